//! Sections, the PAT and the PMT, ISO/IEC 13818-1 2.4.4.

use super::bits::BitReader;
use super::ts::{Packet, Pid};
use super::{Error, Result};

pub static CRC32: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_MPEG_2);

const PAT_TABLE_ID: u8 = 0x00;
pub const PMT_TABLE_ID: u8 = 0x02;

/// Puts together the sections of one PID. It holds at most one, of up to 4098 bytes.
///
/// It does not follow the continuity counter: a section that lost a packet fails its CRC.
#[derive(Debug, Default, Clone)]
pub struct SectionAssembler {
    partial: Vec<u8>,
}

impl SectionAssembler {
    /// Calls `each` with every section that ends in `packet`.
    pub fn push(&mut self, packet: Packet, mut each: impl FnMut(&[u8])) {
        let payload = packet.payload();
        let (tail, mut fresh) = match payload {
            [pointer, rest @ ..] if packet.starts_unit() => {
                rest.split_at_checked(usize::from(*pointer)).unwrap_or_default()
            }
            _ => (payload, &[][..]),
        };
        if !self.partial.is_empty() {
            self.partial.extend_from_slice(tail);
            let section = whole_section(&self.partial);
            if let Some(section) = section {
                each(section);
            }
            if section.is_some() || packet.starts_unit() {
                self.partial.clear();
            }
        }
        while fresh.first().is_some_and(|&table_id| table_id != 0xFF) {
            let Some(section) = whole_section(fresh) else {
                self.partial.extend_from_slice(fresh);
                break;
            };
            each(section);
            fresh = &fresh[section.len()..];
        }
    }
}

fn whole_section(data: &[u8]) -> Option<&[u8]> {
    let &[_, high, low] = data.first_chunk()?;
    data.get(..3 + usize::from(u16::from_be_bytes([high & 0x0F, low])))
}

/// A section in the long form, with a good CRC.
#[derive(Debug, Clone, Copy)]
pub struct Section<'a> {
    pub table_id: u8,
    pub table_id_extension: u16,
    pub version: u8,
    /// current_next_indicator.
    pub current: bool,
    pub body: &'a [u8],
}

impl<'a> Section<'a> {
    pub const HEADER_LEN: usize = 8;

    pub fn read(data: &'a [u8]) -> Result<Self> {
        let mut bits = BitReader::new(data);
        let table_id = bits.read("table_id", 8)?;
        if !bits.flag("section_syntax_indicator")? {
            return Err(Error::unsupported("section_syntax_indicator", 0u8));
        }
        bits.skip("section_length", 15)?;
        let table_id_extension = bits.read("table_id_extension", 16)?;
        bits.skip("reserved", 2)?;
        let version = bits.read("version_number", 5)?;
        let current = bits.flag("current_next_indicator")?;
        bits.skip("section_number and last_section_number", 16)?;
        let len = (bits.remaining() / 8).checked_sub(4).ok_or(Error::Truncated("CRC_32"))?;
        let body = bits.bytes("the table", len)?;
        if CRC32.checksum(data) != 0 {
            return Err(Error::Crc("CRC_32"));
        }
        Ok(Self { table_id, table_id_extension, version, current, body })
    }

    /// The programme numbers and PMT PIDs, if this is a section of the PAT (Table 2-30).
    pub fn programmes(self) -> impl Iterator<Item = (u16, Pid)> + 'a {
        let entries = if self.table_id == PAT_TABLE_ID { self.body } else { &[] };
        entries
            .chunks_exact(4)
            .map(|entry| (u16::from_be_bytes([entry[0], entry[1]]), Pid::read(entry[2], entry[3])))
            .filter(|&(number, _)| number != 0)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PmtStream {
    pub stream_type: u8,
    pub pid: Pid,
    pub descriptors: Vec<u8>,
}

/// TS_program_map_section(), Table 2-33.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Pmt {
    pub program_number: u16,
    pub version: u8,
    pub pcr_pid: Pid,
    pub descriptors: Vec<u8>,
    pub streams: Vec<PmtStream>,
}

impl Pmt {
    pub fn read(section: Section) -> Result<Self> {
        if section.table_id != PMT_TABLE_ID {
            return Err(Error::unsupported("table_id", section.table_id));
        }
        let pid = |bits: &mut BitReader, name| bits.read(name, 16).map(|pid: u16| Pid(pid & 0x1FFF));
        let descriptors = |bits: &mut BitReader, name| {
            let len: usize = bits.read(name, 16)?;
            bits.bytes("a descriptor loop", len & 0x0FFF).map(<[u8]>::to_vec)
        };
        let bits = &mut BitReader::new(section.body);
        let mut pmt = Self {
            program_number: section.table_id_extension,
            version: section.version,
            pcr_pid: pid(bits, "PCR_PID")?,
            descriptors: descriptors(bits, "program_info_length")?,
            streams: Vec::new(),
        };
        while bits.remaining() > 0 {
            pmt.streams.push(PmtStream {
                stream_type: bits.read("stream_type", 8)?,
                pid: pid(bits, "elementary_PID")?,
                descriptors: descriptors(bits, "ES_info_length")?,
            });
        }
        Ok(pmt)
    }

    /// The whole section.
    pub fn write(&self) -> Vec<u8> {
        let pid_and_loop = |out: &mut Vec<u8>, pid: Pid, descriptors: &[u8]| {
            out.extend((0xE000 | pid.0).to_be_bytes());
            out.extend((0xF000 | descriptors.len() as u16).to_be_bytes());
            out.extend(descriptors);
        };
        let [high, low] = self.program_number.to_be_bytes();
        let mut out = vec![PMT_TABLE_ID, 0, 0, high, low, 0xC1 | self.version << 1, 0, 0];
        pid_and_loop(&mut out, self.pcr_pid, &self.descriptors);
        for stream in &self.streams {
            out.push(stream.stream_type);
            pid_and_loop(&mut out, stream.pid, &stream.descriptors);
        }
        let section_length = out.len() as u16 + 1;
        out[1..3].copy_from_slice(&(0xB000 | section_length).to_be_bytes());
        out.extend(CRC32.checksum(&out).to_be_bytes());
        out
    }
}
