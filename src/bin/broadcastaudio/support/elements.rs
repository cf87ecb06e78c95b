//! Making and linking elements, and naming the package of one that is missing.

use gst::prelude::*;

use super::factories::highest_ranked;
use super::failure::{Context, Failure, Result, fail};

/// What a probe returns to drop a buffer or an event. With `Drop` the bindings free it, and GStreamer 1.22 then prints a
/// critical warning because it is gone.
pub const DISCARD: gst::PadProbeReturn = gst::PadProbeReturn::Handled;

/// What to install for an element: GStreamer's module, then Debian's package.
pub fn package(element: &str) -> &'static str {
    match element {
        _ if element.starts_with("avenc_") || element.starts_with("avdec_") => "gst-libav (gstreamer1.0-libav)",
        "x264enc" => "gst-plugins-ugly (gstreamer1.0-plugins-ugly)",
        "tsdemux" | "h264parse" | "h265parse" | "mpegvideoparse" | "mpeg4videoparse" => {
            "gst-plugins-bad (gstreamer1.0-plugins-bad)"
        }
        "autoaudiosink" | "autovideosink" | "dashdemux2" | "flacenc" | "hlsdemux2" | "matroskademux"
        | "matroskamux" | "mp4mux" | "mpegaudioparse" | "qtdemux" | "rtpjitterbuffer" | "rtpmp2tdepay"
        | "souphttpsrc" | "udpsrc" | "wavenc" => "gst-plugins-good (gstreamer1.0-plugins-good)",
        "capsfilter" | "fakesink" | "fdsink" | "fdsrc" | "filesrc" | "queue" => "GStreamer's core (libgstreamer1.0-0)",
        _ => "gst-plugins-base (gstreamer1.0-plugins-base)",
    }
}

pub fn require(name: &str) -> Result {
    if gst::ElementFactory::find(name).is_none() {
        fail!("the GStreamer element {name} is missing. Install {}.", package(name));
    }
    Ok(())
}

pub fn make(name: &str) -> Result<gst::Element> {
    require(name)?;
    gst::ElementFactory::make(name).build().context(format!("cannot load the GStreamer element {name}"))
}

pub fn filter(caps: &gst::Caps) -> Result<gst::Element> {
    let filter = make("capsfilter")?;
    filter.set_property("caps", caps);
    Ok(filter)
}

/// A queue whose only limit is this much time.
pub fn queue(time: gst::ClockTime) -> Result<gst::Element> {
    // For a stream without timestamps.
    const MAX_BYTES: u32 = 256 << 20;
    let queue = make("queue")?;
    queue.set_properties(&[("max-size-time", &time), ("max-size-buffers", &0u32), ("max-size-bytes", &MAX_BYTES)]);
    Ok(queue)
}

/// A sink that drops everything and holds up nothing.
pub fn discard() -> Result<gst::Element> {
    let sink = make("fakesink")?;
    sink.set_property("async", false);
    Ok(sink)
}

/// Links each element to the next, after adding those that are not yet in the bin.
pub fn chain<'a>(bin: &impl IsA<gst::Bin>, elements: impl IntoIterator<Item = &'a gst::Element>) -> Result {
    let elements: Vec<_> = elements.into_iter().collect();
    bin.add_many(elements.iter().copied().filter(|element| element.parent().is_none()))?;
    Ok(gst::Element::link_many(elements)?)
}

/// Starts a branch that was added to a running pipeline, the last first.
pub fn start(elements: &[gst::Element]) -> Result {
    for element in elements.iter().rev() {
        element.sync_state_with_parent()?;
    }
    Ok(())
}

/// Links two pads, or says what could not be done for want of that.
pub fn link(src: &gst::Pad, sink: &gst::Pad, what: impl std::fmt::Display) -> Result {
    src.link(sink).context(what)?;
    Ok(())
}

/// A pad that the element always has.
pub fn pad(element: &impl IsA<gst::Element>, name: &str) -> gst::Pad {
    element.static_pad(name).expect("the pad is in the element's templates")
}

pub fn has_decoder(caps: &gst::Caps) -> bool {
    highest_ranked(gst::ElementFactoryType::DECODER, caps).is_some()
}

/// The segment in force on a pad, if it is in time.
pub fn time_segment(pad: &gst::Pad) -> Option<gst::FormattedSegment<gst::ClockTime>> {
    pad.sticky_event::<gst::event::Segment>(0)?.segment().downcast_ref().cloned()
}

/// Hands a failure in a streaming thread to the main loop.
pub fn report(element: &impl IsA<gst::Element>, result: Result) {
    if let Err(Failure::Reason(reason)) = result {
        gst::element_error!(element.as_ref(), gst::CoreError::Failed, ("{reason}"));
    }
}
