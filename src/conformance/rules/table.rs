//! The rule table. docs/conformance.md is generated from it.

use crate::conformance::profile::Profile::{self, Atsc, Dvb, Scte};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Shall,
    Should,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Shall => "shall",
            Self::Should => "should",
        }
    }
}

#[derive(Debug)]
pub struct Rule {
    /// The name of its static.
    pub key: &'static str,
    pub standard: &'static str,
    pub clause: &'static str,
    pub severity: Severity,
    pub profiles: &'static [Profile],
    pub requirement: &'static str,
}

impl Rule {
    /// The name in reports, such as `rap-interval`.
    pub fn id(&self) -> String {
        self.key.to_lowercase().replace('_', "-")
    }
}

macro_rules! rules {
    ($($standard:literal for $profiles:tt { $($key:ident $clause:literal $severity:ident $text:literal)* })*) => {
        $($(pub static $key: Rule = Rule {
            key: stringify!($key),
            standard: $standard,
            clause: $clause,
            severity: Severity::$severity,
            profiles: &$profiles,
            requirement: $text,
        };)*)*
        #[cfg(test)]
        pub static ALL: &[&Rule] = &[$($(&$key,)*)*];
    };
}

rules! {
    // ISO/IEC 13818-1 assigns the stream types, so they hold everywhere.
    "SCTE 193-2" for [Scte, Atsc, Dvb] {
        STREAM_TYPE "6.5" Shall "stream_type is 0x11 for LATM/LOAS and 0x0F for ADTS."
    }
    "SCTE 193-2" for [Scte] {
        AAC_RESERVED_BITS "5.1" Shall "In the descriptor, reserved bits are 1 and reserved_zero bits are 0."
        ENCAPSULATION "6.1" Shall "AAC is carried in AudioSyncStream() or in adts_frame()."
        LATM_VERSION "6.2" Shall "audioMuxVersion is 0."
        LATM_TIME_FRAMING "6.2" Shall "allStreamsSameTimeFraming is 1."
        LATM_SUBFRAMES "6.2" Shall "numSubFrames is 0."
        LATM_PROGRAMS "6.2" Shall "numProgram is 0."
        LATM_LAYERS "6.2" Shall "numLayer is 0."
        LATM_FULLNESS "6.2" Shall "latmBufferFullness is 0xFF."
        LATM_FRAME_LENGTH "6.2" Shall "frameLengthFlag is 0."
        LATM_PTS "6.2.1" Shall "A PES packet in which a LOAS frame begins has a PTS."
        LATM_ALIGNMENT "6.2.1" Should "A PES packet of LOAS has data_alignment_indicator set."
        LATM_FALSE_ALIGNMENT "6.2.1" Shall "With data_alignment_indicator set, the payload begins with a sync word."
        ADTS_SYNTAX "6.3" Shall "The CRC of a protected frame is right."
        ADTS_ID "6.3" Should "The ID field is 1."
        ADTS_CRC "6.3" Should "Frames carry adts_error_check() or adts_header_error_check()."
        ADTS_PNS "6.3" Shall "ADTS does not use perceptual noise substitution."
        ADTS_PS "6.3" Shall "ADTS does not use parametric stereo."
        ADTS_PTS "6.3.1" Shall "A PES packet in which an ADTS frame begins has a PTS."
        ADTS_ALIGNMENT "6.3.1" Should "A PES packet of ADTS has data_alignment_indicator set."
        ADTS_FALSE_ALIGNMENT "6.3.1" Shall "With data_alignment_indicator set, the payload begins with a sync word."
        RAP_INDICATOR "6.4.3" Shall "The packet with a random access point's PES header has random_access_indicator set."
        RAP_FIRST "6.4.3" Shall "A PES packet that holds a random access point begins with one."
        RAP_ALIGNMENT "6.4.3" Shall "The PES packet of a random access point has data_alignment_indicator set."
        RAP_INTERVAL "6.4.4" Shall "Random access points are at most 2 s apart."
        RAP_INTERVAL_RECOMMENDED "6.4.4" Should "Random access points are at most 500 ms apart."
        RAP_WITH_VIDEO "6.4.4" Should "The audio frame nearest to a video random access point is one too."
        STREAM_ID "6.5" Shall "stream_id is 0xC0 to 0xDF."
        BUFFER_SIZE "6.6" Should "The stream fits a decoder buffer of 8976 bytes."
        AAC_DESCRIPTOR "6.7" Shall "Each AAC stream has exactly one MPEG_AAC_descriptor."
        AAC_DESCRIPTOR_LENGTH "6.7.2" Shall "descriptor_length covers exactly the fields that the flags announce."
        AAC_PROFILE_VALUE "6.7.2" Shall "AAC_profile is 0 to 2 for LATM/LOAS, and 0 or 1 for ADTS (Table 2)."
        AAC_PROFILE "6.7.2" Shall "AAC_profile covers the object type and the tools that the audio uses."
        AAC_PROFILE_UNUSED "6.7.2" Should "AAC_profile announces SBR only for audio that has it."
        AAC_LEVEL_VALUE "6.7.2" Shall "AAC_level is 1 to 7."
        CHANNEL_CONFIG_VALUE "6.7.2" Shall "channel_config is 1 to 7, 11, 12 or 14."
        CHANNEL_CONFIG "6.7.2" Shall "channel_config is the audio's channel configuration."
        SERVICE_TYPE_VALUE "6.7.2" Shall "AAC_service_type is not a reserved value (Table 4)."
        MIXINFOEXISTS "6.7.2" Shall "mixinfoexists says whether the PES headers carry AS_control_data."
        MAINID_MISSING "6.7.2" Shall "A main that an associated service is to be mixed with has a mainid."
        MAINID_UNIQUE "6.7.2" Shall "No two mains of a programme have the same mainid."
        ASVC_MISSING "6.7.2" Shall "A receiver-mix associated service has an asvc."
        ASVC_LINK "6.7.2" Shall "asvc names at least one main, and only mains that the programme has."
        LANGUAGE_CODE "6.7.2" Shall "language is a bibliographic code of ISO 639-2."
        NAME_ENCODING "6.7.2" Shall "The component name is UTF-8."
        LANGUAGE_MISSING "6.8" Shall "Streams of the same service type have a language in their descriptors."
        NAME_MISSING "6.8" Shall "Streams of the same service type and language have component names."
        TABLE_5 "6.8" Shall "receiver_mix_rqd, mainid_flag and asvc_flag are as Table 5 has them for the service."
        VI_CHANNELS "6.8.3" Shall "A receiver-mix description has no more channels than its main."
        HI_CHANNELS "6.8.4" Shall "A receiver-mix hearing-impaired service has no more channels than its main."
        DIALOGUE_CHANNELS "6.8.5" Shall "A dialogue service has no more channels than its music and effects."
        COMMENTARY_CHANNELS "6.8.6" Shall "A receiver-mix commentary has no more channels than its main."
        VOICE_OVER_CHANNELS "6.8.7" Shall "A voice-over is mono."
        CONTROL_MISSING "7.3" Shall "Every PES packet of a receiver-mix associated service has AS_control_data."
        CONTROL_MISPLACED "7.3" Shall "AS_control_data is carried by the associated service, not by a main."
        CONTROL_TAG "7.3" Shall "AS_text_tag is DTGAD."
        CONTROL_SYNTAX "7.3" Shall "The reserved bits, length, version and fill bytes are as in Table 6."
        CONTROL_PAN "7.3" Shall "With a stereo main, AS_pan_byte is 0x00 to 0x15 or 0xEB to 0xFF."
        ASSOCIATED_CHANNELS "7.4" Shall "No receiver-mix associated service has more channels than its main."
    }
    "ISO/IEC 14496-3 Amd 4" for [Scte, Atsc, Dvb] {
        LEVEL_VALUE "1.5.2.3" Shall "The signalled level exists in the signalled profile (Tables 1.10 to 1.12)."
        LEVEL "1.5.2.3" Shall "The channels and sampling rates are within the signalled level."
        MIXDOWN_ELEMENTS "1.5.2.3" Shall "AAC LC has no mono or stereo mixdown elements."
        HEIGHT_LEVEL "1.5.2.3" Shall "Levels 1 to 5 have no height extension."
        CHANNEL_CONFIGURATION "1.6.3.5" Shall "channelConfiguration is not a reserved value."
        CHANNEL_ELEMENTS "1.6.3.5" Shall "The channel elements are those of Table 1.19, in its order."
        HEIGHT_NEEDLESS "4.4.1.2" Should "The height extension is not used for a layout that has a channelConfiguration."
        HEIGHT_CHANGES_LAYOUT "4.4.1.2" Shall "The height extension does not change what channelConfiguration defines."
        HEIGHT_CRC "4.5.1.3" Shall "height_info_crc_check is right."
        HEIGHT_VALUE "4.5.1.3" Shall "No height has the reserved value 3."
        HEIGHT_ORDER "4.5.1.3" Shall "Front, side and back elements each go normal height, then top, then bottom."
        ANCILLARY_TAG "4.5.2.1.4" Shall "The ancillary data has the element_instance_tag of the first channel element."
        ANCILLARY_POSITION "4.5.2.1.4" Should "The ancillary data follows the last channel or SBR element."
        ANCILLARY_RESERVED "4.5.2.14.1.1" Shall "Reserved bits of the ancillary data are 0, and no reserved value is used."
        ANCILLARY_SURROUND_MODE "4.5.2.14.1.1" Shall "dolby_surround_mode is 0 unless the audio is stereo."
        ANCILLARY_UNUSED_VALUE "4.5.2.14.1.1" Shall "A mix level or compression_value that is switched off is 0."
        ANCILLARY_DRC_MODE "4.5.2.14.1.1" Should "drc_presentation_mode does not change."
        ANCILLARY_DOWNMIX "4.5.2.14.1.1" Should "The ancillary data of multichannel audio has the downmix indices."
        ANCILLARY_SINGLE "4.5.2.14.1.2" Shall "The ancillary data is whole in a single data_stream_element()."
    }
    "ATSC A/53 Part 6" for [Atsc] {
        EAC3_SYNTAX "5.1" Shall "Each frame has a valid bsi() and CRC."
        EAC3_FSCOD "5.1" Shall "fscod is 0, for 48 kHz."
        EAC3_BSID "5.1" Shall "bsid is 16."
        EAC3_BLOCKS "5.1" Shall "numblkscod is 3, for six blocks."
        EAC3_MIN_RATE "5.1" Shall "The data rate is at least 32 kbit/s."
        EAC3_MAX_RATE "5.1" Shall "The data rate of all substreams together is at most 3024 kbit/s."
        EAC3_SUBSTREAM_CHANNELS "5.1" Shall "An associated service in the main's stream has at most 5.1 channels."
        EAC3_CLOCK "5.2" Shall "The sampling clock is locked to the system clock: PTS and sample count stay within 5 ms."
        EAC3_ACMOD "5.3" Shall "acmod is 1 to 7."
        MIX_SYNCHRONOUS "5.4" Shall "The frames of an associated service begin together with those of its main."
        MIX_CHANNELS "5.4" Shall "An associated service has no more channels than its main."
        MIX_LOCATIONS "5.4" Shall "Unless it is mono, it has no channel location that its main lacks."
        MIX_METADATA "5.4" Shall "Its mixmdate is 1."
        MIX_PGMSCL "5.4" Shall "Its pgmscle is 0."
        MIX_PAN "5.4" Shall "Its paninfoe is 1 only if it is mono."
        MIX_MIXDEF "5.4" Shall "Its mixdef is 0, or 3 with mixdata2e set."
        MIX_PREMIX "5.4" Shall "Its premixcmpsel, drcsrc and premixcmpscl are 0."
        EAC3_BSMOD "7" Shall "bsmod is the service type that the descriptor announces."
        TV_CHANNELS "7.1" Shall "With service_type 2 or 3, a service has at most 5.1 channels."
        TV_MUSIC_AND_EFFECTS "7.1.2" Shall "With service_type 2 or 3, there is no music and effects service."
        TV_DESCRIPTION "7.1.3" Shall "With service_type 2 or 3, a description is a complete mix."
        TV_HEARING_IMPAIRED "7.1.4" Shall "With service_type 2 or 3, a hearing-impaired service is a complete mix."
        TV_SUBSTREAMS "7.1.5" Shall "With service_type 2 or 3, strmtyp and substreamid are 0."
        EAC3_CHANNELS "7.2" Shall "A service has at most 7.1 channels."
        EAC3_NARRATION_CHANNELS "7.2.3" Shall "A description that is not a complete mix has at most 5.1 channels."
        EAC3_DIALOGUE_CHANNELS "7.2.5" Shall "A dialogue service has at most 5.1 channels."
        EAC3_COMMENTARY "7.2.6" Shall "A commentary is a complete mix."
        EAC3_VOICE_OVER "7.2.7" Shall "A voice-over is mono."
        INDEPENDENT_COUNT "7.2.8" Shall "There are at most four independent substreams."
        DEPENDENT_COUNT "7.2.8" Shall "There is at most one dependent substream."
        DEPENDENT_PARENT "7.2.8" Shall "The dependent substream belongs to independent substream 0."
        INDEPENDENT_HEADER "7.2.8.1" Shall "An independent substream has strmtyp 0 and substreamid 0 to 3."
        DEPENDENT_HEADER "7.2.8.2" Shall "A dependent substream has substreamid 0."
        DEPENDENT_NEEDLESS "7.2.8.3" Shall "A service of up to 5.1 channels has no dependent substream."
        DEPENDENT_CORE "7.2.8.4" Shall "Beyond 5.1 channels, the independent substream has acmod 7 and lfeon 1."
        COMPONENT_LIST "7.2.9" Shall "With service_type 7, a component_list_descriptor has details for stream_type 0x87."
        COMPONENT_DETAILS_SYNTAX "7.2.9" Shall "length_of_details is 1, and the reserved bit is 1."
        COMPONENT_DETAILS "7.2.9" Shall "fscod, sourcefscod and max_channels agree with the audio."
        SUBSTREAM_ORDER "10.3" Shall "Each period has independent substreams 0, 1 and so on, in that order."
    }
    "SCTE 243-1" for [Scte] {
        PRESELECTION_SYNTAX "7.1.1" Shall "The audio_preselection_descriptor is complete."
        PRESELECTION_ONCE "7.1.1" Shall "A stream has at most one audio_preselection_descriptor."
        PRESELECTION_PLACE "7.1.1" Shall "An auxiliary stream has no audio_preselection_descriptor (Table 5)."
        PRESELECTION_MISSING "7.1.1" Shall "With auxiliary streams, the main has an audio_preselection_descriptor (Table 4)."
        STREAM_IDENTIFIER "7.1.1" Shall "Each auxiliary stream has a stream_identifier_descriptor (Table 5)."
        PRESELECTION_LANGUAGE "7.1.1" Shall "With preselections, no main or auxiliary stream has an ISO 639 descriptor."
        EMERGENCY_ONCE "7.2.2" Shall "A stream has at most one emergency_information_descriptor."
        EMERGENCY_PLACE "7.2.2" Shall "An auxiliary stream has no emergency_information_descriptor (Table 5)."
        EMERGENCY_SYNTAX "7.2.2" Shall "The descriptor has the length and the reserved bits of Table 1."
        EMERGENCY_PRESELECTIONS "7.2.2" Shall "It names at least one preselection, and only ones that exist."
        EMERGENCY_MILLISECONDS "7.2.2" Shall "Its milliseconds are 0 to 999."
        CODEC_DESCRIPTOR "7.4" Shall "A main stream has its codec's descriptor (Tables 3 and 4)."
        SEVERAL_LANGUAGES "7.4" Shall "A stream with several languages has an audio_preselection_descriptor (Table 3)."
    }
    "ETSI EN 300 468" for [Dvb] {
        DVB_DESCRIPTOR_SYNTAX "6" Shall "Each audio descriptor holds the fields that its flags announce."
        DVB_COMPONENT_TYPE "Annex D" Should "The service type, full-service flag and channels of component_type go together."
        DVB_COMBINATION "Annex J" Should "audio_type, mix_type and editorial_classification go together."
    }
    "ETSI TS 101 154" for [Dvb] {
        DVB_CONTROL_SYNTAX "Annex E" Should "The reserved bits, length, version and fill bytes of the AD_descriptor are right."
        DVB_DESCRIPTION_FORMAT "Annex E" Should "A description with an AD_descriptor has its main's codec and sampling rate."
    }
}
