//! The first element inside `receivermixdec`: it takes the pair apart and feeds the two branches.

use std::sync::atomic::Ordering;
use std::sync::{Arc, LazyLock, Mutex};

use gst::ClockTime;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::branch::{Branch, Place};
use super::imp::CAT;
use super::{Controls, ReceiverMixDec};
use crate::elements::mix::receivermix::ReceiverMix;
use crate::engine;
use crate::meta::events::heartbeat;
use crate::meta::pair::{self, Change, Narration, PairFormat, Role};
use crate::meta::tags;
use crate::support::demuxing::sticky_events;
use crate::support::pairing::HOLD;
use crate::support::plumbing::{Flow, PadMethods, add_pads, lock, pad_from, template};

/// A main may be multiplexed this late before the picture is let go without it.
const LATE_START: ClockTime = ClockTime::SECOND;

glib::wrapper! {
    pub struct Unpair(ObjectSubclass<UnpairImp>) @extends gst::Element, gst::Object;
}

impl Unpair {
    pub fn mixer(&self) -> &ReceiverMix {
        &self.imp().mixer
    }

    /// Whether the programme plays on after an error from `object`.
    pub fn can_do_without(&self, object: &gst::Object) -> bool {
        self.imp().places.iter().any(|place| {
            let expendable = place.role == Role::Associated || place.draining.load(Ordering::Relaxed);
            expendable && object.name().starts_with(place.role.name())
        })
    }

    /// Call it once nothing flows any more.
    pub fn reset(&self) {
        *lock(&self.imp().state) = State::default();
    }
}

#[derive(Default)]
enum Slot {
    /// A branch is made when the first audio comes, so that an idle service costs nothing.
    #[default]
    Empty,
    Running(Branch),
    Failed,
}

#[derive(Default)]
struct State {
    format: PairFormat,
    slots: [Slot; 2],
    segment: gst::FormattedSegment<ClockTime>,
    last_pts: Option<ClockTime>,
    /// The time of the first of our own gaps in this segment.
    first_heartbeat: Option<ClockTime>,
}

pub struct UnpairImp {
    sink: gst::Pad,
    srcs: [gst::Pad; 2],
    mixer: ReceiverMix,
    places: [Arc<Place>; 2],
    /// The streaming thread holds it while pushing. Otherwise only flush-stop takes it.
    state: Mutex<State>,
}

impl UnpairImp {
    fn chain(&self, mut buffer: gst::Buffer) -> Flow {
        let state = &mut *lock(&self.state);
        if self.srcs[Role::Main as usize].check_reconfigure() {
            for slot in &state.slots {
                if let Slot::Running(branch) = slot {
                    branch.fit_to_output();
                }
            }
        }
        if buffer.pts().zip(state.last_pts).is_some_and(|(pts, last)| pts.saturating_add(HOLD) < last) {
            gst::debug!(CAT, imp = self, "The main steps back to {}", buffer.pts().display());
            self.mixer.release_main();
        }
        state.last_pts = buffer.pts().or(state.last_pts);

        let narration = Narration::take_from(&mut buffer).unwrap_or_default();
        if let Some(controls) = narration.controls.as_ref().and_then(|value| value.get::<&Controls>().ok())
            && let Some(decoder) = self.obj().parent().and_downcast()
            && controls.add(&decoder, ReceiverMixDec::follow)
        {
            gst::debug!(CAT, obj = decoder, "Following the properties of the demuxer");
        }
        for buffer in narration.buffers {
            // Whatever becomes of the narration, the main plays on, and its flow tells of downstream.
            let _ = self.feed(state, Role::Associated, buffer);
        }
        let given_up = buffer.pts().filter(|_| state.format.associated.is_some()).and_then(|pts| pts.checked_sub(HOLD));
        self.associated_idle_until(state, narration.idle_until.max(given_up));
        if buffer.size() == 0 { self.mixer.resume() } else { self.feed(state, Role::Main, buffer) }
    }

    fn associated_idle_until(&self, state: &State, timestamp: Option<ClockTime>) {
        if let Some(time) = timestamp.and_then(|timestamp| engine::time_of(timestamp, &state.segment)) {
            self.mixer.update(|engine| engine.input_mut(Role::Associated).push_gap(time, 0, Role::Associated));
        }
    }

