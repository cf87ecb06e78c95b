//! A source pad. It shows one of the stock demuxer's, with an audio stream as the track that is chosen.

use std::sync::{Arc, Mutex, Weak};

use gst::ClockTime;
use gst::prelude::*;

use super::mix::{Mix, Place};
use super::stock::{Resume, id_of, is_audio};
use super::tracks::{Menu, Track};
use super::{CAT, Wrapper};
use crate::support::demuxing::{pad_like, sticky_events};
use crate::support::plumbing::{Flow, lock};

#[derive(Default)]
struct State {
    /// The stock demuxer's stream.
    source: Option<gst::Stream>,
    /// `None` while everything passes untouched.
    menu: Option<Arc<Menu>>,
    track: Option<Track>,
    /// The stream is a narration that was carried over and cannot be deselected. It must not be heard alone.
    muted: bool,
    /// The stock demuxer has sent events that downstream has not had.
    outdated: bool,
    /// As it is downstream.
    segment: Option<(gst::FormattedSegment<ClockTime>, gst::Seqnum)>,
    has_played: bool,
    has_sent_collection: bool,
    main_caps: Option<gst::Caps>,
    mix: Option<Mix>,
}

struct Output {
    wrapper: Weak<Wrapper>,
    /// Only the stock demuxer's output thread takes it, and holds it while pushing.
    state: Mutex<State>,
}

/// The pad has no target yet.
pub fn new_pad(wrapper: &Arc<Wrapper>, bin: &gst::Bin, name: &str) -> gst::GhostPad {
    let output = Arc::new(Output { wrapper: Arc::downgrade(wrapper), state: Mutex::default() });
    let (for_buffers, for_events, weak) = (output.clone(), output, Arc::downgrade(wrapper));
    let (for_queries, is_audio) = (weak.clone(), name.starts_with("audio"));
    pad_like::<gst::GhostPad>(bin, name)
        .proxy_pad_chain_function(move |_, pad, buffer| {
            for_buffers.with(pad, |link| link.chain(buffer)).unwrap_or(Err(gst::FlowError::Flushing))
        })
        .proxy_pad_event_function(move |_, pad, event| for_events.event(pad, event))
        .proxy_pad_query_function(|proxy, pad, query| match query.view_mut() {
            // Downstream judges the caps that it gets, which may be other ones.
            gst::QueryViewMut::AcceptCaps(query) => {
                query.set_result(true);
                true
            }
            _ => gst::Pad::query_default(proxy, pad, query),
        })
        .event_function(move |pad, bin, event| {
            let pass = |event| gst::Pad::event_default(pad, bin, event);
            weak.upgrade().is_some_and(|wrapper| wrapper.control(event, pass))
        })
        .query_function(move |pad, bin, query| match query.view_mut() {
            // The stock demuxer would answer with the main's.
            gst::QueryViewMut::Caps(query)
                if is_audio && for_queries.upgrade().is_some_and(|it| it.playing().0.is_some()) =>
            {
                let caps = pad.current_caps().unwrap_or_else(gst::Caps::new_any);
                query.set_result(&query.filter().map_or(caps.clone(), |filter| filter.intersect(&caps)));
                true
            }
            _ => gst::Pad::query_default(pad, bin, query),
        })
        .build()
}

impl Output {
    fn with<T>(&self, pad: Option<&gst::Object>, work: impl FnOnce(&mut Link) -> T) -> Option<T> {
        let (wrapper, pad) = self.wrapper.upgrade().zip(pad?.downcast_ref())?;
        Some(work(&mut Link { wrapper: &wrapper, pad, state: &mut lock(&self.state) }))
    }

    fn event(&self, parent: Option<&gst::Object>, event: gst::Event) -> bool {
        let pad = parent.and_then(|pad| pad.downcast_ref::<gst::Pad>());
        let Some((wrapper, pad)) = self.wrapper.upgrade().zip(pad) else { return false };
        let is_flush = matches!(event.type_(), gst::EventType::FlushStart | gst::EventType::FlushStop);
        if event.type_() == gst::EventType::FlushStop {
            wrapper.stock().flushed();
        }
        if is_flush && wrapper.stock().is_own_flush() {
            true
        } else if event.is_serialized() {
            self.with(parent, |link| link.event(event)).unwrap_or(false)
        } else {
            pad.push_event(event)
        }
    }
}

