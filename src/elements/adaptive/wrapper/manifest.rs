//! What a manifest or playlist says, and which of the stock demuxer's streams is which service.

use gst::ClockTime;

use super::Protocol;
use super::stock::{Arrival, id_of, is_audio};
use crate::service::{Carrier, Language, Presentation, Service, dash, hls};
use crate::support::selection::message;
use crate::syntax::{mpd, playlist};

/// A playlist is one Period.
#[derive(Debug, Default, Clone)]
pub struct Period {
    /// Its place and id in a DASH manifest.
    place: Option<(u32, Option<String>)>,
    pub start: ClockTime,
    pub end: Option<ClockTime>,
    /// One for each audio set or rendition. No stock decoder can be told to play a preselection.
    pub services: Vec<Service>,
    encrypted: bool,
}

#[derive(Debug, Default)]
pub struct Manifest {
    pub periods: Vec<Period>,
    pub live: bool,
    /// What the stock demuxer gets in place of the text that came.
    pub altered: Option<String>,
}

/// An audio stream of the stock demuxer, with the tags that it was announced with. A player puts others in their place.
pub struct AudioStream {
    stream: gst::Stream,
    tags: gst::TagList,
}

impl AudioStream {
    pub fn all_of(collection: &gst::StreamCollection) -> Vec<Self> {
        let streams = collection.iter().filter(is_audio);
        streams.map(|stream| Self { tags: stream.tags().unwrap_or_default(), stream }).collect()
    }
}

impl Manifest {
    pub fn read(protocol: Protocol, bytes: &[u8]) -> Result<Self, String> {
        match protocol {
            Protocol::Dash => mpd::read(bytes).map(Self::of_dash).map_err(|error| error.to_string()),
            Protocol::Hls => {
                playlist::read(bytes).map(|it| Self::of_hls(&it, bytes)).map_err(|error| error.to_string())
            }
        }
    }

    fn of_dash(coded: Vec<mpd::Period>) -> Self {
        let live = coded.iter().any(|period| period.live);
        let mut periods: Vec<Period> = Vec::new();
        for (mut coded, index) in coded.into_iter().zip(0..) {
            let Some(start) = coded.start.and_then(|start| ClockTime::try_from(start).ok()) else { continue };
            if let Some(last) = periods.last_mut() {
                last.end = Some(start);
            }
            coded.preselections.clear();
            let (services, encrypted) = (dash::services(&coded), coded.adaptation_sets.iter().any(|set| set.protected));
            periods.push(Period { place: Some((index, coded.id)), start, end: None, services, encrypted });
        }
        Self { periods, live, altered: None }
    }

    fn of_hls(playlist: &playlist::Playlist, bytes: &[u8]) -> Self {
        let renditions = hls::renditions(playlist);
        // Before 1.26.9 hlsdemux2 makes one track of all renditions in a language, and plays the last.
        let extra: Vec<_> = renditions.iter().filter(|(service, _)| !service.kind.is_main()).collect();
        let altered = (!extra.is_empty() && gst::version() < (1, 26, 9, 0)).then(|| {
            playlist.with_languages(|rendition| {
                let place = extra.iter().position(|(_, members)| members.iter().any(|it| std::ptr::eq(*it, rendition)));
                Some(format!("{}-x-{}", rendition.language.as_ref()?, place?))
            })
        });
        // It refuses a byte-order mark or a blank line before the first tag.
        let altered = altered.or_else(|| (!bytes.starts_with(b"#EXTM3U")).then(|| playlist.with_languages(|_| None)));
        let services = renditions.into_iter().map(|(service, _)| service).collect();
        Self { periods: vec![Period { services, ..Period::default() }], live: false, altered }
    }

    pub fn after(&self, period: &Period) -> Option<&Period> {
        self.periods.iter().find(|next| next.start > period.start)
    }

    /// As the stock demuxer seeks: a boundary belongs to the Period that ends there.
    pub fn at(&self, time: ClockTime) -> Option<&Period> {
        self.periods.iter().rfind(|period| period.start < time).or(self.periods.first())
    }

    /// The Period that the output has reached from `last`, if that can be told without its stream time.
    pub fn reached(&self, arrival: Arrival, last: Option<&Period>) -> Option<&Period> {
        match arrival {
            Arrival::Start if self.live => None,
            Arrival::Start => self.periods.first(),
            Arrival::Next => self.after(last?),
            Arrival::Previous => self.at(last?.start),
            Arrival::Seek(time) => self.at(time?),
        }
    }
}

impl Period {
    /// Each audio stream of the stock demuxer with its service, or why they cannot be told.
    pub fn match_streams(&self, streams: &[AudioStream]) -> Result<Vec<(Service, gst::Stream)>, String> {
        if self.encrypted {
            return Err("it is encrypted".into());
        }
        if self.place.is_some() && streams.len() != self.services.len() {
            return Err(format!("it has {} audio sets, and the demuxer {}", self.services.len(), streams.len()));
        }
        let mut matched = Vec::new();
        for (place, AudioStream { stream, tags }) in streams.iter().enumerate() {
            let id = id_of(stream);
            let named = |suffix| {
                let carrier = Carrier::Rendition(format!("{}{suffix}", id.split_once("audio-")?.1));
                self.services.iter().find(|service| service.carrier == carrier)
            };
            let service = match self.place {
                Some(_) => self.services.get(place).filter(|service| agrees(service, tags)),
                // Different services of one NAME become one stream, which may be any of them.
                None => named("").filter(|_| named("#2").is_none()),
            };
            matched.push((service.ok_or(format!("it does not list the stream {id}"))?.clone(), stream.clone()));
        }
        Ok(matched)
    }

    pub fn message(&self, chosen: Option<Presentation>) -> gst::Structure {
        match &self.place {
            Some((index, id)) => message::of_period(&self.services, chosen, *index, id.as_deref()),
            None => message::structure(&self.services, chosen, |_, _| {}),
        }
    }
}

/// By the language, and from 1.24 by the set's id.
fn agrees(service: &Service, tags: &gst::TagList) -> bool {
    let text = |name| tags.generic(name)?.get::<String>().ok();
    let language = text("language-code").or(text("language-name")).and_then(|code| Language::parse(&code));
    let number = |id: &str| id.parse::<u32>().ok().filter(|&number| number > 0);
    let own_id = if let Carrier::AdaptationSet(id) = &service.carrier { number(id) } else { None };
    let ids = own_id.zip(text("container-specific-track-id").and_then(|id| number(&id)));
    language.is_none_or(|language| service.language == Some(language)) && ids.is_none_or(|(own, other)| own == other)
}
