//! The noise that a decoder makes up where a stream sends none.

use std::ops::Range;

use multiversion::multiversion;

use crate::syntax::eac3::audblk::BINS;

/// Each value is a hash of a counter, so that many can be worked out side by side.
pub struct Noise {
    counter: u32,
    spectrum: [f32; BINS],
}

impl Noise {
    pub fn new(seed: u32) -> Self {
        Self { counter: hash(seed), spectrum: [0.0; BINS] }
    }

    /// By bin. Those in `bins` have new values, uniform between -1 and 1.
    pub fn spectrum(&mut self, bins: Range<usize>) -> &[f32; BINS] {
        fill(&mut self.spectrum[bins.clone()], self.counter);
        self.counter = self.counter.wrapping_add(bins.len() as u32);
        &self.spectrum
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn fill(values: &mut [f32], mut counter: u32) {
    for value in values {
        *value = hash(counter).cast_signed() as f32 / (1u32 << 31) as f32;
        counter = counter.wrapping_add(1);
    }
}

/// A multiplication carries each bit upwards, and the shift brings the high ones down for the next.
#[inline(always)]
fn hash(value: u32) -> u32 {
    /// Odd, and near 2 to the 32nd divided by the golden ratio.
    const FACTOR: u32 = 0x9E37_79B9;
    (0..3).fold(value, |value, _| (value ^ value >> 15).wrapping_mul(FACTOR))
}
