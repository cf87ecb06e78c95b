//! Feeding the further outputs of `receivermixbin`. None of this runs while there is none.
//!
//! Each has a queue, and the mixer's own source pad has none. So that a sink there cannot starve the
//! others when it prerolls, what goes to it is held back.

use std::collections::VecDeque;

use gst::ClockTime;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::flow::{Guard, State, Upstream};
use super::imp::{CAT, ReceiverMix};
use crate::elements::mix::mixpad::{Agreed, MixPad, end_of_format};
use crate::engine::{Format, Role, Step};
use crate::meta::events::metadata_demand;
use crate::support::demuxing::sticky_events;
use crate::support::plumbing::{Flow, lock};

/// How much is gathered for a queue. Waking its thread for every buffer would cost more than mixing it.
const BATCH: ClockTime = ClockTime::from_mseconds(128);
/// How far the source pad lags: by a batch, an AC-3 frame and the 200 ms that a sound card's sink takes ahead.
const LAG: ClockTime = ClockTime::from_mseconds(400);
/// Live it lags only at the start, until an AC-3 encoder has had enough for a frame.
const LIVE_START_LAG: ClockTime = ClockTime::from_mseconds(40);
/// The most tiny buffers and events that are held. A queue takes 200 buffers.
const MAX_HELD: usize = 128;

struct Branch {
    id: u64,
    src: gst::Pad,
    outer: MixPad,
    /// `None` while it is unlinked or has yet to negotiate.
    made_for: Option<Format>,
    agreed: Option<Agreed>,
    /// The peer has had audio in the agreed format.
    started: bool,
    /// The peer has had the end of the stream.
    ended: bool,
    flow: Flow,
}

#[derive(Default)]
pub struct Outputs {
    branches: Vec<Branch>,
    next_id: u64,
    /// The buffers and events that the source pad has yet to push.
    held: VecDeque<Step>,
    /// What it last returned.
    refusal: Option<gst::FlowError>,
    /// Its sink may wait in its next buffer until the other sinks have one.
    pub prerolling: bool,
}

impl Outputs {
    pub fn is_empty(&self) -> bool {
        self.branches.is_empty() && self.held.is_empty()
    }

    pub fn has_ac3(&self) -> bool {
        self.branches.iter().any(|branch| branch.agreed.as_ref().is_some_and(Agreed::is_ac3))
    }

    pub fn pads(&self) -> Vec<gst::Pad> {
        self.branches.iter().map(|branch| branch.src.clone()).collect()
    }

    /// The bin's pads for those that are linked.
    pub fn linked(&self) -> Vec<MixPad> {
        self.branches.iter().map(|branch| branch.outer.clone()).filter(|pad| pad.is_linked()).collect()
    }

    /// Each negotiates again, since a pad that is flushing loses the events pushed on it.
    pub fn flush(&mut self) {
        self.held.retain(|step| matches!(step, Step::Event(event) if event.is_sticky()));
        self.refusal = None;
        self.prerolling = true;
        for branch in &mut self.branches {
            branch.made_for = None;
            branch.ended = false;
        }
    }

    pub fn restart(&mut self) {
        self.flush();
        self.held.clear();
        for branch in &mut self.branches {
            branch.agreed = None;
            branch.started = false;
        }
    }

    fn branch(&mut self, id: u64) -> Option<&mut Branch> {
        self.branches.iter_mut().find(|branch| branch.id == id)
    }

    /// As a flow combiner would: any error, or else the best.
    fn flow(&self) -> Option<gst::FlowError> {
        let all = self.branches.iter().map(|branch| branch.flow.err()).chain([self.refusal]);
        let weight = |flow: &Option<_>| match flow {
            Some(gst::FlowError::NotLinked) => 0,
            Some(gst::FlowError::Eos) => 1,
            None => 2,
            Some(_) => 3,
        };
        all.max_by_key(weight).flatten()
    }

