//! The services of a DASH Period: SCTE 243-1 section 8, and ETSI TS 103 285 6.1.2 for DVB.

use std::collections::{HashMap, HashSet};

use super::{Carrier, Codec, Component, Emergency, Language, Preselection, Service, ServiceType};
use crate::syntax::eac3::Bsi;
use crate::syntax::mpd::{self, AdaptationSet, ContentComponent, Descriptor, Period, Properties};

const ROLE_SCHEME: &str = "urn:mpeg:dash:role:2011";
const AUDIO_PURPOSE_SCHEME: &str = "urn:tva:metadata:cs:audiopurposecs:2007";

/// The audio AdaptationSets, then the preselections. A set without an id is named by its place, as `#2`.
pub fn services(period: &Period) -> Vec<Service> {
    let sets: Vec<_> = period.adaptation_sets.iter().zip(1..).map(|(set, place)| Set::new(set, place)).collect();
    let audio = || sets.iter().filter(|set| set.is_audio);
    let owners: HashMap<_, _> =
        audio().flat_map(|set| set.coded.representation_ids.iter().map(move |id| (id, &set.carrier))).collect();
    let components = sets.iter().flat_map(|set| set.coded.components.iter().map(move |coded| (set, coded)));
    let mut named: HashMap<_, _> = components.map(|(set, it)| (&it.id, Part { set, component: Some(it) })).collect();
    named.extend(sets.iter().filter_map(|set| Some((set.coded.id.as_ref()?, Part { set, component: None }))));

    let preselections: Vec<_> = period.preselections.iter().filter_map(|coded| preselection(coded, &named)).collect();
    let whole = preselections.iter().filter_map(|service| service.preselection.as_ref()).filter(|mix| !mix.incomplete);
    let used: HashSet<_> = whole.flat_map(|mix| &mix.needs).collect();
    let streams = audio().map(|set| {
        let mut service = stream(set, &owners);
        // A part that no preselection completes must not be taken for a programme.
        service.receiver_mix |= set.coded.only_in_preselections && !used.contains(&set.carrier);
        service
    });
    let streams: Vec<_> = streams.collect();
    [streams, preselections].concat()
}

struct Set<'a> {
    coded: &'a AdaptationSet,
    carrier: Carrier,
    is_audio: bool,
}

impl<'a> Set<'a> {
    fn new(coded: &'a AdaptationSet, place: usize) -> Self {
        Self {
            coded,
            carrier: Carrier::AdaptationSet(coded.id.clone().unwrap_or_else(|| format!("#{place}"))),
            is_audio: coded.content_types.iter().any(|kind| kind == "audio")
                || codec(&coded.properties) != Codec::Other,
        }
    }
}

/// What an id in a preselection names: a set, or one ContentComponent of it.
#[derive(Clone, Copy)]
struct Part<'a> {
    set: &'a Set<'a>,
    component: Option<&'a ContentComponent>,
}

impl<'a> Part<'a> {
    /// Among several components, the set's properties may be those of another.
    fn properties(self) -> &'a Properties {
        let own = self.component.filter(|_| self.set.coded.components.len() > 1);
        own.map_or(&self.set.coded.properties, |component| &component.properties)
    }
}

/// The audio components of a set that has several.
fn components(set: &AdaptationSet) -> Vec<Component> {
    let audio = set.components.iter().filter(|coded| coded.may_be_audio).map(|coded| Component {
        id: coded.id.clone(),
        kind: Purpose(&coded.properties).kind(),
        language: coded.properties.lang.as_deref().and_then(Language::parse),
        name: coded.properties.label.clone(),
    });
    let audio: Vec<_> = audio.collect();
    if audio.len() > 1 { audio } else { Vec::new() }
}

fn stream(set: &Set, owners: &HashMap<&String, &Carrier>) -> Service {
    let purpose = Purpose(&set.coded.properties);
    // A dependency within the set is a layer of one service.
    let owned = set.coded.dependency_ids.iter().map(|id| owners.get(id).copied());
    let mains: Vec<_> = owned.filter(|&owner| owner != Some(&set.carrier)).collect();
    Service {
        receiver_mix: !mains.is_empty() || purpose.role("commentary") && purpose.term("1"),
        depends_on: distinct(mains.into_iter().flatten()),
        only_in_preselections: set.coded.only_in_preselections,
        components: components(set.coded),
        ..service(set.carrier.clone(), &set.coded.properties, purpose.kind())
    }
}

