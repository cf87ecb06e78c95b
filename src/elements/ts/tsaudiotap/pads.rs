//! What the tap adds to the audio pads of its `tsdemux`: the PMT, a segment that
//! starts in time, and word that a stream is idle.

use std::collections::BTreeMap;

use gst::ClockTime;
use gst::prelude::*;

use super::CAT;
use super::audio_pid::AudioPid;
use super::discovery::Opening;
use super::rewriter::Rewriter;
use crate::meta::events::heartbeat;
use crate::meta::signalling::Signalling;
use crate::support::plumbing::DemuxPad;
use crate::syntax::pes::TICKS_PER_SECOND;
use crate::syntax::ts::Pid;

/// A stream counts as idle up to this long before the newest audio of the others. The distance
/// grows with how late the stream is multiplexed.
const MIN_LAG: ClockTime = ClockTime::from_mseconds(450);
const MAX_LAG: ClockTime = ClockTime::from_mseconds(1500);
const LAG_MARGIN: ClockTime = ClockTime::from_mseconds(150);
const HEARTBEAT: ClockTime = ClockTime::from_mseconds(40);

#[derive(Debug)]
struct AudioPad {
    pad: gst::Pad,
    stream: DemuxPad,
    announced: Option<Signalling>,
    has_data: bool,
    /// The time of its last buffer or heartbeat.
    reached: Option<ClockTime>,
    lag: ClockTime,
    /// Its last buffer was far ahead of all others.
    leapt: bool,
}

impl AudioPad {
    /// The gap event that is due once another stream has reached `time`.
    fn heartbeat(&mut self, time: ClockTime) -> Option<Extra> {
        let idle_until = time.checked_sub(self.lag)?;
        let due = self.reached.is_none_or(|reached| reached.saturating_add(HEARTBEAT) <= idle_until);
        let segment = due.then(|| self.pad.sticky_event::<gst::event::Segment>(0))??;
        if idle_until < segment.segment().downcast_ref::<ClockTime>()?.start()? {
            return None;
        }
        gst::trace!(CAT, obj = self.pad, "idle until {idle_until}");
        self.reached = Some(idle_until);
        Some(Extra::Event(self.pad.clone(), heartbeat::new(idle_until)))
    }
}

/// Which pads are sent the tables.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Announce {
    ToNew,
    ToAll,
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
            Self::Event(pad, event) => {
                pad.push_event(event);
            }
            Self::Buffer(pad, buffer) => {
                if let Err(flow) = pad.push(buffer) {
                    gst::debug!(CAT, obj = pad, "the bytes that were cut off meet {flow}");
                }
            }
        }
    }
}

#[derive(Debug, Default)]
pub struct AudioPads {
    pads: Vec<AudioPad>,
    /// How late the look-ahead found each stream to be multiplexed, in ticks.
    lateness: BTreeMap<Pid, i64>,
    pub has_had_pictures: bool,
    /// The timestamp of the earliest stream, if the look-ahead has found it.
    earliest: Option<ClockTime>,
    first_segment: Option<gst::Segment>,
}

impl AudioPads {
    pub fn expect(&mut self, opening: &Opening) {
        self.lateness = opening.lateness.clone();
        // One tick earlier, since time zero may be a fraction of one after the origin.
        let ticks = opening.origin.map(|origin| origin.lead.unsigned_abs().saturating_sub(1));
        self.earliest = ticks.and_then(|ticks| ClockTime::SECOND.mul_div_floor(ticks, TICKS_PER_SECOND));
    }

    /// `tsdemux` starts its first segment with the streams that it has seen by its first buffer.
    /// Audio that is multiplexed behind that picture, but due before it, would be clipped.
    pub fn start_in_time(&mut self, event: &gst::event::Segment) -> Option<gst::Event> {
        let is_first = self.first_segment.get_or_insert_with(|| event.segment().clone()) == event.segment();
        let mut segment = event.segment().downcast_ref::<ClockTime>()?.clone();
        let (start, earliest) = (segment.start()?, self.earliest.filter(|_| is_first)?);
        if start <= earliest + ClockTime::MSECOND {
            return None;
        }
        gst::debug!(CAT, "the first segment starts at {earliest}, not at {start}");
        segment.set_start(earliest);
        segment.set_time(earliest);
        segment.set_position(earliest);
        Some(gst::event::Segment::builder(&segment).seqnum(event.seqnum()).build())
    }

