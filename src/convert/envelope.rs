//! Choosing the exponents of one channel for six blocks.
//!
//! A set of exponents has to cover the largest coefficient in all the bins and blocks that share it.
//! Each step by which it is too large for a coefficient wastes about a bit of that mantissa, and that
//! is weighed against the bits of sending more exponents.

use std::ops::Range;

use multiversion::multiversion;

use super::coefficients::Coefficients;
use crate::syntax::eac3::audblk::ExponentStrategy::{self, D15, D25, D45};
use crate::syntax::eac3::audblk::{BINS, BLOCKS, Block, Exponents, FULL_RANGE, LFE, MAX_EXPONENT, frame_strategies};

/// For each block the strategy of its new exponents, or `None` to reuse.
type Strategies = [Option<ExponentStrategy>; BLOCKS];

/// The greatest exponent that each coefficient allows.
type Limits = [u8; BINS];

/// How the strategies are chosen.
#[derive(Debug, Clone, Copy)]
pub enum Choice {
    /// By each channel's convexpstr, or else for the fewest bits of exponents and mantissas together.
    /// Encoders that work out no strategy send 0, and the search finds that one where it is meant.
    Best([u8; FULL_RANGE]),
    /// For the fewest bits of exponents.
    Coarsest,
}

/// Gives a slot of each block exponents that cover its coefficients.
pub fn choose_exponents(blocks: &mut [Box<Block>], coefficients: &[Coefficients], slot: usize, choice: Choice) {
    let bins: [_; BLOCKS] = std::array::from_fn(|block| coefficients[block].bins[slot].clone());
    if bins.iter().all(Range::is_empty) {
        return;
    }
    let limits: [_; BLOCKS] = std::array::from_fn(|block| limits(&coefficients[block].spectra[slot]));
    let mut strategies = match choice {
        Choice::Best(convexpstr) if slot < FULL_RANGE && convexpstr[slot] != 0 => frame_strategies(convexpstr[slot]),
        Choice::Best(_) => search(&limits, &bins, if slot == LFE { &[D15] } else { &[D15, D25, D45] }),
        Choice::Coarsest => [Some(if slot == LFE { D15 } else { D45 }), None, None, None, None, None],
    };
    for block in 1..BLOCKS {
        if bins[block] != bins[block - 1] {
            strategies[block] = strategies[block].or(Some(D25));
        }
    }

    let mut end = BLOCKS;
    for (start, strategy) in strategies.into_iter().enumerate().rev() {
        let Some(strategy) = strategy else { continue };
        let mut exponents = Exponents::default();
        if !bins[start].is_empty() {
            let shared = limits[start..end].iter().fold([MAX_EXPONENT; BINS], |shared, limits| lower(&shared, limits));
            exponents = Exponents::fit(&shared, bins[start].clone(), strategy);
        }
        for block in &mut blocks[start..end] {
            block.channels[slot].exponents.clone_from(&exponents);
        }
        end = start;
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn limits(spectrum: &[f32; BINS]) -> Limits {
    let mut limits = [0; BINS];
    for (limit, coefficient) in limits.iter_mut().zip(spectrum) {
        // A float's own exponent is 126 for the values from a half up to 1.
        *limit = 126u8.saturating_sub((coefficient.to_bits() >> 23) as u8).min(MAX_EXPONENT);
    }
    limits
}

fn lower(one: &Limits, other: &Limits) -> Limits {
    let mut lower = *one;
    for (lower, &other) in lower.iter_mut().zip(other) {
        *lower = other.min(*lower);
    }
    lower
}

/// Exponents change by at most 2 from bin to bin, so a narrow dip in the spectrum is worth little.
#[inline(always)]
fn smoothed(limits: &Limits) -> Limits {
    let mut smooth = *limits;
    for distance in [1, 2, 4] {
        let (before, rise) = (smooth, 2 * distance as u8);
        for (limit, neighbour) in smooth[distance..].iter_mut().zip(&before) {
            *limit = (neighbour + rise).min(*limit);
        }
        for (limit, neighbour) in smooth.iter_mut().zip(&before[distance..]) {
            *limit = (neighbour + rise).min(*limit);
        }
    }
    smooth
}

/// The cheapest way to cut the blocks into runs that share their exponents.
#[multiversion(targets("x86_64+avx2"))]
fn search(limits: &[Limits; BLOCKS], bins: &[Range<usize>; BLOCKS], allowed: &[ExponentStrategy]) -> Strategies {
    // By block and strategy. A bin outside the channel is zero, and so counts for nothing.
    let mut estimates = [[[0; BINS]; 3]; BLOCKS];
    for (([single, pairs, fours], limits), bins) in estimates.iter_mut().zip(limits).zip(bins) {
        let grouped = bins.start.max(1).min(bins.end)..bins.end;
        single[..grouped.len()].copy_from_slice(&smoothed(limits)[grouped]);
        *pairs = halved(single);
        *fours = halved(pairs);
    }

    // For each number of blocks from the start, the least cost and its strategies.
    let mut best = [(i32::MAX, [None; BLOCKS]); BLOCKS + 1];
    best[0].0 = 0;
    for start in 0..BLOCKS {
        for &strategy in allowed {
            let (shared_by, mut shared) = (strategy.shared_by(), [MAX_EXPONENT; BINS]);
            for last in (start..BLOCKS).take_while(|&last| bins[last] == bins[start]) {
                let estimate = &estimates[last][shared_by.ilog2() as usize][..BINS / shared_by];
                let mut sum = 0u16;
                for (shared, &limit) in shared.iter_mut().zip(estimate) {
                    *shared = limit.min(*shared);
                    sum = sum.wrapping_add((*shared).into());
                }
                let steps = i32::from(sum) * (shared_by * (last + 1 - start)) as i32;
                let bits = strategy.bits(bins[start].len()) + SET_BITS;
                let cost = best[start].0 + bits as i32 - steps;
                if cost < best[last + 1].0 {
                    best[last + 1] = (cost, best[start].1);
                    best[last + 1].1[start] = Some(strategy);
                }
            }
        }
    }
    best[BLOCKS].1
}

/// chbwcod, the first exponent and gainrng.
const SET_BITS: usize = 12;

/// The lower of each two neighbours, in the first half.
#[inline(always)]
fn halved(limits: &Limits) -> Limits {
    let mut halved = [0; BINS];
    for (lower, [one, other]) in halved.iter_mut().zip(limits.as_chunks().0) {
        *lower = *one.min(other);
    }
    halved
}
