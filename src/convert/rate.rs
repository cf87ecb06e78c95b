//! The length of each frame for a bit rate.

use crate::syntax::eac3::FrameSize;
use crate::syntax::framing::AC3_BIT_RATES;

pub struct BitRate {
    /// Into [`AC3_BIT_RATES`].
    index: usize,
    /// What the frames so far lack of the rate, in 147ths of a word.
    owed: usize,
}

impl BitRate {
    pub fn nearest(bit_rate: u32) -> Self {
        let distance = |&index: &usize| (1000 * AC3_BIT_RATES[index]).abs_diff(bit_rate as usize);
        Self { index: (0..AC3_BIT_RATES.len()).min_by_key(distance).unwrap_or(0), owed: 0 }
    }

    /// Whether an AC-3 frame has this rate.
    pub fn is_that_of(&self, frame: &[u8]) -> bool {
        frame.get(4).is_some_and(|codes| usize::from(codes & 0x3F) / 2 == self.index)
    }

    /// At 44.1 kHz a frame is no whole number of words, so some take one more.
    pub fn next_frame(&mut self, fscod: usize) -> FrameSize {
        if fscod == 1 {
            self.owed += AC3_BIT_RATES[self.index] * 320 % 147;
        }
        let frmsizecod = 2 * self.index + self.owed / 147;
        self.owed %= 147;
        FrameSize { fscod: fscod as u8, frmsizecod: frmsizecod as u8 }
    }
}
