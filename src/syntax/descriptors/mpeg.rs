//! Descriptors of ISO/IEC 13818-1 2.6.

use super::record::latin1;
use super::{Descriptors, Reader, Result};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Iso639 {
    pub language: String,
    pub audio_type: u8,
}

/// registration_descriptor().
pub(super) fn registration(r: &mut Reader, all: &mut Descriptors) -> Result<()> {
    all.registration = Some(r.text("format_identifier", 4, latin1)?);
    r.rest("additional_identification_info")
}

/// ISO_639_language_descriptor().
pub(super) fn iso_639_language(r: &mut Reader, all: &mut Descriptors) -> Result<()> {
    r.entries("languages", r.bytes_left().div_ceil(4), &mut all.iso_639, |r| {
        Ok(Iso639 { language: r.language("ISO_639_language_code")?, audio_type: r.read("audio_type", 8)? })
    })
}

impl Iso639 {
    /// A whole descriptor with this one entry.
    pub fn write(&self) -> Vec<u8> {
        super::write(0x0A, &[self.language.as_bytes(), &[self.audio_type]].concat())
    }
}

/// MPEG-4_audio_descriptor().
pub(super) fn mpeg4_audio(r: &mut Reader, _: &mut Descriptors) -> Result<()> {
    r.numbers(&[("profile_and_level", 8)])
}

/// MPEG-2_AAC_audio_descriptor().
pub(super) fn mpeg2_aac_audio(r: &mut Reader, _: &mut Descriptors) -> Result<()> {
    r.numbers(&[("profile", 8), ("channel_configuration", 8), ("additional_information", 8)])
}

/// MPEG-H_3dAudio_descriptor().
pub(super) fn mpegh_3d_audio(r: &mut Reader, _: &mut Descriptors) -> Result<()> {
    r.numbers(&[("mpegh3daProfileLevelIndication", 8), ("interactivityEnabled", 1)])?;
    // The flag took the place of a reserved bit, so it is set when the list is absent.
    let no_compatible_sets = r.flag("compatibleProfileSetsAbsent")?;
    r.reserved(8)?;
    r.numbers(&[("referenceChannelLayout", 6)])?;
    if !no_compatible_sets {
        let count = r.read("numCompatibleSets", 8)?;
        r.bytes("CompatibleSetIndication", count)?;
    }
    r.rest("reserved_bytes")
}

/// MPEG-H_3dAudio_multi-stream_descriptor().
pub(super) fn mpegh_multi_stream(r: &mut Reader, _: &mut Descriptors) -> Result<()> {
    let main = r.flag("thisIsMainStream")?;
    r.numbers(&[("thisStreamID", 7)])?;
    if main {
        r.reserved(1)?;
        r.numbers(&[("numAuxiliaryStreams", 7)])?;
        r.reserved(1)?;
        let count = r.read("mae_numGroups", 7)?;
        r.entries("groups", count, &mut Vec::new(), |r| {
            r.numbers(&[("mae_groupID", 7)])?;
            if r.flag("isInMainStream")? { Ok(()) } else { r.numbers(&[("isInTS", 1), ("auxiliaryStreamID", 7)]) }
        })?;
    }
    r.rest("reserved_bytes")
}
