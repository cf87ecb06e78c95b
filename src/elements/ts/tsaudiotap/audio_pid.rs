//! Following the PES packets of one audio stream.

use std::collections::VecDeque;

use crate::syntax::handover;
use crate::syntax::pes::{FIXED_LEN, PesHeader};
use crate::syntax::ts::{Continuity, PACKET_LEN, Packet, Pid, Sequence};

/// More PES packets than `tsdemux` holds back while it waits for a PCR.
const MAX_SEEN: usize = 256;
/// PES_packet_length has 16 bits.
const MAX_PAYLOAD: usize = 1 << 16;

/// A PES packet as `tsdemux` will deliver it.
#[derive(Debug)]
struct Seen {
    pts: Option<u64>,
    len: usize,
}

#[derive(Debug, Default)]
pub struct AudioPid {
    /// Packets in a row that were scrambled.
    pub scrambled: usize,
    continuity: Continuity,
    /// The header so far, as it was sent, while it is incomplete.
    header: Option<Vec<u8>>,
    /// The packets now coming belong to the last of `seen`.
    in_payload: bool,
    seen: VecDeque<Seen>,
    /// What came of the current PES packet after the PMT changed, and whether it is still coming.
    orphan: Vec<u8>,
    orphaned: bool,
}

impl AudioPid {
    /// Returns the packet to send instead, if it has to change.
    pub fn push(&mut self, packet: Packet) -> Option<[u8; PACKET_LEN]> {
        let payload = packet.payload();
        if payload.is_empty() {
            return None;
        }
        let pes_scrambled =
            packet.starts_unit() && payload.get(6).is_some_and(|flags| flags & 0xF0 > 0x80 && flags >> 6 == 2);
        if packet.scrambled() || pes_scrambled {
            self.scrambled += 1;
            self.abandon();
            return None;
        }
        match self.continuity.follow(packet) {
            Sequence::Next => {}
            Sequence::AfterLoss => self.abandon(),
            // A repeat is legal, but tsdemux takes it for a loss and drops the whole PES packet.
            Sequence::Duplicate => {
                let mut null = *packet.0;
                null[1..3].copy_from_slice(&Pid::NULL.0.to_be_bytes());
                return Some(null);
            }
        }
        if packet.starts_unit() {
            (self.header, self.in_payload, self.orphaned) = (Some(Vec::with_capacity(32)), false, false);
            self.scrambled = 0;
        }
        let mut rewritten = None;
        let mut at = PACKET_LEN - payload.len();
        while let (Some(header), Some(&byte)) = (&mut self.header, packet.0.get(at)) {
            header.push(byte);
            if let Some(recoded) = handover::recode_last(header) {
                rewritten.get_or_insert(*packet.0)[at] = recoded;
            }
            at += 1;
            if header.get(FIXED_LEN - 1).is_some_and(|&len| header.len() == FIXED_LEN + usize::from(len)) {
                self.end_header();
            }
        }
        if let Some(seen) = self.seen.back_mut().filter(|_| self.in_payload) {
            seen.len += PACKET_LEN - at;
            if self.orphaned && self.orphan.len() < MAX_PAYLOAD {
                self.orphan.extend_from_slice(&packet.0[at..]);
            }
        }
        rewritten
    }

    fn end_header(&mut self) {
        let Some(bytes) = self.header.take() else { return };
        let Ok(header) = PesHeader::read(&bytes) else { return };
        let handed_over = handover::recode_last(&bytes[..FIXED_LEN]).map_or(0, |kept| bytes[8] - kept);
        if self.seen.len() == MAX_SEEN {
            self.seen.pop_front();
        }
        self.seen.push_back(Seen { pts: header.pts, len: handed_over.into() });
        self.in_payload = true;
    }

    /// The rest of the current PES packet will not come.
    fn abandon(&mut self) {
        (self.header, self.in_payload, self.orphaned) = (None, false, false);
    }

    /// The next packet does not follow on from the last.
    pub fn jump(&mut self) {
        *self = Self::default();
    }

    /// If `tsdemux` replaces its pads now, it drops the rest of the current PES packet.
    pub fn keep_orphan(&mut self) {
        self.orphan.clear();
        self.orphaned = self.in_payload;
    }

    pub fn take_orphan(&mut self) -> Vec<u8> {
        self.orphaned = false;
        std::mem::take(&mut self.orphan)
    }

    /// The PTS of the next PES packet with `len` bytes of payload.
    pub fn take_pts(&mut self, len: usize) -> Option<u64> {
        let index = self.seen.iter().position(|seen| seen.len == len)?;
        self.in_payload &= index + 1 < self.seen.len();
        self.seen.drain(..=index).next_back()?.pts
    }
}
