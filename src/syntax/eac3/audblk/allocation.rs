//! The parametric bit allocation, A/52 7.2: from the exponents to the quantiser of each bin.
//!
//! Levels are in the standard's units, of which 128 make 6 dB.

use std::ops::Range;

use super::tables::{BANDS, BAPTAB, BNDTAB, DBPBTAB, FASTDEC, FLOORTAB, HEBAPTAB, HTH, LATAB, SLOWDEC, SLOWGAIN};
use super::{BINS, Block, CPL, Exponents};
use crate::syntax::Result;
use crate::syntax::bits::{BitReader, BitWriter};

/// The power of a bin whose exponent is 0.
const FULL_SCALE: i32 = 3072;

/// The parameters of the masking model that baie announces.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Model {
    pub sdcycod: u8,
    pub fdcycod: u8,
    pub sgaincod: u8,
    pub dbpbcod: u8,
    pub floorcod: u8,
}

/// What holds in E-AC-3 without bamode.
impl Default for Model {
    fn default() -> Self {
        Self { sdcycod: 2, fdcycod: 1, sgaincod: 1, dbpbcod: 2, floorcod: 7 }
    }
}

impl Model {
    pub(super) fn read(bits: &mut BitReader) -> Result<Self> {
        Ok(Self {
            sdcycod: bits.read("sdcycod", 2)?,
            fdcycod: bits.read("fdcycod", 2)?,
            sgaincod: bits.read("sgaincod", 2)?,
            dbpbcod: bits.read("dbpbcod", 2)?,
            floorcod: bits.read("floorcod", 3)?,
        })
    }

    pub(super) fn write(&self, bits: &mut BitWriter) {
        bits.write(2, self.sdcycod);
        bits.write(2, self.fdcycod);
        bits.write(2, self.sgaincod);
        bits.write(2, self.dbpbcod);
        bits.write(3, self.floorcod);
    }
}

/// csnroffst and fsnroffst as one number, in steps of 3/16 dB.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct SnrOffset(pub u16);

impl SnrOffset {
    /// In every channel of a block, this means no mantissas at all.
    pub const ZERO: Self = Self(0);
    pub const MAX: Self = Self(1023);

    pub fn new(csnroffst: u8, fsnroffst: u8) -> Self {
        Self(u16::from(csnroffst) << 4 | u16::from(fsnroffst))
    }

    pub fn csnroffst(self) -> u8 {
        (self.0 >> 4) as u8
    }

    pub fn fsnroffst(self) -> u8 {
        (self.0 & 15) as u8
    }

    fn level(self) -> i32 {
        4 * (i32::from(self.0) - 15 * 16)
    }
}

/// The masking curve of one channel.
#[derive(Debug, Clone)]
pub struct Mask {
    bands: Range<usize>,
    floor: i32,
    levels: [i32; BANDS],
}

pub(super) fn band_of(bin: usize) -> usize {
    BNDTAB.partition_point(|&start| usize::from(start) <= bin) - 1
}

/// Those of `bins` that lie in a band.
#[inline]
fn bins_in(band: usize, bins: &Range<usize>) -> Range<usize> {
    bins.start.max(BNDTAB[band].into())..bins.end.min(BNDTAB[band + 1].into())
}

impl Mask {
    /// For a slot that is in use, 7.2.2.2 to 7.2.2.6.
    pub fn new(block: &Block, slot: usize, fscod: usize) -> Self {
        let channel = &block.channels[slot];
        let bins = channel.bins();
        let bands = band_of(bins.start)..band_of(bins.end - 1) + 1;
        let mut power = [0; BANDS];
        for band in bands.clone() {
            power[band] = band_power(&channel.exponents.values()[bins_in(band, &bins)]);
        }
        let power = &power[..bands.end];

        let mut levels = excitation(block, slot, power, bands.start);
        let knee = DBPBTAB[usize::from(block.model.dbpbcod)];
        for band in bands.clone() {
            levels[band] = (levels[band] + ((knee - power[band]).max(0) >> 2)).max(HTH[fscod][band].into());
        }
        channel.delta.apply(&mut levels[bands.start..]);
        Self { bands, floor: FLOORTAB[usize::from(block.model.floorcod)], levels }
    }

