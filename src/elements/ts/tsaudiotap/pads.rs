//! What the tap adds to the audio pads of its `tsdemux`: the PMT, timestamps where there is no PCR,
//! and word that a stream is idle.

use gst::ClockTime;
use gst::prelude::*;

use super::rewriter::Rewriter;
use crate::meta::events::heartbeat;
use crate::meta::signalling::Signalling;
use crate::support::plumbing::DemuxPad;
use crate::syntax::pes::{TICKS_PER_SECOND, ticks_between};
use crate::syntax::ts::Pid;

/// A stream counts as idle up to this long before the newest audio of the others. The distance
/// grows with how late the stream is multiplexed.
const MIN_LAG: ClockTime = ClockTime::from_mseconds(450);
const MAX_LAG: ClockTime = ClockTime::from_mseconds(1500);
const LAG_MARGIN: ClockTime = ClockTime::from_mseconds(150);
const HEARTBEAT: ClockTime = ClockTime::from_mseconds(40);
/// Room for a stream that starts before the first one seen, when there is no PCR.
const HEAD_ROOM: u64 = TICKS_PER_SECOND / 2;
/// Several seconds of audio, which gives a descrambler time to start.
const SCRAMBLED_PACKETS: usize = 500;

#[derive(Debug)]
struct AudioPad {
    pad: gst::Pad,
    stream: DemuxPad,
    announced: Option<Signalling>,
    has_data: bool,
    has_timestamps: bool,
    /// The time of its last buffer or heartbeat.
    reached: Option<ClockTime>,
    lag: ClockTime,
    /// Its last buffer was far ahead of all others.
    leapt: bool,
}

/// Something to push once the lock has been released.
pub enum Extra {
    Event(gst::Pad, gst::Event),
    Buffer(gst::Pad, gst::Buffer),
}

impl Extra {
    pub fn push(self) {
        // Whatever goes wrong downstream, the demuxer's own next push meets it too.
        match self {
            Self::Event(pad, event) => drop(pad.push_event(event)),
            Self::Buffer(pad, buffer) => drop(pad.push(buffer)),
        }
    }
}

#[derive(Debug, Default)]
pub struct AudioPads {
    pads: Vec<AudioPad>,
    /// The last PTS, and its distance in ticks from time zero.
    clock: Option<(u64, i64)>,
}

impl AudioPads {
    pub fn add(&mut self, pad: &gst::Pad, stream: DemuxPad) {
        let before = self.pads.iter().find(|other| other.stream.pid == stream.pid);
        let (lag, reached) = before.map_or((MIN_LAG, None), |before| (before.lag, before.reached));
        let pad = pad.clone();
        self.pads.push(AudioPad {
            pad,
            stream,
            announced: None,
            has_data: false,
            has_timestamps: false,
            reached,
            lag,
            leapt: false,
        });
    }

    pub fn remove(&mut self, pad: &gst::Pad) {
        self.pads.retain(|other| other.pad != *pad);
    }

    pub fn flush(&mut self) {
        self.pads.iter_mut().for_each(|pad| pad.reached = None);
    }

    /// The tables for each pad that lacks them; with `changes`, also for those that have old ones.
    pub fn announce(&mut self, rewriter: &Rewriter, changes: bool) -> Vec<Extra> {
        let due = self.pads.iter_mut().filter(|pad| changes || pad.announced.is_none());
        due.filter_map(|pad| {
            let latest = signalling(rewriter, pad.stream).filter(|latest| pad.announced.as_ref() != Some(latest))?;
            Some(Extra::Event(pad.pad.clone(), pad.announced.insert(latest).to_event()))
        })
        .collect()
    }

