//! The descriptors that a remux hands on besides those of the audio.

use super::{Family, Language};
use crate::syntax::descriptors::{self, split, with_page_language};

/// The programme descriptors that are still true of the new stream. `family` is the one that was asked for.
pub fn programme_descriptors(incoming: &[u8], family: Option<Family>) -> Vec<u8> {
    let is_untrue = |tag, body: &[u8]| match tag {
        // CA_descriptor and scrambling_descriptor: the output is clear, and has no ECMs.
        0x09 | 0x65 => true,
        // Under Blu-ray's registration the stream types would mean other things.
        0x05 if body.starts_with(b"HDMV") => true,
        0x05 => family == Some(Family::Dvb) && (body.starts_with(b"GA94") || body.starts_with(b"SCTE")),
        _ => false,
    };
    let kept = split(incoming).filter(|&(tag, body)| !is_untrue(tag, body));
    kept.flat_map(|(tag, body)| descriptors::write(tag, body)).collect()
}

/// The descriptors of subtitles or teletext, with every page in `language` if that is asked for.
pub fn page_list(incoming: Vec<u8>, language: Option<&Language>) -> Vec<u8> {
    match language.and_then(|language| language.bibliographic().as_bytes().try_into().ok()) {
        Some(code) => split(&incoming).flat_map(|(tag, body)| with_page_language(tag, body, code)).collect(),
        None => incoming,
    }
}
