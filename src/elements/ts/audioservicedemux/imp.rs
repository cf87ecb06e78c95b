use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::segments::Segments;
use super::{Programme, pages};
use crate::elements::AUTHOR;
use crate::elements::ts::ascontrolextract::AsControlExtract;
use crate::elements::ts::forward_event;
use crate::elements::ts::pmtaudiotags::PmtAudioTags;
use crate::elements::ts::pmtaudiotags::stream_tags::caps_of;
use crate::elements::ts::tsaudiotap::TsAudioTap;
use crate::meta::signalling::Signalling;
use crate::service::transport::Observed;
use crate::service::{Preferences, Service, select};
use crate::support::demuxing::{self, preselection_event};
use crate::support::plugging;
use crate::support::plumbing::{DemuxPad, coded_audio_caps, lock, make};
use crate::support::selection::{AssociatedService, Selection};
use crate::syntax::ts::Pid;

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("audioservicedemux", gst::DebugColorFlags::empty(), Some("Audio service demuxer"))
});

const DATA: gst::PadProbeType = gst::PadProbeType::BUFFER.union(gst::PadProbeType::BUFFER_LIST);

type Listener = Box<dyn Fn(Arc<Programme>) + Send + Sync>;

/// One pad of the inner demuxer, and what stands between it and ours.
struct Exposed {
    inner: gst::Pad,
    stream: DemuxPad,
    filters: Vec<gst::Element>,
    ghost: gst::GhostPad,
}

#[derive(Default)]
struct State {
    exposed: Vec<Exposed>,
    observed: BTreeMap<Pid, Observed>,
    programme: Option<Arc<Programme>>,
    posted: Option<gst::Structure>,
    /// The stream that is marked as the default.
    default_pid: Option<Pid>,
    /// The `audio-preselection` event for each PID that a preselection has needed.
    preselected: BTreeMap<Pid, gst::Structure>,
    segments: Segments,
}

pub struct AudioServiceDemux {
    tap: TsAudioTap,
    tsdemux: Result<gst::Element, glib::Error>,
    selection: Mutex<Selection>,
    /// Not held while pushing. The tap's state is taken inside it.
    state: Mutex<State>,
    listener: OnceLock<Listener>,
}

impl super::AudioServiceDemux {
    pub fn preferences(&self) -> Preferences {
        lock(&self.imp().selection).preferences.clone()
    }

    /// With `program-number` unset, takes the first programme whose audio is really there, not the
    /// first that has anything to play.
    pub fn require_audio(&self) {
        self.imp().tap.require_audio();
    }

    /// The cause, and the PIDs that were passed over, if the programme has carried no audio so far.
    pub fn why_no_audio(&self) -> Option<String> {
        self.imp().tap.why_no_audio()
    }

    /// Has `listener` told of each change, in the streaming thread, instead of the bus.
    pub fn listen(&self, listener: impl Fn(Arc<Programme>) + Send + Sync + 'static) {
        self.imp().listener.get_or_init(|| Box::new(listener));
    }
}

impl AudioServiceDemux {
    /// `tsdemux` announces a programme's streams before it adds their pads.
    fn new_streams(&self, collection: &gst::StreamCollection) {
        let streams: Vec<_> =
            collection.iter().filter_map(|stream| Some((DemuxPad::of_stream(&stream)?, stream))).collect();
        let mut foreseen = self.tap.take_observed();
        let mut state = lock(&self.state);
        let mut before = std::mem::take(&mut state.observed);
        for (DemuxPad { pid, .. }, stream) in streams.iter().filter(|(stream, _)| stream.audio) {
            let mut observed = before.remove(pid).unwrap_or_default();
            // The codec may be what has changed, unless the programme is updated in place and the pad lives on.
            if !state.exposed.iter().any(|exposed| exposed.inner.stream().as_ref() == Some(stream)) {
                observed.codec = None;
            }
            state.observed.insert(*pid, foreseen.remove(pid).unwrap_or(observed));
        }
        gst::debug!(CAT, imp = self, "new streams, with audio on {:?}", state.observed.keys());
        drop(state);
        if let Some(signalling) = streams.iter().find_map(|(stream, _)| self.tap.signalling(*stream)) {
            self.refresh(&signalling);
        }

        let state = lock(&self.state);
        let (programme, default_pid) = (state.programme.clone(), state.default_pid);
        drop(state);
        for (DemuxPad { pid, .. }, stream) in streams.iter().filter(|(stream, _)| stream.audio) {
            let Some(programme) = &programme else { return };
            let codec =
                programme.services.iter().find(|service| service.carrier.pid() == Some(*pid)).map(|it| it.codec);
            if let Some(caps) = codec.filter(|codec| codec.is_next_generation()).and_then(caps_of) {
                stream.set_caps(Some(&caps));
            }
            stream.set_tags(programme.tags(*pid).as_ref());
            if default_pid == Some(*pid) {
                stream.set_stream_flags(stream.stream_flags() | gst::StreamFlags::SELECT);
            }
        }
    }

