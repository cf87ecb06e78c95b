//! The way from the end of bsi() to the first dynrng: audfrm() and the head of audblk(), A/52
//! E2.2.3, E2.2.4 and 5.3.3. The dynrng of later blocks lies behind the mantissas.

use super::{Bsi, StreamType};
use crate::syntax::Result;
use crate::syntax::bits::BitReader;

pub(super) fn first_dynrng(bits: &mut BitReader, bsi: &Bsi) -> Result<Option<u8>> {
    let (blkswe, dithflage) = if bsi.is_ac3() { (true, true) } else { skip_audfrm(bits, bsi)? };
    bits.skip("blksw", usize::from(blkswe) * bsi.nfchans())?;
    bits.skip("dithflag", usize::from(dithflage) * bsi.nfchans())?;
    bits.optional("dynrng", 8)
}

/// Returns blkswe and dithflage.
fn skip_audfrm(bits: &mut BitReader, bsi: &Bsi) -> Result<(bool, bool)> {
    let (blocks, nfchans) = (usize::from(bsi.blocks), bsi.nfchans());
    let (expstre, ahte) = if blocks == 6 { (bits.flag("expstre")?, bits.flag("ahte")?) } else { (true, false) };
    let snroffststr: u8 = bits.read("snroffststr", 2)?;
    let transproce = bits.flag("transproce")?;
    let blkswe = bits.flag("blkswe")?;
    let dithflage = bits.flag("dithflage")?;
    bits.skip("bamode, frmfgaincode, dbaflde and skipflde", 4)?;
    let spxattene = bits.flag("spxattene")?;

    let single_region_channels = skip_exponent_strategies(bits, bsi, expstre)?;
    if bsi.strmtyp == StreamType::Independent && (blocks == 6 || bits.flag("convexpstre")?) {
        bits.skip("convexpstr", 5 * nfchans)?;
    }
    if ahte {
        bits.skip("cplahtinu, chahtinu and lfeahtinu", single_region_channels)?;
    }
    if snroffststr == 0 {
        bits.skip("frmcsnroffst and frmfsnroffst", 10)?;
    }
    if transproce {
        for _ in 0..nfchans {
            bits.optional::<u32>("transprocloc and transproclen", 18)?;
        }
    }
    if spxattene {
        for _ in 0..nfchans {
            bits.optional::<u8>("spxattencod", 5)?;
        }
    }
    if blocks > 1 && bits.flag("blkstrtinfoe")? {
        let words = bsi.frame_len / 2;
        bits.skip("blkstrtinfo", (blocks - 1) * (4 + words.next_power_of_two().ilog2() as usize))?;
    }
    Ok((blkswe, dithflage))
}

/// Returns how many channels keep their first block's exponents for the whole frame. Only those
/// have a flag for the adaptive hybrid transform (E3.4.2).
fn skip_exponent_strategies(bits: &mut BitReader, bsi: &Bsi, expstre: bool) -> Result<usize> {
    let (blocks, nfchans) = (usize::from(bsi.blocks), bsi.nfchans());
    let mut cplinu = [false; 6];
    let mut coupling_renewed = false;
    if bsi.acmod > 1 {
        cplinu[0] = bits.flag("cplinu")?;
        for block in 1..blocks {
            let cplstre = bits.flag("cplstre")?;
            coupling_renewed |= cplstre;
            cplinu[block] = if cplstre { bits.flag("cplinu")? } else { cplinu[block - 1] };
        }
    }

    let mut renewed = [false; 5];
    if expstre {
        for (block, &coupled) in cplinu[..blocks].iter().enumerate() {
            coupling_renewed |= coupled && bits.read::<u8>("cplexpstr", 2)? != 0 && block > 0;
            for renewed in &mut renewed[..nfchans] {
                *renewed |= bits.read::<u8>("chexpstr", 2)? != 0 && block > 0;
            }
        }
    } else {
        // Of the strategies in Table E2.10 only the first has a single set of exponents.
        coupling_renewed |= cplinu.contains(&true) && bits.read::<u8>("frmcplexpstr", 5)? != 0;
        for renewed in &mut renewed[..nfchans] {
            *renewed = bits.read::<u8>("frmchexpstr", 5)? != 0;
        }
    }
    let lfeexpstr: Option<u8> = bits.read_if(bsi.lfeon, "lfeexpstr", blocks as u32)?;

    Ok(usize::from(cplinu[0] && !coupling_renewed)
        + renewed[..nfchans].iter().filter(|&&renewed| !renewed).count()
        + usize::from(lfeexpstr.is_some_and(|strategies| strategies & 0x1F == 0)))
}
