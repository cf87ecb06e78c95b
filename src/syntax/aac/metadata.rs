//! The loudness, compression and downmix values that an access unit carries.

/// dynamic_range_info() and MPEG4_ancillary_data() of one access unit, as coded: `GstAACMetadataMeta`.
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
}
