//! audfrm(), A/52 E2.2.3: which tools the blocks of a frame use, and what E-AC-3 sends once for all.

use super::audblk::{BLOCKS, CPL, ExponentStrategy, FULL_RANGE, LFE, SLOTS, frame_strategies};
use super::{Bsi, StreamType};
use crate::syntax::Result;
use crate::syntax::bits::BitReader;

#[derive(Debug, Default)]
pub(super) struct Audfrm {
    pub snroffststr: u8,
    pub blkswe: bool,
    pub dithflage: bool,
    pub bamode: bool,
    pub frmfgaincode: bool,
    pub dbaflde: bool,
    pub skipflde: bool,
    pub cplstre: [bool; BLOCKS],
    pub cplinu: [bool; BLOCKS],
    /// By slot and block. `None` reuses the exponents of the block before.
    pub expstr: [[Option<ExponentStrategy>; BLOCKS]; SLOTS],
    pub convexpstr: Option<[u8; FULL_RANGE]>,
    /// By slot.
    pub ahtinu: [bool; SLOTS],
    pub frmcsnroffst: u8,
    pub frmfsnroffst: u8,
    pub spxattencod: [Option<u8>; FULL_RANGE],
    /// The width of blkstrtinfo, which comes last. 0 if there is none.
    pub blkstrtinfo_bits: usize,
}

/// The way from the end of bsi() to the first dynrng. That of later blocks lies behind the mantissas.
pub(super) fn first_dynrng(bits: &mut BitReader, bsi: &Bsi) -> Result<Option<u8>> {
    let Audfrm { blkswe, dithflage, .. } = Audfrm::read(bits, bsi)?;
    bits.skip("blksw", usize::from(blkswe) * bsi.nfchans())?;
    bits.skip("dithflag", usize::from(dithflage) * bsi.nfchans())?;
    bits.optional("dynrng", 8)
}

impl Audfrm {
    /// AC-3 has no audfrm(), and gets the flags of the fields that its blocks always have.
    pub fn read(bits: &mut BitReader, bsi: &Bsi) -> Result<Self> {
        let mut frame = Self::default();
        if bsi.is_ac3() {
            return Ok(Self { blkswe: true, dithflage: true, bamode: true, dbaflde: true, skipflde: true, ..frame });
        }
        let (blocks, nfchans) = (usize::from(bsi.blocks), bsi.nfchans());
        let (expstre, ahte) = if blocks == 6 { (bits.flag("expstre")?, bits.flag("ahte")?) } else { (true, false) };
        frame.snroffststr = bits.read("snroffststr", 2)?;
        let transproce = bits.flag("transproce")?;
        frame.blkswe = bits.flag("blkswe")?;
        frame.dithflage = bits.flag("dithflage")?;
        frame.bamode = bits.flag("bamode")?;
        frame.frmfgaincode = bits.flag("frmfgaincode")?;
        frame.dbaflde = bits.flag("dbaflde")?;
        frame.skipflde = bits.flag("skipflde")?;
        let spxattene = bits.flag("spxattene")?;

        if bsi.acmod > 1 {
            for block in 0..blocks {
                frame.cplstre[block] = block == 0 || bits.flag("cplstre")?;
                frame.cplinu[block] = if frame.cplstre[block] { bits.flag("cplinu")? } else { frame.cplinu[block - 1] };
            }
        }
        frame.read_exponent_strategies(bits, bsi, expstre)?;
        if bsi.strmtyp == StreamType::Independent && (blocks == 6 || bits.flag("convexpstre")?) {
            for convexpstr in &mut frame.convexpstr.insert([0; FULL_RANGE])[..nfchans] {
                *convexpstr = bits.read("convexpstr", 5)?;
            }
        }
        if ahte {
            frame.read_ahtinu(bits, bsi)?;
        }
        if frame.snroffststr == 0 {
            frame.frmcsnroffst = bits.read("frmcsnroffst", 6)?;
            frame.frmfsnroffst = bits.read("frmfsnroffst", 4)?;
        }
        if transproce {
            for _ in 0..nfchans {
                bits.optional::<u32>("transprocloc and transproclen", 18)?;
            }
        }
        if spxattene {
            for spxattencod in &mut frame.spxattencod[..nfchans] {
                *spxattencod = bits.optional("spxattencod", 5)?;
            }
        }
        if blocks > 1 && bits.flag("blkstrtinfoe")? {
            let words = bsi.frame_len / 2;
            frame.blkstrtinfo_bits = (blocks - 1) * (4 + words.next_power_of_two().ilog2() as usize);
            bits.skip("blkstrtinfo", frame.blkstrtinfo_bits)?;
        }
        Ok(frame)
    }

    fn read_exponent_strategies(&mut self, bits: &mut BitReader, bsi: &Bsi, expstre: bool) -> Result<()> {
        let (blocks, nfchans) = (usize::from(bsi.blocks), bsi.nfchans());
        if expstre {
            for block in 0..blocks {
                if self.cplinu[block] {
                    self.expstr[CPL][block] = ExponentStrategy::of(bits.read("cplexpstr", 2)?);
                }
                for strategies in &mut self.expstr[..nfchans] {
                    strategies[block] = ExponentStrategy::of(bits.read("chexpstr", 2)?);
                }
            }
        } else {
            if self.cplinu.contains(&true) {
                self.expstr[CPL] = frame_strategies(bits.read("frmcplexpstr", 5)?);
            }
            for strategies in &mut self.expstr[..nfchans] {
                *strategies = frame_strategies(bits.read("frmchexpstr", 5)?);
            }
        }
        if bsi.lfeon {
            for strategy in &mut self.expstr[LFE][..blocks] {
                *strategy = ExponentStrategy::of(bits.read("lfeexpstr", 1)?);
            }
        }
        Ok(())
    }

    /// Only a channel that keeps its first block's exponents for the whole frame has a flag (E3.4.2).
    fn read_ahtinu(&mut self, bits: &mut BitReader, bsi: &Bsi) -> Result<()> {
        let single_region = |slot: usize| self.expstr[slot][1..].iter().all(Option::is_none);
        let steady_coupling = self.cplinu[0] && !self.cplstre[1..].contains(&true);
        self.ahtinu[CPL] = steady_coupling && single_region(CPL) && bits.flag("cplahtinu")?;
        for channel in 0..bsi.nfchans() {
            self.ahtinu[channel] = single_region(channel) && bits.flag("chahtinu")?;
        }
        self.ahtinu[LFE] = bsi.lfeon && single_region(LFE) && bits.flag("lfeahtinu")?;
        Ok(())
    }
}
