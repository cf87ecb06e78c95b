//! Reading a transport stream ahead of `tsdemux`, and deciding which packets to change or put in.

use std::collections::BTreeMap;

use super::CAT;
use super::audio_pid::{AudioPid, is_scrambled};
use super::carriage::Carriage;
use super::clock::{Clock, Leap, Stamp};
use super::discovery::Opening;
use super::look_ahead::PastLeap;
use super::packets::{self, Bytes, Replacement};
use super::relabel::Relabel;
use crate::syntax::pes::Timestamps;
use crate::syntax::psi::{Pmt, PmtStream};
use crate::syntax::tables::Tables;
use crate::syntax::ts::{PACKET_LEN, Packet, Packetizer, Pid};

/// `tsdemux` reads nothing until it has this many bytes from which to tell the packet size.
const DEMUXER_LOCK: usize = 4 * 208;
/// A scan ends once it has put in this many packets.
const MAX_ADDED: usize = 1000;
/// Fewer in a row may be bit errors.
const SCRAMBLED_PACKETS: usize = 3;

/// What the packets of a PID are to the tap.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PidKind {
    None,
    Table,
    Audio,
    /// Video, subtitles or data of the programme.
    Other,
}

/// What `tsdemux` finds in a PMT.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum StreamTypes {
    #[default]
    AsSent,
    /// Audio that it does not know is shown as audio that it does.
    Relabelled,
}

/// The outcome of [`Rewriter::scan`].
#[derive(Debug, Default)]
pub struct Pass {
    /// How many bytes are done with. The next scan starts with the others.
    pub used: usize,
    /// The packets to change, by offset.
    replacements: Vec<(usize, Replacement)>,
    added: usize,
    stride: usize,
    pub tables_changed: bool,
    pub warning: Option<String>,
    /// It has to be fed the bytes after `used`, and be given to [`Rewriter::resume`], before the next scan.
    pub look_ahead: Option<PastLeap>,
}

impl Pass {
    pub fn adds_packets(&self) -> bool {
        self.added > 0
    }

    pub fn changes_packets(&self) -> bool {
        !self.replacements.is_empty()
    }

    /// The `used` bytes as `tsdemux` is to have them.
    pub fn rewritten(&self, bytes: &[u8]) -> Vec<u8> {
        let mut all = Vec::with_capacity(bytes.len() + self.added * self.stride);
        let mut from = 0;
        for (at, replacement) in &self.replacements {
            all.extend_from_slice(&bytes[from..*at]);
            packets::write(&mut all, &replacement.before, self.stride);
            all.extend_from_slice(&replacement.packet);
            from = at + PACKET_LEN;
        }
        all.extend_from_slice(&bytes[from..]);
        all
    }

    /// The same in place, if no packets are added.
    pub fn rewrite_in_place(&self, bytes: &mut [u8]) {
        for (at, replacement) in &self.replacements {
            bytes[*at..at + PACKET_LEN].copy_from_slice(&replacement.packet);
        }
    }
}

#[derive(Debug)]
pub struct Rewriter {
    pub tables: Tables,
    pub audio: BTreeMap<Pid, AudioPid>,
    pub clock: Clock,
    /// The programme that the demuxer is asked for.
    pub wanted: Option<u16>,
    /// The PMT of the one that it plays. While that is not known, the audio of all is followed.
    pub pmt: Option<Pmt>,
    /// The PIDs whose bytes were audio at the start.
    pub recognised: BTreeMap<Pid, Carriage>,
    /// An audio PID of the programme on which scrambled packets have come.
    pub scrambled: Option<Pid>,
    /// A PES packet of its audio has started in the clear.
    pub has_had_audio: bool,
    /// The PAT and the PMT to put first.
    preamble: Vec<Bytes>,
    follows_one_programme: bool,
    /// A PMT without audio has been held back, and no other has come since.
    withheld: bool,
    /// By programme; `None` leaves every PMT as it is.
    relabels: Option<BTreeMap<u16, Relabel>>,
    packetizer: Packetizer,
    /// The bytes read since the last jump.
    since_jump: usize,
    damaged_sections: u64,
    /// By PID. Nearly all packets are video, and cost only this look-up and two flags.
    kinds: Vec<PidKind>,
}