    fn feed(&self, state: &mut State, role: Role, buffer: gst::Buffer) -> Flow {
        if matches!(state.slots[role as usize], Slot::Empty) {
            state.slots[role as usize] = self.start_branch(state, role)?;
        }
        match state.slots[role as usize] {
            Slot::Running(_) => self.srcs[role as usize].push(buffer),
            _ => Err(gst::FlowError::Error),
        }
    }

    fn start_branch(&self, state: &State, role: Role) -> Result<Slot, gst::FlowError> {
        let coded = state.format.service(role).ok_or(gst::FlowError::NotNegotiated)?;
        let src = &self.srcs[role as usize];
        for event in sticky_events(&self.sink) {
            match event.type_() {
                gst::EventType::Caps => src.store_sticky_event(&gst::event::Caps::new(&coded.caps))?,
                _ if event.is_serialized() && concerns(role, &event) => src.store_sticky_event(&event)?,
                _ => continue,
            };
        }
        if role == Role::Associated {
            src.store_sticky_event(&associated_tags(&state.format))?;
        }
        let place = &self.places[role as usize];
        match Branch::new(place, src, coded) {
            Ok(branch) => Ok(Slot::Running(branch)),
            Err(error) => {
                place.report(error);
                Ok(Slot::Failed)
            }
        }
    }

    /// Sends a serialized event down the branch, or straight to the engine while there is none.
    fn send(&self, state: &State, role: Role, event: &gst::Event) {
        if let Slot::Running(_) = state.slots[role as usize] {
            let src = &self.srcs[role as usize];
            // No flush passes the source pad, so an end that was pushed on it would stay.
            if matches!(event.type_(), gst::EventType::Eos | gst::EventType::StreamGroupDone) {
                send_past(src, event);
            } else {
                src.push_event(event.clone());
            }
            // A parser that has found no frame swallows the end.
            let mut swallowed = event.type_() == gst::EventType::Eos;
            self.mixer.update(|engine| swallowed &= !engine.input(role).is_eos());
            if !swallowed {
                return;
            }
        }
        self.mixer.update(|engine| {
            engine.input_mut(role).push_event(event.clone(), role);
        });
        // The next buffer meets the same flow.
        let _ = self.mixer.resume();
    }

    fn change(&self, state: &mut State, role: Role, change: Change) {
        if let Slot::Running(branch) = std::mem::take(&mut state.slots[role as usize])
            && change == Change::Follow
        {
            branch.drain();
        }
        self.mixer.update(|engine| engine.change(role, change));
        state.last_pts = None;
    }

    fn set_format(&self, state: &mut State, format: PairFormat) {
        gst::debug!(CAT, imp = self, "{format:?}");
        for role in Role::BOTH {
            let fits = match &state.slots[role as usize] {
                Slot::Empty => true,
                Slot::Running(branch) => format.service(role).is_some_and(|coded| branch.decodes(coded)),
                Slot::Failed => format.service(role) == state.format.service(role),
            };
            if !fits {
                self.change(state, role, Change::Follow);
            }
            let half = format.service(role).and_then(|coded| coded.half);
            self.mixer.update(|engine| engine.input_mut(role).chosen_half = half);
        }
        if format.mixinfoexists != state.format.mixinfoexists {
            self.send(state, Role::Associated, &associated_tags(&format));
        }
        self.mixer.expect_associated(format.associated.is_some());
        state.format = format;
    }

