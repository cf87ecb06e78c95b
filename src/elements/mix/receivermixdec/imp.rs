use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::unpair::Unpair;
use crate::elements::AUTHOR;
use crate::elements::mix::mixpad::MixPad;
use crate::elements::mix::receivermix::{Linking, ReceiverMix};
use crate::engine::{self, Settings};
use crate::meta::pair;
use crate::support::demuxing;
use crate::support::plumbing::{lock, template};

pub static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("receivermixdec", gst::DebugColorFlags::empty(), Some("Receiver mix decoder"))
});

static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(engine::properties);

pub struct ReceiverMixDec {
    unpair: Unpair,
    in_our_bin: AtomicBool,
    /// The properties that were set here, and so do not follow the demuxer's.
    own: Mutex<Vec<String>>,
}

impl super::ReceiverMixDec {
    /// One that mixes live audio by the clock, for the bins that put out raw audio.
    pub fn for_bin() -> Self {
        let decoder: Self = glib::Object::new();
        decoder.imp().in_our_bin.store(true, Ordering::Relaxed);
        decoder.mixer().set_linking(Linking::PairedInBin);
        decoder
    }

    pub fn mixer(&self) -> &ReceiverMix {
        self.imp().unpair.mixer()
    }

    /// Returns a source pad with the mix for `outer`.
    pub fn add_output(&self, outer: &MixPad) -> Result<gst::GhostPad, glib::BoolError> {
        let src = self.imp().source_pad(&outer.name());
        src.set_target(Some(&self.mixer().add_output(outer)?))?;
        self.add_pad(&src)?;
        Ok(src)
    }

    pub fn remove_output(&self, outer: &MixPad) {
        self.mixer().remove_output(outer);
        if let Some(src) = self.static_pad(&outer.name()) {
            demuxing::remove_pad(self, &src);
        }
    }

    /// Takes a demuxer's settings, if `element` is one of these.
    pub(super) fn follow(element: &gst::Element, settings: &Settings) {
        let Some(this) = element.downcast_ref::<Self>() else { return };
        let own = lock(&this.imp().own).clone();
        for name in PROPERTIES.iter().map(|spec| spec.name()).filter(|name| own.iter().all(|other| other != name)) {
            if let Some(value) = settings.value_to_pass_on(name) {
                this.mixer().set_property_from_value(name, &value);
            }
        }
    }
}

impl ReceiverMixDec {
    fn source_pad(&self, name: &str) -> gst::GhostPad {
        demuxing::pad_like::<gst::GhostPad>(&*self.obj(), name)
            .event_function(|pad, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |this| this.src_event(pad, event))
            })
            .query_function(|pad, parent, query| {
                Self::catch_panic_pad_function(parent, || false, |this| this.src_query(pad, query))
            })
            .build()
    }

    fn upstream(&self) -> gst::Pad {
        self.unpair.static_pad("sink").expect("it has a sink pad")
    }

    /// The inner parsers would take seeks for their own, and may not be there yet.
    fn src_event(&self, pad: &gst::GhostPad, event: gst::Event) -> bool {
        match event.view() {
            gst::EventView::Seek(seek) if seek.get().0 < 0.0 => return false,
            gst::EventView::Reconfigure(_) => {
                gst::Pad::event_default(pad, Some(&*self.obj()), event.clone());
            }
            _ => {}
        }
        self.upstream().push_event(event)
    }

    fn src_query(&self, pad: &gst::GhostPad, query: &mut gst::QueryRef) -> bool {
        let for_mixer = match query.view() {
            gst::QueryView::Caps(_) | gst::QueryView::AcceptCaps(_) => true,
            gst::QueryView::Latency(_) => self.in_our_bin.load(Ordering::Relaxed),
            _ => false,
        };
        let ask_mixer = |query: &mut gst::QueryRef| gst::Pad::query_default(pad, Some(&*self.obj()), query);
        match query.view() {
            // The mixer has nobody to ask while there is no main.
            gst::QueryView::Latency(_) if for_mixer => ask_mixer(query) || self.upstream().peer_query(query),
            _ if for_mixer => ask_mixer(query),
            gst::QueryView::Position(_) | gst::QueryView::Convert(_) => {
                self.upstream().peer_query(query) || ask_mixer(query)
            }
            _ => self.upstream().peer_query(query),
        }
    }
}

#[glib::object_subclass]
impl ObjectSubclass for ReceiverMixDec {
    const NAME: &'static str = "GstReceiverMixDec";
    type Type = super::ReceiverMixDec;
    type ParentType = gst::Bin;

    fn new() -> Self {
        Self {
            unpair: glib::Object::builder().property("name", "unpair").build(),
            in_our_bin: AtomicBool::new(false),
            own: Mutex::default(),
        }
    }
}

impl ObjectImpl for ReceiverMixDec {
    fn properties() -> &'static [glib::ParamSpec] {
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        let mut own = lock(&self.own);
        own.retain(|name| name != spec.name());
        own.push(spec.name().into());
        drop(own);
        self.unpair.mixer().set_property_from_value(spec.name(), value);
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        self.unpair.mixer().property_value(spec.name())
    }

    fn constructed(&self) {
        self.parent_constructed();
        let (bin, mixer) = (self.obj(), self.unpair.mixer());
        mixer.set_linking(Linking::PairedInPlayer);
        demuxing::start_with(&*bin, &self.unpair);
        bin.add(mixer).expect("the bin is new");
        let src = self.source_pad("src");
        src.set_target(mixer.static_pad("src").as_ref()).and_then(|()| bin.add_pad(&src)).expect("the bin is new");
    }
}

impl GstObjectImpl for ReceiverMixDec {}

impl ElementImpl for ReceiverMixDec {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Receiver mix decoder",
                "Codec/Decoder/Audio",
                "Decodes a main service that is paired with its narration, and mixes them as the broadcaster directs",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            [
                template("sink", gst::PadDirection::Sink, gst::PadPresence::Always, &pair::template_caps()),
                template("src", gst::PadDirection::Src, gst::PadPresence::Always, &engine::template_caps()),
            ]
        });
        &*TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        let result = self.parent_change_state(transition);
        if transition == gst::StateChange::PausedToReady {
            self.unpair.reset();
        }
        result
    }
}

impl BinImpl for ReceiverMixDec {
    fn handle_message(&self, message: gst::Message) {
        match message.view() {
            // A player would work out its latency again, and freeze the picture at each switch.
            gst::MessageView::Latency(_) if !self.in_our_bin.load(Ordering::Relaxed) => {}
            gst::MessageView::Error(error) if message.src().is_some_and(|src| self.unpair.can_do_without(src)) => {
                let debug = error.debug();
                let warning = gst::message::Warning::builder_from_error(error.error()).debug_if_some(debug.as_deref());
                self.parent_handle_message(warning.src_if_some(message.src()).build());
            }
            _ => self.parent_handle_message(message),
        }
    }
}
