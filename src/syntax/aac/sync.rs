//! Finding the next LOAS or ADTS frame.
//!
//! Coded audio holds false sync words, so a header alone proves nothing. Every test here gives the
//! same answer however much data lies beyond what it needs, so chunking cannot change the result.

use super::reader::Reader;
use crate::syntax::framing::Framing;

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
            return followed;
        }
        // The frame before the damage, or before a pause, has to speak for itself.
        if !reader.clone().read(framing, bytes).is_ok_and(|frame| frame.is_some_and(|mut frame| frame.validates())) {
            return followed;
        }
        // One that was cut short in its padding can walk well into the next, which then starts inside it.
        let mut verdict = Some(true);
        for start in 1..len {
            let rest = &self.data[start..];
            let overlapped = match framing.frame_len(rest) {
                Some(inner) => self.is_followed(framing, start + inner, 1),
                None if rest.len() < Framing::HEADER_LEN && rest[0] == bytes[0] && !self.last => None,
                None => Some(false),
            };
            match overlapped {
                Some(true) => return followed,
                None => verdict = None,
                Some(false) => {}
            }
        }
        verdict
    }

    /// Whether so many headers follow a frame that ends at `end`, or frames up to the end of a packet.
    fn is_followed(&self, framing: Framing, end: usize, headers: u8) -> Option<bool> {
        let Some(rest) = self.data.get(end..) else {
            return self.last.then_some(false);
        };
        let next = framing.frame_len(rest).filter(|_| rest.len() >= Framing::HEADER_LEN);
        if next.is_some() && headers == 1 || self.last && rest.is_empty() || (self.ends_packet)(end) {
            return Some(true);
        }
        match next {
            Some(len) => self.is_followed(framing, end + len, headers - 1),
            None => (self.last || rest.len() >= Framing::HEADER_LEN).then_some(false),
        }
    }
}

fn header(data: &[u8]) -> Option<(Framing, usize)> {
    [Framing::Loas, Framing::Adts].into_iter().find_map(|framing| Some((framing, framing.frame_len(data)?)))
}

/// The whole frames that follow one another from the start of `data`, by their headers alone.
pub fn frames(framing: Framing, mut data: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || data.split_off(..framing.frame_len(data)?))
}
