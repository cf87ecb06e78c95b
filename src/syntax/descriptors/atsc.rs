//! Descriptors of ATSC A/52 and A/71.

use super::super::bits::{BitReader, BitWriter};
use super::super::psi::Section;
use super::record::latin1;
use super::{Descriptors, Dolby, DolbyService, DolbyStream, Reader, Result, channels_of, split};

const PRIMARY: u8 = 1;
const PRIORITY_NOT_SPECIFIED: u8 = 3;
const LONGEST_TEXT: usize = 127;

/// AC-3_audio_stream_descriptor(), which may end after any group of fields.
pub(super) fn ac3_audio_stream(r: &mut Reader, all: &mut Descriptors) -> Result<()> {
    let dolby = all.dolby.insert(Dolby::default());
    r.numbers(&[("sample_rate_code", 3), ("bsid", 5), ("bit_rate_code", 6), ("surround_mode", 2)])?;
    let bsmod = r.read("bsmod", 3)?;
    let num_channels: usize = r.read("num_channels", 4)?;
    let service = dolby.substreams[0].insert(DolbyService {
        service_type: bsmod,
        full_service: Some(r.flag("full_svc")?),
        // The descriptor is silent on the LFE. With five channels there usually is one.
        channels: [2, 1, 2, 3, 3, 4, 4, 6, 1, 2, 3, 4, 5, 6].get(num_channels).copied(),
        ..DolbyService::default()
    });
    r.read_if::<u8>(!r.at_end(), "langcod", 8)?;
    r.read_if::<u8>(!r.at_end() && num_channels == 0, "langcod2", 8)?;
    if r.at_end() {
        return Ok(());
    }
    if bsmod < 2 {
        dolby.mainid = Some(r.read("mainid", 3)?);
        dolby.primary = r.read::<u8>("priority", 2)? == PRIMARY;
        r.reserved(3)?;
    } else {
        dolby.asvc = Some(r.read("asvcflags", 8)?);
    }
    // A/53 Part 6 Table 8.1 leaves textlen out and goes straight on to one language.
    let as_misprinted = r.bytes_left() == 4 && r.peek_byte() == 0xBF;
    if !r.at_end() && !as_misprinted {
        let len = r.read("textlen", 7)?;
        let decode = if r.flag("text_code")? { latin1 } else { utf16 };
        dolby.text = Some(r.text("text", len, decode)?);
    }
    if r.at_end() {
        return Ok(());
    }
    let (language_flag, language_flag_2) = (r.flag("language_flag")?, r.flag("language_flag_2")?);
    r.reserved(6)?;
    service.language = r.language_if(language_flag, "language")?;
    dolby.language_2 = r.language_if(language_flag_2, "language_2")?;
    r.rest("additional_info")
}

fn utf16(bytes: &[u8]) -> String {
    let units: Vec<u16> = bytes.chunks_exact(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]])).collect();
    String::from_utf16_lossy(&units)
}

