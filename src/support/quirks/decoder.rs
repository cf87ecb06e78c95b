//! Which decoder a stream goes to.

use gst::prelude::*;

use super::ffmpeg;
use crate::support::{decoders, graph};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Decoder {
    /// An `avdec_` element, and the release of FFmpeg behind it if that can be found out.
    Ffmpeg(Option<ffmpeg::Release>),
    Faad,
    /// One that is trusted to follow the standards.
    Other,
}

impl Decoder {
    fn made_by(factory: &gst::ElementFactory) -> Self {
        match factory.plugin_name().as_deref() {
            Some("libav") => Self::Ffmpeg(ffmpeg::release()),
            Some("faad") => Self::Faad,
            _ => Self::Other,
        }
    }

    /// The decoder that gets the output of `src`, which will be of the format in `caps`.
    ///
    /// An autoplugger makes its decoder only after it has seen the caps, and `decodebin3` queues
    /// frames meanwhile. Until then this is the decoder that it is going to try first.
    pub fn downstream_of(src: &gst::Pad, caps: &gst::Caps) -> Option<Self> {
        if let Some(decoder) = graph::decoder_beyond(src) {
            return Some(decoder.factory().map_or(Self::Other, |factory| Self::made_by(&factory)));
        }
        if !will_be_decoded(src, caps) {
            return None;
        }
        Some(Self::made_by(&decoders::best(gst::ElementFactoryType::DECODER, caps)?))
    }
}

/// Whether `src` is inside an autoplugger that has not been told to stop at `caps`.
fn will_be_decoded(src: &gst::Pad, caps: &gst::Caps) -> bool {
    // From 1.22 uridecodebin3 may parse in its source bin, which is outside its decodebin3.
    const AUTOPLUGGERS: [&str; 3] = ["decodebin", "decodebin3", "uridecodebin3"];
    let ancestors = std::iter::successors(src.parent(), |object| object.parent());
    let mut elements = ancestors.filter_map(|object| object.downcast::<gst::Element>().ok());
    let Some(autoplugger) = elements.find(|element| AUTOPLUGGERS.contains(&graph::factory_name(element).as_str()))
    else {
        return false;
    };
    autoplugger.property::<Option<gst::Caps>>("caps").is_none_or(|wanted| !wanted.can_intersect(caps))
}
