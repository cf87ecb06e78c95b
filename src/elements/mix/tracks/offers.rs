//! Which source pads there should be, in the order of the stream collection.

use super::Mode;
use super::input::Inputs;
use super::plan::{Plan, Route, Source, Track};
use crate::meta::pair::Role;
use crate::service::ServiceType;
use crate::syntax::speaker::Half;
use crate::syntax::ts::Pid;

/// With those that have outlived their narration.
const MAX_TRACKS: usize = 24;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Carriage {
    /// The demuxer's stream as it is.
    Plain,
    /// As `audio/x-receiver-mix`.
    Paired,
    /// Paired, and always playing the listener's choice.
    Chosen,
}

/// What one source pad carries.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Offer {
    pub carriage: Carriage,
    pub route: Route,
    pub audio: bool,
    pub track: Option<Track>,
    /// A programme's only track gets no title, which a player would show as the programme's.
    pub titled: bool,
}

impl Offer {
    pub fn chosen(route: Route) -> Self {
        Self { carriage: Carriage::Chosen, route, audio: true, track: None, titled: false }
    }

    fn plain(pid: Pid) -> Self {
        let route = Route { main: Some(Source::whole(pid)), associated: None };
        Self { carriage: Carriage::Plain, route, audio: true, track: None, titled: false }
    }

    fn of(track: Track, carriage: Carriage) -> Self {
        Self { carriage, route: track.route, audio: true, track: Some(track), titled: true }
    }

    pub fn title(&self) -> Option<&str> {
        self.track.as_ref().map(|track| track.title.as_str())
    }

    /// Whether a pad that carries `self` can go on with `next`, as the same track or stream.
    pub fn continues_as(&self, next: &Self) -> bool {
        match self.carriage {
            Carriage::Plain => next.route.single().is_some_and(|pid| self.route.single() == Some(pid)),
            Carriage::Paired => {
                self.track.as_ref().zip(next.track.as_ref()).is_some_and(|(own, next)| {
                    own.title == next.title || own.route == next.route && own.kind == next.kind
                })
            }
            Carriage::Chosen => next.carriage == Carriage::Chosen,
        }
    }
}

/// Whether a player will give the first track to its sink undecoded.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum Passthrough {
    #[default]
    No,
    Yes,
}

/// `order` lists the programme's streams, and `before` what the pads carry now.
pub fn offers(
    mode: Mode,
    plan: &Plan,
    (order, inputs): (&[Pid], &Inputs),
    before: &[&Offer],
    passthrough: Passthrough,
) -> Vec<Offer> {
    let present = || order.iter().filter_map(|pid| Some((*pid, inputs.get(pid)?.audio)));
    let mut all: Vec<_> =
        present().filter(|(_, audio)| !audio).map(|(pid, _)| Offer { audio: false, ..Offer::plain(pid) }).collect();
    if mode == Mode::Bin {
        all.insert(0, Offer::chosen(plan.chosen_route()));
        return all;
    }

    // A raw track has no format while no audio at all is sent, so until then the streams pass as they are.
    let is_sent = plan.programme.observed.values().any(|seen| seen.heard || !seen.stopped);
    let tracks = if is_sent || mode.is_player() { plan.tracks() } else { Vec::new() };
    let in_tracks = |pid| {
        let plays = |track: &Track| Role::BOTH.iter().any(|&role| track.route.pid(role) == Some(pid));
        tracks.iter().any(|track| track.own_pid == Some(pid) || plays(track))
    };
    let unplayed: Vec<_> = present().filter(|&(pid, audio)| audio && !in_tracks(pid)).collect();
    let mut audio = match passthrough {
        Passthrough::No => tracks_for(mode, plan, tracks, before),
        Passthrough::Yes => tracks.into_iter().filter_map(without_mixer).collect(),
    };
    audio.extend(unplayed.into_iter().map(|(pid, _)| Offer::plain(pid)));
    // The choice may be one that only the platform's decoder plays.
    let chosen = plan.chosen_route();
    audio.sort_by_key(|offer| offer.track.is_some() || offer.route.pid(Role::Main) != chosen.pid(Role::Main));
    if let [only] = &mut audio[..] {
        only.titled = only.carriage == Carriage::Paired;
    }
    let first_audio = present().take_while(|(_, audio)| !audio).count();
    all.splice(first_audio..first_audio, audio);
    all
}

fn tracks_for(mode: Mode, plan: &Plan, tracks: Vec<Track>, before: &[&Offer]) -> Vec<Offer> {
    // Linked by hand, one mixed track makes them all raw.
    let all_paired = mode == Mode::HandLinked && tracks.iter().any(|track| track.needs_mixer);
    let mut offers: Vec<_> = tracks
        .into_iter()
        .map(|track| {
            let carriage = if track.needs_mixer || all_paired { Carriage::Paired } else { Carriage::Plain };
            Offer::of(track, carriage)
        })
        .collect();
    if let Some(first) = offers.first_mut().filter(|_| mode == Mode::OldParsebinListening) {
        first.carriage = Carriage::Chosen;
    }

    // A mixed track outlives its narration, so that a choice made in the player holds until that returns.
    for old in before.iter().filter(|old| old.carriage == Carriage::Paired) {
        let Some(track) = &old.track else { continue };
        let replaced = offers.iter().any(|offer| old.continues_as(offer));
        let route = plan.stand_in(track.language.as_ref(), track.kind);
        let is_extra = track.kind != ServiceType::CompleteMain || mode == Mode::HandLinked;
        if !replaced && is_extra && route.main.is_some() && offers.len() < MAX_TRACKS {
            offers.push(Offer::of(Track { route, ..track.clone() }, Carriage::Paired));
        }
    }
    offers
}

/// The track as the demuxer's own stream, if it can be one.
fn without_mixer(track: Track) -> Option<Offer> {
    let is_second_half = track.route.main.is_some_and(|main| main.half == Some(Half::Second));
    let pid = track.own_pid.filter(|_| !is_second_half)?;
    let stands_in = track.route.pid(Role::Main) != Some(pid);
    let route = Route { main: Some(Source::whole(pid)), associated: None };
    (stands_in || track.route.single().is_some()).then(|| Offer::of(Track { route, ..track }, Carriage::Plain))
}
