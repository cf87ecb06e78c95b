//! GAP events from a parser that may not know its format yet.

use gst::prelude::*;
use gst_base::{BaseParse, prelude::*};

use crate::support::graph;

/// Makes sure that the source pad has caps, which have to precede the segment that a GAP refers to.
///
/// `bare_caps` lists formats without a rate or channels. The first that downstream accepts is sent.
pub fn ensure_caps(parse: &BaseParse, bare_caps: impl FnOnce() -> gst::Caps) -> bool {
    let src = parse.src_pad();
    src.has_current_caps()
        || bare_caps()
            .iter()
            .map(|format| gst::Caps::from(format.to_owned()))
            .find(|caps| src.peer_query_accept_caps(caps))
            .is_some_and(|caps| src.push_event(gst::event::Caps::new(&caps)))
}

/// Says that the input up to `time` gives no output, so that a mixer does not wait for it. It may
/// be called from `handle_frame`. Before the first caps, only a decoder is told.
pub fn send_gap(parse: &BaseParse, time: gst::ClockTime, bare_caps: impl FnOnce() -> gst::Caps) {
    let src = parse.src_pad();
    let segment = parse.sink_pad().sticky_event::<gst::event::Segment>(0);
    let Some(segment) = segment.filter(|event| event.segment().format() == gst::Format::Time) else {
        return;
    };
    if !(src.has_current_caps() || graph::decoder_beyond(src).is_some() && ensure_caps(parse, bare_caps)) {
        return;
    }
    // The base class holds the segment back until the next frame.
    if src.sticky_event::<gst::event::Segment>(0).is_none_or(|sent| sent.segment() != segment.segment()) {
        src.push_event(segment);
    }
    src.push_event(gst::event::Gap::builder(time).duration(gst::ClockTime::ZERO).build());
}
