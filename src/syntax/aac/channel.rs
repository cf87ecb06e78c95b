//! The elements that carry audio, ISO/IEC 14496-3 4.4.2.1 and 4.4.2.7. They have no length field,
//! so the only way past one is through it.

use super::bands::Bands;
use super::codebooks::{SCALEFACTOR, SPECTRUM};
use super::config::{AudioSpecificConfig, object_type};
use crate::syntax::bits::BitReader;
use crate::syntax::{Error, Result};

const ZERO_HCB: u8 = 0;
const FIRST_PAIR_HCB: u8 = 5;
const RESERVED_HCB: u8 = 12;
const NOISE_HCB: u8 = 13;
const EIGHT_SHORT_SEQUENCE: u8 = 2;
/// PRED_SFB_MAX, by sampling frequency index.
const PREDICTED_BANDS: [usize; 13] = [33, 33, 38, 40, 40, 40, 41, 41, 37, 37, 37, 34, 34];
const MAX_LTP_LONG_SFB: usize = 40;
/// Eight groups of 15 bands.
const MOST_SECTIONS: usize = 120;

#[derive(Clone, Copy)]
struct IcsInfo {
    short: bool,
    max_sfb: usize,
    groups: usize,
    window_group_length: [u8; 8],
}

/// Bands with one codebook other than ZERO_HCB.
#[derive(Default, Clone, Copy)]
struct Section {
    codebook: u8,
    bands: u8,
    lines: u16,
}

pub struct ChannelWalker {
    object_type: u8,
    sampling_frequency_index: u8,
    /// For long and for short windows.
    bands: [Bands; 2],
    /// A band so far was coded by perceptual noise substitution.
    pub uses_pns: bool,
}

impl ChannelWalker {
    pub fn new(config: &AudioSpecificConfig) -> Self {
        let sampling_frequency_index = config.sampling_frequency_index();
        let bands = Bands::of(sampling_frequency_index, config.frame_length);
        Self { object_type: config.object_type, sampling_frequency_index, bands, uses_pns: false }
    }

    /// single_channel_element() or lfe_channel_element(), after the tag.
    pub fn single_channel(&mut self, reader: &mut BitReader) -> Result<()> {
        self.individual_channel_stream(reader, None)?;
        Ok(())
    }

    /// channel_pair_element(), after the tag. Returns the position of the second channel.
    pub fn channel_pair(&mut self, reader: &mut BitReader) -> Result<usize> {
        let common = reader.flag("common_window")?.then(|| self.ics_info(reader, true)).transpose()?;
        if let Some(info) = common {
            match reader.read::<u8>("ms_mask_present", 2)? {
                1 => reader.skip("ms_used", info.groups * info.max_sfb)?,
                3 => return Err(Error::invalid("ms_mask_present", 3u8)),
                _ => {}
            }
        }
        self.individual_channel_stream(reader, common)?;
        let second = reader.position();
        self.individual_channel_stream(reader, common)?;
        Ok(second)
    }

    /// coupling_channel_element(), after the tag.
    pub fn coupling_channel(&mut self, reader: &mut BitReader) -> Result<()> {
        let independent = reader.flag("ind_sw_cce_flag")?;
        let mut gain_element_lists = 0;
        for _ in 0..=reader.read::<u8>("num_coupled_elements", 3)? {
            let pair = reader.flag("cc_target_is_cpe")?;
            reader.skip("cc_target_tag_select", 4)?;
            gain_element_lists += if reader.read_if(pair, "cc_l and cc_r", 2)? == Some(3u8) { 2 } else { 1 };
        }
        reader.skip("cc_domain, gain_element_sign and gain_element_scale", 4)?;
        let coded_bands = self.individual_channel_stream(reader, None)?;
        for _ in 1..gain_element_lists {
            let common = independent || reader.flag("common_gain_element_present")?;
            SCALEFACTOR.skip(reader, "dpcm_gain_element", if common { 1 } else { coded_bands })?;
        }
        Ok(())
    }

    fn ics_info(&self, reader: &mut BitReader, common_window: bool) -> Result<IcsInfo> {
        reader.skip("ics_reserved_bit", 1)?;
        let short = reader.read::<u8>("window_sequence", 2)? == EIGHT_SHORT_SEQUENCE;
        reader.skip("window_shape", 1)?;
        let max_sfb: usize = reader.read("max_sfb", if short { 4 } else { 6 })?;
        if max_sfb > self.bands[usize::from(short)].count() {
            return Err(Error::invalid("max_sfb", max_sfb as u64));
        }
        let mut info = IcsInfo { short, max_sfb, groups: 1, window_group_length: [1; 8] };
        if short {
            for _ in 0..7 {
                if reader.flag("scale_factor_grouping")? {
                    info.window_group_length[info.groups - 1] += 1;
                } else {
                    info.groups += 1;
                }
            }
        } else if reader.flag("predictor_data_present")? {
            self.predictor_data(reader, max_sfb, common_window)?;
        }
        Ok(info)
    }

