//! Making an AC-3 frame from the coefficients of six blocks.
//!
//! As much of the source's coding is kept as AC-3 and the bit rate allow: its transform lengths and masking
//! model always, then its coupling and rematrixing, then its exponents.

use super::coefficients::Coefficients;
use super::envelope::{Choice, choose_exponents};
use super::frame_set::Header;
use super::noise::Noise;
use super::offset::allocate;
use super::{NO_ROOM, Reason};
use crate::syntax::Result;
use crate::syntax::eac3::audblk::{
    BINS, BLOCKS, Block, Coupling, Delta, Extension, LEAST_BANDWIDTH, Mantissas, Model, Packer, SLOTS, SnrOffset,
    SourceBlock,
};
use crate::syntax::eac3::{FrameSize, Syncframe};

/// With fewer bits than this for each coefficient, fewer are coded.
const LEAST_BITS_PER_BIN: f32 = 2.0;
/// The bits for each coefficient that is left then.
const NARROWED_BITS_PER_BIN: f32 = 3.0;
/// Of the bins that each channel can then afford, the share that it does not give to coupling.
const UNCOUPLED_SHARE: f32 = 0.75;
/// The share of a frame that the source's exponents have to leave for mantissas, to be kept.
const ROOM_TO_KEEP_EXPONENTS: f32 = 0.7;
/// The share of the source's mantissa bits for which that has to be enough, whatever the bandwidth.
const MANTISSAS_TO_KEEP_EXPONENTS: f32 = 0.8;
/// A lower fast gain saves bits, and would put most of the new noise under the loudest tones.
const LEAST_FGAINCOD: u8 = 6;
/// The floorcod that lets spare bits go to quiet bands.
const NO_FLOOR: u8 = 7;
/// The highest knee, which gives quiet bands the least where bits are short.
const NARROWED_DBPBCOD: u8 = 3;

pub fn requantise(
    header: &Header,
    sources: Vec<SourceBlock>,
    size: FrameSize,
    reason: Reason,
    seed: u32,
) -> Result<Vec<u8>> {
    let frame_bits = 8.0 * size.bytes() as f32;
    let is_short_of_bits = |bins: usize| frame_bits < LEAST_BITS_PER_BIN * bins as f32;
    let source_bits = mantissa_bits(&sources);
    // Short frames send it last in a set, and it fits only a set that began where the encoder's did.
    let convexpstr = sources.iter().find_map(|source| source.convexpstr).filter(|_| header.bsi.convsync);
    let mut frame = Frame::rebuild(header, sources, size, seed)?;

    if reason == Reason::TooManyBits
        && let Some((room, syncframe)) = frame.side_information()
    {
        let nearly_fits = room as f32 >= MANTISSAS_TO_KEEP_EXPONENTS * source_bits as f32;
        if nearly_fits || (room as f32 >= ROOM_TO_KEEP_EXPONENTS * frame_bits && !is_short_of_bits(frame.coded_bins()))
        {
            return frame.quantise(room, syncframe);
        }
    }

    // A coupled channel of AC-3 cannot go on above the coupling channel, as an extended one does.
    if reason == Reason::SpectralExtension || is_short_of_bits(frame.coded_bins()) {
        frame.separate();
        if is_short_of_bits(frame.coded_bins()) {
            frame.narrow(frame_bits / NARROWED_BITS_PER_BIN);
        }
        frame.rematrix();
    } else {
        frame.level_bandwidth(BINS);
    }
    for (choice, least_room) in [(Choice::Best(convexpstr.unwrap_or_default()), 0.5), (Choice::Coarsest, 0.2)] {
        frame.choose_exponents(choice);
        if let Some((room, syncframe)) = frame.side_information()
            && room as f32 >= least_room * frame_bits
        {
            return frame.quantise(room, syncframe);
        }
    }

    let header = header.shortest();
    let mut plainest = Frame { header: &header, ..frame };
    plainest.separate();
    plainest.level_bandwidth(LEAST_BANDWIDTH);
    plainest.choose_exponents(Choice::Coarsest);
    let (room, syncframe) = plainest.side_information().ok_or(NO_ROOM)?;
    plainest.quantise(room, syncframe)
}

fn mantissa_bits(sources: &[SourceBlock]) -> usize {
    let bits = sources.iter().map(|source| match &source.mantissas {
        Mantissas::Coded(bits) => bits.position(),
        Mantissas::Decoded { .. } => 0,
    });
    bits.sum()
}

/// The frame in the making.
struct Frame<'a> {
    header: &'a Header,
    size: FrameSize,
    blocks: Vec<Box<Block>>,
    /// By block.
    coefficients: Vec<Coefficients>,
    /// By block, until it has been carried out.
    extensions: Vec<Option<Extension>>,
    /// convsnroffst holds for the encoder's own converter at one bit rate. With other exponents or
    /// another rate it may overflow the frame, so it is where the search begins.
    first_offset: SnrOffset,
    noise: Noise,
}

impl<'a> Frame<'a> {
    /// For six blocks.
    fn rebuild(header: &'a Header, sources: Vec<SourceBlock>, size: FrameSize, seed: u32) -> Result<Self> {
        let first = &sources[0].block;
        let suggested = sources.iter().find_map(|source| source.convsnroffst);
        let mut frame = Self {
            header,
            size,
            blocks: Vec::with_capacity(BLOCKS),
            coefficients: Vec::with_capacity(BLOCKS),
            extensions: Vec::with_capacity(BLOCKS),
            first_offset: suggested.unwrap_or(SnrOffset::new(first.csnroffst, first.channels[0].fsnroffst)),
            noise: Noise::new(seed),
        };
        for source in sources {
            frame.coefficients.push(Coefficients::rebuild(&source.block, source.mantissas, &mut frame.noise)?);
            frame.blocks.push(source.block);
            frame.extensions.push(source.extension);
        }
        Ok(frame)
    }

