//! Putting a narration on the buffers of its main, and deciding how long the main waits for it. It knows no container.

use std::collections::VecDeque;

use gst::ClockTime;

use super::controls::Controls;
use crate::engine::DUCK_LOOKAHEAD;
use crate::meta::pair::Narration;

/// How long the main waits for its narration at most. Live, the demuxer's latency has to cover it.
pub const HOLD: ClockTime = ClockTime::from_mseconds(1500);
const LIVE_HOLD: ClockTime = ClockTime::from_mseconds(400);
/// After a seek the mixer looks this far ahead for the first control values.
const OPENING: ClockTime = ClockTime::from_mseconds(650);
/// How far ahead of its main a narration is sent where it can be, so that the mixer ducks without holding the main back.
pub const LEAD: ClockTime = ClockTime::from_mseconds(700);
const MAX_WAITING: usize = 64;
const MAX_HELD: usize = 512;

/// What is collected under a lock, to be pushed after it.
pub enum Item {
    Buffer(gst::Buffer),
    Event(gst::Event),
}

/// Where the main waits for a narration that is late or idle.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum Wait {
    #[default]
    InDecoder,
    /// `decodebin3` sizes its queues by how far apart the streams enter them. If the main waited
    /// behind them, the picture would fill its queue and stop the demuxer first.
    BeforeQueues,
}

#[derive(Debug, Default, Clone)]
pub struct PairSettings {
    pub live: bool,
    pub wait: Wait,
    /// They go with every buffer, since a player may plug its decoder at any of them.
    pub controls: Option<glib::SendValue>,
}

#[derive(Debug, Default)]
pub struct Pair {
    pub settings: PairSettings,
    /// Whether there is a narration to wait for.
    pub has_narration: bool,
    waiting: Narration,
    /// The main's buffers, each with the last timestamp up to it.
    held: VecDeque<(Option<ClockTime>, gst::Buffer)>,
    newest_main: Option<ClockTime>,
    /// The main up to here has nothing more to wait for.
    covered: Option<ClockTime>,
}

impl Pair {
    pub fn flush(&mut self) {
        *self = Self { settings: self.settings.clone(), has_narration: self.has_narration, ..Self::default() };
    }

    /// This and the next two return the buffers that are ready to go.
    pub fn associated(&mut self, buffer: gst::Buffer) -> Vec<gst::Buffer> {
        let main_has_passed = buffer.pts().zip(self.newest_main).is_some_and(|(pts, main)| pts <= main);
        let lookahead = self.lookahead();
        self.covered = buffer.pts().map_or(self.covered, |pts| pts.checked_sub(lookahead));
        self.waiting.buffers.push(buffer);
        self.waiting.idle_until = None;
        let mut ready = self.release();
        if main_has_passed && self.held.is_empty() || self.waiting.buffers.len() >= MAX_WAITING {
            ready.extend(self.carrier());
        }
        ready
    }

    /// How far a decoder that ducks needs the narration ahead of the main. Live, it makes do with what has come.
    fn lookahead(&self) -> ClockTime {
        let controls = self.settings.controls.as_ref().and_then(|value| value.get::<&Controls>().ok());
        let looks_ahead = !self.settings.live && controls.is_some_and(Controls::ducks);
        ClockTime::from_nseconds(if looks_ahead { DUCK_LOOKAHEAD as u64 } else { 0 })
    }

    /// The narration has no audio before `time`.
    pub fn associated_gap(&mut self, time: ClockTime) -> Vec<gst::Buffer> {
        self.waiting.idle_until = Some(time);
        self.covered = self.covered.max(if self.settings.live { Some(time) } else { time.checked_sub(OPENING) });
        self.release()
    }

    pub fn main(&mut self, buffer: gst::Buffer) -> Vec<gst::Buffer> {
        let (before, pts) = (self.newest_main, buffer.pts().or(self.newest_main));
        let mut ready = Vec::new();
        if pts.zip(before).is_some_and(|(pts, before)| pts.saturating_add(HOLD) < before) {
            // Time has stepped back, so what has come before no longer compares.
            ready = self.rest();
            self.covered = None;
        }
        self.newest_main = pts;
        if let Some(pts) = pts.filter(|_| self.has_narration) {
            // Live it counts from the buffer's end, and the last buffer's length stands in for its own.
            let length = before.map_or(ClockTime::ZERO, |before| pts.saturating_sub(before).min(LIVE_HOLD));
            let given_up = if self.settings.live {
                pts.saturating_add(length).checked_sub(LIVE_HOLD)
            } else {
                pts.checked_sub(HOLD)
            };
            // The decoder counts `HOLD` from each buffer by itself, which saves most of them a meta.
            if self.settings.live || self.settings.wait == Wait::BeforeQueues {
                self.waiting.idle_until = self.waiting.idle_until.max(given_up);
            }
            self.covered = self.covered.max(given_up.and_then(|time| time.checked_sub(self.lookahead())));
        }
        self.held.push_back((pts, buffer));
        ready.extend(self.release());
        ready
    }

    /// All that is held, to go before an event.
    pub fn rest(&mut self) -> Vec<gst::Buffer> {
        let held = std::mem::take(&mut self.held);
        let mut ready: Vec<_> = held.into_iter().map(|(_, buffer)| self.load(buffer)).collect();
        ready.extend(self.carrier());
        ready
    }

    fn release(&mut self) -> Vec<gst::Buffer> {
        let holds = self.has_narration && self.settings.wait == Wait::BeforeQueues;
        let mut ready = Vec::new();
        while let Some((pts, buffer)) = self.held.pop_front() {
            if holds && pts > self.covered && self.held.len() < MAX_HELD {
                self.held.push_front((pts, buffer));
                break;
            }
            ready.push(self.load(buffer));
        }
        ready
    }

    /// An empty buffer for narration that cannot wait for the main's next. It has no timestamp,
    /// since a player's queues would take one for the main's.
    fn carrier(&mut self) -> Option<gst::Buffer> {
        if self.waiting.buffers.is_empty() { None } else { Some(self.load(gst::Buffer::new())) }
    }

    fn load(&mut self, mut buffer: gst::Buffer) -> gst::Buffer {
        self.waiting.controls.clone_from(&self.settings.controls);
        if !self.waiting.is_empty() {
            std::mem::take(&mut self.waiting).add_to(buffer.make_mut());
        }
        buffer
    }
}
