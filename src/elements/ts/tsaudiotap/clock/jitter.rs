//! Telling jitter in the timestamps of an audio stream from audio that is missing.
//!
//! Audio goes missing in whole frames. So a timestamp that is not where the frames since the last
//! one end is replaced by that count, unless:
//!
//! - packets were lost, so that the count is not known;
//! - it is more than [`MAX_JITTER`] off;
//! - it is off by whole frames, and the timestamps before it or after it are exact.
//!
//! Any other offset that stays is taken up a little at a time, which changes no sample.

use super::{CAT, Elapsed, SECOND};
use crate::syntax::ts::Pid;

pub const MAX_JITTER: i64 = SECOND / 10;
const MILLISECOND: f64 = SECOND as f64 / 1000.0;
/// Timestamps that have been through a container with a clock of milliseconds are this exact.
const ROUNDING: f64 = 1.5 * MILLISECOND;
/// How much of an offset is taken up with each PES packet.
const SLEW: f64 = 0.5 * MILLISECOND;
/// How near a step has to be to a whole number of frames, in ticks.
const WHOLE_FRAMES: f64 = 3.0;
/// Exact steps in a row after which the jitter is over.
const STEADY: u32 = 5;

#[derive(Debug, Default, Clone)]
pub struct Smoother {
    /// The last timestamp as it was sent, and how far that was after the one put in its place.
    last: Option<(i64, f64)>,
    /// The exact steps that it still takes.
    unsteady: u32,
}

impl Smoother {
    /// The timestamp to put in the place of `time`.
    pub fn smooth(&mut self, pid: Pid, time: i64, elapsed: Elapsed) -> i64 {
        let Some((last, carried)) = self.last.replace((time, 0.0)).filter(|_| elapsed.exact) else { return time };
        let is_whole =
            |ticks: f64| (ticks - (ticks / elapsed.frame_ticks).round() * elapsed.frame_ticks).abs() <= WHOLE_FRAMES;
        let step = (time - last) as f64 - elapsed.ticks;
        let exact = step.abs() <= ROUNDING;
        let mut offset = carried + step;
        if offset.abs() > MAX_JITTER as f64 {
            offset = 0.0;
        } else if self.unsteady == 0 && (exact || is_whole(step)) {
            offset = carried - carried.clamp(-SLEW, SLEW);
        } else {
            self.unsteady = if exact { self.unsteady - 1 } else { STEADY };
            if self.unsteady == 0 && is_whole(offset) {
                offset = 0.0;
            }
        }
        let kept = carried + step - offset;
        if kept.abs() > ROUNDING + SLEW {
            gst::debug!(CAT, "PID {pid}: the audio steps by {:.1} ms", kept / MILLISECOND);
        }
        if offset != 0.0 {
            gst::log!(CAT, "PID {pid}: a timestamp is moved by {:.1} ms to follow on", -offset / MILLISECOND);
        }
        self.last = Some((time, offset));
        time - offset.round() as i64
    }
}
