//! The one place that decides when a programme's audio and pictures are due.
//!
//! `tsdemux` makes its timestamps from the PTS and the PCR, and gets them wrong unless the PCR is
//! dense, steady and ahead of every PTS. So the stream is mended before it gets there. All streams
//! pass through the same `tsdemux`, and so stay in sync, with its own segments and seeking.
//!
//! 1. **The timestamps are the truth, and the frames in an audio stream outrank them.** An audio
//!    timestamp that is near the count of frames since the last is jitter: see [`jitter`].
//! 2. **A step forward is missing audio if time was seen to pass**, in another stream or in the
//!    PCR, or if it is under half a second. It stays, and the mixer fills it with silence.
//! 3. **Any other step is a leap**, and what follows it is looked at first: see [`leap`]. If the
//!    whole programme leaps, all of it is shifted alike, so that the audio runs on without a hole.
//! 4. **The PCR only follows**: see [`pcr`]. A good one passes unchanged.
//! 5. **After a seek** the shift is that of the part of the file: see [`landmarks`].
//!
//! Input in a TIME segment (live, HLS) has arrival times, to which `tsdemux` ties the PCR. There
//! only the first rule applies.
//!
//! Times are 90 kHz ticks that do not wrap. "Raw" ones are the 33 bits in the stream.

mod jitter;
mod landmarks;
mod leap;
mod pcr;

use std::collections::BTreeMap;

use jitter::Smoother;
pub use landmarks::Landmark;
use landmarks::Landmarks;
pub use leap::{Leap, Verdict};
pub use pcr::MAX_LAG;
use pcr::Pcr;

use super::CAT;
use super::packets::Replacement;
use crate::syntax::pes::{TICKS_PER_SECOND, ticks_between};
use crate::syntax::ts::{Packet, Pid};

pub const SECOND: i64 = TICKS_PER_SECOND as i64;
/// A step forward of up to this much needs no other evidence that audio is missing.
const MAX_PLAIN_GAP: i64 = SECOND / 2;
/// The streams of a programme are multiplexed no further apart than this.
const MAX_SKEW: i64 = 2 * SECOND;
/// A timestamp further than this from the rest of the programme is on another clock.
pub const UNRELATED: i64 = 10 * SECOND;
/// How long audio may have been scrambled when nothing else tells the time.
const MAX_SCRAMBLED: i64 = 60 * SECOND;

/// The audio between two timestamps of a stream.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Elapsed {
    pub ticks: f64,
    /// The duration of one frame, or 0.
    pub frame_ticks: f64,
    /// Every frame was counted. Otherwise `ticks` is a lower bound.
    pub exact: bool,
    pub scrambled: bool,
}

impl Elapsed {
    pub const NONE: Self = Self { ticks: 0.0, frame_ticks: 0.0, exact: true, scrambled: false };
    pub const UNKNOWN: Self = Self { exact: false, ..Self::NONE };

    pub fn then(self, more: Self) -> Self {
        Self {
            ticks: self.ticks + more.ticks,
            frame_ticks: if more.frame_ticks > 0.0 { more.frame_ticks } else { self.frame_ticks },
            exact: self.exact && more.exact,
            scrambled: self.scrambled || more.scrambled,
        }
    }
}

/// The timestamp of a PES packet of audio or video.
#[derive(Debug, Clone, Copy)]
pub struct Stamp {
    pub pid: Pid,
    pub raw: u64,
    /// `None` for video.
    pub audio: Option<Elapsed>,
}

/// What is known of one stream's timestamps.
#[derive(Debug, Clone)]
struct Track {
    audio: bool,
    shift: i64,
    /// After a join: how many more timestamps are from before it, and the shift from then on.
    next_shift: Option<(u32, i64)>,
    last: i64,
    /// The step to `last`.
    interval: i64,
    /// How far a timestamp may go back without being a leap.
    tolerance: i64,
    /// [`Clock::newest`] and [`Pcr::progress`] at `last`.
    newest_then: i64,
    pcr_then: i64,
    smoother: Smoother,
}

impl Track {
    fn new(stamp: Stamp, shift: i64) -> Self {
        Self {
            audio: stamp.audio.is_some(),
            shift,
            next_shift: None,
            last: 0,
            interval: 0,
            tolerance: if stamp.audio.is_some() { jitter::MAX_JITTER } else { 0 },
            newest_then: 0,
            pcr_then: 0,
            smoother: Smoother::default(),
        }
    }

    /// The shift for its next timestamp.
    fn due_shift(&self) -> i64 {
        self.next_shift.filter(|&(before, _)| before == 0).map_or(self.shift, |(_, shift)| shift)
    }

