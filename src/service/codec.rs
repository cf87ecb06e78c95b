//! Which codec a stream is signalled as.

use crate::syntax::descriptors::{Descriptors, split};
use crate::syntax::psi::{Pmt, PmtStream};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Codec {
    Loas,
    Adts,
    /// Without framing of its own, as in MP4.
    Aac,
    MpegAudio,
    Ac3,
    Eac3,
    Ac4,
    MpegH,
    DtsUhd,
    /// Audio that the plugin knows nothing of, such as Opus or DTS.
    Other,
}

impl Codec {
    /// By the stream's own entry in the PMT, or else as an auxiliary stream.
    pub fn of_stream(pmt: &Pmt, stream: &PmtStream) -> Option<Self> {
        let descriptors = Descriptors::read(stream.stream_type, &stream.descriptors);
        Self::signalled(stream.stream_type, &descriptors).or_else(|| Self::auxiliary(pmt, stream, &descriptors))
    }

    /// The codec of the main stream whose preselections name this private stream, which needs no
    /// descriptor but its component tag (SCTE 243-1 Table 5).
    pub(super) fn auxiliary(pmt: &Pmt, stream: &PmtStream, descriptors: &Descriptors) -> Option<Self> {
        let tag = descriptors.component_tag?;
        // A wrong tag must not turn teletext, subtitles or a registered format into audio.
        let is_something_else =
            split(&stream.descriptors).any(|(tag, _)| matches!(tag, 0x05 | 0x45 | 0x46 | 0x56 | 0x59));
        if is_something_else || !matches!(stream.stream_type, 0x06 | 0x80..) {
            return None;
        }
        pmt.streams.iter().find_map(|main| {
            let descriptors = Descriptors::read(main.stream_type, &main.descriptors);
            let names_it = descriptors.preselections.iter().flatten().any(|mix| mix.component_tags.contains(&tag));
            Self::signalled(main.stream_type, &descriptors).filter(|codec| names_it && codec.is_next_generation())
        })
    }

    /// By the stream's own entry alone. `None` for a stream that is not audio of a codec named here.
    pub fn signalled(stream_type: u8, descriptors: &Descriptors) -> Option<Self> {
        let registration = descriptors.registration.as_deref();
        Some(match stream_type {
            0x03 | 0x04 => Self::MpegAudio,
            0x0F => Self::Adts,
            0x11 => Self::Loas,
            0x2D | 0x2E => Self::MpegH,
            0x81 => Self::Ac3,
            0x87 => Self::Eac3,
            0x06 | 0x80.. => match &descriptors.dolby {
                Some(dolby) if dolby.enhanced => Self::Eac3,
                Some(_) => Self::Ac3,
                None if descriptors.ac4 || registration == Some("AC-4") => Self::Ac4,
                None if descriptors.dts_uhd_stream_index.is_some() => Self::DtsUhd,
                None if registration == Some("AC-3") => Self::Ac3,
                None if registration == Some("EAC3") => Self::Eac3,
                None => return None,
            },
            _ => return None,
        })
    }

    /// The first audio codec in the list of a manifest or playlist (RFC 6381).
    pub(super) fn first_of(list: &str) -> Option<Self> {
        let named = |name: &str| {
            Some(match name.trim().to_ascii_lowercase().split('.').collect::<Vec<_>>()[..] {
                ["ac-3", ..] | ["mp4a", "a5", ..] => Self::Ac3,
                ["ec-3", ..] | ["mp4a", "a6", ..] => Self::Eac3,
                ["ac-4", ..] => Self::Ac4,
                ["mha1" | "mha2" | "mhm1" | "mhm2", ..] => Self::MpegH,
                ["dtsx" | "dtsy", ..] => Self::DtsUhd,
                ["mp4a", "69" | "6b"] | ["mp4a", "40", "32" | "33" | "34"] => Self::MpegAudio,
                ["mp4a", "40" | "66" | "67" | "68", ..] => Self::Aac,
                _ => return None,
            })
        };
        list.split(',').find_map(named)
    }

    /// The name in messages.
    pub fn name(self) -> &'static str {
        match self {
            Self::Loas => "aac-loas",
            Self::Adts => "aac-adts",
            Self::Aac => "aac",
            Self::MpegAudio => "mpeg-audio",
            Self::Ac3 => "ac-3",
            Self::Eac3 => "e-ac-3",
            Self::Ac4 => "ac-4",
            Self::MpegH => "mpeg-h",
            Self::DtsUhd => "dts-uhd",
            Self::Other => "other",
        }
    }

    /// AAC as a transport stream carries it.
    pub fn is_framed_aac(self) -> bool {
        matches!(self, Self::Loas | Self::Adts)
    }

    pub fn is_next_generation(self) -> bool {
        matches!(self, Self::Ac4 | Self::MpegH | Self::DtsUhd)
    }
}
