use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use gst::ClockTime;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::flow::{LIVE_MARGIN, Shared, State};
use crate::dsp::Layout;
use crate::dsp::mixer::LOOKAHEAD_MS;
use crate::elements::AUTHOR;
use crate::engine::chunk::SECOND;
use crate::engine::input::{Decoder, Item, Role};
use crate::engine::negotiate::{choose_layout, template_caps};
use crate::engine::settings::{self, Settings};
use crate::meta::events::metadata_demand;
use crate::support::graph;
use crate::support::plumbing::{add_pads, lock, pad_from, template};

pub static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| gst::DebugCategory::new("receivermix", gst::DebugColorFlags::empty(), Some("Receiver mixer")));

pub struct ReceiverMix {
    pub(super) main: gst::Pad,
    pub(super) associated: gst::Pad,
    pub(super) src: gst::Pad,
    pub(super) settings: Mutex<Settings>,
    pub(super) shared: Shared,
}

/// For a bin that swaps the decoders in front of the mixer.
impl super::ReceiverMix {
    pub fn pad(&self, role: Role) -> &gst::Pad {
        self.imp().pad(role)
    }

    /// Drops what is queued on an input, since another stream takes over from the next frame to be
    /// mixed. With `at_once` the new control values hold without the ramp of a returning service.
    pub fn splice(&self, role: Role, at_once: bool) {
        let mut state = lock(&self.imp().shared.state);
        state.timeline.splice(role, at_once);
        state.side(role).idle = false;
    }

    /// How many channels the output would have for a main of this many.
    pub fn output_channels(&self, channels: usize) -> usize {
        let state = lock(&self.imp().shared.state);
        let locked = state.timeline.output.as_ref().filter(|_| state.format_locked).map(|output| output.layout);
        drop(state);
        let free = || choose_layout(Layout::usual(channels), &self.imp().src.peer_query_caps(None));
        locked.or_else(free).map_or(channels, |layout| layout.len())
    }

    /// Whether to hold the main for the associated input even while that is unlinked.
    pub fn expect_associated(&self, expected: bool) {
        lock(&self.imp().shared.state).expects_associated = expected;
    }

    /// The associated service has no audio before this time.
    pub fn associated_idle_until(&self, timestamp: ClockTime, segment: &gst::Event) {
        let mut state = lock(&self.imp().shared.state);
        let input = &mut state.timeline.associated;
        if let Some(time) = input.note(segment).then(|| input.time_of(timestamp)).flatten() {
            input.push_gap(time, 0, Role::Associated);
            let _ = self.imp().arrived(state, Role::Associated);
        }
    }
}

impl ReceiverMix {
    fn pad(&self, role: Role) -> &gst::Pad {
        if role == Role::Main { &self.main } else { &self.associated }
    }

    fn chain(&self, role: Role, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let mut state = lock(&self.shared.state);
        if role == Role::Main && state.latency.is_none() {
            drop(state);
            self.upstream_latency();
            state = lock(&self.shared.state);
        }
        if state.side(role).flushing {
            return Err(gst::FlowError::Flushing);
        }
        if role == Role::Associated && state.timeline.main.ended && state.timeline.main.backlog == 0 {
            return Err(gst::FlowError::Eos);
        }
        state.timeline.input(role).push_buffer(buffer, role)?;
        // Audio that is hopelessly late must not hold up the main again and again.
        let (now, known) = (state.timeline.now(), state.timeline.input(role).known_until);
        state.side(role).idle &= role == Role::Associated && known < now.map(|now| now - 3 * SECOND / 2);
        self.arrived(state, role)
    }

