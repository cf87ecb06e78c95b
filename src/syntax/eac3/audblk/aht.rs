//! The adaptive hybrid transform, A/52 E3.4: the six values that a bin has in a frame are transformed
//! once more, and all sent in the first block.

use std::f32::consts::{PI, SQRT_2};
use std::sync::LazyLock;

use super::codebooks::CODEBOOKS;
use super::{BINS, BLOCKS, Channel, exponent_scale};
use crate::syntax::bits::BitReader;
use crate::syntax::{Error, Result};

/// Below this hebap the six mantissas are one vector.
const FIRST_SCALAR: u8 = 8;
/// The bits of a mantissa, by hebap from [`FIRST_SCALAR`].
const SCALAR_BITS: [u8; 12] = [3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16];

/// The inverse DCT of E3.4.5: what each of the six mantissas adds to each block.
static BASIS: LazyLock<[[f32; BLOCKS]; BLOCKS]> = LazyLock::new(|| {
    let term = |index: usize, block: usize| SQRT_2 * ((index * (2 * block + 1)) as f32 * PI / 12.0).cos();
    std::array::from_fn(|index| std::array::from_fn(|block| if index == 0 { 1.0 } else { term(index, block) }))
});

/// The coefficients of one channel in each block. A bin without bits is zero.
pub(super) fn read(bits: &mut BitReader, channel: &Channel) -> Result<[[f32; BINS]; BLOCKS]> {
    let gains = read_gains(bits, channel)?;
    let mut mantissas = [[0.0; BINS]; BLOCKS];
    for bin in channel.bins() {
        let scale = exponent_scale(channel.exponents.values()[bin]);
        match channel.bap[bin] {
            0 => {}
            hebap @ ..FIRST_SCALAR => {
                let codebook = CODEBOOKS[usize::from(hebap) - 1];
                let vector = codebook[bits.read::<usize>("pre_chmant", codebook.len().ilog2())?];
                for (row, value) in mantissas.iter_mut().zip(vector) {
                    row[bin] = scale * f32::from(value) / 32768.0;
                }
            }
            hebap => {
                let width = SCALAR_BITS[usize::from(hebap - FIRST_SCALAR)];
                for row in &mut mantissas {
                    row[bin] = scale * read_scalar(bits, width, gains[bin])?;
                }
            }
        }
    }

    let mut spectra = [[0.0; BINS]; BLOCKS];
    for (row, weights) in mantissas.iter().zip(&*BASIS) {
        for (spectrum, weight) in spectra.iter_mut().zip(weights) {
            for (coefficient, mantissa) in spectrum[channel.bins()].iter_mut().zip(&row[channel.bins()]) {
                *coefficient += weight * mantissa;
            }
        }
    }
    Ok(spectra)
}

/// For each bin, the base 2 logarithm of its gain in the gain-adaptive quantiser, E3.4.4.2.
fn read_gains(bits: &mut BitReader, channel: &Channel) -> Result<[u8; BINS]> {
    let gaqmod: u8 = bits.read("chgaqmod", 2)?;
    let with_gain = FIRST_SCALAR..[FIRST_SCALAR, 12, 17, 17][usize::from(gaqmod)];
    let (mut gains, mut group) = ([0; BINS], 0);
    for (index, bin) in channel.bins().filter(|&bin| with_gain.contains(&channel.bap[bin])).enumerate() {
        if gaqmod < 3 {
            gains[bin] = gaqmod * bits.read::<u8>("chgaqgain", 1)?;
            continue;
        }
        if index % 3 == 0 {
            group = bits.read("chgaqgain", 5)?;
            if group >= 27 {
                return Err(Error::invalid("chgaqgain", group));
            }
        }
        gains[bin] = group / [9, 3, 1][index % 3] % 3;
    }
    Ok(gains)
}

/// One mantissa. With a gain, small ones take fewer bits, and their lowest code announces a large one.
///
/// The constants that the standard tabulates for remapping come from spacing the levels evenly.
#[inline]
fn read_scalar(bits: &mut BitReader, width: u8, log_gain: u8) -> Result<f32> {
    let signed = |bits: &mut BitReader, width: u8| -> Result<i32> {
        Ok((bits.read::<u32>("pre_chmant", width.into())? << (32 - width)) as i32 >> (32 - width))
    };
    let levels = |width: u8| ((1 << width) - 1) as f32;

    let small = signed(bits, width - log_gain)?;
    if log_gain == 0 {
        return Ok(2.0 * small as f32 / levels(width));
    }
    if small != -1 << (width - log_gain - 1) {
        return Ok(small as f32 * exponent_scale(width - 1));
    }
    let (large_width, threshold) = (width + log_gain - 2, exponent_scale(log_gain));
    let large = signed(bits, large_width)?;
    let step = 2.0 * (1.0 - threshold) / levels(large_width);
    Ok(if large >= 0 { threshold + step * large as f32 } else { step * (large + 1) as f32 - threshold })
}
