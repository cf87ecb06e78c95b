//! One stream of the inner demuxer, kept across the replacement of its pad.

use std::collections::VecDeque;

use gst::ClockTime;
use gst::prelude::*;

use crate::support::demuxing::sticky_events;
use crate::support::plumbing::DemuxPad;

/// Enough to reach back from the newest packet to the mixer's position, and on to the random access
/// point before that.
const HISTORY: ClockTime = ClockTime::from_seconds(3);
const MAX_HISTORY_BYTES: usize = 1 << 20;

pub struct Inlet {
    pub pad: gst::Pad,
    pub stream: DemuxPad,
    /// The name and the caps of the demuxer's pad.
    pub name: glib::GString,
    pub caps: gst::Caps,
    pub stream_start: Option<gst::Event>,
    pub ended: bool,
    /// The gap with which the demuxer prerolls a sparse stream, before it has an outlet.
    pub gap: Option<gst::Event>,
    /// The pad is new, but the stream runs on.
    pub resumed: bool,
    /// The latest coded audio, with which a newly chosen service starts at once.
    pub history: VecDeque<gst::Buffer>,
    history_bytes: usize,
}

impl Inlet {
    pub fn new(pad: gst::Pad, demuxed: &gst::Pad, stream: DemuxPad, before: Option<Self>) -> Self {
        let (resumed, history, history_bytes) =
            before.map(|it| (true, it.history, it.history_bytes)).unwrap_or_default();
        Self {
            pad,
            stream,
            name: demuxed.name(),
            caps: demuxed.current_caps().unwrap_or_else(gst::Caps::new_any),
            stream_start: demuxed.sticky_event::<gst::event::StreamStart>(0).map(Into::into),
            ended: false,
            gap: None,
            resumed,
            history,
            history_bytes,
        }
    }

    pub fn media_type(&self) -> String {
        self.caps.structure(0).map(|fields| fields.name().to_string()).unwrap_or_default()
    }

    /// A pad that appears while the pipeline is stopping has no caps.
    pub fn caps_event(&self) -> Option<gst::Event> {
        self.caps.is_fixed().then(|| gst::event::Caps::new(&self.caps))
    }

    /// The segment, the tags and whatever else a latecomer has missed, after the caps.
    pub fn context(&self) -> impl Iterator<Item = gst::Event> + use<> {
        use gst::EventType::{Caps, Eos, StreamCollection, StreamStart};
        sticky_events(&self.pad)
            .into_iter()
            .filter(|event| !matches!(event.type_(), StreamStart | Caps | StreamCollection | Eos))
    }

    pub fn remember(&mut self, buffer: &gst::Buffer) {
        let weight = |buffer: &gst::Buffer| buffer.size().max(256);
        self.history_bytes += weight(buffer);
        self.history.push_back(buffer.clone());
        while let Some(oldest) = self.history.front() {
            let age = buffer.pts().zip(oldest.pts()).map(|(newest, oldest)| newest.absdiff(oldest));
            let stale = age.map_or(oldest.pts().is_none() && buffer.pts().is_some(), |age| age > HISTORY);
            if !stale && self.history_bytes <= MAX_HISTORY_BYTES {
                break;
            }
            self.history_bytes -= weight(oldest);
            self.history.pop_front();
        }
    }

    pub fn forget(&mut self) {
        self.history.clear();
        (self.history_bytes, self.resumed) = (0, false);
    }
}
