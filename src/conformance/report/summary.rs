//! What every format of the report has.

use crate::conformance::checker::Checker;
use crate::conformance::rules::findings::Finding;

/// Each "shall" before any "should", and otherwise by stream and in the order first seen.
pub fn sorted(checker: &Checker) -> Vec<&Finding> {
    let mut findings: Vec<_> = checker.findings().iter().collect();
    findings.sort_by_key(|finding| (finding.rule.severity, finding.programme, finding.pid));
    findings
}

pub fn summary(checker: &Checker) -> String {
    if let Some(reason) = checker.why_unchecked() {
        return format!("Nothing was checked: {reason}.");
    }
    let shall = checker.findings().iter().filter(|finding| finding.is_shall()).count();
    let should = checker.findings().len() - shall;
    let (services, seconds) = (checker.services().count(), checker.seconds());
    let plural = if services == 1 { "" } else { "s" };
    let damaged: u64 = checker.services().map(|(_, entry)| entry.damaged).sum();
    let damage = if damaged > 0 { format!(" Audio could not be read in {damaged} places.") } else { String::new() };
    format!(
        "Broken: {shall} \"shall\" and {should} \"should\", in {services} audio service{plural} over {seconds:.1} s.{damage}"
    )
}
