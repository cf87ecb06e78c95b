//! The queues between the sink pads and the output, and the choice of what to send next.
//!
//! Time is cut into slots, one for each PCR. A slot is sent once every stream is known to have
//! nothing more for it, so a file gives the same bytes however its threads are scheduled.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use gst::prelude::*;

use super::input::{Batch, StreamInfo};
use super::media::Media;
use super::{CAT, MuxPad};
use crate::meta::AsControl;
use crate::syntax::multiplex::{Pes, TimeBase};
use crate::syntax::pes::TICKS_PER_SECOND;
use crate::syntax::ts::Pid;

pub const SECOND: i64 = TICKS_PER_SECOND as i64;
pub const SLOT: i64 = SECOND / 50;
/// How long before its presentation audio is due. It arrives within a slot either side of that,
/// so a decoder holds three frames at most: less than BSn even for Layer II at 384 kbit/s.
pub const AUDIO_LEAD: i64 = 2 * SLOT;
pub const VIDEO_LEAD: i64 = 6 * SLOT;
/// A substream is taken this much earlier, so that each frame is there when that of its main is sent.
const SUBSTREAM_LEAD: i64 = 2 * SLOT;

/// How far one stream may run ahead. `tsdemux` takes up to five seconds to say that a PID is idle.
const WINDOW: i64 = 10 * SECOND;
const MAX_BYTES: usize = 128 << 20;
const MAX_UNITS: usize = 1 << 15;
/// How long a stream that sends nothing, not even a GAP, may hold up a full queue: one that is
/// expected to pause, and any other, which may be behind a slow encoder.
const SHORT_TIMEOUT: Duration = Duration::from_secs(3);
const LONG_TIMEOUT: Duration = Duration::from_secs(30);

pub fn ticks(time: gst::ClockTime) -> i64 {
    time.nseconds().mul_div_round(TICKS_PER_SECOND, *gst::ClockTime::SECOND).unwrap_or_default() as i64
}

/// Zero for times before it.
pub fn clock_time(ticks: i64) -> gst::ClockTime {
    gst::ClockTime::SECOND.mul_div_round(ticks.max(0) as u64, TICKS_PER_SECOND).unwrap_or(gst::ClockTime::MAX)
}

pub struct Unit {
    /// When to send it, in ticks of running time.
    pub due: i64,
    pub pes: Pes,
    pub control: Option<AsControl>,
    pub info: Arc<StreamInfo>,
}

pub struct Queue {
    pad: MuxPad,
    units: VecDeque<Unit>,
    bytes: usize,
    /// How many of the last units came in one buffer.
    newest: usize,
    info: Option<Arc<StreamInfo>>,
    /// Nothing more is due before this time.
    reached: Option<i64>,
    /// The output has gone on without it.
    passed_over: bool,
    /// Its last packet had no time, so there is no telling when the next is due.
    untimed: bool,
    pub ended: bool,
    pub flushing: bool,
    pub released: bool,
}

impl Queue {
    pub fn new(pad: MuxPad) -> Self {
        Self {
            pad,
            units: VecDeque::new(),
            bytes: 0,
            newest: 0,
            info: None,
            reached: None,
            passed_over: false,
            untimed: false,
            ended: false,
            flushing: false,
            released: false,
        }
    }

    pub fn clear(&mut self) {
        *self = Self { info: self.info.take(), released: self.released, ..Self::new(self.pad.clone()) };
    }

    pub fn is_full(&self) -> bool {
        // The newest timestamp does not count, because it may be a damaged one.
        let trusted = self.units.iter().nth_back(self.newest);
        let span = self.units.front().zip(trusted).map_or(0, |(first, last)| last.due - first.due);
        span >= WINDOW || self.bytes >= MAX_BYTES || self.units.len() >= MAX_UNITS
    }

    /// Where its share of a slot ends.
    fn share_end(&self, slot_end: i64) -> i64 {
        if self.pad.substream() > 0 { slot_end + SUBSTREAM_LEAD } else { slot_end }
    }

    fn has_reached(&self, slot_end: i64) -> bool {
        self.ended
            || self.untimed
            || self.reached >= Some(self.share_end(slot_end))
            || self.is_full()
            || !self.pad.is_linked()
    }

    fn timeout(&self) -> Duration {
        let asked = self.pad.settings().labels.kind;
        let pauses = self.info.as_ref().is_some_and(|info| match info.media {
            Media::Audio(_) => info.has_control || info.tagged.kind.is_some_and(|kind| !kind.is_main()),
            other => !other.is_video(),
        });
        if self.passed_over {
            Duration::ZERO
        } else if pauses || self.pad.substream() > 0 || asked.is_some_and(|kind| !kind.is_main()) {
            SHORT_TIMEOUT
        } else {
            LONG_TIMEOUT
        }
    }

    fn take_before(&mut self, end: i64) -> Vec<Unit> {
        let count = self.units.iter().take_while(|unit| unit.due < end).count();
        let units: Vec<_> = self.units.drain(..count).collect();
        self.bytes -= units.iter().map(|unit| unit.pes.payload.len()).sum::<usize>();
        units
    }
}

/// One stream's part of a slot.
pub struct Share {
    pub pid: Pid,
    pub pad: MuxPad,
    pub info: Option<Arc<StreamInfo>>,
    /// That of its first unit in this slot or a later one.
    pub next_pts: Option<i64>,
    pub units: Vec<Unit>,
}

pub struct Slot {
    pub start: i64,
    pub time_base: TimeBase,
    pub shares: Vec<Share>,
}

