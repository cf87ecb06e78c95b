//! Channel coupling, A/52 7.4: above some frequency, several channels are one channel at their own levels.

use std::ops::Range;

use super::{CPL, FULL_RANGE, Spectra, exponent_scale};
use crate::syntax::bits::{BitReader, BitWriter};
use crate::syntax::eac3::Bsi;
use crate::syntax::{Error, Result};

pub(super) const SUBBAND_BINS: usize = 12;
const FIRST_BIN: usize = 37;
const SUBBANDS: usize = 18;

/// A bit for each sub-band, from the lowest, that is set if it joins the band below.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct BandStructure(pub u32);

impl BandStructure {
    /// defcplbndstrc.
    pub const COUPLING: Self = Self(0b11_1110_1101_0000_0000);

    fn joins(self, subband: usize) -> bool {
        self.0 >> subband & 1 == 1
    }

    /// Replaces the bits of all of `subbands` but the first.
    pub fn read(&mut self, bits: &mut BitReader, name: &'static str, subbands: Range<usize>) -> Result<()> {
        for subband in subbands.skip(1) {
            self.0 = self.0 & !(1 << subband) | bits.read::<u32>(name, 1)? << subband;
        }
        Ok(())
    }

    /// The bins of each band, where sub-band 0 begins at `first_bin`.
    pub fn bands(self, subbands: Range<usize>, first_bin: usize) -> impl Iterator<Item = Range<usize>> + Clone {
        let Range { start, end } = subbands;
        let bin = move |subband| first_bin + SUBBAND_BINS * subband;
        let firsts = (start..end).filter(move |&subband| subband == start || !self.joins(subband));
        firsts.map(move |first| bin(first)..bin((first + 1..end).find(|&next| !self.joins(next)).unwrap_or(end)))
    }
}

/// The levels of one channel in each band, in the form that spectral extension uses too.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub(super) struct Coordinates {
    pub master: u8,
    /// The exponent and the mantissa of each band.
    pub bands: [(u8, u8); SUBBANDS],
}

impl Coordinates {
    /// Below 1, for mantissas of this many bits.
    pub fn value(&self, band: usize, mantissa_bits: u8) -> f32 {
        let (exponent, mantissa) = self.bands[band];
        let fraction = f32::from(mantissa) * exponent_scale(mantissa_bits);
        let fraction = if exponent == 15 { fraction } else { (1.0 + fraction) / 2.0 };
        fraction * exponent_scale(exponent + 3 * self.master)
    }

