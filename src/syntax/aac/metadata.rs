//! The loudness, compression and downmix values that an access unit carries.

use super::ancillary::AncillaryData;
use super::block::Block;
use super::config::AudioSpecificConfig;
use super::dynamic_range::DynamicRangeInfo;
use crate::syntax::speaker::Speaker;

/// dynamic_range_info(), MPEG4_ancillary_data() and the matrix mixdown of one access unit, as coded:
/// `GstAACMetadataMeta`.
///
/// A field is `None` when the access unit does not carry it.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct AacMetadata {
    /// Programme loudness in steps of -0.25 dB.
    pub prog_ref_level: Option<u8>,
    /// Light compression, a gain of 2^(value / 24). Of several bands, the lowest gain.
    pub dyn_rng: Option<i8>,
    /// How many bands the light compression has.
    pub drc_bands: Option<u8>,
    /// The channel mask of the speakers that light compression leaves alone.
    pub drc_excluded_channels: Option<u32>,
    /// Only with several dynamic_range_info(), of which the three fields above give the first: the
    /// light compression of each speaker that any applies to, by its bit in a channel mask.
    pub dyn_rng_by_speaker: Option<[Option<i8>; 32]>,
    /// Table AMD4.6.
    pub drc_presentation_mode: Option<u8>,
    /// Heavy compression: 48.164 - 6.0206 X - 0.4014 Y dB for the nibbles X and Y.
    pub compression_value: Option<u8>,
    /// Table AMD4.5.
    pub dolby_surround_mode: Option<u8>,
    /// 0 for Lo/Ro, 1 for Lt/Rt.
    pub stereo_downmix_mode: Option<u8>,
    /// Index into Table AMD4.8.
    pub center_mix_level: Option<u8>,
    /// Index into Table AMD4.8.
    pub surround_mix_level: Option<u8>,
    /// Index into Table AMD4.8, for the step to 5.1.
    pub dmix_a_idx: Option<u8>,
    /// Index into Table AMD4.8, for the step to 5.1.
    pub dmix_b_idx: Option<u8>,
    /// Index into Table AMD4.9.
    pub dmix_lfe_idx: Option<u8>,
    /// Gain of the step to 5.1, in steps of 0.25 dB.
    pub dmx_gain_5: Option<i8>,
    /// Gain of the step to stereo, in steps of 0.25 dB.
    pub dmx_gain_2: Option<i8>,
    /// The surround level of the program config element in force: -3, -6 or -9 dB, or none.
    pub matrix_mixdown_idx: Option<u8>,
    /// 1 if that mixdown puts the surrounds in opposite phase.
    pub pseudo_surround_enable: Option<u8>,
}

impl AacMetadata {
    /// The light compression for a channel that may have been coded as any of these speakers.
    pub(crate) fn dyn_rng_of(&self, speakers: &[Speaker]) -> Option<i8> {
        if let Some(gains) = &self.dyn_rng_by_speaker {
            return speakers.iter().find_map(|&speaker| gains[speaker as usize]);
        }
        let excluded = u64::from(self.drc_excluded_channels.unwrap_or(0)) & Speaker::mask(speakers) != 0;
        self.dyn_rng.filter(|_| !excluded)
    }

    /// `None` if the block has none of them.
    pub(crate) fn of(block: &Block, config: &AudioSpecificConfig) -> Option<Self> {
        let range = block.dynamic_range.first();
        let data = block.ancillary.filter(|data| data.mpeg_audio_type == AncillaryData::MPEG4_AUDIO);
        let excluded_speakers = |channels: u64| {
            let speakers = config.layout.speakers().unwrap_or_default().into_iter().enumerate();
            speakers.filter(|(index, _)| channels >> index & 1 == 1).map(|(_, speaker)| speaker.bit() as u32).sum()
        };
        let program = config.program_config.as_ref().or(block.program_config.as_ref());
        let mixdown = program.and_then(|program| program.matrix_mixdown);
        (range.is_some() || data.is_some() || mixdown.is_some()).then(|| Self {
            prog_ref_level: block.dynamic_range.iter().rev().find_map(|range| range.prog_ref_level),
            dyn_rng: range.map(|range| range.dyn_rng),
            drc_bands: range.map(|range| range.bands),
            drc_excluded_channels: range.and_then(|range| range.excluded_channels).map(excluded_speakers),
            dyn_rng_by_speaker: dyn_rng_by_speaker(&block.dynamic_range, config),
            drc_presentation_mode: data.map(|data| data.drc_presentation_mode),
            compression_value: data.and_then(|data| data.compression_value),
            dolby_surround_mode: data.map(|data| data.dolby_surround_mode),
            stereo_downmix_mode: data.map(|data| data.stereo_downmix_mode),
            center_mix_level: data.and_then(|data| data.center_mix_level),
            surround_mix_level: data.and_then(|data| data.surround_mix_level),
            dmix_a_idx: data.and_then(|data| data.dmix_a_idx),
            dmix_b_idx: data.and_then(|data| data.dmix_b_idx),
            dmix_lfe_idx: data.and_then(|data| data.dmix_lfe_idx),
            dmx_gain_5: data.and_then(|data| data.dmx_gain_5),
            dmx_gain_2: data.and_then(|data| data.dmx_gain_2),
            matrix_mixdown_idx: mixdown.map(|bits| bits >> 1),
            pseudo_surround_enable: mixdown.map(|bits| bits & 1),
        })
    }
}

/// Each sets the gain of the channels that it does not exclude, so the last of them counts.
fn dyn_rng_by_speaker(ranges: &[DynamicRangeInfo], config: &AudioSpecificConfig) -> Option<[Option<i8>; 32]> {
    if ranges.len() < 2 {
        return None;
    }
    let mut gains = [None; 32];
    for (channel, speaker) in config.layout.speakers()?.into_iter().enumerate() {
        gains[speaker as usize] = ranges.iter().rfind(|range| !range.excludes(channel)).map(|range| range.dyn_rng);
    }
    Some(gains)
}
