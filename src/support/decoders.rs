//! Finding installed parsers and decoders.

use super::demuxing::post_message;
use super::factories::highest_ranked;
use crate::service::Codec;

/// The highest-ranked audio element of a kind that takes `caps`.
pub fn best(kind: gst::ElementFactoryType, caps: &gst::Caps) -> Option<gst::ElementFactory> {
    highest_ranked(kind | gst::ElementFactoryType::MEDIA_AUDIO, caps)
}

/// What a decoder gets of a stream with these caps, once it has been parsed.
pub fn parsed_caps(caps: &gst::Caps) -> gst::Caps {
    match caps.structure(0).and_then(|fields| fields.get::<&str>("stream-format").ok()) {
        Some("loas" | "adts") => {
            gst::Caps::builder("audio/mpeg").field("mpegversion", 4).field("stream-format", "raw").build()
        }
        _ => caps.clone(),
    }
}

/// PCM, as MP4 and Matroska can carry it.
pub fn is_raw(caps: &gst::CapsRef) -> bool {
    caps.structure(0).is_some_and(|fields| fields.has_name("audio/x-raw"))
}

pub fn is_decodable(caps: &gst::Caps) -> bool {
    best(gst::ElementFactoryType::DECODER, &parsed_caps(caps)).is_some()
}

/// Posts the message by which a player offers to install a decoder, and returns the same in words.
pub fn report_missing(element: &gst::Element, codec: Codec, caps: &gst::Caps) -> String {
    let caps = parsed_caps(caps);
    post_message(element, gst_pbutils::MissingPluginMessage::builder_for_decoder(&caps).src(element).build());
    let vendor = "It has to come from the platform's vendor.";
    let libav = "Install gstreamer1.0-libav.";
    let media = caps.structure(0).map(|fields| fields.name().as_str()).unwrap_or_default();
    let (name, cure) = match codec {
        Codec::Loas | Codec::Adts | Codec::Aac => ("AAC decoder (avdec_aac)", libav),
        Codec::MpegAudio => ("MPEG audio decoder (avdec_mp2float)", libav),
        Codec::Ac3 => ("AC-3 decoder (avdec_ac3)", libav),
        Codec::Eac3 => ("E-AC-3 decoder (avdec_eac3)", libav),
        Codec::Ac4 => ("AC-4 decoder", vendor),
        Codec::MpegH => ("MPEG-H decoder", vendor),
        Codec::DtsUhd => ("DTS-UHD decoder", vendor),
        Codec::Other if media == "audio/x-opus" => ("Opus decoder (opusdec)", "Install gstreamer1.0-plugins-base."),
        Codec::Other if media.ends_with("lpcm") => ("LPCM decoder (dvdlpcmdec)", "Install gstreamer1.0-plugins-ugly."),
        Codec::Other => return format!("No decoder for {media} is installed. {libav}"),
    };
    format!("No {name} is installed. {cure}")
}
