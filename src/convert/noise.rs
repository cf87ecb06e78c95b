//! The noise that a decoder makes up where a stream sends none.

/// A linear congruential generator, of which only the high bits count.
pub struct Noise(u32);

impl Noise {
    pub fn new(seed: u16) -> Self {
        Self(u32::from(seed).wrapping_mul(0x9E37_79B9))
    }

    /// Uniform between -1 and 1.
    #[inline]
    pub fn uniform(&mut self) -> f32 {
        self.0 = self.0.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        self.0.cast_signed() as f32 / (1u32 << 31) as f32
    }

    /// With a variance of 1.
    #[inline]
    pub fn unit(&mut self) -> f32 {
        3f32.sqrt() * self.uniform()
    }
}