    /// The exponent and the four-bit mantissa nearest to `value`, with a master of 0.
    fn code(value: f32) -> (u8, u8) {
        let exponent = (0..15).find(|&exponent| value >= exponent_scale(exponent + 1)).unwrap_or(15);
        let fraction = value / exponent_scale(exponent);
        let mantissa = if exponent == 15 { 16.0 * fraction } else { 32.0 * fraction - 16.0 };
        (exponent, (mantissa.round() as u8).min(15))
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Coupling {
    pub(super) chincpl: [bool; FULL_RANGE],
    phsflginu: bool,
    subbands: Range<usize>,
    structure: BandStructure,
    coordinates: [Coordinates; FULL_RANGE],
    /// By band.
    phsflg: [bool; SUBBANDS],
    /// cplfleak and cplsleak.
    pub(super) leak: [u8; 2],
}

/// What a coordinate is multiplied by.
const COORDINATE_GAIN: f32 = 8.0;

impl Coupling {
    /// For the first `channels` channels, in the whole sub-bands within `bins`. AC-3 cannot code all ranges.
    pub fn new(channels: usize, bins: Range<usize>) -> Option<Self> {
        let subband = |bin: usize| (bin.saturating_sub(FIRST_BIN) / SUBBAND_BINS).min(SUBBANDS);
        let subbands = subband(bins.start).min(15)..subband(bins.end);
        (channels >= 2 && subbands.end >= 3 && !subbands.is_empty()).then(|| Self {
            chincpl: std::array::from_fn(|channel| channel < channels),
            phsflginu: false,
            subbands,
            structure: BandStructure::COUPLING,
            coordinates: Default::default(),
            phsflg: Default::default(),
            leak: [0; 2],
        })
    }

    pub fn bins(&self) -> Range<usize> {
        FIRST_BIN + SUBBAND_BINS * self.subbands.start..FIRST_BIN + SUBBAND_BINS * self.subbands.end
    }

    fn bands(&self) -> impl Iterator<Item = Range<usize>> + Clone + use<> {
        self.structure.bands(self.subbands.clone(), FIRST_BIN)
    }

    fn channels(&self) -> impl Iterator<Item = usize> + use<> {
        let chincpl = self.chincpl;
        (0..FULL_RANGE).filter(move |&channel| chincpl[channel])
    }

    /// Reads what follows a set cplinu. What a new strategy does not renew is kept from `previous`.
    /// Coupling ends where spectral extension begins, if that is in use.
    pub(super) fn read_strategy(
        bits: &mut BitReader,
        bsi: &Bsi,
        previous: Option<&Self>,
        structure: &mut BandStructure,
        extension_start: Option<usize>,
    ) -> Result<Self> {
        if !bsi.is_ac3() && bits.flag("ecplinu")? {
            return Err(Error::unsupported("enhanced coupling: ecplinu", 1u8));
        }
        let mut chincpl = [false; FULL_RANGE];
        for coupled in &mut chincpl[..bsi.nfchans()] {
            *coupled = (!bsi.is_ac3() && bsi.acmod == 2) || bits.flag("chincpl")?;
        }
        if bsi.acmod < 2 || !chincpl.contains(&true) {
            return Err(Error::invalid("cplinu", 1u8));
        }
        let phsflginu = bsi.acmod == 2 && bits.flag("phsflginu")?;
        let cplbegf: usize = bits.read("cplbegf", 4)?;
        let end = match extension_start {
            Some(bin) => (bin - FIRST_BIN) / SUBBAND_BINS,
            None => bits.read::<usize>("cplendf", 4)? + 3,
        };
        if cplbegf >= end {
            return Err(Error::invalid("cplbegf", cplbegf as u64));
        }
        if bsi.is_ac3() || bits.flag("cplbndstrce")? {
            structure.read(bits, "cplbndstrc", cplbegf..end)?;
        }
        Ok(Self {
            chincpl,
            phsflginu,
            subbands: cplbegf..end,
            structure: *structure,
            coordinates: previous.map(|previous| previous.coordinates).unwrap_or_default(),
            phsflg: previous.filter(|_| phsflginu).map(|previous| previous.phsflg).unwrap_or_default(),
            leak: previous.map(|previous| previous.leak).unwrap_or_default(),
        })
    }

    /// `before` is chincpl of the block before. A channel that joins has to send its coordinates,
    /// and in E-AC-3 it has no cplcoe.
    pub(super) fn read_coordinates(
        &mut self,
        bits: &mut BitReader,
        bsi: &Bsi,
        before: [bool; FULL_RANGE],
    ) -> Result<()> {
        let (bands, mut any) = (self.bands().count(), false);
        for channel in self.channels() {
            if (!bsi.is_ac3() && !before[channel]) || bits.flag("cplcoe")? {
                any = true;
                let coordinates = &mut self.coordinates[channel];
                *coordinates = Coordinates { master: bits.read("mstrcplco", 2)?, ..Coordinates::default() };
                for band in &mut coordinates.bands[..bands] {
                    *band = (bits.read("cplcoexp", 4)?, bits.read("cplcomant", 4)?);
                }
            } else if !before[channel] {
                return Err(Error::invalid("cplcoe", 0u8));
            }
        }
        if self.phsflginu && any {
            for phsflg in &mut self.phsflg[..bands] {
                *phsflg = bits.flag("phsflg")?;
            }
        }
        Ok(())
    }

    pub(super) fn has_strategy_of(&self, other: &Self) -> bool {
        (self.chincpl, self.phsflginu) == (other.chincpl, other.phsflginu) && self.bands().eq(other.bands())
    }

    pub(super) fn write_strategy(&self, bits: &mut BitWriter, bsi: &Bsi) {
        for &coupled in &self.chincpl[..bsi.nfchans()] {
            bits.write(1, coupled);
        }
        if bsi.acmod == 2 {
            bits.write(1, self.phsflginu);
        }
        bits.write(4, self.subbands.start as u64);
        bits.write(4, self.subbands.end as u64 - 3);
        for subband in self.subbands.clone().skip(1) {
            bits.write(1, self.structure.joins(subband));
        }
    }

    /// `previous` is the coupling of the block before, if it had the same strategy.
    pub(super) fn write_coordinates(&self, bits: &mut BitWriter, previous: Option<&Self>) {
        let bands = self.bands().count();
        // liba52 applies phsflg to the coordinates that it holds, so both channels are sent with it.
        let with_phases = self.phsflginu
            && previous
                .is_none_or(|previous| (previous.coordinates, previous.phsflg) != (self.coordinates, self.phsflg));
        for channel in self.channels() {
            let coordinates = &self.coordinates[channel];
            let cplcoe = with_phases || previous.is_none_or(|previous| previous.coordinates[channel] != *coordinates);
            bits.optional(2, cplcoe.then_some(coordinates.master));
            if cplcoe {
                for &(cplcoexp, cplcomant) in &coordinates.bands[..bands] {
                    bits.write(8, cplcoexp << 4 | cplcomant);
                }
            }
        }
        if with_phases {
            for &phsflg in &self.phsflg[..bands] {
                bits.write(1, phsflg);
            }
        }
    }

    /// Makes the coupling channel of some blocks, and the coordinates that keep each channel's energy
    /// in each band over all of them.
    pub fn couple(&mut self, blocks: &mut [&mut Spectra]) {
        for spectra in blocks.iter_mut() {
            for bin in self.bins() {
                spectra[CPL][bin] = self.channels().map(|channel| spectra[channel][bin]).sum::<f32>() / 2.0;
            }
        }
        for (band, bins) in self.bands().enumerate() {
            let energy = |slot: usize| -> f32 {
                blocks.iter().flat_map(|spectra| &spectra[slot][bins.clone()]).map(|value| value * value).sum()
            };
            let shared = energy(CPL).max(f32::MIN_POSITIVE);
            for channel in self.channels() {
                let gain = (energy(channel) / shared).sqrt();
                self.coordinates[channel].bands[band] = Coordinates::code(gain / COORDINATE_GAIN);
            }
        }
    }

    /// Gives each coupled channel its share of the coupling channel, 7.4.3.
    pub fn decouple(&self, spectra: &mut Spectra) {
        let shared = spectra[CPL];
        for channel in self.channels() {
            for (band, bins) in self.bands().enumerate() {
                let sign = if channel == 1 && self.phsflg[band] { -1.0 } else { 1.0 };
                let gain = COORDINATE_GAIN * sign * self.coordinates[channel].value(band, 4);
                for (own, shared) in spectra[channel][bins.clone()].iter_mut().zip(&shared[bins]) {
                    *own = gain * shared;
                }
            }
        }
    }
}
