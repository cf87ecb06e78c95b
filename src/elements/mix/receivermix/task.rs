//! The source pad's task: all that needs a clock.
//!
//! Live, it does all the mixing, as late as the latency allows, so that a change of gain is soon
//! heard. Otherwise it mixes what the associated service's thread has completed, and ends the wait
//! for an input that has gone silent.

use std::sync::PoisonError;
use std::time::{Duration, Instant};

use gst::ClockTime;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::feed::Release;
use super::flow::{Guard, Linking, MAX_BACKLOG, POLL, State};
use super::imp::{CAT, ReceiverMix};
use crate::engine::{BACKLOG, Need, Role};
use crate::meta::events::tap_activity::{self, Activity};
use crate::support::plumbing::lock;

/// How long an input may give no sign of life before the other goes on without it.
const SILENCE_TIMEOUT: Duration = Duration::from_millis(500);
/// Behind the tap an idle stream sends gaps, so only a demuxer that is blocked by a full queue is silent.
const BLOCKED_TIMEOUT: Duration = Duration::from_millis(1500);
/// Live, how long after its due time audio is mixed, and what is allowed for pushing it.
const LIVE_GRACE: ClockTime = ClockTime::from_mseconds(6);
pub const LIVE_MARGIN: ClockTime = ClockTime::from_mseconds(20);
const CLOCK_CHECK: Duration = Duration::from_millis(50);

impl State {
    /// The input that is being waited for, if the other may bring nothing more to move things on.
    pub fn stalled_on(&self) -> Option<Role> {
        let Some(Need::Input(role)) = self.need else { return None };
        let full = self.backlog(role.other()) > BACKLOG;
        let stalled = match role {
            Role::Associated => full || !self.prerolled || self.engine.input(Role::Main).has_ended(),
            // Only a source that feeds both inputs can be starved by holding up the associated one.
            Role::Main => full && self.sides[0].group == self.sides[1].group,
        };
        let may_give_up = self.linking == Linking::Separate && self.clocked().is_none() && self.seeks == 0;
        (stalled && may_give_up && !self.sides[role as usize].idle).then_some(role)
    }
}

impl ReceiverMix {
    /// One turn.
    pub(super) fn task(&self) {
        let mut state = lock(&self.state);
        let has_work = std::mem::take(&mut state.task_has_work);
        if !state.active {
            drop(state);
            self.pause_task();
        } else if let Some(latency) = state.clocked() {
            self.pace_by_clock(state, latency);
        } else if std::mem::take(&mut state.outputs.reserve_wanted) {
            state.task_has_work = has_work;
            drop(self.push_further(state, Release::All, None));
        } else if has_work {
            drop(self.drain(state, None));
        } else if let Some(role) = state.stalled_on() {
            self.watch(state, role);
        } else {
            drop(self.rest(state, Duration::from_secs(3600)));
        }
    }

    pub(super) fn pause_task(&self) {
        // It fails only if the task has been stopped already.
        let _ = self.src.pause_task();
    }

    fn rest<'a>(&self, state: Guard<'a>, longest: Duration) -> Guard<'a> {
        self.work.wait_timeout(state, longest).unwrap_or_else(PoisonError::into_inner).0
    }

    /// Gives up on the input `role` unless something happens.
    fn watch<'a>(&'a self, mut state: Guard<'a>, role: Role) {
        let progress = state.progress;
        let unchanged = |state: &State| {
            state.active && state.progress == progress && !state.task_has_work && state.stalled_on() == Some(role)
        };
        let mut since = Instant::now();
        loop {
            state = self.rest(state, POLL);
            if !unchanged(&state) {
                return;
            }
            drop(state);
            let activity = tap_activity::ask(self.pad(role));
            state = lock(&self.state);
            if !unchanged(&state) {
                return;
            }
            match activity {
                Some(Activity::Reading) => since = Instant::now(),
                Some(Activity::Demuxing) if since.elapsed() >= BLOCKED_TIMEOUT => break,
                None if since.elapsed() >= SILENCE_TIMEOUT => break,
                _ => {}
            }
        }
        gst::info!(
            CAT,
            imp = self,
            "Going on without the {role} input, which has sent nothing for {:?}",
            since.elapsed()
        );
        state.side(role).idle = true;
        state.task_has_work = true;
        self.room.notify_all();
    }

    fn pace_by_clock(&self, state: Guard, latency: ClockTime) {
        let running_time =
            || self.obj().current_running_time().filter(|_| self.obj().current_state() == gst::State::Playing);
        let (now, delay) = (running_time(), latency.saturating_add(LIVE_GRACE));
        // What is ended, piled up or stamped far in the future does not wait for the clock.
        let hurry = state.engine.input(Role::Main).has_ended() || state.backlog(Role::Main) > MAX_BACKLOG / 2;
        let due = match now {
            _ if hurry => ClockTime::MAX.into(),
            Some(now) => gst::Signed::Positive(now).saturating_sub_unsigned(delay),
            None => gst::Signed::Negative(ClockTime::MAX),
        };
        let mut state = self.drain(state, Some(due));
        if !state.active {
            return;
        }
        let wait = match (state.need, now) {
            (Some(Need::Clock(at)), Some(now)) => {
                Duration::from(at.saturating_add(delay).saturating_sub(now)).min(CLOCK_CHECK)
            }
            (Some(Need::Input(Role::Main)), _) => Duration::from_secs(1),
            _ => CLOCK_CHECK,
        };
        let started = Instant::now();
        state = self.rest(state, wait);
        // An audio sink's clock stands still until it is given audio.
        if now.is_some() && started.elapsed() >= Duration::from_millis(5) && running_time() == now {
            drop(self.drain(state, Some(ClockTime::MAX.into())));
        }
    }
}
