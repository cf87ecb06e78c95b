//! SCTE 243-1 section 7: the descriptors of next-generation audio.

use super::findings::{Hex, Reporter};
use super::table::*;
use crate::conformance::analysis::{Component, Signalling};
use crate::service::Codec;
use crate::syntax::descriptors::{Record, Value};

const PRESELECTION: &str = "audio_preselection";
const EMERGENCY_TAG: u8 = 0xED;

pub fn check_signalling(signalling: &Signalling, component: &Component, out: &mut Reporter) {
    if is_auxiliary(signalling, component) {
        check_auxiliary(component, out);
    } else if component.is_next_generation() {
        check_main(signalling, component, out);
        check_emergency(component, out);
    } else {
        return;
    }
    let has_preselections = signalling.components.iter().any(|other| other.descriptors.preselections.is_some());
    let allowed = !has_preselections || component.count_of(0x0A) == 0;
    let required = "absent where the programme has an audio_preselection_descriptor";
    out.field(&PRESELECTION_LANGUAGE, allowed, "the ISO_639_language_descriptor", "present", required);
}

/// The component tags of the auxiliary streams that the preselections of `main` need.
fn needed_tags(main: &Component) -> impl Iterator<Item = u8> {
    main.descriptors.preselections.iter().flatten().flat_map(|entry| entry.component_tags.iter().copied())
}

fn is_auxiliary(signalling: &Signalling, component: &Component) -> bool {
    let mut tags = signalling.components.iter().filter(|other| other.pid != component.pid).flat_map(needed_tags);
    component.stream_type == 0x2E
        || component.descriptors.dts_uhd_stream_index > Some(0)
        || tags.any(|tag| component.descriptors.component_tag == Some(tag))
}

fn check_auxiliary(component: &Component, out: &mut Reporter) {
    let (found, required) = ("on an auxiliary stream", "on the main stream only");
    let preselections = component.records(PRESELECTION).count();
    out.field(&PRESELECTION_PLACE, preselections == 0, "an audio_preselection_descriptor", found, required);
    let emergencies = component.count_of(EMERGENCY_TAG);
    out.field(&EMERGENCY_PLACE, emergencies == 0, "an emergency_information_descriptor", found, required);
    let identified = component.descriptors.component_tag.is_some();
    out.field(&STREAM_IDENTIFIER, identified, "the stream_identifier_descriptor", "absent", "on each auxiliary stream");
}

fn check_main(signalling: &Signalling, component: &Component, out: &mut Reporter) {
    let count = component.records(PRESELECTION).count();
    out.field(&PRESELECTION_ONCE, count <= 1, "the number of audio_preselection_descriptors", count, "at most 1");
    for error in component.records(PRESELECTION).filter_map(|record| record.error.as_ref()) {
        let message = || format!("audio_preselection_descriptor: {error}; it shall hold every field that it announces");
        out.report(&PRESELECTION_SYNTAX, message);
    }
    let is_carried = |tag| signalling.components.iter().any(|other| other.descriptors.component_tag == Some(tag));
    if let Some(tag) = needed_tags(component).find(|&tag| !is_carried(tag)) {
        out.report(&STREAM_IDENTIFIER, || {
            format!("a preselection needs component_tag {}, which no stream has; its auxiliary stream shall", Hex(tag))
        });
    }

    let name = "the audio_preselection_descriptor";
    if let Some(auxiliary) = signalling.components.iter().find(|other| is_auxiliary(signalling, other)) {
        let on_a_main =
            |other: &Component| other.descriptors.preselections.is_some() && !is_auxiliary(signalling, other);
        let present = signalling.components.iter().any(on_a_main);
        let required = format_args!("present, because PID {} is an auxiliary stream", auxiliary.pid);
        out.field(&PRESELECTION_MISSING, present, name, "absent", required);
    }
    let languages = &component.descriptors.iso_639;
    let several = languages.iter().any(|entry| entry.language != languages[0].language);
    out.field(&SEVERAL_LANGUAGES, !several || count > 0, name, "absent", "present for a stream of several languages");

    let (own, name): (&[_], _) = match component.codec {
        Some(Codec::MpegH) => (&["MPEG-H_3dAudio"], "the MPEG-H_3dAudio_descriptor"),
        Some(Codec::Ac4) => (&["AC-4"], "the AC-4_descriptor"),
        _ => (&["MPEG-H_3dAudio", "AC-4", "DTS-UHD"], "the descriptor of a next-generation codec"),
    };
    let described = component.descriptors.records.iter().any(|record| own.contains(&record.name));
    out.field(&CODEC_DESCRIPTOR, described, name, "absent", "present on a main stream");
}

fn check_emergency(component: &Component, out: &mut Reporter) {
    let count = component.count_of(EMERGENCY_TAG);
    out.field(&EMERGENCY_ONCE, count <= 1, "the number of emergency_information_descriptors", count, "at most 1");
    let Some(record) = component.records("emergency_information").last() else { return };
    check_emergency_syntax(component, record, out);

    let Some(emergency) = component.descriptors.emergency.as_ref().filter(|_| record.error.is_none()) else { return };
    let ids = &emergency.preselection_ids;
    out.field(&EMERGENCY_PRESELECTIONS, !ids.is_empty(), "num_preselections", 0, "at least 1");
    // Table 3 lets a single stream have emergency information without any preselection.
    let Some(preselections) = &component.descriptors.preselections else { return };
    let known: Vec<_> = preselections.iter().map(|entry| entry.id).collect();
    if let Some(id) = ids.iter().find(|id| !known.contains(id)) {
        out.report_field(&EMERGENCY_PRESELECTIONS, "preselection_id", id, format_args!("one of {known:?}"));
    }
}

fn check_emergency_syntax(component: &Component, record: &Record, out: &mut Reporter) {
    if let Some(fault) = component.length_fault(EMERGENCY_TAG, record) {
        out.report(&EMERGENCY_SYNTAX, || format!("emergency_information_descriptor: {fault}"));
    } else if let Some(&(bits, value)) = record.reserved.iter().find(|&&(bits, value)| value != (1 << bits) - 1) {
        let name = "a reserved field of the emergency_information_descriptor";
        out.report_field(&EMERGENCY_SYNTAX, name, format_args!("'{value:0bits$b}'"), "all ones");
    }
    for name in ["emergency_information_start_time_ms", "emergency_information_end_time_ms"] {
        if let Some(Value::Number(milliseconds)) = record.field(name) {
            out.field(&EMERGENCY_MILLISECONDS, *milliseconds < 1000, name, milliseconds, "0 to 999");
        }
    }
}
