//! Turning the stock demuxer's collections into menus, and a choice of tracks into a selection of its streams.

use std::sync::{Arc, MutexGuard};
use std::time::Instant;

use gst::ClockTime;
use gst::prelude::*;

use super::Wrapper;
use crate::elements::adaptive::wrapper::fetch::{Document, Fetch, uri_by};
use crate::elements::adaptive::wrapper::manifest::{AudioStream, Manifest, Period};
use crate::elements::adaptive::wrapper::narration::Order;
use crate::elements::adaptive::wrapper::stock::{id_of, is_audio};
use crate::elements::adaptive::wrapper::tracks::{Choice, Menu, Track};
use crate::elements::adaptive::wrapper::{CAT, DOWNLOAD_TIMEOUT, POLL};
use crate::service::Preferences;
use crate::support::demuxing;
use crate::support::plumbing::lock;

#[derive(Default)]
pub struct State {
    manifest: Manifest,
    document: Document,
    /// A live manifest is fetched again for each Period that the stock demuxer sets up. This is the last one's number.
    fetched_for: Option<u32>,
    fetch: Option<Fetch>,
    /// The stock demuxer's.
    collection: Option<gst::StreamCollection>,
    audio: Vec<AudioStream>,
    period: Option<Arc<Period>>,
    /// The Period is a guess until a segment gives the stream time.
    guessed: bool,
    /// `None` while everything passes untouched.
    menu: Option<Arc<Menu>>,
    /// Once there has been a menu, a Period with nothing to choose from has one too.
    has_had_menu: bool,
    /// The preferences have changed while everything passes untouched, and may now call for a menu.
    reconsiders: bool,
    choice: Choice,
    playing: Arc<[Track]>,
    /// The streams that the stock demuxer has last reported as selected.
    active: Vec<gst::Stream>,
    /// That of the application's last selection.
    seqnum: Option<gst::Seqnum>,
    /// The choice has changed, and streams-selected has yet to say so.
    unconfirmed: bool,
    posted: Option<gst::Structure>,
}

impl State {
    fn sources(&self) -> Option<Vec<String>> {
        let menu = self.menu.as_ref()?;
        let mut ids: Vec<_> = menu.others(self.choice.others.as_deref()).iter().map(id_of).collect();
        ids.extend(self.playing.iter().map(|track| menu.source(track)));
        ids.sort();
        ids.dedup();
        Some(ids)
    }

    /// The streams of `period`, if they are those of the stock demuxer and there is something to choose.
    fn make_menu(&self, period: &Arc<Period>) -> Result<Menu, String> {
        let collection = self.collection.as_ref().ok_or("there are no streams")?;
        let audio = period.match_streams(&self.audio)?;
        let has_extra = audio.iter().any(|(service, _)| !service.kind.is_main());
        if !(has_extra || self.has_had_menu || audio.len() > 1 && !self.choice.preferences.languages.is_empty()) {
            return Err("it has no associated service".into());
        }
        Menu::new(period.clone(), (collection, audio), &self.choice, &self.playing).ok_or("it has no main".into())
    }

    fn streams_selected(&mut self, bin: &gst::Bin) -> Option<gst::Message> {
        let menu = self.menu.as_ref()?;
        let shown = self.active.iter().filter_map(|stream| match is_audio(stream) {
            true => menu.shown(&id_of(stream), &self.playing).or(self.playing.first().cloned()).map(|it| it.stream),
            false => Some(stream.clone()),
        });
        let message = gst::message::StreamsSelected::builder(&menu.collection).streams(shown.collect::<Vec<_>>());
        Some(message.src(bin).seqnum_if_some(self.seqnum).build())
    }

    fn has_wanted_streams(&self) -> bool {
        let mut active: Vec<_> = self.active.iter().map(id_of).collect();
        active.sort();
        self.sources() == Some(active)
    }
}

impl Wrapper {
    pub(super) fn set_manifest(&self, manifest: Manifest, document: Document) {
        let state = &mut *lock(&self.state);
        (state.manifest, state.document) = (manifest, document);
    }

    pub(super) fn forget(&self) {
        let choice = Choice { preferences: lock(&self.selection).preferences.clone(), ..Choice::default() };
        let old = std::mem::replace(&mut *lock(&self.state), State { choice, ..State::default() });
        drop(old);
    }

    pub fn is_live(&self) -> bool {
        lock(&self.state).manifest.live
    }

    pub fn document(&self) -> Document {
        lock(&self.state).document.clone()
    }

