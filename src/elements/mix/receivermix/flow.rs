//! Which thread mixes, and who waits for whom.
//!
//! From a file, whichever input completes a stretch of time mixes and pushes it, with no hand-off
//! between threads; the source pad's task only steps in when an input has gone silent. Live, the
//! task does all the mixing, as late as the latency allows, so that a change of gain is soon heard.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use gst::ClockTime;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::imp::{CAT, ReceiverMix};
use crate::engine::chunk::{Format, SECOND, Time};
use crate::engine::input::Role;
use crate::engine::negotiate;
use crate::engine::timeline::{Need, Pace, Step, Timeline};
use crate::support::graph::caps_refused;
use crate::support::plumbing::lock;

/// How much of one input is held for the other, from a file and at the very most.
const BACKLOG: Time = 2 * SECOND;
const MAX_BACKLOG: Time = 10 * SECOND;
/// How long an input may give no sign of life before the other goes on without it.
const PATIENCE: Duration = Duration::from_millis(500);
/// Live, how long after its due time audio is mixed, and what is allowed for pushing it.
const LIVE_GRACE: ClockTime = ClockTime::from_mseconds(6);
pub const LIVE_MARGIN: ClockTime = ClockTime::from_mseconds(20);
const CLOCK_CHECK: Duration = Duration::from_millis(50);

#[derive(Default)]
pub struct Side {
    pub flushing: bool,
    pub thread: Option<ThreadId>,
    pub group: Option<gst::GroupId>,
    /// It has kept the other input waiting in vain, and is not waited for until its audio returns.
    pub idle: bool,
}

#[derive(Default)]
pub struct State {
    pub timeline: Timeline,
    pub sides: [Side; 2],
    pub active: bool,
    /// A thread is taking steps and pushing their results.
    pub pushing: bool,
    /// Seeks under way, during which one input may be ahead of the other.
    pub seeks: u32,
    /// The upstream latency if the main is live, once that has been asked.
    pub latency: Option<Option<ClockTime>>,
    /// An owner will link the associated pad when its first audio comes.
    pub expects_associated: bool,
    pub prerolled: bool,
    /// Downstream has refused a change of format.
    pub format_locked: bool,
    pub last_flow: Option<gst::FlowError>,
    /// There is work that no streaming thread will come to do.
    pub task_has_work: bool,
    /// Counts arrivals and steps.
    pub progress: u64,
    sleepers: u32,
}

impl State {
    pub fn side(&mut self, role: Role) -> &mut Side {
        &mut self.sides[role as usize]
    }

    fn live(&self) -> bool {
        self.latency.flatten().is_some()
    }
}

pub type Guard<'a> = MutexGuard<'a, State>;

#[derive(Default)]
pub struct Shared {
    pub state: Mutex<State>,
    /// For the streaming threads, and for the task.
    room: Condvar,
    work: Condvar,
}

impl Shared {
    pub fn wake_all(&self) {
        self.room.notify_all();
        self.work.notify_all();
    }

    pub fn sleep<'a>(&self, mut state: Guard<'a>, longest: Duration) -> Guard<'a> {
        state.sleepers += 1;
        state = self.room.wait_timeout(state, longest).unwrap_or_else(PoisonError::into_inner).0;
        state.sleepers -= 1;
        state
    }

    fn rest<'a>(&self, state: Guard<'a>, longest: Duration) -> Guard<'a> {
        self.work.wait_timeout(state, longest).unwrap_or_else(PoisonError::into_inner).0
    }
}

