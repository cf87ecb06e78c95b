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

/// The PTS and the DTS, which have fixed places in a header.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Timestamps {
    pub stream_id: u8,
    pub pts: u64,
    pub dts: Option<u64>,
}

impl Timestamps {
    /// `None` if `header` has none, or ends before they do.
    pub fn read(header: &[u8]) -> Option<Self> {
        let (&[0, 0, 1, stream_id, _, _, 0x80..0xC0, flags @ 0x80..=0xFF, 5..=0xFF], fields) =
            header.split_first_chunk()?
        else {
            return None;
        };
        let dts = if flags & 0x40 != 0 { Some(read_timestamp(fields.get(5..)?.first_chunk()?)) } else { None };
        Some(Self { stream_id, pts: read_timestamp(fields.first_chunk()?), dts })
    }

    /// The one that never goes back from one PES packet to the next.
    pub fn decoding_time(self) -> u64 {
        self.dts.unwrap_or(self.pts)
    }

    pub fn is_video(self) -> bool {
        self.stream_id >> 4 == 0xE
    }

    /// Writes them, `ticks` later, into the header that they were read from.
    pub fn write_shifted(self, header: &mut [u8], ticks: i64) {
        for (field, value) in header[FIXED_LEN..].chunks_exact_mut(5).zip([self.pts].into_iter().chain(self.dts)) {
            let value = value.wrapping_add_signed(ticks);
            let prefix = u64::from(field[0] & 0xF0);
            let bytes = [prefix | value >> 29 & 0x0E | 1, value >> 22, value >> 14 | 1, value >> 7, value << 1 | 1];
            field.copy_from_slice(&bytes.map(|byte| byte as u8));
        }
    }
}

fn read_timestamp(field: &[u8; 5]) -> u64 {
    let [a, b, c, d, e] = field.map(u64::from);
    (a >> 1 & 7) << 30 | b << 22 | c >> 1 << 15 | d << 7 | e >> 1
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
        let pts = before.first_chunk().filter(|_| flags & 0x80 != 0).map(read_timestamp);
        let private_data = match extension {
            [present, rest @ ..] if flags & 1 != 0 && present & 0x80 != 0 => rest.first_chunk().copied(),
            _ => None,
        };
        Ok(Self { stream_id, packet_length, data_alignment, pts, private_data, len: FIXED_LEN + data_length })
    }

    /// The length of the payload, if it is stated.
    pub fn payload_len(&self) -> Option<usize> {
        (6 + usize::from(self.packet_length)).checked_sub(self.len).filter(|&len| len > 0)
    }
}
