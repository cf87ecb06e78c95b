//! Writing a transport stream of one programme, ISO/IEC 13818-1 2.4.3 and 2.4.4.

use std::collections::BTreeMap;

use super::psi::{CRC32, Pmt, PmtStream};
use super::ts::{PACKET_LEN, Pid, SYNC_BYTE};
use super::{Error, Result};

type Packet = [u8; PACKET_LEN];

const PAYLOAD_LEN: usize = PACKET_LEN - 4;
/// ATSC reserves the PIDs below these.
const PMT_PID: Pid = Pid(0x30);
/// The clock has a PID of its own, so that it runs on whichever streams pause or end.
const PCR_PID: Pid = Pid(0x31);
/// The PAT and the PMT are repeated after this many ticks. ATSC allows 100 ms.
const TABLE_INTERVAL: i64 = 7200;
/// The PTS of time zero, which leaves room for the clock and for decoding times before it.
const FIRST_PTS: i64 = 900_000;
const MAX_SECTION_LEN: usize = 1024;
const DISCONTINUITY_INDICATOR: u8 = 0x80;
const RANDOM_ACCESS_INDICATOR: u8 = 0x40;
const PAYLOAD_UNIT_START_INDICATOR: u8 = 0x40;
const PCR_FLAG: u8 = 0x10;

/// A PES packet to be written. Times are in 90 kHz ticks from time zero.
#[derive(Debug, Default, Clone)]
pub struct Pes {
    pub stream_id: u8,
    pub data_alignment: bool,
    pub random_access: bool,
    pub pts: Option<i64>,
    pub dts: Option<i64>,
    pub private_data: Option<[u8; 16]>,
    /// The least PES_header_data_length, reached by stuffing.
    pub header_data_length: usize,
    pub payload: Vec<u8>,
}

impl Pes {
    /// The most payload that PES_packet_length can cover, whatever the header holds. Only video may
    /// have more.
    pub const MAX_BOUNDED_PAYLOAD: usize = 0xFFFF - 3 - 0xFF;

    /// This packet, followed by bare ones for the payload that it cannot hold.
    pub fn bounded(mut self) -> impl Iterator<Item = Self> {
        let rest = self.payload.split_off(self.payload.len().min(Self::MAX_BOUNDED_PAYLOAD));
        let bare = |payload: &[u8]| Self { stream_id: self.stream_id, payload: payload.into(), ..Self::default() };
        let further: Vec<_> = rest.chunks(Self::MAX_BOUNDED_PAYLOAD).map(bare).collect();
        std::iter::once(self).chain(further)
    }

    /// PES_packet(), Table 2-21.
    fn write(&self) -> Vec<u8> {
        let dts = self.dts.filter(|&dts| self.pts.is_some_and(|pts| dts < pts));
        let mut fields = Vec::new();
        for (prefix, time) in [(0b0010 | u64::from(dts.is_some()), self.pts), (0b0001, dts)] {
            if let Some(t) = time.map(wrapped) {
                let parts = [prefix << 4 | t >> 29 | 1, t >> 22, t >> 14 | 1, t >> 7, t << 1 | 1];
                fields.extend(parts.map(|part| part as u8));
            }
        }
        if let Some(data) = self.private_data {
            // PES_private_data_flag and the three reserved bits.
            fields.push(0x8E);
            fields.extend(data);
        }
        fields.resize(fields.len().max(self.header_data_length), 0xFF);
        let length = u16::try_from(3 + fields.len() + self.payload.len()).unwrap_or(0).to_be_bytes();
        let flags = [
            0x80 | u8::from(self.data_alignment) << 2,
            u8::from(self.pts.is_some()) << 7 | u8::from(dts.is_some()) << 6 | u8::from(self.private_data.is_some()),
        ];
        [&[0, 0, 1, self.stream_id][..], &length, &flags, &[fields.len() as u8], &fields, &self.payload].concat()
    }
}

fn wrapped(ticks: i64) -> u64 {
    (ticks + FIRST_PTS) as u64 & ((1 << 33) - 1)
}

/// Whether a PCR follows on from the last.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TimeBase {
    Continues,
    New,
}

#[derive(Debug)]
pub struct Multiplexer {
    pmt: Pmt,
    /// When the tables were last written, unless they are due whatever the time.
    tables_sent: Option<i64>,
    started: bool,
    counters: BTreeMap<Pid, u8>,
}

impl Multiplexer {
    pub fn new(program_number: u16) -> Self {
        let pmt = Pmt { program_number, version: 0, pcr_pid: PCR_PID, descriptors: Vec::new(), streams: Vec::new() };
        Self { pmt, tables_sent: None, started: false, counters: BTreeMap::new() }
    }

