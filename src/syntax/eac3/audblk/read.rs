//! Reading the audio blocks of a frame, A/52 5.3.3 and E2.2.4.

use std::ops::Range;

use super::allocation::band_of;
use super::coupling::BandStructure;
use super::mantissas::Unpacker;
use super::{
    BINS, BLOCKS, Block, CPL, Coupling, DEFAULT_FGAINCOD, Delta, ExponentStrategy, Exponents, Extension, FULL_RANGE,
    LEAST_BANDWIDTH, LFE, LFE_BINS, MantissaCount, Mask, Model, Rematrixing, SLOTS, SnrOffset, Spectra, aht, delta,
};
use crate::syntax::bits::{BitReader, BitWriter};
use crate::syntax::eac3::audfrm::Audfrm;
use crate::syntax::eac3::{Bsi, StreamType};
use crate::syntax::{Error, Result};

#[derive(Debug, Clone)]
pub enum Mantissas {
    /// As they were sent, which is how AC-3 sends them too.
    Coded(BitWriter),
    /// From a frame with the adaptive hybrid transform, whose mantissas cannot be passed over unread.
    /// A bin without bits is zero.
    Decoded { spectra: Box<Spectra>, ahtinu: [bool; SLOTS] },
}

/// An audio block as it was read.
#[derive(Debug, Clone)]
pub struct SourceBlock {
    pub block: Box<Block>,
    pub mantissas: Mantissas,
    pub extension: Option<Extension>,
    /// The exponent strategies that the encoder suggests for the AC-3 frame, in a frame's first block.
    pub convexpstr: Option<[u8; FULL_RANGE]>,
    /// The SNR offset that it suggests.
    pub convsnroffst: Option<SnrOffset>,
}

impl SourceBlock {
    pub fn silent(bsi: &Bsi) -> Self {
        let mantissas = Mantissas::Coded(BitWriter::default());
        Self { block: Box::new(Block::silent(bsi)), mantissas, extension: None, convexpstr: None, convsnroffst: None }
    }
}

/// Reads the blocks of one frame, each of which may reuse what those before it sent.
pub struct BlockReader<'a> {
    bits: BitReader<'a>,
    bsi: &'a Bsi,
    fscod: usize,
    audfrm: Audfrm,
    /// The number of the block that is being read.
    index: usize,
    block: Box<Block>,
    extension: Option<Extension>,
    cplbndstrc: BandStructure,
    spxbndstrc: BandStructure,
    /// By slot, the last corrections sent. They can be taken up again after a block without any.
    deltas: [Delta; SLOTS],
    /// With the adaptive hybrid transform, the coefficients of this block and those that follow.
    pending: Vec<Box<Spectra>>,
}

impl<'a> BlockReader<'a> {
    /// Reads one whole frame, of which `bsi` is the header. Its CRC is not checked.
    pub fn read(frame: &'a [u8], bsi: &'a Bsi) -> Result<Vec<SourceBlock>> {
        let fscod = bsi.fscod()?;
        let mut bits = BitReader::new(frame);
        bits.skip("bsi", bsi.end)?;
        let mut reader = Self {
            audfrm: Audfrm::read(&mut bits, bsi)?,
            bits,
            bsi,
            fscod,
            index: 0,
            block: Box::default(),
            extension: None,
            cplbndstrc: BandStructure::COUPLING,
            spxbndstrc: BandStructure::EXTENSION,
            deltas: Default::default(),
            pending: Vec::new(),
        };
        let mut blocks = Vec::with_capacity(bsi.blocks.into());
        while reader.index < usize::from(bsi.blocks) {
            let block = reader.read_block(blocks.last().map(|previous: &SourceBlock| &*previous.block))?;
            blocks.push(block);
            reader.index += 1;
        }
        Ok(blocks)
    }