    pub fn playing(&self) -> (Option<Arc<Menu>>, Arc<[Track]>) {
        let state = lock(&self.state);
        (state.menu.clone(), state.playing.clone())
    }

    /// The narration that the Period after this one will need. Live, it cannot be asked for in advance.
    pub fn next_narration(&self, period: &Period) -> Option<Order> {
        let state = lock(&self.state);
        let next = state.manifest.after(period).filter(|_| !state.manifest.live)?;
        let narration = state.choice.foresee(next)?.associated?;
        let set = next.services.iter().position(|service| std::ptr::eq(service, narration))?;
        Some(Order { period: Arc::new(next.clone()), set, from: next.start, live: false })
    }

    /// Returns the message, unless the bin posts its own in its place.
    pub fn filter(&self, message: gst::Message) -> Option<gst::Message> {
        if !matches!(message.type_(), gst::MessageType::StreamCollection | gst::MessageType::StreamsSelected) {
            return Some(message);
        }
        let Some(bin) = self.bin.upgrade() else { return Some(message) };
        if let gst::MessageView::StreamCollection(announcement) = message.view() {
            self.enter(&bin, announcement.stream_collection());
            self.stock().settle();
        } else if let gst::MessageView::StreamsSelected(selected) = message.view()
            && !self.stock().is_restarting()
        {
            self.prune_pads();
            let mut state = lock(&self.state);
            state.active = selected.streams().collect();
            state.unconfirmed &= !state.has_wanted_streams();
            if state.menu.is_none() {
                self.stock().note_selection(state.active.iter().map(id_of).collect());
                state.choice.others = Some(state.active.iter().filter(|it| !is_audio(it)).cloned().collect());
            }
            let own = state.streams_selected(&bin);
            drop(state);
            demuxing::post_message(&bin, own.unwrap_or(message));
        }
        self.stock().after_message();
        None
    }

    fn enter(&self, bin: &gst::Bin, collection: gst::StreamCollection) {
        self.refresh();
        self.finish_refresh();
        let mut state = lock(&self.state);
        let arrival = self.stock().output_enters(&collection);
        state.audio = AudioStream::all_of(&collection);
        let reached = state.manifest.reached(arrival, state.period.as_deref().filter(|_| !state.guessed));
        let guess = || state.manifest.periods.iter().rfind(|period| period.match_streams(&state.audio).is_ok());
        let (guessed, period) = (reached.is_none(), reached.or_else(guess).cloned());
        gst::debug!(
            CAT,
            obj = bin,
            "{arrival:?} leads to the Period at {}",
            period.as_ref().map(|it| it.start).display()
        );
        (state.collection, state.guessed) = (Some(collection), guessed);
        self.announce(bin, state, period);
    }

    /// Corrects a guess.
    pub fn confirm_period(&self, stream_time: ClockTime) {
        let mut state = lock(&self.state);
        if !std::mem::take(&mut state.guessed) {
            return;
        }
        let period = state.manifest.at(stream_time + ClockTime::MSECOND).cloned();
        if period.as_ref().map(|period| period.start) != state.period.as_ref().map(|period| period.start)
            && let Some(bin) = self.bin.upgrade()
        {
            state.unconfirmed = true;
            self.announce(&bin, state, period);
        }
    }

    fn announce(&self, bin: &gst::Bin, mut state: MutexGuard<State>, period: Option<Period>) {
        state.period = period.map(Arc::new);
        let menu = state.period.as_ref().ok_or("it is not in the manifest".into()).and_then(|it| state.make_menu(it));
        if let Err(reason) = &menu {
            gst::info!(CAT, obj = bin, "This Period passes untouched: {reason}");
        }
        state.menu = menu.ok().map(Arc::new);
        state.has_had_menu |= state.menu.is_some();
        let collection = state.menu.as_ref().map(|menu| &menu.collection).or(state.collection.as_ref());
        let message = collection.map(|collection| gst::message::StreamCollection::builder(collection).src(bin).build());
        self.choose(state);
        if let Some(message) = message {
            demuxing::post_message(bin, message);
        }
    }