    fn predictor_data(&self, reader: &mut BitReader, max_sfb: usize, common_window: bool) -> Result<()> {
        match self.object_type {
            object_type::MAIN => {
                reader.optional::<u8>("predictor_reset_group_number", 5)?;
                reader.skip("prediction_used", max_sfb.min(PREDICTED_BANDS[usize::from(self.sampling_frequency_index)]))
            }
            object_type::LTP => {
                for _ in 0..=u8::from(common_window) {
                    if reader.flag("ltp_data_present")? {
                        reader.skip("ltp_data", 11 + 3 + max_sfb.min(MAX_LTP_LONG_SFB))?;
                    }
                }
                Ok(())
            }
            _ => Err(Error::invalid("predictor_data_present", 1u8)),
        }
    }

    /// Returns the number of bands that have a scalefactor.
    fn individual_channel_stream(&mut self, reader: &mut BitReader, common: Option<IcsInfo>) -> Result<usize> {
        reader.skip("global_gain", 8)?;
        let info = common.map_or_else(|| self.ics_info(reader, false), Ok)?;
        let mut sections = [Section::default(); MOST_SECTIONS];
        let count = self.section_data(reader, &info, &mut sections)?;
        let sections = &sections[..count];
        self.scale_factor_data(reader, sections)?;
        if let Some(number_pulse) = reader.optional::<usize>("number_pulse", 2)? {
            reader.skip("pulse_data", 6 + 9 * (number_pulse + 1))?;
        }
        if reader.flag("tns_data_present")? {
            tns_data(reader, info.short)?;
        }
        if reader.flag("gain_control_data_present")? {
            return Err(Error::invalid("gain_control_data_present", 1u8));
        }
        for section in sections {
            if let Some(codebook) = SPECTRUM.get(usize::from(section.codebook) - 1) {
                let codewords = section.lines / if section.codebook < FIRST_PAIR_HCB { 4 } else { 2 };
                codebook.skip(reader, "spectral_data", codewords.into())?;
            }
        }
        Ok(sections.iter().map(|section| usize::from(section.bands)).sum())
    }

    fn section_data(&self, reader: &mut BitReader, info: &IcsInfo, sections: &mut [Section]) -> Result<usize> {
        let bands = self.bands[usize::from(info.short)];
        let length_bits = if info.short { 3 } else { 5 };
        let mut count = 0;
        for &windows in &info.window_group_length[..info.groups] {
            let mut start = 0;
            while start < info.max_sfb {
                let codebook = reader.read("sect_cb", 4)?;
                if codebook == RESERVED_HCB {
                    return Err(Error::invalid("sect_cb", codebook));
                }
                let mut end = start;
                loop {
                    let increment: usize = reader.read("sect_len_incr", length_bits)?;
                    end += increment;
                    if increment != (1 << length_bits) - 1 {
                        break;
                    }
                }
                if end > info.max_sfb {
                    return Err(Error::invalid("sect_end", end as u64));
                }
                if codebook != ZERO_HCB && end > start {
                    let lines = (bands.offset(end) - bands.offset(start)) * u16::from(windows);
                    sections[count] = Section { codebook, bands: (end - start) as u8, lines };
                    count += 1;
                }
                start = end;
            }
        }
        Ok(count)
    }

    fn scale_factor_data(&mut self, reader: &mut BitReader, sections: &[Section]) -> Result<()> {
        let mut noise_pcm_flag = true;
        let mut codewords = 0;
        for section in sections {
            if section.codebook == NOISE_HCB && std::mem::take(&mut noise_pcm_flag) {
                self.uses_pns = true;
                SCALEFACTOR.skip(reader, "scale_factor_data", codewords)?;
                reader.skip("dpcm_noise_nrg", 9)?;
                codewords = usize::from(section.bands) - 1;
            } else {
                codewords += usize::from(section.bands);
            }
        }
        SCALEFACTOR.skip(reader, "scale_factor_data", codewords)
    }
}

fn tns_data(reader: &mut BitReader, short: bool) -> Result<()> {
    let (windows, count_bits, length_bits, order_bits) = if short { (8, 1, 4, 3) } else { (1, 2, 6, 5) };
    for _ in 0..windows {
        let filters: u8 = reader.read("n_filt", count_bits)?;
        let resolution: usize = reader.read_if(filters > 0, "coef_res", 1)?.unwrap_or(0);
        for _ in 0..filters {
            reader.skip("length", length_bits)?;
            let order: usize = reader.read("order", order_bits)?;
            if order > 0 {
                reader.skip("direction", 1)?;
                let compress: usize = reader.read("coef_compress", 1)?;
                reader.skip("coef", order * (3 + resolution - compress))?;
            }
        }
    }
    Ok(())
}
