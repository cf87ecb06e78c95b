//! The findings and services as JSON, as a web page or as lines of text.

mod html;
mod json;
mod plot;
mod summary;

use std::path::Path;

use summary::{sorted, summary};

use super::checker::Checker;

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
