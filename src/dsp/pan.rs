//! Placing a mono service among the speakers, at constant power.

use std::f32::consts::FRAC_PI_2;

use super::layout::{Layout, MAX_CHANNELS};
use crate::syntax::as_control::PanByte;
use crate::syntax::speaker::Speaker::{self, *};

/// A direction, in degrees clockwise from the centre, with the front speakers at 30 and the
/// surrounds at 110.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Pan {
    pub degrees: f32,
    /// The direction when there are only front speakers.
    frontal: f32,
}

impl Pan {
    /// From -180 to 180. In stereo, all beyond a speaker is at that speaker (SCTE 193-2 7.6).
    pub fn new(degrees: f32) -> Self {
        Self { degrees, frontal: degrees.clamp(-30.0, 30.0) }
    }

    /// SCTE 193-2 Table 8 puts 0x15 and 0x4E exactly on the speakers.
    pub fn from_byte(byte: PanByte) -> Self {
        Self::new(to_degrees(f32::from(byte.0 as i8), [21.0, 78.0, 128.0]))
    }

    /// A/52 Tables E3.15 to E3.17. In stereo, a sound behind the listener crosses over.
    pub fn from_panmean(panmean: u8) -> Self {
        let steps = match panmean {
            ..120 => f32::from(panmean),
            120..240 => f32::from(panmean) - 240.0,
            _ => 0.0,
        };
        let frontal = (1.5 * steps.abs().min(120.0 - steps.abs())).min(30.0).copysign(steps);
        Self { degrees: to_degrees(steps, [20.0, 73.0, 120.0]), frontal }
    }

    /// The direction `part` of the way from the centre.
    pub fn part(self, part: f32) -> Self {
        Self { degrees: self.degrees * part, frontal: self.frontal * part }
    }

    /// The factor for each channel of a layout by role.
    pub fn weights(self, layout: &Layout) -> [f32; MAX_CHANNELS] {
        let ring = layout.iter().enumerate().filter_map(|(channel, &speaker)| Some((channel, direction(speaker)?)));
        let surrounds = ring.clone().any(|(_, degrees)| degrees.abs() > 90.0);
        let wanted = if surrounds { self.degrees } else { self.frontal };
        let nearest = |side: f32| {
            let distances =
                ring.clone().map(|(channel, degrees)| (channel, (side * (degrees - wanted)).rem_euclid(360.0)));
            distances.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
        };
        let ((before, behind), (after, ahead)) = (nearest(-1.0), nearest(1.0));
        let mut weights = [0.0; MAX_CHANNELS];
        if before == after {
            weights[before] = 1.0;
        } else {
            (weights[after], weights[before]) = (FRAC_PI_2 * behind / (behind + ahead)).sin_cos();
        }
        weights
    }
}

/// Maps a coded direction, given the codes of the front speaker, the surround and straight behind.
fn to_degrees(steps: f32, [front, surround, behind]: [f32; 3]) -> f32 {
    let along = |from: f32, to: f32| ((steps.abs() - from) / (to - from)).clamp(0.0, 1.0);
    (30.0 * along(0.0, front) + 80.0 * along(front, surround) + 70.0 * along(surround, behind)).copysign(steps)
}

/// Of the speakers that a pan uses.
fn direction(speaker: Speaker) -> Option<f32> {
    Some(match speaker {
        FrontCenter => 0.0,
        FrontLeftOfCenter => -15.0,
        FrontRightOfCenter => 15.0,
        FrontLeft => -30.0,
        FrontRight => 30.0,
        SideLeft => -110.0,
        SideRight => 110.0,
        RearLeft => -150.0,
        RearRight => 150.0,
        RearCenter => 180.0,
        _ => return None,
    })
}