    /// Announces these programme descriptors and streams from now on, in a new version of the PMT if they have changed.
    pub fn set_programme(&mut self, descriptors: &[u8], streams: Vec<PmtStream>) -> Result<()> {
        let len = 16 + descriptors.len() + streams.iter().map(|stream| 5 + stream.descriptors.len()).sum::<usize>();
        if len > MAX_SECTION_LEN {
            return Err(Error::invalid("the length of the PMT", len as u64));
        }
        if streams != self.pmt.streams || descriptors != self.pmt.descriptors {
            self.pmt.descriptors = descriptors.into();
            self.pmt.streams = streams;
            self.pmt.version = (self.pmt.version + u8::from(self.started)) % 32;
            self.repeat_tables();
        }
        Ok(())
    }

    pub fn repeat_tables(&mut self) {
        self.tables_sent = None;
    }

    /// Writes the tables if they are due, a PCR of `clock`, and the packets that are to arrive
    /// before the next PCR. Each stream's are spread evenly, to spare its transport buffer.
    /// Returns whether the tables were written.
    pub fn write(&mut self, out: &mut Vec<u8>, clock: i64, time_base: TimeBase, streams: &[(Pid, Vec<Pes>)]) -> bool {
        self.started = true;
        let tables_due = self.tables_sent.is_none_or(|sent| !(0..TABLE_INTERVAL).contains(&(clock - sent)));
        if tables_due {
            self.tables_sent = Some(clock);
            for (pid, section) in [(Pid::PAT, self.pat()), (PMT_PID, self.pmt.write())] {
                let mut data = [&[0], &section[..]].concat();
                data.resize(data.len().next_multiple_of(PAYLOAD_LEN), 0xFF);
                out.extend(self.packets(pid, &data, &[]).as_flattened());
            }
        }
        let [_, _, pcr @ ..] = (wrapped(clock) << 15 | 0x7E00).to_be_bytes();
        let flags = if time_base == TimeBase::New { PCR_FLAG | DISCONTINUITY_INDICATOR } else { PCR_FLAG };
        out.extend(self.packet(PCR_PID, &[&[flags], &pcr[..]].concat(), &[]));

        let mut spread = Vec::new();
        for (pid, all) in streams {
            let mut own = Vec::new();
            for pes in all {
                let adaptation: &[u8] = if pes.random_access { &[RANDOM_ACCESS_INDICATOR] } else { &[] };
                own.extend(self.packets(*pid, &pes.write(), adaptation));
            }
            let step = 1.0 / own.len() as f64;
            spread.extend(own.into_iter().enumerate().map(|(index, packet)| ((index as f64 + 0.5) * step, packet)));
        }
        spread.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (_, packet) in &spread {
            out.extend(packet);
        }
        tables_due
    }

    /// Appends null packets up to a multiple of `len` bytes.
    pub fn pad(&mut self, out: &mut Vec<u8>, len: usize) {
        while !out.len().is_multiple_of(len) {
            out.extend(self.packet(Pid::NULL, &[], &[0xFF; PAYLOAD_LEN]));
        }
    }

    /// program_association_section(), Table 2-30, with transport_stream_id 1.
    fn pat(&self) -> Vec<u8> {
        let mut section = vec![0x00, 0xB0, 13, 0, 1, 0xC1, 0, 0];
        section.extend([self.pmt.program_number, 0xE000 | PMT_PID.0].into_iter().flat_map(u16::to_be_bytes));
        section.extend(CRC32.checksum(&section).to_be_bytes());
        section
    }

    /// `adaptation` goes into the first of them.
    fn packets(&mut self, pid: Pid, unit: &[u8], adaptation: &[u8]) -> Vec<Packet> {
        let (first, rest) = unit.split_at(unit.len().min(PAYLOAD_LEN - 2 * adaptation.len()));
        let mut packets = vec![self.packet(pid, adaptation, first)];
        packets[0][1] |= PAYLOAD_UNIT_START_INDICATOR;
        packets.extend(rest.chunks(PAYLOAD_LEN).map(|payload| self.packet(pid, &[], payload)));
        packets
    }

    /// transport_packet(), Table 2-2. `adaptation` starts at the field's flags, and stuffing fills
    /// the room that `payload` leaves.
    fn packet(&mut self, pid: Pid, adaptation: &[u8], payload: &[u8]) -> Packet {
        let counter = self.counters.entry(pid).or_default();
        let room = PAYLOAD_LEN - payload.len();
        let [high, low] = pid.0.to_be_bytes();
        let adaptation_field_control = u8::from(room > 0) << 1 | u8::from(!payload.is_empty());
        let mut packet = [0xFF; PACKET_LEN];
        packet[..4].copy_from_slice(&[SYNC_BYTE, high, low, adaptation_field_control << 4 | *counter]);
        *counter = (*counter + u8::from(!payload.is_empty())) % 16;
        if room > 0 {
            packet[4..6].copy_from_slice(&[room as u8 - 1, 0]);
            packet[5..][..adaptation.len()].copy_from_slice(adaptation);
        }
        packet[4 + room..].copy_from_slice(payload);
        packet
    }
}
