//! Finding the next LOAS or ADTS frame.
//!
//! Coded audio holds false sync words, so a header alone proves nothing. Every test here gives the
//! same answer however much data lies beyond what it needs, so chunking cannot change the result.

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
    // This runs on every frame, so first comes a test for the header's start that vectorises.
    let lowest = if framing == Framing::Loas { 0xE0 } else { bytes[1] };
    let (sync, span) = (bytes[0], bytes[1] - lowest);
    let starts = || bytes[1..].iter().zip(&bytes[2..]).map(|(&a, &b)| (a == sync) & (b.wrapping_sub(lowest) <= span));
    starts().fold(0, |any, start| any | u8::from(start)) != 0
        && starts().zip(1..).filter(|&(start, _)| start).any(|(_, at)| {
            let rest = &bytes[at..];
            frames(framing, rest).map(<[u8]>::len).sum::<usize>() == rest.len()
                && frames(framing, rest).next().is_some_and(|inner| validates(reader, framing, inner))
        })
}

fn header(data: &[u8]) -> Option<(Framing, usize)> {
    [Framing::Loas, Framing::Adts].into_iter().find_map(|framing| Some((framing, framing.frame_len(data)?)))
}

/// The whole frames that follow one another from the start of `data`, by their headers alone.
pub fn frames(framing: Framing, mut data: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || data.split_off(..framing.frame_len(data)?))
}
