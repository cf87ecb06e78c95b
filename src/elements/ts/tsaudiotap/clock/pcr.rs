//! The PCR that `tsdemux` is shown when its input has no arrival times.
//!
//! It takes a step of over half a second, or one back, for a jump of the clock and moves every
//! timestamp. It gives no timestamp for a PTS before a PCR that it has started from, and none at
//! all without a PCR. So it is shown one that only rises, in small steps, a little behind the
//! timestamps. That is the stream's own PCR as far as it is like this.
//!
//! It also keeps each stretch that it has read, and times what it finds after a seek by the one before.
//! A stretch that starts with a lower PCR than an earlier one spoils its clock for good, and a PCR that
//! we make up depends on where reading began. So from the first seek on it is shown only the stream's own:
//! the first that is good, and all that run on from it.

use std::collections::{BTreeMap, BTreeSet};

use super::{CAT, SECOND, unwrap};
use crate::elements::ts::tsaudiotap::packets::{self, Replacement};
use crate::syntax::pes::ticks_between;
use crate::syntax::ts::Pid;

/// Where `tsdemux` reads on from a stretch that it knows, it adds up to 0.1 s to the first step.
const MAX_STEP: i64 = SECOND * 39 / 100;
/// When it falls this far behind, it is moved up to [`USUAL_LAG`]. `tsdemux` seeks to 2.5 s before
/// the target by the PCR, so more would make it miss.
pub const MAX_LAG: i64 = SECOND * 3 / 2;
const USUAL_LAG: i64 = MAX_LAG - MAX_STEP;

#[derive(Debug)]
pub struct Pcr {
    pid: Pid,
    /// The first one, which is time zero to `tsdemux`, and its 27 MHz part.
    pub origin: i64,
    extension: u16,
    /// What it should be now. `None` from a jump until the first timestamp.
    time: Option<i64>,
    /// The last one shown since the jump, on each PID that has been the PCR_PID.
    shown: BTreeMap<Pid, i64>,
    /// The PIDs on which one has ever been shown.
    started: BTreeSet<Pid>,
    has_jumped: bool,
    /// The stream's last one, and the step to it.
    last: Option<(u64, Option<i64>)>,
    /// The sum of the stream's regular steps, and their size.
    pub progress: i64,
    pub interval: i64,
}

impl Pcr {
    pub fn new(pid: Pid, origin: i64, extension: u16) -> Self {
        Self {
            pid,
            origin,
            extension,
            time: Some(origin),
            shown: BTreeMap::new(),
            started: BTreeSet::new(),
            has_jumped: false,
            last: None,
            progress: 0,
            interval: 0,
        }
    }

    /// `None` from a jump until the first timestamp.
    pub fn now(&self) -> Option<i64> {
        self.time.map(|time| self.shown().map_or(time, |shown| shown.max(time)))
    }

    fn shown(&self) -> Option<i64> {
        self.shown.get(&self.pid).copied()
    }

    pub fn jump(&mut self) {
        self.shown.clear();
        self.has_jumped = !self.started.is_empty();
        self.time = None;
        self.last = None;
    }

    pub fn start_at(&mut self, time: i64) {
        self.time = Some(time);
    }

    /// `tsdemux` counts from the first PCR on each PID, so a new one has to start at the origin too.
    pub fn move_to(&mut self, pid: Pid) {
        if pid != self.pid {
            gst::debug!(CAT, "the PCR moves to PID {pid}");
            self.pid = pid;
            self.last = None;
            if !self.started.is_empty() && !self.started.contains(&pid) {
                self.shown.insert(pid, self.origin - MAX_STEP);
            }
        }
    }

    /// Takes a PCR of the stream. `earliest` is the time that all running streams have reached.
    pub fn pass(&mut self, pid: Pid, raw: u64, shift: i64, earliest: Option<i64>, out: &mut Replacement) {
        let Some(mut time) = self.time.filter(|_| pid == self.pid) else { return out.drop_pcr() };
        let step = self.last.map(|(last, _)| ticks_between(last, raw));
        let step_before = self.last.and_then(|(_, step)| step).unwrap_or(0).min(super::UNRELATED);
        self.last = Some((raw, step));
        let regular = step.filter(|step| (0..=MAX_STEP.max(step_before * 3 / 2)).contains(step));
        if let Some(step) = regular {
            self.progress += step;
            self.interval = step;
        }
        let own = unwrap(raw, shift, time);
        // If one were left out, those made up to bridge it would contradict a stretch that starts with it.
        let longest_step = MAX_STEP.max(self.interval * 3 / 2);
        let runs_on = step.is_some_and(|step| (0..=longest_step).contains(&step) && self.shown() == Some(own - step));
        let is_good = self.has_jumped && runs_on || earliest.is_some_and(|earliest| (time..=earliest).contains(&own));
        if is_good {
            time = own;
        } else {
            time += regular.unwrap_or(0);
        }
        self.time = Some(time);
        if self.shown() >= Some(time) || self.has_jumped && !is_good {
            return out.drop_pcr();
        }
        self.lead_up_to(time, out);
        out.set_pcr(time);
    }

    /// Keeps the PCR before a timestamp that is `due`, and not far behind `earliest`.
    pub fn follow(&mut self, due: i64, earliest: i64, out: &mut Replacement) {
        let Some(time) = self.time else { return };
        let behind = earliest - time > MAX_LAG && !self.started.is_empty();
        self.time = Some(if behind { earliest - USUAL_LAG } else { time }.min(due));
        if behind && !self.has_jumped || !self.started.contains(&self.pid) {
            self.show(out);
        }
    }

    /// Adds a packet with the PCR to `out`.
    pub fn show(&mut self, out: &mut Replacement) {
        if let Some(time) = self.time.filter(|&time| Some(time) > self.shown()) {
            gst::log!(CAT, "a PCR of {time} is put in");
            self.lead_up_to(time, out);
            out.before.push(self.packet(time));
        }
    }

    fn lead_up_to(&mut self, time: i64, out: &mut Replacement) {
        self.started.insert(self.pid);
        let mut shown = self.shown.insert(self.pid, time).unwrap_or(time);
        while time - shown > MAX_STEP {
            shown += MAX_STEP;
            out.before.push(self.packet(shown));
        }
    }

    fn packet(&self, time: i64) -> packets::Bytes {
        packets::pcr(self.pid, time, if time == self.origin { self.extension } else { 0 })
    }
}
