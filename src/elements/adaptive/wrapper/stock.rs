//! Selecting streams of a stock adaptive demuxer without meeting its faults.
//!
//! It downloads up to 30 s ahead, so its input is often in a later Period than its output. Then:
//!
//! - it carries the selection over by position, whatever is at that position;
//! - it refuses a selection, and keeps its scheduler locked for ever;
//! - a seek into the Period of its input stalls.
//!
//! It also stalls if a track is deselected while its output waits for that track. So a selection is made in the
//! scheduler's thread, where the input cannot move on, while the output thread waits here. If the input is ahead, a
//! seek to the present position brings it back first. Nothing downstream sees that seek.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::ThreadId;
use std::time::Duration;

use gst::ClockTime;
use gst::prelude::*;

use super::CAT;
use crate::support::plumbing::lock;

/// The two threads wait for each other no longer than this, should a release order things differently.
const HANDOVER_TIMEOUT: Duration = Duration::from_secs(10);
/// A seek to the very start of a Period goes to the end of the one before.
const INSIDE: ClockTime = ClockTime::USECOND;

type Guard<'a> = MutexGuard<'a, State>;

/// How the output has come to the Period of a collection.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arrival {
    /// It is the first, or is announced again.
    Start,
    Next,
    Previous,
    /// With the stream time, if the seek gave one.
    Seek(Option<ClockTime>),
}

/// Where to go on from after a seek of our own.
#[derive(Debug, Clone, Copy)]
pub struct Resume {
    pub stream_time: ClockTime,
    pub running_time: ClockTime,
    pub rate: f64,
    pub stop: Option<ClockTime>,
    /// That of the segments downstream.
    pub seqnum: gst::Seqnum,
}

#[derive(Debug, Default, Clone, Copy)]
enum Restart {
    #[default]
    No,
    /// The next buffer tells the position.
    AtNextBuffer,
    Due(Resume),
    Running,
}

struct Seek {
    thread: ThreadId,
    target: Option<ClockTime>,
    /// The demuxer has yet to end its output thread.
    interrupts: bool,
    made_period: bool,
    /// The number of the input's Period, if the output has been left waiting in an earlier one.
    stalled_before: Option<u32>,
}

#[derive(Default)]
struct State {
    scheduler: Option<glib::MainContext>,
    closed: bool,
    /// The scheduler's thread is in here.
    steering: bool,
    /// The demuxer's number for the last Period that it has set up.
    newest_period: Option<u32>,
    /// The Periods that the output has yet to reach, each with the selection that was carried over to it.
    ahead: VecDeque<(Arrival, Vec<String>)>,
    selected: Vec<String>,
    /// `None` leaves the selection to the demuxer.
    wanted: Option<Vec<String>>,
    /// The output thread waits for the scheduler's.
    output_waits: bool,
    restart: Restart,
    resumed: Option<Resume>,
    /// The flushing seek that is being made.
    seek: Option<Seek>,
    last_seek: Option<(gst::Seqnum, bool)>,
    backwards: bool,
    /// How many Periods the output has to enter before it is where a seek has put the input.
    to_skip: usize,
}

impl State {
    /// The demuxer is waiting for its output thread to end.
    fn is_interrupted(&self) -> bool {
        self.closed || self.seek.as_ref().is_some_and(|seek| seek.interrupts)
    }

    fn unmet(&self) -> Option<&Vec<String>> {
        let is_met =
            |ids: &[String]| ids.len() == self.selected.len() && ids.iter().all(|id| self.selected.contains(id));
        self.wanted.as_ref().filter(|ids| !ids.is_empty() && !is_met(ids))
    }
}

/// How far the demuxer may download.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Everything,
    OnePeriod,
}

pub struct Stock {
    pub element: gst::Element,
    extent: Extent,
    state: Mutex<State>,
    changed: Condvar,
}

impl Stock {
    pub fn new(element: gst::Element, extent: Extent) -> Arc<Self> {
        let this = Arc::new(Self { element, extent, state: Mutex::default(), changed: Condvar::new() });
        let weak = Arc::downgrade(&this);
        if let Some(bin) = this.element.downcast_ref::<gst::Bin>() {
            bin.connect_element_added(move |_, child| {
                if let Some((this, number)) = weak.upgrade().zip(period_number(&child.name())) {
                    this.input_enters(number);
                }
            });
        }
        this
    }

    pub fn open(&self) {
        *lock(&self.state) = State::default();
    }