    /// Whether [`Self::new`] gives the same for a slot of two blocks.
    pub fn is_shared(one: &Block, other: &Block, slot: usize) -> bool {
        let leak = |block: &Block| block.coupling.as_ref().filter(|_| slot == CPL).map(|coupling| coupling.leak);
        let (this, that) = (&one.channels[slot], &other.channels[slot]);
        (one.model, leak(one), this.fgaincod, &this.delta) == (other.model, leak(other), that.fgaincod, &that.delta)
            && this.exponents == that.exponents
    }

    /// The bap of each bin, 7.2.2.7.
    pub fn bap(&self, exponents: &Exponents, offset: SnrOffset) -> [u8; BINS] {
        self.look_up(&BAPTAB, exponents, offset)
    }

    /// The same for the adaptive hybrid transform, E3.4.3.
    pub(super) fn hebap(&self, exponents: &Exponents, offset: SnrOffset) -> [u8; BINS] {
        self.look_up(&HEBAPTAB, exponents, offset)
    }

    fn look_up(&self, table: &[u8; 64], exponents: &Exponents, offset: SnrOffset) -> [u8; BINS] {
        /// The bins of the widest band, rounded up. Each band overwrites what the one before spills.
        const SPILL: usize = 32;
        let mut headroom = [0i16; BINS + SPILL];
        for band in self.bands.clone() {
            let mask = ((self.levels[band] - offset.level() - self.floor).max(0) & 0x1FE0) + self.floor;
            headroom[usize::from(BNDTAB[band])..][..SPILL].fill(((FULL_SCALE - mask) >> 5) as i16);
        }
        let mut addresses = [0; BINS];
        for ((address, headroom), &exponent) in addresses.iter_mut().zip(headroom).zip(exponents.values()) {
            *address = (headroom - 4 * i16::from(exponent)).clamp(0, 63) as u8;
        }
        let mut quantisers = [0; BINS];
        for (quantiser, address) in
            quantisers[exponents.bins.clone()].iter_mut().zip(&addresses[exponents.bins.clone()])
        {
            *quantiser = table[usize::from(address & 63)];
        }
        quantisers
    }
}

/// bndpsd: the sum of the powers that the exponents stand for.
fn band_power(exponents: &[u8]) -> i32 {
    let powers = exponents.iter().map(|&exponent| FULL_SCALE - (i32::from(exponent) << 7));
    let logadd = |sum: i32, power: i32| {
        sum.max(power) + i32::from(LATAB[(sum.abs_diff(power) as usize / 2).min(LATAB.len() - 1)])
    };
    powers.reduce(logadd).unwrap_or(0)
}

/// How far each band's power spreads upwards, 7.2.2.4. `power` ends with the channel's last band.
fn excitation(block: &Block, slot: usize, power: &[i32], first_band: usize) -> [i32; BANDS] {
    /// The bands below this have the low-frequency compensation.
    const COMPENSATED: usize = 22;
    /// Nothing spreads from the bands below this for as long as their power falls.
    const LOWEST: usize = 7;

    let model = &block.model;
    let (fast_decay, slow_decay) = (FASTDEC[usize::from(model.fdcycod)], SLOWDEC[usize::from(model.sdcycod)]);
    let fast_gain = 128 * (i32::from(block.channels[slot].fgaincod) + 1);
    let slow_gain = SLOWGAIN[usize::from(model.sgaincod)];
    let leak = block.coupling.as_ref().map_or([0; 2], |coupling| coupling.leak);
    let [mut fast, mut slow] = leak.map(|code| (i32::from(code) << 8) + 768);

    let mut excitation = [0; BANDS];
    let (mut spreading, mut lowcomp) = (slot == CPL, 0);
    for (band, &level) in power.iter().enumerate().skip(first_band) {
        let next = power.get(band + 1).copied();
        lowcomp = match next {
            _ if band >= COMPENSATED => 0,
            _ if band >= 20 => (lowcomp - 128).max(0),
            Some(next) if next == level + 256 => [320, 384][usize::from(band < LOWEST)],
            Some(next) if next < level => (lowcomp - 64).max(0),
            _ => lowcomp,
        };
        if spreading || band >= LOWEST {
            fast = (fast - fast_decay).max(level - fast_gain);
            slow = (slow - slow_decay).max(level - slow_gain);
            excitation[band] = (fast - lowcomp).max(slow);
        } else {
            (fast, slow) = (level - fast_gain, level - slow_gain);
            excitation[band] = fast - lowcomp;
            spreading = band >= 2 && next.is_some_and(|next| next >= level);
        }
    }
    excitation
}
