use std::collections::BTreeMap;
use std::sync::{LazyLock, Mutex, OnceLock};

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::observer::Observer;
use super::stream_tags::{add_programme_descriptors, caps_of, recognisable_codec, tag_list};
use crate::elements::AUTHOR;
use crate::elements::ts::forward_event;
use crate::meta::signalling::Signalling;
use crate::service::Codec;
use crate::service::transport::{self, Observed};
use crate::support::plumbing::{Flow, PadMethods, add_pads, coded_audio_caps, filter_templates, lock, pad_from};

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| gst::DebugCategory::new("pmtaudiotags", gst::DebugColorFlags::empty(), Some("PMT audio tags")));

const MAX_HELD: usize = 16;

type Listener = Box<dyn Fn(&Signalling, &Observed) + Send + Sync>;

#[derive(Default)]
struct State {
    signalling: Option<Signalling>,
    observer: Observer,
    upstream_caps: Option<gst::Caps>,
    /// Those caps name a codec that the bytes can confirm or contradict.
    recognisable: bool,
    upstream_tags: Option<gst::TagList>,
    has_segment: bool,
    /// The first buffers, until it is known what caps they need.
    held: Vec<gst::Buffer>,
    /// Something that the tags depend on has changed.
    stale: bool,
    sent_tags: Option<gst::TagList>,
}

impl State {
    /// The demuxer's caps, unless the bytes or the PMT know better.
    fn caps(&self) -> Option<gst::Caps> {
        let upstream = self.upstream_caps.as_ref()?;
        let signalled = self.signalling.as_ref().and_then(|signalling| {
            let stream = signalling.pmt.streams.iter().find(|stream| stream.pid == signalling.pid)?;
            Codec::of_stream(&signalling.pmt, stream)
        });
        let known = self.observer.observed.codec.or(signalled.filter(|codec| codec.is_next_generation()));
        known.filter(|&codec| Some(codec) != recognisable_codec(upstream)).and_then(caps_of).or(Some(upstream.clone()))
    }

    fn tags(&self) -> Option<gst::TagList> {
        let Some(Signalling { pid, pmt, eac3_details }) = &self.signalling else { return self.upstream_tags.clone() };
        let services = transport::services(pmt, &BTreeMap::from([(*pid, self.observer.observed.clone())]));
        let mut ours = tag_list(pmt.streams.iter().find(|stream| stream.pid == *pid)?, &services, *eac3_details);
        add_programme_descriptors(&mut ours, pmt);
        let mut upstream = self.upstream_tags.clone().unwrap_or_default();
        // The demuxer's language stays that of the first PMT version.
        if services.iter().all(|service| service.preselection.is_none()) {
            upstream.make_mut().remove::<gst::tags::LanguageCode>();
        }
        Some(upstream.merge(&ours, gst::TagMergeMode::Replace))
    }
}

pub struct PmtAudioTags {
    sink: gst::Pad,
    src: gst::Pad,
    /// Not held while pushing.
    state: Mutex<State>,
    listener: OnceLock<Listener>,
}

impl super::PmtAudioTags {
    /// An element that starts with what is known already, and calls `listener` before each change.
    pub fn with_listener(
        signalling: Option<Signalling>,
        observed: Observed,
        listener: impl Fn(&Signalling, &Observed) + Send + Sync + 'static,
    ) -> Self {
        let element: Self = glib::Object::new();
        let mut state = lock(&element.imp().state);
        state.signalling = signalling;
        state.observer.observed = observed;
        drop(state);
        element.imp().listener.get_or_init(|| Box::new(listener));
        element
    }
}

impl PmtAudioTags {
    /// Applies `change`, and sends the caps and tags if they are no longer those downstream has.
    fn update(&self, change: impl FnOnce(&mut State)) {
        let mut state = lock(&self.state);
        let before = state.observer.observed.clone();
        change(&mut state);
        if !std::mem::take(&mut state.stale) && state.observer.observed == before {
            return;
        }
        let caps = state.caps().filter(|caps| self.src.current_caps().as_ref() != Some(caps));
        let tags =
            state.has_segment.then(|| state.tags()).flatten().filter(|tags| state.sent_tags.as_ref() != Some(tags));
        state.sent_tags = tags.clone().or(state.sent_tags.take());
        let known = state.signalling.clone().map(|signalling| (signalling, state.observer.observed.clone()));
        drop(state);

        gst::debug!(CAT, imp = self, "new caps {caps:?}, new tags {tags:?}");
        if let (Some(listener), Some((signalling, observed))) = (self.listener.get(), known) {
            listener(&signalling, &observed);
        }
        if let Some(caps) = caps {
            self.src.push_event(gst::event::Caps::new(&caps));
        }
        if let Some(tags) = tags {
            self.src.push_event(gst::event::Tag::new(tags));
        }
    }