    /// Takes a buffer on its way out of `pad`, and returns what has to go before it.
    pub fn pass(&mut self, pad: &gst::Pad, buffer: &mut gst::Buffer, rewriter: &mut Rewriter) -> Vec<Extra> {
        let mut extras = self.announce(rewriter, false);
        let Some(index) = self.pads.iter().position(|other| other.pad == *pad) else { return extras };
        let this = &mut self.pads[index];
        this.has_timestamps |= buffer.pts().is_some();
        let first = !std::mem::replace(&mut this.has_data, true);
        if let Some(audio) = rewriter.audio.get_mut(&this.stream.pid) {
            let orphan = if first { audio.take_orphan() } else { Vec::new() };
            if !orphan.is_empty() {
                extras.push(Extra::Buffer(pad.clone(), gst::Buffer::from_mut_slice(orphan)));
                buffer.make_mut().unset_flags(gst::BufferFlags::DISCONT);
            }
            if let Some(pts) = (!this.has_timestamps).then(|| audio.take_pts(buffer.size())).flatten() {
                let time = self.time_without_pcr(pts);
                buffer.make_mut().set_pts(time);
            }
        }
        if let Some(time) = buffer.pts() {
            extras.extend(self.heartbeats(index, time));
        }
        extras
    }

    /// From a file with no PCR, `tsdemux` gives no timestamps at all.
    fn time_without_pcr(&mut self, pts: u64) -> Option<ClockTime> {
        let ticks = self.clock.map_or(HEAD_ROOM as i64, |(last, ticks)| ticks + ticks_between(last, pts)).max(0);
        self.clock = Some((pts, ticks));
        ClockTime::SECOND.mul_div_round(ticks as u64, TICKS_PER_SECOND)
    }

    /// `tsdemux` reports an idle stream only every two seconds, which is more than a queue holds.
    fn heartbeats(&mut self, index: usize, time: ClockTime) -> Vec<Extra> {
        let newest = self.pads.iter().filter_map(|pad| pad.reached).max();
        let this = &mut self.pads[index];
        // One damaged timestamp must not declare the other streams idle. A real jump has a second.
        let leaps = newest.is_some_and(|newest| time > newest.saturating_add(MAX_LAG));
        if !std::mem::replace(&mut this.leapt, leaps) && leaps {
            return Vec::new();
        }
        if let Some(lateness) = newest.and_then(|newest| newest.checked_sub(time)).filter(|&late| late < MAX_LAG) {
            this.lag = this.lag.max(lateness + LAG_MARGIN).min(MAX_LAG);
        }
        // The clock has stepped back, and the others' times no longer compare.
        if this.reached.replace(time).is_some_and(|before| before > time.saturating_add(2 * MAX_LAG)) {
            self.pads.iter_mut().for_each(|pad| pad.reached = Some(time));
        }
        let generation = self.pads[index].stream.generation;
        let others = self.pads.iter_mut().filter(|pad| pad.stream.generation == generation);
        others
            .filter_map(|other| {
                let idle_until = time.checked_sub(other.lag)?;
                let due = other.reached.is_none_or(|reached| reached.saturating_add(HEARTBEAT) <= idle_until);
                let segment = due.then(|| other.pad.sticky_event::<gst::event::Segment>(0))??;
                let start = segment.segment().downcast_ref::<ClockTime>()?.start()?;
                (idle_until >= start).then(|| {
                    other.reached = Some(idle_until);
                    Extra::Event(other.pad.clone(), heartbeat::new(idle_until))
                })
            })
            .collect()
    }

    /// An audio PID of the programme, if all that is sent on them is scrambled.
    pub fn scrambled(&self, rewriter: &Rewriter, at_end: bool) -> Option<Pid> {
        let streams = self.pads.iter().filter_map(|pad| Some((pad, rewriter.audio.get(&pad.stream.pid)?.scrambled)));
        let (worst, count) = streams.clone().max_by_key(|&(_, count)| count)?;
        let clear = streams.clone().any(|(pad, count)| pad.has_data && (count == 0 || at_end));
        (!clear && count >= if at_end { 1 } else { SCRAMBLED_PACKETS }).then_some(worst.stream.pid)
    }
}

pub fn signalling(rewriter: &Rewriter, stream: DemuxPad) -> Option<Signalling> {
    let mut pmts = rewriter.tables.pmts.values().filter(|pmt| pmt.streams.iter().any(|other| other.pid == stream.pid));
    let pmt = pmts.find(|pmt| stream.program_number.is_none_or(|number| number == pmt.program_number))?.clone();
    let eac3_details = rewriter.tables.channels.get(&pmt.program_number).and_then(|channel| channel.eac3_details);
    Some(Signalling { pid: stream.pid, pmt, eac3_details })
}
