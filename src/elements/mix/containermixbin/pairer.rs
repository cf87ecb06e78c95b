//! The element behind the demuxer. It takes every audio track, chooses, and gives the choice as one pair.

use std::collections::BTreeMap;
use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::choice::{self, Wanted};
use super::feed::{Feed, LEAD, MAX_WAIT, Tracks};
use super::narration::{self, NarrationFile};
use super::signalling::Signalling;
use super::track::{Content, Track};
use crate::meta::pair::{self, Role};
use crate::service::{Service, container};
use crate::support::decoders::{is_decodable, is_raw};
use crate::support::demuxing::{self, if_new};
use crate::support::pairing::Item;
use crate::support::plumbing::{Flow, add_pads, lock, pad_from, template};
use crate::syntax::matroska::TrackFlags;

/// Each may hold its frames for a while.
const MAX_TRACKS: usize = 64;

glib::wrapper! {
    pub struct Pairer(ObjectSubclass<PairerImp>) @extends gst::Element, gst::Object;
}

impl Pairer {
    pub fn set_wanted(&self, wanted: Wanted) {
        *lock(&self.imp().news) = Some(wanted);
    }

    pub fn set_narration(&self, sink: gst::Element) {
        let mut state = lock(&self.imp().state);
        state.file = Some(NarrationFile::new(sink));
        state.tracks.insert(narration::TRACK, Track::default());
    }

    /// Takes the demuxer's pad for the track with this number.
    pub fn add_input(&self, demuxed: &gst::Pad, number: u32) -> Result<(), Box<dyn std::error::Error>> {
        let mut state = lock(&self.imp().state);
        if state.signalling.len() >= MAX_TRACKS || number == narration::TRACK || state.tracks.contains_key(&number) {
            return Err("there are too many audio tracks, or its number is not its own".into());
        }
        // The demuxer flushes all its pads before any has data again.
        let leads = state.signalling.is_empty();
        state.tracks.insert(number, Track::default());
        state.signalling.insert(number, Signalling::new(number));
        drop(state);
        let sink = gst::Pad::builder_from_template(&self.pad_template("sink_%u").ok_or("no template")?)
            .name(format!("sink_{number}"))
            .chain_function(move |pad, parent, buffer| {
                let chain = |this: &PairerImp| this.chain(pad, number, buffer);
                PairerImp::catch_panic_pad_function(parent, || Err(gst::FlowError::Error), chain)
            })
            .event_function(move |pad, parent, event| {
                PairerImp::catch_panic_pad_function(parent, || false, |it| it.sink_event(pad, number, leads, event))
            })
            .iterate_internal_links_function(|_, _| gst::Iterator::from_vec(Vec::new()))
            .flags(gst::PadFlags::ACCEPT_TEMPLATE)
            .build();
        sink.set_active(true)?;
        self.add_pad(&sink)?;
        demuxed.link_full(&sink, gst::PadLinkCheck::empty())?;
        Ok(())
    }

    pub fn set_flags(&self, flags: &[TrackFlags]) {
        for (&number, signalling) in &mut lock(&self.imp().state).signalling {
            signalling.track.flags =
                flags.iter().find(|it| it.number == u64::from(number)).copied().unwrap_or_default();
        }
    }
}

#[derive(Default)]
struct State {
    tracks: Tracks,
    signalling: BTreeMap<u32, Signalling>,
    file: Option<NarrationFile>,
    feed: Feed,
    wanted: Wanted,
    /// A choice has been made, and nothing that it rests on has changed since.
    is_settled: bool,
    posted: Option<gst::Structure>,
    has_warned_of_language: bool,
    has_warned_of_loss: bool,
    has_failed: bool,
}

impl State {
    /// A demuxer sends the tags of a track only with its first frame, and that shows the substreams too.
    fn has_seen_all(&self) -> bool {
        let own = || self.signalling.keys().map(|number| &self.tracks[number]);
        let is_full = |track: &Track| track.next(0).is_some_and(|(_, first)| track.has_outrun(first.time, MAX_WAIT));
        own().all(|track| track.known_until.is_some() || track.ended) || own().any(is_full)
    }

    fn services(&self) -> Vec<Service> {
        let file = self.file.as_ref().map(|_| container::Track::new(narration::TRACK));
        self.signalling.values().map(|it| &it.track).chain(&file).flat_map(container::Track::services).collect()
    }

    fn decodes(&self, service: &Service) -> bool {
        let caps = choice::source(service).and_then(|source| self.tracks.get(&source.track)?.caps.as_ref());
        caps.is_none_or(|caps| is_raw(caps) || is_decodable(caps))
    }
}

pub struct PairerImp {
    src: gst::Pad,
    /// Preferences that the streaming thread has yet to take.
    news: Mutex<Option<Wanted>>,
    /// The demuxer's thread takes it, and flush-stop. It is not held while pushing or posting.
    state: Mutex<State>,
}

impl PairerImp {
    fn chain(&self, pad: &gst::Pad, number: u32, buffer: gst::Buffer) -> Flow {
        let mut state = lock(&self.state);
        if state.signalling.get_mut(&number).is_some_and(|signalling| signalling.buffer(&buffer)) {
            state.is_settled = false;
        }
        if let Some(track) = state.tracks.get_mut(&number) {
            track.push(buffer.pts(), Content::Buffer(buffer));
        }
        drop(state);
        self.advance(pad, number)
    }

