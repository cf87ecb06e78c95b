//! Looking past a leap in one stream's timestamps, to see what the rest of the programme does.

use std::collections::BTreeMap;

use super::{Clock, MAX_PLAIN_GAP, MAX_SKEW, SECOND, Stamp, Track, UNRELATED, unwrap};
use crate::syntax::ts::Pid;

/// The look-ahead ends when any stream has gone on for this long.
const WINDOW: i64 = MAX_SKEW + SECOND / 2;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Verdict {
    /// The rest of the programme goes on, and the step is small enough to be meant.
    Stands,
    /// The stream's next timestamp is back where it was.
    Damaged,
    /// The stream goes on by another clock than the rest.
    OwnClock { shift: i64 },
    /// The whole programme leaps. `still_before` counts each stream's timestamps until it does.
    Join { shift: i64, still_before: BTreeMap<Pid, u32> },
}

/// A stream's first timestamp after its leap.
#[derive(Debug, Clone, Copy)]
struct Landing {
    /// Where the stream had got to.
    end: i64,
    time: i64,
    /// The next timestamp has followed on.
    confirmed: bool,
}

#[derive(Debug)]
struct Watched {
    track: Track,
    /// It was running when the look-ahead began.
    running: bool,
    stamps_before: u32,
    /// How long it has gone on for, since the look-ahead began or since its leap.
    progress: i64,
    landing: Option<Landing>,
}

impl Watched {
    /// The shift that makes it follow on.
    fn closing_shift(&self) -> Option<i64> {
        self.landing.map(|landing| self.track.shift + landing.end - landing.time)
    }
}

#[derive(Debug)]
pub struct Leap {
    first: Pid,
    streams: BTreeMap<Pid, Watched>,
    shift: i64,
    newest: i64,
    audio_end: Option<i64>,
    damaged: bool,
}

impl Leap {
    pub(super) fn new(clock: &Clock, first: Pid, newest: i64) -> Self {
        let watched = |(pid, track): (Pid, &Track)| {
            let track = Track { shift: track.next_shift.map_or(track.shift, |(_, shift)| shift), ..track.clone() };
            (pid, Watched { track, running: true, stamps_before: 0, progress: 0, landing: None })
        };
        let audio_end = clock.audio_end.filter(|&end| end > newest - MAX_SKEW);
        let streams = clock.running().map(watched).collect();
        Self { first, streams, shift: clock.shift, newest, audio_end, damaged: false }
    }

    /// Takes each timestamp, from the one that leapt on.
    pub fn push(&mut self, stamp: Stamp) {
        let Some(watched) = self.streams.get_mut(&stamp.pid) else { return self.watch_new(stamp) };
        let time = unwrap(stamp.raw, watched.track.shift, watched.track.last);
        let (follows, end) = (watched.track.leads_to(time, stamp.audio), watched.track.end(stamp.audio));
        match &mut watched.landing {
            None if follows => watched.stamps_before += 1,
            None => {
                watched.landing = Some(Landing { end, time, confirmed: false });
                watched.progress = 0;
            }
            Some(landing) if !landing.confirmed && !follows && watched.running => {
                let by_old_clock = landing.end + end - landing.time;
                if (time - by_old_clock).abs() < (time - end).abs().min(MAX_PLAIN_GAP) {
                    self.damaged |= stamp.pid == self.first;
                    watched.landing = None;
                    watched.stamps_before += 2;
                } else {
                    landing.confirmed = true;
                }
            }
            Some(landing) => landing.confirmed = true,
        }
        if follows {
            watched.progress += (time - watched.track.last).max(0);
        }
        watched.track.last = time;
    }

    /// A stream that is new, or has been silent, would go on from where the programme is.
    fn watch_new(&mut self, stamp: Stamp) {
        let time = unwrap(stamp.raw, self.shift, self.newest);
        let end = self.audio_end.filter(|_| stamp.audio.is_some()).unwrap_or(self.newest);
        let track = Track { last: time, ..Track::new(stamp, self.shift) };
        let landing = Some(Landing { end, time, confirmed: false });
        self.streams.insert(stamp.pid, Watched { track, running: false, stamps_before: 0, progress: 0, landing });
    }

    pub fn is_done(&self) -> bool {
        let all = || self.streams.values();
        let confirmed = self.streams.get(&self.first).and_then(|first| first.landing).is_some_and(|it| it.confirmed);
        let all_leapt = all().all(|it| it.landing.is_some()) && all().any(|it| it.track.audio);
        self.damaged || confirmed && all_leapt || all().any(|it| it.progress >= WINDOW)
    }

    pub fn verdict(&self) -> Verdict {
        if self.damaged {
            return Verdict::Damaged;
        }
        let Some((first, landing)) = self.streams.get(&self.first).and_then(|it| Some((it, it.landing?))) else {
            return Verdict::Stands;
        };
        let step = landing.time - landing.end;
        let running = || self.streams.values().filter(|it| it.running);
        let goes_on = running().any(|it| it.landing.is_none() && it.progress >= MAX_PLAIN_GAP);
        let leaps = running().any(|it| it.landing.is_some()) || running().next().is_none();
        if leaps && !goes_on {
            // The greatest shift leaves no audio to overlap. Without audio, a pause in the pictures stays.
            let audio = |running| self.streams.values().filter(move |it| it.track.audio && it.running == running);
            let closing = |running| audio(running).filter_map(Watched::closing_shift).max();
            let silent = || first.closing_shift().filter(|_| !(0..=UNRELATED).contains(&step));
            let new_audio = || closing(false).filter(|_| self.audio_end.is_some());
            let still_before = self.streams.iter().map(|(&pid, it)| (pid, it.stamps_before)).collect();
            let shift = closing(true).or_else(new_audio).or_else(silent);
            return shift.map_or(Verdict::Stands, |shift| Verdict::Join { shift, still_before });
        }
        let by_programme = landing.time - first.track.shift + self.shift;
        let back = if first.running { SECOND } else { UNRELATED };
        if first.track.shift != self.shift && (by_programme - self.newest).abs() <= MAX_SKEW {
            Verdict::OwnClock { shift: self.shift }
        } else if (-back..=UNRELATED).contains(&step) {
            Verdict::Stands
        } else {
            Verdict::OwnClock { shift: first.track.shift - step }
        }
    }
}
