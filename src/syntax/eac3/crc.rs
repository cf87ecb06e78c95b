//! crc1 and crc2, A/52 7.10.1.

use crc::{CRC_16_UMTS, Crc, Table};

use crate::syntax::{Error, Result};

static CRC: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_UMTS);

/// The CRC of `data`, several times faster than by the table alone.
///
/// The generator divides its own 64th power, which over GF(2) is the generator with each bit
/// widened to a 64-bit word. Dividing by that takes three XORs a word and leaves 16 words that have
/// the same CRC.
fn checksum(data: &[u8]) -> u16 {
    let (head, blocks) = data.as_rchunks::<128>();
    let Some((last, between)) = blocks.split_last() else { return CRC.checksum(data) };
    // Leading zeros do not change this CRC.
    let mut first = [0; 128];
    first[128 - head.len()..].copy_from_slice(head);

    let word = |block: &[u8; 128], at: usize| u64::from_ne_bytes(block.as_chunks().0[at]);
    let mut quotient = [0u64; 16];
    for block in std::iter::once(&first).chain(between) {
        for at in 0..16 {
            quotient[at] ^= word(block, at) ^ quotient[(at + 15) % 16] ^ quotient[(at + 2) % 16];
        }
    }
    let remainder: [[u8; 8]; 16] = std::array::from_fn(|at| {
        let carried = quotient[at] ^ quotient.get(at + 2).unwrap_or(&0) ^ if at == 0 { quotient[15] } else { 0 };
        (word(last, at) ^ carried).to_ne_bytes()
    });
    CRC.checksum(remainder.as_flattened())
}

/// Checks one whole frame of either syntax. AC-3's crc1 needs no pass of its own: it leaves the
/// register at zero, where crc2 starts.
pub fn check_crc(frame: &[u8]) -> Result<()> {
    match frame.get(2..) {
        Some(protected) if checksum(protected) == 0 => Ok(()),
        _ => Err(Error::Crc("crc2")),
    }
}

/// Renews the CRC that closes one whole frame. In AC-3, crc1 has to be right first.
pub(super) fn renew_crc2(frame: &mut [u8]) {
    let [_, _, protected @ .., high, low] = frame else { return };
    let mut crc2 = checksum(protected);
    if let (0x0B77, Some(last)) = (crc2, protected.last_mut()) {
        // The bit before crc2 is there to keep it from looking like a sync word.
        *last ^= 1;
        crc2 = checksum(protected);
    }
    [*high, *low] = crc2.to_be_bytes();
}

/// Renews crc1, which covers the first five eighths of one whole AC-3 frame.
pub(super) fn renew_crc1(frame: &mut [u8]) {
    let end = 2 * (frame.len() / 4 + frame.len() / 16);
    let Some([high, low, protected @ ..]) = frame.get_mut(2..end) else { return };
    // It precedes its data, so the register is run backwards to it.
    let (mut crc1, mut steps, mut stride) = (checksum(protected), 8 * (end - 2), ONE_STEP_BACK);
    while steps > 0 {
        if steps & 1 == 1 {
            crc1 = product(crc1, stride);
        }
        stride = product(stride, stride);
        steps >>= 1;
    }
    [*high, *low] = crc1.to_be_bytes();
}

/// The inverse of x, modulo the generator.
const ONE_STEP_BACK: u16 = 0xC002;

/// Of two polynomials, modulo the generator.
fn product(left: u16, right: u16) -> u16 {
    (0..16).rev().fold(0, |sum: u16, bit| sum << 1 ^ ((sum >> 15) * CRC_16_UMTS.poly) ^ ((right >> bit & 1) * left))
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
    fn division_by_words_agrees_with_the_table_at_every_length() {
        let data: Vec<u8> =
            (0..4096u32).map(|at| (at.wrapping_mul(at).wrapping_mul(0x9E37_79B9) >> 24) as u8).collect();
        for len in 0..=data.len() {
            assert_eq!(checksum(&data[..len]), CRC.checksum(&data[..len]), "{len} bytes");
        }
    }

    #[test]
    fn a_renewed_frame_never_ends_in_a_sync_word() {
        for payload in 0..=u16::MAX {
            let [high, low] = payload.to_be_bytes();
            let mut frame = [0x0B, 0x77, 0, high, low, 0, 0, 0];
            renew_crc2(&mut frame);
            assert_eq!(check_crc(&frame), Ok(()));
            assert_ne!(frame[6..], [0x0B, 0x77]);
        }
    }
}
