//! Carrying AS_control_data through a demuxer that drops PES_private_data.
//!
//! PES_header_data_length is shortened so that the private data becomes the first bytes of the
//! payload. Those bytes are recoded as a mark, their count, and the control bytes seven bits at a
//! time, so that none looks like a sync word. No packet changes size, and each byte depends only
//! on those before it, so a header may be split over packets anywhere.

use super::as_control::AsControl;
use super::pes::{FIXED_LEN, len_before_extension};

const MARK: [u8; 5] = *b"\x1BASCd";
const PRIVATE_DATA_LEN: usize = 16;
/// Where the control bytes are, both in the private data and in what is handed over.
const CONTROL: std::ops::Range<usize> = 6..12;
const VALID: u8 = 0x40;

/// Where the extension's flags are, if the header is long enough to hold private data after them.
fn extension_at(header: &[u8]) -> Option<usize> {
    let &[0, 0, 1, stream_id, _, _, marker, flags, data_length] = header.first_chunk()? else {
        return None;
    };
    // Under stream_id 0xFD the extension holds the stream's real id, which the demuxer needs.
    let before = len_before_extension(flags);
    let roomy = usize::from(data_length) > before + PRIVATE_DATA_LEN;
    (stream_id != 0xFD && marker >> 6 == 0b10 && flags & 1 == 1 && roomy).then_some(FIXED_LEN + before)
}

/// What to send in place of the last byte of `header`, which is a PES header as far as it has come.
pub fn recode_last(header: &[u8]) -> Option<u8> {
    let at = header.len() - 1;
    let flags_at = extension_at(header)?;
    let Some(private_data) = header.get(flags_at + 1..).filter(|data| !data.is_empty()) else {
        return match at {
            8 => Some((flags_at + 1 - FIXED_LEN) as u8),
            // No field follows; the set bits are reserved.
            _ => (at == flags_at).then_some(0x0E),
        };
    };
    Some(match private_data.len() - 1 {
        index @ ..5 => MARK[index],
        5 => header[8] - (flags_at + 1 - FIXED_LEN) as u8,
        index if CONTROL.contains(&index) => header[at] & 0x7F,
        index if index == CONTROL.end => {
            let mut whole = [0; PRIVATE_DATA_LEN];
            whole[..=index].copy_from_slice(private_data);
            let valid = header[flags_at] & 0x80 != 0 && AsControl::read(&whole).is_some();
            private_data[CONTROL].iter().fold(0, |high, byte| high << 1 | byte >> 7) | if valid { VALID } else { 0 }
        }
        _ => 0,
    })
}

/// How many bytes at the head of `payload` were handed over, and the control data if they hold any.
pub fn read(payload: &[u8]) -> Option<(usize, Option<AsControl>)> {
    let head: &[u8; PRIVATE_DATA_LEN] = payload.first_chunk()?;
    let (len, high) = (usize::from(head[5]), head[CONTROL.end]);
    if head[..5] != MARK || !(PRIVATE_DATA_LEN..=payload.len()).contains(&len) {
        return None;
    }
    let bytes = std::array::from_fn(|index| head[CONTROL.start + index] | (high >> (5 - index) & 1) << 7);
    Some((len, (high & VALID != 0).then(|| AsControl::from_bytes(bytes))))
}
