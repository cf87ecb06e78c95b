//! One mixer, and the branches that feed it the presentation chosen for it.

use std::collections::BTreeMap;
use std::sync::Arc;

use gst::prelude::*;

use super::branch::Branch;
use super::inlet::Inlet;
use super::outlet::{Gate, Outlet};
use super::plan::{Choice, Source};
use super::wiring::Wiring;
use crate::elements::mix::receivermix::{ReceiverMix, Role};
use crate::elements::ts::pmtaudiotags::stream_tags::recognisable_codec;
use crate::support::plumbing::lock;
use crate::syntax::ts::Pid;

const ROLES: [Role; 2] = [Role::Associated, Role::Main];

pub type Inlets = BTreeMap<Pid, Inlet>;
pub type Flow = Result<gst::FlowSuccess, gst::FlowError>;

#[derive(Default)]
struct Slot {
    source: Option<Source>,
    /// Made when the first audio comes, so that an idle PID costs nothing.
    branch: Option<Branch>,
}

pub struct Lane {
    pub mixer: ReceiverMix,
    pub outlet: Outlet,
    /// What the main's last buffer met downstream.
    pub flow: Flow,
    pub has_had_audio: bool,
    pub stream_start: Option<gst::Event>,
    slots: [Slot; 2],
    /// Links the mixer to the outlet.
    sink: gst::Pad,
    wiring: Arc<Wiring>,
}

impl Lane {
    /// `tags` take the place of the main's own.
    pub fn new(
        wiring: &Arc<Wiring>,
        gate: &Arc<Gate>,
        mixer: ReceiverMix,
        pad: gst::PadBuilder<gst::Pad>,
        tags: Option<gst::TagList>,
    ) -> Self {
        let mixed = mixer.static_pad("src").expect("the mixer has a source pad");
        let outlet = Outlet::new(pad, wiring, gate, None, Some(&mixed));
        let (for_buffers, for_events, for_queries) = (outlet.clone(), outlet.clone(), outlet.pad.clone());
        let linked = outlet.pad.clone();
        let sink = gst::Pad::builder(gst::PadDirection::Sink)
            .chain_function(move |_, _, buffer| for_buffers.push(buffer))
            .event_function(move |_, _, event| match (event.view(), &tags) {
                (gst::EventView::Tag(own), Some(tags)) if own.tag().scope() == gst::TagScope::Stream => {
                    for_events.push_event(gst::event::Tag::new(own.tag().merge(tags, gst::TagMergeMode::Replace)))
                }
                _ => for_events.push_event(event),
            })
            .query_function(move |_, _, query| match query.view_mut() {
                gst::QueryViewMut::AcceptCaps(accept) if !for_queries.is_linked() => {
                    accept.set_result(true);
                    true
                }
                _ => for_queries.peer_query(query),
            })
            .iterate_internal_links_function(move |_, _| gst::Iterator::from_vec(vec![linked.clone()]))
            .build();
        sink.set_active(true).expect("the pad is new");
        mixed.link_full(&sink, gst::PadLinkCheck::empty()).expect("the mixer is new");
        lock(&wiring.routes).mixers.push(mixer.clone());
        let (flow, slots) = (Ok(gst::FlowSuccess::Ok), Default::default());
        Self { mixer, outlet, flow, has_had_audio: false, stream_start: None, slots, sink, wiring: wiring.clone() }
    }

    /// Changes over to `choice`. `asked` says that the listener wants it, and so wants it at once.
    pub fn choose(&mut self, choice: Choice, asked: bool, listed: impl Fn(Pid) -> bool, inlets: &Inlets) {
        let new_main = self.slots[Role::Main as usize].source != choice.main;
        let mut fresh = Vec::new();
        for (role, wanted) in ROLES.into_iter().zip([choice.associated, choice.main]) {
            let slot = &mut self.slots[role as usize];
            if slot.source == wanted {
                continue;
            }
            let (old, branch) = (std::mem::replace(&mut slot.source, wanted), slot.branch.take());
            // A stream that has left the PMT plays to its end. Any other is cut off now.
            if old.is_some_and(|old| !listed(old.pid)) {
                branch.into_iter().for_each(Branch::drain);
            } else {
                drop(branch);
                self.mixer.splice(role, asked || new_main);
            }
            fresh.extend(wanted.and_then(|source| Some((role, inlets.get(&source.pid)?))));
        }
        self.mixer.expect_associated(choice.associated.is_some());
        for (role, inlet) in fresh {
            inlet.history.iter().for_each(|buffer| self.feed(role, inlet, buffer.clone()));
        }
    }