pub enum Next {
    Slot(Slot),
    /// Some stream is missing from the slot that ends at this time, if there is one.
    Wait(Option<i64>),
    End,
}

pub struct Queues {
    pub by_pid: BTreeMap<Pid, Queue>,
    /// What the output last said, for the sink pads to pass on.
    pub flow: Result<(), gst::FlowError>,
    /// The start of the next slot.
    clock: Option<i64>,
    stalled_since: Option<Instant>,
}

impl Default for Queues {
    fn default() -> Self {
        Self { by_pid: BTreeMap::new(), flow: Err(gst::FlowError::Flushing), clock: None, stalled_since: None }
    }
}

impl Queues {
    pub fn start(&mut self) {
        self.by_pid.retain(|_, queue| !queue.released);
        for queue in self.by_pid.values_mut() {
            *queue = Queue::new(queue.pad.clone());
        }
        self.flow = Ok(());
        self.clock = None;
        self.stalled_since = None;
    }

    pub fn of(&mut self, pad: &MuxPad) -> Option<&mut Queue> {
        self.by_pid.values_mut().find(|queue| queue.pad == *pad && !queue.released)
    }

    /// Empties a queue after a flush, which sets the running time back.
    pub fn flush(&mut self, pad: &MuxPad) {
        if let Some(queue) = self.of(pad) {
            queue.clear();
        }
        self.clock = self.clock.map(|_| i64::MIN / 2);
    }

    /// Returns whether packets were dropped, because the output went on without them long ago.
    pub fn add(&mut self, pad: &MuxPad, batch: Batch) -> bool {
        let clock = self.clock;
        let mut units = batch.units;
        if batch.untimed {
            let now = self.by_pid.values().filter(|queue| !queue.untimed).filter_map(|queue| queue.reached).max();
            for unit in &mut units {
                unit.due = now.unwrap_or(unit.due);
            }
        }
        let Some(queue) = self.of(pad) else { return false };
        let count = units.len();
        if queue.passed_over {
            units.retain(|unit| clock.is_none_or(|clock| unit.due >= clock - SECOND));
        }
        let dropped = units.len() < count;
        if dropped {
            gst::debug!(CAT, obj = pad, "{} packets are too late, and are dropped", count - units.len());
        }
        if let (Some(first), Some(last)) = (units.first(), units.last()) {
            // A damaged timestamp must not hold back what follows it.
            let doubtful = queue.units.iter_mut().rev().take(queue.newest);
            for unit in doubtful.filter(|unit| unit.due > first.due + SECOND) {
                gst::debug!(CAT, obj = pad, "a packet due at {} is sent at {} with the next", unit.due, first.due);
                unit.due = first.due;
            }
            queue.reached = Some(last.due);
            queue.newest = units.len();
            queue.passed_over = false;
            queue.untimed = batch.untimed;
        }
        queue.reached = queue.reached.max(batch.idle_until);
        queue.bytes += units.iter().map(|unit| unit.pes.payload.len()).sum::<usize>();
        queue.units.extend(units);
        queue.info = batch.info;
        dropped
    }

    /// In a live pipeline, all that is due before `overdue` has had its time to arrive.
    pub fn next(&mut self, overdue: Option<i64>) -> Next {
        self.by_pid.retain(|_, queue| !(queue.released && queue.units.is_empty()));
        let heads = || self.by_pid.values().filter_map(|queue| Some(queue.units.front()?.due));
        let Some((earliest, latest)) = heads().min().zip(heads().max()) else {
            let linked = || self.by_pid.values().filter(|queue| queue.ended || queue.pad.is_linked());
            let ended = linked().next().is_some() && linked().all(|queue| queue.ended);
            return if ended { Next::End } else { Next::Wait(None) };
        };
        let followed = self.clock.filter(|clock| earliest <= clock + WINDOW && latest >= clock - WINDOW);
        let start = followed.unwrap_or(earliest);
        let end = start + SLOT;

        let missing = || self.by_pid.values().filter(|queue| !queue.has_reached(end));
        if missing().next().is_some() && overdue < Some(end) {
            let blocking = self.by_pid.values().any(Queue::is_full);
            let since = blocking.then(|| self.stalled_since.unwrap_or_else(Instant::now));
            if since.is_none_or(|since| missing().any(|queue| since.elapsed() < queue.timeout())) {
                self.stalled_since = since;
                return Next::Wait(Some(end));
            }
        }
        let mut shares = Vec::with_capacity(self.by_pid.len());
        for (&pid, queue) in &mut self.by_pid {
            let is_missing = !queue.has_reached(end);
            if is_missing && !queue.passed_over {
                gst::info!(CAT, obj = queue.pad, "is not waited for from {}", clock_time(start));
            }
            queue.passed_over = is_missing;
            let next_pts = queue.units.front().and_then(|unit| unit.pes.pts);
            let units = queue.take_before(queue.share_end(end));
            let info = units.last().or(queue.units.front()).map(|unit| &unit.info).or(queue.info.as_ref()).cloned();
            shares.push(Share { pid, pad: queue.pad.clone(), info, next_pts, units });
        }
        let time_base = if self.clock.is_some() && followed.is_none() { TimeBase::New } else { TimeBase::Continues };
        if time_base == TimeBase::New {
            gst::info!(CAT, "a new time base starts at {}", clock_time(start));
        }
        let slot = Slot { start, time_base, shares };
        self.clock = Some(end);
        self.stalled_since = None;
        Next::Slot(slot)
    }
}
