//! Looking ahead at the start of a stream, before `tsdemux` is given any of it.
//!
//! It finds the programme to play, what its audio streams are, and where its clock starts. It ends
//! as soon as nothing is undecided, and by stream time otherwise, so the outcome depends on the
//! bytes alone.

mod stats;
mod tail;

use std::collections::BTreeMap;

use stats::{Carried, Stats};
pub use tail::Tail;

use super::CAT;
use super::carriage::{self, Carriage};
use super::clock::{Landmark, SECOND, UNRELATED};
use super::packets::{self, Bytes};
use crate::service::Codec;
use crate::service::transport::{self, Observed};
use crate::syntax::access_units::Coding;
use crate::syntax::pes::ticks_between;
use crate::syntax::psi::Pmt;
use crate::syntax::tables::Tables;
use crate::syntax::ts::{PACKET_LEN, Packet, PacketStream, Pid};

/// No look-ahead reads more.
pub const MAX_PACKETS: u64 = (16 << 20) / PACKET_LEN as u64;
const MAX_PROGRAMMES: usize = 256;
/// Room for a stream that has yet to be seen to start before the others.
const HEAD_ROOM: i64 = SECOND / 2;

/// What the stream comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Upstream {
    /// It has arrival times.
    Live,
    /// Bytes with no known end, which may well come in real time.
    Pipe,
    File,
}

impl Upstream {
    /// How long to look for a programme that suits, from the first PMT.
    fn search_limit(self) -> i64 {
        if self == Self::File { 5 * SECOND } else { 2 * SECOND }
    }

    /// How long to wait for what is undecided, once there is something to play.
    fn hold_limit(self) -> i64 {
        if self == Self::File { 2 * SECOND } else { SECOND * 35 / 100 }
    }
}

/// Which programme to take if none is asked for: the first, in the order of the PMTs, that suits.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum Suitable {
    #[default]
    HasAudioOrVideo,
    HasAudio,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// `stated` says that the PMT leaves no doubt that it is a narration.
    Audio {
        coding: Coding,
        stated: bool,
    },
    /// Only its bytes can tell whether it is audio.
    Unnamed,
    Video,
}

#[derive(Debug)]
struct Candidate {
    pmt: Pmt,
    pmt_pid: Pid,
    pat: Vec<u8>,
    streams: Vec<(Pid, Kind)>,
}

impl Candidate {
    fn new(pmt: &Pmt, pmt_pid: Pid, pat: &[u8]) -> Self {
        let services = transport::services(pmt, &BTreeMap::new());
        let streams = pmt.streams.iter().filter_map(|stream| {
            let stated = services.iter().filter(|it| it.carrier.pid() == Some(stream.pid)).all(|it| it.receiver_mix);
            let kind = match Carriage::signalled(pmt, stream) {
                Some(Carriage { coding, .. }) => Kind::Audio { coding, stated: stated && coding == Coding::Framed },
                None if Carriage::is_unnamed(stream) => Kind::Unnamed,
                None if carriage::is_video(stream) => Kind::Video,
                None => return None,
            };
            Some((stream.pid, kind))
        });
        Self { pmt: pmt.clone(), pmt_pid, pat: pat.to_vec(), streams: streams.collect() }
    }

    fn lists_audio(&self) -> bool {
        self.streams.iter().any(|(_, kind)| matches!(kind, Kind::Audio { .. }))
    }
}

/// The start of the programme's clock.
#[derive(Debug, Clone, Copy)]
pub struct Origin {
    pub pcr_pid: Pid,
    pub start: Landmark,
    pub extension: u16,
    /// It is the stream's own first PCR.
    pub by_pcr: bool,
    /// How many ticks later the earliest stream starts.
    pub lead: i64,
}

/// What the look-ahead has found.
#[derive(Debug, Default)]
pub struct Opening {
    pub pmt: Option<Pmt>,
    /// The PAT and that PMT, if `tsdemux` is to be given them first.
    pub tables: Vec<Bytes>,
    pub stride: Option<usize>,
    pub origin: Option<Origin>,
    pub observed: BTreeMap<Pid, Observed>,
    /// The PIDs whose bytes are audio.
    pub recognised: BTreeMap<Pid, Carriage>,
    /// How late each audio stream is multiplexed, in ticks.
    pub lateness: BTreeMap<Pid, i64>,
}

#[derive(Debug)]
pub struct Discovery {
    upstream: Upstream,
    number: Option<u16>,
    suitable: Suitable,
    packets: PacketStream,
    bytes: u64,
    tables: Tables,
    stats: Stats,
    /// In the order of their first PMTs.
    candidates: Vec<Candidate>,
    first_pmt: Option<Pmt>,
    /// In the time of [`Stats::span`].
    deadline: Option<i64>,
    holding: bool,
    done: bool,
}

impl Discovery {
    /// `number` is the programme that is asked for, if any.
    pub fn new(upstream: Upstream, number: Option<u16>, suitable: Suitable) -> Self {
        Self {
            upstream,
            number,
            suitable,
            packets: PacketStream::default(),
            bytes: 0,
            tables: Tables::default(),
            stats: Stats::default(),
            candidates: Vec::new(),
            first_pmt: None,
            deadline: None,
            holding: false,
            done: false,
        }
    }

