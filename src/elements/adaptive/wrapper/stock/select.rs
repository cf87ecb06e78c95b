//! Selecting streams.
//!
//! The demuxer carries a selection over to the next Period by position, whatever is at that position. While its input
//! is ahead it refuses a new one, and keeps its scheduler locked for ever. It also stalls if a track is deselected while
//! its output waits for that track.
//!
//! So a selection is made in the scheduler's thread, where the input cannot move on, while the output thread waits
//! here. If the input is ahead, a seek to the present position brings it back first. Nothing downstream sees that seek.

use std::sync::{Arc, PoisonError};

use gst::ClockTime;

use super::{CAT, Guard, HANDOVER_TIMEOUT, Restart, Resume, State, Stock};
use crate::support::plumbing::lock;

/// A seek to the very start of a Period goes to the end of the one before.
const INSIDE: ClockTime = ClockTime::USECOND;

impl Stock {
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
        // The output frees the last Period next, and does not look whether another thread is still using it.
        let is_in_use = |state: &mut State| {
            state.input_is_leaving || state.seek.as_ref().is_some_and(|seek| seek.stalled_before.is_some())
        };
        let waited = self.changed.wait_timeout_while(lock(&self.state), HANDOVER_TIMEOUT, is_in_use);
        let mut state = waited.unwrap_or_else(PoisonError::into_inner).0;
        if state.scheduler.as_ref().is_some_and(glib::MainContext::is_owner) {
            state.output_waits = true;
            drop(state);
            self.steer();
        } else if state.unmet().is_some() || matches!(state.restart, Restart::Running) {
            drop(self.hand_over(state));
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
        if state.changing_tracks.take().is_some() {
            self.changed.notify_all();
        }
        matches!(state.restart, Restart::No) && !state.closed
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
    pub(super) fn steer(&self) {
        let mut state = lock(&self.state);
        if state.is_interrupted() {
            return;
        }
        state.steering = true;
        // The call that would say so may be queued behind this one, which is about to wait for the output.
        state.input_is_leaving = false;
        let mut may_be_downloading = state.has_pad;
        if let Restart::Due(resume) = state.restart {
            // A seek that is about to return schedules this again.
            if state.seek.is_some() {
                state.steering = false;
                return self.changed.notify_all();
            }
            state = self.restart(state, resume);
            may_be_downloading = false;
        }
        if let Some(ids) = state.unmet().filter(|_| state.output_waits && !state.closed).cloned() {
            if state.ahead.is_empty() {
                gst::info!(CAT, obj = self.element, "Selecting {ids:?}");
                state.selected.clone_from(&ids);
                drop(state);
                if may_be_downloading {
                    self.let_downloads_begin();
                }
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
}
