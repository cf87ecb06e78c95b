//! A sink pad of `audioservicemux`, whose properties describe a service.

use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::input::Input;
use crate::service::Language;
use crate::service::authoring::Labels;
use crate::support::plumbing::lock;
use crate::support::selection::AssociatedService;

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstAudioServiceMuxMix")]
pub enum Mix {
    #[default]
    #[enum_value(name = "By the tags, the service type and the presence of control data", nick = "auto")]
    Auto,
    #[enum_value(name = "A partial service that the receiver mixes", nick = "receiver")]
    Receiver,
    #[enum_value(name = "A complete mix", nick = "broadcast")]
    Broadcast,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstAudioServiceMuxMissingControl")]
pub enum MissingControl {
    #[default]
    #[enum_value(name = "Fill, unless the stream is being remuxed as it came", nick = "auto")]
    Auto,
    #[enum_value(name = "Send no fade and a centred pan", nick = "fill")]
    Fill,
    #[enum_value(name = "Send none, against the standard, to test receivers", nick = "omit")]
    Omit,
}

#[derive(Debug, Default, Clone)]
pub struct PadSettings {
    service_type: AssociatedService,
    mix: Mix,
    language: Option<String>,
    pub labels: Labels,
    pub missing_control: MissingControl,
    pub substream: u8,
}

impl PadSettings {
    fn properties() -> Vec<glib::ParamSpec> {
        let text = |name, nick, blurb| glib::ParamSpecString::builder(name).nick(nick).blurb(blurb);
        let link = |name, nick, blurb, maximum| {
            let spec = glib::ParamSpecInt::builder(name).nick(nick).blurb(blurb);
            spec.minimum(-1).maximum(maximum).default_value(-1).mutable_playing().build()
        };
        vec![
            glib::ParamSpecEnum::builder::<AssociatedService>("service-type")
                .nick("Service type")
                .blurb("What the service is for (none = by the tags, else visually-impaired if it has control data)")
                .mutable_playing()
                .build(),
            glib::ParamSpecEnum::builder::<Mix>("mix")
                .nick("Mix")
                .blurb("Whether the service is complete or is mixed in the receiver")
                .mutable_playing()
                .build(),
            text("language", "Language", "An ISO 639 code of two or three letters (unset = by the tags)")
                .mutable_playing()
                .build(),
            text(
                "service-name",
                "Service name",
                "Its name in SCTE's or ATSC's AC-3 descriptor (unset = the title tag)",
            )
            .mutable_playing()
            .build(),
            link("mainid", "mainid", "The number of a main service (-1 = by the tags, else as needed)", 7),
            link("asvc", "asvc", "A bit for each mainid to mix with (-1 = by the tags, else by language)", 0xFF),
            glib::ParamSpecEnum::builder::<MissingControl>("missing-control")
                .nick("Missing control data")
                .blurb("What a receiver-mix service sends with audio that has no GstASControlMeta")
                .mutable_playing()
                .build(),
            glib::ParamSpecUInt::builder("substream")
                .nick("Substream")
                .blurb("Send this E-AC-3 service as an independent substream of its main (0 = on its own PID)")
                .maximum(3)
                .mutable_playing()
                .build(),
        ]
    }

    fn set(&mut self, name: &str, value: &glib::Value) {
        let link = || u8::try_from(value.get::<i32>().expect("type checked upstream")).ok();
        let text = || value.get::<Option<String>>().expect("type checked upstream");
        match name {
            "service-type" => {
                self.service_type = value.get().expect("type checked upstream");
                self.labels.kind = self.service_type.service_type();
            }
            "mix" => {
                self.mix = value.get().expect("type checked upstream");
                self.labels.receiver_mix = (self.mix != Mix::Auto).then_some(self.mix == Mix::Receiver);
            }
            "language" => {
                self.labels.language = text().as_deref().and_then(Language::parse);
                self.language = text();
            }
            "service-name" => self.labels.name = text().filter(|name| !name.is_empty()),
            "mainid" => self.labels.mainid = link(),
            "asvc" => self.labels.asvc = link(),
            "substream" => self.substream = value.get::<u32>().expect("type checked upstream") as u8,
            "missing-control" => self.missing_control = value.get().expect("type checked upstream"),
            _ => unreachable!(),
        }
    }

    fn get(&self, name: &str) -> glib::Value {
        match name {
            "service-type" => self.service_type.to_value(),
            "mix" => self.mix.to_value(),
            "language" => self.language.to_value(),
            "service-name" => self.labels.name.to_value(),
            "mainid" => self.labels.mainid.map_or(-1, i32::from).to_value(),
            "asvc" => self.labels.asvc.map_or(-1, i32::from).to_value(),
            "substream" => u32::from(self.substream).to_value(),
            "missing-control" => self.missing_control.to_value(),
            _ => unreachable!(),
        }
    }

    /// The language property, if it is something that a descriptor cannot carry.
    pub fn bad_language(&self) -> Option<&str> {
        let codable = self.labels.language.as_ref().is_some_and(|language| language.bibliographic().len() == 3);
        self.language.as_deref().filter(|code| !codable && !code.is_empty() && !code.eq_ignore_ascii_case("und"))
    }
}

#[derive(Default)]
pub struct MuxPad {
    pub settings: Mutex<PadSettings>,
    pub input: Mutex<Input>,
}

#[glib::object_subclass]
impl ObjectSubclass for MuxPad {
    const NAME: &'static str = "GstAudioServiceMuxPad";
    type Type = super::MuxPad;
    type ParentType = gst::Pad;
}

impl ObjectImpl for MuxPad {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(PadSettings::properties);
        &PROPERTIES
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        lock(&self.settings).set(spec.name(), value);
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        lock(&self.settings).get(spec.name())
    }
}

impl GstObjectImpl for MuxPad {}

impl PadImpl for MuxPad {}

impl super::MuxPad {
    pub(super) fn settings(&self) -> PadSettings {
        lock(&self.imp().settings).clone()
    }

    pub(super) fn substream(&self) -> u8 {
        lock(&self.imp().settings).substream
    }
}
