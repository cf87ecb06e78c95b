//! Taking channels to a layout that lacks their speakers, ISO/IEC 14496-3 Amd 4 4.5.2.14.2.

use std::f32::consts::{FRAC_1_SQRT_2, SQRT_2};

use super::layout::{Layout, MAX_CHANNELS};
use crate::syntax::speaker::Speaker::{self, *};
use crate::syntax::speaker::nearest_in_5_1;

/// The broadcaster's levels, as factors.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Downmix {
    pub center: f32,
    pub surround: f32,
    pub lfe: f32,
    /// Lt/Rt instead of Lo/Ro.
    pub matrix_surround: bool,
    /// dmix_a and dmix_b, for the step to 5.1.
    pub a: f32,
    pub b: f32,
    pub gain_to_5_1: f32,
    pub gain_to_stereo: f32,
}

impl Default for Downmix {
    fn default() -> Self {
        let half_power = FRAC_1_SQRT_2;
        Self {
            center: half_power,
            surround: half_power,
            lfe: 0.0,
            matrix_surround: false,
            a: half_power,
            b: half_power,
            gain_to_5_1: 1.0,
            gain_to_stereo: 1.0,
        }
    }
}

/// The older downmix of a program config element, ISO/IEC 14496-3 4.5.1.2.2.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MatrixMixdown {
    surround: f32,
    pseudo_surround: bool,
}

impl MatrixMixdown {
    pub fn new(matrix_mixdown_idx: u8, pseudo_surround_enable: u8) -> Self {
        let surround = [FRAC_1_SQRT_2, 0.5, 0.5 * FRAC_1_SQRT_2, 0.0][usize::from(matrix_mixdown_idx & 3)];
        Self { surround, pseudo_surround: pseudo_surround_enable == 1 }
    }

    /// `others` with these levels, scaled so that the sum cannot overload. It is defined for 3/2 only.
    pub fn applied_to(self, others: Downmix, from: &Layout, to: &Layout) -> Downmix {
        if from.iter().filter(|&&speaker| speaker != Lfe).count() != 5 {
            return others;
        }
        let surround = self.surround;
        let matrix_surround = self.pseudo_surround || others.matrix_surround;
        let (center, scale) = match to.len() {
            // L + C + R + A (Ls + Rs), by way of a stereo pair that meets at half power.
            1 => (0.5, SQRT_2 / (3.0 + 2.0 * surround)),
            _ if matrix_surround => (FRAC_1_SQRT_2, 1.0 / (1.0 + FRAC_1_SQRT_2 + 2.0 * surround)),
            _ => (FRAC_1_SQRT_2, 1.0 / (1.0 + FRAC_1_SQRT_2 + surround)),
        };
        Downmix { center, surround, matrix_surround, gain_to_stereo: scale * others.gain_to_stereo, ..others }
    }
}

impl Downmix {
    /// The factor for each channel of `to`, for one speaker of `from`. Both layouts are by role.
    pub fn weights(&self, speaker: Speaker, from: &Layout, to: &Layout) -> [f32; MAX_CHANNELS] {
        let mut weights = [0.0; MAX_CHANNELS];
        if let Some(channel) = to.index(speaker).filter(|_| from == to) {
            weights[channel] = 1.0;
            return weights;
        }
        let gain = if to.len() <= 2 && from.len() > 2 { self.gain_to_stereo } else { 1.0 };
        for (speaker, factor) in self.step_to_5_1(speaker, from, to) {
            for (speaker, further) in self.step_to_stereo(speaker, from, to) {
                // The last resort also serves mono, where left and right meet at half power.
                let (channel, last) = to.index(speaker).map_or((0, FRAC_1_SQRT_2), |channel| (channel, 1.0));
                weights[channel] += gain * factor * further * last;
            }
        }
        weights
    }

    /// 4.5.2.14.2.2.
    fn step_to_5_1(&self, speaker: Speaker, from: &Layout, to: &Layout) -> [(Speaker, f32); 2] {
        let folds =
            |speaker: Speaker| nearest_in_5_1(speaker) != speaker && from.contains(&speaker) && !to.contains(&speaker);
        let gain = if from.len() > 6 && from.iter().any(|&speaker| folds(speaker)) { self.gain_to_5_1 } else { 1.0 };
        let near = nearest_in_5_1(speaker);
        let one = |speaker, factor| [(speaker, factor), (speaker, 0.0)];
        let shares = match speaker {
            SideLeft | SideRight if folds(RearLeft) || folds(RearCenter) => one(speaker, self.a),
            FrontLeft | FrontRight if folds(TopFrontLeft) => one(speaker, self.a),
            _ if !folds(speaker) => one(speaker, 1.0),
            RearCenter | TopRearCenter => [(SideLeft, self.b), (SideRight, self.b)],
            FrontLeftOfCenter | FrontRightOfCenter => [(FrontCenter, self.a), (near, self.b)],
            _ => one(near, self.b),
        };
        shares.map(|(speaker, factor)| (speaker, factor * gain))
    }

    /// 4.5.2.14.2.1.
    fn step_to_stereo(&self, speaker: Speaker, from: &Layout, to: &Layout) -> [(Speaker, f32); 2] {
        let (left, right) = match speaker {
            // Mono is made from the stereo downmix, centre included.
            _ if to.contains(&speaker) && (to.len() > 1 || from.len() == 1) => return [(speaker, 1.0), (speaker, 0.0)],
            FrontLeft => (1.0, 0.0),
            FrontRight => (0.0, 1.0),
            FrontCenter if from.len() == 1 => (FRAC_1_SQRT_2, FRAC_1_SQRT_2),
            FrontCenter => (self.center, self.center),
            Lfe => (self.lfe, self.lfe),
            _ if self.matrix_surround && to.len() == 2 => (-self.surround, self.surround),
            SideLeft => (self.surround, 0.0),
            _ => (0.0, self.surround),
        };
        [(FrontLeft, left), (FrontRight, right)]
    }
}
