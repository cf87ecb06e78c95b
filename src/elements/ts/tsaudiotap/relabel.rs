//! Making `tsdemux` expose the audio streams that it does not know or cannot read.

use super::carriage::Carriage;
use crate::syntax::descriptors::split;
use crate::syntax::psi::{PMT_TABLE_ID, Pmt, PmtStream};
use crate::syntax::ts::{PACKET_LEN, Packet};

/// Swaps one PMT section for another of the same length, packet by packet.
#[derive(Debug)]
pub struct Relabel {
    sent: Vec<u8>,
    wanted: Vec<u8>,
    /// How much of the current section has been swapped.
    done: Option<usize>,
}

impl Relabel {
    pub fn for_pmt(pmt: &Pmt, carriage: impl Fn(&PmtStream) -> Option<Carriage>) -> Option<Self> {
        let mut wanted = pmt.clone();
        for stream in &mut wanted.streams {
            if let Some(carriage) = carriage(stream) {
                stream.stream_type = carriage.stream_type;
            }
            // A/53 Part 6 Table 8.5 prints too great a length, for which tsdemux rejects the whole PMT.
            if let Some(len) = split(&stream.descriptors).last().map(|(_, body)| body.len())
                && split(&stream.descriptors).map(|(_, body)| 2 + body.len()).sum::<usize>() == stream.descriptors.len()
            {
                let at = stream.descriptors.len() - len - 1;
                stream.descriptors[at] = len as u8;
            }
        }
        if wanted == *pmt {
            return None;
        }
        // A section of several packets is known only after its first copy has gone by unchanged,
        // and tsdemux would take the second for a repeat.
        wanted.version ^= 0x10;
        Some(Self { sent: pmt.write(), wanted: wanted.write(), done: None })
    }

    pub fn push(&mut self, packet: Packet) -> Option<[u8; PACKET_LEN]> {
        let payload = packet.payload();
        let mut at = PACKET_LEN - payload.len();
        let mut rewritten = *packet.0;
        if packet.starts_unit() {
            let start = (at + 1 + usize::from(*payload.first()?)).min(PACKET_LEN);
            self.swap(&mut rewritten[at + 1..start]);
            at = start;
            // Reserved bits aside, the table, its length, the programme and the version must match.
            let same = |head: &[u8]| {
                head.iter()
                    .zip(&self.sent)
                    .zip([0, 0x0F, 0xFF, 0xFF, 0xFF, 0x3F])
                    .all(|((a, b), mask)| (a ^ b) & mask == 0)
            };
            self.done = rewritten.get(at..at + 6).filter(|head| head[0] == PMT_TABLE_ID && same(head)).map(|_| 0);
        }
        self.swap(&mut rewritten[at..]);
        (rewritten != *packet.0).then_some(rewritten)
    }

    fn swap(&mut self, bytes: &mut [u8]) {
        if let Some(done) = &mut self.done {
            let count = bytes.len().min(self.wanted.len() - *done);
            bytes[..count].copy_from_slice(&self.wanted[*done..*done + count]);
            *done += count;
        }
    }
}
