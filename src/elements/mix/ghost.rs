//! Showing the pads of the tracks element as the bin's own.

use std::time::{Duration, Instant};

use gst::prelude::*;
use gst_audio::{AUDIO_FORMAT_F32, AudioInfo};

use super::receivermixdec::ReceiverMixDec;
use super::receivermixparse::ReceiverMixParse;
use super::tracks::is_last_event;
use crate::meta::pair;
use crate::support::demuxing::{self, discard, pad_like, sticky_events};
use crate::support::graph::peers_beyond;
use crate::support::plugging;

/// The mix may be 1.5 s behind the demuxer, and the picture as far ahead of it. A default queue holds one second.
const QUEUE_TIME: gst::ClockTime = gst::ClockTime::from_seconds(3);
const QUEUE_BYTES: u32 = 16 << 20;
const QUEUE_BUFFERS: u32 = 1000;
/// How long an element that has been linked to a new pad gets to leave READY.
const START_TIMEOUT: Duration = Duration::from_secs(5);

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Adds `elements` to `bin` in a row behind `src`, and returns the last source pad.
pub fn link(bin: &gst::Bin, src: &gst::Pad, elements: &[gst::Element]) -> Result<gst::Pad> {
    let mut src = src.clone();
    for element in elements {
        src = plugging::append(bin, &src, element)?;
    }
    Ok(src)
}

/// A pad for `target`. While it is unlinked it takes an instant rate change, as a demuxer's own pad does.
pub fn ghost(builder: gst::PadBuilder<gst::GhostPad>, target: &gst::Pad) -> Result<gst::GhostPad> {
    filtered(builder, target, |_| gst::PadProbeReturn::Ok)
}

/// The same, with a `filter` of the events that go downstream. Even a probe for events alone slows every buffer.
pub fn filtered(
    builder: gst::PadBuilder<gst::GhostPad>,
    target: &gst::Pad,
    filter: impl Fn(&gst::Event) -> gst::PadProbeReturn + Send + Sync + 'static,
) -> Result<gst::GhostPad> {
    let builder = builder.proxy_pad_event_function(move |pad, parent, event| {
        if filter(&event) == gst::PadProbeReturn::Handled {
            return true;
        }
        let is_serialized = event.is_serialized();
        let is_linked = || parent.and_then(|parent| parent.downcast_ref::<gst::Pad>()).is_some_and(PadExt::is_linked);
        gst::Pad::event_default(pad, parent, event) || !is_serialized && !is_linked()
    });
    let ghost = builder.build();
    ghost.set_target(Some(target))?;
    Ok(ghost)
}

fn add(bin: &gst::Bin, ghost: &gst::GhostPad, events: &[gst::Event]) -> Result<()> {
    ghost.set_active(true)?;
    for event in events {
        ghost.store_sticky_event(event)?;
    }
    Ok(bin.add_pad(ghost)?)
}

/// For a player, which has its own queues and decoders.
pub fn add_direct(bin: &gst::Bin, src: &gst::Pad) -> Result<()> {
    let ghost = ghost(pad_like(bin, &src.name()), src)?;
    if demuxing::is_in_adaptive_demuxer(bin) {
        ghost.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, repeat_caps);
    }
    add(bin, &ghost, &sticky_events(src))
}

/// `hlsdemux2` may forget the caps of a track that it switches away from, and a parser does not repeat them. On its
/// return the track would then go to the other one's decoder. A new segment always comes before that.
fn repeat_caps(pad: &gst::GhostPad, info: &mut gst::PadProbeInfo) -> gst::PadProbeReturn {
    if info.event().is_some_and(|event| event.type_() == gst::EventType::Segment)
        && let Some(track) = peers_beyond(pad.upcast_ref()).last()
        && let Some(caps) = track.current_caps()
    {
        track.send_event(gst::event::Caps::new(&caps));
    }
    gst::PadProbeReturn::Ok
}

