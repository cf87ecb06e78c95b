//! The services of a programme and the links between them: 6.7.2, 6.8 and 7.4.

use crate::conformance::analysis::{Component, Observations, Signalling, place};
use crate::conformance::rules::findings::{Hex, Reporter};
use crate::conformance::rules::table::*;
use crate::service::{Service, ServiceType};
use crate::syntax::descriptors::MpegAac;

pub(super) fn check(signalling: &Signalling, component: &Component, out: &mut Reporter) {
    let (Some(service), Some(aac)) = (signalling.service(component.pid, 0), &component.descriptors.mpeg_aac) else {
        return;
    };
    check_table_5(signalling, service, aac, out);
    check_links(signalling, service, out);
    check_distinction(signalling, service, aac, out);
    check_channels(signalling, service, &Observations::default(), out);
}

/// Whether an associated service has no asvc that leads to a main.
fn has_unlinked_service(signalling: &Signalling) -> bool {
    let mut associated = signalling.streams().filter(|service| service.is_mixed_in());
    associated.any(|service| !signalling.streams().any(|main| service.names(main)))
}

fn check_table_5(signalling: &Signalling, service: &Service, aac: &MpegAac, out: &mut Reporter) {
    let Some((kind, rqd)) = aac.service_type.zip(aac.receiver_mix_rqd) else { return };
    let (mainid, asvc) = (aac.mainid.is_some(), aac.asvc.is_some());
    let required = match kind {
        // A broken link is reported for itself, and leaves open which main was meant.
        0 => {
            let wanted = signalling.streams().any(|other| other.is_mixed_in() && other.names(service));
            [false, mainid && (wanted || has_unlinked_service(signalling)), false]
        }
        1 => [true, true, false],
        2 | 3 | 5 => [rqd, false, rqd],
        4 | 7 => [true, false, true],
        _ => return,
    };
    let found = [rqd, mainid, asvc];
    out.check(&TABLE_5, found == required, || {
        let [found, required] = [found, required].map(|flags| flags.map(|flag| u8::from(flag).to_string()).join(", "));
        let kind = service.kind.name();
        format!(
            "receiver_mix_rqd, mainid_flag and asvc_flag are {found}; for this {kind} service they shall be {required}"
        )
    });
}

fn check_links(signalling: &Signalling, service: &Service, out: &mut Reporter) {
    let mut others = signalling.streams().filter(|other| other.carrier != service.carrier);
    if service.is_mixed_in() {
        let Some(asvc) = service.asvc else {
            return out.report_field(&ASVC_MISSING, "asvc", "absent", "present in a receiver-mix associated service");
        };
        let mainids = others.filter(|main| main.kind.is_main()).filter_map(|main| main.mainid);
        let mains = mainids.filter_map(|id| 1u8.checked_shl(id.into())).fold(0, |all, bit| all | bit);
        out.check(&ASVC_LINK, asvc != 0 && asvc & !mains == 0, || {
            let (asvc, mains) = (Hex(asvc), Hex(mains));
            format!("asvc is {asvc}; it shall name mains of the programme, whose mainids make the mask {mains}")
        });
    } else if service.kind.is_main()
        && let Some(mainid) = service.mainid
    {
        if let Some(twin) = others.find(|other| other.kind.is_main() && other.mainid == Some(mainid)) {
            let found = format_args!("{mainid}, as on PID {}", place(twin).0);
            out.report_field(&MAINID_UNIQUE, "mainid", found, "unique");
        }
    } else if service.kind.is_main() {
        let meant = |other: &&Service| signalling.mains_of(other).any(|main| main.carrier == service.carrier);
        if let Some(associated) = others.find(meant) {
            let required = format_args!("present, because PID {} is to be mixed with this main", place(associated).0);
            out.report_field(&MAINID_MISSING, "mainid", "absent", required);
        }
    }
}

/// A viewer has to be able to tell services of one type apart.
fn check_distinction(signalling: &Signalling, service: &Service, aac: &MpegAac, out: &mut Reporter) {
    let mut alike = signalling.streams().filter(|other| other.kind == service.kind && other.carrier != service.carrier);
    let kind = service.kind.name();
    if let Some(other) = alike.clone().next() {
        let required = format_args!("in the MPEG_AAC_descriptor, because PID {} is {kind} too", place(other).0);
        out.field(&LANGUAGE_MISSING, aac.language.is_some(), "language", "absent", required);
    }
    if let Some(other) = alike.find(|other| other.language.is_some() && other.language == service.language) {
        let required = format_args!("1, because PID {} is {kind} in the same language", place(other).0);
        out.field(&NAME_MISSING, aac.component_name.is_some(), "component_name_flag", 0, required);
    }
}

/// By the audio where it has been heard, otherwise by the descriptors.
pub fn check_channels(signalling: &Signalling, service: &Service, observations: &Observations, out: &mut Reporter) {
    let Some(channels) = observations.channels(service) else { return };
    let name = "the number of channels";
    let own_rule = match service.kind {
        ServiceType::VisuallyImpaired => Some(&VI_CHANNELS),
        ServiceType::HearingImpaired => Some(&HI_CHANNELS),
        ServiceType::Dialogue => Some(&DIALOGUE_CHANNELS),
        ServiceType::Commentary => Some(&COMMENTARY_CHANNELS),
        ServiceType::VoiceOver => {
            out.equal(&VOICE_OVER_CHANNELS, name, channels, 1);
            None
        }
        _ => None,
    };
    let mains = signalling.mains_of(service).filter_map(|main| Some((observations.channels(main)?, place(main).0)));
    let Some((most, pid)) = mains.min() else { return };
    for rule in own_rule.into_iter().chain([&ASSOCIATED_CHANNELS]) {
        out.field(rule, channels <= most, name, channels, format_args!("at most {most}, as in the main on PID {pid}"));
    }
}
