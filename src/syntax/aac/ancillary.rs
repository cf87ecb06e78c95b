//! MPEG4_ancillary_data(), ISO/IEC 14496-3 Amd 4 Table AMD4.3.

use super::dynamic_range::sign_and_magnitude;
use crate::syntax::bits::BitReader;
use crate::syntax::{Error, Result};

pub(super) const ANCILLARY_DATA_SYNC: u8 = 0xBC;

/// A value is `None` when its status bit or its `_on` bit is clear.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct AncillaryData {
    /// That of the data stream element.
    pub element_instance_tag: u8,
    pub mpeg_audio_type: u8,
    pub dolby_surround_mode: u8,
    pub drc_presentation_mode: u8,
    pub stereo_downmix_mode: u8,
    pub center_mix_level: Option<u8>,
    pub surround_mix_level: Option<u8>,
    pub compression_value: Option<u8>,
    pub dmix_a_idx: Option<u8>,
    pub dmix_b_idx: Option<u8>,
    pub dmx_gain_5: Option<i8>,
    pub dmx_gain_2: Option<i8>,
    pub dmix_lfe_idx: Option<u8>,
    /// The first field that has to be zero and is not: reserved bits, or a value that is switched off.
    pub not_zero: Option<&'static str>,
}

impl AncillaryData {
    /// mpeg_audio_type of MPEG-4 audio. The other values are reserved.
    pub const MPEG4_AUDIO: u8 = 3;

    /// Reads the bytes of a data stream element.
    pub fn read(reader: &mut BitReader, element_instance_tag: u8) -> Result<Self> {
        let sync: u8 = reader.read("ancillary_data_sync", 8)?;
        if sync != ANCILLARY_DATA_SYNC {
            return Err(Error::invalid("ancillary_data_sync", sync));
        }
        let mut data = Self {
            element_instance_tag,
            mpeg_audio_type: reader.read("mpeg_audio_type", 2)?,
            dolby_surround_mode: reader.read("dolby_surround_mode", 2)?,
            drc_presentation_mode: reader.read("drc_presentation_mode", 2)?,
            stereo_downmix_mode: reader.read("stereo_downmix_mode", 1)?,
            ..Self::default()
        };
        data.zero(reader, "bs_info_reserved", 1)?;
        data.zero(reader, "anc_data_status_reserved", 3)?;
        let levels = reader.flag("downmixing_levels_MPEG4_status")?;
        let extension = reader.flag("ancillary_data_extension_status")?;
        let compression = reader.flag("audio_coding_and_compression_status")?;
        let coarse_timecode = reader.flag("coarse_grain_timecode_status")?;
        let fine_timecode = reader.flag("fine_grain_timecode_status")?;
        if levels {
            data.center_mix_level = data.switched(reader, "center_mix_level_value", 3)?;
            data.surround_mix_level = data.switched(reader, "surround_mix_level_value", 3)?;
        }
        if compression {
            reader.skip("audio_coding_mode_reserved", 7)?;
            data.compression_value = data.switched(reader, "compression_value", 8)?;
        }
        reader.read_if::<u16>(coarse_timecode, "coarse_grain_timecode", 16)?;
        reader.read_if::<u16>(fine_timecode, "fine_grain_timecode", 16)?;
        if extension {
            data.read_extension(reader)?;
        }
        Ok(data)
    }

    fn read_extension(&mut self, reader: &mut BitReader) -> Result<()> {
        self.zero(reader, "the reserved bit before ext_downmixing_levels_status", 1)?;
        let levels = reader.flag("ext_downmixing_levels_status")?;
        let gains = reader.flag("ext_downmixing_global_gains_status")?;
        let lfe = reader.flag("ext_downmixing_lfe_level_status")?;
        self.zero(reader, "the reserved bits after ext_downmixing_lfe_level_status", 4)?;
        if levels {
            self.dmix_a_idx = Some(reader.read("dmix_a_idx", 3)?);
            self.dmix_b_idx = Some(reader.read("dmix_b_idx", 3)?);
            self.zero(reader, "the reserved bits after dmix_b_idx", 2)?;
        }
        if gains {
            self.dmx_gain_5 = Some(sign_and_magnitude(reader, "dmx_gain_5_idx", 6)?);
            self.zero(reader, "the reserved bit after dmx_gain_5_idx", 1)?;
            self.dmx_gain_2 = Some(sign_and_magnitude(reader, "dmx_gain_2_idx", 6)?);
            self.zero(reader, "the reserved bit after dmx_gain_2_idx", 1)?;
        }
        if lfe {
            self.dmix_lfe_idx = Some(reader.read("dmix_lfe_idx", 4)?);
            self.zero(reader, "the reserved bits after dmix_lfe_idx", 4)?;
        }
        Ok(())
    }

    fn zero(&mut self, reader: &mut BitReader, name: &'static str, bits: u32) -> Result<()> {
        if reader.read::<u8>(name, bits)? != 0 {
            self.not_zero.get_or_insert(name);
        }
        Ok(())
    }

    /// An `_on` bit and its value.
    fn switched(&mut self, reader: &mut BitReader, name: &'static str, bits: u32) -> Result<Option<u8>> {
        if reader.flag(name)? {
            return reader.read(name, bits).map(Some);
        }
        self.zero(reader, name, bits)?;
        Ok(None)
    }
}
