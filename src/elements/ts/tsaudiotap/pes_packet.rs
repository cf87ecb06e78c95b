//! One PES packet of audio: how long it lasts, and which frames are whole if it has lost bytes.

use super::clock::Elapsed;
use crate::syntax::access_units::{Run, UnitReader};
use crate::syntax::handover;
use crate::syntax::pes::{TICKS_PER_SECOND, Timestamps, ticks_between};

/// No more is kept of a packet whose length is not stated.
const MAX_PAYLOAD: usize = 1 << 18;
/// The most that fits PES_packet_length after the longest header.
const MAX_STATED: usize = 0xFFFF - 3 - 255;
/// How far counting back from the next timestamp may differ from the estimate by bytes, in seconds.
const MAX_DISAGREEMENT: f64 = 0.5;

/// A place in the payload where the continuity counter skipped.
#[derive(Debug, Clone, Copy)]
struct Break {
    at: usize,
    skipped_bytes: usize,
}

#[derive(Debug, Default, Clone)]
pub struct PesPacket {
    /// Empty between packets.
    header: Vec<u8>,
    stated_len: Option<usize>,
    /// The start of a frame that the packet before left unfinished, and then the payload.
    data: Vec<u8>,
    carried_len: usize,
    carried_seconds: f64,
    received: usize,
    breaks: Vec<Break>,
    /// `tsdemux` has been made to drop it.
    pub discarded: bool,
}

impl PesPacket {
    pub fn start(&mut self, header: &[u8], stated_len: Option<usize>) {
        self.header.extend_from_slice(header);
        self.stated_len = stated_len;
        self.discarded = false;
    }

    pub fn extend(&mut self, payload: &[u8]) {
        self.received = self.received.saturating_add(payload.len());
        if self.received <= MAX_PAYLOAD {
            self.data.extend_from_slice(payload);
        }
    }

    pub fn add_break(&mut self, skipped_packets: usize) {
        if self.received <= MAX_PAYLOAD {
            self.breaks.push(Break { at: self.data.len(), skipped_bytes: 184 * skipped_packets });
        }
    }

    pub fn is_short(&self) -> bool {
        self.stated_len.is_some_and(|len| self.received < len)
    }

    /// Whether it has come to its end, but for the packets that the counter has skipped.
    pub fn has_ended_short(&self) -> bool {
        let skipped: usize = self.breaks.iter().map(|it| it.skipped_bytes).sum();
        skipped > 0 && self.stated_len == Some(self.received + skipped)
    }

    /// Whether `tsdemux` would take `more` bytes for the end, although they cannot be.
    pub fn would_end_wrongly(&self, more: usize) -> bool {
        !self.breaks.is_empty() && self.stated_len.is_some_and(|len| self.received + more > len)
    }

    /// A break costs nothing if the length, or else the chain of frames, shows that no byte is missing.
    pub fn is_damaged(&self, mut units: UnitReader) -> bool {
        match self.stated_len {
            _ if self.breaks.is_empty() => false,
            Some(len) => self.received != len,
            None => units.run(&self.data).is_none_or(|run| run.end != self.data.len()),
        }
    }

    /// The duration of the frames that begin in it.
    pub fn elapsed(&self, units: &mut UnitReader) -> Elapsed {
        self.measure(units).0
    }

    /// The same, and gets ready for the next packet.
    pub fn finish(&mut self, units: &mut UnitReader) -> Elapsed {
        let (elapsed, run) = self.measure(units);
        let unfinished = run.filter(|run| !run.broken);
        self.data.drain(..unfinished.map_or(self.data.len(), |run| run.end));
        self.carried_len = self.data.len();
        self.carried_seconds = unfinished.map_or(0.0, |run| run.unfinished_seconds);
        self.header.clear();
        self.breaks.clear();
        self.stated_len = None;
        self.received = 0;
        elapsed
    }

