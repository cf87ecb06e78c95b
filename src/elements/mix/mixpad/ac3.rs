//! The mix as AC-3, for S/PDIF or HDMI (ATSC A/53 Part 6 8.3.1).

use gst::prelude::*;
use once_cell::sync::OnceCell;

use super::framer::Framer;
use super::imp::CAT;
use crate::meta::{BufferMeta, Eac3Metadata};
use crate::support::plumbing::{make, missing_element};
use crate::syntax::eac3::copy_metadata_to_ac3;

const ENCODER: &str = "avenc_ac3";
const PACKAGE: &str = "gstreamer1.0-libav";
/// The most that AC-3 has. The link carries it whatever the channels.
const BIT_RATE: i32 = 640_000;

pub fn caps() -> gst::Caps {
    gst::Caps::builder("audio/x-ac3")
        .field("framed", true)
        .field("rate", gst::List::new([48_000, 44_100, 32_000]))
        .field("channels", gst::IntRange::new(1, 6))
        .build()
}

/// The audio that can be encoded for a peer with these caps.
pub fn input_caps(peer: &gst::Caps) -> Result<gst::Caps, glib::Error> {
    let mut raw = gst::Caps::new_empty();
    for coded in peer.intersect_with_mode(&caps(), gst::CapsIntersectMode::First).iter() {
        let shared = coded.iter().filter(|(name, _)| matches!(name.as_str(), "rate" | "channels"));
        let fields = gst::Structure::from_iter("audio/x-raw", shared.map(|(name, value)| (name, value.clone())));
        raw.make_mut().append_structure(fields);
    }
    Ok(raw.intersect(encoder_sink_caps()?))
}

/// From the registry, at each negotiation until the encoder is there.
fn encoder_sink_caps() -> Result<&'static gst::Caps, glib::Error> {
    static CAPS: OnceCell<gst::Caps> = OnceCell::new();
    CAPS.get_or_try_init(|| {
        let factory = gst::ElementFactory::find(ENCODER).ok_or_else(|| missing_element(ENCODER, PACKAGE))?;
        let templates = factory.static_pad_templates();
        let sink = templates.iter().find(|template| template.direction() == gst::PadDirection::Sink);
        Ok(sink.map_or_else(gst::Caps::new_empty, |template| template.caps()))
    })
}

/// The elements that encode it.
pub fn encoder() -> Result<[gst::Element; 2], glib::Error> {
    let encoder = make(ENCODER, PACKAGE)?;
    encoder.set_property("bitrate", BIT_RATE);
    // Any preference makes it write the extended bsi() of A/52 Annex D, which has the finer downmix levels.
    if encoder.has_property("dmix-mode") {
        encoder.set_property_from_str("dmix-mode", "loro");
    }
    let src = encoder.static_pad("src").expect("an encoder has a source pad");
    // It takes its own last caps for all that is allowed, and so would refuse other channels.
    src.unset_pad_flags(gst::PadFlags::FIXED_CAPS);
    // The encoder reads its properties only when it starts, and the main's values change with the programme.
    src.add_probe(gst::PadProbeType::BUFFER, |pad, info| {
        if let Some(frame) = info.buffer_mut()
            && let Err(error) = write_metadata(frame.make_mut())
        {
            gst::warning!(CAT, obj = pad, "A frame keeps the encoder's own dialnorm and levels: {error}");
        }
        gst::PadProbeReturn::Ok
    });
    Ok([glib::Object::new::<Framer>().upcast(), encoder])
}

/// Moves the values in the buffer's meta into its frame.
fn write_metadata(frame: &mut gst::BufferRef) -> Result<(), Box<dyn std::error::Error>> {
    let metadata = Eac3Metadata::from_buffer(frame).unwrap_or_default();
    if let Ok(meta) = gst::meta::CustomMeta::from_mut_buffer(frame, Eac3Metadata::NAME) {
        meta.remove()?;
    }
    Ok(copy_metadata_to_ac3(&mut frame.map_writable()?, &metadata)?)
}