    fn chain(&self, buffer: gst::Buffer) -> Flow {
        self.update(|state| state.observer.buffer(&buffer, state.recognisable));
        let mut state = lock(&self.state);
        if state.observer.needs_more() && state.held.len() < MAX_HELD {
            gst::debug!(CAT, imp = self, "holding a buffer back, since the bytes so far do not tell the codec");
            state.held.push(buffer);
            return Ok(gst::FlowSuccess::Ok);
        }
        drop(state);
        self.release()?;
        self.src.push(buffer)
    }

    fn release(&self) -> Flow {
        let held = std::mem::take(&mut lock(&self.state).held);
        for buffer in held {
            self.src.push(buffer)?;
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        let changed = |change: &dyn Fn(&mut State)| {
            self.update(|state| {
                change(state);
                state.stale = true;
            });
            true
        };
        if event.is_serialized() && event.type_() != gst::EventType::FlushStop {
            // An event cannot return a flow error, and the next buffer will meet it again.
            let _ = self.release();
        }
        if let Some(signalling) = Signalling::from_event(&event) {
            return changed(&|state| state.signalling = Some(signalling.clone()));
        }
        match event.view() {
            gst::EventView::Caps(caps) => {
                lock(&self.state).recognisable = recognisable_codec(caps.caps()).is_some();
                return changed(&|state| state.upstream_caps = Some(caps.caps_owned()));
            }
            gst::EventView::Tag(tag) if tag.tag().scope() == gst::TagScope::Stream => {
                return changed(&|state| state.upstream_tags = Some(tag.tag_owned()));
            }
            gst::EventView::Segment(_) => {
                self.src.push_event(event);
                return changed(&|state| state.has_segment = true);
            }
            gst::EventView::Gap(gap) => self.update(|state| state.observer.gap(gap.get().0)),
            gst::EventView::StreamStart(_) => lock(&self.state).sent_tags = None,
            gst::EventView::FlushStop(_) => {
                let mut state = lock(&self.state);
                state.has_segment = false;
                state.held.clear();
                state.observer.flush();
            }
            _ => {}
        }
        forward_event(event, |event| self.src.push_event(event))
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        if let (gst::QueryViewMut::Caps(query), Some(caps)) = (query.view_mut(), self.src.current_caps()) {
            let result = query.filter().map_or(caps.clone(), |filter| filter.intersect(&caps));
            query.set_result(&result);
            return true;
        }
        gst::Pad::query_default(&self.src, Some(&*self.obj()), query)
    }
}

#[glib::object_subclass]
impl ObjectSubclass for PmtAudioTags {
    const NAME: &'static str = "GstPmtAudioTags";
    type Type = super::PmtAudioTags;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        // The sink does not proxy caps: what comes in may be mislabelled.
        let sink = pad_from(class, "sink").chain_method(Self::chain).event_method(Self::sink_event);
        let src = pad_from(class, "src").query_method(Self::src_query).flags(gst::PadFlags::PROXY_CAPS);
        Self { sink: sink.build(), src: src.build(), state: Mutex::default(), listener: OnceLock::new() }
    }
}

impl ObjectImpl for PmtAudioTags {
    fn constructed(&self) {
        self.parent_constructed();
        add_pads(&*self.obj(), [&self.sink, &self.src]);
    }
}

impl GstObjectImpl for PmtAudioTags {}

impl ElementImpl for PmtAudioTags {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "PMT audio tags",
                "Filter/Audio/Metadata",
                "On an audio pad of tsaudiotap ! tsdemux, turns the stream's SCTE, ATSC and DVB descriptors into \
                 tags, and corrects caps that the bytes contradict",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> = LazyLock::new(|| filter_templates(&coded_audio_caps()));
        &TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        let success = self.parent_change_state(transition)?;
        if transition == gst::StateChange::PausedToReady {
            *lock(&self.state) = State::default();
        }
        Ok(success)
    }
}
