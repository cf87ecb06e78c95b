//! Whether `playbin` will give a track to its sink undecoded.
//!
//! `decodebin` puts its raw pads before its coded ones, whatever their stream ids, and `playbin`
//! starts on the first. Beside a track that passes through, a mixed one would so play unasked.

use gst::prelude::*;

use super::offers::Passthrough;

/// Asks `decodebin` what it would do with `caps` on `pad` once they are parsed, by the signals that it goes by itself.
pub fn ask(decodebin: &gst::Element, pad: &gst::Pad, caps: &gst::Caps) -> Passthrough {
    let mut caps = caps.clone();
    let Some(fields) = caps.make_mut().structure_mut(0) else { return Passthrough::No };
    let usual = [("rate", 48_000), ("channels", 2)];
    for (name, value) in usual {
        fields.set(name, value);
    }
    fields.set("framed", true);
    fields.set("parsed", true);
    if fields.has_name("audio/x-ac3") || fields.has_name("audio/x-eac3") {
        fields.set("alignment", "frame");
    }
    if !decodebin.emit_by_name::<bool>("autoplug-continue", &[pad, &caps]) {
        return Passthrough::Yes;
    }
    let factories = decodebin.emit_by_name::<Option<glib::ValueArray>>("autoplug-factories", &[pad, &caps]);
    for value in factories.iter().flat_map(|factories| factories.iter()) {
        let Ok(factory) = value.get::<gst::ElementFactory>() else { continue };
        if !factory.has_type(gst::ElementFactoryType::SINK) {
            continue;
        }
        let arguments = [pad.to_value(), caps.to_value(), factory.to_value()];
        let verdict = decodebin.emit_by_name_with_values("autoplug-select", &arguments);
        if verdict.as_ref().and_then(glib::EnumValue::from_value).is_some_and(|(_, it)| it.nick() == "expose") {
            return Passthrough::Yes;
        }
    }
    Passthrough::No
}
