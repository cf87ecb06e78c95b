//! Finding the decoder that an element works with.

use gst::prelude::*;

/// The nearest decoder beyond `pad`, looking through queues, converters and ghost pads: downstream
/// of a source pad, upstream of a sink pad.
pub fn decoder_beyond(pad: &gst::Pad) -> Option<gst::Element> {
    let mut pad = pad.clone();
    // The bound only guards against a graph with a loop.
    for _ in 0..32 {
        let peer = pad.peer()?;
        // A pad without a parent has no links to iterate, and asking for them panics.
        let element = peer.parent()?.downcast::<gst::Element>().ok();
        if let Some(decoder) = element.filter(|element| element.is::<gst_audio::AudioDecoder>()) {
            return Some(decoder);
        }
        pad = peer.iterate_internal_links().next().ok()??;
    }
    None
}

/// The name of the factory that made `element`, or an empty string.
pub fn factory_name(element: &gst::Element) -> glib::GString {
    element.factory().map(|factory| factory.name()).unwrap_or_default()
}
