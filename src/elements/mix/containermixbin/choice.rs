//! Which tracks play for a listener, and what keeps them from hearing what they asked for.

use super::CAT;
use super::feed::Source;
use super::narration;
use crate::service::container::Named;
use crate::service::{Carrier, Preferences, Service, select};
use crate::support::selection::message;

#[derive(Debug, Default, Clone)]
pub struct Wanted {
    pub preferences: Preferences,
    /// The properties `main-track` and `associated-track`.
    pub main: Option<String>,
    pub associated: Option<String>,
}

pub struct Choice {
    /// The `audio-services` message.
    pub message: gst::Structure,
    /// The main and the associated service, or why nothing can be played.
    pub route: Result<(Source, Option<Source>), String>,
    pub language: Option<String>,
    pub warning: Option<String>,
}

pub fn source(service: &Service) -> Option<Source> {
    match service.carrier {
        Carrier::Track { number, substream } => Some(Source { track: number, substream }),
        _ => None,
    }
}

/// As `broadcastaudio list` shows it.
fn name(source: Source) -> String {
    if source.substream == 0 { source.track.to_string() } else { format!("{}/{}", source.track, source.substream) }
}

pub fn choose(services: &[Service], wanted: &Wanted, decodable: impl Fn(&Service) -> bool) -> Choice {
    let is_file = |service: &&Service| source(service).is_some_and(|source| source.track == narration::TRACK);
    let own = || services.iter().filter(|service| !is_file(service));
    let find = |property: &str, text: &Option<String>| {
        let Some(text) = text else { return Ok(None) };
        let found = own().find(|service| source(service).map(name).as_ref() == Some(text));
        let names: Vec<_> = own().filter_map(source).map(name).collect();
        let missing = || format!("{property}={text}: there is no such audio track. There are: {}.", names.join(", "));
        found.map(|service| Some(service.carrier.clone())).ok_or_else(missing)
    };
    let (main, associated) = (find("main-track", &wanted.main), find("associated-track", &wanted.associated));
    let fault = main.clone().and(associated.clone()).err();
    let file = services.iter().find(is_file).map(|service| service.carrier.clone());
    let named = Named { main: main.unwrap_or_default(), associated: file.or(associated.unwrap_or_default()) };

    let offered = named.apply(services, wanted.preferences.associated);
    let chosen = select(&offered, &wanted.preferences, decodable).filter(|_| fault.is_none());
    gst::info!(CAT, "Chose {:?} as the nearest to {wanted:?}", chosen.map(|chosen| chosen.title()));
    gst::debug!(CAT, "The choice was among {offered:?}");
    let route = chosen.and_then(|chosen| Some((source(chosen.main)?, chosen.associated.and_then(source))));
    let partial = || "There is only a narration, and no programme to mix it with. Set main-track to hear it.".into();
    Choice {
        message: message::structure(&named.shown(services, &offered), chosen, |_, _| {}),
        route: route.ok_or_else(|| fault.unwrap_or_else(partial)),
        language: chosen.and_then(|chosen| chosen.language()).map(|language| language.code().to_owned()),
        warning: lacking_language(services, &wanted.preferences),
    }
}

fn lacking_language(services: &[Service], wanted: &Preferences) -> Option<String> {
    let there = || services.iter().filter_map(|service| service.language.as_ref());
    if wanted.languages.is_empty() || there().any(|language| wanted.languages.contains(language)) {
        return None;
    }
    let asked: Vec<_> = wanted.languages.iter().map(|language| language.code()).collect();
    let mut codes: Vec<_> = there().map(|language| language.code()).collect();
    codes.sort_unstable();
    codes.dedup();
    let codes = if codes.is_empty() { "none that is signalled".into() } else { codes.join(", ") };
    Some(format!("There is no audio in the language {}. There is: {codes}.", asked.join(" or ")))
}
