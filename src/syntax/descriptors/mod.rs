//! The descriptors that say what an audio stream is, a file for each standards body.

mod atsc;
mod dvb;
mod mpeg;
mod record;
mod scte;

pub use atsc::{Ac3Coding, StreamInfoDetails, VirtualChannel};
pub use dvb::{AudioPreselection, SupplementaryAudio, with_page_language, write_dvb_aac};
pub use mpeg::Iso639;
pub use record::{Record, Value};
pub use scte::{EmergencyInformation, MpegAac};

use super::Result;
use record::Reader;

/// The service in one independent substream of AC-3 or E-AC-3.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct DolbyService {
    /// bsmod.
    pub service_type: u8,
    pub full_service: Option<bool>,
    /// The most channels that it has, LFE included.
    pub channels: Option<u8>,
    pub mixinfoexists: bool,
    pub language: Option<String>,
}

/// What ATSC's and DVB's AC-3 and E-AC-3 descriptors have in common.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Dolby {
    pub enhanced: bool,
    /// By substreamid.
    pub substreams: [Option<DolbyService>; 4],
    pub mainid: Option<u8>,
    pub asvc: Option<u8>,
    /// ATSC's priority is "primary audio".
    pub primary: bool,
    pub text: Option<String>,
    /// That of the second channel of dual mono.
    pub language_2: Option<String>,
}

/// The service in one independent substream, in the codes that ATSC's and DVB's descriptors share.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct DolbyComponent {
    /// bsmod.
    pub service_type: u8,
    pub full_service: bool,
    pub number_of_channels: u8,
    pub mixinfoexists: bool,
    /// Three letters. DVB's descriptors have no place for it.
    pub language: Option<String>,
}

/// What is written to an AC-3 or E-AC-3 descriptor of either body.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct DolbyStream {
    pub bsid: u8,
    pub first: DolbyComponent,
    /// Independent substreams 1 to 3.
    pub further: [Option<DolbyComponent>; 3],
    pub mainid: Option<u8>,
    pub asvc: Option<u8>,
    /// ATSC's priority is "primary audio".
    pub primary: bool,
}

/// The channels of a three-bit number_of_channels, which ATSC and DVB code alike.
fn channels_of(number_of_channels: u8) -> Option<u8> {
    [1, 2, 2, 2, 6, 8].get(usize::from(number_of_channels)).copied()
}

/// The tag and body of each descriptor in a loop. The last body may be shorter than it claims, as
/// in A/53 Part 6 Table 8.5.
pub fn split(mut data: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let (&[tag, len], rest) = data.split_first_chunk()?;
        let body;
        (body, data) = rest.split_at(rest.len().min(usize::from(len)));
        Some((tag, body))
    })
}

/// A descriptor with this body, of at most 255 bytes.
pub fn write(tag: u8, body: &[u8]) -> Vec<u8> {
    [&[tag, body.len() as u8], body].concat()
}

/// One descriptor loop of a PMT. Of a repeated descriptor, the last counts.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Descriptors {
    /// Every field of every descriptor below, in the order sent.
    pub records: Vec<Record>,
    pub registration: Option<String>,
    pub iso_639: Vec<Iso639>,
    pub component_tag: Option<u8>,
    pub mpeg_aac: Option<MpegAac>,
    /// AAC_type of the DVB AAC descriptor.
    pub aac_type: Option<u8>,
    pub dolby: Option<Dolby>,
    pub supplementary: Option<SupplementaryAudio>,
    pub ac4: bool,
    /// StreamIndex of the DTS-UHD descriptor.
    pub dts_uhd_stream_index: Option<u8>,
    pub preselections: Option<Vec<AudioPreselection>>,
    pub emergency: Option<EmergencyInformation>,
}

impl Descriptors {
    /// Reads the loop of a stream of this stream_type.
    ///
    /// ATSC's and SCTE's tags are private in MPEG's terms and mean other things elsewhere. They
    /// count only on a stream of their codec, and not after a private_data_specifier.
    pub fn read(stream_type: u8, data: &[u8]) -> Self {
        type Read = fn(&mut Reader, &mut Descriptors) -> Result<()>;
        let next_generation = matches!(stream_type, 0x2D | 0x2E | 0xAC)
            || split(data).any(|descriptor| matches!(descriptor, (0x7F, [0x15 | 0x19 | 0x21, ..])));
        let dolby = matches!(stream_type, 0x81 | 0x84 | 0x87);
        let mpeg = matches!(stream_type, 0x03 | 0x04 | 0x0F | 0x11);

        let mut all = Self::default();
        let mut specified = false;
        for (tag, body) in split(data) {
            specified |= tag == 0x5F;
            let (name, read, body): (_, Read, _) = match (tag, body) {
                (0x05, _) => ("registration", mpeg::registration, body),
                (0x0A, _) => ("ISO_639_language", mpeg::iso_639_language, body),
                (0x1C, _) => ("MPEG-4_audio", mpeg::mpeg4_audio, body),
                (0x2B, _) => ("MPEG-2_AAC_audio", mpeg::mpeg2_aac_audio, body),
                (0x3F, [0x08, body @ ..]) => ("MPEG-H_3dAudio", mpeg::mpegh_3d_audio, body),
                (0x3F, [0x0C, body @ ..]) => ("MPEG-H_3dAudio_multi-stream", mpeg::mpegh_multi_stream, body),
                (0x52, _) => ("stream_identifier", dvb::stream_identifier, body),
                (0x5F, _) => ("private_data_specifier", dvb::private_data_specifier, body),
                (0x6A, _) => ("AC-3", dvb::ac3, body),
                (0x7A, _) => ("enhanced_AC-3", dvb::enhanced_ac3, body),
                (0x7C, _) => ("AAC", dvb::aac, body),
                (0x7F, [0x06, body @ ..]) => ("supplementary_audio", dvb::supplementary_audio, body),
                (0x7F, [0x15, body @ ..]) => ("AC-4", dvb::ac4, body),
                (0x7F, [0x19, body @ ..]) => ("audio_preselection", dvb::audio_preselection, body),
                (0x7F, [0x21, body @ ..]) => ("DTS-UHD", dvb::dts_uhd, body),
                _ if specified => continue,
                (0x81, _) if dolby => ("AC-3_audio_stream", atsc::ac3_audio_stream, body),
                (0xCC, _) if dolby => ("E-AC-3_audio", atsc::eac3_audio, body),
                (0xEA, _) if mpeg => ("MPEG_AAC", scte::mpeg_aac, body),
                (0xED, _) if next_generation => ("emergency_information", scte::emergency_information, body),
                _ => continue,
            };
            let record = Reader::record(name, body, |reader| read(reader, &mut all));
            all.records.push(record);
        }
        all
    }
}