    /// Works out what is to play, tells the stock demuxer, and posts `audio-services`.
    fn choose(&self, mut guard: MutexGuard<State>) {
        let state = &mut *guard;
        let fields = if let Some(menu) = &state.menu {
            state.playing = menu.chosen(&state.choice, &state.playing).into();
            if state.choice.language.is_none() {
                state.choice.language = state.playing.first().and_then(|track| track.language.clone());
            }
            let titles: Vec<_> = state.playing.iter().map(|track| &track.title).collect();
            gst::info!(CAT, "Chose {titles:?} by {:?}", state.choice.preferences);
            Some(menu.message(state.playing.first()))
        } else {
            state.period.as_ref().map(|period| period.message(None))
        };
        if let Some(stock) = self.stock.get() {
            stock.want(state.sources());
        }
        let fields = fields.and_then(|fields| demuxing::if_new(&mut state.posted, fields));
        drop(guard);
        if let Some(bin) = self.bin.upgrade() {
            demuxing::post(&bin, fields);
        }
    }

    /// A change of preference undoes the application's choice of track.
    pub(super) fn prefer(&self, preferences: Preferences) {
        let mut state = lock(&self.state);
        state.choice.preferences = preferences;
        state.choice.tracks.take_if(|tracks| !tracks.is_empty());
        state.unconfirmed = true;
        state.reconsiders = state.menu.is_none();
        self.choose(state);
    }

    /// Announces a menu for a Period that has passed untouched, if a language has been asked for since.
    fn reconsider(&self) {
        let mut state = lock(&self.state);
        if std::mem::take(&mut state.reconsiders)
            && state.menu.is_none()
            && let Some(period) = state.period.clone().filter(|period| state.make_menu(period).is_ok())
            && let Some(bin) = self.bin.upgrade()
        {
            self.announce(&bin, state, Some(Period::clone(&period)));
        }
    }

    /// `None` if the selection is for the stock demuxer.
    pub(super) fn select(&self, request: &gst::event::SelectStreams) -> Option<bool> {
        let mut state = lock(&self.state);
        let menu = state.menu.clone()?;
        if state.seqnum == Some(request.seqnum()) {
            return Some(true);
        }
        let (mut tracks, mut others) = (Vec::new(), Vec::new());
        for id in request.streams() {
            let id = id.to_string();
            match (menu.track(&id), menu.collection.iter().find(|stream| id_of(stream) == id)) {
                (Some(track), _) => tracks.push(track),
                (None, Some(stream)) => others.push(stream),
                (None, None) => {
                    gst::warning!(CAT, "There is no stream {id} to select");
                    return Some(false);
                }
            }
        }
        (state.choice.tracks, state.choice.others) = (Some(tracks), Some(others));
        (state.seqnum, state.unconfirmed) = (Some(request.seqnum()), true);
        self.choose(state);
        Some(true)
    }

    /// Call it before each buffer. A switch between a main and its mix is nothing to the stock demuxer.
    pub fn data_flows(&self) {
        self.refresh();
        self.reconsider();
        let mut state = lock(&self.state);
        if state.unconfirmed
            && state.has_wanted_streams()
            && let Some(bin) = self.bin.upgrade()
            && let Some(message) = state.streams_selected(&bin)
        {
            state.unconfirmed = false;
            drop(state);
            demuxing::post_message(&bin, message);
        }
    }

    /// Starts to fetch a live manifest if the stock demuxer has found a new Period in it.
    fn refresh(&self) {
        let (mut state, newest) = (lock(&self.state), self.stock().newest_period());
        if !state.manifest.live || std::mem::replace(&mut state.fetched_for, newest).is_none_or(|it| Some(it) == newest)
        {
            return;
        }
        drop(state);
        // The manifest may have named another place for itself.
        let uri = self.stock().element.src_pads().first().and_then(|pad| uri_by(|query| pad.query(query)));
        let document = self.document();
        match Fetch::start(&Document { uri: uri.or(document.uri.clone()), ..document }) {
            Ok(fetch) => {
                let old = lock(&self.state).fetch.replace(fetch);
                drop(old);
            }
            Err(error) => gst::warning!(CAT, "The manifest cannot be fetched again: {error}"),
        }
    }

    fn finish_refresh(&self) {
        let Some(fetch) = lock(&self.state).fetch.take() else { return };
        let started = Instant::now();
        let result = loop {
            match fetch.result() {
                Some(result) => break result,
                None if started.elapsed() > DOWNLOAD_TIMEOUT || self.is_interrupted() => {
                    break Err("it has not come".into());
                }
                None => std::thread::sleep(POLL),
            }
        };
        match result.and_then(|document| Ok((Manifest::read(self.protocol, &document.bytes)?, document))) {
            Ok((manifest, document)) => self.set_manifest(manifest, document),
            Err(error) => gst::warning!(CAT, "The manifest cannot be read again: {error}"),
        }
    }
}
