//! Following the PES packets of one audio stream.
//!
//! `tsdemux` throws a PES packet away at any break in the continuity counter, and in 1.28 the
//! next one too. So it is shown an unbroken counter, and a break only when a PES packet has turned
//! out to lack bytes. The whole frames of that one are then sent again, in PES packets of their own.

use super::CAT;
use super::clock::Elapsed;
use super::packets::{self, Replacement};
use super::pes_packet::PesPacket;
use crate::syntax::access_units::{Coding, UnitReader};
use crate::syntax::handover;
use crate::syntax::pes::{FIXED_LEN, PesHeader, TICKS_PER_SECOND, Timestamps};
use crate::syntax::ts::{Continuity, PACKET_LEN, Packet, Pid, Sequence};

/// PES_packet_length has 16 bits.
const MAX_REMAINDER: usize = 1 << 16;
/// The frames of a damaged PES packet are timed best by the next one. If that is more ticks away
/// than this, they would come too late to be mixed.
const MAX_WAIT: f64 = 0.3 * TICKS_PER_SECOND as f64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// Until a PES packet starts.
    Waiting,
    Header,
    Payload,
    /// Inside a PES packet whose payload is scrambled.
    Scrambled,
}

#[derive(Debug, Clone)]
pub struct AudioPid {
    pid: Pid,
    /// Packets in a row that were scrambled.
    pub scrambled: usize,
    units: UnitReader,
    continuity: Continuity,
    /// The counter of the last packet as it came, and as `tsdemux` was shown it.
    counters: Option<(u8, u8)>,
    stage: Stage,
    /// The header so far, before the handover has recoded it.
    header: Vec<u8>,
    pes: PesPacket,
    /// From the last timestamp to the start of `pes`.
    before: Elapsed,
    /// What came of the current PES packet after the PMT changed, and whether it is still coming.
    remainder: Vec<u8>,
    keeps_remainder: bool,
}

impl AudioPid {
    pub fn new(pid: Pid, coding: Coding) -> Self {
        Self {
            pid,
            scrambled: 0,
            units: UnitReader::new(coding),
            continuity: Continuity::default(),
            counters: None,
            stage: Stage::Waiting,
            header: Vec::new(),
            pes: PesPacket::default(),
            before: Elapsed::UNKNOWN,
            remainder: Vec::new(),
            keeps_remainder: false,
        }
    }

    pub fn set_coding(&mut self, coding: Coding) {
        if coding != self.units.coding {
            self.jump();
            self.units = UnitReader::new(coding);
        }
    }

    /// The audio that has come since the last timestamp.
    pub fn elapsed(&self) -> Elapsed {
        self.before.then(self.pes.elapsed(&mut self.units.clone()))
    }

    /// If `packet` starts a PES packet with a timestamp, that and the audio since the one before.
    pub fn timestamps(&self, packet: Packet) -> Option<(Timestamps, Elapsed)> {
        let stamps = Timestamps::read(packet.payload()).filter(|_| packet.starts_unit() && !is_scrambled(packet))?;
        let sequence = self.continuity.clone().follow(packet);
        (sequence != Sequence::Duplicate).then(|| (stamps, self.elapsed()))
    }

    /// `out` starts as `packet` with its timestamps mended.
    pub fn push(&mut self, packet: Packet, out: &mut Replacement) {
        if packet.payload().is_empty() {
            return;
        }
        if is_scrambled(packet) || self.stage == Stage::Scrambled && !packet.starts_unit() {
            return self.push_scrambled(packet, out);
        }
        // The rest of a PES packet that started while the stream was scrambled.
        if self.scrambled > 0 && !packet.starts_unit() {
            return out.drop_payload();
        }
        // A repeat is legal, but tsdemux takes it for a loss.
        if self.continuity.follow(packet) == Sequence::Duplicate {
            return out.drop_payload();
        }
        let counter = packet.continuity_counter();
        let (last, shown) = self.counters.unwrap_or((counter.wrapping_sub(1), counter.wrapping_sub(1)));
        self.counters = Some((counter, shown));
        let skipped = counter.wrapping_sub(last).wrapping_sub(1) & 0x0F;
        let between_pes_packets = packet.starts_unit() && self.stage == Stage::Payload && !self.pes.is_short();
        if skipped > 0 && !between_pes_packets {
            self.interrupt(skipped.into(), out);
        }
        if packet.starts_unit() {
            let next = Timestamps::read(out.payload());
            self.end_pes(next, out);
            if next.is_some() {
                self.before = Elapsed::NONE;
            }
            self.header.clear();
            self.stage = Stage::Header;
            self.scrambled = 0;
        }
        let at = self.read_header(out);
        if self.stage == Stage::Payload {
            let payload = &packet.0[at..];
            if self.pes.would_end_wrongly(payload.len()) {
                self.discard(out);
            }
            self.pes.extend(payload);
            if self.keeps_remainder && self.remainder.len() < MAX_REMAINDER {
                self.remainder.extend_from_slice(payload);
            }
            if self.pes.has_ended_short() && self.elapsed().ticks > MAX_WAIT {
                self.end_pes(None, out);
                self.stage = Stage::Waiting;
                return out.drop_payload();
            }
        }
        out.set_counter(self.count(1));
    }