/// The timestamps of an audio or video PES packet that starts in `packet`.
pub fn stamp_of(packet: Packet, kind: PidKind, audio: Option<&AudioPid>) -> Option<(Stamp, Timestamps)> {
    let (stamps, audio) = match (kind, audio) {
        _ if !packet.starts_unit() || is_scrambled(packet) => return None,
        (PidKind::Audio, Some(audio)) => audio.timestamps(packet).map(|(stamps, elapsed)| (stamps, Some(elapsed)))?,
        (PidKind::Other, _) => (Timestamps::read(packet.payload()).filter(|stamps| stamps.is_video())?, None),
        _ => return None,
    };
    Some((Stamp { pid: packet.pid(), raw: stamps.decoding_time(), audio }, stamps))
}

impl Rewriter {
    pub fn new(stream_types: StreamTypes) -> Self {
        let mut rewriter = Self {
            tables: Tables::default(),
            audio: BTreeMap::new(),
            clock: Clock::default(),
            wanted: None,
            pmt: None,
            recognised: BTreeMap::new(),
            scrambled: None,
            has_had_audio: false,
            preamble: Vec::new(),
            follows_one_programme: false,
            withheld: false,
            relabels: (stream_types == StreamTypes::Relabelled).then(BTreeMap::new),
            packetizer: Packetizer::default(),
            since_jump: 0,
            damaged_sections: 0,
            kinds: vec![PidKind::None; Pid::COUNT],
        };
        rewriter.follow_tables();
        rewriter
    }

    /// Acts on what the look-ahead at the start has found.
    pub fn open(&mut self, opening: &mut Opening) {
        self.follows_one_programme = true;
        self.pmt = opening.pmt.clone();
        self.recognised = std::mem::take(&mut opening.recognised);
        self.preamble = std::mem::take(&mut opening.tables);
        if let Some(origin) = opening.origin {
            self.clock = Clock::in_charge(origin.pcr_pid, origin.start, origin.extension);
        }
    }

    pub fn resume(&mut self, look_ahead: &PastLeap) {
        self.clock.resolve(look_ahead.verdict());
    }

    pub fn has_packets(&self) -> bool {
        self.packetizer.stride().is_some()
    }

    /// The next bytes do not follow on from the last.
    pub fn jump(&mut self) {
        self.packetizer.jump();
        self.since_jump = 0;
        for audio in self.audio.values_mut() {
            audio.jump();
        }
    }

    /// `data` is at `offset` in the source. The scan ends after a packet that changes the tables,
    /// so that the change can be announced in its place in the stream.
    pub fn scan(&mut self, data: &[u8], offset: u64) -> Pass {
        let mut pass = Pass::default();
        let mut packetizer = std::mem::take(&mut self.packetizer);
        let earliest_stop = DEMUXER_LOCK.saturating_sub(self.since_jump);
        let mut leap = None;
        pass.used = packetizer.scan(data, |at, packet| {
            let kind = self.kinds[packet.pid().index()];
            let plain = kind == PidKind::None || kind == PidKind::Other && !packet.starts_unit();
            if plain && packet.pcr().is_none() && self.preamble.is_empty() || packet.errored() {
                return true;
            }
            leap = self.read(packet, at, offset.saturating_add(at as u64), &mut pass).err().map(|leap| (at, leap));
            leap.is_none() && pass.added < MAX_ADDED && !(pass.tables_changed && at >= earliest_stop)
        });
        if let Some((at, leap)) = leap {
            pass.used = at;
            packetizer.back_up();
            let packets = packetizer.clone().into();
            pass.look_ahead = Some(PastLeap::new(*leap, packets, self.kinds.clone(), self.audio.clone()));
        }
        pass.stride = packetizer.stride().unwrap_or(PACKET_LEN);
        self.since_jump = self.since_jump.saturating_add(pass.used);
        self.packetizer = packetizer;
        pass
    }