    /// The next of the held steps, if it is due.
    fn next_due(&mut self, lag: Option<ClockTime>) -> Option<Step> {
        let buffers =
            self.held.iter().filter_map(|step| if let Step::Push(buffer) = step { Some(buffer) } else { None });
        let due = lag.is_none_or(|lag| self.held.len() > MAX_HELD || spans(buffers, lag));
        if due { self.held.pop_front() } else { None }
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

/// Each output is a stream of its own.
fn for_branch(src: &gst::Pad, event: &gst::Event) -> gst::Event {
    let gst::EventView::StreamStart(start) = event.view() else { return event.clone() };
    let id = format!("{}/{}", start.stream_id(), src.name());
    let own = gst::event::StreamStart::builder(&id).flags(start.stream_flags()).seqnum(event.seqnum());
    own.group_id_if_some(start.group_id()).build()
}

/// For `receivermixdec`.
impl super::ReceiverMix {
    /// Returns the source pad that feeds `outer`.
    pub fn add_output(&self, outer: &MixPad) -> Result<gst::Pad, glib::BoolError> {
        let src = ReceiverMix::source_pad(gst::Pad::builder(gst::PadDirection::Src), &self.imp().main);
        let src = src.name(outer.name()).build();
        self.add_pad(&src)?;
        // After the end of the stream no other thread would come to see it.
        let this = self.imp().downgrade();
        outer.connect_linked(move |_, _| {
            if let Some(this) = this.upgrade() {
                lock(&this.state).task_has_work = true;
                this.work.notify_one();
            }
        });
        let State { outputs, prerolled, .. } = &mut *lock(&self.imp().state);
        outputs.prerolling &= !*prerolled;
        outputs.next_id += 1;
        outputs.branches.push(Branch {
            id: outputs.next_id,
            src: src.clone(),
            outer: outer.clone(),
            made_for: None,
            agreed: None,
            started: false,
            ended: false,
            flow: Err(gst::FlowError::NotLinked),
        });
        Ok(src)
    }

    pub fn remove_output(&self, outer: &MixPad) {
        let mut state = lock(&self.imp().state);
        let Some(index) = state.outputs.branches.iter().position(|branch| branch.outer == *outer) else { return };
        let branch = state.outputs.branches.remove(index);
        state.engine.remove_further(branch.id);
        drop(state);
        crate::support::demuxing::remove_pad(self, &branch.src);
        // The others may need fewer channels decoded, and less metadata.
        self.imp().main.push_event(gst::event::Reconfigure::new());
        self.imp().main.push_event(metadata_demand::changed());
    }
}

impl State {
    /// Brings the engine up to date with the pads. Returns an output that has to negotiate first.
    pub(super) fn follow_outputs(&mut self) -> Option<(u64, Format)> {
        for branch in &mut self.outputs.branches {
            if !branch.outer.is_linked() {
                self.engine.remove_further(branch.id);
                branch.made_for = None;
                branch.started = false;
                branch.flow = Err(gst::FlowError::NotLinked);
                continue;
            }
            let wanted = self.engine.further_format()?;
            if branch.outer.check_reconfigure() || branch.made_for != Some(wanted) {
                return Some((branch.id, wanted));
            }
            if let Some(further) = self.engine.further_mut(branch.id) {
                further.own = branch.outer.own_settings();
            }
        }
        None
    }

    /// An output that was linked only after the end, once the engine is idle. Its sink would keep the
    /// pipeline from ending.
    pub(super) fn late_output(&mut self) -> Option<gst::Pad> {
        let is_over = self.engine.input(Role::Main).is_eos() && !self.sides[Role::Main as usize].flushing;
        let branch = self.outputs.branches.iter_mut().find(|it| is_over && !it.ended && it.outer.is_linked())?;
        branch.ended = true;
        Some(branch.src.clone())
    }
}

impl ReceiverMix {
    pub(super) fn end_output(&self, src: &gst::Pad) {
        gst::debug!(CAT, obj = src, "Linked after the end of the stream");
        let start =
            self.src.sticky_event::<gst::event::StreamStart>(0).map(|start| for_branch(src, &start.event().to_owned()));
        for event in start.into_iter().chain([gst::event::Eos::new()]) {
            src.push_event(event);
        }
    }

    pub(super) fn negotiate_output<'a>(&'a self, mut state: Guard<'a>, id: u64, wanted: Format) -> Guard<'a> {
        let Some(branch) = state.outputs.branch(id) else { return state };
        let (src, outer) = (branch.src.clone(), branch.outer.clone());
        let joins = branch.made_for.replace(wanted).is_none();
        let last = branch.agreed.clone().filter(|_| branch.started);
        drop(state);
        let agreed = outer.negotiate(wanted, last.as_ref());
        let mut sticky = if joins { sticky_events(&self.src) } else { Vec::new() };

        let mut state = lock(&self.state);
        let had_ac3 = state.outputs.has_ac3();
        let Some(branch) = state.outputs.branch(id) else { return state };
        branch.agreed.clone_from(&agreed);
        let Some(agreed) = agreed else {
            branch.flow = Err(gst::FlowError::NotNegotiated);
            state.engine.remove_further(id);
            return state;
        };
        branch.flow = Ok(gst::FlowSuccess::Ok);
        let settings = *lock(&self.settings);
        if let Some(further) = state.engine.set_further(id, agreed.info.clone(), agreed.layout, &settings) {
            further.for_ac3 = agreed.is_ac3();
        }
        if joins {
            gst::debug!(CAT, obj = src, "Joining the mix at {:?} ns", state.engine.now());
            let held = state.outputs.held.iter();
            sticky
                .extend(held.filter_map(|step| if let Step::Event(event) = step { Some(event.clone()) } else { None }));
        }
        let changes_demand = state.outputs.has_ac3() != had_ac3;
        drop(self.push_further(state, None, None));

        use gst::EventType::{Caps, Eos, StreamGroupDone, StreamStart};
        sticky.retain(|it| it.is_sticky() && it.is_serialized() && !matches!(it.type_(), Caps | Eos | StreamGroupDone));
        let (start, rest): (Vec<_>, Vec<_>) = sticky.into_iter().partition(|event| event.type_() == StreamStart);
        for event in start.into_iter().chain(agreed.caps_event()).chain(rest) {
            src.push_event(for_branch(&src, &event));
        }
        if changes_demand {
            self.main.push_event(metadata_demand::changed());
        }
        lock(&self.state)
    }

    /// Takes the place of `perform`.
    pub(super) fn distribute<'a>(&'a self, mut state: Guard<'a>, step: Step) -> Guard<'a> {
        let is_live = matches!(state.upstream, Upstream::Live(_));
        let has_others = state.outputs.branches.iter().any(|branch| branch.made_for.is_some());
        let (batch, lag) = if is_live {
            (None, (state.outputs.prerolling && state.outputs.has_ac3()).then_some(LIVE_START_LAG))
        } else {
            (Some(BATCH), has_others.then_some(LAG))
        };
        match &step {
            Step::Push(_) => {
                state.outputs.held.push_back(step);
                state = self.push_further(state, batch, None);
                state = self.push_held(state, lag);
            }
            Step::Event(event) => {
                let lag = lag.filter(|_| !ends_audio(event));
                state = self.push_further(state, None, Some(event));
                state.outputs.held.push_back(step);
                state = self.push_held(state, lag);
            }
            _ => {
                drop(state);
                let flow = self.perform(step);
                state = lock(&self.state);
                state.outputs.refusal = flow.map_or(state.outputs.refusal, Result::err);
            }
        }
        state.last_flow = state.outputs.flow();
        state
    }

    /// Pushes all that is held, since the source pad is about to change its format.
    pub(super) fn end_format(&self) {
        let state = self.push_further(lock(&self.state), None, Some(&end_of_format()));
        drop(self.push_held(state, None));
    }

    /// Pushes what each further output has mixed, if that fills a `batch`, and then `event`.
    fn push_further<'a>(
        &'a self,
        mut state: Guard<'a>,
        batch: Option<ClockTime>,
        event: Option<&gst::Event>,
    ) -> Guard<'a> {
        let State { outputs, engine, .. } = &mut *state;
        let mut pushes = Vec::new();
        for branch in &mut outputs.branches {
            let is_ac3 = branch.agreed.as_ref().is_some_and(Agreed::is_ac3);
            let further = engine.further_mut(branch.id);
            let event = event.filter(|event| match event.type_() {
                // These come even if no audio ever does.
                gst::EventType::StreamStart | gst::EventType::Eos => true,
                _ => further.is_some() && (is_ac3 || event.structure() != end_of_format().structure()),
            });
            let is_due =
                |mixed: &Vec<_>| batch.is_none_or(|batch| mixed.len() > MAX_HELD / 4 || spans(mixed.iter(), batch));
            let mixed = further.map(|further| &mut further.mixed).filter(|mixed| !mixed.is_empty() && is_due(mixed));
            let list = mixed.map(|mixed| mixed.drain(..).collect::<gst::BufferList>());
            // A gap becomes a silent frame of AC-3.
            branch.started |= list.is_some() || is_ac3 && event.is_some_and(|it| it.type_() == gst::EventType::Gap);
            if let Some(event) = event {
                branch.ended = event.type_() == gst::EventType::Eos && branch.outer.is_linked();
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
            drop(state);
            let flow = self.perform(step);
            state = lock(&self.state);
            state.outputs.refusal = flow.map_or(state.outputs.refusal, Result::err);
        }
        state
    }
}
