//! One stream of the demuxer, kept across the replacement of its pad.

use std::collections::{BTreeMap, VecDeque};

use gst::ClockTime;
use gst::prelude::*;

use crate::support::demuxing::sticky_events;
use crate::support::plumbing::DemuxPad;
use crate::syntax::ts::Pid;

/// Enough to reach back from the newest packet to the mixer's position, and on to the random access
/// point before that.
const HISTORY: ClockTime = ClockTime::from_seconds(3);
const MAX_HISTORY_BYTES: usize = 1 << 20;

pub type Inputs = BTreeMap<Pid, Input>;

pub struct Input {
    pub sink: gst::Pad,
    /// The demuxer's pad, which has its sticky events before ours is sent them.
    pub demuxed: gst::Pad,
    pub audio: bool,
    pub ended: bool,
    /// The gap with which the demuxer prerolls a sparse stream, before our pad for it is there.
    pub first_gap: Option<gst::Event>,
    /// The pad is new, but the stream runs on.
    pub resumed: bool,
    pub history: History,
}

impl Input {
    pub fn new(sink: &gst::Pad, demuxed: &gst::Pad, stream: DemuxPad, before: Option<Self>) -> Self {
        let resumed = before.is_some();
        let mut history = before.map(|before| before.history).unwrap_or_default();
        if let Some(caps) = demuxed.current_caps() {
            history.set_caps(&caps);
        }
        Self {
            sink: sink.clone(),
            demuxed: demuxed.clone(),
            audio: stream.audio,
            ended: false,
            first_gap: None,
            resumed,
            history,
        }
    }

    /// A pad that appears while the pipeline is stopping has none.
    pub fn caps(&self) -> Option<gst::Caps> {
        self.demuxed.current_caps()
    }

    pub fn media_type(&self) -> Option<String> {
        Some(self.caps()?.structure(0)?.name().to_string())
    }

    pub fn segment_start(&self) -> Option<ClockTime> {
        self.demuxed.sticky_event::<gst::event::Segment>(0)?.segment().downcast_ref::<ClockTime>()?.start()
    }

    /// The segment, the tags and whatever else a latecomer has missed after the caps.
    pub fn context(&self) -> Vec<gst::Event> {
        use gst::EventType::{Caps, Eos, StreamCollection, StreamStart};
        let mut events = sticky_events(&self.demuxed);
        events.retain(|event| !matches!(event.type_(), StreamStart | Caps | StreamCollection | Eos));
        // An instant rate change stays on the pad after the seek that has ended it.
        events.retain(|event| event.is_serialized());
        events
    }
}

/// The latest coded audio, with which a newly chosen service starts at once.
#[derive(Default)]
pub struct History {
    buffers: VecDeque<gst::Buffer>,
    bytes: usize,
    caps: Option<gst::Caps>,
}

impl History {
    pub fn iter(&self) -> impl Iterator<Item = &gst::Buffer> {
        self.buffers.iter()
    }

    /// Audio in another format is of no use any more.
    pub fn set_caps(&mut self, caps: &gst::CapsRef) {
        if self.caps.as_deref().is_some_and(|old| old != caps) {
            self.clear();
        }
        self.caps = Some(caps.to_owned());
    }

    pub fn clear(&mut self) {
        self.buffers.clear();
        self.bytes = 0;
    }

    pub fn span(&self) -> ClockTime {
        let pts = |buffer: Option<&gst::Buffer>| buffer?.pts();
        pts(self.buffers.front())
            .zip(pts(self.buffers.back()))
            .map_or(ClockTime::ZERO, |(first, last)| last.absdiff(first))
    }

    pub fn is_empty(&self) -> bool {
        self.buffers.is_empty()
    }

    pub fn push(&mut self, buffer: &gst::Buffer) {
        let weight = |buffer: &gst::Buffer| buffer.size().max(256);
        self.bytes += weight(buffer);
        self.buffers.push_back(buffer.clone());
        while let Some(oldest) = self.buffers.front() {
            let age = buffer.pts().zip(oldest.pts()).map(|(newest, oldest)| newest.absdiff(oldest));
            let stale = age.map_or(oldest.pts().is_none() && buffer.pts().is_some(), |age| age > HISTORY);
            if !stale && self.bytes <= MAX_HISTORY_BYTES {
                break;
            }
            self.bytes -= weight(oldest);
            self.buffers.pop_front();
        }
    }
}
