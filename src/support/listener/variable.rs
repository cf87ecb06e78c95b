//! `BROADCASTAUDIO_LISTENER`: the keys of the file, on one line.
//!
//! The command compiles this file too, beside `file.rs`.

use super::file::Setting;

pub const NAME: &str = "BROADCASTAUDIO_LISTENER";

/// The variable's settings in order, with a message in the place of each word that is not one.
pub fn read() -> Vec<Result<Setting, String>> {
    parse(&std::env::var_os(NAME).unwrap_or_default().to_string_lossy())
}

/// Spaces part the settings, except round `=` and after a comma in a list.
pub fn parse(text: &str) -> Vec<Result<Setting, String>> {
    let mut items: Vec<String> = Vec::new();
    let mut words = text.split_whitespace().peekable();
    while let Some(word) = words.next() {
        let is_key = word.contains('=') || words.peek().is_some_and(|next| next.starts_with('='));
        match items.last_mut() {
            Some(item) if word.starts_with('=') || (item.ends_with(['=', ',']) && !is_key) => item.push_str(word),
            _ => items.push(word.into()),
        }
    }
    let setting = |item: &String| {
        Setting::parse(item.trim_end_matches([',', ';'])).ok_or_else(|| format!("\"{item}\" is not KEY=VALUE"))
    };
    items.iter().map(setting).collect()
}
