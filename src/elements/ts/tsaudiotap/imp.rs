mod pull;
mod push;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::discovery::{Discovery, Opening, Suitable, Upstream};
use super::look_ahead::LookAhead;
use super::offsets::Offsets;
use super::pads::{self, Announce, AudioPads};
use super::rewriter::{Pass, Rewriter, StreamTypes};
use super::{CAT, explain};
use crate::elements::AUTHOR;
use crate::meta::events::tap_activity::{self, Activity};
use crate::meta::signalling::Signalling;
use crate::service::transport::Observed;
use crate::support::graph;
use crate::support::plumbing::{
    DemuxPad, PadMethods, add_pads, filter_templates, lock, pad_from, transport_stream_caps,
};
use crate::syntax::ts::Pid;

/// What the tap's owner has asked for.
#[derive(Debug, Default, Clone, Copy)]
struct Settings {
    stream_types: StreamTypes,
    suitable: Suitable,
}

/// Used by the streaming thread, and never locked across a push, a pull or a message.
struct State {
    rewriter: Rewriter,
    pads: AudioPads,
    offsets: Offsets,
    /// The look-ahead at the start has begun.
    started: bool,
    look_ahead: Option<LookAhead>,
    /// What that one has learnt of the audio streams, until the owner takes it.
    observed: BTreeMap<Pid, Observed>,
    /// Whether the demuxer has exposed any stream.
    exposed: bool,
    /// The input has been read from its start to here.
    unbroken: bool,
    /// The tables changed in the bytes last handed on.
    unannounced: bool,
    queue: push::Queue,
    reader: pull::Reader,
}

impl State {
    fn new(settings: Settings) -> Self {
        Self {
            rewriter: Rewriter::new(settings.stream_types),
            pads: AudioPads::default(),
            offsets: Offsets::default(),
            started: false,
            look_ahead: None,
            observed: BTreeMap::new(),
            exposed: false,
            unbroken: true,
            unannounced: false,
            queue: push::Queue::default(),
            reader: pull::Reader::default(),
        }
    }

    fn open(&mut self, mut opening: Opening) {
        self.rewriter.open(&mut opening);
        self.pads.expect(&opening);
        self.observed = opening.observed;
    }

    /// Acts on the look-ahead, as far as it has come.
    fn end_look_ahead(&mut self) {
        match self.look_ahead.take() {
            Some(LookAhead::Start(discovery)) => self.open(discovery.finish()),
            Some(LookAhead::Leap(past)) => self.rewriter.resume(&past),
            None => {}
        }
    }

    /// The input goes on from another place.
    fn jump(&mut self) {
        if let Some(LookAhead::Start(_)) = self.look_ahead.take() {
            self.started = false;
        }
        self.unbroken &= self.offsets.source == 0;
        self.rewriter.jump();
        self.rewriter.clock.jump(self.offsets.source);
        self.pads.flush();
    }

    fn scan(&mut self, buffer: &gst::Buffer) -> Result<Pass, gst::FlowError> {
        let pass = self.rewriter.scan(&buffer.map_readable().map_err(|_| gst::FlowError::Error)?, self.offsets.source);
        self.unannounced |= pass.tables_changed;
        Ok(pass)
    }

    fn rewrite(&mut self, mut buffer: gst::Buffer, pass: &Pass) -> Result<gst::Buffer, gst::FlowError> {
        if pass.used < buffer.size() {
            buffer.make_mut().set_size(pass.used);
        }
        if pass.adds_packets() {
            let bytes = pass.rewritten(&buffer.map_readable().map_err(|_| gst::FlowError::Error)?);
            buffer.make_mut().replace_all_memory(gst::Memory::from_mut_slice(bytes));
        } else if pass.changes_packets() {
            pass.rewrite_in_place(&mut buffer.make_mut().map_writable().map_err(|_| gst::FlowError::Error)?);
        }
        if !self.queue.timed && buffer.offset() != self.offsets.demuxer() {
            buffer.make_mut().set_offset(self.offsets.demuxer());
        }
        self.offsets.advance(pass.used, buffer.size());
        Ok(buffer)
    }
}

