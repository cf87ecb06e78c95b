use std::sync::{LazyLock, Mutex};

use gst::{prelude::*, subclass::prelude::*};

use crate::elements::AUTHOR;
use crate::service::{Presentation, Service, dash, select};
use crate::support::plumbing::{add_pads, filter_templates, lock, pad_from};
use crate::support::selection::{AssociatedService, Selection, message};
use crate::syntax::mpd::{self, MpdError};

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("mpdaudioservices", gst::DebugColorFlags::empty(), Some("DASH audio service announcer"))
});

/// Every service of every Period is compared with each language that is held.
const MAX_LANGUAGES: usize = 32;

struct Period {
    id: Option<String>,
    services: Vec<Service>,
    posted: Option<gst::Structure>,
}

#[derive(Default)]
struct State {
    manifest: Vec<u8>,
    periods: Vec<Period>,
}

pub struct MpdAudioServices {
    sink: gst::Pad,
    src: gst::Pad,
    selection: Mutex<Selection>,
    state: Mutex<State>,
}

#[glib::object_subclass]
impl ObjectSubclass for MpdAudioServices {
    const NAME: &'static str = "GstMpdAudioServices";
    type Type = super::MpdAudioServices;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let pad = |name| pad_from(class, name).flags(gst::PadFlags::PROXY_CAPS);
        let sink = pad("sink")
            .chain_function(|_, parent, buffer| {
                Self::catch_panic_pad_function(parent, || Err(gst::FlowError::Error), |this| this.chain(buffer))
            })
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |this| this.sink_event(event))
            });
        Self { sink: sink.build(), src: pad("src").build(), selection: Mutex::default(), state: Mutex::default() }
    }
}

impl ObjectImpl for MpdAudioServices {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
            let preselection = glib::ParamSpecString::builder("preselection")
                .nick("Preselection")
                .blurb("Choose the preselection with this id (NULL = by preference)")
                .mutable_playing()
                .build();
            [Selection::properties(AssociatedService::None), vec![preselection]].concat()
        });
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, pspec: &glib::ParamSpec) {
        lock(&self.selection).set(pspec.name(), value);
        self.announce();
    }

    fn property(&self, _id: usize, pspec: &glib::ParamSpec) -> glib::Value {
        lock(&self.selection).get(pspec).expect("every property is a selection property")
    }

    fn constructed(&self) {
        self.parent_constructed();
        add_pads(&*self.obj(), [&self.sink, &self.src]);
    }
}

impl GstObjectImpl for MpdAudioServices {}

impl ElementImpl for MpdAudioServices {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "DASH audio services",
                "Filter/Analyzer/Audio",
                "Passes a DASH manifest through and posts the audio services and preselections of each Period",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> =
            LazyLock::new(|| filter_templates(&gst::Caps::new_empty_simple("application/dash+xml")));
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

impl MpdAudioServices {
    fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let mut state = lock(&self.state);
        if state.manifest.len() + buffer.size() > mpd::MAX_LEN {
            drop(state);
            self.refuse(&MpdError::TooLarge);
            return Err(gst::FlowError::Error);
        }
        state.manifest.extend_from_slice(&buffer.map_readable().map_err(|_| gst::FlowError::Error)?);
        drop(state);
        self.src.push(buffer)
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        match event.type_() {
            gst::EventType::StreamStart | gst::EventType::FlushStop => lock(&self.state).manifest.clear(),
            // A source also sends EOS after an error, when what has come is only a part.
            gst::EventType::Eos if self.sink.last_flow_result() != Err(gst::FlowError::Error) => self.read_manifest(),
            _ => {}
        }
        self.src.push_event(event)
    }

    fn read_manifest(&self) {
        let manifest = std::mem::take(&mut lock(&self.state).manifest);
        let periods = match mpd::read(&manifest) {
            Ok(periods) => periods,
            Err(error) => return self.refuse(&error),
        };
        gst::debug!(CAT, imp = self, "{} periods in {} bytes", periods.len(), manifest.len());
        let period = |coded: mpd::Period| Period { services: dash::services(&coded), id: coded.id, posted: None };
        lock(&self.state).periods = periods.into_iter().map(period).collect();
        self.announce();
    }

    fn refuse(&self, error: &MpdError) {
        gst::element_imp_error!(self, gst::StreamError::Format, ("Cannot read the DASH manifest: {error}"));
    }

    /// Posts the message of each Period for which it has changed. A language that has been chosen is held in later ones.
    fn announce(&self) {
        let mut state = lock(&self.state);
        let mut wanted = lock(&self.selection).preferences.clone();
        let mut changed = Vec::new();
        for (period, index) in state.periods.iter_mut().zip(0..) {
            // Decoding is up to whatever follows the demuxer.
            let chosen = select(&period.services, &wanted, |_| true);
            if let Some(language) = chosen.and_then(Presentation::language)
                && !wanted.languages.contains(language)
                && wanted.languages.len() < MAX_LANGUAGES
            {
                gst::debug!(CAT, imp = self, "From period {index} on, {} is preferred too", language.name());
                wanted.languages.push(language.clone());
            }
            let fields = period.describe(index, chosen);
            if period.posted.replace(fields.clone()).as_ref() != Some(&fields) {
                changed.push(fields);
            }
        }
        drop(state);
        for fields in changed {
            // It fails only without a bus, when nobody listens.
            let _ = self.obj().post_message(gst::message::Element::builder(fields).src(&*self.obj()).build());
        }
    }
}

impl Period {
    fn describe(&self, index: u32, chosen: Option<Presentation>) -> gst::Structure {
        message::of_period(&self.services, chosen, index, self.id.as_deref())
    }
}
