use std::sync::{Arc, LazyLock};

use gst::prelude::*;
use gst::subclass::prelude::*;

use crate::elements::mix::mixing::{Hub, Mode};

use crate::elements::AUTHOR;
use crate::elements::mix::receivermix;
use crate::support::demuxing;

pub struct ReceiverMixBin(Arc<Hub>);

#[glib::object_subclass]
impl ObjectSubclass for ReceiverMixBin {
    const NAME: &'static str = "GstReceiverMixBin";
    type Type = super::ReceiverMixBin;
    type ParentType = gst::Bin;

    fn new() -> Self {
        Self(Hub::new(Mode::Chosen))
    }
}

impl ObjectImpl for ReceiverMixBin {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| Hub::properties(Mode::Chosen));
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
    }
}

impl GstObjectImpl for ReceiverMixBin {}

impl ElementImpl for ReceiverMixBin {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Receiver mix bin",
                "Codec/Demuxer/Decoder/Audio",
                "Plays a transport stream with its audio description, or another associated service, mixed into the \
                 programme as the broadcaster directs",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> =
            LazyLock::new(|| demuxing::templates("audio", gst::PadPresence::Always, &receivermix::template_caps()));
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

impl BinImpl for ReceiverMixBin {
    fn handle_message(&self, message: gst::Message) {
        if let Some(message) = self.0.filter(message) {
            self.parent_handle_message(message);
        }
    }
}
