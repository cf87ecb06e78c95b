//! Reading a transport stream ahead of `tsdemux`, and deciding which packets to change.

use std::collections::BTreeMap;

use super::audio_pid::AudioPid;
use super::relabel::Relabel;
use crate::service::Codec;
use crate::syntax::Error;
use crate::syntax::descriptors::Descriptors;
use crate::syntax::tables::Tables;
use crate::syntax::ts::{PACKET_LEN, Packet, Packetizer, Pid};

/// `tsdemux` reads nothing until it has this many bytes from which to tell the packet size.
const DEMUXER_LOCK: usize = 4 * 208;

/// The outcome of [`Rewriter::scan`].
#[derive(Debug, Default)]
pub struct Pass {
    /// How many bytes are done with. The next scan starts with the others.
    pub used: usize,
    /// The offsets and new bytes of the packets to change.
    pub patches: Vec<(usize, [u8; PACKET_LEN])>,
    pub tables_changed: bool,
    pub damage: Option<(Pid, Error)>,
}

#[derive(Debug)]
pub struct Rewriter {
    pub tables: Tables,
    pub audio: BTreeMap<Pid, AudioPid>,
    /// By programme; `None` leaves every PMT as it is.
    relabels: Option<BTreeMap<u16, Relabel>>,
    packetizer: Packetizer,
    /// The bytes read since the last jump.
    since_jump: usize,
    /// By PID: whether to look inside. Nearly all packets are video, and cost only this look-up.
    wanted: Vec<bool>,
}

impl Rewriter {
    pub fn new(relabel: bool) -> Self {
        let mut rewriter = Self {
            tables: Tables::default(),
            audio: BTreeMap::new(),
            relabels: relabel.then(BTreeMap::new),
            packetizer: Packetizer::default(),
            since_jump: 0,
            wanted: vec![false; Pid::COUNT],
        };
        rewriter.follow_tables();
        rewriter
    }

    /// The next bytes do not follow on from the last.
    pub fn jump(&mut self) {
        self.packetizer.jump();
        self.since_jump = 0;
        self.audio.values_mut().for_each(AudioPid::jump);
    }

    /// With `stop_at_change` it ends after a packet that changes the tables, so that the change
    /// can be announced in its place in the stream.
    pub fn scan(&mut self, data: &[u8], stop_at_change: bool) -> Pass {
        let mut pass = Pass::default();
        let mut packetizer = std::mem::take(&mut self.packetizer);
        let earliest_stop = DEMUXER_LOCK.saturating_sub(self.since_jump);
        pass.used = packetizer.scan(data, |offset, packet| {
            if self.wanted[packet.pid().index()] && !packet.errored() {
                self.patch(offset, packet, &mut pass);
            }
            !(pass.tables_changed && stop_at_change && offset >= earliest_stop)
        });
        self.since_jump = self.since_jump.saturating_add(pass.used);
        self.packetizer = packetizer;
        pass
    }

    /// Kept out of line, so that the loop over the other packets stays small.
    #[inline(never)]
    fn patch(&mut self, offset: usize, packet: Packet, pass: &mut Pass) {
        if let Some(bytes) = self.read(packet, pass) {
            pass.patches.push((offset, bytes));
        }
    }

    fn read(&mut self, packet: Packet, pass: &mut Pass) -> Option<[u8; PACKET_LEN]> {
        let pid = packet.pid();
        if let Some(audio) = self.audio.get_mut(&pid) {
            return audio.push(packet);
        }
        let update = self.tables.push(packet);
        pass.damage = pass.damage.take().or(update.damage.map(|error| (pid, error)));
        if update.changed {
            pass.tables_changed = true;
            self.follow_tables();
            let on_this_pid =
                self.tables.pmts.values().filter(|pmt| self.tables.pat.get(&pmt.program_number) == Some(&pid));
            for stream in on_this_pid.flat_map(|pmt| &pmt.streams) {
                self.audio.entry(stream.pid).and_modify(AudioPid::keep_orphan);
            }
        }
        let relabels =
            self.relabels.iter_mut().flatten().filter(|(number, _)| self.tables.pat.get(number) == Some(&pid));
        relabels.fold(None, |patch, (_, relabel)| relabel.push(packet).or(patch))
    }

    fn follow_tables(&mut self) {
        self.wanted.fill(false);
        self.tables.pids().for_each(|pid| self.wanted[pid.index()] = true);
        let mut before = std::mem::take(&mut self.audio);
        for stream in self.tables.pmts.values().flat_map(|pmt| &pmt.streams) {
            let descriptors = Descriptors::read(stream.stream_type, &stream.descriptors);
            if Codec::signalled(stream.stream_type, &descriptors).is_some() && !self.wanted[stream.pid.index()] {
                self.wanted[stream.pid.index()] = true;
                self.audio.insert(stream.pid, before.remove(&stream.pid).unwrap_or_default());
            }
        }
        if let Some(relabels) = &mut self.relabels {
            let pmts = self.tables.pmts.iter();
            *relabels = pmts.filter_map(|(&number, pmt)| Some((number, Relabel::for_pmt(pmt)?))).collect();
        }
    }

    /// Why a stream that has ended gave no programme. `wanted` is the one asked for, if any.
    pub fn why_no_programme(&self, wanted: Option<u16>) -> String {
        let numbers: Vec<_> = self.tables.pat.keys().map(u16::to_string).collect();
        match wanted {
            _ if self.packetizer.stride().is_none() => {
                "This is not an MPEG transport stream: it has no packets.".into()
            }
            _ if numbers.is_empty() => "The transport stream ended before a PAT listed a programme.".into(),
            Some(number) if !self.tables.pat.contains_key(&number) => {
                format!("The transport stream has no programme {number}. It has {}.", numbers.join(", "))
            }
            _ if self.tables.pmts.keys().any(|&number| wanted.is_none_or(|wanted| wanted == number)) => {
                "The programme has no audio and no other stream that tsdemux can use, or its PMT is malformed.".into()
            }
            _ => "The transport stream ended before the programme's PMT.".into(),
        }
    }
}
