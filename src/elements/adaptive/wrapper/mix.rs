//! Keeping a narration in step with the buffers of its main.

use std::sync::Arc;
use std::time::{Duration, Instant};

use gst::ClockTime;
use gst::prelude::*;

use super::manifest::Period;
use super::narration::{Frame, Narration, Next, Order};
use super::{CAT, DOWNLOAD_TIMEOUT, POLL, Wrapper};
use crate::support::pairing::{LEAD, Pair, PairSettings, Wait};

/// After a switch the main plays on alone for this long, in which the narration can be downloaded.
const SWITCH_DELAY: ClockTime = ClockTime::from_mseconds(500);
/// A frame decodes properly only after the one before it.
const PRIMING: ClockTime = ClockTime::from_mseconds(100);
/// How long before a Period its narration is asked for.
const PREFETCH: ClockTime = ClockTime::from_seconds(3);
/// A narration that has failed is tried again after this, and after twice as long each further time.
const RETRY: ClockTime = ClockTime::from_seconds(2);
const MAX_DOUBLINGS: u32 = 3;
/// Buffers for one of the main's. Only a narration whose timestamps stand still comes near it.
const MAX_READY: usize = 32;

/// Where a buffer of the main is.
pub struct Place<'a> {
    pub segment: &'a gst::FormattedSegment<ClockTime>,
    pub stream_time: ClockTime,
    /// Nothing has played since the start, a seek or the start of the Period.
    pub opens_segment: bool,
}

#[derive(Default)]
pub struct Mix {
    pair: Pair,
    /// The start of the Period and the narration's set in it. `None` at the start of a segment.
    source: Option<(ClockTime, Option<usize>)>,
    narration: Option<Narration>,
    upcoming: Option<Narration>,
    /// The stream time up to which the narration has been paired.
    covered: ClockTime,
    /// The narration has kept the main waiting for too long, and is not waited for until it has caught up.
    behind: bool,
    failures: u32,
    has_warned: bool,
    /// Those of the narration, if there is one.
    pub caps: Option<gst::Caps>,
}

impl Mix {
    pub fn new(wrapper: &Wrapper) -> Self {
        let mut this = Self::default();
        let controls = Some(wrapper.controls.to_send_value());
        this.pair.settings = PairSettings { live: false, wait: Wait::InDecoder, controls };
        this
    }

    /// The buffers to push for one of the main's. `set` is the narration in this Period.
    pub fn pair(
        &mut self,
        wrapper: &Wrapper,
        (period, set): (&Arc<Period>, Option<usize>),
        place: Option<Place>,
        main: gst::Buffer,
    ) -> Vec<gst::Buffer> {
        let mut ready = Vec::new();
        // Played backwards, the main is alone.
        if let Some(place) = place.filter(|place| place.segment.rate() > 0.0) {
            if self.source != Some((period.start, set)) {
                self.change_source(wrapper, period, set, &place);
            }
            let end = place.stream_time + main.duration().unwrap_or_default();
            self.gather(wrapper, &place, end, &mut ready);
            if self.caps.is_some() && self.covered < end {
                ready.extend(timestamp(place.segment, end).into_iter().flat_map(|end| self.pair.associated_gap(end)));
            }
            if self.upcoming.is_none() && period.end.is_some_and(|boundary| end + PREFETCH > boundary) {
                self.upcoming =
                    wrapper.next_narration(period).map(|order| Narration::start(order, &wrapper.document()));
            }
        }
        ready.extend(self.pair.main(main));
        ready
    }

    fn change_source(&mut self, wrapper: &Wrapper, period: &Arc<Period>, set: Option<usize>, place: &Place) {
        self.source = Some((period.start, set));
        (self.narration, self.failures, self.behind) = (None, 0, false);
        let Some(set) = set else {
            gst::info!(CAT, "The Period at {} has no narration, so the main plays alone", period.start);
            self.caps = None;
            return;
        };
        self.covered = place.stream_time + if place.opens_segment { ClockTime::ZERO } else { SWITCH_DELAY };
        let from = if place.opens_segment { place.segment.time().unwrap_or_default() } else { self.covered };
        let order = Order { period: period.clone(), set, from: from.max(period.start), live: wrapper.is_live() };
        let upcoming = self.upcoming.take().filter(|it| (it.order.from, it.order.set) == (order.from, order.set));
        self.narration = upcoming.or_else(|| Some(Narration::start(order, &wrapper.document())));
    }

    /// Pairs the narration up to [`LEAD`] beyond `end`.
    fn gather(&mut self, wrapper: &Wrapper, place: &Place, end: ClockTime, ready: &mut Vec<gst::Buffer>) {
        let started = Instant::now();
        while let Some(narration) =
            self.narration.as_mut().filter(|_| self.covered < end + LEAD && ready.len() < MAX_READY)
        {
            // Live, what lies ahead may not have been published yet.
            let needed = if narration.order.live { end } else { end + LEAD };
            let waits = !self.behind && narration.order.from < end && self.covered < needed;
            match narration.next(if waits { POLL } else { Duration::ZERO }) {
                Next::Frame(frame) => ready.extend(self.add(frame, place)),
                Next::End => self.narration = None,
                Next::Failed(error) => return self.retry(wrapper, &error, end),
                Next::Pending if !waits || wrapper.is_interrupted() => return,
                Next::Pending if started.elapsed() > DOWNLOAD_TIMEOUT => {
                    gst::warning!(CAT, "The narration has not come for {end}, so the main goes on without it");
                    self.behind = true;
                }
                Next::Pending => {}
            }
        }
    }

    fn add(&mut self, Frame { mut buffer, caps, stream_time }: Frame, place: &Place) -> Vec<gst::Buffer> {
        let start = ClockTime::from_nseconds(stream_time.max(0) as u64);
        let end = start + buffer.duration().unwrap_or_default();
        let pts = timestamp(place.segment, start).filter(|_| stream_time >= 0 && end + PRIMING > place.stream_time);
        let Some(pts) = pts else { return Vec::new() };
        (self.covered, self.caps) = (end, Some(caps));
        if end > place.stream_time {
            (self.behind, self.failures) = (false, 0);
        }
        let frame = buffer.make_mut();
        frame.set_pts(pts);
        frame.set_dts(ClockTime::NONE);
        self.pair.associated(buffer)
    }

    fn retry(&mut self, wrapper: &Wrapper, error: &str, now: ClockTime) {
        let Some(mut order) = self.narration.take().map(|failed| failed.order.clone()) else { return };
        gst::warning!(CAT, "The narration has failed after {}: {error}", self.covered);
        if !std::mem::replace(&mut self.has_warned, true) {
            wrapper.warn(&format!("The narration cannot be downloaded, so the programme plays without it: {error}"));
        }
        order.from = order.from.max(now).max(self.covered) + RETRY * (1 << self.failures.min(MAX_DOUBLINGS));
        self.failures += 1;
        self.covered = order.from;
        if order.period.end.is_none_or(|end| order.from < end) {
            self.narration = Some(Narration::start(order, &wrapper.document()));
        }
    }

    /// The narration that has yet to go, before an event.
    pub fn rest(&mut self) -> Vec<gst::Buffer> {
        self.pair.rest()
    }

    /// The main starts anew, in this Period or another.
    pub fn new_segment(&mut self) {
        self.pair.flush();
        self.source = None;
    }
}

/// The timestamp that a stream time has in the main's segment. Each set has an offset of its own.
fn timestamp(segment: &gst::FormattedSegment<ClockTime>, stream_time: ClockTime) -> Option<ClockTime> {
    segment.position_from_stream_time_full(stream_time)?.positive()
}