    fn refresh(&self, signalling: &Signalling) {
        let mut state = lock(&self.state);
        let programme = Arc::new(Programme::new(signalling, &state.observed));
        if state.programme.as_ref() == Some(&programme) {
            return;
        }
        gst::debug!(CAT, imp = self, "{:?}", programme.services);
        state.programme = Some(programme.clone());
        drop(state);
        self.choose();
        if let Some(listener) = self.listener.get() {
            listener(programme);
        }
    }

    fn choose(&self) {
        let wanted = self.obj().preferences();
        let mut state = lock(&self.state);
        let Some(programme) = state.programme.clone() else { return };
        let chosen = select(&programme.services, &wanted, |_| true);
        let default_pid = chosen.and_then(|chosen| chosen.main.carrier.pid());
        if std::mem::replace(&mut state.default_pid, default_pid) != default_pid {
            let title = chosen.map(|chosen| chosen.title());
            gst::info!(CAT, imp = self, "the default is {title:?} on PID {default_pid:?}, for {wanted:?}");
        }
        // Each next-generation stream is told its best preselection, in case a player picks it.
        let streams = programme.services.iter().filter(|service| service.codec.is_next_generation());
        let on = |stream: &Service| Preferences { main_pid: stream.carrier.pid(), ..wanted.clone() };
        let best = streams.filter_map(|stream| select(&programme.services, &on(stream), |_| true)).chain(chosen);
        for (pids, fields) in best.filter_map(|best| preselection_event(best.main, &wanted)) {
            state.preselected.extend(pids.into_iter().map(|pid| (pid, fields.clone())));
        }
        let message = demuxing::if_new(&mut state.posted, programme.message(chosen));
        drop(state);
        demuxing::post(&*self.obj(), message.filter(|_| self.listener.get().is_none()));
    }

    fn expose(&self, inner: &gst::Pad) -> Result<(), glib::BoolError> {
        let (bin, Some(stream)) = (self.obj(), DemuxPad::of(inner)) else { return Ok(()) };
        let this = self.downgrade();
        gst::debug!(CAT, imp = self, "PID {} is exposed as {}: {:?}", stream.pid, inner.name(), inner.current_caps());
        let watched = DATA | gst::PadProbeType::EVENT_BOTH | gst::PadProbeType::EVENT_FLUSH;
        inner.add_probe(watched, move |_, info| {
            match (this.upgrade(), &mut info.data) {
                (Some(this), Some(gst::PadProbeData::Event(event))) => this.amend(event, stream),
                (Some(this), _) => this.send_owed_segment(),
                (None, _) => {}
            }
            gst::PadProbeReturn::Ok
        });
        pages::announce(inner, stream, &self.tap);
        let filters = if stream.audio { self.audio_filters(stream) } else { Vec::new() };
        let mut src = inner.clone();
        for filter in &filters {
            src = plugging::append(bin.upcast_ref(), &src, filter)?;
            filter.sync_state_with_parent()?;
        }
        // Like the demuxer's own, the pad has its stream-start and caps by the time it is added.
        if let Some(sink) = inner.peer() {
            for mut event in demuxing::sticky_events(inner) {
                self.amend(&mut event, stream);
                sink.send_event(event);
            }
        }
        let mut builder =
            demuxing::pad_like::<gst::GhostPad>(&*bin, &inner.name()).proxy_pad_event_function(|pad, parent, event| {
                forward_event(event, |event| gst::Pad::event_default(pad, parent, event))
            });
        if stream.audio {
            builder = self.announce_preselection(builder, stream.pid);
        }
        let ghost = builder.build();
        ghost.set_target(Some(&src))?;
        ghost.set_active(true)?;
        for event in demuxing::sticky_events(&src) {
            // It fails only while the pad is flushing or has ended.
            let _ = ghost.store_sticky_event(&event);
        }
        lock(&self.state).exposed.push(Exposed { inner: inner.clone(), stream, filters, ghost: ghost.clone() });
        bin.add_pad(&ghost)
    }