/// For a pipeline that is linked by hand: decoded if it is a pair, and behind a queue. The pad and
/// its elements remove themselves once their stream has left.
pub fn add_queued(bin: &gst::Bin, src: &gst::Pad) -> Result<()> {
    let mut events = sticky_events(src);
    let mut elements = Vec::new();
    if src.current_caps().is_some_and(|caps| caps.can_intersect(&pair::template_caps())) {
        elements.push(glib::Object::new::<ReceiverMixParse>().upcast());
        elements.push(ReceiverMixDec::for_bin().upcast());
        // Applications choose by the caps of a new pad. The real ones replace these before any is sent.
        events.retain(|event| event.type_() != gst::EventType::Caps);
        events.push(gst::event::Caps::new(&AudioInfo::builder(AUDIO_FORMAT_F32, 48_000, 2).build()?.to_caps()?));
    }
    let queue = gst::ElementFactory::make("queue")
        .property("max-size-time", QUEUE_TIME)
        .property("max-size-bytes", QUEUE_BYTES)
        .property("max-size-buffers", QUEUE_BUFFERS)
        .property("silent", true);
    elements.push(queue.build()?);
    let builder = pad_like::<gst::GhostPad>(bin, &src.name()).proxy_pad_chain_function(|pad, parent, buffer| {
        match gst::ProxyPad::chain_default(pad, parent, buffer) {
            Err(gst::FlowError::NotLinked) => Ok(gst::FlowSuccess::Ok),
            flow => flow,
        }
    });
    let ghost = ghost(builder, &link(bin, src, &elements)?)?;
    for element in elements.iter().rev() {
        element.sync_state_with_parent()?;
    }

    // The queue would take not-linked for an error, so the demuxer is told of it from here.
    let weak = ghost.downgrade();
    src.add_probe(gst::PadProbeType::BUFFER, move |src, info| {
        let unlinked = weak.upgrade().is_none_or(|ghost| !ghost.is_linked());
        let Some(sink) = src.peer().filter(|_| unlinked) else { return gst::PadProbeReturn::Ok };
        let flow = info.take_buffer().map_or(Ok(gst::FlowSuccess::Ok), |buffer| sink.chain(buffer));
        info.flow_res = flow.and(Err(gst::FlowError::NotLinked));
        gst::PadProbeReturn::Handled
    });
    let elements: Vec<_> = elements.iter().map(ObjectExt::downgrade).collect();
    ghost.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |pad, info| {
        if !info.event().is_some_and(|event| is_last_event(event)) {
            return gst::PadProbeReturn::Ok;
        }
        leave(pad, elements.iter().filter_map(glib::WeakRef::upgrade).collect());
        gst::PadProbeReturn::Handled
    });
    add(bin, &ghost, &events)?;
    wait_for_downstream(bin, ghost.upcast_ref());
    Ok(())
}

/// Called in the queue's thread, which cannot stop itself.
fn leave(ghost: &gst::GhostPad, elements: Vec<gst::Element>) {
    if let Some(peer) = ghost.peer() {
        peer.send_event(gst::event::Eos::new());
    }
    let Some(bin) = ghost.parent().and_downcast::<gst::Bin>() else { return };
    let ghost = ghost.clone();
    bin.call_async(move |bin| {
        demuxing::remove_pad(bin, ghost.upcast_ref());
        for element in &elements {
            discard(bin, element);
        }
    });
}

/// gst-launch links a sometimes pad only when it appears. Until then nothing tells the pipeline to
/// start that branch before us, and data that finds it in READY stops the demuxer without a word.
fn wait_for_downstream(bin: &gst::Bin, pad: &gst::Pad) {
    let started = Instant::now();
    let stopping = || !pad.is_active() || matches!(bin.pending_state(), gst::State::Ready | gst::State::Null);
    while peers_beyond(pad).any(|sink| !sink.is_active()) && !stopping() && started.elapsed() < START_TIMEOUT {
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// gst-launch links the first `name.` to the pad `audio` whatever follows, and knows no pad `video`.
pub fn warn_of_unlinked_video(bin: &gst::Bin) {
    let video = bin.src_pads().into_iter().find(|pad| pad.name().starts_with("video") && !pad.is_linked());
    let siblings = bin.parent().and_downcast::<gst::Bin>().map(|parent| parent.children()).unwrap_or_default();
    let waiting = siblings.iter().find(|element| element.sink_pads().iter().any(|pad| !pad.is_linked()));
    let (Some(video), Some(waiting)) = (video, waiting) else { return };
    let media = video.current_caps().and_then(|caps| Some(caps.structure(0)?.name().to_string())).unwrap_or_default();
    let (name, pad, waiting) = (bin.name(), video.name(), waiting.name());
    gst::element_warning!(
        bin,
        gst::CoreError::Pad,
        ("Nothing is linked to the video, and {waiting} has no input. Start the video branch with \"{name}.{pad} !\" \
          or \"{name}. ! {media} !\", and the audio branch with \"{name}. ! audio/x-raw !\".")
    );
}