    fn coded_bins(&self) -> usize {
        self.coefficients.iter().flat_map(|block| &block.bins).map(|bins| bins.len()).sum()
    }

    /// Undoes coupling, rematrixing and spectral extension.
    fn separate(&mut self) {
        let parts = self.coefficients.iter_mut().zip(&mut self.extensions);
        for (block, (coefficients, extension)) in self.blocks.iter_mut().zip(parts) {
            coefficients.separate(block, extension.take().as_ref(), &mut self.noise);
        }
        self.level_bandwidth(BINS);
    }

    /// Brings separate channels down to about this many coefficients in all: first by coupling their
    /// upper bins, then by cutting the bandwidth.
    fn narrow(&mut self, affordable: f32) {
        self.blocks[0].model.dbpbcod = NARROWED_DBPBCOD;
        let channels = self.header.bsi.nfchans();
        let (per_block, others) = (affordable / BLOCKS as f32, (channels - 1) as f32);
        let per_channel = per_block / channels as f32;
        let widest = self.coefficients[0].bins.iter().map(|bins| bins.end).max().unwrap_or(0);
        let end = (per_block - others * UNCOUPLED_SHARE * per_channel).min(widest.next_multiple_of(12) as f32 + 1.0);
        let bins = ((per_block - end) / others) as usize..(end as usize).max(LEAST_BANDWIDTH);
        let Some(mut coupling) = Coupling::new(channels, bins).filter(|_| self.header.bsi.acmod != 0) else {
            return self.level_bandwidth(per_channel as usize);
        };
        // Coordinates are sent twice in a frame, if they take little of it.
        let shared_by = if per_channel >= 100.0 { BLOCKS / 2 } else { BLOCKS };
        for (blocks, coefficients) in self.blocks.chunks_mut(shared_by).zip(self.coefficients.chunks_mut(shared_by)) {
            coupling.couple(&mut coefficients.iter_mut().map(|block| &mut *block.spectra).collect::<Vec<_>>());
            for (block, coefficients) in blocks.iter_mut().zip(coefficients) {
                coefficients.use_coupling(block, &coupling);
            }
        }
    }

    fn rematrix(&mut self) {
        if self.header.bsi.acmod == 2 {
            for (block, coefficients) in self.blocks.iter_mut().zip(&mut self.coefficients) {
                coefficients.rematrix(block);
            }
        }
    }

    /// Gives each channel one bandwidth wherever it is not coupled, so that blocks can share exponents.
    fn level_bandwidth(&mut self, limit: usize) {
        let widest = |slot: usize| {
            let blocks = self.blocks.iter().zip(&self.coefficients).filter(|(block, _)| !block.is_coupled(slot));
            let end = blocks.map(|(_, coefficients)| coefficients.bins[slot].end).max().unwrap_or(0).min(limit);
            LEAST_BANDWIDTH + end.saturating_sub(LEAST_BANDWIDTH) / 3 * 3
        };
        let ends: Vec<_> = (0..self.header.bsi.nfchans()).map(widest).collect();
        for (block, coefficients) in self.blocks.iter().zip(&mut self.coefficients) {
            coefficients.set_bandwidth(block, &ends);
        }
    }

    /// The corrections to the masking curve go with the old exponents, and one model serves all blocks.
    fn choose_exponents(&mut self, choice: Choice) {
        let model = Model { floorcod: NO_FLOOR, ..self.blocks[0].model };
        let fgaincod = self.blocks[0].channels.each_ref().map(|channel| channel.fgaincod.max(LEAST_FGAINCOD));
        for block in &mut self.blocks {
            block.model = model;
            for (channel, fgaincod) in block.channels.iter_mut().zip(fgaincod) {
                channel.fgaincod = fgaincod;
                channel.delta = Delta::default();
                // Dither follows the exponents, and the coarsest lie far above most coefficients.
                channel.dithflag &= !matches!(choice, Choice::Coarsest);
            }
        }
        for slot in 0..SLOTS {
            choose_exponents(&mut self.blocks, &self.coefficients, slot, choice);
        }
    }

    /// Writes it with one SNR offset for all blocks, and gives the bits that it leaves too.
    fn side_information(&mut self) -> Option<(usize, Syncframe<'a>)> {
        for block in &mut self.blocks {
            block.csnroffst = 0;
            for channel in &mut block.channels {
                channel.fsnroffst = 0;
            }
        }
        let syncframe = self.header.syncframe(self.size, self.each_block());
        Some((syncframe.room()?, syncframe))
    }

    fn each_block(&self) -> [&Block; BLOCKS] {
        std::array::from_fn(|block| &*self.blocks[block])
    }

    fn quantise(&mut self, room: usize, mut syncframe: Syncframe) -> Result<Vec<u8>> {
        allocate(&mut self.blocks, self.size.fscod.into(), room, self.first_offset);
        syncframe.reallocate(self.each_block());
        let mut packer = Packer::default();
        let mantissas: [_; BLOCKS] =
            std::array::from_fn(|block| packer.pack(&self.blocks[block], &self.coefficients[block].spectra));
        syncframe.finish(mantissas.each_ref())
    }
}
