//! Decoding times for video that has only presentation times, as it comes from Matroska.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::syntax::pes::TICKS_PER_SECOND;

/// How many frames may precede one in coded order and follow it on the screen. Encoders use two
/// or three.
const DEPTH: i64 = 4;
const USUAL_FRAME: i64 = TICKS_PER_SECOND as i64 / 25;

/// Gives each frame the earliest presentation time not yet given out, [`DEPTH`] frames behind.
#[derive(Default)]
pub struct DecodingTimes {
    unused: BinaryHeap<Reverse<i64>>,
    /// The PTS and DTS of the frame before.
    last: Option<(i64, i64)>,
}

impl DecodingTimes {
    /// All times are in ticks. Several buffers may share a frame and its PTS.
    pub fn next(&mut self, pts: i64, duration: Option<i64>) -> i64 {
        match self.last {
            Some((same, dts)) if same == pts => return dts,
            Some(_) => {}
            None => {
                let frame = duration.filter(|&ticks| ticks > 0).unwrap_or(USUAL_FRAME);
                self.unused.extend((1..=DEPTH).map(|count| Reverse(pts - count * frame)));
            }
        }
        self.unused.push(Reverse(pts));
        let dts = self.unused.pop().map_or(pts, |earliest| earliest.0);
        self.last = Some((pts, dts));
        dts
    }
}
