//! Finding the SNR offset at which the mantissas fill a frame.

use std::ops::Range;

use crate::syntax::eac3::audblk::{BINS, BLOCKS, Block, MantissaCount, Mask, SLOTS, SnrOffset};

/// The steps of the offset that give a mantissa one more bit.
const STEPS_PER_BIT: usize = 32;

/// The blocks in which one channel keeps its quantisers.
struct Run {
    slot: usize,
    blocks: Range<usize>,
    mask: Mask,
    bap: [u8; BINS],
}

/// Gives all channels of all blocks the highest offset, or nearly, whose mantissas take at most `room`
/// bits, and the baps that follow from it. The search begins at `guess`.
pub fn allocate(blocks: &mut [Box<Block>], fscod: usize, room: usize, guess: SnrOffset) {
    let mut runs = runs(blocks, fscod);
    let mantissas: usize = blocks.iter().flat_map(|block| &block.channels).map(|channel| channel.bins().len()).sum();
    let mut slope = mantissas.div_ceil(STEPS_PER_BIT).max(1);

    // The lowest offset always fits, since it means no mantissas.
    let (mut fitting, mut too_high) = (0, usize::from(SnrOffset::MAX.0) + 1);
    let (mut trial, mut last) = (usize::from(guess.0).clamp(1, too_high - 1), None);
    loop {
        let bits = try_offset(&mut runs, blocks, SnrOffset(trial as u16));
        if let Some((last_trial, last_bits)) = last {
            // With little to gain or lose from the last step, the next is at most four times as long.
            slope = (bits.abs_diff(last_bits) / trial.abs_diff(last_trial)).max(slope.div_ceil(4));
        }
        last = Some((trial, bits));
        let aim = if bits <= room {
            fitting = trial;
            trial + (room - bits) / slope
        } else {
            too_high = trial;
            trial.saturating_sub((bits - room).div_ceil(slope))
        };
        if aim == trial || fitting + 1 == too_high {
            break;
        }
        trial = aim.clamp(fitting + 1, too_high - 1);
    }

    let offset = SnrOffset(fitting as u16);
    if trial != fitting {
        try_offset(&mut runs, blocks, offset);
    }
    for run in runs {
        for block in &mut blocks[run.blocks] {
            block.csnroffst = offset.csnroffst();
            block.channels[run.slot].fsnroffst = offset.fsnroffst();
            block.channels[run.slot].bap = if offset == SnrOffset::ZERO { [0; BINS] } else { run.bap };
        }
    }
}

fn runs(blocks: &[Box<Block>], fscod: usize) -> Vec<Run> {
    let mut runs = Vec::with_capacity(SLOTS * BLOCKS);
    let is_used = |&slot: &usize| blocks.iter().any(|block| !block.channels[slot].bins().is_empty());
    for slot in (0..SLOTS).filter(is_used) {
        let mut start = 0;
        for run in blocks.chunk_by(|one, other| Mask::is_shared(one, other, slot)) {
            if !run[0].channels[slot].bins().is_empty() {
                let mask = Mask::new(&run[0], slot, fscod);
                runs.push(Run { slot, blocks: start..start + run.len(), mask, bap: [0; BINS] });
            }
            start += run.len();
        }
    }
    runs
}

/// Sets the baps of the runs, and returns the bits of their mantissas.
fn try_offset(runs: &mut [Run], blocks: &[Box<Block>], offset: SnrOffset) -> usize {
    let mut counts = [MantissaCount::default(); BLOCKS];
    for run in runs {
        let channel = &blocks[run.blocks.start].channels[run.slot];
        run.bap = run.mask.bap(&channel.exponents, offset);
        let count = MantissaCount::of(&run.bap[channel.bins()]);
        for total in &mut counts[run.blocks.clone()] {
            *total += count;
        }
    }
    counts.into_iter().map(MantissaCount::bits).sum()
}