    fn push_scrambled(&mut self, packet: Packet, out: &mut Replacement) {
        if self.scrambled == 0 {
            if self.stage == Stage::Header || self.pes.is_short() {
                self.interrupt(0, out);
            }
            self.end_pes(None, out);
        }
        self.scrambled = self.scrambled.saturating_add(1);
        self.before = Elapsed { exact: false, scrambled: true, ..self.before };
        self.continuity = Continuity::default();
        self.stage = if packet.scrambled() { Stage::Waiting } else { Stage::Scrambled };
        // tsdemux drops only what is scrambled at the transport level.
        if !packet.scrambled() {
            out.drop_payload();
        }
    }

    /// The counter has skipped, which is a loss unless the PES packet comes to its stated length.
    fn interrupt(&mut self, skipped_packets: usize, out: &mut Replacement) {
        self.keeps_remainder = false;
        match self.stage {
            Stage::Header => {
                self.discard(out);
                self.before.exact = false;
                self.stage = Stage::Waiting;
            }
            Stage::Payload => self.pes.add_break(skipped_packets),
            Stage::Waiting | Stage::Scrambled => {}
        }
    }

    /// Takes the bytes of `out` that belong to a header, and returns where the others start.
    fn read_header(&mut self, out: &mut Replacement) -> usize {
        let mut at = PACKET_LEN - out.payload().len();
        while self.stage == Stage::Header && at < PACKET_LEN {
            self.header.push(out.packet[at]);
            if let Some(recoded) = handover::recode_last(&self.header) {
                out.packet[at] = recoded;
            }
            at += 1;
            if self.header.get(FIXED_LEN - 1).is_some_and(|&len| self.header.len() == FIXED_LEN + usize::from(len)) {
                self.stage = Stage::Waiting;
                match PesHeader::read(&self.header) {
                    Ok(header) => {
                        self.pes.start(&self.header, header.payload_len());
                        self.stage = Stage::Payload;
                    }
                    Err(_) => self.before.exact = false,
                }
            }
        }
        at
    }

    fn end_pes(&mut self, next: Option<Timestamps>, out: &mut Replacement) {
        self.keeps_remainder = false;
        if self.pes.is_damaged(self.units) {
            self.discard(out);
            let salvage = self.pes.salvage(self.units, next);
            gst::debug!(
                CAT,
                "PID {}: a PES packet lacks bytes; {} runs of whole frames are kept",
                self.pid,
                salvage.len()
            );
            for pes in salvage {
                let packets = packets::unit(self.pid, self.count(0).wrapping_add(1), &pes);
                self.count(packets.len() as u8);
                out.before.extend(packets);
            }
        }
        self.before = self.before.then(self.pes.finish(&mut self.units));
    }

    /// Makes `tsdemux` drop what it has of the PES packet, and report it.
    fn discard(&mut self, out: &mut Replacement) {
        if !std::mem::replace(&mut self.pes.discarded, true) {
            out.before.push(packets::stuffing(self.pid, self.count(2)));
        }
    }

    /// Advances the counter that `tsdemux` is shown.
    fn count(&mut self, packets: u8) -> u8 {
        let (_, shown) = self.counters.get_or_insert_default();
        *shown = shown.wrapping_add(packets);
        *shown
    }

    /// The next packet does not follow on from the last, and `tsdemux` knows it.
    pub fn jump(&mut self) {
        *self = Self { before: Elapsed { exact: false, ..self.elapsed() }, ..Self::new(self.pid, self.units.coding) };
    }

    /// If `tsdemux` replaces its pads now, it drops the rest of the current PES packet.
    pub fn keep_remainder(&mut self) {
        self.remainder.clear();
        self.keeps_remainder = self.stage == Stage::Payload;
    }

    pub fn take_remainder(&mut self) -> Vec<u8> {
        self.keeps_remainder = false;
        std::mem::take(&mut self.remainder)
    }
}

/// At the transport level, or by the PES_scrambling_control of a header in it.
pub fn is_scrambled(packet: Packet) -> bool {
    packet.scrambled() || packet.starts_unit() && matches!(packet.payload(), [0, 0, 1, _, _, _, 0x90..0xC0, ..])
}
