//! Steering a stock adaptive demuxer round its faults.
//!
//! It downloads up to 30 s ahead, so its input is often in a later Period than its output, and most of the faults belong
//! to that time. It has a scheduler's thread for the input and another for the output. This follows where each is.

mod seek;
mod select;

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::ThreadId;
use std::time::{Duration, Instant};

use gst::ClockTime;
use gst::prelude::*;

use super::{CAT, POLL};
use crate::support::plumbing::lock;

/// The two threads wait for each other no longer than this, should a release order things differently.
const HANDOVER_TIMEOUT: Duration = Duration::from_secs(10);
/// By then an output thread that has had no data yet is waiting for it.
const SETTLING: Duration = Duration::from_millis(250);
/// Of [`POLL`] each. Several short sleeps last longer on a busy machine, as does the wait of the thread that they are for.
const TURNS: usize = 8;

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
    has_flushed: bool,
    made_period: bool,
    /// The number of the input's Period, if the output has been left waiting in an earlier one.
    stalled_before: Option<u32>,
}

#[derive(Default)]
struct State {
    scheduler: Option<glib::MainContext>,
    closed: bool,
    /// A pad has sent stream-start. In 1.22 it is added before it can take events.
    has_pad: bool,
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
    /// The scheduler's thread has yet to finish with the Period that the input has left.
    input_is_leaving: bool,
    /// When the output last did something to change its tracks, until data flows again.
    changing_tracks: Option<Instant>,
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
        let for_pads = weak.clone();
        this.element.connect_pad_added(move |_, pad| {
            let weak = for_pads.clone();
            pad.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM | gst::PadProbeType::EVENT_FLUSH, move |_, info| {
                if let Some((this, event)) = weak.upgrade().zip(info.event()) {
                    this.see_event(event);
                }
                gst::PadProbeReturn::Ok
            });
        });
        if let Some(bin) = this.element.downcast_ref::<gst::Bin>() {
            bin.connect_element_added(move |_, child| {
                if let Some((this, number)) = weak.upgrade().zip(period_number(&child.name())) {
                    // Otherwise a change of state can start it again just as it is being freed.
                    child.set_locked_state(true);
                    this.input_enters(number);
                }
            });
        }
        this
    }

    fn see_event(&self, event: &gst::Event) {
        match event.type_() {
            gst::EventType::StreamStart => {
                lock(&self.state).has_pad = true;
                self.changed.notify_all();
            }
            gst::EventType::FlushStart => self.flushing(),
            _ => {}
        }
    }

    pub fn open(&self) {
        *lock(&self.state) = State::default();
    }

    /// Call it before the demuxer is stopped.
    pub fn close(&self) {
        let mut state = self.wait_for_data(lock(&self.state));
        state.closed = true;
        // What is left in the context has to be freed before the demuxer is.
        state.scheduler = None;
        self.changed.notify_all();
        drop(self.changed.wait_while(state, |state| state.steering));
        for track in self.tracks(0..u32::MAX) {
            track.set_locked_state(false);
        }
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
        if !matches!(arrival, Arrival::Seek(_)) && state.scheduler.is_some() {
            state.input_is_leaving = true;
            self.schedule(state, |this| {
                lock(&this.state).input_is_leaving = false;
                this.changed.notify_all();
                if this.extent == Extent::OnePeriod {
                    this.wait_until_closed();
                }
            });
        }
    }

    /// Waits for a moment at which the output thread cannot miss the order to end: see [`Self::after_message`].
    fn wait_for_data<'a>(&self, mut state: Guard<'a>) -> Guard<'a> {
        while let Some(left) = state.changing_tracks.and_then(|since| SETTLING.checked_sub(since.elapsed()))
            && self.extent == Extent::Everything
        {
            state = self.changed.wait_timeout(state, left).unwrap_or_else(PoisonError::into_inner).0;
        }
        state
    }

    pub fn wait_until_closed(&self) {
        drop(self.changed.wait_while(lock(&self.state), |state| !state.closed));
    }

    /// Call it for each collection, from the thread that posts it. Then [`Self::want`] and [`Self::settle`].
    pub fn output_enters(self: &Arc<Self>, collection: &gst::StreamCollection) -> Arrival {
        let state = &mut *lock(&self.state);
        if state.scheduler.is_none() && !state.closed {
            // The first collection is posted with the scheduler's context as the thread's own.
            state.scheduler = glib::MainContext::thread_default();
            // A stream that is downloaded to its end before there is a pad is an error.
            self.schedule(state, |this| drop(this.wait(lock(&this.state), |state| state.has_pad)));
        }
        (state.wanted, state.changing_tracks) = (None, Some(Instant::now()));
        state.to_skip = state.to_skip.saturating_sub(1);
        if matches!(state.restart, Restart::AtNextBuffer) {
            state.restart = Restart::No;
        }
        let Some((arrival, carried)) = state.ahead.pop_front() else { return Arrival::Start };
        state.selected = ids(collection).filter(|id| carried.contains(id)).collect();
        arrival
    }

    /// Call it last in the messages of a collection and of a selection. If the output thread is told to end while it
    /// posts one, it misses that, and waits for ever for a track that is empty.
    pub fn after_message(&self) {
        let mut state = lock(&self.state);
        state.changing_tracks = Some(Instant::now());
        let is_ending = state.is_interrupted() || matches!(state.restart, Restart::Due(_));
        let is_output_thread = !state.scheduler.as_ref().is_some_and(glib::MainContext::is_owner);
        let period = state.newest_period.unwrap_or(0).saturating_sub(state.ahead.len() as u32);
        drop(state);
        if is_ending && is_output_thread {
            self.send_to_tracks(period..period + 1, &gst::event::Gap::new(ClockTime::ZERO, ClockTime::ZERO));
        }
    }

    fn tracks(&self, periods: Range<u32>) -> impl Iterator<Item = gst::Element> {
        let children = self.element.downcast_ref::<gst::Bin>().map(|bin| bin.children()).unwrap_or_default();
        children.into_iter().filter(move |child| period_number(&child.name()).is_some_and(|it| periods.contains(&it)))
    }

    fn send_to_tracks(&self, periods: Range<u32>, event: &gst::Event) {
        for pad in self.tracks(periods).flat_map(|track| track.sink_pads()) {
            // One that is not selected refuses it.
            pad.send_event(event.clone());
        }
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

    /// Call it while the scheduler stands still, before anything that cancels downloads.
    ///
    /// Before 1.22.7 a request that is cancelled before the download thread has taken it up is made all the same, and
    /// its data goes to a stream that may have been freed. Nothing shows when that thread has run, so it is given turns.
    fn let_downloads_begin(&self) {
        if gst::version() < (1, 22, 7, 0) && self.extent == Extent::Everything {
            for _ in 0..TURNS {
                std::thread::sleep(POLL);
            }
        }
    }

    /// By way of a pad if there is one, since the element's own way takes its state lock.
    pub fn send(&self, event: gst::Event) -> bool {
        match self.element.src_pads().into_iter().find(|pad| pad.sticky_event::<gst::event::StreamStart>(0).is_some()) {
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

pub fn id_of(stream: &gst::Stream) -> String {
    stream.stream_id().unwrap_or_default().into()
}

pub fn ids(collection: &gst::StreamCollection) -> impl Iterator<Item = String> {
    collection.iter().map(|stream| id_of(&stream))
}

pub fn is_audio(stream: &gst::Stream) -> bool {
    stream.stream_type().contains(gst::StreamType::AUDIO)
}