    fn sink_event(&self, pad: &gst::Pad, number: u32, leads: bool, event: gst::Event) -> bool {
        if !event.is_serialized() {
            return !leads || self.src.push_event(event);
        }
        let mut guard = lock(&self.state);
        let state = &mut *guard;
        let Some((track, signalling)) = state.tracks.get_mut(&number).zip(state.signalling.get_mut(&number)) else {
            return false;
        };
        let before = signalling.track.clone();
        signalling.event(&event);
        state.is_settled &= signalling.track == before;
        match event.view() {
            gst::EventView::StreamStart(_) if leads && state.posted.is_none() => state.feed.event(event.clone()),
            gst::EventView::Caps(caps) => track.caps = Some(caps.caps_owned()),
            gst::EventView::Segment(segment) => {
                let Some(segment) = segment.segment().downcast_ref() else { return false };
                track.segment = segment.clone();
                state.feed.seqnum = Some(event.seqnum());
                if let Some(file) = &mut state.file {
                    file.follow(segment);
                }
            }
            gst::EventView::Gap(gap) => track.push(Some(gap.get().0), Content::Gap(gap.get().1)),
            gst::EventView::Eos(_) => track.ended = true,
            gst::EventView::FlushStop(_) if leads => {
                for track in state.tracks.values_mut() {
                    track.flush();
                }
                state.feed.flush();
                if let Some(file) = &mut state.file {
                    file.flush();
                }
                drop(guard);
                return self.src.push_event(event);
            }
            _ => return true,
        }
        drop(guard);
        if matches!(event.type_(), gst::EventType::Gap | gst::EventType::Eos) {
            // Whatever goes wrong, the next buffer meets it too.
            let _ = self.advance(pad, number);
        }
        true
    }

    /// Sends what the latest frame or end on this pad has made possible.
    fn advance(&self, pad: &gst::Pad, number: u32) -> Flow {
        self.choose();
        let mut guard = lock(&self.state);
        let state = &mut *guard;
        if state.has_failed {
            return Err(gst::FlowError::Error);
        }
        if let Some(file) = &state.file
            && let Some(time) = state.tracks.get(&number).and_then(|track| track.known_until)
            && let Some(track) = state.tracks.get_mut(&narration::TRACK)
        {
            file.fill(track, time.saturating_add(LEAD), pad);
        }
        state.feed.release(&state.tracks);
        for track in state.tracks.values_mut() {
            track.trim(state.feed.now);
        }
        let is_first_loss = state.feed.has_lost_narration && !std::mem::replace(&mut state.has_warned_of_loss, true);
        let items = if state.posted.is_some() { std::mem::take(&mut state.feed.out) } else { Vec::new() };
        drop(guard);
        if is_first_loss {
            let text = "Some of the narration is left out, since it comes long after its part of the programme. \
                        Save the input as a file first.";
            gst::element_imp_warning!(self, gst::StreamError::Demux, ("{text}"));
        }
        for item in items {
            match item {
                Item::Buffer(buffer) => match self.src.push(buffer) {
                    // The decoder says so at the end of an edit, and another may follow.
                    Ok(_) | Err(gst::FlowError::Eos) => {}
                    failed => return failed,
                },
                Item::Event(event) => {
                    self.src.push_event(event);
                }
            }
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn choose(&self) {
        let mut guard = lock(&self.state);
        let state = &mut *guard;
        if let Some(wanted) = lock(&self.news).take() {
            (state.wanted, state.is_settled) = (wanted, false);
        }
        if state.is_settled || state.posted.is_none() && !state.has_seen_all() {
            return;
        }
        state.is_settled = true;
        let choice = choice::choose(&state.services(), &state.wanted, |service| state.decodes(service));
        if let Ok((main, associated)) = choice.route {
            state.feed.route(Role::Associated, associated, &state.tracks);
            if state.feed.route(Role::Main, Some(main), &state.tracks) {
                state.feed.language = choice.language;
            }
        } else {
            state.has_failed = true;
        }
        let fields = if_new(&mut state.posted, choice.message);
        let warning = choice.warning.filter(|_| !std::mem::replace(&mut state.has_warned_of_language, true));
        drop(guard);
        demuxing::post(&*self.obj(), fields);
        if let Some(text) = warning {
            gst::element_imp_warning!(self, gst::StreamError::Demux, ("{text}"));
        }
        if let Err(text) = choice.route {
            gst::element_imp_error!(self, gst::StreamError::Demux, ("{text}"));
        }
    }
}

#[glib::object_subclass]
impl ObjectSubclass for PairerImp {
    const NAME: &'static str = "GstContainerMixPairer";
    type Type = Pairer;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        // Any of the demuxer's pads takes a seek and answers a query.
        let upstream = |_: &gst::Pad, parent: Option<&gst::Object>| {
            let sinks = parent.and_then(|parent| parent.downcast_ref::<gst::Element>()).map(|it| it.sink_pads());
            gst::Iterator::from_vec(sinks.into_iter().flatten().take(1).collect())
        };
        let src = pad_from(class, "src").iterate_internal_links_function(upstream).flags(gst::PadFlags::FIXED_CAPS);
        Self { src: src.build(), news: Mutex::default(), state: Mutex::default() }
    }
}

impl ObjectImpl for PairerImp {
    fn constructed(&self) {
        self.parent_constructed();
        add_pads(&*self.obj(), [&self.src]);
    }
}

impl GstObjectImpl for PairerImp {}

impl ElementImpl for PairerImp {
    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            [
                template("sink_%u", gst::PadDirection::Sink, gst::PadPresence::Sometimes, &gst::Caps::new_any()),
                template("src", gst::PadDirection::Src, gst::PadPresence::Always, &pair::template_caps()),
            ]
        });
        &*TEMPLATES
    }
}
