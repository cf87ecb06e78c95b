//! Finding frames, and grouping those that cover the same stretch of time: A/52 E2.3.1.2.

use std::borrow::Cow;

use super::{Bsi, check_crc};
use crate::syntax::framing::Framing;

/// Eight independent frames with eight dependent frames each.
pub const MAX_PERIOD_FRAMES: usize = 72;

/// The chanmap bits of an independent frame and its dependent frames.
pub fn locations(frames: &[Bsi]) -> u16 {
    frames.iter().fold(0, |all, bsi| all | bsi.locations())
}

/// One syncframe.
#[derive(Debug, Clone)]
pub struct Frame<'a> {
    /// Where it begins in the data scanned.
    pub offset: usize,
    /// In the standard's byte order, and borrowed if the data had that order.
    pub bytes: Cow<'a, [u8]>,
    pub bsi: Bsi,
    /// Whether its CRC is right.
    pub intact: bool,
}

/// What some data begins with.
#[derive(Debug)]
pub enum Scan<T> {
    Found(T),
    /// This many bytes that begin no frame.
    Junk(usize),
    /// It takes at least this many bytes in all to tell.
    More(usize),
}

fn swapped(data: &[u8]) -> Vec<u8> {
    data.chunks_exact(2).flat_map(|pair| [pair[1], pair[0]]).collect()
}

fn is_syncword(data: &[u8]) -> bool {
    matches!(data, [0x0B, 0x77, ..] | [0x77, 0x0B, ..])
}

/// The first bytes of a frame, in the standard's order.
fn header(data: &[u8]) -> Option<[u8; Framing::HEADER_LEN]> {
    let &[a, b, c, d, e, f] = data.first_chunk()?;
    Some(if a == 0x77 { [b, a, d, c, f, e] } else { [a, b, c, d, e, f] })
}

/// The place of a frame in its period, from the header alone.
#[derive(Debug, Clone, Copy)]
enum Place {
    Independent(u8),
    Dependent(u8),
}

impl Place {
    fn of(header: [u8; Framing::HEADER_LEN]) -> Self {
        match (header[5] >> 3, header[2] >> 6, header[2] >> 3 & 7) {
            (..=10, ..) => Self::Independent(0),
            (_, 1, substreamid) => Self::Dependent(substreamid),
            (.., substreamid) => Self::Independent(substreamid),
        }
    }
}

impl<'a> Frame<'a> {
    /// The frame at `offset`. One with a wrong CRC counts only if the next sync word bears out its
    /// length. `last` says that no more data will come.
    fn scan(data: &'a [u8], offset: usize, last: bool) -> Scan<Self> {
        let rest = &data[offset..];
        let junk = || Scan::Junk((1..rest.len() - 1).find(|&at| is_syncword(&rest[at..])).unwrap_or(rest.len() - 1));
        let Some(header) = header(rest) else {
            return if last && !rest.is_empty() {
                Scan::Junk(rest.len())
            } else {
                Scan::More(offset + Framing::HEADER_LEN)
            };
        };
        let Some(len) = Framing::Dolby.frame_len(&header) else { return junk() };
        let Some((bytes, after)) = rest.split_at_checked(len) else {
            return if last { junk() } else { Scan::More(offset + len) };
        };
        let bytes = if bytes[0] == 0x77 { Cow::Owned(swapped(bytes)) } else { Cow::Borrowed(bytes) };
        let intact = check_crc(&bytes).is_ok();
        if !intact && after.len() < 2 && !last {
            return Scan::More(offset + len + 2);
        }
        match Bsi::read(&bytes) {
            Ok(bsi) if intact || is_syncword(after) => Scan::Found(Self { offset, bytes, bsi, intact }),
            _ => junk(),
        }
    }

    pub fn end(&self) -> usize {
        self.offset + self.bytes.len()
    }
}

/// Independent frames in rising order of substreamid, each followed by its dependent frames. After
/// damage it may be a lone dependent frame whose parent is lost.
#[derive(Debug)]
pub struct Period<'a> {
    /// At least one, with nothing between them.
    pub frames: Vec<Frame<'a>>,
}

impl<'a> Period<'a> {
    /// The period that `data` begins with.
    ///
    /// `last` says that no more data will come. Only the next period shows where one ends, unless it
    /// ends with the data and already has `enough` frames. A frame with a wrong CRC keeps its place
    /// if its header is `familiar`; otherwise the damage may be in its substreamid.
    pub fn scan(data: &'a [u8], last: bool, enough: Option<usize>, familiar: impl Fn(&Bsi) -> bool) -> Scan<Self> {
        let mut frames: Vec<Frame> = Vec::new();
        let (mut independent, mut dependent) = (None, None);
        loop {
            let offset = frames.last().map_or(0, Frame::end);
            match header(&data[offset..]).map(Place::of) {
                Some(Place::Independent(id)) if Some(id) > independent => {
                    independent = Some(id);
                    dependent = None;
                }
                Some(Place::Dependent(id)) if Some(id) > dependent => dependent = Some(id),
                Some(_) => break,
                None if offset == data.len() && enough.is_some_and(|enough| frames.len() >= enough.max(1)) => break,
                None => {}
            }
            match Frame::scan(data, offset, last) {
                Scan::Found(frame) if frame.intact || familiar(&frame.bsi) => {
                    // A dependent frame without its parent must not seem to belong to the next period.
                    let lacks_parent = independent.is_none();
                    frames.push(frame);
                    if lacks_parent {
                        break;
                    }
                }
                Scan::Found(_) if offset == 0 => return Scan::Junk(1),
                Scan::Junk(len) if offset == 0 => return Scan::Junk(len),
                Scan::More(len) if offset == 0 || !last => return Scan::More(len),
                _ => break,
            }
        }
        Scan::Found(Self { frames })
    }

    /// In bytes.
    pub fn len(&self) -> usize {
        self.frames.last().map_or(0, Frame::end)
    }

    /// The frames of each service: an independent frame and its dependent frames.
    pub fn services(&self) -> impl Iterator<Item = &[Frame<'a>]> {
        self.frames.chunk_by(|_, next| next.bsi.is_dependent()).filter(|frames| !frames[0].bsi.is_dependent())
    }
}
