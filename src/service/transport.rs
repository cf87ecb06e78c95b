//! The services of a transport stream programme, from its PMT and from what its streams carry.

use std::collections::BTreeMap;

use super::{Carrier, Codec, Emergency, Language, Preselection, Service, ServiceType};
use crate::syntax::descriptors::{AudioPreselection, Descriptors, DolbyService};
use crate::syntax::psi::{Pmt, PmtStream};
use crate::syntax::speaker::Half;
use crate::syntax::ts::Pid;

/// The editorial_classification of supplementary audio for the general audience, and the user-defined ones.
const GENERAL: std::ops::RangeInclusive<u8> = 0x17..=0x1F;
/// The priority of a service that gives way to an ordinary main.
const SECONDARY: i64 = -1;

/// What the packets of one audio stream have shown.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Observed {
    /// Any packet has come.
    pub heard: bool,
    /// None has come for a while, or since the start.
    pub stopped: bool,
    /// What the bytes are, which outranks stream_type.
    pub codec: Option<Codec>,
    pub control_data: bool,
    /// Any frame has been. It stays set, or each advert break would be a change of services.
    pub dual_mono: bool,
    /// AC-3 and E-AC-3 services by substreamid, as far as bsi() tells.
    pub substreams: BTreeMap<u8, DolbyService>,
}

/// The services in PMT order. `observed` also marks as audio the streams of other codecs.
pub fn services(pmt: &Pmt, observed: &BTreeMap<Pid, Observed>) -> Vec<Service> {
    let read = |stream: &PmtStream| Descriptors::read(stream.stream_type, &stream.descriptors);
    let streams: Vec<_> = pmt.streams.iter().map(|stream| (stream, read(stream))).collect();
    let nothing = Observed::default();
    let mut all = Vec::new();
    for (index, (stream, descriptors)) in streams.iter().enumerate() {
        let named = Codec::signalled(stream.stream_type, descriptors);
        let signalled = named.or_else(|| Codec::auxiliary(pmt, stream, descriptors));
        let repeated = streams[..index].iter().any(|(earlier, _)| earlier.pid == stream.pid);
        if repeated || signalled.is_none() && !observed.contains_key(&stream.pid) {
            continue;
        }
        let seen = observed.get(&stream.pid).unwrap_or(&nothing);
        let others = || observed.iter().filter(|&(&pid, _)| pid != stream.pid).map(|(_, other)| other);
        let codec = seen.codec.or(signalled).unwrap_or(Codec::Other);
        let mut first = Service::new(Carrier::Stream { pid: stream.pid, substream: 0 }, codec);
        first.idle = seen.stopped && others().any(|other| other.heard && !other.stopped);
        describe(&mut first, descriptors, seen, others().any(|other| !other.control_data));
        // A main that has been heard is only interrupted, and another language is no stand-in.
        first.idle &= !(first.kind.is_main() && seen.heard);
        let is_auxiliary =
            named != signalled || stream.stream_type == 0x2E || descriptors.dts_uhd_stream_index > Some(0);
        first.receiver_mix |= is_auxiliary;

        let further: Vec<_> = (1..8).filter_map(|id| substream(&first, id, descriptors, seen)).collect();
        let pid_of = |tag| streams.iter().find(|(_, other)| other.component_tag == Some(tag)).map(|(it, _)| it.pid);
        let entries = descriptors.preselections.iter().flatten();
        let mixes: Vec<_> = entries.map(|entry| preselection(&first, entry, descriptors, pid_of)).collect();
        let second = second_half(&first, descriptors).filter(|_| seen.dual_mono);
        if second.is_some() {
            first.half = Some(Half::First);
            first.channels = Some(1);
        }
        all.extend([first].into_iter().chain(second).chain(further).chain(mixes));
    }
    all
}

/// A service type and whether it is a receiver mix, each if stated.
type Role = (Option<ServiceType>, Option<bool>);