/// E-AC-3_audio_descriptor(), as in A/53 Part 6 Tables 8.2 to 8.5.
pub(super) fn eac3_audio(r: &mut Reader, all: &mut Descriptors) -> Result<()> {
    let dolby = all.dolby.insert(Dolby { enhanced: true, ..Dolby::default() });
    r.reserved(1)?;
    r.flag("bsid_flag")?;
    let mainid_flag = r.flag("mainid_flag")?;
    let asvc_flag = r.flag("asvc_flag")?;
    let mixinfoexists = r.flag("mixinfoexists")?;
    let substream_flags = [r.flag("substream1_flag")?, r.flag("substream2_flag")?, r.flag("substream3_flag")?];
    r.reserved(1)?;
    let [first, others @ ..] = &mut dolby.substreams;
    let first = first.insert(DolbyService {
        full_service: Some(r.flag("full_service_flag")?),
        service_type: r.read("audio_service_type", 3)?,
        channels: channels_of(r.read("number_of_channels", 3)?),
        mixinfoexists,
        language: None,
    });
    if r.at_end() {
        return Ok(());
    }
    let (language_flag, language_flag_2) = (r.flag("language_flag")?, r.flag("language_flag_2")?);
    r.reserved(1)?;
    r.numbers(&[("bsid", 5)])?;
    if mainid_flag {
        r.reserved(3)?;
        dolby.primary = r.read::<u8>("priority", 2)? == PRIMARY;
        dolby.mainid = Some(r.read("mainid", 3)?);
    }
    dolby.asvc = r.read_if(asvc_flag, "asvc", 8)?;
    for (index, name) in ["substream1", "substream2", "substream3"].into_iter().enumerate() {
        // Unlike DVB's byte, this one has a priority where the full-service flag would be.
        others[index] = r.read_if(substream_flags[index], name, 8)?.map(|byte: u8| DolbyService {
            service_type: byte >> 3 & 7,
            channels: channels_of(byte & 7),
            ..DolbyService::default()
        });
    }
    first.language = r.language_if(language_flag, "language")?;
    dolby.language_2 = r.language_if(language_flag_2, "language_2")?;
    for (service, name) in others.iter_mut().zip(["substream1_lang", "substream2_lang", "substream3_lang"]) {
        if let Some(service) = service {
            service.language = Some(r.language(name)?);
        }
    }
    r.rest("additional_info")
}

/// The fields of AC-3_audio_stream_descriptor() that say how the audio is coded.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Ac3Coding {
    pub sample_rate_code: u8,
    pub bit_rate_code: u8,
    pub surround_mode: u8,
    pub num_channels: u8,
}

impl DolbyStream {
    /// A whole AC-3_audio_stream_descriptor(). That of a main without a mainid has to end before the text and the
    /// language.
    pub fn write_atsc_ac3(&self, coding: Ac3Coding, text: &str) -> Vec<u8> {
        let mut w = BitWriter::default();
        w.write(3, coding.sample_rate_code);
        w.write(5, self.bsid);
        w.write(6, coding.bit_rate_code);
        w.write(2, coding.surround_mode);
        w.write(3, self.first.service_type);
        w.write(4, coding.num_channels);
        w.write(1, self.first.full_service);
        w.write(8, 0xFFu8); // langcod
        if coding.num_channels == 0 {
            w.write(8, 0xFFu8); // langcod2
        }
        match self.mainid {
            _ if self.first.service_type >= 2 => w.write(8, self.asvc.unwrap_or(0)),
            Some(mainid) => {
                w.write(3, mainid);
                w.write(2, self.priority());
                w.write(3, 0b111u8);
            }
            None => return super::write(0x81, &w.finish()),
        }
        let (is_latin1, text) = encode_text(text);
        w.write(7, text.len() as u8);
        w.write(1, is_latin1); // text_code
        w.bytes(&text);
        w.write(1, self.first.language.is_some());
        w.write(7, 0b011_1111u8); // language_flag_2 and reserved
        w.bytes(self.first.language.as_deref().unwrap_or_default().as_bytes());
        super::write(0x81, &w.finish())
    }

    /// A whole E-AC-3_audio_descriptor().
    pub fn write_atsc_eac3(&self) -> Vec<u8> {
        let mut w = BitWriter::default();
        w.write(2, 0b11u8); // reserved and bsid_flag
        w.write(1, self.mainid.is_some());
        w.write(1, self.asvc.is_some());
        w.write(1, self.first.mixinfoexists);
        for substream in &self.further {
            w.write(1, substream.is_some());
        }
        w.write(1, true); // reserved
        w.write(1, self.first.full_service);
        w.write(3, self.first.service_type);
        w.write(3, self.first.number_of_channels);
        w.write(1, self.first.language.is_some());
        w.write(2, 0b01u8); // language_flag_2 and reserved
        w.write(5, self.bsid);
        if let Some(mainid) = self.mainid {
            w.write(3, 0b111u8);
            w.write(2, self.priority());
            w.write(3, mainid);
        }
        w.bytes(self.asvc.as_slice());
        for substream in self.further.iter().flatten() {
            w.write(2, 0b10u8); // reserved and substream_priority
            w.write(3, substream.service_type);
            w.write(3, substream.number_of_channels);
        }
        w.bytes(self.first.language.as_deref().unwrap_or_default().as_bytes());
        for substream in self.further.iter().flatten() {
            w.bytes(substream.language.as_deref().unwrap_or("und").as_bytes());
        }
        super::write(0xCC, &w.finish())
    }

