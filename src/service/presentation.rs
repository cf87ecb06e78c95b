//! Which services can be heard together.

use super::{Language, Service, ServiceType};

/// Something that can be listened to: a complete service, or a main mixed with an associated one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Presentation<'a> {
    pub main: &'a Service,
    pub associated: Option<&'a Service>,
}

impl<'a> Presentation<'a> {
    pub fn alone(main: &'a Service) -> Self {
        Self { main, associated: None }
    }

    pub fn services(self) -> impl DoubleEndedIterator<Item = &'a Service> {
        [self.main].into_iter().chain(self.associated)
    }

    /// What it offers. Music and effects with dialogue is the ordinary programme.
    pub fn kind(self) -> ServiceType {
        match self.associated.unwrap_or(self.main).kind {
            ServiceType::Dialogue if self.associated.is_some() => ServiceType::CompleteMain,
            kind => kind,
        }
    }

    pub fn language(self) -> Option<&'a Language> {
        self.services().rev().find_map(Service::spoken)
    }

    /// A name for a track menu, such as "English with audio description".
    pub fn title(self) -> String {
        let coded = self.main.language.as_ref().filter(|language| !language.marks_description());
        let language = self.language().or(coded).map_or("Programme", Language::name);
        let addition = match self.kind() {
            ServiceType::CompleteMain => "",
            ServiceType::MusicAndEffects => ", music and effects only",
            ServiceType::VisuallyImpaired => " with audio description",
            ServiceType::HearingImpaired => " with clear dialogue",
            ServiceType::Dialogue => ", dialogue only",
            ServiceType::Commentary => " with commentary",
            ServiceType::Emergency => " with emergency information",
            ServiceType::VoiceOver => " with voice-over",
            ServiceType::SpokenSubtitles => " with spoken subtitles",
            ServiceType::Karaoke => " karaoke",
        };
        format!("{language}{addition}")
    }
}

/// A different title for each. Where several would share one, the service's name or a number tells them apart.
pub fn titles(all: &[Presentation]) -> Vec<String> {
    let plain: Vec<_> = all.iter().map(|offer| offer.title()).collect();
    let mut titles = Vec::new();
    for (offer, own) in all.iter().zip(&plain) {
        let shared = plain.iter().filter(|other| *other == own).count() > 1;
        let name = offer.services().rev().find_map(|service| service.name.as_ref()).filter(|_| shared);
        let base = name.map_or(own.clone(), |name| format!("{own} ({name})"));
        let mut title = base.clone();
        for number in 2.. {
            if !titles.contains(&title) {
                break;
            }
            title = format!("{base} {number}");
        }
        titles.push(title);
    }
    titles
}

/// Every presentation of a programme: each main in the order signalled, followed by its mixes.
pub fn presentations(services: &[Service]) -> Vec<Presentation<'_>> {
    let partial = services.iter().filter(|service| service.is_mixed_in());
    let partial: Vec<_> = partial.filter(|service| is_offered(services, service)).collect();
    let links: Vec<_> = partial.iter().map(|associated| mains_for(services, associated)).collect();
    let mut all = Vec::new();
    for main in services.iter().filter(|service| is_offered(services, service)) {
        let linked =
            partial.iter().zip(&links).filter(|(_, mains)| mains.iter().any(|&other| std::ptr::eq(other, main)));
        let mixes: Vec<_> =
            linked.map(|(&associated, _)| Presentation { main, associated: Some(associated) }).collect();
        let has_dialogue = mixes.iter().any(|mix| mix.kind() == ServiceType::CompleteMain);
        let alone = match main.kind {
            ServiceType::MusicAndEffects if main.receiver_mix => mixes.is_empty(),
            ServiceType::MusicAndEffects => !has_dialogue,
            _ => !main.receiver_mix,
        };
        if alone {
            all.push(Presentation::alone(main));
        }
        all.extend(mixes);
    }
    all
}

/// A stream that holds preselections is heard only through them.
fn is_offered(services: &[Service], service: &Service) -> bool {
    let mut preselections = services.iter().filter_map(|other| other.preselection.as_ref());
    match &service.preselection {
        Some(preselection) => !preselection.incomplete,
        None => !preselections.any(|mix| !mix.incomplete && mix.needs.contains(&service.carrier)),
    }
}

/// Whether a receiver-mix service of this type may be mixed with `main`: SCTE 193-2 6.8.3 to 6.8.7.
fn may_join(kind: ServiceType, main: &Service) -> bool {
    use ServiceType::*;
    match main.kind {
        CompleteMain => !main.receiver_mix,
        MusicAndEffects => matches!(kind, Dialogue | HearingImpaired | Commentary),
        _ => false,
    }
}

/// The mains that `associated` is meant for, by the most explicit link that names any.
pub(super) fn mains_for<'a>(services: &'a [Service], associated: &Service) -> Vec<&'a Service> {
    let is_candidate = |main: &&Service| {
        let is_another_stream = main.carrier != associated.carrier && main.preselection.is_none();
        may_join(associated.kind, main) && is_another_stream && is_offered(services, main)
    };
    let mut mains: Vec<_> = services.iter().filter(is_candidate).collect();
    // A link names a whole stream. Of dual mono, the half in the same language is meant.
    let halves: Vec<_> =
        mains.iter().copied().filter(|main| main.half.is_some() && main.spoken() == associated.spoken()).collect();
    mains.retain(|main| halves.iter().all(|half| half.carrier != main.carrier || half.half == main.half));
    let pid = associated.carrier.pid();
    let links: [&dyn Fn(&Service) -> bool; 3] =
        [&|main| associated.depends_on.contains(&main.carrier), &|main| associated.names(main), &|main| {
            pid.is_some() && main.carrier.pid() == pid
        }];
    if links.into_iter().any(|link| narrow(&mut mains, link)) {
        return mains;
    }
    // Without a link, dialogue completes music and effects, and the others add to a whole programme.
    if associated.kind == ServiceType::Dialogue && narrow(&mut mains, |main| main.kind == ServiceType::MusicAndEffects)
    {
        return mains;
    }
    narrow(&mut mains, |main| main.kind == ServiceType::CompleteMain);
    if !narrow(&mut mains, |main| main.spoken().is_some() && main.spoken() == associated.spoken()) {
        narrow(&mut mains, |main| main.codec == associated.codec);
        mains.truncate(1);
    }
    mains
}

/// Keeps the mains that pass `test`, and returns true, unless none does.
fn narrow(mains: &mut Vec<&Service>, test: impl Fn(&Service) -> bool) -> bool {
    let any = mains.iter().any(|main| test(main));
    if any {
        mains.retain(|main| test(main));
    }
    any
}
