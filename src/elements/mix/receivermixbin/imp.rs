use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::outputs;
use crate::elements::AUTHOR;
use crate::elements::mix::demuxer::Demuxer;
use crate::elements::mix::ghost;
use crate::elements::mix::mixpad::MixPad;
use crate::elements::mix::receivermixdec::ReceiverMixDec;
use crate::elements::mix::tracks::Mode;
use crate::engine;
use crate::support::demuxing;
use crate::support::plumbing::lock;
use crate::support::selection::AssociatedService;

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("receivermixbin", gst::DebugColorFlags::empty(), Some("Receiver mix bin"))
});

const DEFAULT_SERVICE: AssociatedService = AssociatedService::VisuallyImpaired;

pub struct ReceiverMixBin {
    demuxer: Demuxer,
    decoder: ReceiverMixDec,
    /// Held while a request pad takes its name.
    requests: Mutex<()>,
}

impl ReceiverMixBin {
    fn outputs(&self) -> Vec<MixPad> {
        outputs::of(self.obj().upcast_ref())
    }

    /// Why the stream has given no audio, if it has given none. It then ends with an error in place of its EOS.
    fn why_no_audio(&self) -> Option<String> {
        let stats = self.decoder.property::<gst::Structure>("stats");
        gst::info!(CAT, imp = self, "The mix ends with {stats}");
        let [frames, silent] = ["frames", "silent-frames"].map(|name| stats.get::<u64>(name).unwrap_or(0));
        let cause = self.demuxer.demux.why_no_audio().or_else(|| self.demuxer.tracks.why_no_audio());
        cause.filter(|_| frames <= silent)
    }

    fn audio_pad(&self, mixed: &gst::Pad) -> Result<gst::GhostPad, Box<dyn std::error::Error>> {
        let this = self.downgrade();
        ghost::filtered(demuxing::pad_like(&*self.obj(), "audio"), mixed, move |event| {
            if event.type_() == gst::EventType::Eos
                && let Some(this) = this.upgrade()
                && let Some(cause) = this.why_no_audio()
            {
                gst::element_imp_error!(this, gst::StreamError::Demux, ("{cause}"));
                return gst::PadProbeReturn::Handled;
            }
            gst::PadProbeReturn::Ok
        })
    }

    /// The pad `audio` posts the error for all.
    fn watch_end(&self, pad: &MixPad) {
        let this = self.downgrade();
        pad.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, info| {
            let is_eos = info.event().is_some_and(|event| event.type_() == gst::EventType::Eos);
            let fails = is_eos && this.upgrade().is_some_and(|this| this.why_no_audio().is_some());
            if fails { gst::PadProbeReturn::Handled } else { gst::PadProbeReturn::Ok }
        });
    }
}

#[glib::object_subclass]
impl ObjectSubclass for ReceiverMixBin {
    const NAME: &'static str = "GstReceiverMixBin";
    type Type = super::ReceiverMixBin;
    type ParentType = gst::Bin;
    type Interfaces = (gst::ChildProxy,);

    fn new() -> Self {
        Self { demuxer: Demuxer::new(DEFAULT_SERVICE), decoder: ReceiverMixDec::for_bin(), requests: Mutex::default() }
    }
}

impl ObjectImpl for ReceiverMixBin {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> =
            LazyLock::new(|| [demuxing::properties(DEFAULT_SERVICE), engine::properties()].concat());
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        if !self.demuxer.set_property(spec.name(), value) {
            self.decoder.set_property_from_value(spec.name(), value);
        }
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        self.demuxer.property(spec.name()).unwrap_or_else(|| self.decoder.property_value(spec.name()))
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.demuxer.demux.require_audio();
        let bin = self.obj();
        self.demuxer.tracks.set_mode(Mode::Bin);
        self.demuxer.add_to(bin.upcast_ref());
        let chosen = self.demuxer.tracks.add_chosen_pad();
        let mixed = ghost::link(bin.upcast_ref(), &chosen, &[self.decoder.clone().upcast()]);
        let audio = mixed.and_then(|mixed| self.audio_pad(&mixed)).expect("the bin is new");
        bin.add_pad(&audio).expect("the bin is new");
    }
}

/// The decoder's `mixer` and the request pads count as children of the bin.
impl ChildProxyImpl for ReceiverMixBin {
    fn child_by_name(&self, name: &str) -> Option<glib::Object> {
        let pad = self.outputs().into_iter().find(|pad| pad.name() == name);
        pad.map(Cast::upcast).or_else(|| self.obj().by_name(name).map(Cast::upcast))
    }

    fn child_by_index(&self, index: u32) -> Option<glib::Object> {
        let elements = self.obj().children().into_iter().chain([self.decoder.mixer().clone().upcast()]);
        elements.map(Cast::upcast).chain(self.outputs().into_iter().map(Cast::upcast)).nth(index as usize)
    }

    fn children_count(&self) -> u32 {
        (self.obj().children().len() + 1 + self.outputs().len()) as u32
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
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> = LazyLock::new(|| {
            let mut all = demuxing::templates("audio", gst::PadPresence::Always, &engine::template_caps());
            // Last, since a link that names no pad takes the first template that fits.
            all.push(outputs::template());
            all
        });
        &TEMPLATES
    }

    fn request_new_pad(
        &self,
        template: &gst::PadTemplate,
        name: Option<&str>,
        _: Option<&gst::Caps>,
    ) -> Option<gst::Pad> {
        let bin = self.obj();
        let requests = lock(&self.requests);
        let pad = match outputs::build(bin.upcast_ref(), &self.decoder, template, name) {
            Ok(pad) => pad,
            Err(error) => {
                gst::warning!(CAT, imp = self, "No pad {}: {error}", name.unwrap_or("mix_%u"));
                return None;
            }
        };
        drop(requests);
        self.watch_end(&pad);
        if bin.add_pad(&pad).is_err() {
            self.release_pad(pad.upcast_ref());
            return None;
        }
        gst::debug!(CAT, obj = pad, "Requested");
        bin.child_added(&pad, &pad.name());
        Some(pad.upcast())
    }

    fn release_pad(&self, pad: &gst::Pad) {
        let Some(pad) = pad.downcast_ref::<MixPad>() else { return };
        gst::debug!(CAT, obj = pad, "Released");
        pad.lift_limits();
        self.decoder.remove_output(pad);
        pad.release(self.obj().upcast_ref());
        self.obj().child_removed(pad, &pad.name());
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        let result = self.parent_change_state(transition);
        if transition == gst::StateChange::PausedToReady {
            let mut own = vec![self.decoder.clone().upcast()];
            for pad in self.outputs() {
                pad.reset();
                own.push(pad.queue().clone());
            }
            self.demuxer.reset(self.obj().upcast_ref(), &own);
        }
        result
    }
}

impl BinImpl for ReceiverMixBin {
    fn handle_message(&self, message: gst::Message) {
        if let Some(message) = self.demuxer.filter(message) {
            self.parent_handle_message(message);
        }
    }
}