    fn priority(&self) -> u8 {
        if self.primary { PRIMARY } else { PRIORITY_NOT_SPECIFIED }
    }
}

/// Whether `text` is written in ISO 8859-1 and not in UTF-16, and as many whole characters of it as fit.
fn encode_text(text: &str) -> (bool, Vec<u8>) {
    if let Ok(mut bytes) = text.chars().map(u8::try_from).collect::<Result<Vec<_>, _>>() {
        bytes.truncate(LONGEST_TEXT);
        return (true, bytes);
    }
    let mut bytes = Vec::new();
    for character in text.chars() {
        if bytes.len() + 2 * character.len_utf16() > LONGEST_TEXT {
            break;
        }
        bytes.extend(character.encode_utf16(&mut [0; 2]).iter().flat_map(|unit| unit.to_be_bytes()));
    }
    (false, bytes)
}

/// stream_info_details() for E-AC-3, A/53 Part 6 Table 7.1.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct StreamInfoDetails {
    /// length_of_details.
    pub length: u8,
    pub fscod: u8,
    pub sourcefscod: u8,
    pub reserved: u8,
    pub max_channels: u8,
}

/// What a channel of a terrestrial or cable virtual channel table (A/65) says about its audio.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct VirtualChannel {
    pub program_number: u16,
    pub service_type: u8,
    /// From the component_list_descriptor() of A/71.
    pub eac3_details: Option<StreamInfoDetails>,
}

impl VirtualChannel {
    /// The channels that this transport stream carries, if `section` is of such a table.
    pub fn read_all(section: Section) -> Result<Vec<Self>> {
        let mut channels = Vec::new();
        if !matches!(section.table_id, 0xC8 | 0xC9) {
            return Ok(channels);
        }
        let bits = &mut BitReader::new(section.body);
        bits.skip("protocol_version", 8)?;
        for _ in 0..bits.read::<u8>("num_channels_in_section", 8)? {
            bits.skip("short_name to carrier_frequency", 22 * 8)?;
            let channel_tsid: u16 = bits.read("channel_TSID", 16)?;
            let program_number = bits.read("program_number", 16)?;
            bits.skip("ETM_location to hide_guide", 10)?;
            let service_type = bits.read("service_type", 6)?;
            bits.skip("source_id", 22)?;
            let len = bits.read("descriptors_length", 10)?;
            let mut lists = split(bits.bytes("a descriptor loop", len)?).filter(|&(tag, _)| tag == 0xBB);
            let eac3_details = lists.find_map(|(_, body)| eac3_details(body).ok()?);
            if channel_tsid == section.table_id_extension {
                channels.push(Self { program_number, service_type, eac3_details });
            }
        }
        Ok(channels)
    }
}

fn eac3_details(component_list: &[u8]) -> Result<Option<StreamInfoDetails>> {
    let bits = &mut BitReader::new(component_list);
    bits.skip("alternate", 1)?;
    for _ in 0..bits.read::<u8>("component_count", 7)? {
        let stream_type: u8 = bits.read("stream_type", 8)?;
        bits.skip("format_identifier", 32)?;
        let len = bits.read("length_of_details", 8)?;
        if let (0x87, [byte, ..]) = (stream_type, bits.bytes("stream_info_details", len)?) {
            return Ok(Some(StreamInfoDetails {
                length: len as u8,
                fscod: byte >> 6,
                sourcefscod: byte >> 5 & 1,
                reserved: byte >> 4 & 1,
                max_channels: byte & 15,
            }));
        }
    }
    Ok(None)
}
