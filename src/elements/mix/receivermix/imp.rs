use std::sync::{Condvar, LazyLock, Mutex};
use std::time::Duration;

use gst::ClockTime;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::flow::{Linking, State, Upstream};
use super::task::LIVE_MARGIN;
use crate::dsp::Layout;
use crate::dsp::mixer::LOOKAHEAD_MS;
use crate::elements::AUTHOR;
use crate::engine::{self, Engine, Role, SECOND, Settings, choose_layout, template_caps};
use crate::meta::events::metadata_demand;
use crate::support::plumbing::{Flow, PadMethods, add_pads, lock, pad_from, template};
use crate::support::{graph, quirks};

pub static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| gst::DebugCategory::new("receivermix", gst::DebugColorFlags::empty(), Some("Receiver mixer")));

pub struct ReceiverMix {
    pub(super) main: gst::Pad,
    pub(super) associated: gst::Pad,
    pub(super) src: gst::Pad,
    /// Taken after `state`, if both are.
    pub(super) settings: Mutex<Settings>,
    /// Shared by both streaming threads and the task, and never held while pushing.
    pub(super) state: Mutex<State>,
    /// Held while pushing to the further outputs, which the task does too. Taken before `state`.
    pub(super) feeding: Mutex<()>,
    /// The streaming threads wait for room, and the task for work.
    pub(super) room: Condvar,
    pub(super) work: Condvar,
}

/// For `receivermixdec`, which swaps the decoders in front of the mixer.
impl super::ReceiverMix {
    pub fn pad(&self, role: Role) -> &gst::Pad {
        self.imp().pad(role)
    }

    /// Takes effect when the element next starts.
    pub fn set_linking(&self, linking: Linking) {
        lock(&self.imp().state).linking = linking;
    }

    /// Whether to hold the main for the associated input even while that is unlinked.
    pub fn expect_associated(&self, expected: bool) {
        lock(&self.imp().state).expects_associated = expected;
    }

    /// Applies `change` to the engine without mixing anything.
    pub fn update(&self, change: impl FnOnce(&mut Engine)) {
        change(&mut lock(&self.imp().state).engine);
    }

    /// Mixes the main that has arrived without waiting for more associated audio.
    pub fn release_main(&self) {
        let mut state = lock(&self.imp().state);
        if state.clocked().is_none() {
            state.side(Role::Associated).idle = true;
            state = self.imp().drain(state, None);
            state.side(Role::Associated).idle = false;
        }
    }

    /// Mixes what an [`Self::update`] has made possible.
    pub fn resume(&self) -> Flow {
        self.imp().arrived(lock(&self.imp().state), Role::Main)
    }
}

impl ReceiverMix {
    /// How many channels the source pad would have for a main of this many.
    pub(super) fn output_channels(&self, channels: usize) -> usize {
        let state = lock(&self.state);
        let locked = state.engine.output_format().filter(|_| state.format_locked).map(|(_, layout)| layout);
        drop(state);
        let free = || choose_layout(Layout::usual(channels), &self.src.peer_query_caps(None));
        locked.or_else(free).map_or(channels, |layout| layout.len())
    }

    /// Makes a source pad pass its events and queries on to `upstream`.
    pub(super) fn source_pad(builder: gst::PadBuilder<gst::Pad>, upstream: &gst::Pad) -> gst::PadBuilder<gst::Pad> {
        let upstream = upstream.clone();
        builder
            .event_method(Self::src_event)
            .query_method(Self::src_query)
            .iterate_internal_links_function(move |_, _| gst::Iterator::from_vec(vec![upstream.clone()]))
    }

    pub(super) fn pad(&self, role: Role) -> &gst::Pad {
        if role == Role::Main { &self.main } else { &self.associated }
    }

    fn wake_all(&self) {
        self.room.notify_all();
        self.work.notify_all();
    }

