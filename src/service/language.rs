//! Language codes, compared whichever way they are spelt.

/// ISO 639-1, 639-2/T and 639-2/B code and English name, a language a line.
const TABLE: &str = include_str!("languages.txt");

/// Codes that broadcasters send for a kind of track or for no language in particular.
const PLACEHOLDERS: [&str; 8] = ["nar", "qad", "qaa", "qks", "mul", "mis", "oth", "zxx"];

/// A language by its ISO 639-1 code if it has one, otherwise by the code given, in lower case.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Language(String);

impl Language {
    /// From an ISO 639 code or a BCP 47 tag. `None` for "undetermined" and for what is no code.
    pub fn parse(code: &str) -> Option<Self> {
        let code = code.trim().split(['-', '_']).next()?.to_ascii_lowercase();
        let valid = (2..=3).contains(&code.len()) && code.bytes().all(|byte| byte.is_ascii_alphanumeric());
        (valid && code != "und").then(|| Self(row(&code).map_or(code, |[short, ..]| short.into())))
    }

    pub fn code(&self) -> &str {
        &self.0
    }

    /// The ISO 639-2/B code, which descriptors carry.
    pub fn bibliographic(&self) -> &str {
        row(&self.0).map_or(&self.0, |[_, _, bibliographic, _]| bibliographic)
    }

    pub fn name(&self) -> &str {
        match self.code() {
            "qaa" => "Original language",
            "mul" => "Several languages",
            code => row(code).map_or(code, |[.., name]| name),
        }
    }

    pub fn is_placeholder(&self) -> bool {
        PLACEHOLDERS.contains(&self.code())
    }

    /// The British and French marks for an audio description track.
    pub fn marks_description(&self) -> bool {
        matches!(self.code(), "nar" | "qad")
    }
}

fn row(code: &str) -> Option<[&'static str; 4]> {
    let columns = |line: &'static str| [&line[..2], &line[3..6], &line[7..10], &line[11..]];
    TABLE.lines().map(columns).find(|row| row[..3].contains(&code))
}