    pub fn push(&mut self, chunk: &[u8]) {
        let mut packets = std::mem::take(&mut self.packets);
        packets.push(chunk, |packet| {
            if !self.done {
                self.packet(packet);
            }
        });
        self.packets = packets;
        self.bytes += chunk.len() as u64;
    }

    pub fn is_done(&self) -> bool {
        // The second is for bytes that are mostly not packets.
        self.done || self.bytes > 2 * MAX_PACKETS * PACKET_LEN as u64
    }

    fn packet(&mut self, packet: Packet) {
        self.stats.push(packet);
        let pid = packet.pid();
        if !packet.errored() && self.tables.pids().any(|other| other == pid) && self.tables.push(packet).changed {
            self.follow_tables();
        }
        self.done = self.stats.packets >= MAX_PACKETS;
        let eventful = packet.starts_unit() || packet.adaptation_field().is_some() || self.candidates.len() == 1;
        if self.done || !eventful || self.candidates.is_empty() {
            return;
        }
        let now = self.stats.span;
        let alone = self.upstream == Upstream::Live && self.tables.pat.len() == 1;
        if !self.holding && (alone || self.considered().any(|it| self.suits(it))) {
            self.holding = true;
            self.deadline = Some(now + self.upstream.hold_limit());
        }
        let deadline = *self.deadline.get_or_insert(now + self.upstream.search_limit());
        self.done = now >= deadline || self.is_decided();
    }

    fn follow_tables(&mut self) {
        let pat = self.tables.last_section(Pid::PAT).unwrap_or_default();
        for (number, pmt) in self.tables.pmts.iter().filter(|(_, pmt)| !pmt.streams.is_empty()) {
            let candidate = || Candidate::new(pmt, self.tables.pat[number], pat);
            self.first_pmt.get_or_insert_with(|| pmt.clone());
            let room = self.candidates.len() < MAX_PROGRAMMES;
            match self.candidates.iter_mut().find(|it| it.pmt.program_number == *number) {
                None if room => self.candidates.push(candidate()),
                // Some segmenters send a PMT without the audio just before the real one.
                Some(known) if known.pmt != *pmt && !known.lists_audio() => {
                    let started = |(pid, _): &(Pid, Kind)| self.stats.pids.get(pid).is_some_and(|it| it.clear);
                    if !known.streams.iter().any(started) {
                        *known = candidate();
                    }
                }
                _ => {}
            }
        }
    }

    fn considered(&self) -> impl Iterator<Item = &Candidate> {
        self.candidates.iter().filter(|it| self.number.is_none_or(|number| number == it.pmt.program_number))
    }

    fn carried(&self, pid: Pid) -> Option<&Carried> {
        self.stats.pids.get(&pid)
    }

    /// Whether a stream of this kind would make its programme suit.
    fn counts(&self, kind: Kind) -> bool {
        kind != Kind::Video || self.suitable == Suitable::HasAudioOrVideo
    }

    fn is_sent(&self, pid: Pid, kind: Kind) -> bool {
        let sent = |it: &Carried| if kind == Kind::Unnamed { it.carriage().is_some() } else { it.stream_id.is_some() };
        self.carried(pid).is_some_and(sent)
    }

    fn suits(&self, candidate: &Candidate) -> bool {
        candidate.streams.iter().any(|&(pid, kind)| self.counts(kind) && self.is_sent(pid, kind))
    }

    fn may_suit(&self, candidate: &Candidate) -> bool {
        let scrambled = |pid| self.carried(pid).is_some_and(|it| it.scrambled);
        self.suits(candidate) || candidate.streams.iter().any(|&(pid, kind)| self.counts(kind) && !scrambled(pid))
    }

    fn is_decided(&self) -> bool {
        let all_known = self.number.is_some() || self.candidates.len() >= self.tables.pat.len();
        match self.considered().find(|it| self.may_suit(it)) {
            Some(first) => self.suits(first) && self.is_settled(first),
            // Nothing waits to be played, and what else the file holds goes into the error.
            None if self.upstream == Upstream::File && self.suitable == Suitable::HasAudio => false,
            None => all_known && self.considered().next().is_some_and(|first| self.is_settled(first)),
        }
    }

    /// Whether waiting longer would tell nothing of use about the programme.
    fn is_settled(&self, candidate: &Candidate) -> bool {
        let live = self.upstream == Upstream::Live;
        let known = |&(pid, kind): &(Pid, Kind)| match (kind, self.carried(pid)) {
            (_, Some(carried)) if carried.scrambled => true,
            (Kind::Audio { stated: true, .. }, _) if self.upstream != Upstream::File => true,
            (Kind::Audio { coding, .. }, Some(carried)) => {
                // The substreams of E-AC-3 may come in PES packets of their own.
                let needed = if carried.observed.codec == Some(Codec::Eac3) { 3 } else { 1 };
                carried.pes_packets >= needed && !(coding == Coding::Framed && carried.sniffer.needs_more())
            }
            (Kind::Audio { .. }, None) => false,
            (Kind::Unnamed, carried) => {
                candidate.lists_audio() || carried.is_some_and(|it| it.pes_packets > 0 && !it.sniffer.needs_more())
            }
            (Kind::Video, carried) => {
                live && candidate.lists_audio() || carried.is_some_and(|it| it.stream_id.is_some())
            }
        };
        let has_pcr = self.carried(candidate.pmt.pcr_pid).is_some_and(|it| it.pcrs.is_some());
        candidate.streams.iter().all(known) && (live || has_pcr || candidate.pmt.pcr_pid == Pid::NULL)
    }

