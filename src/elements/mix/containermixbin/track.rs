//! The latest frames of one audio track, placed in running time.

use std::collections::VecDeque;

use gst::ClockTime;

use crate::engine::{self, SECOND, Time};

/// Enough to reach back to the mixer's position, so that a newly chosen track starts at once.
const HISTORY: Time = 3 * SECOND;
/// More than ten seconds of any track, even of 7.1 PCM at 96 kHz.
const MAX_BYTES: usize = 32 << 20;

pub type Segment = gst::FormattedSegment<ClockTime>;

/// A buffer or a gap, with what held when it came.
#[derive(Clone)]
pub struct Frame {
    /// One without a timestamp has that of the frame before it.
    pub time: Time,
    pub content: Content,
    pub caps: gst::Caps,
    pub segment: Segment,
}

#[derive(Clone)]
pub enum Content {
    Buffer(gst::Buffer),
    /// With its duration.
    Gap(Option<ClockTime>),
}

impl Frame {
    fn weight(&self) -> usize {
        match &self.content {
            Content::Buffer(buffer) => buffer.size().max(256),
            Content::Gap(_) => 256,
        }
    }
}

#[derive(Default)]
pub struct Track {
    pub caps: Option<gst::Caps>,
    pub segment: Segment,
    pub ended: bool,
    /// No frame that starts before this is still to come.
    pub known_until: Option<Time>,
    frames: VecDeque<Frame>,
    /// The frames are numbered from the start, so that a reader keeps its place when old ones go.
    first: u64,
    bytes: usize,
}

impl Track {
    pub fn push(&mut self, timestamp: Option<ClockTime>, content: Content) {
        let Some(caps) = self.caps.clone() else { return };
        let time_of = |timestamp: Option<ClockTime>| engine::time_of(timestamp?, &self.segment);
        let before = self.frames.back().map(|frame| frame.time);
        let time = time_of(timestamp).or(before).or(time_of(self.segment.start())).unwrap_or(0);
        let end = match content {
            Content::Gap(Some(duration)) => time_of(timestamp.map(|start| start.saturating_add(duration))),
            _ => None,
        };
        self.known_until = self.known_until.max(end).max(Some(time));
        let frame = Frame { time, content, caps, segment: self.segment.clone() };
        self.bytes += frame.weight();
        self.frames.push_back(frame);
    }

    pub fn first(&self) -> u64 {
        self.first
    }

    /// The first frame from this number on, and its number.
    pub fn next(&self, number: u64) -> Option<(u64, &Frame)> {
        let index = number.saturating_sub(self.first);
        Some((self.first + index, self.frames.get(usize::try_from(index).ok()?)?))
    }

    /// Whether it holds so much after `time` that it cannot wait for another track.
    pub fn has_outrun(&self, time: Time, longest: Time) -> bool {
        let newest = self.frames.back().map_or(time, |frame| frame.time);
        newest.saturating_sub(time) > longest || self.bytes > MAX_BYTES
    }

    /// Forgets what lies long before `now`, and what there is no room for.
    pub fn trim(&mut self, now: Option<Time>) {
        while let Some(oldest) = self.frames.front() {
            let is_stale = now.is_some_and(|now| oldest.time < now.saturating_sub(HISTORY));
            if !is_stale && self.bytes <= MAX_BYTES {
                break;
            }
            self.bytes -= oldest.weight();
            self.frames.pop_front();
            self.first += 1;
        }
    }

    pub fn flush(&mut self) {
        *self = Self { caps: self.caps.take(), first: self.first + self.frames.len() as u64, ..Self::default() };
    }
}
