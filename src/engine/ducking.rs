//! `duck-depth`: turning the main down under a narration that brings no fade of its own.

use super::CAT;
use super::chunk::{Chunk, MILLISECOND, SECOND, Time, duration_of};
use super::input::Input;
use super::settings::MissingControl;
use crate::dsp::ducking::{self, BLOCK, Detector, Envelope, Phrases};

const ENVELOPE: Envelope = Envelope::usual(SECOND as u64);
/// How far the narration has to be known beyond what is mixed. The margin covers a block of the detector at 8 kHz.
pub const LOOKAHEAD: Time = (ENVELOPE.attack + ENVELOPE.lead) as Time + 20 * MILLISECOND;
/// A timestamp that steps back by less is jitter.
const JITTER: Time = 40 * MILLISECOND;

/// What it decides depends on the narration's timestamps and samples, and not on when they arrived.
pub struct Ducking {
    detector: Detector,
    phrases: Phrases,
    heard_until: Option<Time>,
    down: bool,
}

impl Default for Ducking {
    fn default() -> Self {
        Self { detector: Detector::default(), phrases: Phrases::new(ENVELOPE), heard_until: None, down: false }
    }
}

/// [`Phrases`] counts from 0, and the engine's times may be negative.
fn unsigned(time: Time) -> u64 {
    time.saturating_add(Time::MAX / 2) as u64
}

impl Ducking {
    /// Looks for speech in what has arrived since the last call. What is too late to be mixed does not count.
    pub fn listen(&mut self, narration: &mut Input, now: Time, missing_control: MissingControl) {
        for chunk in narration.unheard() {
            if self.heard_until.is_some_and(|until| chunk.time + JITTER < until) {
                self.forget_from(chunk.time);
            }
            let end = chunk.time + chunk.duration();
            self.heard_until = Some(end);
            if end > now && !chunk.directs_mix && chunk.is_audible(missing_control) {
                self.hear(chunk);
            }
        }
    }

    fn hear(&mut self, chunk: &Chunk) {
        let all = chunk.planes();
        let planes = &all[..chunk.source.layout.len()];
        let frames = planes.iter().map(|plane| plane.len()).fold(chunk.left(), usize::min);
        let powers = (0..frames).map(|frame| planes.iter().map(|plane| plane[frame].powi(2)).sum());
        let time = |frame: i64| unsigned(chunk.time + duration_of(chunk.used as i64 + frame, chunk.rate));
        self.detector.listen(powers, ducking::power_of(ducking::THRESHOLD_DB), |end| {
            self.phrases.add(time(end as i64 - BLOCK as i64)..time(end as i64));
        });
    }

    /// The speech from `time` on will not be mixed.
    pub fn forget_from(&mut self, time: Time) {
        self.phrases.forget_from(unsigned(time));
    }

    /// From 0, the main at full level, to 1, fully ducked.
    pub fn amount(&mut self, time: Time) -> f32 {
        let amount = self.phrases.amount(unsigned(time));
        if std::mem::replace(&mut self.down, amount > 0.0) != self.down {
            gst::debug!(CAT, "The main is {} at {time} ns", if self.down { "ducked for speech" } else { "back up" });
        }
        amount
    }
}
