//! crc1 and crc2, A/52 7.10.1.

use crc::{CRC_16_UMTS, Crc, Table};

use crate::syntax::{Error, Result};

static CRC: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_UMTS);

/// Checks one whole frame of either syntax. AC-3's crc1 needs no pass of its own: it leaves the
/// register at zero, where crc2 starts.
pub fn check_crc(frame: &[u8]) -> Result<()> {
    match frame.get(2..) {
        Some(protected) if CRC.checksum(protected) == 0 => Ok(()),
        _ => Err(Error::Crc("crc2")),
    }
}

/// Makes one whole independent E-AC-3 frame substream 0, the only one that decoders play.
pub fn renumber(frame: &mut [u8]) {
    let [_, _, protected @ .., high, low] = frame else { return };
    let [id, .., _] = protected else { return };
    *id &= !0x38;
    let mut crc2 = CRC.checksum(protected);
    if let (0x0B77, Some(last)) = (crc2, protected.last_mut()) {
        // The bit before crc2 is there to keep it from looking like a sync word.
        *last ^= 1;
        crc2 = CRC.checksum(protected);
    }
    [*high, *low] = crc2.to_be_bytes();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_catalogue_check_value_passes_and_a_flipped_bit_does_not() {
        assert_eq!(check_crc(b"\x0B\x77123456789\xFE\xE8"), Ok(()));
        assert_eq!(check_crc(b"\x0B\x77123456788\xFE\xE8"), Err(Error::Crc("crc2")));
    }

    #[test]
    fn a_renumbered_frame_never_ends_in_a_sync_word() {
        for payload in 0..=u16::MAX {
            let [high, low] = payload.to_be_bytes();
            let mut frame = [0x0B, 0x77, 0x18, high, low, 0, 0, 0];
            renumber(&mut frame);
            assert_eq!((frame[2], check_crc(&frame)), (0, Ok(())));
            assert_ne!(frame[6..], [0x0B, 0x77]);
        }
    }
}
