//! The adaptive hybrid transform, A/52 E3.4: the six values that a bin has in a frame are transformed
//! once more, and all sent in the first block.

use std::f32::consts::{PI, SQRT_2};
use std::ops::Range;
use std::sync::LazyLock;

use multiversion::multiversion;

use super::codebooks::CODEBOOKS;
use super::{BINS, BLOCKS, Channel, Spectra, exponent_scale};
use crate::syntax::bits::BitReader;
use crate::syntax::{Error, Result};

/// Below this hebap the six mantissas are one vector.
const FIRST_SCALAR: u8 = 8;
/// The bits of a mantissa, by hebap from [`FIRST_SCALAR`].
const SCALAR_BITS: [u8; 12] = [3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16];

/// The inverse DCT of E3.4.5: for each block, what each of the six mantissas adds to it.
static BASIS: LazyLock<[[f32; BLOCKS]; BLOCKS]> = LazyLock::new(|| {
    let term = |index: usize, block: usize| SQRT_2 * ((index * (2 * block + 1)) as f32 * PI / 12.0).cos();
    std::array::from_fn(|block| std::array::from_fn(|index| if index == 0 { 1.0 } else { term(index, block) }))
});

/// Gives one slot of all six blocks its coefficients. A bin without bits is zero.
pub(super) fn read(source: &mut BitReader, channel: &Channel, slot: usize, blocks: &mut [Box<Spectra>]) -> Result<()> {
    let gains = read_gains(source, channel)?;
    // A copy can stay in registers.
    let bits = &mut source.clone();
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
                for (row, value) in mantissas.iter_mut().zip(read_scalars(bits, width, gains[bin])?) {
                    row[bin] = scale * value;
                }
            }
        }
    }
    source.clone_from(bits);

    for (spectra, weights) in blocks.iter_mut().zip(&*BASIS) {
        weighted_sum(&mut spectra[slot], &mantissas, weights, channel.bins());
    }
    Ok(())
}

#[multiversion(targets("x86_64+avx2"))]
fn weighted_sum(spectrum: &mut [f32; BINS], rows: &[[f32; BINS]; BLOCKS], weights: &[f32; BLOCKS], bins: Range<usize>) {
    for bin in bins.start..bins.end.min(BINS) {
        spectrum[bin] = rows.iter().zip(weights).map(|(row, weight)| weight * row[bin]).sum();
    }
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

/// The mantissas of one bin. With a gain, small ones take fewer bits, and their lowest code announces a
/// large one.
///
/// The constants that the standard tabulates for remapping come from spacing the levels evenly.
#[inline]
fn read_scalars(bits: &mut BitReader, width: u8, log_gain: u8) -> Result<[f32; BLOCKS]> {
    let signed = |window: u64, width: u8| (window.cast_signed() >> (64 - width)) as i32;
    let levels = |width: u8| ((1 << width) - 1) as f32;

    let mut mantissas = [0.0; BLOCKS];
    if log_gain == 0 {
        let step = 2.0 / levels(width);
        for mantissa in &mut mantissas {
            *mantissa = step * signed(bits.window(), width) as f32;
            bits.skip("pre_chmant", width.into())?;
        }
        return Ok(mantissas);
    }
    let (small_width, large_width, threshold) = (width - log_gain, width + log_gain - 2, exponent_scale(log_gain));
    let (small_step, step) = (exponent_scale(width - 1), 2.0 * (1.0 - threshold) / levels(large_width));
    for mantissa in &mut mantissas {
        let window = bits.window();
        let small = signed(window, small_width);
        if small != -1 << (small_width - 1) {
            *mantissa = small_step * small as f32;
            bits.skip("pre_chmant", small_width.into())?;
            continue;
        }
        let large = signed(window << small_width, large_width);
        *mantissa = if large >= 0 { threshold + step * large as f32 } else { step * (large + 1) as f32 - threshold };
        bits.skip("pre_chmant", (small_width + large_width).into())?;
    }
    Ok(mantissas)
}