    pub fn finish(mut self) -> Opening {
        self.stats.finish();
        let pids = || self.stats.pids.iter().map(|(&pid, carried)| (pid, carried));
        let recognised = pids().filter_map(|(pid, carried)| Some((pid, carried.carriage()?))).collect();
        let mut opening = Opening { stride: self.packets.stride(), recognised, ..Opening::default() };
        let lists_audio = || self.considered().find(|it| self.suitable == Suitable::HasAudio && it.lists_audio());
        let chosen = self.considered().find(|it| self.suits(it)).or_else(lists_audio).or(self.considered().next());
        let (packets, seconds) = (self.stats.packets, self.stats.span as f64 / SECOND as f64);
        gst::debug!(CAT, "looked ahead by {packets} packets and {seconds:.3} s of a {:?} source", self.upstream);
        let Some(chosen) = chosen else { return opening };
        for passed in self.considered().take_while(|it| !std::ptr::eq(*it, chosen)) {
            gst::info!(CAT, "programme {} is passed over: it is not {:?}", passed.pmt.program_number, self.suitable);
        }
        gst::info!(CAT, "programme {} is taken", chosen.pmt.program_number);

        for &(pid, kind) in chosen.streams.iter().filter(|(_, kind)| *kind != Kind::Video) {
            let carried = self.carried(pid);
            let mut observed = carried.map(|it| it.observed.clone()).unwrap_or_default();
            observed.stopped = !observed.heard && !carried.is_some_and(|it| it.clear);
            if !matches!(kind, Kind::Unnamed | Kind::Audio { coding: Coding::Framed, .. }) {
                observed.codec = None;
                observed.substreams.clear();
            }
            gst::debug!(CAT, "PID {pid}: {observed:?}");
            opening.observed.insert(pid, observed);
            opening.lateness.insert(pid, carried.map_or(0, |it| it.lateness));
        }
        if self.upstream != Upstream::Live || self.first_pmt.as_ref() != Some(&chosen.pmt) {
            let counter = |pid| self.carried(pid).map_or(0, |it| it.first_counter);
            opening.tables = packets::section(Pid::PAT, counter(Pid::PAT), &chosen.pat);
            opening.tables.extend(packets::section(chosen.pmt_pid, counter(chosen.pmt_pid), &chosen.pmt.write()));
        }
        opening.origin = self.origin(chosen).filter(|_| self.upstream != Upstream::Live);
        opening.pmt = Some(chosen.pmt.clone());
        opening
    }

    /// The first PCR, unless a stream starts before it or long after it.
    fn origin(&self, chosen: &Candidate) -> Option<Origin> {
        let timed = chosen.streams.iter().filter(|&&(pid, kind)| kind != Kind::Unnamed || self.is_sent(pid, kind));
        let mut firsts: Vec<_> =
            timed.map(|&(pid, kind)| (kind, self.carried(pid).and_then(|it| it.timestamps))).collect();
        firsts.sort_by_key(|(kind, _)| *kind == Kind::Video);
        let unseen = firsts.iter().any(|(_, times)| times.is_none());
        let firsts: Vec<_> = firsts.iter().filter_map(|(_, times)| Some(times.as_ref()?.first)).collect();
        let clock = self.carried(chosen.pmt.pcr_pid);
        let pcr = clock.and_then(|it| it.pcrs).map(|times| times.first);
        let reference = firsts.first().copied().or(pcr)?;
        let unwrapped = |raw| reference as i64 + ticks_between(reference, raw);
        let related = firsts.iter().map(|&raw| unwrapped(raw)).filter(|time| reference as i64 - time < UNRELATED);
        let earliest = related.min().unwrap_or(reference as i64);
        let pcr = pcr.map(unwrapped).filter(|pcr| (0..UNRELATED).contains(&(earliest - pcr)));
        let time = pcr.unwrap_or(earliest - if unseen { HEAD_ROOM } else { 0 });
        if pcr.is_none() {
            gst::info!(CAT, "there is no PCR shortly before the first timestamp, so the clock starts from that");
        }
        let shift = if time < 0 { UNRELATED + HEAD_ROOM } else { 0 };
        let extension = clock.filter(|_| pcr.is_some()).map_or(0, |it| it.first_pcr_extension);
        let start = Landmark { time: time + shift, shift };
        Some(Origin { pcr_pid: chosen.pmt.pcr_pid, start, extension, by_pcr: pcr.is_some(), lead: earliest - time })
    }
}
