//! Exponents, A/52 7.1.

use std::ops::Range;
use std::sync::LazyLock;

use super::{BINS, BLOCKS, CPL, LFE};
use crate::syntax::bits::{BitReader, BitWriter};
use crate::syntax::{Error, Result};

pub const MAX_EXPONENT: u8 = 24;
/// The first exponent of a channel has four bits.
const MAX_FIRST_EXPONENT: u8 = 15;
/// The most by which an exponent differs from the one before.
const MAX_STEP: u8 = 2;

/// 2 to the power of minus `exponent`.
#[inline]
pub fn exponent_scale(exponent: u8) -> f32 {
    f32::from_bits((127 - u32::from(exponent)) << 23)
}

/// How many bins share an exponent. The values are the codes of chexpstr.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ExponentStrategy {
    D15 = 1,
    D25 = 2,
    D45 = 3,
}

impl ExponentStrategy {
    /// Code 0 is reuse.
    pub(in crate::syntax::eac3) fn of(code: u8) -> Option<Self> {
        [None, Some(Self::D15), Some(Self::D25), Some(Self::D45)][usize::from(code & 3)]
    }

    pub fn shared_by(self) -> usize {
        1 << (self as usize - 1)
    }

    /// The bits that the differences take for this many bins.
    pub fn bits(self, bins: usize) -> usize {
        7 * bins.div_ceil(3 * self.shared_by())
    }
}

/// The strategies of six blocks for a frmchexpstr or convexpstr, Table E2.10.
///
/// The table follows a rule: each bit of the code renews the exponents in one of the last five blocks,
/// and the longer a set is kept the finer it is.
pub fn frame_strategies(code: u8) -> [Option<ExponentStrategy>; BLOCKS] {
    static TABLE: LazyLock<[[Option<ExponentStrategy>; BLOCKS]; 32]> = LazyLock::new(|| std::array::from_fn(row));
    TABLE[usize::from(code) % TABLE.len()]
}

fn row(code: usize) -> [Option<ExponentStrategy>; BLOCKS] {
    let mut strategies = [None; BLOCKS];
    let mut end = BLOCKS;
    for block in (0..BLOCKS).rev().filter(|block| (code | 0x20) << block & 0x20 != 0) {
        strategies[block] = Some(match end - block {
            1 => ExponentStrategy::D45,
            2 | 3 => ExponentStrategy::D25,
            _ => ExponentStrategy::D15,
        });
        end = block;
    }
    strategies
}

/// One set of exponents, which can always be written with its strategy.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Exponents {
    pub(super) bins: Range<usize>,
    pub(super) strategy: ExponentStrategy,
    /// Zero outside `bins`.
    values: [u8; BINS],
    gainrng: u8,
}

impl Default for Exponents {
    fn default() -> Self {
        Self { bins: 0..0, strategy: ExponentStrategy::D15, values: [0; BINS], gainrng: 0 }
    }
}

/// The bins that are coded as differences. Bin 0 has its own field.
fn grouped(bins: &Range<usize>) -> Range<usize> {
    bins.start.max(1)..bins.end
}

impl Exponents {
    /// The greatest exponents that `strategy` can code and that are nowhere above `limits`.
    pub fn fit(limits: &[u8; BINS], bins: Range<usize>, strategy: ExponentStrategy) -> Self {
        match strategy {
            ExponentStrategy::D15 => Self::fit_shared::<1>(limits, bins, strategy),
            ExponentStrategy::D25 => Self::fit_shared::<2>(limits, bins, strategy),
            ExponentStrategy::D45 => Self::fit_shared::<4>(limits, bins, strategy),
        }
    }

