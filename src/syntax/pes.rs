//! PES packet headers, ISO/IEC 13818-1 2.4.3.6.

use super::bits::BitReader;
use super::{Error, Result};

/// The bytes up to and including PES_header_data_length.
pub const FIXED_LEN: usize = 9;
/// PTS and PCR count 90 kHz ticks in 33 bits.
pub const TICKS_PER_SECOND: u64 = 90_000;

/// `to - from` in ticks, the short way round the 33-bit wrap.
pub fn ticks_between(from: u64, to: u64) -> i64 {
    (to.wrapping_sub(from) << 31) as i64 >> 31
}

/// The length of the fields that come before the extension, by the header's second flags byte.
pub fn len_before_extension(flags: u8) -> usize {
    // PTS, DTS, ESCR, ES_rate, trick mode, copy info and CRC.
    let lens = [5, 5, 6, 3, 1, 1, 2].into_iter().enumerate();
    lens.filter(|(bit, _)| flags & 0x80 >> bit != 0).map(|(_, len)| len).sum()
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PesHeader {
    pub stream_id: u8,
    /// PES_packet_length: the bytes after that field, or 0 if not stated.
    pub packet_length: u16,
    pub data_alignment: bool,
    pub pts: Option<u64>,
    pub private_data: Option<[u8; 16]>,
    /// Where the payload starts.
    pub len: usize,
}

impl PesHeader {
    /// Reads the header of an audio or video PES packet. [`Error::Truncated`] means that the header
    /// goes on in the next transport packet.
    pub fn read(data: &[u8]) -> Result<Self> {
        let mut bits = BitReader::new(data);
        let prefix: u32 = bits.read("packet_start_code_prefix", 24)?;
        if prefix != 1 {
            return Err(Error::invalid("packet_start_code_prefix", prefix));
        }
        let stream_id = bits.read("stream_id", 8)?;
        let packet_length = bits.read("PES_packet_length", 16)?;
        let marker: u8 = bits.read("the '10' marker", 2)?;
        if marker != 0b10 {
            return Err(Error::invalid("the '10' marker", marker));
        }
        bits.skip("PES_scrambling_control and PES_priority", 3)?;
        let data_alignment = bits.flag("data_alignment_indicator")?;
        bits.skip("copyright and original_or_copy", 2)?;
        let flags: u8 = bits.read("PTS_DTS_flags to PES_extension_flag", 8)?;
        let data_length: usize = bits.read("PES_header_data_length", 8)?;
        let fields = bits.bytes("the optional PES header fields", data_length)?;

        let (before, extension) = fields
            .split_at_checked(len_before_extension(flags))
            .ok_or(Error::invalid("PES_header_data_length", data_length as u64))?;
        let pts = before.first_chunk().filter(|_| flags & 0x80 != 0).map(|pts: &[u8; 5]| {
            let [a, b, c, d, e] = pts.map(u64::from);
            (a >> 1 & 7) << 30 | b << 22 | c >> 1 << 15 | d << 7 | e >> 1
        });
        let private_data = match extension {
            [present, rest @ ..] if flags & 1 != 0 && present & 0x80 != 0 => rest.first_chunk().copied(),
            _ => None,
        };
        Ok(Self { stream_id, packet_length, data_alignment, pts, private_data, len: FIXED_LEN + data_length })
    }
}
