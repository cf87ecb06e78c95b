//! Gains in decibels.

use std::ops::{Add, Sub};

/// A gain or a loudness. Minus infinity is silence.
#[derive(Debug, Default, Clone, Copy, PartialEq, PartialOrd)]
pub struct Db(pub f32);

impl Db {
    pub const MUTE: Self = Self(f32::NEG_INFINITY);

    pub fn of(factor: f32) -> Self {
        Self(20.0 * factor.log10())
    }

    /// The factor for samples. What is too quiet to hear is 0, so no fade can reach denormals.
    pub fn factor(self) -> f32 {
        match self.0 {
            0.0 => 1.0,
            ..-160.0 => 0.0,
            db => (db * (std::f32::consts::LOG2_10 / 20.0)).exp2(),
        }
    }

    /// The gain `part` of the way from 0 dB. A mute is approached like the deepest fade.
    pub fn part(self, part: f32) -> Self {
        if part >= 1.0 { self } else { Self(self.0.max(-76.5) * part) }
    }
}

impl Add for Db {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Sub for Db {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}
