//! The mixing metadata in E-AC-3's bsi(), A/52 E2.2.2.

use super::{Bsi, Eac3Metadata, StreamType};
use crate::syntax::Result;
use crate::syntax::bits::BitReader;

impl Bsi {
    /// Whether the frame says how to treat another service: with a gain, a pan or channel scales.
    pub fn steers(&self) -> bool {
        self.metadata.extpgmscl.is_some() || self.metadata.panmean.is_some() || self.mixdata2e
    }
}

/// Reads what a set mixmdate announces.
pub(super) fn read(bits: &mut BitReader, bsi: &mut Bsi) -> Result<()> {
    let (centre, surround) = (bsi.has_three_front_channels(), bsi.has_surround());
    let meta = &mut bsi.metadata;
    meta.dmixmod = bits.read_if(bsi.acmod > 2, "dmixmod", 2)?;
    meta.ltrtcmixlev = bits.read_if(centre, "ltrtcmixlev", 3)?;
    meta.lorocmixlev = bits.read_if(centre, "lorocmixlev", 3)?;
    meta.ltrtsurmixlev = bits.read_if(surround, "ltrtsurmixlev", 3)?;
    meta.lorosurmixlev = bits.read_if(surround, "lorosurmixlev", 3)?;
    if bsi.lfeon {
        meta.lfemixlevcod = bits.optional("lfemixlevcod", 5)?;
    }
    if bsi.strmtyp != StreamType::Independent {
        return Ok(());
    }

    meta.pgmscl = bits.optional("pgmscl", 6)?;
    if bsi.acmod == 0 {
        meta.pgmscl2 = bits.optional("pgmscl2", 6)?;
    }
    meta.extpgmscl = bits.optional("extpgmscl", 6)?;
    bsi.mixdef = Some(bits.read("mixdef", 2)?);
    match bsi.mixdef {
        Some(1) => read_premix_compression(bits, meta)?,
        Some(2) => bits.skip("mixdata", 12)?,
        Some(3) => {
            // The length counts from the bit after mixdeflen, and covers speech data and padding.
            let mixdeflen: usize = bits.read("mixdeflen", 5)?;
            let mut mixdata = bits.take("mixdata", 8 * (mixdeflen + 2))?;
            bsi.mixdata2e = mixdata.flag("mixdata2e")?;
            if bsi.mixdata2e {
                read_premix_compression(&mut mixdata, meta)?;
                read_channel_scales(&mut mixdata, meta)?;
            }
        }
        _ => {}
    }
    if bsi.acmod < 2 && bits.flag("paninfoe")? {
        meta.panmean = Some(bits.read("panmean", 8)?);
        bits.skip("paninfo", 6)?;
    }
    if bsi.acmod == 0 && bits.flag("paninfo2e")? {
        meta.panmean2 = Some(bits.read("panmean2", 8)?);
        bits.skip("paninfo2", 6)?;
    }
    if bits.flag("frmmixcfginfoe")? {
        for _ in 0..bsi.blocks {
            if bsi.blocks == 1 || bits.flag("blkmixcfginfoe")? {
                bits.skip("blkmixcfginfo", 5)?;
            }
        }
    }
    Ok(())
}

fn read_premix_compression(bits: &mut BitReader, meta: &mut Eac3Metadata) -> Result<()> {
    meta.premixcmpsel = Some(bits.read("premixcmpsel", 1)?);
    meta.drcsrc = Some(bits.read("drcsrc", 1)?);
    meta.premixcmpscl = Some(bits.read("premixcmpscl", 3)?);
    Ok(())
}

fn read_channel_scales(bits: &mut BitReader, meta: &mut Eac3Metadata) -> Result<()> {
    meta.extpgmlscl = bits.optional("extpgmlscl", 4)?;
    meta.extpgmcscl = bits.optional("extpgmcscl", 4)?;
    meta.extpgmrscl = bits.optional("extpgmrscl", 4)?;
    meta.extpgmlsscl = bits.optional("extpgmlsscl", 4)?;
    meta.extpgmrsscl = bits.optional("extpgmrsscl", 4)?;
    meta.extpgmlfescl = bits.optional("extpgmlfescl", 4)?;
    meta.dmixscl = bits.optional("dmixscl", 4)?;
    if bits.flag("addche")? {
        meta.extpgmaux1scl = bits.optional("extpgmaux1scl", 4)?;
        meta.extpgmaux2scl = bits.optional("extpgmaux2scl", 4)?;
    }
    Ok(())
}