    fn audio_filters(&self, stream: DemuxPad) -> Vec<gst::Element> {
        let observed = lock(&self.state).observed.entry(stream.pid).or_default().clone();
        let this = self.downgrade();
        let tags = PmtAudioTags::with_listener(self.tap.signalling(stream), observed, move |signalling, observed| {
            let Some(this) = this.upgrade() else { return };
            let mut state = lock(&this.state);
            // An outgoing pad still has the old PMT.
            let outgoing = state.programme.as_ref().is_some_and(|programme| programme.pmt != signalling.pmt)
                && this.tap.signalling(stream).is_none_or(|latest| latest.pmt != signalling.pmt);
            let Some(entry) = state.observed.get_mut(&stream.pid) else { return };
            entry.clone_from(observed);
            drop(state);
            if !outgoing {
                this.refresh(signalling);
            }
        });
        vec![glib::Object::new::<AsControlExtract>().upcast(), tags.upcast()]
    }

    fn amend(&self, event: &mut gst::Event, stream: DemuxPad) {
        let mut state = lock(&self.state);
        match event.view() {
            gst::EventView::Segment(_) => *event = state.segments.steady(event, stream.generation),
            gst::EventView::FlushStop(_) => state.segments.flush(event.seqnum()),
            gst::EventView::Seek(seek) => state.segments.seek(seek),
            gst::EventView::StreamStart(start) if stream.audio && state.default_pid == Some(stream.pid) => {
                *event = gst::event::StreamStart::builder(start.stream_id())
                    .flags(start.stream_flags() | gst::StreamFlags::SELECT)
                    .group_id_if_some(start.group_id())
                    .stream_if_some(start.stream())
                    .seqnum(event.seqnum())
                    .build();
            }
            _ => {}
        }
    }

    fn send_owed_segment(&self) {
        let mut state = lock(&self.state);
        let Some(segment) = state.segments.owed() else { return };
        let pads: Vec<_> = state.exposed.iter().map(|exposed| exposed.inner.clone()).collect();
        drop(state);
        gst::debug!(CAT, imp = self, "the segment of the last seek is sent again");
        for pad in pads {
            pad.push_event(segment.clone());
        }
    }

    /// Sends the choice of preselection ahead of the next buffer whenever it changes.
    fn announce_preselection(&self, ghost: gst::PadBuilder<gst::GhostPad>, pid: Pid) -> gst::PadBuilder<gst::GhostPad> {
        let (this, sent) = (self.downgrade(), Mutex::new(None));
        ghost.proxy_pad_chain_function(move |_, parent, buffer| {
            let ghost = parent.and_then(|parent| parent.downcast_ref::<gst::Pad>()).ok_or(gst::FlowError::NotLinked)?;
            let wanted = this.upgrade().and_then(|this| lock(&this.state).preselected.get(&pid).cloned());
            let changed = wanted.and_then(|wanted| demuxing::if_new(&mut lock(&sent), wanted));
            if let Some(fields) = changed {
                ghost.push_event(gst::event::CustomDownstreamSticky::new(fields));
            }
            ghost.push(buffer)
        })
    }

    fn withdraw(&self, inner: &gst::Pad) {
        let gone: Vec<_> = lock(&self.state).exposed.extract_if(.., |exposed| exposed.inner == *inner).collect();
        for Exposed { filters, ghost, stream, .. } in gone {
            gst::debug!(CAT, imp = self, "PID {} leaves", stream.pid);
            demuxing::remove_pad(&*self.obj(), ghost.upcast_ref());
            for filter in &filters {
                demuxing::discard(&*self.obj(), filter);
            }
        }
    }
}

