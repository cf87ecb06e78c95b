//! Moving `playbin3` to another track where its pads cannot be replaced.

use gst::prelude::*;

use super::CAT;
use crate::support::graph::factory_name;

/// Asks the `decodebin3` that plays `demuxer` for this audio stream, as its application would.
pub fn select_audio(demuxer: &gst::Element, stream_id: String) {
    let ancestors = std::iter::successors(demuxer.parent(), |object| object.parent());
    let players = ancestors
        .filter_map(|object| object.downcast::<gst::Bin>().ok())
        .filter(|bin| matches!(factory_name(bin.upcast_ref()).as_str(), "decodebin3" | "uridecodebin3" | "playbin3"));
    let Some(player) = players.last() else { return };
    // It would wait for the thread that this is called in.
    player.call_async(move |player| {
        let inner = player.iterate_all_by_element_factory_name("decodebin3").into_iter().flatten().next();
        let playing = inner.as_ref().unwrap_or(player.upcast_ref()).src_pads();
        let others = playing.iter().filter_map(|pad| pad.stream());
        let others = others.filter(|stream| !stream.stream_type().contains(gst::StreamType::AUDIO));
        let ids: Vec<_> = others.filter_map(|stream| stream.stream_id()).map(String::from).chain([stream_id]).collect();
        gst::info!(CAT, obj = player, "Selecting {ids:?}");
        player.send_event(gst::event::SelectStreams::new(ids.iter().map(String::as_str)));
    });
}