    fn read_block(&mut self, previous: Option<&Block>) -> Result<SourceBlock> {
        let eac3 = !self.bsi.is_ac3();
        let coupling_begins = self.block.coupling.is_none();
        self.read_switches()?;
        if eac3 {
            self.read_extension()?;
        }
        self.read_coupling()?;
        if self.bsi.acmod == 2 && ((eac3 && self.index == 0) || self.bits.flag("rematstr")?) {
            let coupled = self.block.coupling.as_ref().map(Coupling::bins);
            let end = coupled.or(self.extension.as_ref().map(Extension::bins)).map_or(BINS, |bins| bins.start);
            self.block.rematrixing = Rematrixing::read(&mut self.bits, end)?;
        }
        self.read_exponents()?;
        if self.audfrm.bamode && self.renews("baie")? {
            self.block.model = Model::read(&mut self.bits)?;
        }
        let mut convsnroffst = None;
        if eac3 {
            self.read_eac3_offsets()?;
            if self.bsi.strmtyp == StreamType::Independent {
                convsnroffst = self.bits.optional("convsnroffst", 10)?.map(SnrOffset);
            }
        } else {
            self.read_ac3_offsets()?;
        }
        if let Some(coupling) = &mut self.block.coupling
            && ((eac3 && coupling_begins) || self.bits.flag("cplleake")?)
        {
            coupling.leak = [self.bits.read("cplfleak", 3)?, self.bits.read("cplsleak", 3)?];
        }
        if self.audfrm.dbaflde && self.bits.flag("deltbaie")? {
            self.read_deltas()?;
        }
        if self.audfrm.skipflde
            && let Some(skipl) = self.bits.optional::<usize>("skipl", 9)?
        {
            self.bits.skip("skipfld", 8 * skipl)?;
        }
        self.allocate(previous)?;
        Ok(SourceBlock {
            mantissas: self.read_mantissas()?,
            block: self.copy_of_block(),
            extension: self.extension.clone(),
            convexpstr: self.audfrm.convexpstr.take(),
            convsnroffst,
        })
    }

    /// Most slots are out of use, and copying them all is slow.
    fn copy_of_block(&self) -> Box<Block> {
        let Block { dynrng, ref coupling, rematrixing, model, csnroffst, ref channels } = *self.block;
        let mut copy = Box::<Block>::default();
        copy.dynrng = dynrng;
        copy.rematrixing = rematrixing;
        copy.model = model;
        copy.csnroffst = csnroffst;
        copy.coupling.clone_from(coupling);
        for slot in self.block.slots(self.bsi) {
            copy.channels[slot].clone_from(&channels[slot]);
        }
        copy
    }

    /// A flag that has to be set in the first block, where there is nothing to reuse.
    fn renews(&mut self, name: &'static str) -> Result<bool> {
        let flag = self.bits.flag(name)?;
        if !flag && self.index == 0 {
            return Err(Error::invalid(name, 0u8));
        }
        Ok(flag)
    }

    fn read_switches(&mut self) -> Result<()> {
        let channels = &mut self.block.channels[..self.bsi.nfchans()];
        for channel in channels.iter_mut() {
            channel.blksw = self.audfrm.blkswe && self.bits.flag("blksw")?;
        }
        for channel in channels {
            channel.dithflag = !self.audfrm.dithflage || self.bits.flag("dithflag")?;
        }
        let [dynrng, dynrng2] = &mut self.block.dynrng;
        *dynrng = self.bits.optional("dynrng", 8)?.or(*dynrng);
        if self.bsi.acmod == 0 {
            *dynrng2 = self.bits.optional("dynrng2", 8)?.or(*dynrng2);
        }
        Ok(())
    }

    fn read_extension(&mut self) -> Result<()> {
        let bits = &mut self.bits;
        let before = self.extension.as_ref().map(|extension| extension.chinspx).unwrap_or_default();
        if self.index == 0 || bits.flag("spxstre")? {
            let previous = self.extension.take();
            if bits.flag("spxinu")? {
                let (structure, spxattencod) = (&mut self.spxbndstrc, self.audfrm.spxattencod);
                self.extension =
                    Some(Extension::read_strategy(bits, self.bsi, previous.as_ref(), structure, spxattencod)?);
            }
        }
        match &mut self.extension {
            Some(extension) => extension.read_coordinates(bits, before),
            None => Ok(()),
        }
    }

