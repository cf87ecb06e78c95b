//! Finding an installed parser and decoder for a stream.

use gst::prelude::*;

use crate::elements::codec::eac3serviceparse::Eac3ServiceParse;
use crate::elements::codec::loasadtsparse::LoasAdtsParse;
use crate::elements::ts::pmtaudiotags::stream_tags::{caps_of, recognisable_codec};
use crate::service::Codec;
use crate::support::plumbing::make;

/// The highest-ranked audio element of a kind that takes `caps`.
fn best(kind: gst::ElementFactoryType, caps: &gst::Caps) -> Option<gst::ElementFactory> {
    let all =
        gst::ElementFactory::factories_with_type(kind | gst::ElementFactoryType::MEDIA_AUDIO, gst::Rank::MARGINAL);
    let fit = all.into_iter().filter(|factory| factory.can_sink_any_caps(caps));
    fit.min_by_key(|factory| (std::cmp::Reverse(factory.rank()), factory.name()))
}

/// What a decoder gets of a stream with these caps, once it has been parsed.
fn parsed_caps(caps: &gst::Caps, layer: u8) -> gst::Caps {
    let mpeg = |version: i32| gst::Caps::builder("audio/mpeg").field("mpegversion", version);
    match recognisable_codec(caps) {
        Some(Codec::Loas | Codec::Adts) => mpeg(4).field("stream-format", "raw").build(),
        Some(Codec::MpegAudio) => mpeg(1).field("layer", i32::from(layer)).build(),
        _ => caps.clone(),
    }
}

pub fn is_decodable(caps: &gst::Caps) -> bool {
    best(gst::ElementFactoryType::DECODER, &parsed_caps(caps, 2)).is_some()
}

/// Says which decoder is missing, and where to get it.
pub fn missing(codec: Codec) -> String {
    let platform = |name| format!("No {name} decoder is installed. It has to come from the platform's vendor.");
    let name = match codec {
        Codec::Loas | Codec::Adts | Codec::Aac => "AAC decoder (avdec_aac)",
        Codec::MpegAudio => "MPEG audio decoder (avdec_mp2float)",
        Codec::Ac3 => "AC-3 decoder (avdec_ac3)",
        Codec::Eac3 => "E-AC-3 decoder (avdec_eac3)",
        Codec::Other => "decoder for this audio",
        Codec::Ac4 => return platform("AC-4"),
        Codec::MpegH => return platform("MPEG-H"),
        Codec::DtsUhd => return platform("DTS-UHD"),
    };
    format!("No {name} is installed. Install gstreamer1.0-libav.")
}

/// The message by which a player offers to install a decoder.
pub fn missing_plugin(codec: Codec) -> Option<gst::Structure> {
    let fields = gst::Structure::builder("missing-plugin").field("type", "decoder");
    Some(
        fields
            .field("detail", parsed_caps(&caps_of(codec)?, 2))
            .field("name", format!("{} decoder", codec.name()))
            .build(),
    )
}

/// The elements that take a stream to raw audio, in order. `layer` is that of MPEG audio.
pub fn chain(caps: &gst::Caps, substream: u8, layer: u8) -> Result<Vec<gst::Element>, gst::ErrorMessage> {
    let codec = recognisable_codec(caps);
    let create = |kind, caps| best(kind, caps)?.create().build().ok();
    let parser = match codec {
        Some(Codec::Loas | Codec::Adts) => Some(glib::Object::new::<LoasAdtsParse>().upcast()),
        Some(Codec::MpegAudio) => Some(make("mpegaudioparse", "gstreamer1.0-plugins-good")?),
        Some(_) => {
            // A substream that the descriptor lists may be idle like any PID.
            let parser = glib::Object::builder::<Eac3ServiceParse>().property("allow-missing", true);
            Some(parser.property("substream", u32::from(substream)).build().upcast())
        }
        None => create(gst::ElementFactoryType::PARSER, caps).filter(|it| it.is::<gst_base::BaseParse>()),
    };
    let wanted = parsed_caps(caps, layer);
    let decoder = create(gst::ElementFactoryType::DECODER, &wanted).ok_or_else(|| {
        gst::error_msg!(gst::CoreError::MissingPlugin, ("{}", missing(codec.unwrap_or(Codec::Other))), ["{caps}"])
    })?;
    if decoder.is::<gst_audio::AudioDecoder>() {
        decoder.set_property("max-errors", -1);
    }
    // The decoders of the codecs above all offer a format that the mixer takes.
    let converter = codec.is_none().then(|| make("audioconvert", "gstreamer1.0-plugins-base")).transpose()?;
    Ok(parser.into_iter().chain([decoder]).chain(converter).collect())
}
