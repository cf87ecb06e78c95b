//! The report for programs.

use serde_json::{Value, json};

use super::summary::sorted;
use crate::conformance::analysis::{Entry, place};
use crate::conformance::checker::Checker;
use crate::conformance::profile::Profile;
use crate::conformance::rules::findings::Finding;

pub fn render(checker: &Checker) -> String {
    let report = json!({
        "profile": checker.profile().map_or("auto", Profile::name),
        "seconds": rounded(checker.seconds()),
        "not_checked": checker.why_unchecked(),
        "findings": sorted(checker).into_iter().map(finding).collect::<Value>(),
        "services": checker.services().map(service).collect::<Value>(),
    });
    format!("{report:#}\n")
}

fn rounded(seconds: f64) -> f64 {
    (seconds * 1000.0).round() / 1000.0
}

fn finding(finding: &Finding) -> Value {
    json!({
        "rule": finding.rule.id(),
        "standard": finding.rule.standard,
        "clause": finding.rule.clause,
        "severity": finding.rule.severity.name(),
        "program_number": finding.programme,
        "pid": finding.pid.0,
        "count": finding.count,
        "first_time": rounded(finding.first_time),
        "message": finding.message,
    })
}

fn service((programme, entry): (u16, &Entry)) -> Value {
    let service = &entry.service;
    let (pid, substream) = place(service);
    json!({
        "program_number": programme,
        "pid": pid.0,
        "substream": substream,
        "preselection": service.preselection.as_ref().and_then(|mix| mix.id.parse::<u8>().ok()),
        "profile": entry.profile.name(),
        "codec": service.codec.name(),
        "type": service.kind.name(),
        "receiver_mix": service.receiver_mix,
        "language": service.language.as_ref().map(|language| language.code()),
        "name": service.name,
        "channels": service.channels,
        "mainid": service.mainid,
        "asvc": service.asvc,
        "seconds": rounded(entry.seconds),
        "damaged": entry.damaged,
    })
}