    /// Kept out of line, so that the loop over the other packets stays small.
    #[inline(never)]
    fn read(&mut self, packet: Packet, at: usize, offset: u64, pass: &mut Pass) -> Result<(), Box<Leap>> {
        let pid = packet.pid();
        let mut out = Replacement::of(packet);
        // Live, what comes before the first PMT would only be late.
        if !self.preamble.is_empty() && (self.clock.is_in_charge() || self.tables.pat.values().any(|&it| it == pid)) {
            self.put_preamble(&mut out, pass);
        }
        let kind = self.kinds[pid.index()];
        let stamp = stamp_of(packet, kind, self.audio.get(&pid));
        if let Some(leap) = stamp.filter(|_| out.before.is_empty()).and_then(|(stamp, _)| self.clock.leap(stamp)) {
            gst::debug!(CAT, "PID {pid}: the timestamp at byte {offset} leaps; looking ahead");
            return Err(Box::new(leap));
        }
        if let Some(raw) = packet.pcr() {
            self.clock.place_pcr(packet, raw, &mut out);
        }
        if let Some((stamp, stamps)) = stamp {
            let ticks = self.clock.place(stamp, offset, &mut out);
            if ticks != 0 {
                stamps.write_shifted(out.payload(), ticks);
            }
        } else if kind == PidKind::Other
            && packet.starts_unit()
            && !packet.scrambled()
            && self.clock.shift() != 0
            && let Some(stamps) = Timestamps::read(packet.payload())
        {
            stamps.write_shifted(out.payload(), self.clock.shift());
        }
        match kind {
            PidKind::Table => self.read_table(&mut out, pass),
            PidKind::Audio => self.read_audio(packet, &mut out, pass),
            PidKind::Other | PidKind::None => {}
        }
        if !out.before.is_empty() || out.packet != *packet.0 {
            pass.added += out.before.len();
            pass.replacements.push((at, out));
        }
        Ok(())
    }

    /// With its tables first, `tsdemux` takes the chosen programme and loses nothing before the PMT.
    fn put_preamble(&mut self, out: &mut Replacement, pass: &mut Pass) {
        // tsdemux divides by the offset of the first PCR.
        out.before.push(packets::null());
        self.clock.start(out);
        let preamble = std::mem::take(&mut self.preamble);
        for packet in &preamble {
            self.tables.push(Packet(packet));
        }
        self.follow_tables();
        pass.tables_changed = true;
        for packet in &preamble {
            out.before.push(self.relabel(Packet(packet)).unwrap_or(*packet));
        }
    }

    fn read_audio(&mut self, packet: Packet, out: &mut Replacement, pass: &mut Pass) {
        let pid = packet.pid();
        let Some(audio) = self.audio.get_mut(&pid) else { return };
        let scrambled_before = audio.scrambled;
        audio.push(packet, out);
        if audio.scrambled > 0 {
            self.scrambled.get_or_insert(pid);
        } else if packet.starts_unit() {
            self.has_had_audio = true;
        }
        if audio.scrambled == SCRAMBLED_PACKETS && scrambled_before < SCRAMBLED_PACKETS {
            pass.warning = Some(format!("The audio on PID {pid} is scrambled. It is silent until it is clear again."));
        }
    }

    fn read_table(&mut self, out: &mut Replacement, pass: &mut Pass) {
        let bytes = out.packet;
        let (packet, pid) = (Packet(&bytes), Packet(&bytes).pid());
        let update = self.tables.push(packet);
        if let Some(error) = update.damage {
            self.damaged_sections += 1;
            if self.damaged_sections.is_power_of_two() {
                pass.warning = Some(format!("A table on PID {pid} is ignored: {error}."));
            }
        }
        if update.changed {
            if self.withhold_pmt() {
                return out.drop_payload();
            }
            pass.tables_changed = true;
            self.follow_tables();
            let on_this_pid =
                self.tables.pmts.values().filter(|pmt| self.tables.pat.get(&pmt.program_number) == Some(&pid));
            for stream in on_this_pid.flat_map(|pmt| &pmt.streams) {
                if let Some(audio) = self.audio.get_mut(&stream.pid) {
                    audio.keep_remainder();
                }
            }
        }
        let own_pid = self.pmt.as_ref().and_then(|pmt| self.tables.pat.get(&pmt.program_number));
        self.withheld &= own_pid.is_some_and(|&pid| self.tables.last_section(pid).is_none());
        out.packet = self.relabel(packet).unwrap_or(bytes);
    }

