use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex, OnceLock};

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::CAT;
use super::adaptive::{self, Announcements};
use super::choice::Wanted;
use super::pairer::Pairer;
use super::signalling::{Head, track_number};
use crate::elements::AUTHOR;
use crate::elements::mix::ghost;
use crate::elements::mix::receivermixbin::outputs;
use crate::elements::mix::receivermixdec::ReceiverMixDec;
use crate::elements::mix::receivermixparse::ReceiverMixParse;
use crate::engine;
use crate::service::Preferences;
use crate::support::demuxing;
use crate::support::graph::factory_name;
use crate::support::plumbing::{lock, template};
use crate::support::selection::{AssociatedService, Selection, message};

const DEFAULT_SERVICE: AssociatedService = AssociatedService::VisuallyImpaired;
/// A code for private use. An adaptive demuxer with no language at all leaves the choice among plain tracks to the
/// stock one, which can change the language from one Period to the next.
const NO_LANGUAGE: &str = "qtz";

#[derive(Default)]
struct Settings {
    selection: Selection,
    main: Option<String>,
    associated: Option<String>,
    has_narration: bool,
    wants_picture: bool,
    wants_sound: bool,
}

/// It plays one input, once.
pub struct ContainerMixBin {
    demuxer: OnceLock<gst::Element>,
    /// Behind an adaptive demuxer it is used only to add a narration.
    pairer: Pairer,
    parser: gst::Element,
    decoder: ReceiverMixDec,
    settings: Mutex<Settings>,
    announcements: Mutex<Announcements>,
    has_picture: AtomicBool,
    has_selected: AtomicBool,
}

impl ContainerMixBin {
    /// The demuxer, if it is one that chooses by itself.
    fn adaptive(&self) -> Option<&gst::Element> {
        self.demuxer.get().filter(|demuxer| demuxer.has_property("associated-service"))
    }

    fn parser_sink(&self) -> gst::Pad {
        self.parser.static_pad("sink").expect("it has a sink pad")
    }

    fn assemble(&self, demuxer: &gst::Element) -> Result<(), Box<dyn std::error::Error>> {
        let bin = self.obj();
        demuxing::start_with(&*bin, demuxer);
        bin.add(&self.parser)?;
        let parsed = self.parser.static_pad("src").ok_or("no source pad")?;
        let mixed = ghost::link(bin.upcast_ref(), &parsed, &[self.decoder.clone().upcast()])?;
        bin.add_pad(&ghost::ghost(demuxing::pad_like(&*bin, "audio"), &mixed)?)?;
        if self.adaptive().is_none() || lock(&self.settings).has_narration {
            bin.add(&self.pairer)?;
            self.pairer.link(&self.parser)?;
        } else {
            adaptive::as_pair(&self.parser_sink());
        }
        if !lock(&self.settings).wants_sound {
            self.parser_sink().add_probe(gst::PadProbeType::BUFFER, |_, _| gst::PadProbeReturn::Handled);
        }

        let this = self.downgrade();
        demuxer.connect_pad_added(move |_, pad| {
            if let Some(this) = this.upgrade()
                && let Err(error) = this.take_pad(pad)
            {
                gst::element_imp_warning!(this, gst::CoreError::Pad, ("{} is left out: {error}", pad.name()));
            }
        });
        match self.adaptive() {
            Some(demuxer) => self.prepare_adaptive(demuxer),
            None => self.await_tracks(demuxer),
        }
        Ok(())
    }

    fn prepare_adaptive(&self, demuxer: &gst::Element) {
        // So that the pipeline's end of input comes here too. That of the manifest is long past by then.
        self.obj().set_element_flags(gst::ElementFlags::SOURCE);
        self.obj().connect_deep_element_added(|bin, _, element| bin.imp().instruct(element));
        // What is set on the decoder holds, so the listener's preferences, which the demuxer has, do not reach it.
        for spec in engine::properties().iter().filter(|spec| spec.flags().contains(glib::ParamFlags::WRITABLE)) {
            let own = demuxer.find_property(spec.name());
            self.decoder.set_property_from_value(spec.name(), own.as_ref().unwrap_or(spec).default_value());
        }
    }

    /// `hlsdemux2` plugs one for segments that are transport streams. It takes the choice as it is at that moment.
    fn instruct(&self, inner: &gst::Element) {
        let Some(outer) = self.adaptive().filter(|_| factory_name(inner) == "receivermixdemux") else { return };
        for spec in demuxing::properties(AssociatedService::None) {
            let asked = || lock(&self.settings).selection.get(&spec);
            let own = outer.has_property(spec.name()).then(|| outer.property_value(spec.name())).or_else(asked);
            inner.set_property_from_value(spec.name(), own.as_ref().unwrap_or(spec.default_value()));
        }
    }

