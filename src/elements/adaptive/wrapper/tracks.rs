//! The tracks that a Period offers, and which of them play.

use std::sync::Arc;

use super::manifest::Period;
use super::stock::{id_of, is_audio};
use crate::meta::pair::{Coded, PairFormat};
use crate::meta::tags;
use crate::service::{Language, Preferences, Presentation, Service, ServiceType, presentations, select, titles};
use crate::support::decoders::is_decodable;

/// More than a menu can show.
const MAX_TRACKS: usize = 64;

/// An entry in a player's menu.
#[derive(Debug, Clone, PartialEq)]
pub struct Track {
    /// Its id is made of the title, and so holds from one Period to the next.
    pub stream: gst::Stream,
    pub title: String,
    pub language: Option<Language>,
    kind: ServiceType,
    /// It is `audio/x-receiver-mix`, even while it has no narration.
    pub paired: bool,
    /// These two are places among the Period's audio streams.
    main: usize,
    pub narration: Option<usize>,
}

impl Track {
    /// The main's tags with the track's own.
    pub fn tags(&self, main: Option<&gst::TagListRef>) -> gst::TagList {
        let mut list = main.map(ToOwned::to_owned).unwrap_or_default();
        let (out, mode) = (list.make_mut(), gst::TagMergeMode::Replace);
        out.add::<gst::tags::Title>(&self.title.as_str(), mode);
        out.add::<tags::ServiceType>(&self.kind.name(), mode);
        out.add::<tags::ReceiverMix>(&false, mode);
        if let Some(language) = &self.language {
            out.add::<gst::tags::LanguageCode>(&language.code(), mode);
        }
        // It may be the tag that was put into the playlist.
        if !self.kind.is_main() {
            out.remove::<gst::tags::LanguageName>();
        }
        list
    }

    pub fn caps(&self, main: gst::Caps, narration: Option<gst::Caps>) -> gst::Caps {
        if !self.paired {
            return main;
        }
        let coded = |caps| Coded { caps, substream: 0, half: None };
        let format = PairFormat { main: Some(coded(main)), associated: narration.map(coded), mixinfoexists: false };
        let mut caps = format.to_caps();
        // The stock demuxer has given each frame its duration.
        caps.make_mut().set("parsed", true);
        caps
    }

    /// With a stream object made after the main's.
    fn over(mut self, main: &gst::Stream, id: &str) -> Self {
        let caps = main.caps().or_else(|| self.paired.then(gst::Caps::new_any)).map(|caps| self.caps(caps, None));
        self.stream = gst::Stream::new(Some(id), caps.as_ref(), gst::StreamType::AUDIO, gst::StreamFlags::empty());
        self.stream.set_tags(Some(&self.tags(main.tags().as_deref())));
        self
    }
}

/// What the listener and the application have asked for.
#[derive(Debug, Default, Clone)]
pub struct Choice {
    pub preferences: Preferences,
    /// The language that played first, which holds whatever the later Periods list first.
    pub language: Option<Language>,
    /// The tracks that the application has selected, which outrank the preferences.
    pub tracks: Option<Vec<Track>>,
    /// The pictures and subtitles.
    pub others: Option<Vec<gst::Stream>>,
}

impl Choice {
    fn preferences_for(&self, track: Option<&Track>) -> Preferences {
        let mut wanted = self.preferences.clone();
        wanted.languages.extend(self.language.clone());
        if let Some(track) = track {
            wanted.languages.splice(..0, track.language.clone());
            wanted.associated = Some(track.kind).filter(|kind| !kind.is_main());
        }
        wanted
    }

    /// The main and the narration that will play in a Period, as far as the manifest alone tells.
    pub fn foresee<'a>(&self, period: &'a Period) -> Option<Presentation<'a>> {
        select(&period.services, &self.preferences_for(self.tracks.iter().flatten().next()), |_| true)
    }
}

/// One Period, as it is shown.
#[derive(Debug)]
pub struct Menu {
    pub period: Arc<Period>,
    pub collection: gst::StreamCollection,
    services: Vec<Service>,
    /// The stock demuxer's, one for each of `services`.
    streams: Vec<gst::Stream>,
    tracks: Vec<Track>,
}

impl Menu {
    /// `None` if nothing can be played. `playing` are the tracks of the Period before.
    pub fn new(
        period: Arc<Period>,
        (stock, audio): (&gst::StreamCollection, Vec<(Service, gst::Stream)>),
        choice: &Choice,
        playing: &[Track],
    ) -> Option<Self> {
        let (services, streams) = audio.into_iter().unzip();
        let mut this = Self { period, collection: stock.clone(), services, streams, tracks: Vec::new() };
        this.tracks = this.list(choice);
        // A track that is playing outlives its service, so that the choice shows and its decoder stays.
        for old in playing.iter().filter(|old| !old.kind.is_main() && !this.tracks.is_empty()).collect::<Vec<_>>() {
            if let Some(now) = this.resolve(choice, Some(old)).filter(|now| now.kind != old.kind) {
                let track = Track { main: now.main, narration: None, ..old.clone() };
                this.tracks.push(track.over(&this.streams[now.main], &id_of(&old.stream)));
            }
        }
        for track in this.chosen(choice, playing) {
            track.stream.set_stream_flags(gst::StreamFlags::SELECT);
        }
        let mut streams: Vec<_> = stock.iter().filter(|stream| !is_audio(stream)).collect();
        let first_audio = stock.iter().take_while(|stream| !is_audio(stream)).count();
        streams.splice(first_audio..first_audio, this.tracks.iter().map(|track| track.stream.clone()));
        this.collection = gst::StreamCollection::builder(stock.upstream_id().as_deref()).streams(streams).build();
        (!this.tracks.is_empty()).then_some(this)
    }

