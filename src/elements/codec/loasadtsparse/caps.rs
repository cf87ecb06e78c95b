//! The caps of AAC streams.

use crate::syntax::aac::{AudioSpecificConfig, Format, Profile, Transport, object_type};
use crate::syntax::speaker::Speaker;

/// MPEG audio is accepted because a PMT may give AAC that stream type.
pub fn sink_template() -> gst::Caps {
    gst::Caps::builder("audio/mpeg").field("mpegversion", gst::List::new([4, 2, 1])).build()
}

pub fn src_template() -> gst::Caps {
    gst::Caps::builder("audio/mpeg")
        .field("mpegversion", gst::List::new([4, 2]))
        .field("framed", true)
        .field("stream-format", gst::List::new(["raw", "adts", "loas"]))
        .build()
}

/// What can be said before the first configuration. Raw AAC would need its codec_data.
pub fn bare() -> gst::Caps {
    [Transport::Adts { mpeg2: false }, Transport::Loas].into_iter().map(of_transport).collect()
}

pub fn of_transport(transport: Transport) -> gst::Structure {
    let (version, name) = match transport {
        Transport::Raw => (4, "raw"),
        Transport::Adts { mpeg2 } => (if mpeg2 { 2 } else { 4 }, "adts"),
        Transport::Loas => (4, "loas"),
    };
    gst::Structure::builder("audio/mpeg")
        .field("mpegversion", version)
        .field("framed", true)
        .field("stream-format", name)
        .build()
}

/// `config` is the one that the output carries, which for a decoder may not be the stream's own.
pub fn of_stream(transport: Transport, format: &Format, config: &AudioSpecificConfig) -> gst::Caps {
    let mut fields = of_transport(transport);
    fields.set("rate", format.rate() as i32);
    fields.set("channels", format.channels() as i32);
    if let Some(speakers) = config.layout.speakers().filter(|speakers| speakers.len() > 2) {
        fields.set("channel-mask", gst::Bitmask::new(Speaker::mask(&speakers)));
    }
    if let Some(core) = core_name(config.object_type) {
        fields.set("base-profile", core);
        let profile = match format.profile() {
            Some(Profile::HighEfficiency) => "he-aac-v1",
            Some(Profile::HighEfficiencyV2) => "he-aac-v2",
            _ => core,
        };
        fields.set("profile", profile);
    }
    if let Some(level) = format.level() {
        fields.set("level", level.to_string());
    }
    if transport == Transport::Raw {
        fields.set("codec_data", gst::Buffer::from_slice(config.bytes.clone()));
    }
    fields.into()
}

fn core_name(object_type: u8) -> Option<&'static str> {
    Some(match object_type {
        object_type::MAIN => "main",
        object_type::LC => "lc",
        object_type::SSR => "ssr",
        object_type::LTP => "ltp",
        object_type::LD => "ld",
        object_type::ELD => "eld",
        _ => return None,
    })
}

/// The configuration of raw input, or `None` if the frames have to be found in the bytes.
pub fn raw_config(caps: &gst::Caps) -> Result<Option<AudioSpecificConfig>, String> {
    let Some(fields) = caps.structure(0) else {
        return Ok(None);
    };
    let codec_data = fields.get::<gst::Buffer>("codec_data").ok();
    if !fields.get::<&str>("stream-format").map_or(codec_data.is_some(), |name| name == "raw") {
        return Ok(None);
    }
    let codec_data = codec_data.ok_or("its caps have no codec_data")?;
    let bytes = codec_data.map_readable().map_err(|error| error.to_string())?;
    AudioSpecificConfig::from_bytes(&bytes).map(Some).map_err(|error| format!("in its codec_data, {error}"))
}
