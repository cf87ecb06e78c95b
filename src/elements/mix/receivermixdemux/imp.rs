use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::prelude::*;

use crate::elements::AUTHOR;
use crate::elements::mix::demuxer::Demuxer;
use crate::elements::mix::receivermixdec::Controls;
use crate::elements::mix::tracks::Mode;
use crate::engine;
use crate::meta::pair;
use crate::support::plumbing::{coded_audio_caps, lock};
use crate::support::selection::AssociatedService;
use crate::support::{demuxing, listener};

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("receivermixdemux", gst::DebugColorFlags::empty(), Some("Receiver mix demuxer"))
});

pub struct ReceiverMixDemux {
    demuxer: Demuxer,
    controls: Controls,
    /// What is wrong with the listener's preferences, until there is a bus to say it on.
    warnings: Mutex<Vec<String>>,
}

impl ReceiverMixDemux {
    fn mode(&self) -> Mode {
        let bin = self.obj();
        // hlsdemux2 takes the tracks that it finds first, in the order that no-more-pads gives them.
        let is_adaptive = demuxing::is_in_adaptive_demuxer(&*bin);
        if !demuxing::is_autoplugged(&*bin) {
            Mode::HandLinked
        } else if !demuxing::parent_is_streams_aware(&*bin) {
            Mode::Player
        } else if gst::version() >= (1, 26, 9, 0) {
            if is_adaptive { Mode::Player } else { Mode::Parsebin }
        } else if self.demuxer.demux.preferences().associated.is_some() && !is_adaptive {
            Mode::OldParsebinListening
        } else {
            Mode::OldParsebin
        }
    }

    fn start(&self) {
        let mode = self.mode();
        gst::info!(CAT, imp = self, "Starting as {mode:?} on {}", gst::version_string());
        self.demuxer.tracks.set_mode(mode);
        demuxing::set_streams_aware(&*self.obj(), mode == Mode::OldParsebin);
        let warnings = std::mem::take(&mut *lock(&self.warnings));
        for warning in warnings {
            gst::element_imp_warning!(self, gst::ResourceError::Settings, ("{warning}"));
        }
    }
}

#[glib::object_subclass]
impl ObjectSubclass for ReceiverMixDemux {
    const NAME: &'static str = "GstReceiverMixDemux";
    type Type = super::ReceiverMixDemux;
    type ParentType = gst::Bin;

    fn new() -> Self {
        Self {
            demuxer: Demuxer::new(AssociatedService::None),
            controls: Controls::default(),
            warnings: Mutex::default(),
        }
    }
}

impl ObjectImpl for ReceiverMixDemux {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> =
            LazyLock::new(|| [demuxing::properties(AssociatedService::None), engine::properties()].concat());
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        if !self.demuxer.set_property(spec.name(), value) {
            self.controls.set_property(spec.name(), value);
        }
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        self.demuxer.property(spec.name()).unwrap_or_else(|| self.controls.property(spec.name()))
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.demuxer.add_to(self.obj().upcast_ref());
        self.demuxer.tracks.set_controls(self.controls.to_send_value());
        *lock(&self.warnings) = listener::apply(self.obj().upcast_ref());
    }
}

impl GstObjectImpl for ReceiverMixDemux {}

impl ElementImpl for ReceiverMixDemux {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Receiver mix demuxer",
                "Codec/Demuxer",
                "A transport stream demuxer for players that offers the programme with and without each associated \
                 service as ordinary audio tracks",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> = LazyLock::new(|| {
            let mut caps = engine::template_caps();
            caps.merge(pair::template_caps());
            caps.merge(coded_audio_caps());
            demuxing::templates("audio_%01x_%05x", gst::PadPresence::Sometimes, &caps)
        });
        &TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if transition == gst::StateChange::ReadyToPaused {
            self.start();
        }
        let result = self.parent_change_state(transition);
        if transition == gst::StateChange::PausedToReady {
            self.demuxer.reset(self.obj().upcast_ref(), &[]);
        }
        result
    }
}

impl BinImpl for ReceiverMixDemux {
    fn handle_message(&self, message: gst::Message) {
        if let Some(message) = self.demuxer.filter(message) {
            self.parent_handle_message(message);
        }
    }
}
