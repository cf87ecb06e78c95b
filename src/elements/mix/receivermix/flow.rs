//! Driving the engine from the streaming threads.
//!
//! The main's thread mixes and pushes, with no hand-off. The associated service's thread only
//! queues, unless it is the same one, so it is never the thread that a paused sink blocks. What
//! neither comes to do is left to the source pad's task.

use std::sync::{MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::Duration;

use gst::ClockTime;
use gst::prelude::*;
use gst::subclass::prelude::*;
use gst_audio::{AUDIO_FORMAT_F32, AUDIO_FORMAT_S16};

use super::further::Outputs;
use super::imp::{CAT, ReceiverMix};
use crate::engine::{self, BACKLOG, Engine, Format, Need, Pace, Role, SECOND, Step, Time};
use crate::meta::events::metadata_demand;
use crate::support::graph;
use crate::support::plumbing::{Flow, lock};

/// How much of one input is held for the other at the very most.
pub const MAX_BACKLOG: Time = 10 * SECOND;
/// How often a thread that waits looks at what sends no signal.
pub const POLL: Duration = Duration::from_millis(100);

/// Where the inputs come from, which decides whether a clock has any say.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum Linking {
    /// Wired by hand. A wall clock ends the wait for an input that sends neither audio nor gaps.
    #[default]
    Separate,
    /// From `receivermixdec` in one of our bins. Live audio is mixed by the pipeline's clock.
    PairedInBin,
    /// From `receivermixdec` in a player. There is no task, and no latency is reported.
    PairedInPlayer,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum Upstream {
    #[default]
    Unknown,
    NotLive,
    /// With this latency.
    Live(ClockTime),
}

#[derive(Default)]
pub struct Side {
    pub flushing: bool,
    pub last_flush: Option<(gst::EventType, gst::Seqnum)>,
    pub thread: Option<ThreadId>,
    pub group: Option<gst::GroupId>,
    /// It has kept the other input waiting in vain, and is not waited for until its audio returns.
    pub idle: bool,
}

#[derive(Default)]
pub struct State {
    pub engine: Engine,
    pub outputs: Outputs,
    pub linking: Linking,
    pub upstream: Upstream,
    pub sides: [Side; 2],
    pub active: bool,
    /// A thread is taking steps and pushing their results.
    pub pushing: bool,
    /// What the engine last waited for.
    pub need: Option<Need>,
    /// Seeks under way, during which one input may be ahead of the other.
    pub seeks: u32,
    /// The owner will link the associated pad when its first audio comes.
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

pub type Guard<'a> = MutexGuard<'a, State>;

impl State {
    pub fn restart(&mut self) {
        self.outputs.restart();
        *self = Self { linking: self.linking, outputs: std::mem::take(&mut self.outputs), ..Self::default() };
    }

    pub fn side(&mut self, role: Role) -> &mut Side {
        &mut self.sides[role as usize]
    }

    pub fn backlog(&self, role: Role) -> Time {
        self.engine.input(role).backlog()
    }

    /// The upstream latency, if the task mixes by the clock.
    pub fn clocked(&self) -> Option<ClockTime> {
        match self.upstream {
            Upstream::Live(latency) if self.linking != Linking::PairedInPlayer => Some(latency),
            _ => None,
        }
    }

    fn one_thread(&self) -> bool {
        self.linking != Linking::Separate || self.sides[0].thread == self.sides[1].thread
    }
}

impl ReceiverMix {
    /// Called by a streaming thread after it has added to its input. Returns once there is room for more.
    pub(super) fn arrived<'a>(&'a self, mut state: Guard<'a>, role: Role) -> Flow {
        state.progress += 1;
        if state.linking == Linking::Separate {
            state.side(role).thread = Some(thread::current().id());
        }
        loop {
            let (clocked, one_thread) = (state.clocked().is_some(), state.one_thread());
            if !clocked && (role == Role::Main || one_thread) {
                state = self.drain(state, None);
            } else if clocked && role == Role::Main || !clocked && state.need == Some(Need::Input(role)) {
                state.task_has_work = true;
            }
            if state.task_has_work || state.stalled_on().is_some() {
                self.work.notify_one();
            }
            if state.side(role).flushing {
                return Err(gst::FlowError::Flushing);
            }

            let main_is_away = state.side(Role::Main).idle || state.engine.input(Role::Main).has_ended();
            let may_drop = role == Role::Associated && (clocked || one_thread || main_is_away);
            let limit = if clocked || may_drop || state.linking != Linking::Separate { MAX_BACKLOG } else { BACKLOG };
            if state.backlog(role) <= limit {
                return state.last_flow.map_or(Ok(gst::FlowSuccess::Ok), Err);
            }
            if may_drop {
                state.engine.input_mut(role).drop_oldest();
            } else if one_thread && !clocked && state.need == Some(Need::Input(Role::Associated)) {
                gst::info!(CAT, imp = self, "Going on without the associated input, which only this thread feeds");
                state.side(Role::Associated).idle = true;
            } else {
                state = self.sleep(state, POLL);
                drop(state);
                // A source that is stopped alone sends no flush, and waits for its thread.
                if graph::is_stopping_upstream(self.pad(role)) {
                    return Err(gst::FlowError::Flushing);
                }
                state = lock(&self.state);
            }
        }
    }

    pub(super) fn sleep<'a>(&self, mut state: Guard<'a>, longest: Duration) -> Guard<'a> {
        state.sleepers += 1;
        state = self.room.wait_timeout(state, longest).unwrap_or_else(PoisonError::into_inner).0;
        state.sleepers -= 1;
        state
    }

    /// Takes steps until one has to wait, unless another thread is at it. No lock is held downstream.
    pub(super) fn drain<'a>(&'a self, mut state: Guard<'a>, due: Option<gst::Signed<ClockTime>>) -> Guard<'a> {
        if std::mem::replace(&mut state.pushing, true) {
            return state;
        }
        state.need = None;
        let expected = state.expects_associated || self.associated.is_linked();
        let need = loop {
            if state.engine.is_idle() {
                if let Some(src) = state.late_output() {
                    drop(state);
                    self.end_output(&src);
                    state = lock(&self.state);
                    continue;
                }
                break Some(Need::Input(Role::Main));
            }
            if state.side(Role::Main).flushing || state.seeks > 0 {
                break None;
            }
            if self.src.check_reconfigure() {
                state.engine.renegotiate();
            }
            if let Some((id, wanted)) = state.follow_outputs() {
                state = self.negotiate_output(state, id, wanted);
                continue;
            }
            let hold = due.is_none() && expected && !state.side(Role::Associated).idle;
            let live = matches!(state.upstream, Upstream::Live(_));
            let pace = Pace { live, due, hold, played: state.linking == Linking::PairedInPlayer };
            let settings = *lock(&self.settings);
            let step = state.engine.step(&settings, pace);
            if let Step::Wait(need) = step {
                break Some(need);
            }
            state.progress += 1;
            state.prerolled |= matches!(step, Step::Push(_));
            if !state.outputs.is_empty() {
                state = self.distribute(state, step);
                continue;
            }
            drop(state);
            let flow = self.perform(step);
            state = lock(&self.state);
            if let Some(flow) = flow {
                state.last_flow = flow.err();
            }
        };
        state.need = need;
        state.pushing = false;
        // Waking a thread for every buffer would cost more than mixing it.
        let has_room = Role::BOTH.iter().all(|&role| state.backlog(role) < BACKLOG / 2);
        if state.sleepers > 0 && (has_room || need.is_none() || due.is_some()) {
            self.room.notify_all();
        }
        state
    }

    pub(super) fn perform(&self, step: Step) -> Option<Flow> {
        match step {
            Step::Push(buffer) => {
                gst::log!(CAT, imp = self, "Pushing {buffer:?}");
                return Some(self.src.push(buffer));
            }
            // A stream that takes over from another repeats its stream-start and its segment.
            Step::Event(event) if graph::is_repeat(&self.src, &event) => {}
            Step::Event(event) => {
                self.src.push_event(event);
            }
            Step::Post(fields) => crate::support::demuxing::post(&*self.obj(), Some(fields)),
            Step::Negotiate(format) => return self.negotiate(format).err().map(Err),
            Step::Wait(_) => {}
        }
        None
    }

    /// Returns whether the caps were new.
    fn send_caps(&self, info: &gst_audio::AudioInfo) -> bool {
        let caps = info.to_caps().ok().filter(|caps| self.src.current_caps().as_ref() != Some(caps));
        let Some(caps) = caps else { return false };
        self.end_format();
        self.src.push_event(gst::event::Caps::new(&caps))
    }

    fn negotiate(&self, wanted: Format) -> Result<(), gst::FlowError> {
        let state = lock(&self.state);
        let (current, locked) = (state.engine.output_format(), state.format_locked);
        drop(state);
        let allowed = self.src.peer_query_caps(None);
        // Floats hold 16 bits exactly, so a decoder that gives those is no reason for new caps.
        let is_float = current.as_ref().is_some_and(|(info, _)| info.is_float()) && wanted.sample == AUDIO_FORMAT_S16;
        let preferred = if is_float { Format { sample: AUDIO_FORMAT_F32, ..wanted } } else { wanted };
        let mut chosen = engine::choose_format(preferred, &allowed).filter(|_| !locked).or(current.clone());
        let mut refused = false;
        if let Some((info, _)) = &chosen
            && self.send_caps(info)
            && let Some((old, _)) = &current
            && graph::caps_refused(&self.src)
        {
            gst::info!(CAT, imp = self, "Downstream cannot change its format, so the mix keeps it");
            self.send_caps(old);
            chosen = current;
            refused = true;
        }

        let mut state = lock(&self.state);
        state.format_locked |= refused && !state.side(Role::Main).flushing;
        let Some((info, layout)) = chosen else {
            state.engine.skip_main();
            drop(state);
            gst::element_imp_error!(
                self,
                gst::CoreError::Negotiation,
                ("Downstream takes no format of the mix. Put audioconvert and audioresample after it."),
                ["{allowed}"]
            );
            return Err(gst::FlowError::NotNegotiated);
        };
        gst::debug!(CAT, imp = self, "{layout:?} as {} at {} Hz for {wanted:?}", info.format(), info.rate());
        state.engine.set_output(wanted, info, layout);
        drop(state);
        if layout.len() < wanted.layout.len() {
            self.main.push_event(metadata_demand::changed());
        }
        Ok(())
    }
}
