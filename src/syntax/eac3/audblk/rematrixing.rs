//! Rematrixing, A/52 7.5: some bands of a stereo pair are coded as their half sum and half difference.

use std::ops::Range;

use super::Spectra;
use crate::syntax::Result;
use crate::syntax::bits::{BitReader, BitWriter};

const BANDS: [Range<usize>; 4] = [13..25, 25..37, 37..61, 61..253];

/// rematflg of each band.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Rematrixing(pub [bool; 4]);

impl Rematrixing {
    /// The bins of each band that begins below `end`.
    pub fn bands(end: usize) -> impl Iterator<Item = Range<usize>> {
        BANDS.into_iter().filter(move |band| band.start < end).map(move |band| band.start..band.end.min(end))
    }

    /// `end` is where coupling or spectral extension begins.
    pub(super) fn read(bits: &mut BitReader, end: usize) -> Result<Self> {
        let mut flags = [false; 4];
        for rematflg in &mut flags[..Self::bands(end).count()] {
            *rematflg = bits.flag("rematflg")?;
        }
        Ok(Self(flags))
    }

    pub(super) fn write(self, bits: &mut BitWriter, end: usize) {
        for &rematflg in &self.0[..Self::bands(end).count()] {
            bits.write(1, rematflg);
        }
    }

    /// From what is coded to left and right, in the bins below `end`.
    pub fn undo(self, spectra: &mut Spectra, end: usize) {
        self.sum_and_difference(spectra, end, 1.0);
    }

    /// From left and right to what is coded.
    pub fn apply(self, spectra: &mut Spectra, end: usize) {
        self.sum_and_difference(spectra, end, 0.5);
    }

    fn sum_and_difference(self, [first, second, ..]: &mut Spectra, end: usize, gain: f32) {
        for (bins, _) in Self::bands(end).zip(self.0).filter(|&(_, rematflg)| rematflg) {
            for (first, second) in first[bins.clone()].iter_mut().zip(&mut second[bins]) {
                (*first, *second) = (gain * (*first + *second), gain * (*first - *second));
            }
        }
    }
}
