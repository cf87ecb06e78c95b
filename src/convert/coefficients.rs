//! The transform coefficients of a block, as a decoder has them before its inverse transform.

use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use multiversion::multiversion;

use super::noise::Noise;
use crate::syntax::Result;
use crate::syntax::eac3::audblk::{
    BINS, Block, CPL, Channel, Coupling, Extension, FULL_RANGE, Mantissas, Rematrixing, SLOTS, Spectra, exponent_scale,
    unpack_mantissas,
};

/// The peak of the dither in a mantissa without bits (A/52 7.3.4). Decoders may choose, and these are
/// FFmpeg's.
const DITHER: f32 = FRAC_1_SQRT_2;
/// A half in each of the six mantissas of the adaptive hybrid transform, which add up in every block.
const TRANSFORMED_DITHER: f32 = 0.5 * 2.449_489_7;

pub struct Coefficients {
    /// Coupled and rematrixed as the block says.
    pub spectra: Box<Spectra>,
    /// By slot, the bins that are to be coded.
    pub bins: [Range<usize>; SLOTS],
    /// Whether the coupling channel is the source's, with dither in its bins without bits.
    has_source_coupling: bool,
}

impl Coefficients {
    /// Bins that the source leaves to the decoder's dither get theirs here, or they would be holes
    /// wherever the new frame has bits for them.
    pub fn rebuild(block: &Block, mantissas: Mantissas, noise: &mut Noise) -> Result<Self> {
        let (mut spectra, ahtinu) = match mantissas {
            Mantissas::Coded(bits) => (unpack_mantissas(bits.written(), block)?, [false; SLOTS]),
            Mantissas::Decoded { spectra, ahtinu } => (spectra, ahtinu),
        };
        for slot in (0..SLOTS).filter(|&slot| is_dithered(block, slot)) {
            let channel = &block.channels[slot];
            let peak = if ahtinu[slot] { TRANSFORMED_DITHER } else { DITHER };
            add_dither(&mut spectra[slot], channel, peak, noise.spectrum(channel.bins()));
        }
        let bins = block.channels.each_ref().map(|channel| channel.bins());
        Ok(Self { spectra, bins, has_source_coupling: block.coupling.is_some() })
    }

    /// Makes each channel stand alone, without coupling, rematrixing or spectral extension.
    pub fn separate(&mut self, block: &mut Block, extension: Option<&Extension>, noise: &mut Noise) {
        let end = self.stereo_end();
        std::mem::take(&mut block.rematrixing).undo(&mut self.spectra, end);
        if let Some(coupling) = &block.coupling {
            coupling.decouple(&mut self.spectra);
            for slot in (0..FULL_RANGE).filter(|&slot| block.is_coupled(slot)) {
                self.bins[slot].end = coupling.bins().end;
                if self.has_source_coupling && !block.channels[slot].dithflag {
                    for bin in coupling.bins().filter(|&bin| block.channels[CPL].bap[bin] == 0) {
                        self.spectra[slot][bin] = 0.0;
                    }
                }
            }
            self.has_source_coupling = false;
            self.bins[CPL] = 0..0;
            block.coupling = None;
            block.channels[CPL] = Default::default();
        }
        if let Some(extension) = extension {
            for slot in (0..FULL_RANGE).filter(|&slot| extension.chinspx[slot]) {
                extension.synthesise(slot, &mut self.spectra[slot], noise.spectrum(extension.bins()));
                self.bins[slot].end = extension.bins().end;
            }
        }
    }

    /// For a stereo pair: rematrixes the bands whose sum or difference is weaker than both
    /// channels (A/52 7.5.1).
    pub fn rematrix(&mut self, block: &mut Block) {
        let [left, right, ..] = &*self.spectra;
        for (bins, rematflg) in Rematrixing::bands(self.stereo_end()).zip(&mut block.rematrixing.0) {
            let (left, right) = (&left[bins.clone()], &right[bins]);
            let (on_left, on_right, common) = (dot(left, left), dot(right, right), dot(left, right));
            let weaker = (on_left + on_right - 2.0 * f32::abs(common)) / 2.0;
            *rematflg = weaker < f32::min(on_left, on_right) / 2.0;
        }
        // Where the channels have transforms of different lengths, their bins are not alike.
        if block.channels[0].blksw != block.channels[1].blksw {
            block.rematrixing = Rematrixing::default();
        }
        let end = self.stereo_end();
        block.rematrixing.apply(&mut self.spectra, end);
    }

    /// Codes the bins of `coupling` in the coupling channel, which it has made.
    pub fn use_coupling(&mut self, block: &mut Block, coupling: &Coupling) {
        block.coupling = Some(coupling.clone());
        self.bins[CPL] = coupling.bins();
        for slot in (0..FULL_RANGE).filter(|&slot| block.is_coupled(slot)) {
            self.bins[slot].end = coupling.bins().start;
        }
    }

    /// Moves the end of the channels that are not coupled.
    pub fn set_bandwidth(&mut self, block: &Block, ends: &[usize]) {
        let old_end = self.stereo_end();
        for (slot, &end) in ends.iter().enumerate().filter(|&(slot, _)| !block.is_coupled(slot)) {
            self.bins[slot].end = end;
        }
        // Rematrixing ends with the narrower channel.
        let new_end = self.stereo_end();
        if new_end != old_end {
            block.rematrixing.undo(&mut self.spectra, old_end);
            block.rematrixing.apply(&mut self.spectra, new_end);
        }
    }

    fn stereo_end(&self) -> usize {
        self.bins[0].end.min(self.bins[1].end)
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn add_dither(spectrum: &mut [f32; BINS], channel: &Channel, peak: f32, noise: &[f32; BINS]) {
    let (bins, exponents) = (channel.bins(), channel.exponents.values());
    for bin in bins.start..bins.end.min(BINS) {
        let dither = peak * noise[bin] * exponent_scale(exponents[bin]);
        spectrum[bin] += dither * f32::from(u8::from(channel.bap[bin] == 0));
    }
}

/// The sum of the products, over whole sub-bands of 12 bins. These make sums that go side by side.
fn dot(one: &[f32], other: &[f32]) -> f32 {
    let mut sums = [0.0; 12];
    for (one, other) in one.as_chunks::<12>().0.iter().zip(other.as_chunks::<12>().0) {
        for (sum, (one, other)) in sums.iter_mut().zip(one.iter().zip(other)) {
            *sum += one * other;
        }
    }
    sums.iter().sum()
}

fn is_dithered(block: &Block, slot: usize) -> bool {
    match slot {
        CPL => (0..FULL_RANGE).any(|slot| block.is_coupled(slot) && block.channels[slot].dithflag),
        _ => block.channels[slot].dithflag,
    }
}
