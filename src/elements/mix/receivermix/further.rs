//! The further outputs of `receivermixbin`: their coming and going, and their formats.

use std::collections::VecDeque;

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::feed::Release;
use super::flow::{Guard, State};
use super::imp::{CAT, ReceiverMix};
use crate::elements::mix::mixpad::{Agreed, MixPad};
use crate::engine::{Format, Role, Step};
use crate::meta::events::metadata_demand;
use crate::support::demuxing::sticky_events;
use crate::support::graph;
use crate::support::plumbing::{Flow, lock};

pub(super) struct Branch {
    pub id: u64,
    pub src: gst::Pad,
    pub outer: MixPad,
    /// `None` while it is unlinked or has yet to negotiate.
    pub made_for: Option<Format>,
    pub agreed: Option<Agreed>,
    /// The peer has had audio in the agreed format.
    pub started: bool,
    /// The peer has had the end of the stream.
    pub ended: bool,
    pub flow: Flow,
}

#[derive(Default)]
pub struct Outputs {
    pub(super) branches: Vec<Branch>,
    next_id: u64,
    /// The buffers and events that the source pad has yet to push.
    pub held: VecDeque<Step>,
    /// What it last returned.
    pub refusal: Option<gst::FlowError>,
    /// Its sink may wait in its next buffer until the other sinks have one.
    pub prerolling: bool,
    /// The pipeline has gone from playing to paused.
    pub paused: bool,
    /// The task has yet to give the sinks their reserve to preroll on.
    pub reserve_wanted: bool,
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
            branch.flow = Err(gst::FlowError::NotLinked);
        }
    }

    pub fn restart(&mut self) {
        self.flush();
        self.held.clear();
        self.paused = false;
        for branch in &mut self.branches {
            branch.agreed = None;
            branch.started = false;
        }
    }

    pub fn change_state(&mut self, transition: gst::StateChange) {
        if transition == gst::StateChange::PausedToPlaying {
            self.paused = false;
            self.prerolling = true;
        } else if transition == gst::StateChange::PlayingToPaused {
            self.paused = true;
            self.reserve_wanted = !self.branches.is_empty();
        }
    }

    pub(super) fn branch(&mut self, id: u64) -> Option<&mut Branch> {
        self.branches.iter_mut().find(|branch| branch.id == id)
    }

    /// As a flow combiner would: any error, or else the best.
    pub fn flow(&self) -> Option<gst::FlowError> {
        let all = self.branches.iter().map(|branch| branch.flow.err()).chain([self.refusal]);
        let weight = |flow: &Option<_>| match flow {
            Some(gst::FlowError::NotLinked) => 0,
            Some(gst::FlowError::Eos) => 1,
            None => 2,
            Some(_) => 3,
        };
        all.max_by_key(weight).flatten()
    }
}

/// Each output is a stream of its own.
pub(super) fn for_branch(src: &gst::Pad, event: &gst::Event) -> gst::Event {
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
        let this = self.imp().downgrade();
        outer.connect_unlinked(move |outer, _| {
            let Some(this) = this.upgrade() else { return };
            if let Some(branch) = lock(&this.state).outputs.branches.iter_mut().find(|it| it.outer == *outer) {
                branch.ended = false;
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

    /// How many channels the widest output would have for a main of this many.
    pub fn most_channels(&self, channels: usize) -> usize {
        let further = lock(&self.imp().state).outputs.linked();
        let is_heard = further.is_empty() || graph::peer_element(&self.imp().src).is_some();
        let first = is_heard.then(|| self.imp().output_channels(channels));
        further.iter().map(|pad| pad.channels_for(channels)).chain(first).max().unwrap_or(channels)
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
        drop(self.push_further(state, Release::All, None));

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
}