struct Link<'a> {
    wrapper: &'a Wrapper,
    pad: &'a gst::GhostPad,
    state: &'a mut State,
}

impl Link<'_> {
    fn event(&mut self, event: gst::Event) -> bool {
        use gst::EventView as View;
        let stock = self.wrapper.stock();
        match event.view() {
            View::FlushStop(_) => {
                self.state.segment = None;
                self.state.mix = None;
                return self.pad.push_event(event);
            }
            View::StreamStart(start) => {
                self.state.source = start.stream();
                self.state.main_caps = None;
                // It comes under a lock that a seek needs, so it must not wait for room in a paused player's queue.
                let may_block = self.state.segment.is_some() && self.wrapper.playing().0.is_some();
                self.state.outdated = may_block || stock.is_restarting();
                if !self.state.outdated {
                    self.finish_segment();
                    self.choose();
                }
            }
            View::Segment(segment) => {
                self.state.segment = self.continued(segment);
                self.state.has_played = false;
                if let Some(time) = self.state.segment.as_ref().and_then(|(segment, _)| segment.time()) {
                    self.wrapper.confirm_period(time);
                }
            }
            // It may be one that was only to let the output thread end.
            View::Gap(gap) if stock.is_interrupted() || !self.admits(Some(gap.get().0)) => return true,
            _ => {}
        }
        if stock.is_restarting() {
            self.state.outdated |= event.is_sticky();
            return true;
        }
        if event.type_() == gst::EventType::Eos {
            self.update();
            self.finish_segment();
            self.state.mix = None;
        } else if self.state.outdated && event.is_sticky() {
            return true;
        }
        self.forward(event)
    }

    /// A segment as it has to be after a seek of our own.
    fn continued(&self, event: &gst::event::Segment) -> Option<(gst::FormattedSegment<ClockTime>, gst::Seqnum)> {
        let mut segment = event.segment().downcast_ref::<ClockTime>()?.clone();
        let Some(resumed) = self.wrapper.stock().resumed() else { return Some((segment, event.seqnum())) };
        segment.set_base(segment.base().unwrap_or_default() + resumed.running_time);
        Some((segment, resumed.seqnum))
    }

    fn forward(&mut self, event: gst::Event) -> bool {
        use gst::EventView as View;
        let state = &mut *self.state;
        let replacement = match (event.view(), &state.menu, &state.track) {
            (View::StreamStart(start), _, Some(track)) => {
                let id = id_of(&track.stream);
                let builder = gst::event::StreamStart::builder(&id).stream(track.stream.clone());
                Some(builder.flags(track.stream.stream_flags()).group_id_if_some(start.group_id()).build())
            }
            // Before 1.22.5 a further one makes decodebin3 report a selection of its own, for which playbin3 takes
            // the audio sink away. The application has the message.
            (View::StreamCollection(_), ..) if gst::version() < (1, 22, 5, 0) && state.has_sent_collection => {
                return true;
            }
            (View::StreamCollection(_), Some(menu), _) => Some(gst::event::StreamCollection::new(&menu.collection)),
            (View::Caps(caps), _, Some(_)) => {
                state.main_caps = Some(caps.caps_owned());
                return self.send_caps();
            }
            (View::Tag(tag), _, Some(track)) if tag.tag().scope() == gst::TagScope::Stream => {
                Some(gst::event::Tag::new(track.tags(Some(tag.tag()))))
            }
            (View::Segment(_), ..) => {
                self.finish_segment();
                let segment = self.state.segment.as_ref().filter(|_| self.wrapper.stock().resumed().is_some());
                segment.map(|(segment, seqnum)| gst::event::Segment::builder(segment).seqnum(*seqnum).build())
            }
            _ => None,
        };
        self.state.has_sent_collection |= event.type_() == gst::EventType::StreamCollection;
        let mut event = replacement.unwrap_or(event);
        if event.type_() == gst::EventType::StreamStart {
            // Without this mark, a decodebin3 1.28 that is linked by hand refuses caps that follow the collection.
            event.make_mut().structure_mut().set("urisourcebin-parsed-data", true);
        }
        self.pad.push_event(event)
    }

    fn send_caps(&self) -> bool {
        let Some((track, main)) = self.state.track.as_ref().zip(self.state.main_caps.clone()) else { return true };
        let caps = track.caps(main, self.state.mix.as_ref().and_then(|mix| mix.caps.clone()));
        track.stream.set_caps(Some(&caps));
        self.pad.push_event(gst::event::Caps::new(&caps))
    }

    fn finish_segment(&mut self) {
        if let Some(mix) = &mut self.state.mix {
            for buffer in mix.rest() {
                // The next buffer meets the same flow.
                let _ = self.pad.push(buffer);
            }
            mix.new_segment();
        }
    }

    /// Takes up the menu and the choice as they are now. Returns whether that changes anything.
    fn choose(&mut self) -> bool {
        let state = &mut *self.state;
        let (menu, playing) = self.wrapper.playing();
        let is_same_menu = menu.as_ref().map(Arc::as_ptr) == state.menu.as_ref().map(Arc::as_ptr);
        let mut track = None;
        if let Some((menu, source)) = menu.as_ref().zip(state.source.as_ref().filter(|source| is_audio(source))) {
            let id = id_of(source);
            // After a switch the old stream plays on until the new one has been downloaded.
            let draining = state.track.as_ref().filter(|track| is_same_menu && menu.source(track) == id);
            let chosen = playing.iter().find(|track| menu.source(track) == id).or(draining).cloned();
            track = chosen.or_else(|| menu.shown(&id, &playing));
            state.muted = track.is_none();
            track = track.or_else(|| playing.first().cloned());
        } else {
            state.muted = false;
        }
        if is_same_menu && track == state.track {
            return false;
        }
        if let Some(track) = &track {
            gst::info!(CAT, obj = self.pad, "Playing \"{}\"{}", track.title, if state.muted { ", muted" } else { "" });
        }
        if track.as_ref().is_none_or(|track| !track.paired) {
            state.mix = None;
        }
        (state.menu, state.track) = (menu, track);
        true
    }

    /// Sends all sticky events again if downstream has missed some, or the track has changed.
    fn update(&mut self) {
        let outdated = std::mem::take(&mut self.state.outdated);
        if !(self.choose() || outdated) {
            return;
        }
        self.finish_segment();
        for event in self.pad.target().iter().flat_map(sticky_events) {
            if event.type_() != gst::EventType::Eos {
                self.forward(event);
            }
        }
    }

    /// Whether data at this timestamp is to be passed on, which it then can be.
    fn admits(&mut self, timestamp: Option<ClockTime>) -> bool {
        let here = self.state.segment.as_ref().and_then(|(segment, seqnum)| {
            let position = segment.start().max(timestamp.filter(|_| self.state.has_played))?;
            Some(Resume {
                stream_time: segment.to_stream_time(position)?,
                running_time: segment.to_running_time(position)?,
                rate: segment.rate(),
                stop: segment.to_stream_time(segment.stop()),
                seqnum: *seqnum,
            })
        });
        if !self.wrapper.stock().admits(here) {
            return false;
        }
        self.update();
        self.wrapper.data_flows();
        true
    }

    fn chain(&mut self, buffer: gst::Buffer) -> Flow {
        if !self.admits(buffer.dts_or_pts()) {
            return Ok(gst::FlowSuccess::Ok);
        }
        let state = &mut *self.state;
        let segment = state.segment.as_ref().map(|(segment, _)| segment);
        let opens_segment = !state.has_played;
        state.has_played |= buffer.pts() >= segment.and_then(|segment| segment.start());
        if let Some(pts) = buffer.pts().filter(|_| state.muted) {
            self.pad.push_event(gst::event::Gap::new(pts, buffer.duration()));
            return Ok(gst::FlowSuccess::Ok);
        }
        let Some((menu, track)) = state.menu.as_ref().zip(state.track.as_ref().filter(|track| track.paired)) else {
            return self.pad.push(buffer);
        };
        let place = segment.and_then(|segment| {
            let stream_time = segment.to_stream_time(segment.start().max(Some(buffer.pts()?)))?;
            Some(Place { segment, stream_time, opens_segment })
        });
        let caps = state.mix.as_ref().map(|mix| mix.caps.clone());
        let mix = state.mix.get_or_insert_with(|| Mix::new(self.wrapper));
        let ready = mix.pair(self.wrapper, (&menu.period, track.narration), place, buffer);
        if Some(&mix.caps) != caps.as_ref() {
            self.send_caps();
        }
        ready.into_iter().try_fold(gst::FlowSuccess::Ok, |_, buffer| self.pad.push(buffer))
    }
}