    fn roles_of(&self, inlet: &Inlet) -> impl Iterator<Item = Role> + use<> {
        let reads = self.slots.each_ref().map(|slot| slot.source.is_some_and(|source| source.pid == inlet.stream.pid));
        ROLES.into_iter().filter(move |&role| reads[role as usize])
    }

    pub fn buffer(&mut self, inlet: &Inlet, buffer: &gst::Buffer) {
        if self.outlet.pad.check_reconfigure() {
            self.slots.iter().flat_map(|slot| &slot.branch).for_each(|branch| branch.fit_to(&self.mixer));
        }
        self.roles_of(inlet).for_each(|role| self.feed(role, inlet, buffer.clone()));
    }

    fn feed(&mut self, role: Role, inlet: &Inlet, buffer: gst::Buffer) {
        let flow = self.branch(role, inlet).map_or(Err(gst::FlowError::Error), |branch| branch.feed.push(buffer));
        if role == Role::Main {
            (self.flow, self.has_had_audio) = (flow, true);
        }
    }

    /// The branch for the stream as it now is.
    fn branch(&mut self, role: Role, inlet: &Inlet) -> Option<&Branch> {
        let slot = &mut self.slots[role as usize];
        let same = |caps: &gst::Caps| match recognisable_codec(caps) {
            None => *caps == inlet.caps,
            codec => codec == recognisable_codec(&inlet.caps),
        };
        slot.branch
            .take_if(|branch| branch.caps.as_ptr() != inlet.caps.as_ptr() && !same(&branch.caps))
            .into_iter()
            .for_each(Branch::drain);
        if slot.branch.is_none() && inlet.caps.is_fixed() {
            let stream_start = self.stream_start.get_or_insert(inlet.stream_start.clone()?).clone();
            let (substream, expendable) = (slot.source?.substream, role == Role::Associated);
            match Branch::new(&self.wiring, inlet, substream, stream_start, self.mixer.pad(role), expendable) {
                Ok(branch) => slot.branch.insert(branch).fit_to(&self.mixer),
                Err(error) => self.wiring.bin.upgrade()?.post_error_message(error),
            }
        }
        slot.branch.as_ref()
    }

    pub fn event(&mut self, inlet: &Inlet, event: &gst::Event) {
        for role in self.roles_of(inlet) {
            let branch = self.slots[role as usize].branch.as_ref();
            match event.view() {
                gst::EventView::Gap(gap) => self.gap(role, inlet, gap.get().0, event),
                _ => drop(branch.map(|branch| branch.feed.push_event(event.clone()))),
            }
        }
    }

    fn gap(&mut self, role: Role, inlet: &Inlet, time: gst::ClockTime, event: &gst::Event) {
        let Some(segment) = inlet.pad.sticky_event::<gst::event::Segment>(0) else { return };
        // Around the decoder, which would invent a format. For a main that stays away one is
        // needed, so that silence lets the picture play.
        let start = segment.segment().downcast_ref::<gst::ClockTime>().and_then(|segment| segment.start());
        if role == Role::Associated {
            self.mixer.associated_idle_until(time, &segment.into());
        } else if self.has_had_audio || start.is_some_and(|start| time > start + gst::ClockTime::SECOND) {
            self.branch(role, inlet).map(|branch| branch.feed.push_event(event.clone()));
        }
    }

    /// Ends whichever input has not ended through its branch.
    pub fn end(&mut self, eos: &gst::Event) {
        for role in ROLES {
            self.slots[role as usize].branch.as_ref().map(|branch| branch.feed.push_event(eos.clone()));
            self.mixer.pad(role).send_event(eos.clone());
        }
    }

    /// Lets the main play out, since the lane is about to go.
    pub fn drain(&mut self) {
        self.mixer.expect_associated(false);
        ROLES.into_iter().filter_map(|role| self.slots[role as usize].branch.take()).for_each(Branch::drain);
    }

    /// Back to the state before the first stream.
    pub fn reset(&mut self) {
        (self.slots, self.stream_start, self.has_had_audio) = Default::default();
        self.flow = Ok(gst::FlowSuccess::Ok);
        let _ = [false, true].map(|active| self.sink.set_active(active));
    }
}

impl Drop for Lane {
    fn drop(&mut self) {
        lock(&self.wiring.routes).mixers.retain(|mixer| *mixer != self.mixer);
    }
}
