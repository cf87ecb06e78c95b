use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::settings::Settings;
use super::stream::{FORMATS, Item, Release, Stream};

use crate::meta::{AsControl, BufferMeta};
use crate::support::plugging::post_latency;
use crate::support::plumbing::{Flow, PadMethods, add_pads, filter_templates, lock, pad_from, query_with_latency};

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("ascontrolgen", gst::DebugColorFlags::empty(), Some("AS_control_data generator"))
});

pub struct AsControlGen {
    sink: gst::Pad,
    src: gst::Pad,
    settings: Mutex<Settings>,
    stream: Mutex<Option<Stream>>,
    /// Apart from the stream, whose lock is held while property notifications run.
    latency: Mutex<gst::ClockTime>,
}

impl AsControlGen {
    fn settings(&self) -> Settings {
        *lock(&self.settings)
    }

    fn chain(&self, buffer: gst::Buffer) -> Flow {
        let threshold = self.settings().threshold_power();
        let mut stream = lock(&self.stream);
        let held = stream.as_mut().ok_or(gst::FlowError::NotNegotiated)?.hold_audio(buffer, threshold);
        drop(stream);
        if let Err(error) = held {
            gst::element_imp_error!(self, gst::ResourceError::Read, ("Cannot read the narration: {error}"));
            return Err(gst::FlowError::Error);
        }
        self.release(Release::Decided)
    }

    /// Pushes what has been decided, or everything. Events go on even if audio is not accepted.
    fn release(&self, release: Release) -> Flow {
        let settings_at = |time: Option<gst::ClockTime>| {
            if self.obj().has_active_control_bindings() {
                let event = self.src.sticky_event::<gst::event::Segment>(0);
                let stream_time = event.and_then(|event| {
                    event.segment().downcast_ref::<gst::ClockTime>().and_then(|segment| segment.to_stream_time(time))
                });
                if let Some(stream_time) = stream_time {
                    // It fails before a property's first control point, where the value set stays.
                    let _ = self.obj().sync_values(stream_time);
                }
            }
            self.settings()
        };
        let mut flow = Ok(gst::FlowSuccess::Ok);
        loop {
            let item = lock(&self.stream).as_mut().and_then(|stream| stream.release(release, settings_at));
            match item {
                Some(Item::Audio(buffer)) if flow.is_ok() => {
                    gst::log!(CAT, imp = self, "{:?} at {}", AsControl::from_buffer(&buffer), buffer.pts().display());
                    flow = self.src.push(buffer);
                }
                Some(Item::Audio(buffer)) => {
                    gst::debug!(CAT, imp = self, "dropping the audio at {} after {flow:?}", buffer.pts().display())
                }
                Some(Item::Event(event)) => {
                    self.src.push_event(event);
                }
                None => return flow,
            }
        }
    }

    /// Pushes everything. What comes next does not follow on from it.
    fn drain(&self) {
        if let Err(flow) = self.release(Release::All) {
            gst::debug!(CAT, imp = self, "the last of the narration was not accepted: {flow:?}");
        }
        self.restart();
    }

    fn restart(&self) {
        if let Some(stream) = lock(&self.stream).as_mut() {
            stream.restart(&self.settings());
        }
    }

    fn set_format(&self, info: gst_audio::AudioInfo) {
        self.drain();
        if self.obj().control_binding("fade").is_some() {
            gst::debug!(CAT, imp = self, "the fade property is controlled, so the auto mode does not duck");
            lock(&self.settings).take_fade_as_set();
        }
        let stream = Stream::new(info, &self.settings());
        let latency = stream.latency;
        gst::debug!(CAT, imp = self, "looking {latency} ahead");
        *lock(&self.stream) = Some(stream);
        let before = std::mem::replace(&mut *lock(&self.latency), latency);
        if before != latency {
            post_latency(&*self.obj());
        }
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        use gst::EventView;
        match event.view() {
            EventView::Caps(caps) => {
                let Ok(info) = gst_audio::AudioInfo::from_caps(caps.caps()) else { return false };
                if lock(&self.stream).as_ref().is_some_and(|stream| stream.has_format(&info)) {
                    return true;
                }
                self.set_format(info);
            }
            EventView::Eos(_) | EventView::Gap(_) | EventView::SegmentDone(_) => self.drain(),
            EventView::FlushStop(_) => return self.flush(event),
            _ if event.is_serialized() => {
                let mut stream = lock(&self.stream);
                if let Some(stream) = stream.as_mut().filter(|stream| stream.is_holding()) {
                    stream.hold_event(event);
                    return true;
                }
            }
            _ => {}
        }
        self.src.push_event(event)
    }

    /// Drops the held audio. The tags that waited behind it outlast a flush.
    fn flush(&self, flush_stop: gst::Event) -> bool {
        let lasting = lock(&self.stream).as_ref().map(Stream::lasting_events);
        self.restart();
        let flushed = self.src.push_event(flush_stop);
        for event in lasting.into_iter().flatten() {
            self.src.push_event(event);
        }
        flushed
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        query_with_latency(&self.src, query, || *lock(&self.latency))
    }
}

#[glib::object_subclass]
impl ObjectSubclass for AsControlGen {
    const NAME: &'static str = "GstASControlGen";
    type Type = super::AsControlGen;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let pad = |name| pad_from(class, name);
        // Allocation is not proxied: the look-ahead would run a bounded pool dry.
        let sink =
            pad("sink").flags(gst::PadFlags::PROXY_CAPS).chain_method(Self::chain).event_method(Self::sink_event);
        let src = pad("src").flags(gst::PadFlags::PROXY_CAPS).query_method(Self::src_query);
        Self {
            sink: sink.build(),
            src: src.build(),
            settings: Mutex::default(),
            stream: Mutex::default(),
            latency: Mutex::default(),
        }
    }
}

impl ObjectImpl for AsControlGen {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(Settings::properties);
        &PROPERTIES
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        lock(&self.settings).set(spec.name(), value);
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        self.settings().get(spec.name())
    }

    fn constructed(&self) {
        self.parent_constructed();
        add_pads(&*self.obj(), [&self.sink, &self.src]);
    }
}

impl GstObjectImpl for AsControlGen {}

impl ElementImpl for AsControlGen {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Associated service control data generator",
                "Filter/Analyzer/Audio",
                "Attaches the fade, pan and gains of a receiver mix to a narration, ducking the programme under speech",
                crate::elements::AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> = LazyLock::new(|| {
            filter_templates(&gst_audio::AudioCapsBuilder::new_interleaved().format_list(FORMATS).build())
        });
        &TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        let result = self.parent_change_state(transition)?;
        if transition == gst::StateChange::PausedToReady {
            *lock(&self.stream) = None;
        }
        Ok(result)
    }
}
