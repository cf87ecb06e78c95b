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

/// The element that `src` is linked to, looking through ghost pads.
pub fn peer_element(src: &gst::Pad) -> Option<gst::Element> {
    let mut pad = src.peer()?;
    while let Some(proxy) = pad.downcast_ref::<gst::ProxyPad>() {
        pad = proxy.internal()?.peer()?;
    }
    pad.parent_element()
}

/// Whether an element downstream of `src` has turned down the caps just sent. Pushing the event
/// does not tell, and a converter in between hides it until the next buffer fails.
pub fn caps_refused(src: &gst::Pad) -> bool {
    // Beyond a queue the caps are still on their way.
    let next = |pad: &gst::Pad| {
        let next = pad.peer()?.iterate_internal_links().next().ok()??;
        (next.task_state() == gst::TaskState::Stopped).then_some(next)
    };
    let differs = |pad: gst::Pad| {
        pad.peer().and_then(|peer| peer.current_caps()).is_some_and(|caps| Some(caps) != pad.current_caps())
    };
    std::iter::successors(Some(src.clone()), next).take(32).any(differs)
}
