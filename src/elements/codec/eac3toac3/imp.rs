use std::sync::{LazyLock, Mutex};

use gst::{prelude::*, subclass::prelude::*};

use super::advance::Advance;
use crate::elements::AUTHOR;
use crate::elements::codec::eac3serviceparse::Eac3ServiceParse;
use crate::meta::{BufferMeta, Eac3Metadata};
use crate::syntax::eac3::copy_metadata_to_ac3;

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("eac3toac3", gst::DebugColorFlags::empty(), Some("E-AC-3 to AC-3 converter"))
});

/// AC-3's highest, which every receiver takes and which adds the least noise.
const MAX_BITRATE: u32 = 640_000;

pub struct Eac3ToAc3 {
    sink: gst::GhostPad,
    src: gst::GhostPad,
    bitrate: Mutex<u32>,
    /// Or why the elements could not be put together.
    encoder: std::sync::OnceLock<Result<gst::Element, glib::BoolError>>,
}

#[glib::object_subclass]
impl ObjectSubclass for Eac3ToAc3 {
    const NAME: &'static str = "GstEac3ToAc3";
    type Type = super::Eac3ToAc3;
    type ParentType = gst::Bin;

    fn with_class(class: &Self::Class) -> Self {
        let pad = |name| gst::GhostPad::from_template(&class.pad_template(name).unwrap());
        Self { sink: pad("sink"), src: pad("src"), bitrate: Mutex::new(MAX_BITRATE), encoder: Default::default() }
    }
}

impl ObjectImpl for Eac3ToAc3 {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
            vec![
                glib::ParamSpecUInt::builder("bitrate")
                    .nick("Bit rate")
                    .blurb("Of the output, in bit/s; the encoder takes the nearest rate that AC-3 has")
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
        *self.bitrate.lock().unwrap() = value.get().expect("checked by GObject");
    }

    fn property(&self, _id: usize, _pspec: &glib::ParamSpec) -> glib::Value {
        self.bitrate.lock().unwrap().to_value()
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.encoder.get_or_init(|| self.assemble());
        self.obj().add_pad(&self.sink).unwrap();
        self.obj().add_pad(&self.src).unwrap();
    }
}

impl GstObjectImpl for Eac3ToAc3 {}

impl ElementImpl for Eac3ToAc3 {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "E-AC-3 to AC-3 converter",
                "Codec/Converter/Audio",
                "Re-encodes the main service as AC-3 for S/PDIF, keeping its loudness, type and downmix levels",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> = LazyLock::new(|| {
            let sink: gst::Caps = ["audio/x-eac3", "audio/x-ac3"].map(gst::Structure::new_empty).into();
            let src = gst::Caps::builder("audio/x-ac3").field("framed", true).field("alignment", "frame").build();
            vec![
                gst::PadTemplate::new("sink", gst::PadDirection::Sink, gst::PadPresence::Always, &sink).unwrap(),
                gst::PadTemplate::new("src", gst::PadDirection::Src, gst::PadPresence::Always, &src).unwrap(),
            ]
        });
        &TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        match (transition, self.encoder.get()) {
            (gst::StateChange::NullToReady, Some(Err(error))) => {
                gst::element_imp_error!(
                    self,
                    gst::CoreError::MissingPlugin,
                    ("eac3toac3 needs avdec_eac3, avenc_ac3 and audioconvert: install gst-libav and gst-plugins-base"),
                    ["{error}"]
                );
                return Err(gst::StateChangeError);
            }
            (gst::StateChange::ReadyToPaused, Some(Ok(encoder))) => {
                encoder.set_property("bitrate", *self.bitrate.lock().unwrap() as i32);
            }
            _ => {}
        }
        self.parent_change_state(transition)
    }
}

impl BinImpl for Eac3ToAc3 {}

impl Eac3ToAc3 {
    /// Fills the bin, and returns its encoder.
    fn assemble(&self) -> Result<gst::Element, glib::BoolError> {
        let make = gst::ElementFactory::make;
        // Setting a level makes the encoder write the extended fields, for the real values to go in.
        let encoder = make("avenc_ac3").property("loro-cmixlev", 0.5f32).property("loro-surmixlev", 0.5f32).build()?;
        let parser = || glib::Object::builder::<Eac3ServiceParse>().property("drop-dependent", true).build().upcast();
        let (first, last): (gst::Element, gst::Element) = (parser(), parser());
        let (decoder, convert) = (make("avdec_eac3").build()?, make("audioconvert").build()?);
        let chain = [&first, &decoder, &convert, &glib::Object::new::<Advance>().upcast(), &encoder, &last];
        self.obj().add_many(chain)?;
        gst::Element::link_many(chain)?;
        self.sink.set_target(first.static_pad("sink").as_ref())?;
        self.src.set_target(last.static_pad("src").as_ref())?;

        let encoded = encoder.static_pad("src").ok_or_else(|| glib::bool_error!("the encoder has no source pad"))?;
        // With fixed caps it would reopen with its old channel count at a change of layout, and fail.
        encoded.unset_pad_flags(gst::PadFlags::FIXED_CAPS);
        encoded.add_probe(gst::PadProbeType::BUFFER, |pad, info| {
            if let Some(Err(error)) = info.buffer_mut().map(restore_metadata) {
                gst::warning!(CAT, obj = pad, "the frame keeps the encoder's metadata: {error}");
            }
            gst::PadProbeReturn::Ok
        });
        Ok(encoder)
    }
}

/// The encoder reads its properties only when it opens, while the metadata may change with any
/// frame. The meta of the source frame has come through the decoder and the encoder.
fn restore_metadata(buffer: &mut gst::Buffer) -> Result<(), Box<dyn std::error::Error>> {
    let source = Eac3Metadata::from_buffer(buffer).ok_or("its meta is lost")?;
    Ok(copy_metadata_to_ac3(&mut buffer.make_mut().map_writable()?, &source)?)
}
