//! Coded video that is passed on as it is.

use std::sync::{Arc, Mutex};

use gst::prelude::*;

use super::elements::{filter, make};
use super::failure::Result;
use super::{CAT, lock};

/// The video that both a transport stream and Matroska carry.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    H264,
    H265,
    /// MPEG-1 too.
    Mpeg2,
    Mpeg4,
}

/// How H.264 and H.265 are delimited.
#[derive(Clone, Copy)]
pub enum StreamFormat {
    /// By start codes, as in a transport stream.
    ByteStream,
    /// By lengths, as in Matroska.
    Packetized,
}

impl Codec {
    pub fn of(caps: &gst::CapsRef) -> Option<Self> {
        let fields = caps.structure(0)?;
        match (fields.name().as_str(), fields.get::<i32>("mpegversion")) {
            _ if fields.get("systemstream") == Ok(true) => None,
            ("video/x-h264", _) => Some(Self::H264),
            ("video/x-h265", _) => Some(Self::H265),
            ("video/mpeg", Ok(1 | 2)) => Some(Self::Mpeg2),
            ("video/mpeg", Ok(4)) => Some(Self::Mpeg4),
            _ => None,
        }
    }

    /// A parser that gives each key frame its parameters.
    pub fn parser(self) -> Result<gst::Element> {
        let parser = make(match self {
            Self::H264 => "h264parse",
            Self::H265 => "h265parse",
            Self::Mpeg2 => "mpegvideoparse",
            Self::Mpeg4 => "mpeg4videoparse",
        })?;
        if self != Self::Mpeg2 {
            parser.set_property("config-interval", -1);
        }
        Ok(parser)
    }

    /// What asks that parser for whole access units in this format, if the codec has a choice.
    pub fn filter(self, format: StreamFormat) -> Result<Option<gst::Element>> {
        let (name, packetized) = match self {
            Self::H264 => ("video/x-h264", "avc"),
            Self::H265 => ("video/x-h265", "hvc1"),
            Self::Mpeg2 | Self::Mpeg4 => return Ok(None),
        };
        let format = match format {
            StreamFormat::ByteStream => "byte-stream",
            StreamFormat::Packetized => packetized,
        };
        let caps = gst::Caps::builder(name).field("stream-format", format).field("alignment", "au").build();
        Ok(Some(filter(&caps)?))
    }
}

pub fn media_type(caps: &gst::CapsRef) -> &str {
    caps.structure(0).map_or("", |fields| fields.name())
}

pub fn is_video(caps: &gst::CapsRef) -> bool {
    media_type(caps).starts_with("video/") || media_type(caps).starts_with("image/")
}

pub fn caps_of(pad: &gst::Pad) -> gst::Caps {
    pad.current_caps().unwrap_or_else(|| pad.query_caps(None))
}

/// Calls `link` for the first video pad of `receivermixbin` that has data, just before its first buffer. A picture that
/// is listed but not sent thus holds up nothing. The bin keeps that pad through changes of PMT, unless the codec changes.
pub fn on_first_picture(bin: &gst::Element, link: impl FnOnce(&gst::Pad) + Send + 'static) {
    let link = Arc::new(Mutex::new(Some(link)));
    bin.connect_pad_added(move |bin, pad| {
        if !pad.name().starts_with("video_") {
            return;
        }
        if lock(&link).is_none() {
            gst::element_warning!(
                bin,
                gst::StreamError::Format,
                ("the programme has a new video stream, which is left out")
            );
            return;
        }
        let link = link.clone();
        // After a blocking probe, a pad sends its sticky events to a new peer.
        let data = gst::PadProbeType::BLOCK | gst::PadProbeType::BUFFER | gst::PadProbeType::BUFFER_LIST;
        pad.add_probe(data, move |pad, _| {
            let first = lock(&link).take();
            if let Some(link) = first {
                gst::info!(CAT, "The picture is that of {}", pad.name());
                link(pad);
            }
            gst::PadProbeReturn::Remove
        });
    });
}