    fn measure(&self, units: &mut UnitReader) -> (Elapsed, Option<Run>) {
        if self.header.is_empty() {
            return (Elapsed::NONE, None);
        }
        let whole = !self.is_damaged(*units) && self.received <= MAX_PAYLOAD;
        let run = whole.then(|| units.run(&self.data)).flatten();
        let seconds = match run {
            Some(run) => run.seconds + run.unfinished_seconds,
            None => self.pieces(*units).iter().map(|(_, run)| run.seconds).sum(),
        };
        let elapsed = Elapsed {
            ticks: (seconds - self.carried_seconds).max(0.0) * TICKS_PER_SECOND as f64,
            frame_ticks: units.unit_seconds.unwrap_or(0.0) * TICKS_PER_SECOND as f64,
            exact: run.is_some_and(|run| !run.broken) && units.unit_seconds.is_some() && !self.is_short(),
            scrambled: false,
        };
        (elapsed, run)
    }

    /// The whole frames between the breaks, each run with the bytes that were skipped before it.
    fn pieces(&self, mut units: UnitReader) -> Vec<(usize, Run)> {
        let mut pieces = Vec::new();
        let (mut from, mut skipped) = (0, 0);
        for next in self.breaks.iter().chain([&Break { at: self.data.len(), skipped_bytes: 0 }]) {
            if let Some(run) = units.run(&self.data[from..next.at]).filter(|run| run.count > 0) {
                pieces.push((skipped, Run { start: from + run.start, end: from + run.end, ..run }));
            }
            from = next.at;
            skipped += next.skipped_bytes;
        }
        pieces
    }

    /// A PES packet for each run of whole frames. `next` are the timestamps of the packet after.
    ///
    /// The time of a run after a break is counted back from `next` if it reaches the end of the
    /// packet, and otherwise follows from how many frames would fit the missing bytes.
    pub fn salvage(&self, units: UnitReader, next: Option<Timestamps>) -> Vec<Vec<u8>> {
        let stamps = Timestamps::read(&self.header);
        let span =
            stamps.zip(next).map(|(own, next)| ticks_between(own.pts, next.pts) as f64 / TICKS_PER_SECOND as f64);
        let last_break = self.breaks.last().map_or(0, |last| last.at);
        // If it was whole and the next has lost its header, the break comes after its end.
        let first_len = self.breaks.first().map(|first| first.at - self.carried_len);
        let passed_on = self.stated_len.is_some() && first_len >= self.stated_len;
        let mut packets = Vec::new();
        // Where the last run ended: in the bytes as they were sent, and in seconds from the PTS.
        let (mut position, mut time) = (0, -self.carried_seconds);
        for (skipped, run) in self.pieces(units) {
            let first = self.breaks.first().is_some_and(|first| run.end <= first.at);
            let mut start = run.start;
            if first {
                // tsdemux has passed on the carried bytes, and the timestamp is for the frame after.
                start = if passed_on { run.end } else { start.max(self.carried_len) };
            } else {
                let (count, missing) = (run.count as f64, (run.start + skipped - position) as f64);
                let frames = (missing * count / (run.end - run.start) as f64).round();
                let estimate = time + frames * run.seconds / count;
                let counted = span.map(|span| span - run.seconds - run.unfinished_seconds);
                let plausible = |counted: &f64| *counted > time - 0.001 && counted - estimate < MAX_DISAGREEMENT;
                time = match counted.filter(|_| run.start >= last_break && !run.broken) {
                    Some(counted) if plausible(&counted) => counted,
                    Some(counted) if counted > -MAX_DISAGREEMENT && counted < time => continue,
                    _ => estimate,
                };
            }
            // The next packet goes on with the unfinished frame.
            let end = if run.start >= last_break && !run.broken && next.is_some() { self.data.len() } else { run.end };
            if start < end && end - start <= MAX_STATED {
                packets.push(self.with_payload(&self.data[start..end], stamps, if first { 0.0 } else { time }));
            }
            position = run.end + skipped;
            time += run.seconds;
        }
        packets
    }

    /// A PES packet with the same header, `seconds` later.
    fn with_payload(&self, payload: &[u8], stamps: Option<Timestamps>, seconds: f64) -> Vec<u8> {
        let mut header = self.header.clone();
        let packet_length = (header.len() - 6 + payload.len()) as u16;
        header[4..6].copy_from_slice(&packet_length.to_be_bytes());
        if let Some(stamps) = stamps {
            stamps.write_shifted(&mut header, (seconds * TICKS_PER_SECOND as f64).round() as i64);
        }
        let recoded = (0..header.len()).map(|at| handover::recode_last(&header[..=at]).unwrap_or(header[at]));
        recoded.chain(payload.iter().copied()).collect()
    }
}
