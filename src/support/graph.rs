//! Looking at what an element is linked to.

use gst::prelude::*;

use super::demuxing::sticky_events;

/// The nearest decoder beyond `pad`, looking through queues, converters and ghost pads: downstream
/// of a source pad, upstream of a sink pad.
pub fn decoder_beyond(pad: &gst::Pad) -> Option<gst::Element> {
    peers_beyond(pad).filter_map(|peer| peer.parent_element()).find(|element| element.is::<gst_audio::AudioDecoder>())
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

/// The peers met on the way from `pad`, as far as each element has a pad that leads on.
pub fn peers_beyond(pad: &gst::Pad) -> impl Iterator<Item = gst::Pad> + use<> {
    let next = |peer: &gst::Pad| {
        // A pad without a parent has no links to iterate, and asking for them panics.
        peer.parent()?;
        peer.iterate_internal_links().next().ok()??.peer()
    };
    // The bound only guards against a graph with a loop.
    std::iter::successors(pad.peer(), next).take(32)
}

/// Whether an element upstream of `sink`, in the same thread, is being shut down.
pub fn is_stopping_upstream(sink: &gst::Pad) -> bool {
    for src in peers_beyond(sink) {
        if !src.is_active() {
            return true;
        }
        // Beyond a queue it is another thread.
        if src.task_state() != gst::TaskState::Stopped {
            break;
        }
    }
    false
}

/// Whether `src` has this sticky event already.
pub fn is_repeat(src: &gst::Pad, event: &gst::Event) -> bool {
    let same = match event.view() {
        // A file that follows itself has the same id, in another group.
        gst::EventView::StreamStart(new) => src
            .sticky_event::<gst::event::StreamStart>(0)
            .is_some_and(|old| old.stream_id() == new.stream_id() && old.group_id() == new.group_id()),
        gst::EventView::Caps(caps) => src.current_caps().as_deref() == Some(caps.caps()),
        // The next file of a playlist may well have an equal one, which is no repeat.
        gst::EventView::Segment(new) => src
            .sticky_event::<gst::event::Segment>(0)
            .is_some_and(|old| old.segment() == new.segment() && old.seqnum() == new.seqnum()),
        gst::EventView::Tag(_) | gst::EventView::CustomDownstreamSticky(_) => {
            sticky_events(src).iter().any(|old| old.structure() == event.structure())
        }
        _ => false,
    };
    same && !src.pad_flags().contains(gst::PadFlags::EOS)
}