    fn await_tracks(&self, demuxer: &gst::Element) {
        let sink = demuxer.static_pad("sink").expect("a demuxer has a sink pad");
        let head = (factory_name(demuxer) == "matroskademux").then(|| Head::keep(&sink));
        let this = self.downgrade();
        demuxer.connect_no_more_pads(move |_| {
            let Some(this) = this.upgrade() else { return };
            match head.as_ref().map(|head| head.track_flags(&sink)) {
                Some(Some(flags)) => this.pairer.set_flags(&flags),
                Some(None) => gst::element_imp_warning!(
                    this,
                    gst::StreamError::Demux,
                    ("The flags of the tracks cannot be read, so a description may not be shown as one.")
                ),
                None => {}
            }
            if this.pairer.sink_pads().is_empty() {
                this.refuse_silence();
            }
        });
    }

    fn refuse_silence(&self) {
        gst::element_imp_error!(self, gst::StreamError::Demux, ("There is no audio track."));
    }

    fn take_pad(&self, pad: &gst::Pad) -> Result<(), Box<dyn std::error::Error>> {
        let is_picture = pad.name().starts_with("video") && lock(&self.settings).wants_picture;
        if is_picture && !self.has_picture.swap(true, Ordering::Relaxed) {
            ghost::add_queued(self.obj().upcast_ref(), pad)
        } else if !pad.name().starts_with("audio") {
            gst::debug!(CAT, imp = self, "Leaving {} unlinked", pad.name());
            Ok(())
        } else if self.adaptive().is_none() {
            self.pairer.add_input(pad, track_number(pad).ok_or("it has no track number")?)
        } else if self.pairer.parent().is_some() {
            self.pairer.add_input(pad, 1)
        } else {
            pad.link_full(&self.parser_sink(), gst::PadLinkCheck::empty())?;
            Ok(())
        }
    }

    /// Hands the choice to whoever makes it.
    fn change_settings(&self, change: impl FnOnce(&mut Settings)) {
        let mut settings = lock(&self.settings);
        change(&mut settings);
        let (selection, has_narration) = (settings.selection.clone(), settings.has_narration);
        let (preferences, main) = (selection.preferences.clone(), settings.main.clone());
        let Some(demuxer) = self.adaptive() else {
            return self.pairer.set_wanted(Wanted { preferences, main, associated: settings.associated.clone() });
        };
        drop(settings);
        let preferences = Preferences { associated: preferences.associated, ..Preferences::default() };
        self.pairer.set_wanted(Wanted { preferences, ..Wanted::default() });
        for spec in Selection::properties(DEFAULT_SERVICE) {
            match selection.get(&spec) {
                _ if has_narration && spec.name() == "associated-service" => {
                    demuxer.set_property(spec.name(), AssociatedService::None);
                }
                Some(list) if spec.name() == "language" => {
                    demuxer.set_property(spec.name(), list.get::<&str>().unwrap_or(NO_LANGUAGE));
                }
                Some(value) => demuxer.set_property_from_value(spec.name(), &value),
                None => {}
            }
        }
    }

    /// Ends the streams of an adaptive demuxer where they are.
    fn end(&self, demuxer: &gst::Element) {
        // Each waits for its streaming thread.
        for peer in demuxer.src_pads().iter().filter_map(|pad| pad.peer()) {
            demuxer.call_async(move |_| {
                peer.send_event(gst::event::Eos::new());
            });
        }
    }

    /// The message to post in place of an `audio-services` from behind an adaptive demuxer with a narration.
    fn merge(&self, message: &gst::Message) -> Option<gst::Message> {
        let mut both = lock(&self.announcements);
        let is_pairers = message.src() == Some(self.pairer.upcast_ref());
        *(if is_pairers { &mut both.pairer } else { &mut both.demuxer }) = message.structure().map(ToOwned::to_owned);
        Some(gst::message::Element::builder(both.merged()?).src(&*self.obj()).build())
    }
}

#[glib::object_subclass]
impl ObjectSubclass for ContainerMixBin {
    const NAME: &'static str = "GstContainerMixBin";
    type Type = super::ContainerMixBin;
    type ParentType = gst::Bin;

    fn new() -> Self {
        Self {
            demuxer: OnceLock::new(),
            pairer: glib::Object::builder().property("name", "pairer").build(),
            parser: glib::Object::new::<ReceiverMixParse>().upcast(),
            decoder: ReceiverMixDec::for_bin(),
            settings: Mutex::default(),
            announcements: Mutex::default(),
            has_picture: AtomicBool::new(false),
            has_selected: AtomicBool::new(false),
        }
    }
}