    /// Where its next timestamp would be if nothing were missing.
    fn end(&self, audio: Option<Elapsed>) -> i64 {
        let counted = audio.filter(|elapsed| elapsed.ticks > 0.0);
        self.last + counted.map_or(self.interval, |elapsed| elapsed.ticks.round() as i64)
    }

    /// Whether `time` follows on, going by this stream alone.
    fn leads_to(&self, time: i64, audio: Option<Elapsed>) -> bool {
        let elapsed = audio.unwrap_or(Elapsed::UNKNOWN);
        let uncounted = if elapsed.exact { 0 } else { self.interval };
        (-self.tolerance..=MAX_PLAIN_GAP + uncounted).contains(&(time - self.last - elapsed.ticks as i64))
    }
}

/// The time of `raw` under `shift`: of those that its 33 bits can stand for, the one nearest `near`.
fn unwrap(raw: u64, shift: i64, near: i64) -> i64 {
    near + ticks_between(near as u64, raw.wrapping_add_signed(shift))
}

fn seconds(ticks: i64) -> f64 {
    ticks as f64 / SECOND as f64
}

#[derive(Debug, Default)]
pub struct Clock {
    tracks: BTreeMap<Pid, Track>,
    /// For the streams that have no track.
    shift: i64,
    /// The latest time of any track.
    newest: Option<i64>,
    /// Where the audio ended that has left the PMT.
    audio_end: Option<i64>,
    /// `None` leaves the PCR, and the leaps, to `tsdemux`.
    pcr: Option<Pcr>,
    landmarks: Landmarks,
    /// On the timestamp that comes next.
    verdict: Option<Verdict>,
}

impl Clock {
    /// A clock that takes charge of the PCR on `pid`, which starts at `start`.
    pub fn in_charge(pid: Pid, start: Landmark, extension: u16) -> Self {
        let pcr = Some(Pcr::new(pid, start.time, extension));
        Self { shift: start.shift, pcr, landmarks: Landmarks::new(start), ..Self::default() }
    }

    pub fn is_in_charge(&self) -> bool {
        self.pcr.is_some()
    }

    pub fn set_end(&mut self, offset: u64, end: Landmark) {
        self.landmarks.insert(offset, end);
    }

    pub fn set_pcr_pid(&mut self, pid: Pid) {
        if let Some(pcr) = &mut self.pcr {
            pcr.move_to(pid);
        }
    }

    /// The shift for subtitles and data.
    pub fn shift(&self) -> i64 {
        self.shift
    }

    /// Forgets the streams that are no longer `listed`. `elapsed` tells of those that were audio.
    pub fn retain(&mut self, listed: impl Fn(Pid) -> bool, elapsed: impl Fn(Pid) -> Option<Elapsed>) {
        for (pid, track) in self.tracks.extract_if(.., |&pid, _| !listed(pid)) {
            if track.audio {
                self.audio_end = self.audio_end.max(Some(track.end(elapsed(pid))));
            }
        }
    }

    /// Reading stops at `offset`, and goes on somewhere else.
    pub fn jump(&mut self, offset: u64) {
        self.mark(offset);
        self.tracks.clear();
        self.newest = None;
        self.audio_end = None;
        self.verdict = None;
        if let Some(pcr) = &mut self.pcr {
            pcr.jump();
        }
    }

    fn mark(&mut self, offset: u64) {
        if let Some(time) = self.pcr.as_ref().and_then(Pcr::now) {
            self.landmarks.insert(offset, Landmark { time, shift: self.shift });
        }
    }

    /// The look-ahead that has to come before [`Self::place`], if `stamp` is a leap.
    pub fn leap(&self, stamp: Stamp) -> Option<Leap> {
        let (pcr, newest) = (self.pcr.as_ref()?, self.newest?);
        let follows = match self.tracks.get(&stamp.pid) {
            _ if self.verdict.is_some() => true,
            None => (unwrap(stamp.raw, self.shift, newest) - newest).abs() <= MAX_SKEW,
            Some(track) if track.due_shift() != track.shift => true,
            Some(track) => {
                let time = unwrap(stamp.raw, track.shift, track.last);
                let passed = (newest - track.newest_then).max(pcr.progress - track.pcr_then + pcr.interval);
                let scrambled = stamp.audio.is_some_and(|elapsed| elapsed.scrambled);
                let latest = track.last + MAX_PLAIN_GAP + passed.max(if scrambled { MAX_SCRAMBLED } else { 0 });
                track.leads_to(time, stamp.audio) || (track.end(stamp.audio)..=latest).contains(&time)
            }
        };
        (!follows).then(|| Leap::new(self, stamp.pid, newest))
    }

    pub fn resolve(&mut self, verdict: Verdict) {
        self.verdict = Some(verdict);
    }

