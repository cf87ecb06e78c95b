//! Which source pads a programme needs, and which streams each mixer plays.

use super::decoders::is_decodable;
use super::lane::Inlets;
use crate::elements::ts::audioservicedemux::Programme;
use crate::elements::ts::pmtaudiotags::stream_tags::caps_of;
use crate::meta::tags;
use crate::service::{Preferences, Presentation, Service, ServiceType, presentations, select};
use crate::syntax::ts::Pid;

/// More than a menu can show. Each track costs a decoder.
pub const MAX_TRACKS: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// The listener's choice on one pad.
    Chosen,
    /// Every presentation as a track.
    Tracks,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Source {
    pub pid: Pid,
    pub substream: u8,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Choice {
    pub main: Option<Source>,
    pub associated: Option<Source>,
}

/// What a source pad is for. It stays while the PIDs behind a track change.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Purpose {
    /// A stream as it is, with its media type unless it is audio.
    Pass(Pid, String),
    /// A mixed track, by its title.
    Track(String),
}

impl Purpose {
    pub fn coded_audio(&self) -> Option<Pid> {
        match self {
            Self::Pass(pid, media) if media.is_empty() => Some(*pid),
            _ => None,
        }
    }
}

pub struct Plan<'a> {
    programme: &'a Programme,
    wanted: &'a Preferences,
    /// The streams that no installed element decodes.
    undecodable: Vec<Pid>,
}

impl<'a> Plan<'a> {
    pub fn new(programme: &'a Programme, wanted: &'a Preferences, inlets: &Inlets) -> Self {
        let decodable = |service: &Service| {
            let own = || Some(inlets.get(&service.carrier.pid()?)?.caps.clone());
            caps_of(service.codec).or_else(own).is_some_and(|caps| is_decodable(&caps))
        };
        let undecodable = programme.services.iter().filter(|service| !decodable(service));
        Self { programme, wanted, undecodable: undecodable.filter_map(|service| service.carrier.pid()).collect() }
    }

    pub fn decodes(&self, service: &Service) -> bool {
        service.carrier.pid().is_some_and(|pid| !self.undecodable.contains(&pid))
    }

