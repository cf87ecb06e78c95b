//! Reading a trimmed MP4 to its end.
//!
//! The `qtdemux` of GStreamer 1.22 ends a track when the track's own time reaches the length of the movie. That is too
//! soon by as much as an edit list trims from the start, and no seek goes past it. So it is shown a movie header that
//! is longer than every track. The edit lists still end the tracks. 1.28 does not need this, and is left alone.

use std::ops::Range;

use gst::prelude::*;

use crate::support::CAT;

/// Does nothing unless the element is such a `qtdemux`.
pub fn read_to_the_end(element: &gst::Element) {
    let plugin = element.factory().filter(|factory| factory.name() == "qtdemux").and_then(|factory| factory.plugin());
    let minor = plugin.and_then(|plugin| plugin.version().split('.').nth(1)?.parse::<u32>().ok());
    let Some(sink) = element.static_pad("sink").filter(|_| minor.is_some_and(|minor| minor < 28)) else { return };
    // It pulls the whole moov box as one buffer.
    sink.add_probe(gst::PadProbeType::PULL | gst::PadProbeType::BUFFER, |pad, info| {
        let Some(buffer) = info.buffer_mut() else { return gst::PadProbeReturn::Ok };
        let Some(moov) = buffer.map_readable().ok().and_then(|bytes| lengthened(&bytes)) else {
            return gst::PadProbeReturn::Ok;
        };
        gst::info!(CAT, obj = pad, "A track is longer than the movie, so this qtdemux is given a longer movie");
        if buffer.make_mut().copy_from_slice(0, &moov).is_err() {
            gst::warning!(CAT, obj = pad, "The moov box cannot be changed");
        }
        gst::PadProbeReturn::Remove
    });
}

/// `None` unless this is a moov box with a track that is longer than the movie.
fn lengthened(bytes: &[u8]) -> Option<Vec<u8>> {
    if bytes.get(4..8)? != b"moov" {
        return None;
    }
    let moov = boxes(bytes, 0..bytes.len(), b"moov").next()?;
    let movie = Length::read(bytes, boxes(bytes, moov.clone(), b"mvhd").next()?)?;
    let media = boxes(bytes, moov, b"trak").flat_map(|trak| boxes(bytes, trak, b"mdia"));
    let tracks = media.flat_map(|mdia| boxes(bytes, mdia, b"mdhd")).filter_map(|mdhd| Length::read(bytes, mdhd));
    let longest = tracks.filter_map(|track| (track.duration * movie.timescale).checked_div(track.timescale)).max()?;
    if longest <= movie.duration {
        return None;
    }
    // The eighth is for pictures that are shown later than they are decoded.
    let most = (1 << (8 * movie.field.len() - 1)) - 1;
    let duration = (longest + longest / 8).min(most).to_be_bytes();
    let mut bytes = bytes.to_vec();
    bytes[movie.field.clone()].copy_from_slice(&duration[duration.len() - movie.field.len()..]);
    Some(bytes)
}

/// The contents of each box of this type (ISO/IEC 14496-12 4.2).
fn boxes(bytes: &[u8], mut within: Range<usize>, kind: &[u8; 4]) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        loop {
            let rest = bytes.get(within.clone())?;
            let size = u32::from_be_bytes(*rest.first_chunk()?) as usize;
            let found = rest.get(..size)?.get(4..8)?;
            within.start += size;
            if found == kind {
                return Some(within.start - size + 8..within.start);
            }
        }
    })
}

/// What a movie header and a media header have in common (8.2.2 and 8.4.2).
struct Length {
    timescale: u128,
    duration: u128,
    /// Where the duration is.
    field: Range<usize>,
}

impl Length {
    fn read(bytes: &[u8], contents: Range<usize>) -> Option<Self> {
        let bytes = &bytes[..contents.end];
        let width = if *bytes.get(contents.start)? == 1 { 8 } else { 4 };
        let timescale = contents.start + 4 + 2 * width;
        let field = timescale + 4..timescale + 4 + width;
        let number = |at: Range<usize>| Some(bytes.get(at)?.iter().fold(0, |sum, &byte| sum << 8 | u128::from(byte)));
        // All ones is an unknown duration.
        let duration = number(field.clone()).filter(|duration| duration.count_ones() as usize != 8 * width)?;
        Some(Self { timescale: number(timescale..field.start)?, duration, field })
    }
}