    fn gap(&self, state: &mut State, gap: &gst::event::Gap, event: &gst::Event) {
        let (start, duration) = gap.get();
        let end = start.saturating_add(duration.unwrap_or_default());
        self.associated_idle_until(state, Some(end));
        // A live segment starts when the receiver does, which may be long before the broadcast.
        let first =
            if heartbeat::is(event) { Some(*state.first_heartbeat.get_or_insert(end)) } else { state.segment.start() };
        let may_yet_start = state.format.main.is_some()
            && state.last_pts.is_none()
            && start == end
            && first.is_some_and(|first| end <= first.saturating_add(LATE_START));
        if !may_yet_start {
            self.send(state, Role::Main, event);
        }
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        use gst::EventView as View;
        if matches!(event.view(), View::FlushStart(_) | View::FlushStop(_)) {
            return self.flush(&event);
        }
        if !event.is_serialized() {
            self.mixer.pad(Role::Main).send_event(event);
            return true;
        }
        let state = &mut *lock(&self.state);
        if let Some((role, change)) = Change::from_event(&event) {
            self.change(state, role, change);
            return true;
        }
        match event.view() {
            View::Caps(caps) => self.set_format(state, PairFormat::from_caps(caps.caps())),
            View::Gap(gap) => self.gap(state, gap, &event),
            view => {
                if matches!(view, View::StreamStart(_) | View::Segment(_)) {
                    self.mixer.release_main();
                }
                if let View::Segment(segment) = view {
                    let Some(segment) = segment.segment().downcast_ref() else { return false };
                    state.segment = segment.clone();
                    state.first_heartbeat = None;
                }
                for role in Role::BOTH.into_iter().filter(|&role| concerns(role, &event)) {
                    self.send(state, role, &event);
                }
            }
        }
        true
    }

    /// The source pads are passed over, so that they can take a new branch's events at any time.
    /// The mixer is flushed directly too, since a branch may come or go during a flush.
    fn flush(&self, event: &gst::Event) -> bool {
        for role in [Role::Main, Role::Associated] {
            self.mixer.pad(role).send_event(event.clone());
        }
        for src in &self.srcs {
            send_past(src, event);
        }
        if event.type_() == gst::EventType::FlushStop {
            lock(&self.state).last_pts = None;
        }
        true
    }
}

fn send_past(src: &gst::Pad, event: &gst::Event) {
    if let Some(sink) = src.peer() {
        sink.send_event(event.clone());
    }
}

/// The pair's events are the main's. The narration shares only those that tell the time.
fn concerns(role: Role, event: &gst::Event) -> bool {
    use gst::EventType::{Eos, Segment, SegmentDone, StreamGroupDone, StreamStart};
    role == Role::Main || matches!(event.type_(), StreamStart | Segment | SegmentDone | StreamGroupDone | Eos)
}

fn associated_tags(format: &PairFormat) -> gst::Event {
    let mut list = gst::TagList::new();
    list.make_mut().add::<tags::MixInfoExists>(&format.mixinfoexists, gst::TagMergeMode::Replace);
    gst::event::Tag::new(list)
}

#[glib::object_subclass]
impl ObjectSubclass for UnpairImp {
    const NAME: &'static str = "GstReceiverMixUnpair";
    type Type = Unpair;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let sink = pad_from(class, "sink")
            .chain_method(Self::chain)
            .event_method(Self::sink_event)
            .query_function(|pad, parent, query| !query.is_serialized() && gst::Pad::query_default(pad, parent, query))
            .flags(gst::PadFlags::ACCEPT_TEMPLATE);
        let roles = [Role::Main, Role::Associated];
        // What upstream has to hear, the bin sends past the branches.
        let srcs = roles.map(|role| pad_from(class, role.name()).event_function(|_, _, _| false).build());
        let mixer: ReceiverMix = glib::Object::builder().property("name", "mixer").build();
        let places = roles.map(|role| Place::new(role, &mixer));
        Self { sink: sink.build(), srcs, mixer, places, state: Mutex::default() }
    }
}

impl ObjectImpl for UnpairImp {
    fn constructed(&self) {
        self.parent_constructed();
        add_pads(&*self.obj(), self.srcs.iter().chain([&self.sink]));
    }
}

impl GstObjectImpl for UnpairImp {}

impl ElementImpl for UnpairImp {
    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 3]> = LazyLock::new(|| {
            use gst::PadDirection::{Sink, Src};
            let any = gst::Caps::new_any();
            [("sink", Sink, &pair::template_caps()), ("main", Src, &any), ("associated", Src, &any)]
                .map(|(name, direction, caps)| template(name, direction, gst::PadPresence::Always, caps))
        });
        &*TEMPLATES
    }
}
