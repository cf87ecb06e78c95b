//! What an input is, by its first bytes.

use std::sync::{Arc, Mutex};

use gst::prelude::*;

use super::elements::DISCARD;
use super::lock;

/// As many bytes as are looked at, and as few as will do.
pub const MAX_TYPE_FIND_LEN: usize = 512;
const MIN_TYPE_FIND_LEN: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// Whatever is nothing else, since a recording may start anywhere in a packet.
    TransportStream,
    Mp4,
    Matroska,
    Dash,
    Hls,
}

impl Format {
    pub fn of(start: &[u8]) -> Self {
        // Without byte-order marks, and the other bytes of a character in UTF-16 or UTF-32.
        let text =
            start.iter().take(MAX_TYPE_FIND_LEN).copied().filter(|byte| !b"\xEF\xBB\xBF\xFF\xFE\0".contains(byte));
        let text: Vec<_> = text.skip_while(u8::is_ascii_whitespace).collect();
        match start.get(4..8) {
            Some(b"ftyp" | b"styp" | b"moov" | b"mdat" | b"free" | b"skip" | b"wide") => Self::Mp4,
            _ if start.starts_with(b"\x1A\x45\xDF\xA3") => Self::Matroska,
            _ if text.starts_with(b"#EXTM3U") => Self::Hls,
            _ if text.starts_with(b"<") && (is_plain(&text) || is_tag(&text)) => Self::Dash,
            _ => Self::TransportStream,
        }
    }

    /// Whether the input only names the media, which come from elsewhere.
    pub fn is_adaptive(self) -> bool {
        matches!(self, Self::Dash | Self::Hls)
    }
}

fn is_plain(text: &[u8]) -> bool {
    text.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace())
}

/// A manifest with a control character in it is still one, so that its error says where that is.
fn is_tag(text: &[u8]) -> bool {
    [&b"<?xml"[..], b"<MPD", b"<!--"].iter().any(|tag| text.starts_with(tag))
}

/// Holds the first bytes of a source at its pad, until it is dropped.
pub struct TypeFinder {
    pad: gst::Pad,
    probe: Option<gst::PadProbeId>,
    format: Arc<Mutex<Option<Format>>>,
}

impl TypeFinder {
    pub fn at(pad: &gst::Pad) -> Self {
        let format = Arc::<Mutex<Option<Format>>>::default();
        let (found, short) = (format.clone(), Mutex::new(None::<gst::Buffer>));
        let probe = pad.add_probe(gst::PadProbeType::BLOCK_DOWNSTREAM, move |_, info| {
            if info.event().is_some_and(|event| event.type_() != gst::EventType::Eos) {
                return gst::PadProbeReturn::Pass;
            }
            let mut start = Vec::new();
            if let Some(buffer) = info.buffer_mut() {
                let mut short = lock(&short);
                if let Some(mut joined) = short.take() {
                    joined.append(buffer.clone());
                    *buffer = joined;
                }
                start.extend(buffer.map_readable().iter().flat_map(|bytes| bytes.iter().take(MAX_TYPE_FIND_LEN)));
                if start.len() < MIN_TYPE_FIND_LEN && Format::of(&start) == Format::TransportStream {
                    *short = Some(buffer.clone());
                    return DISCARD;
                }
            }
            lock(&found).get_or_insert(Format::of(&start));
            gst::PadProbeReturn::Ok
        });
        Self { pad: pad.clone(), probe, format }
    }

    pub fn format(&self) -> Option<Format> {
        *lock(&self.format)
    }
}

impl Drop for TypeFinder {
    fn drop(&mut self) {
        if let Some(probe) = self.probe.take() {
            self.pad.remove_probe(probe);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_recording_that_starts_with_an_angle_bracket_is_no_manifest() {
        let packet = [&b"\x47\x01\x00\x10"[..], &[0xFF; 184]].concat();
        assert_eq!(Format::of(&[b"<a", &packet[..], &packet].concat()), Format::TransportStream);
        let utf16: Vec<_> = "\u{FEFF}\r\n<d:MPD/>".encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(Format::of(&utf16), Format::Dash);
    }
}