    /// Call it before the demuxer is stopped.
    pub fn close(&self) {
        let mut state = lock(&self.state);
        state.closed = true;
        // What is left in the context has to be freed before the demuxer is.
        state.scheduler = None;
        self.changed.notify_all();
        drop(self.changed.wait_while(state, |state| state.steering));
    }

    /// Whether the output thread has to stop waiting, for whatever it is.
    pub fn is_interrupted(&self) -> bool {
        lock(&self.state).is_interrupted()
    }

    /// Whether what the demuxer does now is to be kept from downstream.
    pub fn is_restarting(&self) -> bool {
        let state = lock(&self.state);
        !matches!(state.restart, Restart::No) || state.to_skip > 0
    }

    pub fn is_own_flush(&self) -> bool {
        matches!(lock(&self.state).restart, Restart::Running)
    }

    /// What the segments since the last seek of our own have to continue.
    pub fn resumed(&self) -> Option<Resume> {
        lock(&self.state).resumed
    }

    pub fn newest_period(&self) -> Option<u32> {
        lock(&self.state).newest_period
    }

    fn input_enters(self: &Arc<Self>, number: u32) {
        let state = &mut *lock(&self.state);
        if state.newest_period.replace(number).is_none_or(|newest| newest == number) {
            return;
        }
        let arrival = match state.seek.as_mut().filter(|seek| seek.thread == std::thread::current().id()) {
            Some(seek) => {
                (seek.made_period, seek.interrupts) = (true, false);
                state.ahead.clear();
                state.to_skip = 0;
                Arrival::Seek(seek.target)
            }
            None if state.backwards => Arrival::Previous,
            None => Arrival::Next,
        };
        gst::debug!(CAT, obj = self.element, "The input is in another Period: {arrival:?}");
        state.ahead.push_back((arrival, state.selected.clone()));
        if self.extent == Extent::OnePeriod && arrival == Arrival::Next {
            self.schedule(state, Self::wait_until_closed);
        }
    }

    pub fn wait_until_closed(&self) {
        drop(self.changed.wait_while(lock(&self.state), |state| !state.closed));
    }

    /// Call it for each collection, from the thread that posts it. Then [`Self::want`] and [`Self::settle`].
    pub fn output_enters(&self, collection: &gst::StreamCollection) -> Arrival {
        let state = &mut *lock(&self.state);
        if state.scheduler.is_none() && !state.closed {
            // The first collection is posted with the scheduler's context as the thread's own.
            state.scheduler = glib::MainContext::thread_default();
        }
        state.wanted = None;
        state.to_skip = state.to_skip.saturating_sub(1);
        if matches!(state.restart, Restart::AtNextBuffer) {
            state.restart = Restart::No;
        }
        let Some((arrival, carried)) = state.ahead.pop_front() else { return Arrival::Start };
        state.selected = ids(collection).filter(|id| carried.contains(id)).collect();
        arrival
    }

    /// It takes effect at the next [`Self::settle`] or buffer.
    pub fn want(&self, ids: Option<Vec<String>>) {
        lock(&self.state).wanted = ids;
    }

    /// For a selection that was not made here.
    pub fn note_selection(&self, ids: Vec<String>) {
        lock(&self.state).selected = ids;
    }

    /// Call it before returning from the message of a collection.
    pub fn settle(self: &Arc<Self>) {
        let mut state = lock(&self.state);
        if state.scheduler.as_ref().is_some_and(glib::MainContext::is_owner) {
            state.output_waits = true;
            drop(state);
            self.steer();
        } else if state.unmet().is_some() || matches!(state.restart, Restart::Running) {
            drop(self.hand_over(state));
        }
    }

    /// Call it last in the messages of a collection and of a selection. If the output thread is told to end while it
    /// posts one, it misses that, and waits for ever for a track that is empty.
    pub fn fill_tracks_if_ending(&self) {
        let state = lock(&self.state);
        let is_ending = state.is_interrupted() || matches!(state.restart, Restart::Due(_));
        let is_own_thread = state.scheduler.as_ref().is_some_and(glib::MainContext::is_owner);
        drop(state);
        if is_ending && !is_own_thread {
            self.send_to_tracks(u32::MAX, &gst::event::Gap::new(ClockTime::ZERO, ClockTime::ZERO));
        }
    }

