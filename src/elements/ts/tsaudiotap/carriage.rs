//! Which streams of a PMT are audio, and under which stream_type `tsdemux` knows them as such.

use crate::service::Codec;
use crate::syntax::access_units::Coding;
use crate::syntax::descriptors::{Descriptors, split};
use crate::syntax::psi::{Pmt, PmtStream};

const MPEG_AUDIO: u8 = 0x03;
const PRIVATE_PES: u8 = 0x06;
const ADTS: u8 = 0x0F;
const LOAS: u8 = 0x11;
const AC3: u8 = 0x81;
const EAC3: u8 = 0x87;
/// `tsdemux` passes it on without looking inside, so it also serves for codecs that it does not know.
const DTS: u8 = 0x8A;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Carriage {
    pub coding: Coding,
    pub stream_type: u8,
}

impl Carriage {
    pub const DTS: Self = Self { coding: Coding::Dts, stream_type: DTS };

    fn framed(stream_type: u8) -> Self {
        Self { coding: Coding::Framed, stream_type }
    }

    /// For a codec that has been recognised from its bytes.
    pub fn of_codec(codec: Codec) -> Option<Self> {
        Some(Self::framed(match codec {
            Codec::MpegAudio => MPEG_AUDIO,
            Codec::Adts => ADTS,
            Codec::Loas => LOAS,
            Codec::Ac3 => AC3,
            Codec::Eac3 => EAC3,
            _ => return None,
        }))
    }

    /// `None` unless the stream_type, a descriptor or a registration names an audio codec.
    pub fn signalled(pmt: &Pmt, stream: &PmtStream) -> Option<Self> {
        let descriptors = Descriptors::read(stream.stream_type, &stream.descriptors);
        let unchanged = |coding| Self { coding, stream_type: stream.stream_type };
        let blu_ray = split(&pmt.descriptors).any(|(tag, body)| tag == 0x05 && body.starts_with(b"HDMV"));
        let private = stream.stream_type == PRIVATE_PES;
        // The DTS and DTS-HD descriptors of EN 300 468 Annex G.
        let dts = split(&stream.descriptors).any(|it| matches!(it, (0x7B, _) | (0x7F, [0x0E, ..])));
        let registration = descriptors.registration.as_deref();
        Some(match (stream.stream_type, Codec::signalled(stream.stream_type, &descriptors)) {
            (0x80, _) if blu_ray => unchanged(Coding::BluRayLpcm),
            (0x82 | 0xA2, _) if blu_ray => Self::DTS,
            // These interleave two substreams, of which tsdemux keeps one.
            (0x83 | 0x85 | 0x86, _) if blu_ray => unchanged(Coding::Unknown),
            (0x84, _) if blu_ray => unchanged(Coding::Framed),
            (0xA1, _) if blu_ray => Self::framed(EAC3),
            (_, Some(Codec::MpegH | Codec::DtsUhd)) => Self { coding: Coding::Unknown, stream_type: DTS },
            (_, Some(Codec::Ac4)) => unchanged(Coding::Unknown),
            (0x03 | 0x04 | ADTS | LOAS | AC3 | EAC3, _) => unchanged(Coding::Framed),
            (PRIVATE_PES, Some(_)) if descriptors.dolby.is_some() => unchanged(Coding::Framed),
            (_, Some(codec)) => Self::of_codec(codec)?,
            // An auxiliary next-generation stream that only a preselection names.
            _ if Codec::of_stream(pmt, stream).is_some() => Self { coding: Coding::Unknown, stream_type: DTS },
            // MPEG-4 audio without a transport syntax, which in practice has one.
            (0x1C, _) => Self::framed(ADTS),
            (DTS, _) => Self::DTS,
            (PRIVATE_PES | 0x80.., _) if matches!(registration, Some("DTS1" | "DTS2" | "DTS3" | "DTSH")) => Self::DTS,
            (PRIVATE_PES | 0x82 | 0x88, _) if dts => Self::DTS,
            _ if private && registration == Some("Opus") => unchanged(Coding::Opus),
            _ if private && registration == Some("BSSD") => unchanged(Coding::Aes3),
            (0x83 | 0x8B, _) => unchanged(Coding::Unknown),
            _ => return None,
        })
    }

    /// Whether the PMT leaves open what the stream is, so that only its bytes can tell. FFmpeg
    /// writes DTS as 0x82, which SCTE uses for subtitles, and several codecs as bare private data.
    pub fn is_unnamed(stream: &PmtStream) -> bool {
        let names_it = |(tag, _): (u8, _)| matches!(tag, 0x05 | 0x45 | 0x46 | 0x56 | 0x59);
        matches!(stream.stream_type, PRIVATE_PES | 0x82) && !split(&stream.descriptors).any(names_it)
    }
}

pub fn is_video(stream: &PmtStream) -> bool {
    matches!(stream.stream_type, 0x01 | 0x02 | 0x10 | 0x1B | 0x21 | 0x24 | 0x33 | 0x42 | 0xD1 | 0xEA)
}
