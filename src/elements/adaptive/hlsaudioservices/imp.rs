use std::sync::{LazyLock, Mutex};

use gst_base::subclass::prelude::*;

use crate::elements::AUTHOR;
use crate::service::{hls, select};
use crate::support::demuxing;
use crate::support::plumbing::{Flow, lock, template};
use crate::support::selection::{AssociatedService, Selection, message};
use crate::syntax::playlist::{self, PlaylistError};

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("hlsaudioservices", gst::DebugColorFlags::empty(), Some("HLS audio services"))
});

#[derive(Default)]
pub struct HlsAudioServices {
    selection: Mutex<Selection>,
    playlist: Mutex<Vec<u8>>,
}

impl HlsAudioServices {
    fn refuse(&self, error: &PlaylistError) {
        gst::element_imp_error!(self, gst::StreamError::Format, ("Cannot read the HLS playlist: {error}"));
    }

    fn announce(&self) {
        let bytes = std::mem::take(&mut *lock(&self.playlist));
        let services = match playlist::read(&bytes) {
            Ok(playlist) => hls::services(&playlist),
            Err(error) => return self.refuse(&error),
        };
        let chosen = select(&services, &lock(&self.selection).preferences, |_| true);
        gst::info!(CAT, imp = self, "Of {} services, chose {:?}", services.len(), chosen.map(|chosen| chosen.title()));
        demuxing::post(&*self.obj(), Some(message::structure(&services, chosen, |_, _| {})));
    }
}

#[glib::object_subclass]
impl ObjectSubclass for HlsAudioServices {
    const NAME: &'static str = "GstHlsAudioServices";
    type Type = super::HlsAudioServices;
    type ParentType = gst_base::BaseSink;
}

impl ObjectImpl for HlsAudioServices {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> =
            LazyLock::new(|| Selection::properties(AssociatedService::None));
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        lock(&self.selection).set(spec.name(), value);
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        lock(&self.selection).get(spec).expect("every property is a selection property")
    }
}

impl GstObjectImpl for HlsAudioServices {}

impl ElementImpl for HlsAudioServices {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            let description = "Posts the audio services of an HLS playlist";
            gst::subclass::ElementMetadata::new("HLS audio services", "Sink/Analyzer", description, AUTHOR)
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 1]> = LazyLock::new(|| {
            [template("sink", gst::PadDirection::Sink, gst::PadPresence::Always, &gst::Caps::new_any())]
        });
        &*TEMPLATES
    }
}

impl BaseSinkImpl for HlsAudioServices {
    fn render(&self, buffer: &gst::Buffer) -> Flow {
        let mut bytes = lock(&self.playlist);
        if bytes.len() + buffer.size() > playlist::MAX_LEN {
            drop(bytes);
            self.refuse(&PlaylistError::TooLarge);
            return Err(gst::FlowError::Error);
        }
        bytes.extend_from_slice(&buffer.map_readable().map_err(|_| gst::FlowError::Error)?);
        Ok(gst::FlowSuccess::Ok)
    }

    fn event(&self, event: gst::Event) -> bool {
        if event.type_() == gst::EventType::Eos {
            self.announce();
        }
        self.parent_event(event)
    }
}