pub struct TsAudioTap {
    sink: gst::Pad,
    src: gst::Pad,
    settings: Mutex<Settings>,
    /// The streaming thread is upstream of the tap.
    reading: AtomicBool,
    state: Mutex<State>,
    /// The `tsdemux` downstream, and our handlers on it.
    demuxer: Mutex<Option<(gst::Element, [glib::SignalHandlerId; 2])>>,
}

impl super::TsAudioTap {
    /// A tap that also has the audio exposed that `tsdemux` does not know. MPEG-H and DTS-UHD get
    /// caps that its owner has to correct.
    pub fn relabelling() -> Self {
        let tap: Self = glib::Object::new();
        lock(&tap.imp().settings).stream_types = StreamTypes::Relabelled;
        tap
    }

    /// Has it take the first programme whose audio is there.
    pub fn require_audio(&self) {
        lock(&self.imp().settings).suitable = Suitable::HasAudio;
    }

    /// The tables as far as the demuxer has read.
    pub fn signalling(&self, stream: DemuxPad) -> Option<Signalling> {
        pads::signalling(&lock(&self.imp().state).rewriter, stream)
    }

    /// What the look-ahead at the start has shown of the audio streams.
    pub fn take_observed(&self) -> BTreeMap<Pid, Observed> {
        std::mem::take(&mut lock(&self.imp().state).observed)
    }

    /// `None` if audio has been sent, or may have been in a part that was not read.
    pub fn why_no_audio(&self) -> Option<String> {
        let state = lock(&self.imp().state);
        (state.unbroken && !state.rewriter.has_had_audio).then(|| explain::no_audio(&state.rewriter))
    }

    pub fn why_no_programme(&self) -> String {
        explain::no_programme(&lock(&self.imp().state).rewriter)
    }
}

impl TsAudioTap {
    fn demuxer_downstream(&self) -> Option<gst::Element> {
        graph::peer_element(&self.src).filter(|element| graph::factory_name(element) == "tsdemux")
    }

    /// Starts to watch the pads of the demuxer, which drops events until it has a programme.
    fn attach(&self) -> Option<gst::Element> {
        let mut attached = lock(&self.demuxer);
        if let Some((demuxer, _)) = &*attached {
            return Some(demuxer.clone());
        }
        let demuxer = self.demuxer_downstream()?;
        let added = demuxer.connect_pad_added(glib::clone!(
            #[weak(rename_to = tap)]
            self,
            move |_, pad| tap.watch(pad)
        ));
        let removed = demuxer.connect_pad_removed(glib::clone!(
            #[weak(rename_to = tap)]
            self,
            move |_, pad| lock(&tap.state).pads.remove(pad)
        ));
        *attached = Some((demuxer.clone(), [added, removed]));
        Some(demuxer)
    }

    fn discover(&self, demuxer: &gst::Element, upstream: Upstream) -> LookAhead {
        let number = demuxer.property::<i32>("program-number").try_into().ok();
        lock(&self.state).rewriter.wanted = number;
        LookAhead::Start(Box::new(Discovery::new(upstream, number, lock(&self.settings).suitable)))
    }

    /// Without a demuxer there is nothing to choose for, and no clock to mend.
    fn start(&self, demuxer: Option<&gst::Element>, upstream: Upstream) {
        let look_ahead = demuxer.map(|demuxer| self.discover(demuxer, upstream));
        let mut state = lock(&self.state);
        state.look_ahead = look_ahead;
        state.started = true;
    }