    /// To the tracks of the Periods before this one. The earliest is last, since the output may then free them all.
    fn send_to_tracks(&self, before: u32, event: &gst::Event) {
        let children = self.element.downcast_ref::<gst::Bin>().map(|bin| bin.children()).unwrap_or_default();
        let tracks = children.into_iter().filter_map(|child| Some((period_number(&child.name())?, child)));
        let mut tracks: Vec<_> = tracks.filter(|(number, _)| *number < before).collect();
        tracks.sort_by_key(|(number, _)| std::cmp::Reverse(*number));
        for pad in tracks.iter().flat_map(|(_, track)| track.sink_pads()) {
            // One that is not selected refuses it.
            pad.send_event(event.clone());
        }
    }

    /// Goes to `resume` before anything is downloaded. Call it for the first collection, after [`Self::settle`].
    pub fn start_at(self: &Arc<Self>, resume: Resume) {
        let state = &mut *lock(&self.state);
        state.restart = Restart::Due(resume);
        self.schedule(state, Self::steer);
    }

    /// Call it from the output thread for each buffer and gap. Returns whether that is to be passed on.
    pub fn admits(self: &Arc<Self>, here: Option<Resume>) -> bool {
        let mut state = lock(&self.state);
        if matches!(state.restart, Restart::No) && state.unmet().is_some() && !state.is_interrupted() {
            state = self.hand_over(state);
        }
        if matches!(state.restart, Restart::AtNextBuffer) {
            if let Some(here) = here.filter(|here| here.rate > 0.0) {
                state.restart = Restart::Due(here);
                state = self.hand_over(state);
            } else {
                gst::info!(CAT, obj = self.element, "The selection has to wait for the next Period");
                state.restart = Restart::No;
                state.wanted = None;
            }
        }
        matches!(state.restart, Restart::No) && !state.closed
    }

    fn schedule(self: &Arc<Self>, state: &State, work: fn(&Self)) {
        let Some(scheduler) = &state.scheduler else { return };
        let weak = Arc::downgrade(self);
        let source = glib::idle_source_new(None, glib::Priority::HIGH, move || {
            if let Some(this) = weak.upgrade() {
                work(&this);
            }
            glib::ControlFlow::Break
        });
        source.attach(Some(scheduler));
    }

