//! The kinds of stream that the muxer takes, and how those that are not audio are carried.

use crate::service::authoring::Audio;
use crate::service::{Codec, Language};
use crate::syntax::descriptors;

/// Raw AAC is first, so that an encoder which offers a choice leaves the framing to the muxer.
pub const CAPS: &str = "audio/mpeg, mpegversion = (int) { 4, 2 }, stream-format = (string) { raw, loas, adts }; \
    audio/mpeg, mpegversion = (int) 1; audio/x-ac3; audio/x-eac3; audio/x-ac4; \
    video/x-h264, stream-format = (string) byte-stream; video/x-h265, stream-format = (string) byte-stream; \
    video/mpeg, mpegversion = (int) { 1, 2, 4 }, systemstream = (boolean) false; \
    subpicture/x-dvb; application/x-teletext; meta/x-klv";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Media {
    Audio(Audio),
    Video {
        stream_type: u8,
        /// Its buffers say which of them are key frames. Those from a demuxer do not.
        parsed: bool,
    },
    Subtitles {
        page_id: Option<u16>,
    },
    Teletext,
    Klv,
}

impl Media {
    pub fn from_caps(caps: &gst::StructureRef) -> Option<Self> {
        let channels = caps.get::<i32>("channels").ok().and_then(|channels| channels.try_into().ok());
        let audio = |codec| Self::Audio(Audio { channels, ..Audio::of(codec) });
        let parsed = caps.get("parsed") == Ok(true) || caps.get("alignment") == Ok("au") || caps.has_field("width");
        let video = |stream_type| Self::Video { stream_type, parsed };
        Some(match (caps.name().as_str(), caps.get("mpegversion").unwrap_or(0)) {
            ("audio/mpeg", 1) => audio(Codec::MpegAudio),
            ("audio/mpeg", _) if caps.get("stream-format") == Ok("adts") => audio(Codec::Adts),
            ("audio/mpeg", _) => audio(Codec::Loas),
            ("audio/x-ac3", _) => audio(Codec::Ac3),
            ("audio/x-eac3", _) => audio(Codec::Eac3),
            ("audio/x-ac4", _) => audio(Codec::Ac4),
            ("video/mpeg", 1) => video(0x01),
            ("video/mpeg", 2) => video(0x02),
            ("video/mpeg", _) => video(0x10),
            ("video/x-h264", _) => video(0x1B),
            ("video/x-h265", _) => video(0x24),
            ("subpicture/x-dvb", _) => Self::Subtitles { page_id: None },
            ("application/x-teletext", _) => Self::Teletext,
            ("meta/x-klv", _) => Self::Klv,
            _ => return None,
        })
    }

    pub fn is_video(self) -> bool {
        matches!(self, Self::Video { .. })
    }

    /// ISO/IEC 13818-1 Table 2-22, and SCTE 193-2 6.5.
    pub fn stream_id(self) -> u8 {
        match self {
            Self::Audio(audio) if audio.is_authored() && !audio.is_dolby() => 0xC0,
            Self::Video { .. } => 0xE0,
            _ => 0xBD,
        }
    }

    /// The stream_type and descriptors of what is not audio (EN 300 468 6.2, SMPTE RP 217).
    pub fn entry(self, language: Option<&Language>) -> Option<(u8, Vec<u8>)> {
        let language = language.map(Language::bibliographic).filter(|code| code.len() == 3).unwrap_or("und").as_bytes();
        Some(match self {
            Self::Audio(_) => return None,
            Self::Video { stream_type, .. } => (stream_type, Vec::new()),
            Self::Subtitles { page_id } => {
                let page_id = page_id.unwrap_or(1).to_be_bytes();
                (0x06, descriptors::write(0x59, &[language, &[0x10], &page_id, &page_id].concat()))
            }
            // The initial page is 100.
            Self::Teletext => (0x06, descriptors::write(0x56, &[language, &[0x09, 0x00]].concat())),
            Self::Klv => (0x06, descriptors::write(0x05, b"KLVA")),
        })
    }
}