    fn read_coupling(&mut self) -> Result<()> {
        let ac3 = self.bsi.is_ac3();
        let before = self.block.coupling.as_ref().map(|coupling| coupling.chincpl).unwrap_or_default();
        let cplstre = if ac3 { self.renews("cplstre")? } else { self.audfrm.cplstre[self.index] };
        if cplstre {
            let previous = self.block.coupling.take();
            let cplinu = if ac3 { self.bits.flag("cplinu")? } else { self.audfrm.cplinu[self.index] };
            if cplinu {
                let end = self.extension.as_ref().map(|extension| extension.bins().start);
                let (bits, structure) = (&mut self.bits, &mut self.cplbndstrc);
                self.block.coupling = Some(Coupling::read_strategy(bits, self.bsi, previous.as_ref(), structure, end)?);
            } else {
                self.block.channels[CPL].exponents = Exponents::default();
            }
        }
        match &mut self.block.coupling {
            Some(coupling) => coupling.read_coordinates(&mut self.bits, self.bsi, before),
            None => Ok(()),
        }
    }

    /// The bins of a slot, unless chbwcod gives them.
    fn implied_bins(&self, slot: usize) -> Option<Range<usize>> {
        match (&self.block.coupling, &self.extension) {
            _ if slot == LFE => Some(LFE_BINS),
            (Some(coupling), _) if slot == CPL => Some(coupling.bins()),
            (Some(coupling), _) if coupling.chincpl[slot] => Some(0..coupling.bins().start),
            (_, Some(extension)) if extension.chinspx[slot] => Some(0..extension.bins().start),
            _ => None,
        }
    }

    fn read_exponents(&mut self) -> Result<()> {
        let slots = self.block.slots(self.bsi);
        let name = |slot| ["chexpstr", "lfeexpstr", "cplexpstr"][usize::saturating_sub(slot, FULL_RANGE - 1)];
        let mut strategies = [None; SLOTS];
        for slot in slots.clone() {
            strategies[slot] = if self.bsi.is_ac3() {
                ExponentStrategy::of(self.bits.read(name(slot), if slot == LFE { 1 } else { 2 })?)
            } else {
                self.audfrm.expstr[slot][self.index]
            };
        }

        let mut bins: [Range<usize>; SLOTS] = Default::default();
        for slot in slots.clone() {
            let held = self.block.channels[slot].bins();
            bins[slot] = match (strategies[slot], self.implied_bins(slot)) {
                (Some(_), Some(implied)) => implied,
                (Some(_), None) => match self.bits.read::<usize>("chbwcod", 6)? {
                    chbwcod @ ..=60 => 0..LEAST_BANDWIDTH + 3 * chbwcod,
                    chbwcod => return Err(Error::invalid("chbwcod", chbwcod as u64)),
                },
                // Exponents can be reused only for the bins that they were sent for.
                (None, Some(implied)) if implied == held => held,
                (None, None) if held.end >= LEAST_BANDWIDTH => held,
                (None, _) => return Err(Error::invalid(name(slot), 0u8)),
            };
        }
        for slot in slots {
            if let Some(strategy) = strategies[slot] {
                self.block.channels[slot].exponents =
                    Exponents::read(&mut self.bits, slot, bins[slot].clone(), strategy)?;
            }
        }
        Ok(())
    }

    fn read_ac3_offsets(&mut self) -> Result<()> {
        if self.renews("snroffste")? {
            self.block.csnroffst = self.bits.read("csnroffst", 6)?;
            for slot in self.block.slots(self.bsi) {
                self.block.channels[slot].fsnroffst = self.bits.read("fsnroffst", 4)?;
                self.block.channels[slot].fgaincod = self.bits.read("fgaincod", 3)?;
            }
        }
        Ok(())
    }

