//! Quantising coefficients and writing their mantissas, A/52 7.3.

use std::ops::Range;

use multiversion::multiversion;

use super::mantissas::{FIRST_ASYMMETRIC, GROUPED, LEVELS, QUANTISERS, Quantiser};
use super::{BINS, Block, Channel, SLOTS, Spectra};
use crate::syntax::bits::BitWriter;

/// The width and the value of a field.
type Field = (u16, u16);

/// What follows from the baps of a channel. Most blocks keep those of the block before.
struct Layout {
    bins: Range<usize>,
    bap: [u8; BINS],
    /// By bin.
    levels: [f32; BINS],
    /// By bin, the bits of the field.
    widths: [u16; BINS],
    /// For each grouped bap, the bins that have it, and how many they are.
    members: [([u8; BINS], usize); GROUPED.len()],
}

impl Default for Layout {
    fn default() -> Self {
        let members = [([0; BINS], 0); GROUPED.len()];
        Self { bins: 0..0, bap: [0; BINS], levels: [0.0; BINS], widths: [0; BINS], members }
    }
}

impl Layout {
    fn follow(&mut self, channel: &Channel) {
        if self.bins == channel.bins() && self.bap == channel.bap {
            return;
        }
        self.bins = channel.bins();
        self.bap = channel.bap;
        let mut counts = [0u8; GROUPED.len()];
        for bin in channel.bins() {
            let bap = usize::from(channel.bap[bin] & 15);
            self.levels[bin] = LEVELS[bap];
            self.widths[bin] = QUANTISERS[bap].bits.into();
            for (((members, _), count), grouped) in self.members.iter_mut().zip(&mut counts).zip(GROUPED) {
                // The bap cannot be predicted, so each list takes the bin and only one keeps it.
                members[usize::from(*count)] = bin as u8;
                *count += u8::from(bap == grouped);
            }
        }
        for ((_, len), count) in self.members.iter_mut().zip(counts) {
            *len = count.into();
        }
    }
}

/// Packs one block after another.
#[derive(Default)]
pub struct Packer {
    /// By slot.
    layouts: [Option<Box<Layout>>; SLOTS],
    /// One for each mantissa of the block.
    fields: Vec<Field>,
    /// For each grouped bap, which of the fields have it.
    members: [Vec<u16>; GROUPED.len()],
}

impl Packer {
    /// Quantises the coefficients of a block by its exponents and baps. What is out of range is clipped.
    pub fn pack(&mut self, block: &Block, spectra: &Spectra) -> BitWriter {
        self.fields.resize(block.channels.iter().map(|channel| channel.bins().len()).sum(), (0, 0));
        for members in &mut self.members {
            members.clear();
        }
        let mut first = 0;
        for slot in block.mantissa_order() {
            let channel = &block.channels[slot];
            let bins = channel.bins();
            if bins.is_empty() {
                continue;
            }
            let layout = self.layouts[slot].get_or_insert_default();
            layout.follow(channel);
            quantise(&mut self.fields[first..], layout, channel.exponents.values(), &spectra[slot]);
            for (members, (own, count)) in self.members.iter_mut().zip(&layout.members) {
                members.extend(own[..*count].iter().map(|&bin| first as u16 + u16::from(bin) - bins.start as u16));
            }
            first += bins.len();
        }
        join::<3>(&mut self.fields, &self.members[0], GROUPED[0]);
        join::<3>(&mut self.fields, &self.members[1], GROUPED[1]);
        join::<2>(&mut self.fields, &self.members[2], GROUPED[2]);
        let mut bits = BitWriter::default();
        bits.write_all(&self.fields);
        bits
    }
}

/// Puts each `N` mantissas of a grouped bap into the field of the first, and leaves the others empty.
fn join<const N: usize>(fields: &mut [Field], members: &[u16], bap: usize) {
    let Quantiser { levels, bits, .. } = QUANTISERS[bap];
    for group in members.chunks(N) {
        let mut joined = 0;
        for place in 0..N {
            let code = group.get(place).map_or(0, |&member| std::mem::take(&mut fields[usize::from(member)]).1);
            joined = joined * levels as u16 + code;
        }
        fields[usize::from(group[0])] = (bits.into(), joined);
    }
}

/// Gives a field to each bin of a channel in turn, with the code of the nearest level.
#[multiversion(targets("x86_64+avx2"))]
fn quantise(fields: &mut [Field], layout: &Layout, exponents: &[u8; BINS], spectrum: &[f32; BINS]) {
    /// Added to a smaller float, this leaves the nearest integer in the low bits.
    const ROUNDER: f32 = (1 << 23) as f32;
    /// Rounding to three levels adds about 1 dB to a band, unless it leans towards zero.
    const THREE_LEVEL_LEAN: f32 = 0.87;
    let bins = || layout.bins.clone();
    let quantisers = layout.levels[bins()].iter().zip(&layout.widths[bins()]);
    let inputs = spectrum[bins()].iter().zip(&exponents[bins()]);
    for (field, ((&levels, &width), (coefficient, &exponent))) in fields.iter_mut().zip(quantisers.zip(inputs)) {
        let mantissa = coefficient * f32::from_bits((127 + u32::from(exponent)) << 23);
        let half = levels / 2.0;
        let symmetric = levels < LEVELS[usize::from(FIRST_ASYMMETRIC)];
        let (zero, sign_bit) = if symmetric { (half - 0.5, 0.0) } else { (half, half) };
        let scale = if levels == 3.0 { THREE_LEVEL_LEAN * half } else { half };
        let level = (mantissa * scale + zero).clamp(0.0, f32::MAX);
        let level = if level < levels - 1.0 { level } else { levels - 1.0 };
        *field = (width, ((level + ROUNDER).to_bits() ^ (sign_bit + ROUNDER).to_bits()) as u16);
    }
}
