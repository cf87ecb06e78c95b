//! Finding the next LOAS or ADTS frame.
//!
//! Coded audio holds false sync words, so a header alone proves nothing. Every test here gives the
//! same answer however much data lies beyond what it needs, so chunking cannot change the result.

use std::ops::{Range, RangeInclusive};

use multiversion::multiversion;

use super::reader::Reader;
use crate::syntax::framing::Framing;
use crate::syntax::id3;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Found {
    /// A frame of this length starts the data.
    Frame(Framing, usize),
    /// No frame starts in so many bytes.
    Junk(usize),
    NeedMore,
}

/// The bytes at hand.
pub struct Window<'a, F> {
    pub data: &'a [u8],
    /// No more will follow.
    pub last: bool,
    /// Whether the container ends a packet after so many bytes.
    pub ends_packet: F,
}

impl<F: Fn(usize) -> bool> Window<'_, F> {
    /// `in_step` is the framing of the frame that ended where the data starts.
    pub fn find(&self, reader: &Reader, in_step: Option<Framing>) -> Found {
        if self.data.len() < Framing::HEADER_LEN {
            return if self.last { Found::Junk(self.data.len()) } else { Found::NeedMore };
        }
        if let Some((framing, len)) = header(self.data) {
            match self.confirm(reader, framing, len, if in_step == Some(framing) { 1 } else { 2 }) {
                Some(true) => return Found::Frame(framing, len),
                None => return Found::NeedMore,
                Some(false) => {}
            }
        }
        let undecided = self.data.len() + 1 - Framing::HEADER_LEN;
        Found::Junk((1..undecided).find(|&start| header(&self.data[start..]).is_some()).unwrap_or(undecided))
    }

    /// `None` if that takes more data.
    fn confirm(&self, reader: &Reader, framing: Framing, len: usize, headers: u8) -> Option<bool> {
        let Some(bytes) = self.data.get(..len) else {
            return self.last.then_some(false);
        };
        let followed = self.is_followed(framing, len, headers);
        if followed == Some(true) {
            return Some(!ends_with_other_frames(reader, framing, bytes));
        }
        // The frame before the damage, or before a pause, has to speak for itself.
        if !validates(reader, framing, bytes) {
            return followed;
        }
        // One that was cut short in its padding can walk well into the next, which then starts inside it.
        let mut verdict = Some(true);
        for rest in (1..len).map(|start| &self.data[start..]).filter(|rest| rest[0] == bytes[0]) {
            match framing.frame_len(rest).map(|len| rest.get(..len)) {
                Some(Some(inner)) if validates(reader, framing, inner) => return followed,
                Some(None) if !self.last => verdict = None,
                None if rest.len() < Framing::HEADER_LEN && !self.last => verdict = None,
                _ => {}
            }
        }
        verdict
    }

    /// Whether so many headers follow a frame that ends at `end`, or frames up to the end of a packet or
    /// to an ID3 tag.
    fn is_followed(&self, framing: Framing, end: usize, headers: u8) -> Option<bool> {
        let Some(rest) = self.data.get(end..) else {
            return self.last.then_some(false);
        };
        let next = framing.frame_len(rest).filter(|_| rest.len() >= Framing::HEADER_LEN);
        if next.is_some() && headers == 1 || self.last && rest.is_empty() || (self.ends_packet)(end) {
            return Some(true);
        }
        match next {
            None if rest.len() >= Framing::HEADER_LEN && rest.starts_with(id3::IDENTIFIER) => Some(true),
            Some(len) => self.is_followed(framing, end + len, headers - 1),
            None => (self.last || rest.len() >= Framing::HEADER_LEN).then_some(false),
        }
    }
}

fn validates(reader: &Reader, framing: Framing, bytes: &[u8]) -> bool {
    reader.clone().read(framing, bytes).is_ok_and(|frame| frame.is_some_and(|mut frame| frame.validates()))
}

/// Whether `bytes` are a frame that was cut short by just the length of the frames after it.
fn ends_with_other_frames(reader: &Reader, framing: Framing, bytes: &[u8]) -> bool {
    let second = if framing == Framing::Loas { 0xE0..=bytes[1] } else { bytes[1]..=bytes[1] };
    let starts_frames = |at: usize| {
        let rest = &bytes[at..];
        bytes[at] == bytes[0]
            && second.contains(&bytes[at + 1])
            && frames(framing, rest).map(<[u8]>::len).sum::<usize>() == rest.len()
            && frames(framing, rest).next().is_some_and(|inner| validates(reader, framing, inner))
    };
    // This runs on every frame, so a test that vectorises rules out the whole, and then most of its parts.
    const PART: usize = 64;
    let last = bytes.len() - 1;
    let may_start = |places: &Range<usize>| has_pair(&bytes[places.start..=places.end], bytes[0], &second);
    let parts = (1..last).step_by(PART).map(|start| start..last.min(start + PART));
    may_start(&(1..last)) && parts.filter(may_start).flatten().any(starts_frames)
}

/// Whether `first` is anywhere followed by a byte in the range `second`.
#[multiversion(targets("x86_64+avx2"))]
fn has_pair(bytes: &[u8], first: u8, second: &RangeInclusive<u8>) -> bool {
    const LANES: usize = 32;
    let (lowest, span) = (*second.start(), second.end() - second.start());
    let is_pair = |a: u8, b: u8| (a == first) & (b.wrapping_sub(lowest) <= span);
    let Some(last) = bytes.len().checked_sub(LANES + 1) else {
        return bytes.windows(2).any(|pair| is_pair(pair[0], pair[1]));
    };
    let mut found = [0u8; LANES];
    // The last block overlaps the one before, which is quicker than going on byte by byte.
    for block in 0..=last.div_ceil(LANES) {
        let block = &bytes[last.min(block * LANES)..][..LANES + 1];
        for lane in 0..LANES {
            found[lane] |= u8::from(is_pair(block[lane], block[lane + 1]));
        }
    }
    found != [0; LANES]
}

fn header(data: &[u8]) -> Option<(Framing, usize)> {
    [Framing::Loas, Framing::Adts].into_iter().find_map(|framing| Some((framing, framing.frame_len(data)?)))
}

/// The whole frames that follow one another from the start of `data`, by their headers alone.
pub fn frames(framing: Framing, mut data: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || data.split_off(..framing.frame_len(data)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pair_is_found_at_every_place_and_only_in_its_range() {
        for (len, at) in (2..140).flat_map(|len| (0..len - 1).map(move |at| (len, at))) {
            for (second, expected) in [(0xDF, false), (0xE0, true), (0xE2, true), (0xE3, false)] {
                let mut bytes = vec![0x56; len];
                bytes[at + 1] = second;
                assert_eq!(has_pair(&bytes, 0x56, &(0xE0..=0xE2)), expected, "{second:#X} after {at} of {len}");
            }
        }
    }
}
