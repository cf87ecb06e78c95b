//! The MPEG_AAC_descriptor by itself, 6.7.

use crate::conformance::analysis::Component;
use crate::conformance::rules::findings::Reporter;
use crate::conformance::rules::table::*;
use crate::service::{Codec, Language};

const TAG: u8 = 0xEA;

pub fn check(component: &Component, out: &mut Reporter) {
    let count = component.records("MPEG_AAC").count();
    out.field(&AAC_DESCRIPTOR, count == 1, "the number of MPEG_AAC_descriptors", count, 1);
    let Some(record) = component.records("MPEG_AAC").last() else { return };
    if let Some(fault) = component.length_fault(TAG, record) {
        out.report(&AAC_DESCRIPTOR_LENGTH, || format!("MPEG_AAC_descriptor: {fault}"));
    }
    for &(bits, value) in &record.reserved {
        // Table 1 has five bits of Reserved. The others are reserved_zero.
        let (name, required) = if bits == 5 { ("Reserved", 0b11111) } else { ("reserved_zero", 0) };
        out.check(&AAC_RESERVED_BITS, value == required, || {
            format!("{name} of the MPEG_AAC_descriptor is '{value:0bits$b}'; it shall be '{required:0bits$b}'")
        });
    }

    let Some(aac) = &component.descriptors.mpeg_aac else { return };
    let (highest, required) = if component.codec == Some(Codec::Adts) { (1, "0 or 1 for ADTS") } else { (2, "0 to 2") };
    out.field(&AAC_PROFILE_VALUE, aac.profile <= highest, "AAC_profile", aac.profile, required);
    out.field(&AAC_LEVEL_VALUE, (1..=7).contains(&aac.level), "AAC_level", aac.level, "1 to 7");
    if let Some(config) = aac.channel_config {
        let allowed = matches!(config, 1..=7 | 11 | 12 | 14);
        out.field(&CHANNEL_CONFIG_VALUE, allowed, "channel_config", config, "1 to 7, 11, 12 or 14");
    }
    if let Some(kind) = aac.service_type {
        out.field(&SERVICE_TYPE_VALUE, matches!(kind, 0..=5 | 7), "AAC_service_type", kind, "0 to 5, or 7");
    }
    if let Some(code) = &aac.language {
        check_language(code, out);
    }
    if let Some(name) = &aac.component_name {
        out.check(&NAME_ENCODING, !name.contains(char::REPLACEMENT_CHARACTER), || {
            format!("the component name \"{name}\" has bytes that are not UTF-8; it shall be UTF-8")
        });
    }
}

fn check_language(code: &str, out: &mut Reporter) {
    let is_code = |code: &str| code.len() == 3 && code.bytes().all(|byte| byte.is_ascii_lowercase());
    let language = Language::parse(code);
    let required = language.as_ref().map(Language::bibliographic).filter(|required| is_code(required));
    out.check(&LANGUAGE_CODE, required.map_or(is_code(code), |required| required == code), || match required {
        Some(required) => format!("language is \"{code}\"; it shall be \"{required}\""),
        None => format!("language is \"{code}\"; it shall be three lower-case letters"),
    });
}