impl ReceiverMix {
    /// Called by a streaming thread after it has added to its input.
    pub(super) fn arrived<'a>(&'a self, mut state: Guard<'a>, role: Role) -> Result<gst::FlowSuccess, gst::FlowError> {
        state.progress += 1;
        state.side(role).thread = Some(thread::current().id());
        let mut quiet = None;
        loop {
            let mut need = None;
            if !state.live() {
                (state, need) = self.drain(state, None);
            }
            if state.live() && role == Role::Main || need == Some(Need::Associated) && self.needs_watching(&state) {
                self.shared.work.notify_one();
            }
            gst::log!(
                CAT,
                imp = self,
                "{role:?} is known until {:?}; {need:?} is needed",
                state.timeline.input(role).known_until
            );
            if state.side(role).flushing {
                return Err(gst::FlowError::Flushing);
            }
            let other = if role == Role::Main { Role::Associated } else { Role::Main };
            let alone = state.sides[0].thread == state.sides[1].thread;
            let unheld = role == Role::Associated
                && (state.live() || alone || state.side(other).idle || state.timeline.main.ended);
            let limit = if state.live() || unheld { MAX_BACKLOG } else { BACKLOG };
            if state.timeline.input(role).backlog <= limit {
                return state.last_flow.map_or(Ok(gst::FlowSuccess::Ok), Err);
            }
            if unheld {
                state.timeline.associated.pop();
                continue;
            }
            quiet.take_if(|&mut (progress, _)| progress != state.progress || need.is_none());
            let (_, since) = *quiet.get_or_insert((state.progress, Instant::now()));
            // Only a source that feeds both inputs can be starved by holding up the associated one.
            let may_give_up = role == Role::Main || state.sides[0].group == state.sides[1].group;
            if need.is_some() && may_give_up && (alone || since.elapsed() >= PATIENCE) && !state.side(other).idle {
                gst::debug!(CAT, imp = self, "going on without the {other:?} input");
                state.side(other).idle = true;
            } else {
                state = self.shared.sleep(state, PATIENCE / 5);
            }
        }
    }

    /// Before the first buffer and after the main's last, no further input may come to move things on.
    fn needs_watching(&self, state: &State) -> bool {
        !state.prerolled || state.timeline.main.ended
    }

    /// Takes steps until one has to wait, unless another thread is at it.
    fn drain<'a>(&'a self, mut state: Guard<'a>, due: Option<gst::Signed<ClockTime>>) -> (Guard<'a>, Option<Need>) {
        if std::mem::replace(&mut state.pushing, true) {
            return (state, None);
        }
        let expected = state.expects_associated || self.associated.is_linked();
        let need = loop {
            if state.timeline.is_idle() {
                break Some(Need::Main);
            }
            if state.side(Role::Main).flushing || state.seeks > 0 {
                break None;
            }
            let pace =
                Pace { live: state.live(), due, wait: due.is_none() && expected && !state.side(Role::Associated).idle };
            state.timeline.renegotiate |= self.src.check_reconfigure();
            let settings = *lock(&self.settings);
            let step = state.timeline.step(&settings, pace);
            if let Step::Wait(need) = step {
                break Some(need);
            }
            state.progress += 1;
            state.prerolled |= matches!(step, Step::Push(_));
            drop(state);
            let flow = self.perform(step);
            state = lock(&self.shared.state);
            state.last_flow = flow.map_or(state.last_flow, Result::err);
            // Waking a thread for every buffer would cost more than mixing it.
            let has_room = |backlog: Time| (BACKLOG / 2 - SECOND / 10..BACKLOG / 2).contains(&backlog) || state.live();
            if state.sleepers > 0
                && (has_room(state.timeline.main.backlog) || has_room(state.timeline.associated.backlog))
            {
                self.shared.room.notify_all();
            }
        };
        state.pushing = false;
        if state.sleepers > 0 && state.timeline.main.backlog.max(state.timeline.associated.backlog) < BACKLOG / 2
            || need.is_none()
        {
            self.shared.room.notify_all();
        }
        (state, need)
    }

    fn perform(&self, step: Step) -> Option<Result<gst::FlowSuccess, gst::FlowError>> {
        match step {
            Step::Push(buffer) => {
                gst::log!(CAT, imp = self, "pushing {buffer:?}");
                return Some(self.src.push(buffer));
            }
            Step::Event(event) => {
                // A stream that is spliced in repeats these.
                let repeat = match event.view() {
                    gst::EventView::StreamStart(start) => self.src.stream_id().as_deref() == Some(start.stream_id()),
                    gst::EventView::Segment(new) => self
                        .src
                        .sticky_event::<gst::event::Segment>(0)
                        .is_some_and(|old| old.segment() == new.segment()),
                    _ => false,
                };
                if !repeat || self.src.pad_flags().contains(gst::PadFlags::EOS) {
                    self.src.push_event(event);
                }
            }
            Step::Post(fields) => {
                drop(self.obj().post_message(gst::message::Element::builder(fields).src(&*self.obj()).build()))
            }
            Step::Negotiate(format) => return self.negotiate(format).err().map(Err),
            Step::Wait(_) => {}
        }
        None
    }

    fn negotiate(&self, wanted: Format) -> Result<(), gst::FlowError> {
        let state = lock(&self.shared.state);
        let (current, locked) =
            (state.timeline.output.as_ref().map(|it| (it.info.clone(), it.layout)), state.format_locked);
        drop(state);
        let allowed = self.src.peer_query_caps(None);
        let send = |(info, _): &(gst_audio::AudioInfo, _)| {
            let caps = info.to_caps().ok().filter(|caps| self.src.current_caps().as_ref() != Some(caps));
            caps.is_some_and(|caps| self.src.push_event(gst::event::Caps::new(&caps)))
        };
        let mut chosen = negotiate::choose(wanted, &allowed).filter(|_| !locked).or(current.clone());
        let refused = chosen.as_ref().is_some_and(send) && current.is_some() && caps_refused(&self.src);
        if refused {
            chosen = current;
            chosen.as_ref().map(send);
        }
        gst::debug!(CAT, imp = self, "{chosen:?} for {wanted:?}");

        let mut state = lock(&self.shared.state);
        state.format_locked |= refused && !state.side(Role::Main).flushing;
        let Some((info, layout)) = chosen else {
            state.timeline.main.pop();
            drop(state);
            gst::element_imp_error!(
                self,
                gst::CoreError::Negotiation,
                ("Downstream takes no format of the mix."),
                ["{allowed}"]
            );
            return Err(gst::FlowError::NotNegotiated);
        };
        state.timeline.set_output(wanted, info, layout);
        drop(state);
        if layout.len() < wanted.layout.len() {
            self.main.push_event(crate::meta::events::metadata_demand::changed());
        }
        Ok(())
    }

    /// One turn of the source pad's task.
    pub(super) fn task(&self) {
        let mut state = lock(&self.shared.state);
        if !state.active {
            drop(state);
            let _ = self.src.pause_task();
        } else if let Some(latency) = state.latency.flatten() {
            self.pace_by_clock(state, latency);
        } else if std::mem::take(&mut state.task_has_work) {
            drop(self.drain(state, None));
        } else if self.needs_watching(&state) && state.timeline.main.backlog > 0 {
            let (progress, since) = (state.progress, Instant::now());
            while state.active && state.progress == progress && !state.task_has_work && !state.live() {
                let Some(left) = PATIENCE.checked_sub(since.elapsed()) else {
                    state.side(Role::Associated).idle |= !state.pushing && state.seeks == 0;
                    return drop(self.drain(state, None));
                };
                state = self.shared.rest(state, left);
            }
        } else {
            drop(self.shared.rest(state, Duration::from_secs(3600)));
        }
    }

    fn pace_by_clock(&self, state: Guard, latency: ClockTime) {
        let running_time =
            || self.obj().current_running_time().filter(|_| self.obj().current_state() == gst::State::Playing);
        let (now, delay) = (running_time(), latency.saturating_add(LIVE_GRACE));
        // What is ended, piled up or stamped far in the future does not wait for the clock.
        let hurry = state.timeline.main.ended || state.timeline.main.backlog > MAX_BACKLOG / 2;
        let due = match now {
            _ if hurry => ClockTime::MAX.into(),
            Some(now) => gst::Signed::Positive(now).saturating_sub_unsigned(delay),
            None => gst::Signed::Negative(ClockTime::MAX),
        };
        let (mut state, need) = self.drain(state, Some(due));
        let wait = match (need, now) {
            (Some(Need::Clock(at)), Some(now)) => Duration::from(at.saturating_add(delay).saturating_sub(now)),
            (Some(Need::Main), _) => Duration::from_secs(1),
            _ => CLOCK_CHECK,
        };
        if !state.active {
            return;
        }
        let started = Instant::now();
        state = self.shared.rest(state, if need == Some(Need::Main) { wait } else { wait.min(CLOCK_CHECK) });
        // An audio sink's clock stands still until it is given audio.
        if now.is_some() && started.elapsed() >= Duration::from_millis(5) && running_time() == now {
            drop(self.drain(state, None));
        }
    }
}
