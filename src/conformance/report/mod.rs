//! The findings and services as JSON, as a web page or as lines of text.

mod html;
mod json;
mod plot;

use std::path::Path;

use super::{Checker, Finding};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ReportFormat {
    Json,
    Html,
    Text,
}

impl ReportFormat {
    /// By the extension. JSON is the default.
    pub fn of(path: &Path) -> Self {
        match path.extension().map(|extension| extension.to_ascii_lowercase()).as_ref().and_then(|it| it.to_str()) {
            Some("html" | "htm") => Self::Html,
            Some("txt") => Self::Text,
            _ => Self::Json,
        }
    }

    pub fn render(self, checker: &Checker) -> String {
        match self {
            Self::Json => json::render(checker),
            Self::Html => html::Page(checker).to_string(),
            Self::Text => {
                let findings = sorted(checker).into_iter().map(|finding| format!("{finding}\n"));
                findings.chain([summary(checker), "\n".into()]).collect()
            }
        }
    }
}

/// Each "shall" before any "should", and otherwise by stream and in the order first seen.
fn sorted(checker: &Checker) -> Vec<&Finding> {
    let mut findings: Vec<_> = checker.findings().iter().collect();
    findings.sort_by_key(|finding| (finding.rule.severity, finding.programme, finding.pid));
    findings
}

fn summary(checker: &Checker) -> String {
    if let Some(obstacle) = checker.obstacle() {
        return format!("Nothing was checked: {obstacle}.");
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
