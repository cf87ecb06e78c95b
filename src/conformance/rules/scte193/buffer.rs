//! The main audio buffer of the system target decoder, 6.6.

use std::collections::VecDeque;

use crate::conformance::analysis::{JUMP, seconds_between};
use crate::conformance::rules::findings::Reporter;
use crate::conformance::rules::table::BUFFER_SIZE;

const SIZE: usize = 8976;
/// Over twenty seconds of frames, which bounds the memory for a programme without a PCR.
const MAX_FRAMES: usize = 1024;

/// The PTS and length of the frames that have arrived and are not yet decoded.
///
/// It is measured at each PCR, where the time is exact, and counts whole frames only. The true
/// peak is never lower.
#[derive(Debug, Default)]
pub struct DecoderBuffer(VecDeque<(u64, usize)>);

impl DecoderBuffer {
    pub fn add(&mut self, pts: u64, len: usize) {
        if self.0.len() == MAX_FRAMES {
            self.0.pop_front();
        }
        self.0.push_back((pts, len));
    }

    pub fn check(&mut self, pcr: u64, out: &mut Reporter) {
        self.0.retain(|&(pts, _)| (f64::MIN_POSITIVE..JUMP).contains(&seconds_between(pcr, pts)));
        let held: usize = self.0.iter().map(|&(_, len)| len).sum();
        out.check(&BUFFER_SIZE, held <= SIZE, || {
            format!("the decoder has to hold {held} bytes; {SIZE} should suffice")
        });
    }
}
