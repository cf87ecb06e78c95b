//! Seeking.
//!
//! After a seek into the Period of its input, the demuxer's output waits for ever in the Period that it was in. Ending
//! the tracks of that one lets it move on.

use std::sync::Arc;
use std::time::Instant;

use gst::ClockTime;

use super::{CAT, Guard, Restart, Seek, State, Stock};
use crate::support::plumbing::lock;

impl Stock {
    /// An application's seek, which comes up each pad.
    pub fn seek(self: &Arc<Self>, seek: &gst::event::Seek) -> bool {
        let (rate, mut flags, start_type, start, stop_type, stop) = seek.get();
        let is_idle = |state: &State| state.seek.is_none() && !matches!(state.restart, Restart::Running);
        let mut state = self.wait(lock(&self.state), is_idle);
        if let Some((_, accepted)) = state.last_seek.filter(|(seqnum, _)| *seqnum == seek.seqnum()) {
            return accepted;
        }
        state = self.wait(self.wait_for_data(state), is_idle);
        if state.wanted.is_some() && !state.ahead.is_empty() && flags.contains(gst::SeekFlags::FLUSH) {
            // It would look for the key frame in the output's Period, whose index it has freed.
            flags = (flags - gst::SeekFlags::KEY_UNIT - gst::SeekFlags::SNAP_NEAREST) | gst::SeekFlags::ACCURATE;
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

    /// Returns whether it was accepted, and whether it has led to another Period than the input's.
    pub(super) fn send_seek(&self, mut state: Guard, event: gst::Event) -> (bool, bool) {
        let gst::EventView::Seek(request) = event.view() else { return (false, false) };
        let (thread, interrupts) = (std::thread::current().id(), request.get().1.contains(gst::SeekFlags::FLUSH));
        let target = target_of(request);
        state.seek =
            Some(Seek { thread, target, interrupts, has_flushed: false, made_period: false, stalled_before: None });
        self.changed.notify_all();
        drop(state);
        let accepted = self.send(event);
        let stalled_before = lock(&self.state).seek.as_ref().and_then(|seek| seek.stalled_before);
        if let Some(number) = stalled_before {
            gst::info!(CAT, obj = self.element, "The seek is into the input's Period, so those before it are ended");
            self.send_to_tracks(0..number, &gst::event::Eos::new());
        }
        let mut state = lock(&self.state);
        let seek = state.seek.take();
        if stalled_before.is_some() || seek.as_ref().is_some_and(|seek| seek.made_period) {
            state.changing_tracks = Some(Instant::now());
        }
        self.changed.notify_all();
        (accepted, seek.is_some_and(|seek| seek.made_period))
    }

    /// For each flush-start. The demuxer has paused its scheduler, and cancels its downloads next.
    pub(super) fn flushing(&self) {
        let is_first =
            lock(&self.state).seek.as_mut().is_some_and(|seek| !std::mem::replace(&mut seek.has_flushed, true));
        if is_first {
            self.let_downloads_begin();
        }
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
}

fn target_of(seek: &gst::event::Seek) -> Option<ClockTime> {
    let (rate, _, start_type, start, stop_type, stop) = seek.get();
    match if rate < 0.0 { (stop_type, stop) } else { (start_type, start) } {
        (gst::SeekType::Set, gst::GenericFormattedValue::Time(time)) => time,
        _ => None,
    }
}