impl ObjectImpl for ContainerMixBin {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
            let part = |name, blurb| {
                glib::ParamSpecObject::builder::<gst::Element>(name).blurb(blurb).write_only().construct_only().build()
            };
            let switch = |name, blurb| glib::ParamSpecBoolean::builder(name).blurb(blurb).write_only().construct_only();
            let track = |name, blurb| glib::ParamSpecString::builder(name).blurb(blurb).mutable_playing().build();
            let own = vec![
                part("demuxer", "The demuxer for the input"),
                part("narration", "An appsink, in a running pipeline of its own, that gives a narration as raw audio"),
                switch("picture", "Give the first picture a pad").build(),
                switch("sound", "Decode and mix the choice").build(),
                track("main-track", "Take this track or rendition as the main service"),
                track("associated-track", "Take this track or rendition as a narration"),
            ];
            // The PIDs are for a broadcast in HLS segments.
            let mut selection = Selection::transport_properties(DEFAULT_SERVICE);
            selection.retain(|spec| spec.name() != "preselection");
            [selection, own, engine::properties()].concat()
        });
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        let text = || value.get::<String>().ok().filter(|text| !text.is_empty());
        match (spec.name(), value.get::<gst::Element>()) {
            ("demuxer", Ok(demuxer)) => self.demuxer.set(demuxer).expect("it is set only at construction"),
            ("narration", Ok(sink)) => {
                self.pairer.set_narration(sink);
                lock(&self.settings).has_narration = true;
            }
            ("demuxer" | "narration", Err(_)) => {}
            ("picture", _) => lock(&self.settings).wants_picture = value.get() == Ok(true),
            ("sound", _) => lock(&self.settings).wants_sound = value.get() == Ok(true),
            ("main-track", _) => self.change_settings(|settings| settings.main = text()),
            ("associated-track", _) => self.change_settings(|settings| settings.associated = text()),
            (name, _) if self.decoder.has_property(name) => self.decoder.set_property_from_value(name, value),
            (name, _) => self.change_settings(|settings| {
                settings.selection.set(name, value);
            }),
        }
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        let settings = lock(&self.settings);
        match spec.name() {
            "main-track" => settings.main.to_value(),
            "associated-track" => settings.associated.to_value(),
            name => settings.selection.get(spec).unwrap_or_else(|| self.decoder.property_value(name)),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        if let Some(demuxer) = self.demuxer.get() {
            self.assemble(demuxer).expect("the bin is new");
        }
        self.obj().set_property("associated-service", DEFAULT_SERVICE);
    }
}

impl GstObjectImpl for ContainerMixBin {}

impl ElementImpl for ContainerMixBin {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            let description = "Plays the chosen tracks of a demuxer, mixed";
            gst::subclass::ElementMetadata::new("Container mix bin", "Generic/Bin", description, AUTHOR)
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 4]> = LazyLock::new(|| {
            use gst::PadDirection::{Sink, Src};
            use gst::PadPresence::{Always, Sometimes};
            [
                template("sink", Sink, Always, &gst::Caps::new_any()),
                template("audio", Src, Always, &engine::template_caps()),
                template("video_%s", Src, Sometimes, &gst::Caps::new_any()),
                outputs::template(),
            ]
        });
        &*TEMPLATES
    }

    fn request_new_pad(
        &self,
        template: &gst::PadTemplate,
        name: Option<&str>,
        _: Option<&gst::Caps>,
    ) -> Option<gst::Pad> {
        let pad = match outputs::build(self.obj().upcast_ref(), &self.decoder, template, name) {
            Ok(pad) => pad,
            Err(error) => {
                gst::warning!(CAT, imp = self, "No pad {}: {error}", name.unwrap_or("mix_%u"));
                return None;
            }
        };
        self.obj().add_pad(&pad).ok()?;
        Some(pad.upcast())
    }

    fn send_event(&self, event: gst::Event) -> bool {
        let Some(demuxer) = self.adaptive().filter(|_| event.type_() == gst::EventType::Eos) else {
            return self.parent_send_event(event);
        };
        self.end(demuxer);
        true
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        let sink =
            self.adaptive().filter(|it| factory_name(it) == "hlsservicedemux").and_then(|it| it.static_pad("sink"));
        if let Some(sink) = sink.filter(|_| transition == gst::StateChange::ReadyToPaused) {
            let settings = lock(&self.settings);
            adaptive::narrow_playlist(&sink, settings.main.clone(), settings.associated.clone());
        }
        self.parent_change_state(transition)
    }
}

impl BinImpl for ContainerMixBin {
    fn handle_message(&self, message: gst::Message) {
        let Some(demuxer) = self.adaptive() else { return self.parent_handle_message(message) };
        if let gst::MessageView::StreamCollection(announcement) = message.view()
            && !self.has_selected.swap(true, Ordering::Relaxed)
        {
            let collection = announcement.stream_collection();
            if !collection.iter().any(|stream| stream.stream_type().contains(gst::StreamType::AUDIO)) {
                self.refuse_silence();
            } else if !lock(&self.settings).wants_picture {
                adaptive::select_sound_alone(demuxer, &collection);
            }
        }
        let is_part = message.has_name(message::NAME) && self.pairer.parent().is_some();
        if let Some(message) = if is_part { self.merge(&message) } else { Some(message) } {
            self.parent_handle_message(message);
        }
    }
}
