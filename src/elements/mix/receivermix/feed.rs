//! Pushing to several outputs from one thread. None of this runs while there is only one.
//!
//! Each further output has a queue, and the mixer's own source pad has none. A sink there blocks the
//! thread until every other sink has prerolled. So what goes to it is held back, and each of the
//! others keeps a reserve that the task gives it at a pause.

use gst::ClockTime;
use gst::prelude::*;

use super::flow::{Guard, State, Upstream};
use super::further::{Outputs, for_branch};
use super::imp::ReceiverMix;
use crate::elements::mix::mixpad::{Agreed, end_of_format};
use crate::engine::Step;
use crate::support::plumbing::lock;

/// Enough for a sink to preroll on, also behind an AC-3 encoder.
const RESERVE: ClockTime = ClockTime::from_mseconds(40);
/// How much is gathered for a queue, with the reserve. Waking its thread for every buffer would cost
/// more than mixing it.
const BATCH: ClockTime = ClockTime::from_mseconds(200);
/// How far the source pad lags: by a batch, and the 200 ms that a sound card's sink takes ahead.
const LAG: ClockTime = ClockTime::from_mseconds(400);
/// The most tiny buffers and events that are held. A queue takes 200 buffers.
const MAX_HELD: usize = 128;

/// Which of the buffers that a further output has mixed go to its queue.
#[derive(Debug, Clone, Copy)]
pub(super) enum Release {
    All,
    /// None until they fill a batch, and then all but the reserve.
    Batch,
}

impl Release {
    fn count(self, mixed: &[gst::Buffer]) -> usize {
        match self {
            Self::All => mixed.len(),
            Self::Batch if mixed.len() <= MAX_HELD / 2 && !spans(mixed.iter(), BATCH) => 0,
            Self::Batch => {
                let reserve = (1..mixed.len()).rfind(|&from| spans(mixed[from..].iter(), RESERVE));
                reserve.unwrap_or(mixed.len())
            }
        }
    }
}

/// Timestamps are what a queue goes by, so a jump in them counts.
fn spans<'a>(mut buffers: impl DoubleEndedIterator<Item = &'a gst::Buffer>, time: ClockTime) -> bool {
    let (Some(first), Some(last)) = (buffers.next(), buffers.next_back()) else { return false };
    first.pts().zip(last.pts()).is_none_or(|(first, last)| first.absdiff(last) >= time)
}

/// Whether the audio before this event has to go out without waiting for more.
fn ends_audio(event: &gst::Event) -> bool {
    use gst::EventType::{Eos, Gap, Segment, SegmentDone, StreamGroupDone, StreamStart};
    matches!(event.type_(), Eos | Gap | Segment | SegmentDone | StreamGroupDone | StreamStart)
}

impl Outputs {
    /// The next of the held steps, if it is due.
    fn next_due(&mut self, lag: Option<ClockTime>) -> Option<Step> {
        let buffers =
            self.held.iter().filter_map(|step| if let Step::Push(buffer) = step { Some(buffer) } else { None });
        let due = lag.is_none_or(|lag| self.held.len() > MAX_HELD || spans(buffers, lag));
        if due { self.held.pop_front() } else { None }
    }
}

impl ReceiverMix {
    /// Takes the place of `perform`.
    pub(super) fn distribute<'a>(&'a self, mut state: Guard<'a>, step: Step) -> Guard<'a> {
        let (outputs, is_live) = (&state.outputs, matches!(state.upstream, Upstream::Live(_)));
        let release = if is_live || outputs.paused { Release::All } else { Release::Batch };
        let lag = if is_live {
            (outputs.prerolling && outputs.has_ac3()).then_some(RESERVE)
        } else {
            outputs.branches.iter().any(|branch| branch.made_for.is_some()).then_some(LAG)
        };
        match &step {
            Step::Push(buffer) => {
                // The source pad is about to be given all that came before a jump.
                let release = if buffer.flags().contains(gst::BufferFlags::DISCONT) { Release::All } else { release };
                state = self.push_further(state, release, None);
                state.outputs.held.push_back(step);
                state = self.push_held(state, lag);
            }
            Step::Event(event) => {
                let lag = lag.filter(|_| !ends_audio(event));
                // A tag may as well come early.
                let release = if event.type_() == gst::EventType::Tag { release } else { Release::All };
                state = self.push_further(state, release, Some(event));
                state.outputs.held.push_back(step);
                state = self.push_held(state, lag);
            }
            _ => state = self.perform_on_source_pad(state, step),
        }
        state.last_flow = state.outputs.flow();
        state
    }

    /// Pushes all that is held, since the source pad is about to change its format.
    pub(super) fn end_format(&self) {
        let state = self.push_further(lock(&self.state), Release::All, Some(&end_of_format()));
        drop(self.push_held(state, None));
    }

    /// Pushes what each further output has mixed, and then `event`.
    pub(super) fn push_further<'a>(
        &'a self,
        state: Guard<'a>,
        release: Release,
        event: Option<&gst::Event>,
    ) -> Guard<'a> {
        drop(state);
        let _in_order = lock(&self.feeding);
        let mut state = lock(&self.state);
        let State { outputs, engine, .. } = &mut *state;
        let mut pushes = Vec::new();
        for branch in &mut outputs.branches {
            let is_ac3 = branch.agreed.as_ref().is_some_and(Agreed::is_ac3);
            let further = engine.further_mut(branch.id);
            let event = event.filter(|event| match event.type_() {
                // These come even if no audio ever does.
                gst::EventType::StreamStart => true,
                gst::EventType::Eos => branch.outer.is_linked(),
                _ => further.is_some() && (is_ac3 || event.structure() != end_of_format().structure()),
            });
            let due = further.map(|further| (release.count(&further.mixed), further)).filter(|(count, _)| *count > 0);
            let list = due.map(|(count, further)| further.mixed.drain(..count).collect::<gst::BufferList>());
            // A gap becomes a silent frame of AC-3.
            branch.started |= list.is_some() || is_ac3 && event.is_some_and(|it| it.type_() == gst::EventType::Gap);
            if let Some(event) = event {
                branch.ended = event.type_() == gst::EventType::Eos;
            }
            if list.is_some() || event.is_some() {
                pushes.push((branch.id, branch.src.clone(), list, event));
            }
        }
        for (id, src, list, event) in pushes {
            drop(state);
            let flow = list.map(|list| src.push_list(list));
            if let Some(event) = event {
                src.push_event(for_branch(&src, event));
            }
            state = lock(&self.state);
            if let Some((branch, flow)) = state.outputs.branch(id).zip(flow) {
                branch.flow = match flow {
                    // Its queue is starting or stopping. A seek shows on the source pad too.
                    Err(gst::FlowError::Flushing) => Err(gst::FlowError::NotLinked),
                    _ => flow.and(branch.outer.flow()),
                };
            }
        }
        state
    }

    fn push_held<'a>(&'a self, mut state: Guard<'a>, lag: Option<ClockTime>) -> Guard<'a> {
        while let Some(step) = state.outputs.next_due(lag) {
            state.outputs.prerolling &= !matches!(step, Step::Push(_));
            state = self.perform_on_source_pad(state, step);
        }
        state
    }

    fn perform_on_source_pad<'a>(&'a self, state: Guard<'a>, step: Step) -> Guard<'a> {
        drop(state);
        let flow = self.perform(step);
        let mut state = lock(&self.state);
        state.outputs.refusal = flow.map_or(state.outputs.refusal, Result::err);
        state
    }
}