    fn list(&self, choice: &Choice) -> Vec<Track> {
        let (mut all, mut place) = (presentations(&self.services), 0);
        let preferred = self.select(&choice.preferences_for(None));
        all.retain(|&offer| {
            place += 1;
            place <= MAX_TRACKS || Some(offer) == preferred
        });
        let tracks = all.iter().zip(titles(&all)).filter_map(|(offer, title)| {
            let (main, narration) = self.places(*offer)?;
            let stream = &self.streams[main];
            let id = format!("{}audio-{title}", id_of(stream).split("audio-").next()?);
            let (language, kind, paired) = (offer.language().cloned(), offer.kind(), narration.is_some());
            Some(Track { stream: stream.clone(), title, language, kind, paired, main, narration }.over(stream, &id))
        });
        tracks.collect()
    }

    fn places(&self, offer: Presentation) -> Option<(usize, Option<usize>)> {
        let place = |service: &Service| self.services.iter().position(|other| std::ptr::eq(other, service));
        Some((place(offer.main)?, offer.associated.and_then(place)))
    }

    fn select(&self, wanted: &Preferences) -> Option<Presentation<'_>> {
        let undecodable = self
            .services
            .iter()
            .zip(&self.streams)
            .filter(|(_, stream)| stream.caps().is_some_and(|caps| !is_decodable(&caps)));
        let undecodable: Vec<_> = undecodable.map(|(service, _)| &service.carrier).collect();
        select(&self.services, wanted, |service| !undecodable.contains(&&service.carrier))
    }

    /// The track that is `like` one of any Period, or the preferred one.
    fn resolve(&self, choice: &Choice, like: Option<&Track>) -> Option<Track> {
        like.and_then(|like| self.track(&id_of(&like.stream))).or_else(|| {
            let places = self.places(self.select(&choice.preferences_for(like))?)?;
            self.tracks.iter().find(|track| (track.main, track.narration) == places).or(self.tracks.first()).cloned()
        })
    }

    pub fn track(&self, id: &str) -> Option<Track> {
        self.tracks.iter().find(|track| id_of(&track.stream) == id).cloned()
    }

    /// The tracks to play, after those that are `playing`.
    pub fn chosen(&self, choice: &Choice, playing: &[Track]) -> Vec<Track> {
        if let Some(tracks) = &choice.tracks {
            return tracks.iter().filter_map(|track| self.resolve(choice, Some(track))).collect();
        }
        let Some(preferred) = self.resolve(choice, None) else { return Vec::new() };
        let outlives = |old: &&Track| Some(old.kind) == choice.preferences.associated && old.kind != preferred.kind;
        let stand_in = playing.iter().find(outlives).and_then(|old| self.track(&id_of(&old.stream)));
        vec![stand_in.filter(|track| track.main == preferred.main).unwrap_or(preferred)]
    }

    /// The stock demuxer's id for the main of a track.
    pub fn source(&self, track: &Track) -> String {
        id_of(&self.streams[track.main])
    }

    /// What the stock demuxer's audio stream is shown as, unless it is a narration.
    pub fn shown(&self, id: &str, playing: &[Track]) -> Option<Track> {
        playing.iter().chain(&self.tracks).find(|track| self.source(track) == id).cloned()
    }

    /// The pictures and subtitles to play: those at the same places as `wanted`, or else the stock demuxer's choice.
    pub fn others(&self, wanted: Option<&[gst::Stream]>) -> Vec<gst::Stream> {
        let usual = |kind| {
            let all = self.collection.iter().filter(|stream| stream.stream_type() == kind);
            all.min_by_key(|stream| !stream.stream_flags().contains(gst::StreamFlags::SELECT))
        };
        let Some(wanted) = wanted else {
            return [gst::StreamType::VIDEO, gst::StreamType::TEXT].into_iter().filter_map(usual).collect();
        };
        let found = wanted.iter().filter_map(|old| {
            let same = self.collection.iter().find(|stream| stream.stream_id() == old.stream_id());
            same.or_else(|| usual(gst::StreamType::VIDEO).filter(|usual| usual.stream_type() == old.stream_type()))
        });
        found.collect()
    }

    pub fn message(&self, playing: Option<&Track>) -> gst::Structure {
        let associated = playing.and_then(|track| track.narration).map(|place| &self.services[place]);
        self.period.message(playing.map(|track| Presentation { main: &self.services[track.main], associated }))
    }
}