/// `None` if its main component is not audio.
fn preselection(coded: &mpd::Preselection, named: &HashMap<&String, Part>) -> Option<Service> {
    let found: Vec<_> = coded.components.iter().map(|id| named.get(id).copied()).collect();
    if found.first().copied().flatten().is_some_and(|main| !main.set.is_audio) {
        return None;
    }
    let carriers = coded.components.iter().zip(&found);
    let carriers: Vec<_> = carriers
        .map(|(id, part)| part.map_or_else(|| Carrier::AdaptationSet(id.clone()), |part| part.set.carrier.clone()))
        .collect();
    let parts = || found.iter().flatten().map(|part| part.properties());
    let sets = || found.iter().flatten().map(|part| &part.set.coded.properties);

    // What sets one mix apart from another is in its later components, and the codec in its first.
    let mut properties = coded.properties.clone().or_else(|| parts().next_back().cloned()).unwrap_or_default();
    properties.lang = properties.lang.or_else(|| parts().rev().chain(sets().rev()).find_map(|part| part.lang.clone()));
    properties.codecs = properties.codecs.or_else(|| sets().find_map(|set| set.codecs.clone()));
    if coded.properties.is_none() {
        properties.channel_configurations.clear();
    }

    let purpose = Purpose(&properties);
    let kind = match purpose.kind() {
        // In the main mix these are options that the listener turns on.
        _ if purpose.role("main") => ServiceType::CompleteMain,
        ServiceType::HearingImpaired => ServiceType::CompleteMain,
        kind => kind,
    };
    let main = carriers.first().cloned().unwrap_or(Carrier::AdaptationSet(String::new()));
    let names_component = found.iter().flatten().any(|part| part.component.is_some());
    let roles = properties.roles.iter().filter(|role| role.scheme == ROLE_SCHEME && !role.value.is_empty());
    let preselection = Preselection {
        id: coded.id.clone(),
        tag: coded.tag.clone(),
        audio_description: purpose.describes(),
        spoken_subtitles: purpose.term("9"),
        dialogue_enhancement: purpose.clarifies(),
        needs: distinct(carriers.iter()),
        components: if names_component { coded.components.clone() } else { Vec::new() },
        roles: roles.map(|role| role.value.to_ascii_lowercase()).collect(),
        incomplete: found.is_empty() || found.iter().any(Option::is_none),
        ..Preselection::default()
    };
    Some(Service { preselection: Some(preselection), ..service(main, &properties, kind) })
}

fn distinct<'a>(carriers: impl Iterator<Item = &'a Carrier>) -> Vec<Carrier> {
    let mut seen = HashSet::new();
    carriers.filter(|&carrier| seen.insert(carrier)).cloned().collect()
}

fn service(carrier: Carrier, properties: &Properties, kind: ServiceType) -> Service {
    let purpose = Purpose(properties);
    Service {
        kind,
        language: properties.lang.as_deref().and_then(Language::parse),
        name: properties.label.clone(),
        channels: properties.channel_configurations.iter().find_map(channels),
        // The role "main" decides among equal priorities.
        priority: 2 * i64::from(properties.selection_priority.unwrap_or(1)) + i64::from(purpose.role("main")),
        emergency: purpose.marked("emergency").then(Emergency::default),
        ..Service::new(carrier, codec(properties))
    }
}

/// The type that these roles give. An MP4 track has them in its `kind` boxes.
pub(super) fn kind_of_roles(roles: Vec<Descriptor>) -> ServiceType {
    Purpose(&Properties { roles, ..Properties::default() }).kind()
}

/// What the Role and Accessibility descriptors say.
struct Purpose<'a>(&'a Properties);

impl Purpose<'_> {
    fn any(descriptors: &[Descriptor], scheme: &str, value: &str) -> bool {
        descriptors.iter().any(|it| it.scheme == scheme && it.value.eq_ignore_ascii_case(value))
    }

    fn role(&self, value: &str) -> bool {
        Self::any(&self.0.roles, ROLE_SCHEME, value)
    }

    /// A value of the role scheme, in either descriptor.
    fn marked(&self, value: &str) -> bool {
        self.role(value) || Self::any(&self.0.accessibility, ROLE_SCHEME, value)
    }

    /// A term of TV-Anytime's AudioPurposeCS.
    fn term(&self, id: &str) -> bool {
        [&self.0.accessibility, &self.0.roles].into_iter().any(|list| Self::any(list, AUDIO_PURPOSE_SCHEME, id))
    }

    fn describes(&self) -> bool {
        self.term("1") || self.marked("description") || self.marked("descriptions")
    }

    fn clarifies(&self) -> bool {
        self.term("2") || self.term("8") || self.marked("enhanced-audio-intelligibility")
    }

    fn kind(&self) -> ServiceType {
        let signs = [
            (self.describes(), ServiceType::VisuallyImpaired),
            (self.term("9"), ServiceType::SpokenSubtitles),
            (self.role("main"), ServiceType::CompleteMain),
            (self.role("emergency"), ServiceType::Emergency),
            (self.clarifies(), ServiceType::HearingImpaired),
            (self.role("commentary") || ["3", "4", "5"].iter().any(|id| self.term(id)), ServiceType::Commentary),
            (self.role("karaoke"), ServiceType::Karaoke),
            (self.term("7"), ServiceType::MusicAndEffects),
        ];
        signs.into_iter().find_map(|(present, kind)| present.then_some(kind)).unwrap_or_default()
    }
}

fn codec(properties: &Properties) -> Codec {
    properties.codecs.as_deref().and_then(Codec::first_of).unwrap_or(Codec::Other)
}

fn channels(Descriptor { scheme, value }: &Descriptor) -> Option<u8> {
    /// By ChannelConfiguration, from 1 (ISO/IEC 23091-3).
    const CICP: [u8; 20] = [1, 2, 3, 4, 5, 6, 8, 2, 3, 4, 7, 8, 24, 8, 12, 10, 12, 14, 12, 14];
    let count = match scheme.as_str() {
        "urn:mpeg:dash:23003:3:audio_channel_configuration:2011" => value.parse().ok()?,
        "urn:mpeg:mpegb:cicp:channelconfiguration" => *CICP.get(value.parse::<usize>().ok()?.checked_sub(1)?)?,
        "tag:dolby.com,2014:dash:audio_channel_configuration:2011"
        | "urn:dolby:dash:audio_channel_configuration:2011" => {
            Bsi::channels_at(u16::from_str_radix(value, 16).ok()?) as u8
        }
        _ => return None,
    };
    (count > 0).then_some(count)
}
