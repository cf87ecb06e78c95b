//! Mantissas, A/52 7.3: their quantisers, and the groups in which the coarsest are sent.

use std::ops::AddAssign;

use multiversion::multiversion;

use super::{BINS, Block, Channel, SLOTS, Spectra, exponent_scale};
use crate::syntax::Result;
use crate::syntax::bits::BitReader;

#[derive(Debug, Clone, Copy)]
pub(super) struct Quantiser {
    pub levels: u32,
    /// How many mantissas share a field.
    group: u8,
    /// Of that field.
    pub bits: u8,
}

/// From this bap on, a mantissa is a two's complement fraction. Below, the levels are symmetric.
pub(super) const FIRST_ASYMMETRIC: u8 = 6;

const fn symmetric(levels: u32, group: u8, bits: u8) -> Quantiser {
    Quantiser { levels, group, bits }
}

const fn asymmetric(bits: u8) -> Quantiser {
    Quantiser { levels: 1 << bits, group: 1, bits }
}

/// By bap, Table 7.18.
pub(super) const QUANTISERS: [Quantiser; 16] = [
    symmetric(1, 1, 0),
    symmetric(3, 3, 5),
    symmetric(5, 3, 7),
    symmetric(7, 1, 3),
    symmetric(11, 2, 7),
    symmetric(15, 1, 4),
    asymmetric(5),
    asymmetric(6),
    asymmetric(7),
    asymmetric(8),
    asymmetric(9),
    asymmetric(10),
    asymmetric(11),
    asymmetric(12),
    asymmetric(14),
    asymmetric(16),
];

/// The baps whose mantissas come in groups.
pub(super) const GROUPED: [usize; 3] = [1, 2, 4];

/// What some mantissas take. Groups run on from channel to channel, so a block's counts are added
/// before they are rounded.
///
/// The low 16 bits are the bits of ungrouped mantissas, and each further 16 count one grouped bap.
#[derive(Debug, Default, Clone, Copy)]
pub struct MantissaCount(u64);

impl MantissaCount {
    pub fn of(baps: &[u8]) -> Self {
        Self(count(baps).iter().rev().fold(0, |fields, &field| fields << 16 | u64::from(field)))
    }

    pub fn bits(self) -> usize {
        let field = |index: usize| usize::from((self.0 >> (16 * index)) as u16);
        let grouped = GROUPED.iter().enumerate().map(|(index, &bap)| {
            field(index + 1).div_ceil(QUANTISERS[bap].group.into()) * usize::from(QUANTISERS[bap].bits)
        });
        field(0) + grouped.sum::<usize>()
    }
}

/// The fields of [`MantissaCount`], by comparisons and not from [`QUANTISERS`], so that many bins go at a time.
#[multiversion(targets("x86_64+avx2"))]
fn count(baps: &[u8]) -> [u16; 4] {
    let mut counts = [0u16; 4];
    for &bap in baps {
        let is = |condition: bool| u8::from(condition);
        let bits = 3 * is(bap == 3) + bap.wrapping_sub(1) * is(bap >= 5) + is(bap >= 14) + is(bap == 15);
        for (count, one) in counts.iter_mut().zip([bits, is(bap == 1), is(bap == 2), is(bap == 4)]) {
            *count = count.wrapping_add(one.into());
        }
    }
    counts
}

impl AddAssign for MantissaCount {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

/// For a symmetric bap and the value of a field, each mantissa in it, in steps from zero. The codes
/// that the standard leaves unused give the highest level.
static UNGROUPED: [[[i8; 3]; 128]; FIRST_ASYMMETRIC as usize] = {
    let mut table = [[[0; 3]; 128]; FIRST_ASYMMETRIC as usize];
    let mut at = 0;
    while at < 128 * table.len() {
        let (bap, code) = (at / 128, at % 128);
        let Quantiser { levels, group, .. } = QUANTISERS[bap];
        let highest = levels.pow(group as u32) - 1;
        let (mut rest, mut place) = (if code as u32 > highest { highest } else { code as u32 }, group as usize);
        while place > 0 {
            place -= 1;
            table[bap][code][place] = (rest % levels) as i8 - (levels / 2) as i8;
            rest /= levels;
        }
        at += 1;
    }
    table
};

/// By bap.
pub(super) const LEVELS: [f32; 16] = {
    let (mut levels, mut bap) = ([0.0; 16], 0);
    while bap < 16 {
        levels[bap] = QUANTISERS[bap].levels as f32;
        bap += 1;
    }
    levels
};

/// Reads the mantissas of one block, channel by channel.
#[derive(Default)]
pub(super) struct Unpacker {
    /// By bap, the last field that was read and the place of the next mantissa in it.
    open: [(u8, u8); FIRST_ASYMMETRIC as usize],
}

impl Unpacker {
    /// A bin without bits is zero.
    pub fn read(&mut self, source: &mut BitReader, channel: &Channel, spectrum: &mut [f32; BINS]) -> Result<()> {
        // A copy can stay in registers.
        let bits = &mut source.clone();
        let bins = channel.bins();
        let inputs = channel.bap[bins.clone()].iter().zip(&channel.exponents.values()[bins.clone()]);
        for (coefficient, (&bap, &exponent)) in spectrum[bins].iter_mut().zip(inputs) {
            let bap = usize::from(bap & 15);
            if bap == 0 {
                *coefficient = 0.0;
                continue;
            }
            let quantiser = QUANTISERS[bap];
            let steps = if let Some((field, place)) = self.open.get_mut(bap) {
                // Which mantissa opens a group cannot be predicted, so this is written without a branch.
                let opens = u8::from(*place == 0);
                *field = (*field * (1 - opens)) | bits.read::<u8>("chmant", (opens * quantiser.bits).into())?;
                let steps = UNGROUPED[bap][usize::from(*field & 127)][usize::from(*place)];
                *place = (*place + 1) * u8::from(*place + 1 < quantiser.group);
                i32::from(steps)
            } else {
                let unused = 32 - quantiser.bits;
                (bits.read::<u32>("chmant", quantiser.bits.into())? << unused) as i32 >> unused
            };
            *coefficient = 2.0 * steps as f32 / LEVELS[bap] * exponent_scale(exponent);
        }
        source.clone_from(bits);
        Ok(())
    }
}

/// The coefficients of a block from its mantissas. A bin without bits is zero.
pub fn unpack_mantissas(mut bits: BitReader, block: &Block) -> Result<Box<Spectra>> {
    let (mut unpacker, mut spectra) = (Unpacker::default(), Box::new([[0.0; BINS]; SLOTS]));
    for slot in block.mantissa_order() {
        unpacker.read(&mut bits, &block.channels[slot], &mut spectra[slot])?;
    }
    Ok(spectra)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn six_mantissas_of_any_bap_take_the_bits_of_the_table() {
        for (bap, quantiser) in (0..).zip(QUANTISERS) {
            assert_eq!(MantissaCount::of(&[bap; 6]).bits(), usize::from(6 / quantiser.group * quantiser.bits));
        }
    }
}