    pub fn add(&mut self, pad: &gst::Pad, stream: DemuxPad) {
        let before = self.pads.iter().find(|other| other.stream.pid == stream.pid);
        let ticks = self.lateness.get(&stream.pid).map_or(0, |ticks| ticks.unsigned_abs());
        let lateness = ClockTime::from_mseconds(ticks * 1000 / TICKS_PER_SECOND);
        let lag = if lateness < MAX_LAG { (lateness + LAG_MARGIN).clamp(MIN_LAG, MAX_LAG) } else { MIN_LAG };
        let (lag, reached) = before.map_or((lag, None), |before| (before.lag, before.reached));
        let pad = pad.clone();
        self.pads.push(AudioPad { pad, stream, announced: None, has_data: false, reached, lag, leapt: false });
    }

    pub fn remove(&mut self, pad: &gst::Pad) {
        self.pads.retain(|other| other.pad != *pad);
    }

    pub fn flush(&mut self) {
        for pad in &mut self.pads {
            pad.reached = None;
        }
        self.earliest = None;
    }

    /// The tables for each pad that lacks them or, for all, has old ones.
    pub fn announce(&mut self, rewriter: &Rewriter, to: Announce) -> Vec<Extra> {
        let due = self.pads.iter_mut().filter(|pad| to == Announce::ToAll || pad.announced.is_none());
        due.filter_map(|pad| {
            let latest = signalling(rewriter, pad.stream).filter(|latest| pad.announced.as_ref() != Some(latest))?;
            Some(Extra::Event(pad.pad.clone(), pad.announced.insert(latest).to_event()))
        })
        .collect()
    }

    /// Takes a buffer on its way out of `pad`, and returns what has to go before it.
    pub fn pass(&mut self, pad: &gst::Pad, buffer: &mut gst::Buffer, rewriter: &mut Rewriter) -> Vec<Extra> {
        let mut extras = self.announce(rewriter, Announce::ToNew);
        let Some(index) = self.pads.iter().position(|other| other.pad == *pad) else { return extras };
        let this = &mut self.pads[index];
        let first = !std::mem::replace(&mut this.has_data, true);
        let audio = rewriter.audio.get_mut(&this.stream.pid).filter(|_| first);
        if let Some(remainder) = audio.map(AudioPid::take_remainder).filter(|remainder| !remainder.is_empty()) {
            gst::debug!(CAT, obj = pad, "{} bytes that the change of PMT cut off go first", remainder.len());
            extras.push(Extra::Buffer(pad.clone(), gst::Buffer::from_mut_slice(remainder)));
            buffer.make_mut().unset_flags(gst::BufferFlags::DISCONT);
        }
        if let Some(time) = buffer.pts() {
            extras.extend(self.heartbeats(index, time));
        }
        extras
    }

    /// The same for the list that a PES packet of Opus becomes.
    pub fn pass_list(&mut self, pad: &gst::Pad, list: &gst::BufferList, rewriter: &Rewriter) -> Vec<Extra> {
        let mut extras = self.announce(rewriter, Announce::ToNew);
        let index = self.pads.iter().position(|other| other.pad == *pad);
        if let Some((index, time)) = index.zip(list.get(0).and_then(|first| first.pts())) {
            self.pads[index].has_data = true;
            extras.extend(self.heartbeats(index, time));
        }
        extras
    }

    /// While audio is scrambled, the pictures tell the time for it.
    pub fn pass_picture(&mut self, time: Option<ClockTime>, rewriter: &Rewriter) -> Vec<Extra> {
        self.has_had_pictures = true;
        let is_scrambled = |pad: &&mut AudioPad| rewriter.audio.get(&pad.stream.pid).is_some_and(|it| it.scrambled > 0);
        self.pads.iter_mut().filter(is_scrambled).filter_map(|pad| pad.heartbeat(time?)).collect()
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
            for pad in &mut self.pads {
                pad.reached = Some(time);
            }
        }
        let generation = self.pads[index].stream.generation;
        let others = self.pads.iter_mut().filter(|pad| pad.stream.generation == generation);
        others.filter_map(|other| other.heartbeat(time)).collect()
    }
}

pub fn signalling(rewriter: &Rewriter, stream: DemuxPad) -> Option<Signalling> {
    let mut pmts = rewriter.tables.pmts.values().filter(|pmt| pmt.streams.iter().any(|other| other.pid == stream.pid));
    let pmt = pmts.find(|pmt| stream.program_number.is_none_or(|number| number == pmt.program_number))?.clone();
    let eac3_details = rewriter.tables.channels.get(&pmt.program_number).and_then(|channel| channel.eac3_details);
    Some(Signalling { pid: stream.pid, pmt, eac3_details })
}
