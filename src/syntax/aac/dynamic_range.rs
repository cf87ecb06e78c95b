//! dynamic_range_info(), ISO/IEC 14496-3 4.4.2.7.

use crate::syntax::Result;
use crate::syntax::bits::BitReader;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DynamicRangeInfo {
    /// The program config element of the programme that it is for.
    pub pce_instance_tag: Option<u8>,
    /// exclude_mask: bit 0 is the first coded channel.
    pub excluded_channels: Option<u64>,
    pub bands: u8,
    pub prog_ref_level: Option<u8>,
    /// The lowest of the bands' gains, negative for a cut.
    pub dyn_rng: i8,
}

impl DynamicRangeInfo {
    pub fn read(reader: &mut BitReader) -> Result<Self> {
        let pce_instance_tag = reader.optional("pce_instance_tag", 4)?;
        reader.read_if::<u8>(pce_instance_tag.is_some(), "drc_tag_reserved_bits", 4)?;
        let excluded_channels = reader.flag("excluded_chns_present")?.then(|| excluded_channels(reader)).transpose()?;
        let mut bands = 1;
        if let Some(increment) = reader.optional::<u8>("drc_band_incr", 4)? {
            bands += increment;
            reader.skip("drc_interpolation_scheme", 4)?;
            reader.skip("drc_band_top", 8 * usize::from(bands))?;
        }
        let prog_ref_level = reader.optional("prog_ref_level", 7)?;
        reader.read_if::<u8>(prog_ref_level.is_some(), "prog_ref_level_reserved_bits", 1)?;
        let mut dyn_rng = i8::MAX;
        for _ in 0..bands {
            dyn_rng = dyn_rng.min(sign_and_magnitude(reader, "dyn_rng_ctl", 7)?);
        }
        Ok(Self { pce_instance_tag, excluded_channels, bands, prog_ref_level, dyn_rng })
    }

    pub fn excludes(&self, coded_channel: usize) -> bool {
        self.excluded_channels.is_some_and(|mask| mask >> coded_channel & 1 == 1)
    }
}

fn excluded_channels(reader: &mut BitReader) -> Result<u64> {
    let (mut mask, mut channel) = (0, 1u64);
    loop {
        for _ in 0..7 {
            if reader.flag("exclude_mask")? {
                mask |= channel;
            }
            channel <<= 1;
        }
        if !reader.flag("additional_excluded_chns")? {
            return Ok(mask);
        }
    }
}

/// A bit that is set for a negative value, and a magnitude of at most seven bits.
pub(super) fn sign_and_magnitude(reader: &mut BitReader, name: &'static str, bits: u32) -> Result<i8> {
    let negative = reader.flag(name)?;
    let magnitude = reader.read::<u8>(name, bits)? as i8;
    Ok(if negative { -magnitude } else { magnitude })
}