    fn watch(&self, pad: &gst::Pad) {
        let mut state = lock(&self.state);
        state.exposed = true;
        let Some(stream) = DemuxPad::of(pad) else { return };
        if let Some(number) = stream.program_number {
            state.rewriter.follow_programme(number);
        }
        let tap = self.downgrade();
        pad.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, info| {
            if let Some(gst::PadProbeData::Event(event)) = &mut info.data
                && let gst::EventView::Segment(segment) = event.view()
                && let Some(earlier) = tap.upgrade().and_then(|tap| lock(&tap.state).pads.start_in_time(segment))
            {
                *event = earlier;
            }
            gst::PadProbeReturn::Ok
        });
        if stream.audio {
            state.pads.add(pad, stream);
        } else if !pad.name().starts_with("video") {
            return;
        }
        let tap = self.downgrade();
        pad.add_probe(gst::PadProbeType::BUFFER | gst::PadProbeType::BUFFER_LIST, move |pad, info| {
            let Some(tap) = tap.upgrade() else { return gst::PadProbeReturn::Ok };
            let mut guard = lock(&tap.state);
            let State { pads, rewriter, .. } = &mut *guard;
            let extras = match &mut info.data {
                Some(gst::PadProbeData::Buffer(buffer)) if stream.audio => pads.pass(pad, buffer, rewriter),
                Some(gst::PadProbeData::Buffer(buffer)) => pads.pass_picture(buffer.dts_or_pts(), rewriter),
                Some(gst::PadProbeData::BufferList(list)) => pads.pass_list(pad, list, rewriter),
                _ => Vec::new(),
            };
            drop(guard);
            for extra in extras {
                extra.push();
            }
            gst::PadProbeReturn::Ok
        });
    }

    /// Called once the demuxer has taken all that was handed on.
    fn announce(&self) {
        let extras = {
            let state = &mut *lock(&self.state);
            let to = if std::mem::take(&mut state.unannounced) { Announce::ToAll } else { Announce::ToNew };
            state.pads.announce(&state.rewriter, to)
        };
        for extra in extras {
            extra.push();
        }
    }

    fn warn(&self, warning: Option<String>) {
        if let Some(warning) = warning {
            gst::element_imp_warning!(self, gst::StreamError::Demux, ("{warning}"));
        }
    }

    /// `tsdemux` swallows the end of a stream in which it found no programme, and ends quietly
    /// if all was scrambled.
    fn explain_end(&self) {
        if lock(&self.demuxer).is_none() {
            return;
        }
        let needs_audio = lock(&self.settings).suitable == Suitable::HasAudio;
        let state = lock(&self.state);
        let scrambled = state.rewriter.scrambled.is_some();
        let silent = state.unbroken && !state.rewriter.has_had_audio;
        let (code, reason) = if !state.exposed {
            (gst::StreamError::Demux, explain::no_programme(&state.rewriter))
        } else if silent && scrambled && (needs_audio || !state.pads.has_had_pictures) {
            (gst::StreamError::Decrypt, explain::no_audio(&state.rewriter))
        } else {
            return;
        };
        drop(state);
        gst::element_imp_error!(self, code, ("{reason}"));
    }

    fn set_activity(&self, activity: Activity) {
        self.reading.store(activity == Activity::Reading, Ordering::Relaxed);
    }

    fn activity(&self) -> Activity {
        if self.reading.load(Ordering::Relaxed) { Activity::Reading } else { Activity::Demuxing }
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        use gst::EventView as View;
        if matches!(
            event.view(),
            View::StreamStart(_) | View::Segment(_) | View::SegmentDone(_) | View::Gap(_) | View::Eos(_)
        ) && lock(&self.state).look_ahead.is_some()
        {
            self.set_activity(Activity::Demuxing);
            self.drain();
            self.set_activity(Activity::Reading);
        }
        match event.view() {
            View::Segment(segment) => {
                let mut state = lock(&self.state);
                let timed = segment.segment().format() == gst::Format::Time;
                if timed && state.rewriter.clock.is_in_charge() {
                    gst::debug!(CAT, imp = self, "the input has arrival times from here on");
                    state.rewriter.clock = super::clock::Clock::default();
                }
                state.queue.timed = timed;
            }
            View::FlushStop(_) => {
                let mut state = lock(&self.state);
                state.queue.flush();
                state.jump();
                self.set_activity(Activity::Reading);
            }
            View::Eos(_) => {
                self.set_activity(Activity::Demuxing);
                self.attach();
                self.hand_on_rest();
                self.explain_end();
            }
            _ => {}
        }
        self.src.push_event(event)
    }

    fn src_event(&self, event: gst::Event) -> bool {
        let seek = if let gst::EventView::Seek(seek) = event.view() { self.seek_in_source(seek) } else { None };
        self.sink.push_event(seek.unwrap_or(event))
    }
}