    fn sink_event(&self, role: Role, event: gst::Event) -> bool {
        use gst::EventView as View;
        let decoder = matches!(event.view(), View::Caps(_))
            .then(|| graph::decoder_beyond(self.pad(role)).map(|it| Decoder::of(&it)));
        let mut state = lock(&self.shared.state);
        match event.view() {
            View::FlushStart(_) => {
                state.side(role).flushing = true;
                self.shared.wake_all();
            }
            View::FlushStop(_) => {
                while role == Role::Main && state.pushing && state.active {
                    state = self.shared.sleep(state, Duration::from_millis(10));
                }
                state.timeline.flush(role);
                (state.side(role).flushing, state.side(role).idle) = (!state.active, false);
                if role == Role::Main {
                    (state.prerolled, state.last_flow) = (false, None);
                }
            }
            _ if !event.is_serialized() => {}
            view => {
                let input = state.timeline.input(role);
                if !input.note(&event) {
                    gst::warning!(CAT, imp = self, "cannot use {event:?}");
                    return false;
                }
                input.decoder = decoder.unwrap_or(input.decoder);
                match view {
                    View::Gap(gap) => {
                        let (start, duration) = gap.get();
                        let span =
                            input.time_of(start).zip(input.time_of(start.saturating_add(duration.unwrap_or_default())));
                        span.inspect(|&(start, end)| input.push_gap(start, end - start, role));
                    }
                    View::Caps(caps) if input.garbled => {
                        drop(state);
                        gst::element_imp_warning!(
                            self,
                            gst::StreamError::Decode,
                            ("Audio in a format that cannot be mixed is left out. The stream may be damaged."),
                            ["{}", caps.caps()]
                        );
                        return true;
                    }
                    View::Caps(_) => return true,
                    _ if role == Role::Main && !event.has_name("audio-coded-layout") => {
                        input.push(Item::Event(event.clone()))
                    }
                    _ => {}
                }
                if let View::StreamStart(start) = view {
                    state.side(role).group = start.group_id();
                }
                // A sticky event that is refused turns the next buffer's flushing into an error.
                return self.arrived(state, role) != Err(gst::FlowError::Flushing) || event.is_sticky();
            }
        }
        drop(state);
        role == Role::Associated || self.src.push_event(event)
    }

    fn sink_query(&self, role: Role, query: &mut gst::QueryRef) -> bool {
        if let gst::QueryViewMut::AcceptCaps(accept) = query.view_mut()
            && self.pad(role).has_current_caps()
        {
            // One damaged frame must not end the programme.
            accept.set_result(true);
            return true;
        }
        let wanted = |channels: u32| {
            let (follows, channels) = (lock(&self.settings).follows_metadata(), channels as usize);
            follows || role == Role::Main && channels > 2 && self.obj().output_channels(channels) < channels
        };
        // Input buffers never go downstream, so its allocators and its draining are of no concern.
        metadata_demand::answer(query, wanted)
            || !query.is_serialized() && gst::Pad::query_default(self.pad(role), Some(&*self.obj()), query)
    }

    /// Asks both inputs, and keeps the answer. `None` if the main cannot answer yet.
    fn upstream_latency(&self) -> Option<(bool, ClockTime)> {
        let [main, associated] = [&self.main, &self.associated].map(|pad| {
            let mut query = gst::query::Latency::new();
            pad.peer_query(&mut query).then(|| query.result()).map(|(live, minimum, _)| (live, minimum))
        });
        let answer =
            main.map(|(live, minimum)| (live, associated.filter(|it| it.0).map_or(minimum, |it| it.1.max(minimum))));
        let mut state = lock(&self.shared.state);
        state.latency = answer.map(|(live, minimum)| live.then_some(minimum)).or(state.latency).or(Some(None));
        self.shared.wake_all();
        answer
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        let gst::QueryViewMut::Latency(latency) = query.view_mut() else {
            return gst::Pad::query_default(&self.src, Some(&*self.obj()), query);
        };
        let Some((live, minimum)) = self.upstream_latency() else { return false };
        let own = ClockTime::from_mseconds(LOOKAHEAD_MS.into()) + if live { LIVE_MARGIN } else { ClockTime::ZERO };
        latency.set(live, minimum.saturating_add(own), None);
        true
    }

    fn src_event(&self, event: gst::Event) -> bool {
        match event.view() {
            gst::EventView::Seek(seek) if seek.get().0 < 0.0 => false,
            gst::EventView::Seek(_) => {
                lock(&self.shared.state).seeks += 1;
                let done = self.main.push_event(event.clone());
                if done {
                    self.associated.push_event(event);
                }
                let mut state = lock(&self.shared.state);
                (state.seeks, state.task_has_work) = (state.seeks.saturating_sub(1), true);
                self.shared.wake_all();
                done
            }
            gst::EventView::Latency(_) => self.associated.push_event(event.clone()) | self.main.push_event(event),
            _ => self.main.push_event(event),
        }
    }