    fn fit_shared<const N: usize>(limits: &[u8; BINS], bins: Range<usize>, strategy: ExponentStrategy) -> Self {
        let grouped = grouped(&bins);
        let mut values = [MAX_EXPONENT; BINS];
        values[bins.clone()].copy_from_slice(&limits[bins.clone()]);
        let first = values[0].min(MAX_FIRST_EXPONENT);
        let groups = &mut values[grouped.start..].as_chunks_mut::<N>().0[..grouped.len().div_ceil(N)];

        let mut neighbour = if bins.start == 0 { first } else { MAX_EXPONENT };
        for group in groups.iter_mut() {
            neighbour = group.iter().fold(MAX_EXPONENT, |least, &limit| least.min(limit)).min(neighbour + MAX_STEP);
            group[0] = neighbour;
        }
        for group in groups.iter_mut().rev() {
            neighbour = group[0].min(neighbour + MAX_STEP);
            *group = [neighbour; N];
        }
        values[0] = first.min(neighbour + MAX_STEP);
        values[..bins.start].fill(0);
        values[bins.end..].fill(0);
        Self { bins, strategy, values, gainrng: 0 }
    }

    pub(super) fn silent(bins: Range<usize>) -> Self {
        let strategy = if bins == super::LFE_BINS { ExponentStrategy::D15 } else { ExponentStrategy::D45 };
        Self::fit(&[MAX_EXPONENT; BINS], bins, strategy)
    }

    /// By bin.
    pub fn values(&self) -> &[u8; BINS] {
        &self.values
    }

    pub(super) fn read(
        bits: &mut BitReader,
        slot: usize,
        bins: Range<usize>,
        strategy: ExponentStrategy,
    ) -> Result<Self> {
        let name = match slot {
            CPL => "cplexps",
            LFE => "lfeexps",
            _ => "exps",
        };
        // The last group may reach beyond the last bin.
        let mut values = [0; BINS + 16];
        let mut exponent: u8 = if slot == CPL { bits.read::<u8>("cplabsexp", 4)? << 1 } else { bits.read(name, 4)? };
        if slot != CPL {
            values[0] = exponent;
        }
        let (mut bin, shared_by) = (grouped(&bins).start, strategy.shared_by());
        while bin < bins.end {
            let group: u8 = bits.read(name, 7)?;
            if group >= 125 {
                return Err(Error::invalid(name, group));
            }
            for difference in [group / 25, group / 5 % 5, group % 5] {
                exponent = (exponent + difference).wrapping_sub(MAX_STEP);
                if exponent > MAX_EXPONENT {
                    return Err(Error::invalid("an exponent", exponent));
                }
                values[bin..bin + 4].fill(exponent);
                bin += shared_by;
            }
        }
        let gainrng = bits.read_if(slot < LFE, "gainrng", 2)?.unwrap_or(0);
        let mut exponents = Self { bins: bins.clone(), strategy, gainrng, ..Self::default() };
        exponents.values[..bins.end].copy_from_slice(&values[..bins.end]);
        Ok(exponents)
    }

    pub(super) fn write(&self, bits: &mut BitWriter, slot: usize) {
        let first = self.values[self.bins.start];
        let mut previous = if slot == CPL { first & !1 } else { first };
        bits.write(4, previous >> u8::from(slot == CPL));

        let (mut groups, mut count) = ([(7, 0); BINS / 3], 0);
        let (mut bin, shared_by) = (grouped(&self.bins).start, self.strategy.shared_by());
        while bin < self.bins.end {
            for _ in 0..3 {
                let exponent = if bin < self.bins.end { self.values[bin] } else { previous };
                groups[count].1 = 5 * groups[count].1 + u16::from(exponent + MAX_STEP - previous);
                previous = exponent;
                bin += shared_by;
            }
            count += 1;
        }
        bits.write_all(&groups[..count]);
        if slot < LFE {
            bits.write(2, self.gainrng);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::ExponentStrategy::*;
    use super::*;

    #[test]
    fn frame_strategies_are_the_rows_of_the_table() {
        assert_eq!(frame_strategies(0), [Some(D15), None, None, None, None, None]);
        assert_eq!(frame_strategies(3), [Some(D15), None, None, None, Some(D45), Some(D45)]);
        assert_eq!(frame_strategies(8), [Some(D25), None, Some(D15), None, None, None]);
        assert_eq!(frame_strategies(21), [Some(D45), Some(D25), None, Some(D25), None, Some(D45)]);
        assert_eq!(frame_strategies(31), [Some(D45); 6]);
    }
}
