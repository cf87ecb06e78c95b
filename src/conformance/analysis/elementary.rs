//! From the packets of one PID to PES headers and audio frames.

use std::collections::VecDeque;

use crate::syntax::Error;
use crate::syntax::framing::Framing;
use crate::syntax::pes::PesHeader;
use crate::syntax::ts::{Continuity, Packet, Sequence};

/// Three of the longest frames, which is enough to recognise any format.
const SEARCH_LEN: usize = 3 * 8200;
/// A whole stream of this many bytes holds three frames at any usual bit rate.
const SHORT_SEARCH_LEN: usize = 4096;
/// The search for frames is repeated after this many new bytes, and at the end of a PES packet.
const SEARCH_STEP: usize = 1024;

/// The start of a PES packet.
#[derive(Debug, Clone)]
pub struct PesStart {
    pub header: PesHeader,
    /// random_access_indicator of the transport packet.
    pub random_access: bool,
}

pub struct Frame<'a> {
    pub framing: Framing,
    pub bytes: &'a [u8],
    /// Its PES packet if it is the first frame to begin there, and the payload bytes before it.
    pub first_in: Option<(PesStart, usize)>,
}

impl Frame<'_> {
    /// The PTS that a PES header gives it.
    pub fn pts(&self) -> Option<u64> {
        self.first_in.as_ref()?.0.header.pts
    }
}

pub enum Event<'a> {
    Header(&'a PesHeader),
    Frame(Frame<'a>),
    /// Data is missing, for this reason.
    Loss(&'static str),
    /// This many bytes hold no frames of a known format.
    Unframed(usize),
}

#[derive(Debug, Default)]
enum Position {
    /// Before the next PES packet.
    #[default]
    Outside,
    Header {
        bytes: Vec<u8>,
        random_access: bool,
    },
    Payload {
        left: usize,
    },
}

/// When to look for a frame, if the stream is out of step.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Search {
    Now,
    Later,
}

#[derive(Debug, Default)]
pub struct Elementary {
    continuity: Continuity,
    position: Position,
    /// Payload that is not yet part of a frame.
    data: Vec<u8>,
    /// The bytes that came before `data`.
    offset: u64,
    /// The PES packets whose first frame is still to come, by the offset of their payload.
    starts: VecDeque<(u64, PesStart)>,
    /// Set while `data` begins with a frame.
    framing: Option<Framing>,
    /// The length of `data` at the last search.
    searched: usize,
    has_framed: bool,
}

impl Elementary {
    pub fn push(&mut self, packet: Packet, each: &mut impl FnMut(Event)) {
        if packet.errored() {
            return self.lose("a packet has transport_error_indicator set", each);
        }
        let mut payload = packet.payload();
        if payload.is_empty() {
            return;
        }
        match self.continuity.follow(packet) {
            Sequence::Next => {}
            Sequence::Duplicate => return,
            Sequence::AfterLoss => self.lose("packets are missing", each),
        }
        if packet.scrambled() {
            return self.lose("it is scrambled", each);
        }
        if packet.starts_unit() {
            self.position = Position::Header { bytes: Vec::new(), random_access: packet.random_access() };
        }
        if let Position::Header { bytes, random_access } = &mut self.position {
            let before = bytes.len();
            bytes.extend_from_slice(payload);
            let header = match PesHeader::read(bytes) {
                Ok(header) => header,
                Err(Error::Truncated(_)) => return,
                Err(_) => return self.lose("a PES header is invalid", each),
            };
            each(Event::Header(&header));
            payload = &payload[header.len - before..];
            let left = match usize::from(header.packet_length) {
                0 => usize::MAX,
                len => (len + 6).saturating_sub(header.len),
            };
            let start = self.offset + self.data.len() as u64;
            // A PES packet without a payload holds no frame.
            self.starts.retain(|&(other, _)| other != start);
            self.starts.push_back((start, PesStart { header, random_access: *random_access }));
            self.position = Position::Payload { left };
        }
        if let Position::Payload { left } = &mut self.position {
            let taken = payload.len().min(*left);
            *left -= taken;
            self.data.extend_from_slice(&payload[..taken]);
            let is_due = *left == 0 && taken > 0 || self.data.len() >= self.searched + SEARCH_STEP;
            self.frames(if is_due { Search::Now } else { Search::Later }, each);
        }
    }

    /// The stream has ended.
    pub fn finish(&mut self, each: &mut impl FnMut(Event)) {
        self.frames(Search::Now, each);
        if !self.has_framed && self.data.len() >= SHORT_SEARCH_LEN {
            each(Event::Unframed(self.data.len()));
        }
    }

    fn lose(&mut self, cause: &'static str, each: &mut impl FnMut(Event)) {
        *self = Self { continuity: self.continuity.clone(), has_framed: self.has_framed, ..Self::default() };
        each(Event::Loss(cause));
    }

    fn frames(&mut self, mut search: Search, each: &mut impl FnMut(Event)) {
        loop {
            let Some(framing) = self.framing else {
                if search == Search::Now && self.search(each) {
                    continue;
                }
                return;
            };
            match framing.frame_len(&self.data) {
                Some(len) if len <= self.data.len() => {
                    let first_in = self.pass_starts();
                    each(Event::Frame(Frame { framing, bytes: &self.data[..len], first_in }));
                    self.discard(len);
                }
                None if self.data.len() >= Framing::HEADER_LEN => {
                    each(Event::Loss("a frame does not begin where the last one ends"));
                    self.framing = None;
                    search = Search::Now;
                }
                _ => return,
            }
        }
    }

    /// Moves to the first frame in `data`, if there is one.
    fn search(&mut self, each: &mut impl FnMut(Event)) -> bool {
        if let Some((framing, start)) = Framing::detect(&self.data) {
            self.discard(start);
            if self.has_framed && start > 0 {
                // What was skipped may have been the first frame of this PES packet.
                self.pass_starts();
            }
            self.framing = Some(framing);
            self.has_framed = true;
        } else if self.data.len() >= SEARCH_LEN {
            each(Event::Unframed(self.data.len()));
            self.discard(self.data.len());
            self.starts.clear();
        }
        self.searched = if self.framing.is_some() { 0 } else { self.data.len() };
        self.framing.is_some()
    }

    fn discard(&mut self, len: usize) {
        self.data.drain(..len);
        self.offset += len as u64;
    }

    /// Takes the PES packets that begin up to here, and returns the last.
    fn pass_starts(&mut self) -> Option<(PesStart, usize)> {
        let passed = self.starts.iter().take_while(|&&(start, _)| start <= self.offset).count();
        self.starts.drain(..passed).next_back().map(|(start, pes)| (pes, (self.offset - start) as usize))
    }
}
