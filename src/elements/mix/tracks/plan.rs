//! Which tracks a programme has for a listener, and which streams each of them plays.

use super::input::Inputs;
use crate::elements::ts::audioservicedemux::Programme;
use crate::elements::ts::pmtaudiotags::stream_tags::caps_of;
use crate::meta::pair::Role;
use crate::service::{Language, Preferences, Presentation, Service, ServiceType, presentations, select, titles};
use crate::support::decoders::is_decodable;
use crate::syntax::speaker::Half;
use crate::syntax::ts::Pid;

/// More than a menu can show. In `playbin` each costs two decoders.
const MAX_PRESENTATIONS: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Source {
    pub pid: Pid,
    pub substream: u8,
    pub half: Option<Half>,
    pub mixinfoexists: bool,
}

impl Source {
    pub fn whole(pid: Pid) -> Self {
        Self { pid, substream: 0, half: None, mixinfoexists: false }
    }

    fn of(service: &Service) -> Option<Self> {
        let (pid, substream) = (service.carrier.pid()?, service.carrier.substream());
        Some(Self { pid, substream, half: service.half, mixinfoexists: service.mixinfoexists })
    }
}

/// The streams behind a pad.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Route {
    pub main: Option<Source>,
    pub associated: Option<Source>,
}

impl Route {
    pub fn source(&self, role: Role) -> Option<Source> {
        match role {
            Role::Main => self.main,
            Role::Associated => self.associated,
        }
    }

    pub fn pid(&self, role: Role) -> Option<Pid> {
        self.source(role).map(|source| source.pid)
    }

    pub fn place(&self, role: Role) -> Option<(Pid, u8)> {
        self.source(role).map(|source| (source.pid, source.substream))
    }

    /// The PID, if the route is one whole stream.
    pub fn single(&self) -> Option<Pid> {
        self.main.filter(|main| main.substream == 0 && self.associated.is_none()).map(|main| main.pid)
    }
}

impl std::fmt::Display for Route {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let sources = self.main.iter().chain(&self.associated).map(|source| match source.substream {
            0 if source.half == Some(Half::Second) => format!("the second channel of PID {}", source.pid),
            0 => format!("PID {}", source.pid),
            substream => format!("PID {} substream {substream}", source.pid),
        });
        f.write_str(&sources.reduce(|main, associated| format!("{main} with {associated}")).unwrap_or("nothing".into()))
    }
}

/// An entry in a player's menu.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Track {
    pub title: String,
    pub language: Option<Language>,
    pub kind: ServiceType,
    pub route: Route,
    /// A stock parser and decoder cannot play it.
    pub needs_mixer: bool,
    /// The PID of its own main, for which the programme's may be standing in.
    pub own_pid: Option<Pid>,
}

pub struct Plan<'a> {
    pub programme: &'a Programme,
    pub wanted: &'a Preferences,
    /// Those whose stream has a pad.
    pub services: Vec<Service>,
    /// The streams that no installed element decodes, and their caps.
    undecodable: Vec<(Pid, gst::Caps)>,
}

impl<'a> Plan<'a> {
    pub fn new(programme: &'a Programme, wanted: &'a Preferences, inputs: &Inputs) -> Self {
        let mut services = programme.services.clone();
        services.retain(|service| service.carrier.pid().is_some_and(|pid| inputs.contains_key(&pid)));
        let with_caps = services.iter().filter_map(|service| {
            let pid = service.carrier.pid()?;
            Some((pid, caps_of(service.codec).or_else(|| inputs[&pid].caps())?))
        });
        let undecodable = with_caps.filter(|(_, caps)| !is_decodable(caps)).collect();
        Self { programme, wanted, services, undecodable }
    }

    /// The caps of `service`, if no decoder takes them.
    pub fn lacks_decoder(&self, service: &Service) -> Option<&gst::Caps> {
        self.undecodable.iter().find(|(pid, _)| Some(*pid) == service.carrier.pid()).map(|(_, caps)| caps)
    }

    fn decodes(&self, service: &Service) -> bool {
        self.lacks_decoder(service).is_none()
    }

    fn select(&self, wanted: &Preferences) -> Option<Presentation<'_>> {
        select(&self.services, wanted, |service| self.decodes(service))
    }

    pub fn chosen(&self) -> Option<Presentation<'_>> {
        self.select(self.wanted)
    }

    pub fn chosen_route(&self) -> Route {
        self.route(self.chosen(), self.wanted.associated)
    }

    /// A service of the wanted `kind` that has sent nothing yet may turn out to need mixing. It
    /// stands in as the associated one, so that the main is held back until that is known.
    fn route(&self, playing: Option<Presentation>, kind: Option<ServiceType>) -> Route {
        let Some(playing) = playing else { return Route::default() };
        let awaited = self.services.iter().find(|service| {
            let unknown = service.idle && !service.receiver_mix && !self.programme.has_been_heard(service);
            let ordinary = playing.kind() == ServiceType::CompleteMain;
            unknown && Some(service.kind) == kind && !service.kind.is_main() && ordinary && self.decodes(service)
        });
        let associated = playing.associated.or(awaited).filter(|service| service.carrier != playing.main.carrier);
        Route { main: Source::of(playing.main), associated: associated.and_then(Source::of) }
    }

    /// While a track's own service is gone or idle, it plays the programme in its language.
    pub fn stand_in(&self, language: Option<&Language>, kind: ServiceType) -> Route {
        let languages = language.into_iter().chain(&self.wanted.languages).cloned().collect();
        self.route(self.select(&Preferences { languages, ..Preferences::default() }), Some(kind))
    }

    /// Every presentation that can be played, the listener's choice first.
    pub fn tracks(&self) -> Vec<Track> {
        let chosen = self.chosen();
        let others = presentations(&self.services).into_iter().filter(|&other| Some(other) != chosen);
        let mut all: Vec<_> = chosen.into_iter().chain(others).collect();
        all.retain(|offer| !offer.main.codec.is_next_generation() && offer.services().all(|it| self.decodes(it)));
        all.truncate(MAX_PRESENTATIONS);

        let mut tracks: Vec<_> = all.iter().zip(titles(&all)).map(|(&offer, title)| self.track(offer, title)).collect();
        let route = self.chosen_route();
        tracks.sort_by_key(|track| track.route != route);
        tracks
    }

    fn track(&self, offer: Presentation, title: String) -> Track {
        let (language, kind) = (offer.language(), offer.kind());
        let undecided = offer.main.idle && !offer.main.kind.is_main();
        let route = if undecided { self.stand_in(language, kind) } else { self.route(Some(offer), None) };
        let own_pid = offer.main.carrier.pid();
        // A stock parser gives the decoder the frames of every substream.
        let shares_pid =
            self.services.iter().any(|other| other.carrier.pid() == own_pid && other.carrier.substream() > 0);
        let needs_mixer = undecided || shares_pid || offer.main.half.is_some() || route.single().is_none();
        Track { title, language: language.cloned(), kind, route, needs_mixer, own_pid }
    }
}
