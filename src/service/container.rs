//! The services of an MP4 or Matroska file.
//!
//! Neither container can say that a track is only a narration, so each is whole unless its E-AC-3 frames or the
//! listener say otherwise.

use std::collections::BTreeMap;

use super::{Carrier, Codec, Language, Service, ServiceType, dash, hls, transport};
use crate::syntax::descriptors::DolbyService;
use crate::syntax::matroska::TrackFlags;
use crate::syntax::mp4::Label;
use crate::syntax::mpd::Descriptor;

/// The scheme of a `kind` box whose value is that of HTML's AudioTrack.kind.
const HTML_SCHEME: &str = "about:html-kind";

/// What is known of one audio track.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Track {
    pub number: u32,
    pub codec: Codec,
    pub language: Option<Language>,
    pub name: Option<String>,
    pub channels: Option<u8>,
    /// 1 for a default track, and -1 for a disabled one.
    pub priority: i64,
    pub labels: Vec<Label>,
    pub flags: TrackFlags,
    /// AC-3 and E-AC-3 services by substreamid, as far as bsi() tells.
    pub substreams: BTreeMap<u8, DolbyService>,
}

impl Track {
    pub fn new(number: u32) -> Self {
        Self {
            number,
            codec: Codec::Other,
            language: None,
            name: None,
            channels: None,
            priority: 0,
            labels: Vec::new(),
            flags: TrackFlags::default(),
            substreams: BTreeMap::new(),
        }
    }

    /// The track's own service, then those of its further substreams.
    pub fn services(&self) -> Vec<Service> {
        let carrier = |substream| Carrier::Track { number: self.number, substream };
        let coded = self.substreams.get(&0).map(coded_role).filter(|(kind, _)| *kind != ServiceType::CompleteMain);
        let first = Service {
            kind: self.marked_kind().or(coded.map(|(kind, _)| kind)).unwrap_or_default(),
            receiver_mix: coded.is_some_and(|(_, partial)| partial),
            language: self.language.clone(),
            name: self.name.clone(),
            channels: self.substreams.get(&0).and_then(|it| it.channels).or(self.channels),
            priority: self.priority,
            ..Service::new(carrier(0), self.codec)
        };
        let further = self.substreams.range(1..).map(|(&id, found)| {
            let (kind, partial) = coded_role(found);
            let receiver_mix = partial || kind == ServiceType::VisuallyImpaired;
            Service {
                kind,
                receiver_mix,
                language: self.language.clone(),
                channels: found.channels,
                depends_on: Vec::from_iter(receiver_mix.then(|| carrier(0))),
                priority: self.priority,
                ..Service::new(carrier(id), Codec::Eac3)
            }
        });
        [first].into_iter().chain(further).collect()
    }

    /// What the container says that it is for, unless that is the ordinary programme.
    fn marked_kind(&self) -> Option<ServiceType> {
        let (mut roles, mut characteristics, mut is_described) = (Vec::new(), Vec::new(), self.flags.visual_impaired);
        for label in &self.labels {
            match label {
                Label::Kind { scheme, value } if scheme == HTML_SCHEME => {
                    is_described |= matches!(value.as_str(), "descriptions" | "main-desc");
                }
                Label::Kind { scheme, value } => {
                    roles.push(Descriptor { scheme: scheme.clone(), value: value.clone() })
                }
                Label::Characteristic(name) => characteristics.push(name.clone()),
            }
        }
        is_described |= self.language.as_ref().is_some_and(Language::marks_description);
        let signs = [
            is_described.then_some(ServiceType::VisuallyImpaired),
            Some(dash::kind_of_roles(roles)),
            Some(hls::kind_of_characteristics(&characteristics)),
            self.flags.hearing_impaired.then_some(ServiceType::HearingImpaired),
            self.flags.commentary.then_some(ServiceType::Commentary),
        ];
        signs.into_iter().flatten().find(|&kind| kind != ServiceType::CompleteMain)
    }
}

/// The type by bsmod, and whether it is partial: an associated service is if it steers the mix or is mono.
fn coded_role(found: &DolbyService) -> (ServiceType, bool) {
    let (kind, partial) = transport::dolby_role(found);
    let kind = kind.unwrap_or_default();
    (kind, kind != ServiceType::CompleteMain && partial.unwrap_or(found.mixinfoexists || found.channels == Some(1)))
}

/// What the listener says of the services, where the signalling cannot.
#[derive(Debug, Default, Clone)]
pub struct Named {
    /// It is the programme, whatever it is marked as.
    pub main: Option<Carrier>,
    /// It is only a narration, for whichever main plays.
    pub associated: Option<Carrier>,
}