#[glib::object_subclass]
impl ObjectSubclass for AudioServiceDemux {
    const NAME: &'static str = "GstAudioServiceDemux";
    type Type = super::AudioServiceDemux;
    type ParentType = gst::Bin;

    fn new() -> Self {
        Self {
            tap: TsAudioTap::relabelling(),
            tsdemux: make("tsdemux", "gstreamer1.0-plugins-bad"),
            selection: Mutex::default(),
            state: Mutex::default(),
            listener: OnceLock::new(),
        }
    }
}

impl ObjectImpl for AudioServiceDemux {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> =
            LazyLock::new(|| demuxing::properties(AssociatedService::None));
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        if lock(&self.selection).set(spec.name(), value) {
            self.choose();
        } else if let Ok(tsdemux) = &self.tsdemux {
            tsdemux.set_property_from_value(spec.name(), value);
        }
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        let inner = || self.tsdemux.as_ref().map_or(spec.default_value().clone(), |it| it.property_value(spec.name()));
        lock(&self.selection).get(spec).unwrap_or_else(inner)
    }

    fn constructed(&self) {
        self.parent_constructed();
        let bin = self.obj();
        demuxing::start_with(&*bin, &self.tap);
        let Ok(tsdemux) = &self.tsdemux else { return };
        bin.add(tsdemux).and_then(|()| self.tap.link(tsdemux)).expect("tsdemux takes a transport stream");
        tsdemux.connect_pad_added(glib::clone!(
            #[weak(rename_to = this)]
            self,
            move |_, pad| {
                if let Err(error) = this.expose(pad) {
                    gst::element_imp_error!(this, gst::CoreError::Pad, ("Cannot expose {}: {error}", pad.name()));
                }
            }
        ));
        tsdemux.connect_pad_removed(glib::clone!(
            #[weak(rename_to = this)]
            self,
            move |_, pad| this.withdraw(pad)
        ));
        tsdemux.connect_no_more_pads(glib::clone!(
            #[weak]
            bin,
            move |_| bin.no_more_pads()
        ));
    }
}

impl GstObjectImpl for AudioServiceDemux {}

impl ElementImpl for AudioServiceDemux {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Audio service demuxer",
                "Codec/Demuxer",
                "Replaces tsdemux, with service tags and receiver-mix control data on the audio pads and an \
                 audio-services message",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> =
            LazyLock::new(|| demuxing::templates("audio_%01x_%05x", gst::PadPresence::Sometimes, &coded_audio_caps()));
        &TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if let (gst::StateChange::NullToReady, Err(missing)) = (transition, &self.tsdemux) {
            gst::element_imp_error!(self, gst::CoreError::MissingPlugin, ("{missing}"));
            return Err(gst::StateChangeError);
        }
        if transition == gst::StateChange::ReadyToPaused {
            // tsdemux looks at its parent to tell whether it may update a programme in place.
            demuxing::set_streams_aware(&*self.obj(), demuxing::parent_is_streams_aware(&*self.obj()));
        }
        let success = self.parent_change_state(transition)?;
        if transition == gst::StateChange::PausedToReady {
            *lock(&self.state) = State::default();
        }
        Ok(success)
    }
}

impl BinImpl for AudioServiceDemux {
    fn handle_message(&self, message: gst::Message) {
        match message.view() {
            gst::MessageView::StreamCollection(announcement) => {
                let collection = announcement.stream_collection();
                self.new_streams(&collection);
                self.parent_handle_message(
                    gst::message::StreamCollection::builder(&collection).src(&*self.obj()).build(),
                );
            }
            // The demuxer's own words for a programme without streams give no cause.
            gst::MessageView::Error(error) if error.error().matches(gst::StreamError::WrongType) => {
                let reason = self.tap.why_no_programme();
                gst::element_imp_error!(self, gst::StreamError::WrongType, ("{reason}"));
            }
            _ => self.parent_handle_message(message),
        }
    }
}
