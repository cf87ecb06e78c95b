//! Checks a setting against an element's properties, and turns its text into a value.
//!
//! The command compiles this file too, beside `file.rs`.

use glib::prelude::*;

use super::file::{Setting, boolean};

/// The element whose properties are the keys.
pub const ELEMENT: &str = "receivermixdemux";

/// The properties of an element type that a listener may set: its own, and not `name` or those of a bin.
pub fn settable(element: glib::Type) -> Vec<glib::ParamSpec> {
    let Some(class) = glib::Class::<glib::Object>::from_type(element) else { return Vec::new() };
    let is_settable = |spec: &&glib::ParamSpec| {
        spec.owner_type() == element
            && spec.flags().contains(glib::ParamFlags::WRITABLE)
            && !spec.flags().contains(glib::ParamFlags::CONSTRUCT_ONLY)
    };
    class.list_properties().iter().filter(is_settable).cloned().collect()
}

/// A value that the property takes, or a message that names the setting and says what would be right.
pub fn check(properties: &[glib::ParamSpec], setting: &Setting) -> Result<glib::Value, String> {
    let Some(spec) = properties.iter().find(|spec| spec.name() == setting.key) else {
        let keys: Vec<_> = properties.iter().map(|spec| spec.name()).collect();
        return Err(format!("{setting}: there is no such key; the keys are {}", keys.join(", ")));
    };
    value(spec, &setting.value).map_err(|expected| format!("{setting}: the value must be {expected}"))
}

/// The error describes the values that the property takes.
fn value(spec: &glib::ParamSpec, text: &str) -> Result<glib::Value, String> {
    if let Some(spec) = spec.downcast_ref::<glib::ParamSpecDouble>() {
        let range = spec.minimum()..=spec.maximum();
        let number = decimal(text).filter(|number| range.contains(number));
        number.map(Into::into).ok_or_else(|| format!("a number from {} to {}", range.start(), range.end()))
    } else if let Some(spec) = spec.downcast_ref::<glib::ParamSpecInt>() {
        let range = spec.minimum()..=spec.maximum();
        let number = integer(text).filter(|number| range.contains(number));
        number.map(Into::into).ok_or_else(|| format!("a whole number from {} to {}", range.start(), range.end()))
    } else if let Some(class) = glib::EnumClass::with_type(spec.value_type()) {
        let nick = text.to_lowercase().replace(['_', ' '], "-");
        let nicks: Vec<_> = class.values().iter().map(|value| value.nick()).collect();
        let known = nicks.iter().find(|&&known| known == nick);
        known.and_then(|nick| class.to_value_by_nick(nick)).ok_or_else(|| format!("one of {}", nicks.join(", ")))
    } else if spec.value_type() == bool::static_type() {
        boolean(text).map(Into::into).ok_or_else(|| "true or false".into())
    } else if spec.name() == "language" {
        languages(text).map(Into::into).ok_or_else(|| "ISO 639 codes with commas between, such as de,eng".into())
    } else if spec.value_type() == String::static_type() {
        Ok(text.into())
    } else {
        Err("set by an application".into())
    }
}

/// Takes a decimal comma, a typeset minus sign and `dB`. No property reaches a thousand, so a comma has one meaning.
fn decimal(text: &str) -> Option<f64> {
    let text = text.to_lowercase().replace(',', ".").replace(['−', '–'], "-");
    text.strip_suffix("db").unwrap_or(&text).trim_end().parse().ok()
}

/// Decimal, or hexadecimal as PIDs are often written.
fn integer(text: &str) -> Option<i32> {
    match text.to_lowercase().strip_prefix("0x") {
        Some(digits) => i32::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

/// The property itself takes any text and passes over what is no code, which would hide `language=German`.
fn languages(text: &str) -> Option<String> {
    let codes: Vec<_> = text.split([',', ';']).map(str::trim).filter(|code| !code.is_empty()).collect();
    let is_code = |code: &&str| {
        let without_region = code.split(['-', '_']).next().unwrap_or(code);
        matches!(without_region.len(), 2 | 3)
            && without_region.chars().all(|letter| letter.is_ascii_alphabetic())
            && code.chars().all(|sign| sign.is_ascii_alphanumeric() || matches!(sign, '-' | '_'))
    };
    codes.iter().all(is_code).then(|| codes.join(",").to_lowercase())
}