    /// Some segmenters head each segment with a PMT that lacks the audio, for which `tsdemux` would
    /// replace its pads twice. One that drops all audio counts only when it comes twice in a row.
    fn withhold_pmt(&mut self) -> bool {
        let Some(old) = self.pmt.as_ref().filter(|_| !self.withheld && !self.audio.is_empty()) else { return false };
        let Some(new) = self.tables.pmts.get(&old.program_number) else { return false };
        let kept = |stream: &PmtStream| old.streams.contains(stream) && !self.audio.contains_key(&stream.pid);
        self.withheld = new.streams.iter().all(kept);
        if self.withheld {
            gst::debug!(CAT, "PMT version {} drops all audio, and is held back until it is repeated", new.version);
            self.tables.restore(old.clone());
        }
        self.withheld
    }

    fn relabel(&mut self, packet: Packet) -> Option<Bytes> {
        let on_this_pid = |(number, _): &(&u16, _)| self.tables.pat.get(number) == Some(&packet.pid());
        let relabels = self.relabels.iter_mut().flatten().filter(on_this_pid);
        let mut patched = None;
        for (_, relabel) in relabels {
            patched = relabel.push(packet).or(patched);
        }
        patched
    }

    /// How a stream is carried, if it is audio.
    pub fn carriage(&self, pmt: &Pmt, stream: &PmtStream) -> Option<Carriage> {
        let recognised = || self.recognised.get(&stream.pid).copied().filter(|_| Carriage::is_unnamed(stream));
        Carriage::signalled(pmt, stream).or_else(recognised)
    }

    /// The demuxer has exposed a stream of this programme.
    pub fn follow_programme(&mut self, number: u16) {
        if self.pmt.as_ref().is_none_or(|pmt| pmt.program_number != number) {
            self.pmt = self.tables.pmts.get(&number).cloned();
            self.follow_tables();
        }
    }

    fn follow_tables(&mut self) {
        let (pat, pmts) = (&self.tables.pat, &self.tables.pmts);
        let playing = self.pmt.as_ref().map(|pmt| pmt.program_number).filter(|number| pat.contains_key(number));
        let first = || pmts.keys().next().copied().filter(|_| self.follows_one_programme);
        // It keeps its programme until it has the PMT of another.
        if let Some(pmt) = playing.or(self.wanted).or_else(first).and_then(|number| pmts.get(&number)) {
            self.pmt = Some(pmt.clone());
            self.clock.set_pcr_pid(pmt.pcr_pid);
        }
        let followed: Vec<_> = self.pmt.as_ref().map_or_else(|| pmts.values().collect(), |pmt| vec![pmt]);
        let mut kinds = vec![PidKind::None; Pid::COUNT];
        for pid in self.tables.pids() {
            kinds[pid.index()] = PidKind::Table;
        }
        let mut codings = BTreeMap::new();
        for (pmt, stream) in followed.iter().flat_map(|&pmt| pmt.streams.iter().map(move |stream| (pmt, stream))) {
            let kind = &mut kinds[stream.pid.index()];
            if *kind == PidKind::None {
                let carriage = self.carriage(pmt, stream);
                *kind = if carriage.is_some() { PidKind::Audio } else { PidKind::Other };
                codings.extend(carriage.map(|carriage| (stream.pid, carriage.coding)));
            }
        }
        let unchanged = |pid: Pid| kinds[pid.index()] == self.kinds[pid.index()];
        self.clock.retain(unchanged, |pid| self.audio.get(&pid).map(AudioPid::elapsed));
        self.kinds = kinds;
        self.audio.retain(|pid, _| codings.contains_key(pid));
        for (pid, coding) in codings {
            self.audio.entry(pid).or_insert_with(|| AudioPid::new(pid, coding)).set_coding(coding);
        }
        if self.relabels.is_some() {
            let relabel = |pmt| Relabel::for_pmt(pmt, |stream| self.carriage(pmt, stream));
            let pmts = self.tables.pmts.iter();
            let relabels: BTreeMap<_, _> = pmts.filter_map(|(&number, pmt)| Some((number, relabel(pmt)?))).collect();
            for number in relabels.keys() {
                gst::debug!(CAT, "tsdemux is shown the PMT of programme {number} in a form that it can use");
            }
            self.relabels = Some(relabels);
        }
    }

    pub fn damaged_sections(&self) -> u64 {
        self.damaged_sections
    }
}
