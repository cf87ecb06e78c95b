//! audblk() in both syntaxes, A/52 5.3.3 and E2.2.4, with a file for each coding tool.
//!
//! A [`Block`] holds all that is in force for it, whether it was sent there or reused. So blocks from
//! different frames can stand side by side, and the writer works out what has to be sent again.
//!
//! The syntax is as FFmpeg, liba52, oxideav-ac3 and ac3forge read it. The clause numbers are those
//! that they cite.

mod aht;
mod allocation;
mod codebooks;
mod coupling;
mod delta;
mod exponents;
mod extension;
mod mantissas;
mod packing;
mod read;
mod rematrixing;
mod tables;
mod write;

use std::ops::Range;

pub use allocation::{Mask, Model, SnrOffset};
pub use coupling::Coupling;
pub use delta::Delta;
pub use exponents::{ExponentStrategy, Exponents, MAX_EXPONENT, exponent_scale, frame_strategies};
pub use extension::Extension;
pub use mantissas::{MantissaCount, unpack_mantissas};
pub use packing::Packer;
pub use read::{BlockReader, Mantissas, SourceBlock};
pub use rematrixing::Rematrixing;
pub(super) use write::{write_allocations, write_envelopes};

use super::Bsi;

/// The blocks of an AC-3 frame.
pub const BLOCKS: usize = 6;
/// The coefficients of a channel in a block.
pub const BINS: usize = 256;

/// The full-range channels take the first slots of a block, in coded order.
pub const FULL_RANGE: usize = 5;
/// The slot of the LFE channel.
pub const LFE: usize = 5;
/// The slot of the coupling channel.
pub const CPL: usize = 6;
pub const SLOTS: usize = 7;

/// Where a channel with chbwcod 0 ends. Each step of chbwcod adds three bins.
pub const LEAST_BANDWIDTH: usize = 73;
const LFE_BINS: Range<usize> = 0..7;

/// The transform coefficients of a block by slot, with full scale at 1.
pub type Spectra = [[f32; BINS]; SLOTS];

/// A full-range channel, the LFE channel or the coupling channel in one block.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Channel {
    pub blksw: bool,
    pub dithflag: bool,
    pub exponents: Exponents,
    pub fsnroffst: u8,
    pub fgaincod: u8,
    pub delta: Delta,
    /// The quantiser of each bin: bap, or hebap under the adaptive hybrid transform.
    pub bap: [u8; BINS],
}

/// The fgaincod that holds where E-AC-3 sends none.
const DEFAULT_FGAINCOD: u8 = 4;

impl Default for Channel {
    fn default() -> Self {
        Self {
            blksw: false,
            dithflag: false,
            exponents: Exponents::default(),
            fsnroffst: 0,
            fgaincod: DEFAULT_FGAINCOD,
            delta: Delta::default(),
            bap: [0; BINS],
        }
    }
}

impl Channel {
    /// The bins that are coded. There are none in a slot that is not in use.
    pub fn bins(&self) -> Range<usize> {
        self.exponents.bins.clone()
    }
}

/// All of an audio block that AC-3 can say, but for the mantissas.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Block {
    /// dynrng and dynrng2. `None` is 0 dB in a frame that has sent no value yet.
    pub dynrng: [Option<u8>; 2],
    pub coupling: Option<Coupling>,
    pub rematrixing: Rematrixing,
    pub model: Model,
    pub csnroffst: u8,
    /// By slot.
    pub channels: [Channel; SLOTS],
}

impl Block {
    /// A block that takes no mantissas and decodes to zeros.
    pub fn silent(bsi: &Bsi) -> Self {
        let mut block = Self::default();
        for slot in block.slots(bsi) {
            block.channels[slot].exponents = Exponents::silent(if slot == LFE { LFE_BINS } else { 0..LEAST_BANDWIDTH });
        }
        block
    }

    pub fn is_coupled(&self, slot: usize) -> bool {
        self.coupling.as_ref().is_some_and(|coupling| coupling.chincpl.get(slot) == Some(&true))
    }

    /// The slots in use, in the order of their side information.
    pub fn slots(&self, bsi: &Bsi) -> impl Iterator<Item = usize> + Clone + use<> {
        self.coupling.is_some().then_some(CPL).into_iter().chain(0..bsi.nfchans()).chain(bsi.lfeon.then_some(LFE))
    }

    /// The slots in the order of their mantissas: the coupling channel follows the first coupled one.
    fn mantissa_order(&self) -> impl Iterator<Item = usize> + use<> {
        let split = (0..FULL_RANGE).position(|slot| self.is_coupled(slot)).map_or(0, |first| first + 1);
        (0..split).chain([CPL]).chain(split..=LFE)
    }
}