    fn select(&self, wanted: &Preferences) -> Option<Presentation<'a>> {
        select(&self.programme.services, wanted, |service| self.decodes(service))
    }

    pub fn chosen(&self) -> Option<Presentation<'a>> {
        self.select(self.wanted)
    }

    /// For the one pad of [`Mode::Chosen`].
    pub fn choice(&self) -> Choice {
        self.choice_for(self.chosen(), self.wanted.associated)
    }

    /// A wanted service that has sent nothing yet may turn out to need mixing. It stands in as the
    /// associated one, so that the main is held back until that is known.
    fn choice_for(&self, chosen: Option<Presentation>, kind: Option<ServiceType>) -> Choice {
        let source =
            |service: &Service| Some(Source { pid: service.carrier.pid()?, substream: service.carrier.substream() });
        let Some(chosen) = chosen else { return Choice::default() };
        let awaited = self.programme.services.iter().find(|service| {
            let unknown = service.idle && !service.receiver_mix && !self.programme.has_been_heard(service);
            unknown && Some(service.kind) == kind && chosen.kind() == ServiceType::CompleteMain && self.decodes(service)
        });
        let associated = chosen.associated.or(awaited).filter(|service| service.carrier != chosen.main.carrier);
        Choice { main: source(chosen.main), associated: associated.and_then(source) }
    }

    /// The mixed tracks under their titles, the default first. None if nothing needs mixing.
    fn tracks(&self) -> Vec<(String, Presentation<'a>)> {
        let mut all = presentations(&self.programme.services);
        let default = self.chosen();
        all.retain(|&offer| Some(offer) != default);
        let mut all: Vec<_> = default.into_iter().chain(all).take(MAX_TRACKS).collect();
        all.retain(|offer| offer.main.preselection.is_none() && offer.services().all(|service| self.decodes(service)));
        let may_mix = |offer: &Presentation| {
            let undecided = offer.main.idle && !offer.main.kind.is_main();
            offer.associated.is_some() || offer.main.carrier.substream() > 0 || undecided
        };
        let mut tracks: Vec<(String, _)> = Vec::new();
        for offer in all.iter().filter(|_| all.iter().any(may_mix)) {
            let shared = all.iter().filter(|other| other.title() == offer.title()).count() > 1;
            let name = offer.services().rev().find_map(|service| service.name.as_ref()).filter(|_| shared);
            let title = name.map_or(offer.title(), |name| format!("{} ({name})", offer.title()));
            let numbered = (2..).map(|number| format!("{title} {number}"));
            let free = [title.clone()]
                .into_iter()
                .chain(numbered)
                .find(|title| tracks.iter().all(|(other, _)| other != title));
            tracks.extend(free.map(|title| (title, *offer)));
        }
        tracks
    }

    /// The pads of a bin, apart from the one of [`Mode::Chosen`]. The PIDs in `coded` already pass
    /// through, and go on doing so in place of their own track.
    pub fn purposes(&self, mode: Mode, inlets: &Inlets, coded: &[Pid]) -> Vec<Purpose> {
        // A mixer that has had no audio has no caps, so until some comes the streams pass as they are.
        let heard = self.programme.observed.values().any(|seen| seen.heard);
        let mut tracks = if mode == Mode::Tracks && heard { self.tracks() } else { Vec::new() };
        let mixes = !tracks.is_empty();
        let stays_coded = |main: &Service| {
            main.carrier.substream() == 0 && main.carrier.pid().is_some_and(|pid| coded.contains(&pid))
        };
        tracks.retain(|(_, offer)| offer.associated.is_some() || !stays_coded(offer.main));
        let passes = |pid: Pid| {
            let mut here = self.programme.services.iter().filter(|service| service.carrier.pid() == Some(pid));
            let undecoded = here.any(|service| !self.decodes(service) || service.codec.is_next_generation());
            mode == Mode::Tracks && (!mixes || undecoded || coded.contains(&pid))
        };
        let default = self.chosen().and_then(|chosen| chosen.main.carrier.pid());
        let mut passing: Vec<_> =
            self.programme.pmt.streams.iter().filter_map(|stream| inlets.get(&stream.pid)).collect();
        passing.retain(|inlet| !inlet.stream.audio || passes(inlet.stream.pid));
        passing.sort_by_key(|inlet| inlet.stream.audio && Some(inlet.stream.pid) != default);
        // What the bytes of an audio stream turn out to be is no reason for a new pad.
        let media = |inlet: &super::inlet::Inlet| if inlet.stream.audio { String::new() } else { inlet.media_type() };
        let mut all: Vec<_> = tracks.iter().map(|(title, _)| Purpose::Track(title.clone())).collect();
        for purpose in passing.iter().map(|inlet| Purpose::Pass(inlet.stream.pid, media(inlet))) {
            if !all.contains(&purpose) {
                all.push(purpose);
            }
        }
        all
    }

    /// While a track's own service is gone or idle, it plays the programme in its language.
    pub fn choice_of_track(&self, title: &str) -> Choice {
        let own = self.tracks().into_iter().find(|(other, _)| other == title).map(|(_, offer)| offer);
        let plain = Preferences {
            languages: own
                .and_then(|own| own.language().cloned())
                .into_iter()
                .chain(self.wanted.languages.clone())
                .collect(),
            ..Preferences::default()
        };
        let playable = own.filter(|own| !own.main.idle || own.main.kind.is_main());
        let whole = || {
            presentations(&self.programme.services).into_iter().find(|offer| offer.title() == title && !offer.main.idle)
        };
        self.choice_for(playable.or_else(whole).or_else(|| self.select(&plain)), own.map(Presentation::kind))
    }

    pub fn tags_of_track(&self, title: &str) -> gst::TagList {
        let mut list = gst::TagList::new();
        let (out, mode) = (list.make_mut(), gst::TagMergeMode::Replace);
        out.add::<gst::tags::Title>(&title, mode);
        if let Some((_, offer)) = self.tracks().into_iter().find(|(other, _)| other == title) {
            offer.language().inspect(|language| out.add::<gst::tags::LanguageCode>(&language.code(), mode));
            out.add::<tags::ServiceType>(&offer.kind().name(), mode);
            out.add::<tags::ReceiverMix>(&false, mode);
        }
        list
    }
}
