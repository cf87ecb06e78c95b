//! The mixing metadata that an associated service may carry: A/52 E2.2.2 within A/53 Part 6 5.4.

use super::Bsi;
use crate::syntax::as_control::{AsControl, GainByte};
use crate::syntax::bits::BitWriter;

/// The extpgmscl of 0 dB. A step is 1 dB, and 0 mutes.
const UNITY: i32 = 51;
/// Table E2.8, in dB by code. The code after the last mutes.
const CUTS: [i32; 15] = [1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 19, 22, 25, 28];
/// Half the amplitude, in tenths of a dB. That far below the last step of a field, silence is nearer.
const HALF: i32 = 60;
const PAN_STEPS: i32 = 240;

/// What an associated service asks of its main, as coded. A channel scale of `None` is 0 dB.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ProgrammeMix {
    pub extpgmscl: u8,
    pub front: Option<u8>,
    pub centre: Option<u8>,
    /// Also for the two channels by which 7.1 exceeds 5.1.
    pub surround: Option<u8>,
    pub lfe: Option<u8>,
    /// Only a mono service sends it.
    pub panmean: u8,
}

/// The nearest that E-AC-3 can say.
///
/// A channel scale can only turn down. So extpgmscl is the gain of the loudest channel, and each scale is what
/// remains after that has been rounded.
impl From<AsControl> for ProgrammeMix {
    fn from(control: AsControl) -> Self {
        // In tenths of a dB, which are exact. `None` is silence.
        let fade = (control.fade.0 != 0xFF).then(|| -3 * i32::from(control.fade.0));
        let with = |gain: GainByte| Some(fade.filter(|_| gain.0 != 0x80)? + 6 * i32::from(gain.0 as i8));
        let gains = control.gains.unwrap_or_default();
        let levels = [with(gains.front), with(gains.center), with(gains.surround), fade];

        let loudest = levels.into_iter().flatten().max().filter(|&level| level >= 10 * (1 - UNITY) - HALF);
        let extpgmscl = loudest.map_or(0, |level| (UNITY + (level + 5).div_euclid(10)).clamp(1, 63));
        let [front, centre, surround, lfe] = levels.map(|level| match level {
            _ if extpgmscl == 0 || level == loudest => None,
            Some(level) => channel_scale(10 * (extpgmscl - UNITY) - level),
            None => Some(CUTS.len() as u8),
        });
        let panmean = ((control.pan.degrees() / 1.5).round() as i32).rem_euclid(PAN_STEPS) as u8;
        Self { extpgmscl: extpgmscl as u8, front, centre, surround, lfe, panmean }
    }
}

/// The code that is nearest to a cut in tenths of a dB.
fn channel_scale(cut: i32) -> Option<u8> {
    match cut {
        ..=5 => None,
        _ if cut > 10 * CUTS[CUTS.len() - 1] + HALF => Some(CUTS.len() as u8),
        _ => (0..CUTS.len()).min_by_key(|&code| (10 * CUTS[code] - cut).abs()).map(|code| code as u8),
    }
}

impl ProgrammeMix {
    /// From pgmscle to frmmixcfginfoe, for a frame with this header.
    pub(super) fn write(&self, bits: &mut BitWriter, bsi: &Bsi) {
        bits.write(1, false); // pgmscle
        if bsi.acmod == 0 {
            bits.write(1, false); // pgmscl2e
        }
        bits.optional(6, Some(self.extpgmscl));
        if [self.front, self.centre, self.surround, self.lfe] == [None; 4] {
            bits.write(2, 0u8); // mixdef
        } else {
            let mixdata = self.mixdata();
            bits.write(2, 3u8); // mixdef
            bits.write(5, mixdata.len() as u8 - 2); // mixdeflen
            bits.bytes(&mixdata);
        }
        if bsi.acmod == 1 {
            bits.optional(8, Some(self.panmean));
            bits.write(6, 0u8); // paninfo
        } else if bsi.acmod == 0 {
            bits.write(2, 0u8); // paninfoe and paninfo2e
        }
        bits.write(1, false); // frmmixcfginfoe
    }

    /// What follows mixdeflen, filled to whole bytes.
    fn mixdata(&self) -> Vec<u8> {
        let mut bits = BitWriter::default();
        bits.write(1, true); // mixdata2e
        bits.write(5, 0u8); // premixcmpsel, drcsrc and premixcmpscl
        for scale in [self.front, self.centre, self.front, self.surround, self.surround, self.lfe] {
            bits.optional(4, scale);
        }
        bits.write(1, false); // dmixscle
        bits.write(1, self.surround.is_some()); // addche
        if self.surround.is_some() {
            bits.optional(4, self.surround); // extpgmaux1scl
            bits.optional(4, self.surround); // extpgmaux2scl
        }
        bits.write(1, false); // mixdata3e
        bits.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::as_control::{FadeByte, GainBytes, PanByte};

    fn mix(fade: u8, pan: u8, [center, front, surround]: [i8; 3]) -> ProgrammeMix {
        let [center, front, surround] = [center, front, surround].map(|steps| GainByte(steps as u8));
        AsControl::new(FadeByte(fade), PanByte(pan), Some(GainBytes { center, front, surround })).into()
    }

    #[test]
    fn a_fade_alone_goes_to_the_nearest_db_and_needs_no_channel_scale() {
        // 0, -0.3, -0.6, -12, -50.1, -55.8, -56.1 and mute.
        for (fade, extpgmscl) in [(0, 51), (1, 51), (2, 50), (40, 39), (167, 1), (186, 1), (187, 0), (255, 0)] {
            assert_eq!(mix(fade, 0, [0; 3]).extpgmscl, extpgmscl, "fade byte {fade}");
        }
        for mix in (0..=255).map(|fade| mix(fade, 0, [0; 3])) {
            assert_eq!([mix.front, mix.centre, mix.surround, mix.lfe], [None; 4]);
        }
    }

    #[test]
    fn a_raised_channel_raises_the_programme_and_the_others_are_cut_back() {
        // A fade of 12 dB, with the centre 6 dB up, the front 6 dB down and the surrounds muted.
        let expected =
            ProgrammeMix { extpgmscl: 45, front: Some(8), centre: None, surround: Some(15), lfe: Some(5), panmean: 0 };
        assert_eq!(mix(40, 0, [10, -10, -128]), expected);
    }

    #[test]
    fn the_speakers_of_scte_table_8_are_those_of_a52_table_e3_16() {
        for (pan, panmean) in [(0, 0), (0x15, 20), (0x4E, 73), (0x80, 120), (0xB2, 167), (0xEB, 220), (0xFF, 239)] {
            assert_eq!(mix(0, pan, [0; 3]).panmean, panmean);
        }
    }
}
