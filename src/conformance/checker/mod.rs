//! Taking a transport stream apart, and handing its tables, PES headers and frames to the rules.

mod aac;
mod dolby;
mod programme;
mod track;

use std::collections::BTreeMap;

use programme::{Multiplex, Programme};

use super::analysis::Entry;
use super::profile::Profile;
use super::rules::findings::Finding;
use crate::syntax::tables::Tables;
use crate::syntax::ts::{Packet, PacketStream, Pid};

/// Programmes after this many are not checked.
const MAX_PROGRAMMES: usize = 256;

/// Checks a transport stream that comes in chunks of any size.
#[derive(Default)]
pub struct Checker {
    packets: PacketStream,
    has_packets: bool,
    tables: Tables,
    multiplex: Multiplex,
    /// Those that have left the PAT stay, for the report.
    programmes: BTreeMap<u16, Programme>,
    /// The programmes that want each PID. `None` stands for the tables.
    routes: BTreeMap<Pid, Vec<Option<u16>>>,
}

impl Checker {
    /// Without a profile, the signalling decides.
    pub fn new(profile: Option<Profile>) -> Self {
        let mut checker = Self { multiplex: Multiplex { profile, ..Multiplex::default() }, ..Self::default() };
        checker.follow_tables();
        checker
    }

    pub fn push(&mut self, chunk: &[u8]) {
        let mut packets = std::mem::take(&mut self.packets);
        packets.push(chunk, |packet| self.packet(packet));
        self.packets = packets;
    }

    /// Judges what was left open. Further input need not follow on from the last.
    pub fn finish(&mut self) {
        self.packets = PacketStream::default();
        for programme in self.programmes.values_mut() {
            programme.finish(&mut self.multiplex);
        }
    }

    /// In the order first seen.
    pub fn findings(&self) -> &[Finding] {
        self.multiplex.findings.all()
    }

    /// Where data was last lost, if any has been since the last call.
    pub fn take_damage(&mut self) -> Option<String> {
        self.multiplex.damage.take()
    }

    /// Why nothing could be checked, if so.
    pub fn why_unchecked(&self) -> Option<&'static str> {
        match (self.has_packets, self.programmes.is_empty()) {
            (false, _) => Some("the input is not a transport stream"),
            (true, true) => Some("the stream has no PAT, or none of the PMTs that it lists"),
            (true, false) => None,
        }
    }

    pub(super) fn profile(&self) -> Option<Profile> {
        self.multiplex.profile
    }

    pub(super) fn seconds(&self) -> f64 {
        self.programmes.values().map(Programme::now).fold(0.0, f64::max)
    }

    /// Every service that there has been, with its programme number.
    pub(super) fn services(&self) -> impl Iterator<Item = (u16, &Entry)> {
        self.programmes.iter().flat_map(|(&number, programme)| programme.services().map(move |entry| (number, entry)))
    }

    fn packet(&mut self, packet: Packet) {
        self.has_packets = true;
        if matches!(packet.pid().0, 0x10..=0x14) && !self.multiplex.has_dvb_tables {
            // NIT, SDT, EIT and the time tables of EN 300 468.
            self.multiplex.has_dvb_tables = begins_table(packet, 0x40..=0x73);
        }
        let mut tables_changed = false;
        for route in self.routes.get(&packet.pid()).into_iter().flatten() {
            match route.and_then(|number| self.programmes.get_mut(&number)) {
                Some(programme) => programme.push(packet, &mut self.multiplex),
                None => tables_changed |= self.tables.push(packet).changed,
            }
        }
        if tables_changed {
            self.follow_tables();
        }
    }

    fn follow_tables(&mut self) {
        let now = self.seconds();
        self.routes = self.tables.pids().map(|pid| (pid, vec![None])).collect();
        for (&number, pmt) in &self.tables.pmts {
            if !self.programmes.contains_key(&number) && self.programmes.len() == MAX_PROGRAMMES {
                continue;
            }
            let programme = self.programmes.entry(number).or_insert_with(|| Programme::new(number, now));
            programme.set_tables(pmt, self.tables.channels.get(&number), &mut self.multiplex);
            for pid in programme.pids() {
                self.routes.entry(pid).or_default().push(Some(number));
            }
        }
    }
}

fn begins_table(packet: Packet, table_ids: std::ops::RangeInclusive<u8>) -> bool {
    let payload = packet.payload();
    let table_id = payload.first().and_then(|&pointer_field| payload.get(1 + usize::from(pointer_field)));
    packet.starts_unit() && table_id.is_some_and(|table_id| table_ids.contains(table_id))
}
