//! All that the command knows of particular encoders.

use gst::prelude::*;

use super::CAT;
use super::elements::{filter, make, package};
use super::failure::{Result, fail};

/// How hard the AAC encoder searches.
#[derive(Clone, Copy)]
pub enum Effort {
    Best,
    /// Enough for tones and announcements.
    Quick,
}

/// An AAC-LC encoder that keeps the level of every band. Its bit rate follows the channels.
pub fn aac(effort: Effort) -> Result<gst::Element> {
    let encoder = make("avenc_aac")?;
    // SCTE 193-2 6.3 precludes PNS in ADTS, and intensity stereo moves sounds between the channels.
    for tool in ["aac-pns", "aac-is"] {
        switch_off(&encoder, tool);
    }
    // Up to GStreamer 1.24, FFmpeg's "auto" is read as true. That forces mid/side coding on every band, which changes
    // the level of some. It is off on later versions too, so that all of them code alike.
    switch_off(&encoder, "aac-ms");
    let coder = match effort {
        Effort::Best => "twoloop",
        Effort::Quick => "fast",
    };
    encoder.set_property_from_str("aac-coder", coder);
    set_bitrate_by_channels(&encoder, |channels| match channels {
        1 => 80_000,
        2 => 192_000,
        _ => 64_000 * channels,
    });
    Ok(encoder)
}

/// The layouts that `avenc_aac` codes with a channelConfiguration, on every version. It takes any other with up to six
/// channels too, but then fails or writes a PCE that few players follow.
pub fn aac_layouts() -> gst::Caps {
    let mut caps = gst::Caps::new_empty();
    for (channels, mask) in [(6, Some(0x3F)), (2, Some(0x3)), (1, None)] {
        let layout = gst::Structure::builder("audio/x-raw").field("channels", channels);
        caps.make_mut().append_structure(layout.field_if_some("channel-mask", mask.map(gst::Bitmask)).build());
    }
    caps
}

/// A FLAC encoder that writes its channels in the order of RFC 9639 9.1.3.
pub fn flac() -> Result<gst::Element> {
    let encoder = make("flacenc")?;
    let sink = super::elements::pad(&encoder, "sink");
    // The flacenc of GStreamer 1.22 writes the rear pair of 6.1 and 7.1 before the centre and the LFE. That of 1.28
    // does not. The same table gives each its caps, so the old one is known by the rear pair in its 6.1.
    let old_6_1 = gst::Caps::builder("audio/x-raw").field("channels", 7).field("channel-mask", gst::Bitmask(0x13F));
    if sink.query_caps(None).can_intersect(&old_6_1.build()) {
        gst::info!(CAT, obj = encoder, "This flacenc misplaces the channels of 6.1 and 7.1, so they are moved first");
        sink.add_probe(gst::PadProbeType::BUFFER, |pad, info| {
            let format = pad.current_caps().and_then(|caps| gst_audio::AudioInfo::from_caps(&caps).ok());
            if let (Some(format), Some(buffer)) = (format.filter(|it| it.channels() > 6), info.buffer_mut()) {
                reorder_for_old_flacenc(buffer.make_mut(), &format);
            }
            gst::PadProbeReturn::Ok
        });
    }
    Ok(encoder)
}

fn reorder_for_old_flacenc(buffer: &mut gst::BufferRef, format: &gst_audio::AudioInfo) {
    let Ok(mut bytes) = buffer.map_writable() else { return };
    let sample = format.bps() as usize;
    for frame in bytes.chunks_exact_mut(format.bpf() as usize) {
        if format.channels() == 7 {
            // FLAC has the rear centre before the surrounds.
            frame[4 * sample..].rotate_right(sample);
        }
        // The encoder swaps these two pairs back.
        frame[2 * sample..6 * sample].rotate_left(2 * sample);
    }
}

pub fn layer2() -> Result<gst::Element> {
    let encoder = make("avenc_mp2")?;
    set_bitrate_by_channels(&encoder, |channels| 128_000 * channels);
    Ok(encoder)
}

/// `dialnorm` is in LKFS, from -31 to -1.
pub fn eac3(dialnorm: i32) -> Result<gst::Element> {
    let encoder = make("avenc_eac3")?;
    encoder.set_property("dialnorm", dialnorm);
    set_bitrate_by_channels(&encoder, |channels| match channels {
        1 => 96_000,
        2 => 192_000,
        _ => 448_000,
    });
    Ok(encoder)
}

/// From raw video to H.264. The encoder comes last.
pub fn h264() -> Result<Vec<gst::Element>> {
    let encoder = if let Ok(encoder) = make("x264enc") {
        encoder.set_property_from_str("pass", "qual");
        encoder.set_properties(&[("quantizer", &20u32), ("bitrate", &20_000u32), ("key-int-max", &50u32)]);
        encoder
    } else if let Ok(encoder) = make("openh264enc") {
        encoder.set_property("bitrate", 6_000_000u32);
        encoder
    } else {
        fail!("there is no H.264 encoder. Install {}.", package("x264enc"));
    };
    // Both need 4:2:0, and so an even size.
    let even = gst::IntRange::with_step(2, 16384, 2);
    let raw = gst::Caps::builder("video/x-raw").field("format", "I420").field("width", even).field("height", even);
    Ok(vec![make("videoconvert")?, make("videoscale")?, filter(&raw.build())?, encoder])
}

/// An FFmpeg switch that also knows "auto" is a boolean up to GStreamer 1.24, and an enum from 1.26.
fn switch_off(encoder: &gst::Element, name: &str) {
    match encoder.find_property(name) {
        Some(spec) if spec.value_type() == bool::static_type() => encoder.set_property(name, false),
        Some(_) => encoder.set_property_from_str(name, "off"),
        None => gst::info!(CAT, obj = encoder, "This FFmpeg has no {name}"),
    }
}

/// gst-libav takes a bit rate only until the first caps have opened the codec.
fn set_bitrate_by_channels(encoder: &gst::Element, bitrate: fn(i32) -> i32) {
    super::elements::pad(encoder, "sink").add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |pad, info| {
        let Some(gst::EventView::Caps(event)) = info.event().map(|event| event.view()) else {
            return gst::PadProbeReturn::Ok;
        };
        let channels = event.caps().structure(0).and_then(|fields| fields.get("channels").ok());
        if let (Some(encoder), Some(channels)) = (pad.parent(), channels) {
            encoder.set_property("bitrate", bitrate(channels));
        }
        gst::PadProbeReturn::Remove
    });
}