    fn chain(&self, role: Role, buffer: gst::Buffer) -> Flow {
        let mut state = lock(&self.state);
        if role == Role::Main && state.upstream == Upstream::Unknown {
            drop(state);
            self.upstream_latency();
            state = lock(&self.state);
        }
        if state.side(role).flushing {
            return Err(gst::FlowError::Flushing);
        }
        if role == Role::Associated && state.engine.input(Role::Main).is_eos() && state.backlog(Role::Main) == 0 {
            return Err(gst::FlowError::Eos);
        }
        if let Err(error) = state.engine.input_mut(role).push_buffer(buffer, role) {
            drop(state);
            if error == gst::FlowError::NotNegotiated {
                gst::element_imp_error!(
                    self,
                    gst::CoreError::Negotiation,
                    ("receivermix takes decoded audio on its {role} pad. For a transport stream use receivermixbin.")
                );
            }
            return Err(error);
        }
        // Audio that is hopelessly late must not hold up the main again and again.
        let (now, known) = (state.engine.now(), state.engine.input(role).known_until());
        state.side(role).idle &= role == Role::Associated && known < now.map(|now| now - 3 * SECOND / 2);
        self.arrived(state, role)
    }

    fn sink_event(&self, role: Role, event: gst::Event) -> bool {
        match event.view() {
            gst::EventView::FlushStart(_) | gst::EventView::FlushStop(_) if self.is_repeated_flush(role, &event) => {
                return true;
            }
            gst::EventView::FlushStart(_) => {
                lock(&self.state).side(role).flushing = true;
                self.wake_all();
            }
            gst::EventView::FlushStop(_) => self.flush_stop(role),
            _ if event.is_serialized() => return self.queue_event(role, event),
            _ => {}
        }
        if role == Role::Associated {
            return true;
        }
        let further = lock(&self.state).outputs.pads();
        let mut handled = false;
        for src in further.iter().chain([&self.src]) {
            handled |= src.push_event(event.clone());
        }
        handled
    }

    /// `receivermixdec` sends each flush straight here, and then again through the decoder.
    fn is_repeated_flush(&self, role: Role, event: &gst::Event) -> bool {
        let mut state = lock(&self.state);
        let this = (event.type_(), event.seqnum());
        state.linking != Linking::Separate && state.side(role).last_flush.replace(this) == Some(this)
    }

    fn flush_stop(&self, role: Role) {
        let mut state = lock(&self.state);
        while role == Role::Main && state.pushing && state.active {
            state = self.sleep(state, Duration::from_millis(10));
        }
        state.engine.flush(role);
        state.side(role).flushing = !state.active;
        state.side(role).idle = false;
        if role == Role::Main {
            state.need = None;
            state.prerolled = false;
            state.last_flow = None;
            state.outputs.flush();
            drop(state);
            // What the task is pushing has to meet the flush.
            drop(lock(&self.feeding));
        }
    }