/// Fills in substream 0. `has_main` says that the programme has another stream to mix it into.
fn describe(service: &mut Service, descriptors: &Descriptors, seen: &Observed, has_main: bool) {
    let aac = descriptors.mpeg_aac.as_ref();
    let dolby = descriptors.dolby.as_ref();
    let component = dolby.and_then(|dolby| dolby.substreams[0].as_ref());
    let iso_639 = descriptors.iso_639.first();
    let codes = [
        descriptors.supplementary.as_ref().and_then(|audio| audio.language.as_ref()),
        aac.and_then(|aac| aac.language.as_ref()),
        component.and_then(|component| component.language.as_ref()),
        iso_639.map(|entry| &entry.language),
    ];
    let languages: Vec<_> = codes.into_iter().flatten().filter_map(|code| Language::parse(code)).collect();

    // Such audio may have any audio_type (EN 300 468 Annex J).
    let is_general =
        descriptors.supplementary.as_ref().is_some_and(|it| GENERAL.contains(&it.editorial_classification));

    // The most explicit first.
    let roles: [Option<Role>; 7] = [
        descriptors
            .supplementary
            .as_ref()
            .map(|audio| (classification(audio.editorial_classification), Some(!audio.complete))),
        aac.map(|aac| (aac.service_type.and_then(aac_service_type), aac.receiver_mix_rqd)),
        component.map(dolby_role),
        descriptors.aac_type.map(aac_type),
        iso_639.filter(|_| !is_general).map(|entry| (audio_type(entry.audio_type), None)),
        languages.iter().any(Language::marks_description).then_some((Some(ServiceType::VisuallyImpaired), None)),
        seen.substreams.get(&0).map(dolby_role).filter(|&(kind, _)| kind != Some(ServiceType::CompleteMain)),
    ];
    let mut kinds = roles.iter().flatten().filter_map(|&(kind, _)| kind);
    let stated_kind = kinds.find(|&kind| !is_general || kind != ServiceType::VisuallyImpaired);
    let stated_mix = roles.iter().flatten().find_map(|&(_, mix)| mix);
    service.mixinfoexists = aac.is_some_and(|aac| aac.mixinfoexists) || component.is_some_and(|it| it.mixinfoexists);
    let steers =
        service.mixinfoexists || seen.control_data || seen.substreams.get(&0).is_some_and(|it| it.mixinfoexists);
    service.receiver_mix = match stated_kind {
        // Some multiplexers clear the full-service flag of every stream.
        Some(ServiceType::CompleteMain) => false,
        Some(_) => stated_mix.unwrap_or(steers),
        None => stated_mix.unwrap_or(seen.control_data && has_main),
    };
    // Until its first packet shows whether it has control data, it must not replace the main.
    service.idle |= !seen.heard && stated_mix.is_none() && stated_kind.is_some_and(|kind| !kind.is_main());
    let likely = if !service.receiver_mix {
        ServiceType::CompleteMain
    } else if is_general {
        ServiceType::Commentary
    } else {
        ServiceType::VisuallyImpaired
    };
    service.kind = stated_kind.unwrap_or(likely);

    service.language = languages.into_iter().min_by_key(Language::is_placeholder);
    let name = aac.and_then(|aac| aac.component_name.clone()).or(dolby.and_then(|dolby| dolby.text.clone()));
    service.name = name.filter(|name| !name.trim().is_empty());
    let configured = aac.and_then(|aac| aac.channel_config).and_then(|config| match config {
        1..=6 => Some(config),
        11 => Some(7),
        7 | 12 | 14 => Some(8),
        _ => None,
    });
    service.channels = configured.or(component.or(seen.substreams.get(&0)).and_then(|it| it.channels));
    service.mainid = aac.and_then(|aac| aac.mainid).or(dolby.and_then(|dolby| dolby.mainid));
    service.asvc = aac.and_then(|aac| aac.asvc).or(dolby.and_then(|dolby| dolby.asvc));
    service.priority = if is_general { SECONDARY } else { dolby.is_some_and(|dolby| dolby.primary).into() };
    service.emergency = descriptors
        .emergency
        .as_ref()
        .filter(|emergency| emergency.audio_representation)
        .map(|emergency| Emergency { start: emergency.start, end: emergency.end });
}

/// The service in the second channel of dual mono, if the descriptors give it a language of its own.
fn second_half(first: &Service, descriptors: &Descriptors) -> Option<Service> {
    let entry = descriptors.iso_639.get(1);
    let code =
        descriptors.dolby.as_ref().and_then(|dolby| dolby.language_2.as_ref()).or(entry.map(|it| &it.language))?;
    let language = Language::parse(code).filter(|language| Some(language) != first.language.as_ref())?;
    let own_type = entry.map(|it| it.audio_type).filter(|&own| own != descriptors.iso_639[0].audio_type);
    let kind = match own_type {
        _ if first.receiver_mix => first.kind,
        _ if language.marks_description() => ServiceType::VisuallyImpaired,
        Some(own) => audio_type(own).unwrap_or_default(),
        None => first.kind,
    };
    Some(Service {
        half: Some(Half::Second),
        kind,
        language: Some(language),
        channels: Some(1),
        // A whole stream in that language is better, and is there even while this one is stereo.
        priority: SECONDARY,
        ..first.clone()
    })
}

/// editorial_classification, EN 300 468 6.4.11.
fn classification(value: u8) -> Option<ServiceType> {
    use ServiceType::*;
    // Value 4 is parametric data for clean audio, which only the main's decoder can use.
    [CompleteMain, VisuallyImpaired, HearingImpaired, SpokenSubtitles].get(usize::from(value)).copied()
}

