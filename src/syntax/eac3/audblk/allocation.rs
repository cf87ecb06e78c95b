//! The parametric bit allocation, A/52 7.2: from the exponents to the quantiser of each bin.
//!
//! Levels are in the standard's units, of which 128 make 6 dB.

use std::ops::Range;

use multiversion::multiversion;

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

impl Mask {
    /// For a slot that is in use, 7.2.2.2 to 7.2.2.6.
    pub fn new(block: &Block, slot: usize, fscod: usize) -> Self {
        let channel = &block.channels[slot];
        let bins = channel.bins();
        let bands = band_of(bins.start)..band_of(bins.end - 1) + 1;
        let power = &band_powers(&channel.exponents)[..bands.end];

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
        look_up(self, &const { rises::<15>(&BAPTAB) }, exponents, offset)
    }

    /// The same for the adaptive hybrid transform, E3.4.3.
    pub(super) fn hebap(&self, exponents: &Exponents, offset: SnrOffset) -> [u8; BINS] {
        look_up(self, &const { rises::<19>(&HEBAPTAB) }, exponents, offset)
    }
}

/// The addresses at which a table of quantisers goes up by one. Comparing with these takes many bins at a time.
const fn rises<const N: usize>(table: &[u8; 64]) -> [i8; N] {
    let (mut rises, mut address) = ([0; N], 63);
    while address > 0 {
        rises[table[address] as usize - 1] = address as i8;
        address -= 1;
    }
    rises
}

#[multiversion(targets("x86_64+avx2"))]
fn look_up(mask: &Mask, rises: &[i8], exponents: &Exponents, offset: SnrOffset) -> [u8; BINS] {
    /// The bins of the widest band, rounded up. Each band overwrites what the one before spills.
    const SPILL: usize = 32;
    let mut by_band = [0i8; BANDS];
    for (headroom, level) in by_band.iter_mut().zip(&mask.levels) {
        let masked = ((level - offset.level() - mask.floor).max(0) & 0x1FE0) + mask.floor;
        // The address of a bin whose exponent is 0, less 64 so that it fits. The clamp changes no quantiser.
        *headroom = (((FULL_SCALE - masked) >> 5).clamp(0, 191) - 64) as i8;
    }
    let mut addresses = [0i8; BINS + SPILL];
    for band in mask.bands.clone() {
        addresses[usize::from(BNDTAB[band])..][..SPILL].fill(by_band[band]);
    }
    for (address, &exponent) in addresses.iter_mut().zip(exponents.values()) {
        *address = address.saturating_add(64 - 4 * exponent as i8);
    }
    let mut quantisers = [0; BINS];
    for &rise in rises {
        for (quantiser, &address) in quantisers.iter_mut().zip(&addresses) {
            *quantiser += u8::from(address >= rise);
        }
    }
    quantisers[..exponents.bins.start].fill(0);
    quantisers[exponents.bins.end..].fill(0);
    quantisers
}

/// bndpsd: for each band, the sum of the powers that its exponents stand for.
fn band_powers(exponents: &Exponents) -> [i32; BANDS] {
    /// So low that it adds nothing.
    const ABSENT: i16 = -FULL_SCALE as i16;
    let mut bins = [ABSENT; BINS];
    for (power, &exponent) in bins[exponents.bins.clone()].iter_mut().zip(&exponents.values()[exponents.bins.clone()]) {
        *power = FULL_SCALE as i16 - (i16::from(exponent) << 7);
    }
    let mut bands = [0; BANDS];
    add_powers::<1, 28>(&mut bands, 0, &bins, exponents);
    add_powers::<3, 7>(&mut bands, 28, &bins, exponents);
    add_powers::<6, 6>(&mut bands, 35, &bins, exponents);
    add_powers::<12, 4>(&mut bands, 41, &bins, exponents);
    add_powers::<24, 5>(&mut bands, 45, &bins, exponents);
    bands
}

/// For `COUNT` bands of `WIDTH` bins from the band `first`. Each sum waits for its last step, so they go side by side.
#[inline(always)]
fn add_powers<const WIDTH: usize, const COUNT: usize>(
    bands: &mut [i32; BANDS],
    first: usize,
    bins: &[i16; BINS],
    exponents: &Exponents,
) {
    let start = usize::from(BNDTAB[first]);
    if start >= exponents.bins.end {
        return;
    }
    let rows = &bins[start..].as_chunks::<WIDTH>().0[..COUNT];
    let mut sums: [i32; COUNT] = std::array::from_fn(|band| rows[band][0].into());
    for place in 1..WIDTH {
        for (sum, row) in sums.iter_mut().zip(rows) {
            let power = i32::from(row[place]);
            *sum = power.max(*sum) + i32::from(LATAB[(sum.abs_diff(power) as usize / 2).min(LATAB.len() - 1)]);
        }
    }
    bands[first..first + COUNT].copy_from_slice(&sums);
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
            fast = level - fast_gain;
            slow = level - slow_gain;
            excitation[band] = fast - lowcomp;
            spreading = band >= 2 && next.is_some_and(|next| next >= level);
        }
    }
    excitation
}