    fn queue_event(&self, role: Role, event: gst::Event) -> bool {
        let is_caps = event.type_() == gst::EventType::Caps;
        let decoder =
            if is_caps { graph::decoder_beyond(self.pad(role)).map(|it| quirks::gains_applied_by(&it)) } else { None };
        let mut state = lock(&self.state);
        if let gst::EventView::StreamStart(start) = event.view() {
            state.side(role).group = start.group_id();
        }
        let input = state.engine.input_mut(role);
        if !input.push_event(event.clone(), role) {
            gst::warning!(CAT, imp = self, "Cannot use {event:?}");
            // Bytes with no caps get their error at the first buffer.
            return !is_caps && !self.pad(role).has_current_caps();
        }
        if !is_caps {
            // A sticky event that is refused turns the next buffer's flushing into an error.
            return self.arrived(state, role) != Err(gst::FlowError::Flushing) || event.is_sticky();
        }
        input.decoder = decoder;
        let garbled = input.is_garbled();
        drop(state);
        if garbled {
            gst::element_imp_warning!(
                self,
                gst::StreamError::Decode,
                ("Audio in a format that cannot be mixed is left out. The stream may be damaged."),
                ["{event:?}"]
            );
        }
        true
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
            // A further output of PCM makes do with the frames that are read anyway, or it would cost too much.
            let is_encoded = lock(&self.state).outputs.has_ac3();
            follows || role == Role::Main && (is_encoded || channels > 2 && self.output_channels(channels) < channels)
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
        let mut state = lock(&self.state);
        state.upstream = match answer {
            Some((true, minimum)) => Upstream::Live(minimum),
            None if state.upstream != Upstream::Unknown => state.upstream,
            _ => Upstream::NotLive,
        };
        self.wake_all();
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
                lock(&self.state).seeks += 1;
                let done = self.main.push_event(event.clone());
                if done {
                    self.associated.push_event(event);
                }
                let mut state = lock(&self.state);
                state.seeks = state.seeks.saturating_sub(1);
                state.task_has_work = true;
                self.wake_all();
                done
            }
            gst::EventView::Latency(_) => self.associated.push_event(event.clone()) | self.main.push_event(event),
            _ => self.main.push_event(event),
        }
    }

    fn activate(&self, pad: &gst::Pad, active: bool) -> Result<(), glib::BoolError> {
        let mut state = lock(&self.state);
        state.active = active;
        for side in &mut state.sides {
            side.flushing = !active;
        }
        let has_task = state.linking != Linking::PairedInPlayer;
        self.wake_all();
        drop(state);
        if !active || !has_task {
            return pad.stop_task();
        }
        let this = self.ref_counted();
        pad.start_task(move || {
            Self::catch_panic_pad_function(Some(this.obj().upcast_ref()), || this.pause_task(), Self::task)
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
                .chain_method(move |this: &Self, buffer| this.chain(role, buffer))
                .event_method(move |this: &Self, event| this.sink_event(role, event))
                .query_method(move |this: &Self, query| this.sink_query(role, query))
                .flags(gst::PadFlags::ACCEPT_TEMPLATE)
                .build()
        };
        let (main, associated) = (sink("main", Role::Main), sink("associated", Role::Associated));
        let src = Self::source_pad(pad_from(class, "src"), &main)
            .activatemode_function(|pad, parent, mode, active| {
                let activate = |this: &Self| mode == gst::PadMode::Push && this.activate(pad, active).is_ok();
                let done = Self::catch_panic_pad_function(parent, || false, activate);
                if done { Ok(()) } else { Err(gst::loggable_error!(CAT, "cannot work in {mode:?} mode")) }
            })
            .build();
        Self {
            main,
            associated,
            src,
            settings: Mutex::default(),
            state: Mutex::default(),
            feeding: Mutex::default(),
            room: Condvar::new(),
            work: Condvar::new(),
        }
    }
}

impl ObjectImpl for ReceiverMix {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(engine::properties);
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        let mut settings = lock(&self.settings);
        let followed = settings.follows_metadata();
        settings.set(spec.name(), value);
        let changed = settings.follows_metadata() != followed;
        drop(settings);
        gst::debug!(CAT, imp = self, "{} is now {value:?}", spec.name());
        if changed {
            self.main.push_event(metadata_demand::changed());
            self.associated.push_event(metadata_demand::changed());
        }
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        let setting = lock(&self.settings).get(spec.name());
        setting.unwrap_or_else(|| lock(&self.state).engine.stats().to_value())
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
            lock(&self.state).restart();
        }
        lock(&self.state).outputs.change_state(transition);
        let success = self.parent_change_state(transition)?;
        if transition == gst::StateChange::PausedToReady {
            // The buffers go, and the statistics stay readable.
            let mut state = lock(&self.state);
            state.engine.flush(Role::Main);
            state.engine.flush(Role::Associated);
            state.outputs.restart();
        }
        self.wake_all();
        Ok(success)
    }
}
