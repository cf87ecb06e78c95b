//! The stream objects, ids and collection by which a player lists the tracks and picks the first.

use std::collections::BTreeMap;

use gst::prelude::*;

use super::offers::{Carriage, Offer};
use super::output::Output;
use super::state::{State, Update};
use super::{CAT, Mode};
use crate::service::Preferences;
use crate::syntax::ts::Pid;

/// The streams of the pads that are being replaced.
pub struct Former {
    streams: Vec<(Offer, gst::Stream)>,
    /// The ids that go on, by the places of their new offers.
    inherited: BTreeMap<usize, String>,
}

impl Former {
    pub fn of(gone: &[Output]) -> Self {
        let streams = gone.iter().filter_map(|output| Some((output.offer.clone(), output.stream.clone()?)));
        Self { streams: streams.collect(), inherited: BTreeMap::new() }
    }

    /// Each audio track keeps its id. But a new first track takes that of the one which it displaces, since the player
    /// stays on that id.
    pub fn hand_down<'a>(&mut self, offers: impl Iterator<Item = &'a Offer>) {
        let is_same = |old: &Offer, new: &Offer| old.carriage == new.carriage && old.continues_as(new);
        let offers: Vec<_> = offers.enumerate().filter(|(_, offer)| offer.audio).collect();
        let mut left: Vec<_> = self.streams.iter().filter(|(old, _)| old.audio).collect();
        let first_stays = left.first().is_some_and(|(old, _)| offers.iter().any(|(_, offer)| is_same(old, offer)));
        for (rank, (place, offer)) in offers.into_iter().enumerate() {
            let own = left.iter().position(|(old, _)| is_same(old, offer));
            if let Some(index) = own.or((rank == 0 && first_stays).then_some(0))
                && let Some(id) = left.remove(index).1.stream_id()
            {
                self.inherited.insert(place, id.into());
            }
        }
    }

    /// The id that the offer at `place` has inherited, or else `own`, made distinct from those.
    fn id_for(&self, place: usize, mut own: String) -> String {
        if let Some(id) = self.inherited.get(&place) {
            return id.clone();
        }
        while self.inherited.values().any(|id| *id == own) {
            own.push('-');
        }
        own
    }

    fn stream(&self, id: &str) -> Option<gst::Stream> {
        self.streams.iter().map(|(_, stream)| stream).find(|stream| stream.stream_id().as_deref() == Some(id)).cloned()
    }
}

impl State {
    /// Like the demuxer's own, a pad has its stream-start and caps by the time it is added.
    pub(super) fn start(
        &self,
        output: &mut Output,
        place: usize,
        lowest: Option<Pid>,
        former: &Former,
        update: &Update,
    ) {
        let Some((pid, anchor)) = output.anchor(&self.inputs) else { return };
        let Some(model) = anchor.demuxed.sticky_event::<gst::event::StreamStart>(0) else { return };
        let caps = output.caps(&self.inputs);
        let mut event = model.event().to_owned();
        output.stream = model.stream();
        let is_first = output.offer.audio && self.outputs.iter().all(|other| !other.offer.audio);
        let is_first_anyway =
            Some(pid) == lowest && output.offer.carriage == Carriage::Plain && self.wanted == Preferences::default();
        let id = self.stream_id(model.stream_id(), &output.offer, is_first && !is_first_anyway);
        let id = former.id_for(place, id);
        if id != model.stream_id() || output.offer.titled {
            let flags = if is_first && !update.in_place { gst::StreamFlags::SELECT } else { gst::StreamFlags::empty() };
            let raw = (self.mode == Mode::HandLinked && output.offer.carriage != Carriage::Plain)
                .then(|| gst::Caps::new_empty_simple("audio/x-raw"));
            // decodebin3 goes on listing the object that it knows by an id, so that one has to get the title.
            let known = former.stream(&id);
            let stream = known.unwrap_or_else(|| gst::Stream::new(Some(&id), None, gst::StreamType::AUDIO, flags));
            stream.set_caps(raw.as_ref().or(caps.as_ref()));
            let main_tags = self.programme.as_ref().and_then(|programme| programme.tags(pid));
            stream.set_tags(output.tags(main_tags.as_deref()).as_ref());
            let start = gst::event::StreamStart::builder(&id).flags(flags).group_id_if_some(model.group_id());
            event = start.stream(stream.clone()).build();
            output.stream = Some(stream);
        }
        for event in [event].into_iter().chain(caps.map(|caps| gst::event::Caps::new(&caps))) {
            if output.pad.store_sticky_event(&event).is_err() {
                gst::debug!(CAT, obj = output.pad, "Flushing, so {event:?} is lost");
            }
        }
    }

    /// `playbin` starts on the lowest stream id. `playbin3` starts on the first in the collection,
    /// but stays on an id that it was playing.
    fn stream_id(&self, main: &str, offer: &Offer, leads: bool) -> String {
        let (upstream, pid) = main.rsplit_once('/').unwrap_or((main, ""));
        if self.mode == Mode::Bin && offer.audio && offer.route.main.is_none() {
            return format!("{upstream}/audio");
        }
        if self.mode == Mode::Bin || !offer.audio {
            return main.into();
        }
        let plain = offer.carriage == Carriage::Plain;
        let mut id = format!("{upstream}/{}{pid}", if leads { "00000000-" } else { "" });
        if let Some(title) = offer.title().filter(|_| !plain) {
            id.extend(format!(" {title}").chars().map(|letter| if letter.is_alphanumeric() { letter } else { '-' }));
        }
        if self.choices > 0 {
            id += &format!("-{}", self.choices);
        }
        id
    }

    /// The demuxer's own collection if it says the same. `before` are the types of the streams until now.
    pub(super) fn own_collection(&self, before: gst::StreamType) -> Option<gst::StreamCollection> {
        let demuxed = self.collection.as_ref()?;
        let mut streams: Vec<_> = self.outputs.iter().filter_map(|output| output.stream.clone()).collect();
        // Before 1.24.3 `tsdemux` lists a stream that has moved, but gives it no pad. Without one of its type,
        // `playbin3` would remove the sink while the old stream is still queued, and never come to an end.
        for stream in demuxed.iter().filter(|_| self.mode.is_player()) {
            let kind = stream.stream_type();
            if before.contains(kind) && streams.iter().all(|other| other.stream_type() != kind) {
                gst::debug!(CAT, "Listing {:?}, which has no pad", stream.stream_id());
                streams.push(stream);
            }
        }
        if demuxed.iter().eq(streams.iter().cloned()) {
            return Some(demuxed.clone());
        }
        Some(gst::StreamCollection::builder(demuxed.upstream_id().as_deref()).streams(streams).build())
    }
}
