//! Putting elements into a bin that may be running, and telling the application of it.

use gst::prelude::*;

use super::demuxing::post_message;

/// Adds `element` to `bin` behind `src`, and returns its source pad. The caller knows that the caps fit.
pub fn append(bin: &gst::Bin, src: &gst::Pad, element: &gst::Element) -> Result<gst::Pad, glib::BoolError> {
    let pad = |name| element.static_pad(name).ok_or_else(|| glib::bool_error!("{} has no pad {name}", element.name()));
    bin.add(element)?;
    src.link_full(&pad("sink")?, gst::PadLinkCheck::empty()).map_err(|error| glib::bool_error!("{error}"))?;
    pad("src")
}

/// Appends an element that works the same in PAUSED as in PLAYING, and holds it there, so that the bin's changes of
/// state cannot race with the caller's.
pub fn append_paused(bin: &gst::Bin, src: &gst::Pad, element: &gst::Element) -> Result<gst::Pad, glib::BoolError> {
    element.set_locked_state(true);
    let src = append(bin, src, element)?;
    element.set_state(gst::State::Paused).map_err(|error| glib::bool_error!("{error}"))?;
    Ok(src)
}

pub fn post_error(element: &impl IsA<gst::Element>, error: glib::Error) {
    post_message(element, gst::message::Error::builder_from_error(error).src(element.as_ref()).build());
}

pub fn post_warning(element: &impl IsA<gst::Element>, error: glib::Error) {
    post_message(element, gst::message::Warning::builder_from_error(error).src(element.as_ref()).build());
}

/// Has the pipeline work out its latency again.
pub fn post_latency(element: &impl IsA<gst::Element>) {
    post_message(element, gst::message::Latency::builder().src(element.as_ref()).build());
}
