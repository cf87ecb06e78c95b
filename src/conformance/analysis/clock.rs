//! The time in a programme, in seconds from the start of the stream.

use crate::syntax::multiplex::TimeBase;
use crate::syntax::pes::{TICKS_PER_SECOND, ticks_between};

/// Timestamps further apart than this many seconds are of different time bases.
pub const JUMP: f64 = 10.0;

/// `to - from` in seconds.
pub fn seconds_between(from: u64, to: u64) -> f64 {
    ticks_between(from, to) as f64 / TICKS_PER_SECOND as f64
}

/// Follows the PCR, or the PTS until there is one. It runs on through wraps and jumps.
#[derive(Debug, Default)]
pub struct Clock {
    now: f64,
    /// The timestamp that `now` stands for.
    ticks: Option<u64>,
    has_pcr: bool,
    /// How long the first audio waited to be presented.
    delay: Option<f64>,
}

impl Clock {
    pub fn starting_at(now: f64) -> Self {
        Self { now, ..Self::default() }
    }

    pub fn now(&self) -> f64 {
        self.now
    }

    /// `signalled` is what discontinuity_indicator says. A jump that it does not announce is a new time base too.
    pub fn follow_pcr(&mut self, pcr: u64, signalled: TimeBase) -> TimeBase {
        if signalled == TimeBase::New || !self.has_pcr {
            self.ticks = None;
        }
        self.has_pcr = true;
        self.advance(pcr)
    }

    pub fn follow_pts(&mut self, pts: u64) {
        // Streams are multiplexed a little ahead of each other.
        let behind = self.ticks.is_some_and(|ticks| (-JUMP..0.0).contains(&seconds_between(ticks, pts)));
        if !self.has_pcr && !behind {
            self.advance(pts);
        }
    }

    fn advance(&mut self, to: u64) -> TimeBase {
        let step = self.ticks.replace(to).map(|from| seconds_between(from, to));
        let Some(step) = step.filter(|step| (0.0..JUMP).contains(step)) else { return TimeBase::New };
        self.now += step;
        TimeBase::Continues
    }

    /// When audio with this PTS is heard, counted so that the first is heard as it arrives.
    pub fn presentation_time(&mut self, pts: u64) -> f64 {
        let wait = self.ticks.map(|ticks| seconds_between(ticks, pts)).filter(|wait| wait.abs() < JUMP);
        match wait {
            Some(wait) if self.has_pcr => self.now + wait - *self.delay.get_or_insert(wait),
            _ => self.now + wait.unwrap_or(0.0),
        }
    }
}

/// The PTS of each frame, counted on from the last that a PES header gave.
#[derive(Debug, Default)]
pub struct Timestamps(Option<(u64, f64)>);

impl Timestamps {
    /// The PTS of a frame that lasts `seconds`, and to which its PES header may give one.
    pub fn next(&mut self, given: Option<u64>, seconds: f64) -> Option<u64> {
        let (pts, since) = given.map(|pts| (pts, 0.0)).or(self.0)?;
        self.0 = Some((pts, since + seconds));
        Some(pts + (since * TICKS_PER_SECOND as f64).round() as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_runs_on_through_a_wrap_and_stands_still_over_a_jump() {
        use TimeBase::{Continues, New};
        let mut clock = Clock::default();
        let follows =
            [(1 << 33) - 45_000, 45_000, 900_000_000, 900_009_000].map(|pcr| clock.follow_pcr(pcr, Continues));
        assert_eq!(follows, [New, Continues, New, Continues]);
        assert!((clock.now() - 1.1).abs() < 1e-9);
    }

    #[test]
    fn a_first_pcr_with_discontinuity_indicator_is_the_clock_like_any_other() {
        let mut clock = Clock::default();
        clock.follow_pcr(0, TimeBase::New);
        // Audio is sent ahead of its time, here by 0.7 s.
        clock.follow_pts(63_000);
        assert_eq!(clock.follow_pcr(9_000, TimeBase::Continues), TimeBase::Continues);
        assert!((clock.now() - 0.1).abs() < 1e-9);
    }
}
