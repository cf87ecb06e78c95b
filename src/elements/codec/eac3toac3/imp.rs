use std::sync::{LazyLock, Mutex};

use gst::{prelude::*, subclass::prelude::*};

use super::MAX_BITRATE;
use super::convert::Convert;
use crate::elements::AUTHOR;
use crate::elements::codec::eac3serviceparse::Eac3ServiceParse;
use crate::support::plumbing::{add_pads, lock, template};

pub struct Eac3ToAc3 {
    sink: gst::GhostPad,
    src: gst::GhostPad,
    convert: Convert,
    bitrate: Mutex<u32>,
}

#[glib::object_subclass]
impl ObjectSubclass for Eac3ToAc3 {
    const NAME: &'static str = "GstEac3ToAc3";
    type Type = super::Eac3ToAc3;
    type ParentType = gst::Bin;

    fn with_class(class: &Self::Class) -> Self {
        let pad =
            |name| gst::GhostPad::from_template(&class.pad_template(name).expect("the element has this template"));
        Self { sink: pad("sink"), src: pad("src"), convert: glib::Object::new(), bitrate: Mutex::new(MAX_BITRATE) }
    }
}

impl ObjectImpl for Eac3ToAc3 {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
            vec![
                glib::ParamSpecUInt::builder("bitrate")
                    .nick("Bit rate")
                    .blurb("Of the output, in bit/s; the nearest rate that AC-3 has is taken")
                    .minimum(32_000)
                    .maximum(MAX_BITRATE)
                    .default_value(MAX_BITRATE)
                    .mutable_ready()
                    .build(),
            ]
        });
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, _pspec: &glib::ParamSpec) {
        *lock(&self.bitrate) = value.get().expect("checked by GObject");
    }

    fn property(&self, _id: usize, _pspec: &glib::ParamSpec) -> glib::Value {
        lock(&self.bitrate).to_value()
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.assemble().expect("the plugin's own elements link");
        add_pads(&*self.obj(), [self.sink.upcast_ref(), self.src.upcast_ref()]);
    }
}

impl GstObjectImpl for Eac3ToAc3 {}

impl ElementImpl for Eac3ToAc3 {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "E-AC-3 to AC-3 converter",
                "Codec/Converter/Audio",
                "Converts the main service to AC-3 for S/PDIF without decoding it to PCM, keeping its metadata",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> = LazyLock::new(|| {
            let sink = super::input_caps();
            let src = gst::Caps::builder("audio/x-ac3").field("framed", true).field("alignment", "frame").build();
            vec![
                template("sink", gst::PadDirection::Sink, gst::PadPresence::Always, &sink),
                template("src", gst::PadDirection::Src, gst::PadPresence::Always, &src),
            ]
        });
        &TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if transition == gst::StateChange::ReadyToPaused {
            self.convert.start(*lock(&self.bitrate));
        }
        self.parent_change_state(transition)
    }
}

impl BinImpl for Eac3ToAc3 {}

impl Eac3ToAc3 {
    /// The first parser finds the frames of the main service. The last gives the output its caps, tags
    /// and metas.
    fn assemble(&self) -> Result<(), glib::BoolError> {
        let parser = || glib::Object::builder::<Eac3ServiceParse>().property("drop-dependent", true).build().upcast();
        let (first, last): (gst::Element, gst::Element) = (parser(), parser());
        let chain = [&first, self.convert.upcast_ref(), &last];
        self.obj().add_many(chain)?;
        gst::Element::link_many(chain)?;
        self.sink.set_target(first.static_pad("sink").as_ref())?;
        self.src.set_target(last.static_pad("src").as_ref())
    }
}
