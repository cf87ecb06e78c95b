//! Choosing the presentation that suits a listener.

use std::cmp::Reverse;

use super::presentation::mains_for;
use super::{Language, Presentation, Service, ServiceType, presentations};
use crate::syntax::ts::Pid;

#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Preferences {
    /// The most wanted first.
    pub languages: Vec<Language>,
    pub associated: Option<ServiceType>,
    pub dialogue_enhancement: bool,
    pub main_pid: Option<Pid>,
    pub associated_pid: Option<Pid>,
    pub preselection: Option<String>,
}

/// The best presentation, or `None` if the programme has only partial services or none at all.
/// An override that names nothing in the programme has no effect.
pub fn select<'a>(
    services: &'a [Service],
    wanted: &Preferences,
    decodable: impl Fn(&Service) -> bool,
) -> Option<Presentation<'a>> {
    let all = presentations(services);
    let ordinary = all.iter().filter(|offer| offer.kind() == ServiceType::CompleteMain);
    let default = ordinary.min_by_key(|offer| (offer.main.is_for_headphones(), Reverse(offer.main.priority)));
    let default_language = default.and_then(|offer| offer.language());

    overridden(services, all, wanted).into_iter().min_by_key(|&offer| {
        let ordinary = offer.kind() == ServiceType::CompleteMain;
        let asked_for = wanted.associated.is_some_and(|kind| offer.services().any(|service| service.provides(kind)));
        // A track that is marked only "qad" or "nar" describes the programme in its usual language.
        let coded = offer.main.language.as_ref();
        let language = offer.language().or(coded.filter(|code| !code.marks_description())).or(default_language);
        let enhanced = offer.main.preselection.as_ref().is_some_and(|mix| mix.dialogue_enhancement);
        (
            !offer.services().all(&decodable),
            offer.main.idle,
            !ordinary && (!asked_for || offer.main.idle && offer.associated.is_none()),
            wanted.languages.iter().position(|other| Some(other) == language).unwrap_or(usize::MAX),
            !asked_for,
            language != default_language,
            wanted.dialogue_enhancement && !enhanced,
            offer.main.is_for_headphones(),
            Reverse(offer.services().map(|service| service.priority).max()),
            Reverse(offer.main.priority),
        )
    })
}

/// The presentations that the overrides leave, or make.
fn overridden<'a>(
    services: &'a [Service],
    mut all: Vec<Presentation<'a>>,
    wanted: &Preferences,
) -> Vec<Presentation<'a>> {
    let is_forced =
        |service: &&Service| service.preselection.as_ref().map(|mix| &mix.id) == wanted.preselection.as_ref();
    if wanted.preselection.is_some()
        && let Some(forced) = services.iter().find(is_forced)
    {
        return vec![Presentation::alone(forced)];
    }
    let on = |pid: Option<Pid>| services.iter().filter(move |service| pid.is_some() && service.carrier.pid() == pid);
    let main = on(wanted.main_pid).next();
    let associated = on(wanted.associated_pid).filter(|&service| Some(service) != main);
    if let Some(associated) = associated.min_by_key(|service| !service.receiver_mix) {
        let mut mains = main.map_or_else(|| mains_for(services, associated), |main| vec![main]);
        if mains.is_empty() {
            mains.extend(services.iter().find(|other| other.carrier != associated.carrier));
        }
        if !mains.is_empty() {
            return mains.into_iter().map(|main| Presentation { main, associated: Some(associated) }).collect();
        }
    }
    if let Some(main) = main {
        all.retain(|offer| offer.main.carrier.pid() == wanted.main_pid);
        if all.is_empty() {
            all.push(Presentation::alone(main));
        }
    }
    all
}
