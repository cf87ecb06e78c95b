//! Spectral extension, A/52 E3.6: the top of the spectrum is a copy of lower bins, blended with noise.

use std::ops::Range;

use super::coupling::{BandStructure, Coordinates, SUBBAND_BINS};
use super::{BINS, FULL_RANGE};
use crate::syntax::bits::BitReader;
use crate::syntax::eac3::Bsi;
use crate::syntax::{Error, Result};

const FIRST_BIN: usize = 25;

impl BandStructure {
    /// defspxbndstrc.
    pub const EXTENSION: Self = Self(0b1_0101_0101_0000_0000);
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Extension {
    pub chinspx: [bool; FULL_RANGE],
    /// The first bin that is copied.
    copy_start: usize,
    subbands: Range<usize>,
    structure: BandStructure,
    spxblnd: [u8; FULL_RANGE],
    coordinates: [Coordinates; FULL_RANGE],
    spxattencod: [Option<u8>; FULL_RANGE],
}

impl Extension {
    /// The bins that are made up.
    pub fn bins(&self) -> Range<usize> {
        FIRST_BIN + SUBBAND_BINS * self.subbands.start..FIRST_BIN + SUBBAND_BINS * self.subbands.end
    }

    fn bands(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        self.structure.bands(self.subbands.clone(), FIRST_BIN)
    }

    /// Reads what follows a set spxinu. The coordinates are kept from `previous`.
    pub(super) fn read_strategy(
        bits: &mut BitReader,
        bsi: &Bsi,
        previous: Option<&Self>,
        structure: &mut BandStructure,
        spxattencod: [Option<u8>; FULL_RANGE],
    ) -> Result<Self> {
        let mut chinspx = [false; FULL_RANGE];
        for extended in &mut chinspx[..bsi.nfchans()] {
            *extended = bsi.acmod == 1 || bits.flag("chinspx")?;
        }
        let spxstrtf: usize = bits.read("spxstrtf", 2)?;
        let spxbegf: usize = bits.read("spxbegf", 3)?;
        let spxendf: usize = bits.read("spxendf", 3)?;
        // Above sub-band 7 a step of either code is two sub-bands.
        let subband = |steps: usize| steps + steps.saturating_sub(7);
        let subbands = subband(spxbegf + 2)..subband(spxendf + 5);
        if subbands.is_empty() || spxstrtf >= subbands.start {
            return Err(Error::invalid("spxbegf", spxbegf as u64));
        }
        if bits.flag("spxbndstrce")? {
            structure.read(bits, "spxbndstrc", subbands.clone())?;
        }
        Ok(Self {
            chinspx,
            copy_start: FIRST_BIN + SUBBAND_BINS * spxstrtf,
            subbands,
            structure: *structure,
            spxblnd: previous.map(|previous| previous.spxblnd).unwrap_or_default(),
            coordinates: previous.map(|previous| previous.coordinates).unwrap_or_default(),
            spxattencod,
        })
    }

    /// `before` is chinspx of the block before. A channel that joins has no spxcoe.
    pub(super) fn read_coordinates(&mut self, bits: &mut BitReader, before: [bool; FULL_RANGE]) -> Result<()> {
        let bands = self.bands().count();
        for (channel, coordinates) in self.coordinates.iter_mut().enumerate() {
            if self.chinspx[channel] && (!before[channel] || bits.flag("spxcoe")?) {
                self.spxblnd[channel] = bits.read("spxblnd", 5)?;
                coordinates.master = bits.read("mstrspxco", 2)?;
                for band in &mut coordinates.bands[..bands] {
                    *band = (bits.read("spxcoexp", 4)?, bits.read("spxcomant", 2)?);
                }
            }
        }
        Ok(())
    }

    /// Fills the extended bins of a channel, E3.6.4. `noise` is uniform between -1 and 1.
    pub fn synthesise(&self, channel: usize, spectrum: &mut [f32; BINS], noise: &[f32; BINS]) {
        let Range { start, end } = self.bins();
        let mut from = self.copy_start;
        // For each band, the level of its copy and whether a seam lies at its start.
        let mut copies = [(0.0, false); BINS / SUBBAND_BINS];
        for (bins, (level, seam)) in self.bands().zip(&mut copies) {
            let wraps = from + bins.len() > start;
            if wraps {
                from = self.copy_start;
            }
            let mut squares = [0.0; SUBBAND_BINS];
            for to in (bins.start..bins.end).step_by(SUBBAND_BINS) {
                if from == start {
                    from = self.copy_start;
                }
                spectrum.copy_within(from..from + SUBBAND_BINS, to);
                for (square, copied) in squares.iter_mut().zip(&spectrum[from..from + SUBBAND_BINS]) {
                    *square += copied * copied;
                }
                from += SUBBAND_BINS;
            }
            let energy: f32 = squares.iter().sum();
            *level = (energy / bins.len() as f32).sqrt();
            *seam = wraps || bins.start == start;
        }

        if let Some(spxattencod) = self.spxattencod[channel] {
            let step = (-f32::from(spxattencod + 1) / 15.0).exp2();
            let notch = [1, 2, 3, 2, 1].map(|depth| step.powi(depth));
            for (bins, _) in self.bands().zip(copies).filter(|&(_, (_, seam))| seam) {
                for (coefficient, gain) in spectrum[bins.start - 2..].iter_mut().zip(notch) {
                    *coefficient *= gain;
                }
            }
        }

        for (band, (bins, (level, _))) in self.bands().zip(copies).enumerate() {
            let middle = (bins.start + bins.len() / 2) as f32;
            let noise_share = (middle / end as f32 - f32::from(self.spxblnd[channel]) / 32.0).clamp(0.0, 1.0);
            let gain = 32.0 * self.coordinates[channel].value(band, 2);
            let (copy_gain, noise_gain) =
                (gain * (1.0 - noise_share).sqrt(), gain * level * (3.0 * noise_share).sqrt());
            for (coefficient, noise) in spectrum[bins.clone()].iter_mut().zip(&noise[bins]) {
                *coefficient = copy_gain * *coefficient + noise_gain * noise;
            }
        }
    }
}