    fn wait<'a>(&self, state: Guard<'a>, until: impl Fn(&State) -> bool) -> Guard<'a> {
        let waited = self.changed.wait_timeout_while(state, HANDOVER_TIMEOUT, |state| !state.closed && !until(state));
        let (state, timeout) = waited.unwrap_or_else(PoisonError::into_inner);
        if timeout.timed_out() {
            gst::warning!(CAT, obj = self.element, "The demuxer's other thread has not answered");
        }
        state
    }

    fn hand_over<'a>(self: &Arc<Self>, mut state: Guard<'a>) -> Guard<'a> {
        state.output_waits = true;
        self.schedule(&state, Self::steer);
        self.changed.notify_all();
        let mut state = self.wait(state, |state| !state.output_waits || state.is_interrupted());
        state.output_waits = false;
        state
    }

    /// Runs in the scheduler's thread.
    fn steer(&self) {
        let mut state = lock(&self.state);
        if state.is_interrupted() {
            return;
        }
        state.steering = true;
        if let Restart::Due(resume) = state.restart {
            // A seek that is about to return schedules this again.
            if state.seek.is_some() {
                state.steering = false;
                return self.changed.notify_all();
            }
            state = self.restart(state, resume);
        }
        if let Some(ids) = state.unmet().filter(|_| state.output_waits && !state.closed).cloned() {
            if state.ahead.is_empty() {
                gst::info!(CAT, obj = self.element, "Selecting {ids:?}");
                state.selected.clone_from(&ids);
                drop(state);
                self.send(gst::event::SelectStreams::new(ids.iter().map(String::as_str)));
                state = lock(&self.state);
            } else {
                state.restart = Restart::AtNextBuffer;
            }
        }
        state.output_waits = false;
        state.steering = false;
        self.changed.notify_all();
    }

    /// Returns with the output thread waiting at its collection, if it has one to post.
    fn restart<'a>(&'a self, mut state: Guard<'a>, resume: Resume) -> Guard<'a> {
        gst::info!(CAT, obj = self.element, "Bringing the input to {}", resume.stream_time);
        state.restart = Restart::Running;
        let (flags, kind) = (gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE, gst::SeekType::Set);
        let event = gst::event::Seek::new(resume.rate, flags, kind, resume.stream_time + INSIDE, kind, resume.stop);
        let (accepted, made_period) = self.send_seek(state, event);
        let mut state = lock(&self.state);
        if made_period {
            state = self.wait(state, |state| state.output_waits && state.ahead.is_empty());
        }
        if accepted {
            state.resumed = Some(Resume { running_time: resume.running_time + INSIDE, ..resume });
        } else {
            gst::warning!(CAT, obj = self.element, "It cannot seek there, so the selection waits for the next Period");
            state.wanted = None;
        }
        state.restart = Restart::No;
        state
    }

    /// Returns whether it was accepted, and whether it has led to another Period than the input's.
    fn send_seek(&self, mut state: Guard, event: gst::Event) -> (bool, bool) {
        let gst::EventView::Seek(request) = event.view() else { return (false, false) };
        let (thread, interrupts) = (std::thread::current().id(), request.get().1.contains(gst::SeekFlags::FLUSH));
        state.seek =
            Some(Seek { thread, target: target_of(request), interrupts, made_period: false, stalled_before: None });
        self.changed.notify_all();
        drop(state);
        let accepted = self.send(event);
        let seek = lock(&self.state).seek.take();
        if let Some(number) = seek.as_ref().and_then(|seek| seek.stalled_before) {
            gst::info!(CAT, obj = self.element, "The seek is into the input's Period, so those before it are ended");
            self.send_to_tracks(number, &gst::event::Eos::new());
        }
        self.changed.notify_all();
        (accepted, seek.is_some_and(|seek| seek.made_period))
    }

    /// An application's seek, which comes up each pad.
    pub fn seek(self: &Arc<Self>, seek: &gst::event::Seek) -> bool {
        let (rate, mut flags, start_type, start, stop_type, stop) = seek.get();
        let is_idle = |state: &State| state.seek.is_none() && !matches!(state.restart, Restart::Running);
        let mut state = self.wait(lock(&self.state), is_idle);
        if let Some((_, accepted)) = state.last_seek.filter(|(seqnum, _)| *seqnum == seek.seqnum()) {
            return accepted;
        }
        if state.wanted.is_some() && !state.ahead.is_empty() && flags.contains(gst::SeekFlags::FLUSH) {
            // It would look for the key frame in the output's Period, whose index it has freed.
            flags = flags - gst::SeekFlags::KEY_UNIT - gst::SeekFlags::SNAP_NEAREST | gst::SeekFlags::ACCURATE;
        }
        let event = gst::event::Seek::builder(rate, flags, start_type, start, stop_type, stop);
        let event = event.seqnum(seek.seqnum()).build();
        let (accepted, _) = self.send_seek(state, event);
        state = lock(&self.state);
        state.last_seek = Some((seek.seqnum(), accepted));
        if accepted {
            state.backwards = rate < 0.0;
        }
        self.schedule(&state, Self::steer);
        self.changed.notify_all();
        accepted
    }

    /// Call it for each flush-stop.
    pub fn flushed(&self) {
        let state = &mut *lock(&self.state);
        if !matches!(state.restart, Restart::Running) {
            (state.restart, state.resumed) = (Restart::No, None);
        }
        if let Some(seek) = &mut state.seek {
            seek.interrupts = false;
            if !seek.made_period && !state.ahead.is_empty() {
                (seek.stalled_before, state.to_skip) = (state.newest_period, state.ahead.len());
            }
        }
    }

    /// By way of a pad if there is one, since the element's own way takes its state lock.
    pub fn send(&self, event: gst::Event) -> bool {
        match self.element.src_pads().into_iter().find(|pad| pad.is_active()) {
            Some(pad) => pad.send_event(event),
            None => self.element.send_event(event),
        }
    }
}

/// The demuxer has an element for each track: `track-period0-audio-1` in 1.22, and `track-audio-1-period0` later.
fn period_number(name: &str) -> Option<u32> {
    let number = match name.strip_prefix("track-period") {
        Some(rest) => rest.split('-').next()?,
        None => name.rsplit_once("-period")?.1,
    };
    number.parse().ok()
}

fn target_of(seek: &gst::event::Seek) -> Option<ClockTime> {
    let (rate, _, start_type, start, stop_type, stop) = seek.get();
    match if rate < 0.0 { (stop_type, stop) } else { (start_type, start) } {
        (gst::SeekType::Set, gst::GenericFormattedValue::Time(time)) => time,
        _ => None,
    }
}

pub fn id_of(stream: &gst::Stream) -> String {
    stream.stream_id().unwrap_or_default().into()
}

pub fn ids(collection: &gst::StreamCollection) -> impl Iterator<Item = String> {
    collection.iter().map(|stream| id_of(&stream))
}

pub fn is_audio(stream: &gst::Stream) -> bool {
    stream.stream_type().contains(gst::StreamType::AUDIO)
}