    /// By how many ticks to move the timestamps of a PES packet that starts at `offset`. PCRs that
    /// have to go before it are added to `out`.
    pub fn place(&mut self, stamp: Stamp, offset: u64, out: &mut Replacement) -> i64 {
        if !self.tracks.contains_key(&stamp.pid) {
            self.add_track(stamp, offset);
        }
        let verdict = self.verdict.take();
        if let Some(Verdict::Join { shift, still_before }) = &verdict {
            gst::info!(CAT, "the programme's clock steps by {:.3} s at byte {offset}", seconds(self.shift - shift));
            self.shift = *shift;
            self.mark(offset);
            for (pid, track) in &mut self.tracks {
                track.next_shift = Some((still_before.get(pid).copied().unwrap_or(0), *shift));
            }
        }
        let Some(track) = self.tracks.get_mut(&stamp.pid) else { return 0 };
        let mut shift = track.due_shift();
        track.next_shift = track.next_shift.and_then(|(before, shift)| Some((before.checked_sub(1)?, shift)));
        if let Some(Verdict::OwnClock { shift: own }) = verdict {
            gst::info!(CAT, "PID {} alone steps by {:.3} s at byte {offset}", stamp.pid, seconds(shift - own));
            shift = own;
            if track.audio && track.interval > 0 {
                self.shift = own;
            }
        }
        let mut time = unwrap(stamp.raw, shift, track.last);
        match verdict {
            Some(Verdict::Damaged) => {
                gst::info!(CAT, "PID {}: the timestamp at byte {offset} is damaged", stamp.pid);
                time = track.end(stamp.audio);
            }
            // Pictures out of order that have no DTS.
            Some(Verdict::Stands) if !track.audio => track.tolerance = track.tolerance.max(track.last - time),
            _ => {}
        }
        let follows_on = std::mem::replace(&mut track.shift, shift) == shift;
        let mut due = time;
        if let Some(elapsed) = stamp.audio {
            due = track.smoother.smooth(stamp.pid, time, Elapsed { exact: elapsed.exact && follows_on, ..elapsed });
        }
        let newest = *self.newest.insert(self.newest.map_or(time, |newest| newest.max(time)));
        track.interval = (time - track.last).clamp(0, MAX_SKEW);
        track.last = time;
        track.newest_then = newest;
        track.pcr_then = self.pcr.as_ref().map_or(0, |pcr| pcr.progress);
        let earliest = self.earliest();
        if let Some(pcr) = &mut self.pcr {
            due = due.max(pcr.origin);
            pcr.follow(due, earliest.unwrap_or(due), out);
        }
        ticks_between(stamp.raw, due as u64)
    }

    fn add_track(&mut self, stamp: Stamp, offset: u64) {
        let mut shift = self.shift;
        let mut near = self.newest.unwrap_or(stamp.raw as i64);
        if let (Some(pcr), None) = (&mut self.pcr, self.newest) {
            let running = pcr.now();
            near = running.unwrap_or_else(|| {
                let landing = self.landmarks.land(offset, stamp.raw);
                gst::debug!(CAT, "byte {offset} is at {:.3} s", seconds(landing.time - pcr.origin));
                self.shift = landing.shift;
                pcr.start_at(landing.time);
                landing.time
            });
            shift = self.shift;
            let distance = unwrap(stamp.raw, shift, near) - near;
            if running.is_some() && distance.abs() > 2 * UNRELATED {
                gst::info!(CAT, "PID {} is {:.3} s from the rest of the programme", stamp.pid, seconds(distance));
                shift -= distance;
            }
        }
        // One that has leapt starts from where the programme is.
        let last = if self.verdict.is_some() { near } else { unwrap(stamp.raw, shift, near) };
        self.tracks.insert(stamp.pid, Track { last, ..Track::new(stamp, shift) });
    }

    /// The streams that have not fallen silent.
    fn running(&self) -> impl Iterator<Item = (Pid, &Track)> {
        let tracks = self.tracks.iter().map(|(&pid, track)| (pid, track));
        tracks.filter(|(_, track)| Some(track.newest_then + track.interval + MAX_SKEW) >= self.newest)
    }

    /// The time that every running stream has reached.
    fn earliest(&self) -> Option<i64> {
        self.running().map(|(_, track)| track.last).min()
    }

    /// Mends the PCR of `packet` in `out`.
    pub fn place_pcr(&mut self, packet: Packet, raw: u64, out: &mut Replacement) {
        let earliest = self.earliest();
        if let Some(pcr) = &mut self.pcr {
            pcr.pass(packet.pid(), raw, self.shift, earliest, out);
        }
    }

    /// Adds the first PCR to `out`.
    pub fn start(&mut self, out: &mut Replacement) {
        if let Some(pcr) = &mut self.pcr {
            pcr.show(out);
        }
    }
}
