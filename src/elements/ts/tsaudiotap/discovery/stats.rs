//! What each PID carries, whatever the tables say.

use std::collections::BTreeMap;

use crate::elements::ts::tsaudiotap::audio_pid::is_scrambled;
use crate::elements::ts::tsaudiotap::carriage::Carriage;
use crate::elements::ts::tsaudiotap::clock::{SECOND, UNRELATED};
use crate::service::sniffer::Sniffer;
use crate::service::transport::Observed;
use crate::syntax::access_units::is_dts;
use crate::syntax::as_control::AsControl;
use crate::syntax::pes::{FIXED_LEN, PesHeader, Timestamps, ticks_between};
use crate::syntax::ts::{Packet, Pid};

/// As much of a PID's audio is looked at. PES_packet_length has 16 bits.
const MAX_PES_LEN: usize = 1 << 16;
const MAX_PES_PACKETS: u32 = 8;

/// The PCRs or the timestamps of one PID.
#[derive(Debug, Clone, Copy)]
pub struct Times {
    pub first: u64,
    pub last: u64,
    /// The index of the packet with the last.
    pub last_packet: u64,
    /// The sum of the steps, without the leaps.
    pub span: i64,
}

impl Times {
    fn add(times: &mut Option<Self>, raw: u64, packet: u64) -> i64 {
        let times = times.get_or_insert(Self { first: raw, last: raw, last_packet: packet, span: 0 });
        let step = ticks_between(times.last, raw);
        if (-SECOND / 2..UNRELATED / 2).contains(&step) {
            times.span += step;
        }
        times.last = raw;
        times.last_packet = packet;
        times.span
    }
}

#[derive(Debug, Default)]
pub struct Carried {
    /// The continuity_counter of its first packet.
    pub first_counter: u8,
    pub clear: bool,
    pub scrambled: bool,
    /// That of its first PES packet.
    pub stream_id: Option<u8>,
    pub pcrs: Option<Times>,
    pub first_pcr_extension: u16,
    pub timestamps: Option<Times>,
    /// How far its timestamps have been behind the newest of any audio.
    pub lateness: i64,
    pub observed: Observed,
    pub sniffer: Sniffer,
    /// The PES packets that `sniffer` has seen.
    pub pes_packets: u32,
    dts: bool,
    /// The PES packet that is coming.
    pes: Option<Vec<u8>>,
}

impl Carried {
    /// Its stream_id allows it.
    pub fn may_be_audio(&self) -> bool {
        matches!(self.stream_id, Some(0xBD | 0xC0..=0xDF | 0xFD))
    }

    /// What the bytes are.
    pub fn carriage(&self) -> Option<Carriage> {
        if self.dts { Some(Carriage::DTS) } else { self.observed.codec.and_then(Carriage::of_codec) }
    }

    fn collect(&mut self, packet: Packet) {
        if packet.starts_unit() {
            self.end_pes();
            self.pes = (self.may_be_audio() && self.pes_packets < MAX_PES_PACKETS).then(Vec::new);
        }
        let Some(pes) = &mut self.pes else { return };
        pes.extend_from_slice(packet.payload());
        let stated = pes.first_chunk::<FIXED_LEN>().map(|it| usize::from(u16::from_be_bytes([it[4], it[5]])));
        if pes.len() >= stated.filter(|&len| len > 0).map_or(MAX_PES_LEN, |len| 6 + len) {
            self.end_pes();
        }
    }

    fn end_pes(&mut self) {
        let Some(pes) = self.pes.take() else { return };
        let Ok(header) = PesHeader::read(&pes) else { return };
        self.pes_packets += 1;
        self.observed.heard = true;
        self.observed.control_data |= header.private_data.is_some_and(|data| AsControl::read(&data).is_some());
        self.dts |= is_dts(&pes[header.len..]);
        if !self.dts {
            self.sniffer.push(&pes[header.len..], &mut self.observed);
        }
    }
}

#[derive(Debug, Default)]
pub struct Stats {
    pub pids: BTreeMap<Pid, Carried>,
    pub packets: u64,
    /// How much stream time has passed, by the PID that shows most.
    pub span: i64,
    newest_audio: Option<u64>,
}

impl Stats {
    pub fn push(&mut self, packet: Packet) {
        self.packets += 1;
        if packet.errored() {
            return;
        }
        let new = || Carried { first_counter: packet.continuity_counter(), ..Carried::default() };
        let carried = self.pids.entry(packet.pid()).or_insert_with(new);
        if let Some(pcr) = packet.pcr() {
            if carried.pcrs.is_none() {
                carried.first_pcr_extension = packet.pcr_extension();
            }
            self.span = self.span.max(Times::add(&mut carried.pcrs, pcr, self.packets - 1));
        }
        if is_scrambled(packet) {
            carried.scrambled = true;
            carried.end_pes();
            return;
        }
        carried.clear |= !packet.payload().is_empty();
        if let (true, &[0, 0, 1, stream_id, ..]) = (packet.starts_unit(), packet.payload()) {
            carried.stream_id.get_or_insert(stream_id);
        }
        if let Some(stamps) = Timestamps::read(packet.payload()).filter(|_| packet.starts_unit()) {
            self.span = self.span.max(Times::add(&mut carried.timestamps, stamps.decoding_time(), self.packets - 1));
            if carried.observed.codec.is_some() || carried.pes_packets == 0 && carried.may_be_audio() {
                match self.newest_audio.map(|newest| ticks_between(stamps.pts, newest)) {
                    Some(lateness @ 0..UNRELATED) => carried.lateness = carried.lateness.max(lateness),
                    _ => self.newest_audio = Some(stamps.pts),
                }
            }
        }
        carried.collect(packet);
    }

    /// Looks at the PES packets that are unfinished.
    pub fn finish(&mut self) {
        for carried in self.pids.values_mut() {
            carried.end_pes();
        }
    }
}
