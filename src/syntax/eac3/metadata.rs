//! The values of bsi() that a receiver acts on.

/// bsi() of one AC-3 or independent E-AC-3 frame, as coded and under the names of ATSC A/52:
/// `GstEAC3MetadataMeta`.
///
/// A field is `None` when the frame does not carry it.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Eac3Metadata {
    /// Up to 10 for AC-3, above for E-AC-3.
    pub bsid: Option<u8>,
    /// The service type.
    pub bsmod: Option<u8>,
    /// The full-range channels of the independent frame.
    pub acmod: Option<u8>,
    /// 1 if there is an LFE channel.
    pub lfeon: Option<u8>,
    /// The channels of the dependent frames in the same buffer.
    pub chanmap: Option<u16>,
    /// Dialogue level in dB below full scale; 0 stands for 31.
    pub dialnorm: Option<u8>,
    /// `dialnorm` for the second channel of dual mono.
    pub dialnorm2: Option<u8>,
    /// Heavy compression.
    pub compr: Option<u8>,
    /// `compr` for the second channel of dual mono.
    pub compr2: Option<u8>,
    /// Light compression of the frame's first audio block.
    pub dynrng: Option<u8>,
    /// Whether a stereo service is Dolby Surround encoded.
    pub dsurmod: Option<u8>,
    /// The preferred stereo downmix: 1 for Lt/Rt, 2 for Lo/Ro.
    pub dmixmod: Option<u8>,
    /// AC-3's two-bit centre downmix level.
    pub cmixlev: Option<u8>,
    /// AC-3's two-bit surround downmix level.
    pub surmixlev: Option<u8>,
    /// Centre level in Lt/Rt.
    pub ltrtcmixlev: Option<u8>,
    /// Surround level in Lt/Rt.
    pub ltrtsurmixlev: Option<u8>,
    /// Centre level in Lo/Ro.
    pub lorocmixlev: Option<u8>,
    /// Surround level in Lo/Ro.
    pub lorosurmixlev: Option<u8>,
    /// LFE downmix level: 10 dB less this value.
    pub lfemixlevcod: Option<u8>,
    /// Gain of this service: 0 mutes, otherwise this value less 51 dB.
    pub pgmscl: Option<u8>,
    /// `pgmscl` for the second channel of dual mono.
    pub pgmscl2: Option<u8>,
    /// Gain of the other service, coded as `pgmscl`.
    pub extpgmscl: Option<u8>,
    /// Further gain of the other service's left channel (A/52 Table E2.8).
    pub extpgmlscl: Option<u8>,
    /// The same for its centre channel.
    pub extpgmcscl: Option<u8>,
    /// The same for its right channel.
    pub extpgmrscl: Option<u8>,
    /// The same for its left surround channel.
    pub extpgmlsscl: Option<u8>,
    /// The same for its right surround channel.
    pub extpgmrsscl: Option<u8>,
    /// The same for its LFE channel.
    pub extpgmlfescl: Option<u8>,
    /// The same for its first channel beyond 5.1.
    pub extpgmaux1scl: Option<u8>,
    /// The same for its second channel beyond 5.1.
    pub extpgmaux2scl: Option<u8>,
    /// The same for its stereo downmix.
    pub dmixscl: Option<u8>,
    /// Position of a mono service, in steps of 1.5 degrees clockwise.
    pub panmean: Option<u8>,
    /// `panmean` for the second channel of dual mono.
    pub panmean2: Option<u8>,
    /// Which compression word applies before the mix. Receivers need not use it.
    pub premixcmpsel: Option<u8>,
    /// Which service that word comes from.
    pub drcsrc: Option<u8>,
    /// How much of it applies.
    pub premixcmpscl: Option<u8>,
}
