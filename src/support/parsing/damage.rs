//! Telling the application about damaged input without flooding its bus.

use std::fmt::Display;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use gst::prelude::*;

use crate::support::plumbing::lock;

const QUIET_TIME: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct DamageReports(Mutex<State>);

#[derive(Default)]
struct State {
    last_posted: Option<Instant>,
    total: u64,
}

impl DamageReports {
    pub fn reset(&self) {
        *lock(&self.0) = State::default();
    }

    /// Posts a warning, unless one was posted in the last few seconds.
    pub fn report(&self, element: &impl IsA<gst::Element>, cause: impl Display) {
        let mut state = lock(&self.0);
        state.total += 1;
        if state.last_posted.is_some_and(|time| time.elapsed() < QUIET_TIME) {
            return;
        }
        state.last_posted = Some(Instant::now());
        let total = state.total;
        drop(state);
        gst::element_warning!(
            element.as_ref(),
            gst::StreamError::Decode,
            ("The audio is damaged: {cause}"),
            ["damaged places so far: {total}"]
        );
    }
}
