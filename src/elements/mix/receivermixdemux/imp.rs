use std::sync::{Arc, LazyLock};

use gst::prelude::*;
use gst::subclass::prelude::*;

use crate::elements::AUTHOR;
use crate::elements::mix::mixing::{Hub, Mode};
use crate::elements::mix::receivermix;
use crate::support::demuxing;
use crate::support::plumbing::coded_audio_caps;

pub struct ReceiverMixDemux(Arc<Hub>);

#[glib::object_subclass]
impl ObjectSubclass for ReceiverMixDemux {
    const NAME: &'static str = "GstReceiverMixDemux";
    type Type = super::ReceiverMixDemux;
    type ParentType = gst::Bin;

    fn new() -> Self {
        Self(Hub::new(Mode::Tracks))
    }
}

impl ObjectImpl for ReceiverMixDemux {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| Hub::properties(Mode::Tracks));
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        self.0.set_property(spec, value);
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        self.0.property(spec)
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.0.build(self.obj().upcast_ref());
        crate::support::listener::apply(self.obj().upcast_ref());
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
            let mut caps = receivermix::template_caps();
            caps.merge(coded_audio_caps());
            demuxing::templates("audio_%01x_%05x", gst::PadPresence::Sometimes, &caps)
        });
        &TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        let result = self.parent_change_state(transition);
        if transition == gst::StateChange::PausedToReady {
            self.0.reset(self.obj().upcast_ref());
        }
        result
    }
}

impl BinImpl for ReceiverMixDemux {
    fn handle_message(&self, message: gst::Message) {
        if let Some(message) = self.0.filter(message) {
            self.parent_handle_message(message);
        }
    }
}