/// SCTE 193-2 Table 4.
fn aac_service_type(value: u8) -> Option<ServiceType> {
    ServiceType::ALL[..8].get(usize::from(value)).copied().filter(|_| value != 6)
}

/// AAC_type, EN 300 468 Table 26.
fn aac_type(value: u8) -> Role {
    match value {
        0x40 | 0x44 => (Some(ServiceType::VisuallyImpaired), None),
        0x41 | 0x45 => (Some(ServiceType::HearingImpaired), None),
        0x42 | 0x46 => (None, Some(true)),
        0x47 | 0x49 => (Some(ServiceType::VisuallyImpaired), Some(true)),
        0x48 | 0x4A => (Some(ServiceType::VisuallyImpaired), Some(false)),
        _ => (None, None),
    }
}

/// audio_type of the ISO 639 descriptor.
fn audio_type(value: u8) -> Option<ServiceType> {
    match value {
        1 => Some(ServiceType::MusicAndEffects),
        2 => Some(ServiceType::HearingImpaired),
        3 => Some(ServiceType::VisuallyImpaired),
        _ => None,
    }
}

pub(super) fn dolby_role(service: &DolbyService) -> Role {
    let kind = match ServiceType::ALL[usize::from(service.service_type & 7)] {
        ServiceType::VoiceOver if service.channels > Some(1) => ServiceType::Karaoke,
        kind => kind,
    };
    // A/53 Part 6 Table 8.5 flags music and effects as a full service, which it is not.
    let partial = matches!(kind, ServiceType::MusicAndEffects | ServiceType::Dialogue | ServiceType::VoiceOver);
    (Some(kind), if partial { Some(true) } else { service.full_service.map(|full| !full) })
}

/// The service in a further independent substream, from the descriptor or else from the bitstream.
fn substream(first: &Service, id: u8, descriptors: &Descriptors, seen: &Observed) -> Option<Service> {
    let signalled = descriptors.dolby.as_ref().and_then(|dolby| dolby.substreams.get(usize::from(id))?.as_ref());
    let found = signalled.or(seen.substreams.get(&id))?;
    let (Some(kind), mix) = dolby_role(found) else { return None };
    // A/53 Part 6 7.2: commentary and clean audio are complete mixes, which a mono one is not.
    // ATSC's descriptor has no mixinfoexists for a substream, so the frames have to tell.
    let steers = found.mixinfoexists || seen.substreams.get(&id).is_some_and(|it| it.mixinfoexists);
    let likely_partial = steers || found.channels == Some(1) || kind == ServiceType::VisuallyImpaired;
    Some(Service {
        kind,
        receiver_mix: kind != ServiceType::CompleteMain && mix.unwrap_or(likely_partial),
        mixinfoexists: found.mixinfoexists,
        language: found.language.as_deref().and_then(Language::parse).or(first.language.clone()),
        channels: found.channels,
        idle: first.idle || seen.heard && !seen.substreams.contains_key(&id),
        ..Service::new(Carrier::Stream { pid: first.carrier.pid()?, substream: id }, Codec::Eac3)
    })
}

fn preselection(
    stream: &Service,
    entry: &AudioPreselection,
    descriptors: &Descriptors,
    pid_of: impl Fn(u8) -> Option<Pid>,
) -> Service {
    let auxiliary = entry.component_tags.iter().filter_map(|&tag| pid_of(tag));
    let needs: Vec<_> = [stream.carrier.clone()]
        .into_iter()
        .chain(auxiliary.map(|pid| Carrier::Stream { pid, substream: 0 }))
        .collect();
    let alerts = descriptors.emergency.as_ref().is_some_and(|it| it.preselection_ids.contains(&entry.id));
    Service {
        kind: match (entry.audio_description, entry.spoken_subtitles) {
            (true, _) => ServiceType::VisuallyImpaired,
            (_, true) => ServiceType::SpokenSubtitles,
            _ => ServiceType::CompleteMain,
        },
        language: entry.language.as_deref().and_then(Language::parse).or(stream.language.clone()),
        idle: stream.idle,
        emergency: stream.emergency.filter(|_| alerts),
        preselection: Some(Preselection {
            id: entry.id.to_string(),
            tag: None,
            rendering_indication: Some(entry.rendering_indication),
            audio_description: entry.audio_description,
            spoken_subtitles: entry.spoken_subtitles,
            dialogue_enhancement: entry.dialogue_enhancement,
            interactivity: entry.interactivity_enabled,
            message_id: entry.message_id,
            incomplete: needs.len() <= entry.component_tags.len(),
            needs,
            ..Preselection::default()
        }),
        ..Service::new(stream.carrier.clone(), stream.codec)
    }
}