impl Named {
    /// The services to choose among, for a listener who wants this type. A name that fits none has no effect.
    pub fn apply(&self, services: &[Service], wanted: Option<ServiceType>) -> Vec<Service> {
        let find = |name: &Option<Carrier>| services.iter().find(|service| Some(&service.carrier) == name.as_ref());
        let main = find(&self.main);
        let associated = find(&self.associated).filter(|&service| Some(service) != main);
        let mut all = match main {
            Some(main) => {
                let whole = Service { kind: ServiceType::CompleteMain, receiver_mix: false, ..main.clone() };
                let partial = services.iter().filter(|&other| other.receiver_mix && other != main);
                [whole].into_iter().chain(partial.cloned()).collect()
            }
            None => services.to_vec(),
        };
        let Some(associated) = associated else { return all };
        all.retain(|other| other.carrier != associated.carrier && !other.receiver_mix);
        if all.iter().any(|other| other.kind == ServiceType::CompleteMain) {
            all.retain(|other| other.kind == ServiceType::CompleteMain);
        }
        for other in &mut all {
            other.kind = ServiceType::CompleteMain;
        }
        all.push(Service {
            kind: wanted.filter(|kind| !kind.is_main()).unwrap_or(ServiceType::VisuallyImpaired),
            receiver_mix: true,
            language: None,
            priority: i64::MIN,
            depends_on: all.iter().map(|main| main.carrier.clone()).collect(),
            ..associated.clone()
        });
        all
    }

    /// All the services, with the narration as [`Self::apply`] has `offered` it.
    pub fn shown(&self, services: &[Service], offered: &[Service]) -> Vec<Service> {
        let narration = offered.iter().find(|it| Some(&it.carrier) == self.associated.as_ref() && it.receiver_mix);
        let shown = |service: &Service| match narration.filter(|narration| narration.carrier == service.carrier) {
            Some(narration) => Service { language: service.language.clone(), ..narration.clone() },
            None => service.clone(),
        };
        services.iter().map(shown).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::service::{Preferences, select};

    fn labelled(boxes: &[&[u8]]) -> Track {
        let labels = boxes.iter().filter_map(|body| Label::read(&[b"size", *body].concat()));
        Track { labels: labels.collect(), ..Track::new(1) }
    }

    #[test]
    fn each_way_to_mark_an_mp4_track_is_read_and_none_makes_it_partial() {
        use ServiceType::*;
        let main: &[u8] = b"kind\0\0\0\0urn:mpeg:dash:role:2011\0main\0";
        let cases: [(&[&[u8]], _); 7] = [
            (&[main], CompleteMain),
            (&[main, b"kind\0\0\0\0urn:mpeg:dash:role:2011\0description\0"], VisuallyImpaired),
            (&[b"kind\0\0\0\0urn:tva:metadata:cs:AudioPurposeCS:2007\x001"], VisuallyImpaired),
            (&[b"kind\0\0\0\0about:html-kind\0main-desc\0"], VisuallyImpaired),
            (&[b"tagcpublic.accessibility.describes-video"], VisuallyImpaired),
            (&[b"kind\0\0\0\0urn:mpeg:dash:role:2011\0commentary\0"], Commentary),
            (&[b"kind\0\0\0\0urn:other\0description\0", b"kind\0"], CompleteMain),
        ];
        for (boxes, kind) in cases {
            let service = &labelled(boxes).services()[0];
            assert_eq!((service.kind, service.receiver_mix), (kind, false), "{boxes:?}");
        }
    }

    #[test]
    fn a_named_narration_is_mixed_with_the_main_of_any_language_and_never_plays_alone() {
        let tracks = [(1, "en", 1), (2, "en", 0), (3, "de", 0)];
        let track =
            |(number, code, priority)| Track { language: Language::parse(code), priority, ..Track::new(number) };
        let services: Vec<_> = tracks.into_iter().flat_map(|it| track(it).services()).collect();
        let carrier = |number| Carrier::Track { number, substream: 0 };
        let named = Named { main: None, associated: Some(carrier(1)) };
        let described = Some(ServiceType::VisuallyImpaired);
        for (language, associated, main) in [("", described, 2), ("de", described, 3), ("", None, 2)] {
            let languages = Language::parse(language).into_iter().collect();
            let services = named.apply(&services, associated);
            let chosen = select(&services, &Preferences { languages, associated, ..Default::default() }, |_| true);
            let found: Vec<_> = chosen.unwrap().services().map(|service| service.carrier.clone()).collect();
            assert_eq!(found, [main].into_iter().chain(associated.and(Some(1))).map(carrier).collect::<Vec<_>>());
        }
    }
}