#[glib::object_subclass]
impl ObjectSubclass for TsAudioTap {
    const NAME: &'static str = "GstTsAudioTap";
    type Type = super::TsAudioTap;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let sink = pad_from(class, "sink")
            .chain_method(|tap: &Self, buffer| {
                tap.set_activity(Activity::Demuxing);
                let flow = tap.chain(buffer);
                tap.set_activity(Activity::Reading);
                flow
            })
            .event_method(Self::sink_event)
            .flags(gst::PadFlags::PROXY_CAPS);
        let src = pad_from(class, "src")
            .getrange_function(|_, parent, offset, _, size| {
                let range = |tap: &Self| tap.range(offset, size).map(gst::PadGetRangeSuccess::NewBuffer);
                Self::catch_panic_pad_function(parent, || Err(gst::FlowError::Error), range)
            })
            .event_method(Self::src_event)
            .activatemode_function(|_, parent, mode, active| {
                let follow = |tap: &Self| mode != gst::PadMode::Pull || tap.sink.activate_mode(mode, active).is_ok();
                let done = Self::catch_panic_pad_function(parent, || false, follow);
                if done { Ok(()) } else { Err(gst::loggable_error!(CAT, "upstream cannot be pulled from")) }
            })
            .query_function(|pad, parent, query| {
                // Only tsdemux is known to accept reads of another size.
                let answer = |tap: &Self| match query.view_mut() {
                    gst::QueryViewMut::Scheduling(query) if tap.demuxer_downstream().is_none() => {
                        query.add_scheduling_modes([gst::PadMode::Push]);
                        true
                    }
                    gst::QueryViewMut::Scheduling(_) => tap.sink.peer_query(query),
                    _ => tap_activity::answer(query, tap.activity()) || gst::Pad::query_default(pad, parent, query),
                };
                Self::catch_panic_pad_function(parent, || false, answer)
            })
            .flags(gst::PadFlags::PROXY_CAPS);
        Self {
            sink: sink.build(),
            src: src.build(),
            settings: Mutex::default(),
            reading: AtomicBool::new(true),
            state: Mutex::new(State::new(Settings::default())),
            demuxer: Mutex::default(),
        }
    }
}

impl ObjectImpl for TsAudioTap {
    fn constructed(&self) {
        self.parent_constructed();
        add_pads(&*self.obj(), [&self.sink, &self.src]);
    }
}

impl GstObjectImpl for TsAudioTap {}

impl ElementImpl for TsAudioTap {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Transport stream audio tap",
                "Filter/Audio",
                "Stands directly before tsdemux and keeps the audio descriptors and receiver-mix control data \
                 for pmtaudiotags and ascontrolextract",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> =
            LazyLock::new(|| filter_templates(&transport_stream_caps()));
        &TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        // The demuxer starts to pull before this element goes to PAUSED, so the reset cannot wait for that.
        let success = self.parent_change_state(transition)?;
        if matches!(transition, gst::StateChange::NullToReady | gst::StateChange::PausedToReady) {
            *lock(&self.state) = State::new(*lock(&self.settings));
            self.set_activity(Activity::Reading);
            if let Some((demuxer, handlers)) = lock(&self.demuxer).take() {
                for handler in handlers {
                    demuxer.disconnect(handler);
                }
            }
        }
        Ok(success)
    }
}
