//! A service's entry in the PMT, in the terms of SCTE and ATSC or in DVB's.

use super::{AacFormat, Codec, Draft, Family, ServiceType, dolby, dolby_rules};
use crate::syntax::descriptors::{self, Iso639, MpegAac, SupplementaryAudio, split, write_dvb_aac};
use crate::syntax::psi::PmtStream;

const UNDETERMINED: &str = "und";

/// Whether the descriptors that the stream came with fit its audio, which may have been coded again.
pub(super) fn still_true(draft: &Draft) -> bool {
    let audio = draft.source.audio;
    let for_other_codec =
        |(tag, body)| is_for_dolby(tag, body) && !audio.is_dolby() || is_for_aac(tag) && !audio.is_aac();
    let agrees = |(said, found): (&MpegAac, AacFormat)| {
        said.profile == found.profile
            && said.level >= found.level
            && said.channel_config.is_none_or(|config| config == found.channel_config)
    };
    !split(draft.source.descriptors.as_deref().unwrap_or_default()).any(for_other_codec)
        && draft.incoming.mpeg_aac.as_ref().zip(audio.aac).is_none_or(agrees)
        && (!audio.is_dolby() || dolby::still_true(draft))
}

fn is_for_aac(tag: u8) -> bool {
    matches!(tag, 0x1C | 0x2B | 0x7C | 0xEA)
}

fn is_for_dolby(tag: u8, body: &[u8]) -> bool {
    matches!((tag, body), (0x6A | 0x7A | 0x81 | 0xCC, _) | (0x05, [b'A', b'C', b'-', ..] | [b'E', b'A', b'C', ..]))
}

/// `guests` are the services that are added to its stream as substreams.
pub(super) fn entry(
    draft: &Draft,
    guests: &[&Draft],
    family: Family,
    warnings: &mut Vec<String>,
) -> Result<PmtStream, String> {
    let (pid, audio) = (draft.source.pid, draft.source.audio);
    let incoming = draft.source.descriptors.as_deref().unwrap_or_default();
    if draft.kept
        && let Some(family) = draft.incoming_family()
    {
        return Ok(PmtStream { stream_type: audio.stream_type(family), pid, descriptors: incoming.into() });
    }
    let language = draft.language_code();
    let audio_type = audio_type(draft.service.kind);
    let mut all = Vec::new();
    if language.is_some() || audio_type != 0 {
        all.extend(Iso639 { language: language.unwrap_or(UNDETERMINED).into(), audio_type }.write());
    }
    all.extend(match (audio.codec, family) {
        (Codec::Loas | Codec::Adts, Family::Scte) => mpeg_aac(draft, language)?.write(),
        (Codec::Loas | Codec::Adts, Family::Dvb) => [dvb_aac(draft), supplementary(draft, language)].concat(),
        (Codec::MpegAudio, _) => {
            if family == Family::Scte {
                warnings.push(format!("{} is MPEG audio, which only DVB can signal", draft.subject()));
            }
            supplementary(draft, language)
        }
        (Codec::Ac3 | Codec::Eac3, Family::Scte) => dolby::atsc_descriptors(draft, guests),
        (Codec::Ac3 | Codec::Eac3, Family::Dvb) => {
            dolby_rules::warn_of_dvb_limits(draft, guests, warnings);
            [dolby::dvb_descriptor(draft, guests), supplementary(draft, language)].concat()
        }
        _ => descriptors::write(0x7F, &[0x15, 0]),
    });
    // Ours come first, where no private_data_specifier can change the meaning of their tags.
    for (tag, body) in split(incoming) {
        if !is_for_aac(tag) && !is_for_dolby(tag, body) && !matches!((tag, body), (0x0A, _) | (0x7F, [0x06, ..])) {
            all.extend(descriptors::write(tag, body));
        }
    }
    Ok(PmtStream { stream_type: audio.stream_type(family), pid, descriptors: all })
}

/// The audio's format. Until a stream is heard it is what it was said to be, or else mono AAC-LC.
fn aac_format(draft: &Draft) -> AacFormat {
    let said = draft.incoming.mpeg_aac.as_ref();
    draft.source.audio.aac.unwrap_or(AacFormat {
        profile: said.map_or(0, |said| said.profile),
        level: said.map_or(2, |said| said.level),
        channel_config: said.and_then(|said| said.channel_config).unwrap_or(1),
    })
}

fn mpeg_aac(draft: &Draft, language: Option<&str>) -> Result<MpegAac, String> {
    let service = &draft.service;
    let code = ServiceType::ALL[..8].iter().position(|&kind| kind == service.kind && kind != ServiceType::Emergency);
    let code = code.ok_or_else(|| format!("{} has no AAC_service_type (SCTE 193-2 Table 4)", draft.subject()))?;
    let AacFormat { profile, level, channel_config } = aac_format(draft);
    Ok(MpegAac {
        profile,
        level,
        mixinfoexists: draft.is_mixed(),
        channel_config: Some(channel_config),
        service_type: Some(code as u8),
        receiver_mix_rqd: Some(service.receiver_mix),
        mainid: service.mainid,
        asvc: service.asvc,
        language: language.or(draft.needs_language.then_some(UNDETERMINED)).map(Into::into),
        component_name: service.name.clone(),
    })
}

/// EN 300 468 Annex H, with AAC_type from its Table 26.
fn dvb_aac(draft: &Draft) -> Vec<u8> {
    let AacFormat { profile, level, channel_config } = aac_format(draft);
    let profile_and_level = match (profile, level) {
        (0, 1..=2) => 0x50 + level - 1,
        (0, 4..=5) => 0x50 + level - 2,
        (1, 2..=5) => 0x58 + level - 2,
        (2, 2..=5) => 0x60 + level - 2,
        _ => 0xFF,
    };
    let [plain, parametric] = match (draft.service.kind, draft.is_mixed(), channel_config) {
        (ServiceType::VisuallyImpaired, true, _) => [0x47, 0x49],
        (ServiceType::VisuallyImpaired, false, _) => [0x48, 0x4A],
        (_, true, _) => [0x42, 0x46],
        (ServiceType::HearingImpaired, false, _) => [0x41, 0x45],
        (_, _, 1) => [0x01, 0x43],
        (_, _, 2) => [0x03, 0x43],
        _ => [0x05, 0x05],
    };
    write_dvb_aac(profile_and_level, if profile == 2 { parametric } else { plain })
}

/// With [`audio_type`], the combinations of EN 300 468 Annex J.
fn supplementary(draft: &Draft, language: Option<&str>) -> Vec<u8> {
    let editorial_classification = match draft.service.kind {
        ServiceType::CompleteMain | ServiceType::MusicAndEffects => 0,
        ServiceType::VisuallyImpaired => 1,
        ServiceType::HearingImpaired => 2,
        ServiceType::SpokenSubtitles => 3,
        _ => 0x17,
    };
    let language = language.map(Into::into);
    SupplementaryAudio { complete: !draft.is_mixed(), editorial_classification, language }.write()
}

fn audio_type(kind: ServiceType) -> u8 {
    match kind {
        ServiceType::MusicAndEffects => 1,
        ServiceType::HearingImpaired => 2,
        ServiceType::VisuallyImpaired | ServiceType::SpokenSubtitles => 3,
        _ => 0,
    }
}