    /// FFmpeg reads offsets in the first block only, and keeps fgaincod from block to block. This is
    /// as the implementations that follow the standard's text have it.
    fn read_eac3_offsets(&mut self) -> Result<()> {
        let (bits, block) = (&mut self.bits, &mut self.block);
        let mut common = None;
        match self.audfrm.snroffststr {
            0 => {
                block.csnroffst = self.audfrm.frmcsnroffst;
                common = Some(self.audfrm.frmfsnroffst);
            }
            3 => return Err(Error::invalid("snroffststr", 3u8)),
            _ if self.index > 0 && !bits.flag("snroffste")? => {}
            1 => {
                block.csnroffst = bits.read("csnroffst", 6)?;
                common = Some(bits.read("blkfsnroffst", 4)?);
            }
            _ => {
                block.csnroffst = bits.read("csnroffst", 6)?;
                for slot in block.slots(self.bsi) {
                    block.channels[slot].fsnroffst = bits.read("fsnroffst", 4)?;
                }
            }
        }
        for channel in &mut block.channels {
            channel.fsnroffst = common.unwrap_or(channel.fsnroffst);
        }
        let fgaincode = self.audfrm.frmfgaincode && bits.flag("fgaincode")?;
        for slot in block.slots(self.bsi) {
            block.channels[slot].fgaincod = bits.read_if(fgaincode, "fgaincod", 3)?.unwrap_or(DEFAULT_FGAINCOD);
        }
        Ok(())
    }

    fn read_deltas(&mut self) -> Result<()> {
        let slots = self.block.slots(self.bsi).filter(|&slot| slot != LFE);
        let mut deltbae = [delta::NONE; SLOTS];
        for slot in slots.clone() {
            deltbae[slot] = self.bits.read("deltbae", 2)?;
        }
        for slot in slots {
            if deltbae[slot] == delta::NEW {
                self.deltas[slot] = Delta::read(&mut self.bits)?;
            }
            self.block.channels[slot].delta = match deltbae[slot] {
                delta::NEW | delta::REUSE => self.deltas[slot],
                delta::NONE => Delta::default(),
                reserved => return Err(Error::invalid("deltbae", reserved)),
            };
        }
        Ok(())
    }

    /// Works out the quantisers again for each channel in which anything has changed.
    fn allocate(&mut self, previous: Option<&Block>) -> Result<()> {
        let offset = |block: &Block, slot: usize| SnrOffset::new(block.csnroffst, block.channels[slot].fsnroffst);
        let has_bits = |block: &Block| block.slots(self.bsi).any(|slot| offset(block, slot) != SnrOffset::ZERO);
        let (block, previous) = (&mut *self.block, previous.filter(|previous| has_bits(previous)));
        let any_bits = has_bits(block);
        for slot in block.slots(self.bsi) {
            let channel = &block.channels[slot];
            channel.delta.check(band_of(channel.bins().start))?;
            let unchanged =
                |previous| offset(previous, slot) == offset(block, slot) && Mask::is_shared(previous, block, slot);
            block.channels[slot].bap = if !any_bits {
                [0; BINS]
            } else if previous.is_some_and(unchanged) {
                continue;
            } else if self.audfrm.ahtinu[slot] {
                Mask::new(block, slot, self.fscod).hebap(&channel.exponents, offset(block, slot))
            } else {
                Mask::new(block, slot, self.fscod).bap(&channel.exponents, offset(block, slot))
            };
        }
        Ok(())
    }

    fn read_mantissas(&mut self) -> Result<Mantissas> {
        let ahtinu = self.audfrm.ahtinu;
        if !ahtinu.contains(&true) {
            let mut count = MantissaCount::default();
            for channel in &self.block.channels {
                count += MantissaCount::of(&channel.bap[channel.bins()]);
            }
            let mut coded = BitWriter::with_capacity(count.bits() / 8 + 2);
            coded.append(self.bits.take("chmant", count.bits())?);
            return Ok(Mantissas::Coded(coded));
        }
        if self.index == 0 {
            self.pending.resize_with(BLOCKS, || Box::new([[0.0; BINS]; SLOTS]));
        }
        let mut unpacker = Unpacker::default();
        for slot in self.block.mantissa_order() {
            let channel = &self.block.channels[slot];
            if !ahtinu[slot] {
                unpacker.read(&mut self.bits, channel, &mut self.pending[0][slot])?;
            } else if self.index == 0 {
                aht::read(&mut self.bits, channel, slot, &mut self.pending)?;
            }
        }
        Ok(Mantissas::Decoded { spectra: self.pending.remove(0), ahtinu })
    }
}
