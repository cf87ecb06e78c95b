use std::sync::LazyLock;

use gst::prelude::*;
use gst::subclass::prelude::*;

use crate::elements::AUTHOR;
use crate::elements::mix::demuxer::Demuxer;
use crate::elements::mix::ghost;
use crate::elements::mix::receivermixdec::ReceiverMixDec;
use crate::elements::mix::receivermixparse::ReceiverMixParse;
use crate::elements::mix::tracks::Mode;
use crate::engine;
use crate::support::demuxing;
use crate::support::selection::AssociatedService;

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("receivermixbin", gst::DebugColorFlags::empty(), Some("Receiver mix bin"))
});

const DEFAULT_SERVICE: AssociatedService = AssociatedService::VisuallyImpaired;

pub struct ReceiverMixBin {
    demuxer: Demuxer,
    parser: ReceiverMixParse,
    decoder: ReceiverMixDec,
}

impl ReceiverMixBin {
    fn decoding(&self) -> [gst::Element; 2] {
        [self.parser.clone().upcast(), self.decoder.clone().upcast()]
    }

    /// A stream that has given no audio ends with an error in place of its EOS.
    fn check_end(&self) -> gst::PadProbeReturn {
        let stats = self.decoder.property::<gst::Structure>("stats");
        gst::info!(CAT, imp = self, "The mix ends with {stats}");
        let [frames, silent] = ["frames", "silent-frames"].map(|name| stats.get::<u64>(name).unwrap_or(0));
        let cause = self.demuxer.demux.why_no_audio().or_else(|| self.demuxer.tracks.why_no_audio());
        let Some(cause) = cause.filter(|_| frames <= silent) else {
            return gst::PadProbeReturn::Ok;
        };
        gst::element_imp_error!(self, gst::StreamError::Demux, ("{cause}"));
        gst::PadProbeReturn::Handled
    }
}

#[glib::object_subclass]
impl ObjectSubclass for ReceiverMixBin {
    const NAME: &'static str = "GstReceiverMixBin";
    type Type = super::ReceiverMixBin;
    type ParentType = gst::Bin;
    type Interfaces = (gst::ChildProxy,);

    fn new() -> Self {
        Self { demuxer: Demuxer::new(DEFAULT_SERVICE), parser: glib::Object::new(), decoder: ReceiverMixDec::for_bin() }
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
        let mixed = ghost::link(bin.upcast_ref(), &self.demuxer.tracks.add_chosen_pad(), &self.decoding());
        let audio =
            mixed.and_then(|mixed| ghost::ghost(demuxing::pad_like(&*bin, "audio"), &mixed)).expect("the bin is new");
        let this = self.downgrade();
        audio.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, info| match (info.event(), this.upgrade()) {
            (Some(event), Some(this)) if event.type_() == gst::EventType::Eos => this.check_end(),
            _ => gst::PadProbeReturn::Ok,
        });
        bin.add_pad(&audio).expect("the bin is new");
    }
}

/// The decoder's `mixer` counts as a child of the bin.
impl ChildProxyImpl for ReceiverMixBin {
    fn child_by_name(&self, name: &str) -> Option<glib::Object> {
        self.obj().by_name(name).map(Cast::upcast)
    }

    fn child_by_index(&self, index: u32) -> Option<glib::Object> {
        let mut children = self.obj().children().into_iter().chain([self.decoder.mixer().clone().upcast()]);
        children.nth(index as usize).map(Cast::upcast)
    }

    fn children_count(&self) -> u32 {
        self.obj().children().len() as u32 + 1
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
            LazyLock::new(|| demuxing::templates("audio", gst::PadPresence::Always, &engine::template_caps()));
        &TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        let result = self.parent_change_state(transition);
        if transition == gst::StateChange::PausedToReady {
            self.demuxer.reset(self.obj().upcast_ref(), &self.decoding());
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
