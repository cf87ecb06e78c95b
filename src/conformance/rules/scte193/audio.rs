//! The audio frames, their PES packets and their agreement with the PMT: 6.1 to 6.3, 6.5 and 6.7.2.

use std::fmt::Display;

use super::services;
use crate::conformance::analysis::Frame;
use crate::conformance::rules::context::Context;
use crate::conformance::rules::findings::{Hex, Reporter};
use crate::conformance::rules::table::*;
use crate::syntax::Error;
use crate::syntax::aac::{AudioSpecificConfig, Block, Format, Header, Layout, Profile};
use crate::syntax::framing::Framing;

/// The stream holds something that is not AAC.
pub fn check_other_data(found: impl Display, cx: &mut Context) {
    let allowed = !matches!(cx.component.stream_type, 0x0F | 0x11) || !cx.is_settled();
    cx.out.field(&ENCAPSULATION, allowed, "the payload", found, "LOAS or ADTS");
}

pub fn check_carriage(frame: &Frame, cx: &mut Context) {
    let (format, stream_type, [pts, alignment, false_alignment]) = match frame.framing {
        Framing::Loas => ("LOAS", 0x11, [&LATM_PTS, &LATM_ALIGNMENT, &LATM_FALSE_ALIGNMENT]),
        _ => ("ADTS", 0x0F, [&ADTS_PTS, &ADTS_ALIGNMENT, &ADTS_FALSE_ALIGNMENT]),
    };
    let Some((pes, skipped)) = &frame.first_in else { return };
    let (found, header) = (cx.component.stream_type, &pes.header);
    let required = format_args!("{}, because the frames are {format}", Hex(stream_type));
    cx.out.field(&STREAM_TYPE, found == stream_type || !cx.is_settled(), "stream_type", Hex(found), required);

    let out = &mut cx.out;
    out.field(&STREAM_ID, header.stream_id & 0xE0 == 0xC0, "stream_id", Hex(header.stream_id), "0xC0 to 0xDF");
    out.field(pts, header.pts.is_some(), "the PTS of a PES packet in which a frame begins", "absent", "present");
    out.equal(alignment, "data_alignment_indicator", header.data_alignment, 1);
    let name = "with data_alignment_indicator 1, the offset of the first sync word";
    out.field(false_alignment, !header.data_alignment || *skipped == 0, name, skipped, 0);
}

pub fn check_header(header: &Header, config: &AudioSpecificConfig, out: &mut Reporter) {
    match header {
        Header::Loas(Some(mux)) => {
            out.equal(&LATM_VERSION, "audioMuxVersion", mux.audio_mux_version, 0);
            out.equal(&LATM_SUBFRAMES, "numSubFrames", mux.num_sub_frames, 0);
            let fullness = mux.latm_buffer_fullness;
            out.field(&LATM_FULLNESS, fullness == 0xFF, "latmBufferFullness", Hex(fullness), "0xFF");
            out.equal(&LATM_FRAME_LENGTH, "frameLengthFlag", matches!(config.frame_length, 480 | 960), 0);
        }
        Header::Adts(adts) => {
            out.equal(&ADTS_ID, "ID", adts.mpeg2, 1);
            out.equal(&ADTS_CRC, "protection_absent", adts.protection_absent, 0);
        }
        _ => {}
    }
}

/// A field at which the reader gives up. Returns whether a rule here forbids its value.
pub fn check_unsupported(field: &str, value: u64, out: &mut Reporter) -> bool {
    match field {
        "audioMuxVersionA" => out.equal(&LATM_VERSION, "audioMuxVersion", 1u8, 0),
        "allStreamsSameTimeFraming" => out.report_field(&LATM_TIME_FRAMING, field, value, 1),
        "numProgram" => out.report_field(&LATM_PROGRAMS, field, value, 0),
        "numLayer" => out.report_field(&LATM_LAYERS, field, value, 0),
        "audioObjectType" => report_object_type(value, out),
        _ => return false,
    }
    true
}

fn report_object_type(value: u64, out: &mut Reporter) {
    out.report_field(&AAC_PROFILE, "audioObjectType", value, "2 (AAC LC) in every profile of Table 2");
}

pub fn check_damage(framing: Framing, error: &Error, out: &mut Reporter) {
    let allowed = framing != Framing::Adts || !matches!(error, Error::Crc(_));
    out.check(&ADTS_SYNTAX, allowed, || "crc_check is wrong; it shall be the CRC of the frame's protected bits".into());
}

pub fn check_tools(header: &Header, block: &Block, out: &mut Reporter) {
    if matches!(header, Header::Adts(_)) {
        out.field(&ADTS_PNS, !block.uses_pns, "perceptual noise substitution", "used", "unused in ADTS");
        out.field(&ADTS_PS, block.uses_ps != Some(true), "parametric stereo", "used", "unused in ADTS");
    }
}

pub fn check_descriptor(format: &Format, cx: &mut Context) {
    if let Some(service) = cx.service(0) {
        services::check_channels(cx.signalling, service, cx.observations, &mut cx.out);
    }
    let Some(aac) = &cx.component.descriptors.mpeg_aac else { return };
    let (config, out) = (&format.config, &mut cx.out);
    match format.profile() {
        None => report_object_type(config.object_type.into(), out),
        // The higher profiles hold AAC LC, so nothing fails to decode.
        Some(Profile::Aac) => {
            let allowed = !matches!(aac.profile, 1 | 2) || !format.is_settled();
            out.field(&AAC_PROFILE_UNUSED, allowed, "AAC_profile", aac.profile, "0, because the audio has no SBR");
        }
        Some(profile) => {
            let (lowest, tool) = if profile == Profile::HighEfficiency { (1, "SBR") } else { (2, "parametric stereo") };
            let required = format_args!("{lowest}, because the audio has {tool}");
            out.field(&AAC_PROFILE, aac.profile >= lowest, "AAC_profile", aac.profile, required);
        }
    }

    let Some(found) = aac.channel_config else { return };
    let agrees = match config.channel_configuration {
        0 => Layout::of_configuration(found).is_some_and(|layout| layout.channels() == config.channels()),
        // Parametric stereo codes one channel and gives two. Only an SBR header shows it.
        1 if found == 2 => format.ps() || !format.is_settled(),
        coded => coded == found,
    };
    out.check(&CHANNEL_CONFIG, agrees, || match config.channel_configuration {
        0 => format!("channel_config is {found}; it shall describe the audio's {} channels", config.channels()),
        coded => format!("channel_config is {found}; it shall be {coded}, as in the audio"),
    });
}