    fn activate(&self, pad: &gst::Pad, active: bool) -> Result<(), glib::BoolError> {
        let mut state = lock(&self.shared.state);
        state.active = active;
        state.sides.iter_mut().for_each(|side| side.flushing = !active);
        self.shared.wake_all();
        drop(state);
        if !active {
            return pad.stop_task();
        }
        let this = self.ref_counted();
        pad.start_task(move || {
            Self::catch_panic_pad_function(Some(this.obj().upcast_ref()), || drop(this.src.pause_task()), Self::task)
        })
    }
}

#[glib::object_subclass]
impl ObjectSubclass for ReceiverMix {
    const NAME: &'static str = "GstReceiverMix";
    type Type = super::ReceiverMix;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let sink = |name, role| {
            pad_from(class, name)
                .chain_function(move |_, parent, buffer| {
                    Self::catch_panic_pad_function(
                        parent,
                        || Err(gst::FlowError::Error),
                        |this| this.chain(role, buffer),
                    )
                })
                .event_function(move |_, parent, event| {
                    Self::catch_panic_pad_function(parent, || false, |this| this.sink_event(role, event))
                })
                .query_function(move |_, parent, query| {
                    Self::catch_panic_pad_function(parent, || false, |this| this.sink_query(role, query))
                })
                .flags(gst::PadFlags::ACCEPT_TEMPLATE)
                .build()
        };
        let (main, associated) = (sink("main", Role::Main), sink("associated", Role::Associated));
        let upstream = main.clone();
        let src = pad_from(class, "src")
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |this| this.src_event(event))
            })
            .query_function(|_, parent, query| {
                Self::catch_panic_pad_function(parent, || false, |this| this.src_query(query))
            })
            .iterate_internal_links_function(move |_, _| gst::Iterator::from_vec(vec![upstream.clone()]))
            .activatemode_function(|pad, parent, mode, active| {
                let activate = |this: &Self| mode == gst::PadMode::Push && this.activate(pad, active).is_ok();
                let done = Self::catch_panic_pad_function(parent, || false, activate);
                done.then_some(()).ok_or_else(|| gst::loggable_error!(CAT, "cannot work in {mode:?} mode"))
            })
            .build();
        Self { main, associated, src, settings: Mutex::default(), shared: Shared::default() }
    }
}

impl ObjectImpl for ReceiverMix {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(settings::properties);
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        let mut settings = lock(&self.settings);
        let followed = settings.follows_metadata();
        settings.set(spec.name(), value);
        let changed = settings.follows_metadata() != followed;
        drop(settings);
        for pad in [&self.main, &self.associated].into_iter().filter(|_| changed) {
            pad.push_event(metadata_demand::changed());
        }
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        let setting = lock(&self.settings).get(spec.name());
        setting.unwrap_or_else(|| {
            let timeline = &lock(&self.shared.state).timeline;
            timeline
                .stats
                .structure(timeline.output.as_ref().map(|it| it.mixer.fade_and_pan()).unwrap_or_default())
                .to_value()
        })
    }

    fn constructed(&self) {
        self.parent_constructed();
        add_pads(&*self.obj(), [&self.main, &self.associated, &self.src]);
    }
}

impl GstObjectImpl for ReceiverMix {}

impl ElementImpl for ReceiverMix {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Receiver mixer",
                "Filter/Effect/Audio",
                "Mixes audio description or another associated service into the main one by the broadcaster's \
                 fade, pan, downmix and loudness data (SCTE 193-2, DVB, ATSC A/53)",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 3]> = LazyLock::new(|| {
            use gst::PadDirection::{Sink, Src};
            let pads = [("main", Sink), ("associated", Sink), ("src", Src)];
            pads.map(|(name, direction)| template(name, direction, gst::PadPresence::Always, &template_caps()))
        });
        &*TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if transition == gst::StateChange::ReadyToPaused {
            *lock(&self.shared.state) = State::default();
        }
        let success = self.parent_change_state(transition)?;
        if transition == gst::StateChange::PausedToReady {
            // The buffers go, and the statistics stay readable.
            let timeline = &mut lock(&self.shared.state).timeline;
            [Role::Main, Role::Associated].into_iter().for_each(|role| timeline.flush(role));
        }
        self.shared.wake_all();
        Ok(success)
    }
}
