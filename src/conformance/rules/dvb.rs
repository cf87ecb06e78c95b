//! ETSI EN 300 468 and TS 101 154, as far as their tables go. Their prose was not at hand, so only
//! a descriptor that cannot be read counts as a "shall".

use super::context::Context;
use super::findings::Reporter;
use super::scte193::control;
use super::table::*;
use crate::conformance::analysis::{Component, place};
use crate::service::ServiceType;
use crate::syntax::as_control::AsControl;
use crate::syntax::descriptors::DolbyService;

const AUDIO_DESCRIPTORS: [&str; 7] =
    ["AC-3", "enhanced_AC-3", "AAC", "supplementary_audio", "AC-4", "audio_preselection", "DTS-UHD"];

pub fn check_signalling(component: &Component, out: &mut Reporter) {
    let descriptors = &component.descriptors;
    for record in descriptors.records.iter().filter(|record| AUDIO_DESCRIPTORS.contains(&record.name)) {
        if let Some(error) = &record.error {
            let message =
                || format!("{}_descriptor: {error}; it shall hold every field that it announces", record.name);
            out.report(&DVB_DESCRIPTOR_SYNTAX, message);
        }
    }
    if component.records("AC-3").chain(component.records("enhanced_AC-3")).next().is_some() {
        let services = descriptors.dolby.iter().flat_map(|dolby| dolby.substreams.iter().flatten());
        for service in services {
            check_component_type(service, out);
        }
    }
    if let (Some(audio), Some(language)) = (&descriptors.supplementary, descriptors.iso_639.first()) {
        let (mix_type, classification) = (u8::from(audio.complete), audio.editorial_classification);
        let audio_types: &[u8] = match (classification, mix_type) {
            (0, 1) => &[0, 1],
            (0, _) => return out.report_field(&DVB_COMBINATION, "mix_type of a main", 0, 1),
            (1 | 3, 1) => &[0, 1, 3],
            (1 | 3, _) => &[3],
            (2, _) | (4, 0) => &[2],
            (4, _) => return out.report_field(&DVB_COMBINATION, "mix_type of parametric data", 1, 0),
            _ => return,
        };
        let required =
            format_args!("one of {audio_types:?} with mix_type {mix_type} and classification {classification}");
        let found = language.audio_type;
        out.field(&DVB_COMBINATION, audio_types.contains(&found), "audio_type", found, required);
    }
}

fn check_component_type(service: &DolbyService, out: &mut Reporter) {
    let (full, mono) = (service.full_service == Some(true), service.channels == Some(1));
    let (allowed, required) = match service.service_type {
        0 => (full, "a full service"),
        1 | 4 => (!full, "a partial service"),
        5 => (mono, "mono"),
        6 => (full && mono, "a full mono service"),
        7 => (full || mono, "mono, or a full service"),
        _ => return,
    };
    out.check(&DVB_COMPONENT_TYPE, allowed, || {
        let (kind, extent) =
            (ServiceType::ALL[usize::from(service.service_type)].name(), if full { "full" } else { "partial" });
        let channels = if mono { "mono" } else { "not mono" };
        format!("component_type says {kind}, {extent} and {channels}; it should be {required}")
    });
}

/// The PES_private_data of one PES packet.
pub fn check_control(private_data: &[u8; 16], cx: &mut Context) {
    let Some(control) = AsControl::read(private_data) else { return };
    control::check_syntax(&DVB_CONTROL_SYNTAX, private_data, control, &mut cx.out);

    let described = cx.service(0).filter(|service| service.kind == ServiceType::VisuallyImpaired && cx.is_settled());
    let Some((service, own)) = described.and_then(|service| Some((service, cx.observations.format(service)?))) else {
        return;
    };
    for main in cx.signalling.mains_of(service) {
        let Some(other) = cx.observations.format(main) else { continue };
        // With SBR, an AAC core runs at half of the rate that is heard.
        let same = if own.codec.is_framed_aac() && other.codec.is_framed_aac() {
            [own.rate, own.rate * 2, own.rate / 2].contains(&other.rate)
        } else {
            (own.codec, own.rate) == (other.codec, other.rate)
        };
        let found = format_args!("{} at {} Hz", own.codec.name(), own.rate);
        let required = format_args!("{} at {} Hz, as on PID {}", other.codec.name(), other.rate, place(main).0);
        cx.out.field(&DVB_DESCRIPTION_FORMAT, same, "the description", found, required);
    }
}
