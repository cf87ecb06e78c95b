//! How far to turn a programme down under a narration, decided with a look ahead.

use std::collections::VecDeque;
use std::ops::Range;

/// The frames whose level is measured together. It divides the frame of every AAC and Layer II
/// encoder, so a fade that changes only between blocks changes exactly at an access unit.
pub const BLOCK: u64 = 128;

/// The defaults of `ascontrolgen`, by which the mixer ducks too.
pub const THRESHOLD_DB: f64 = -45.0;
pub const ATTACK_MS: u32 = 250;
pub const HOLD_MS: u32 = 600;
pub const RELEASE_MS: u32 = 500;
/// A receiver takes a value at the start of an access unit and may smooth it over the next. This
/// covers both at the 43 ms of HE-AAC.
pub const LEAD_MS: u32 = 90;

/// More are pending only if timestamps are wild.
const MAX_PHRASES: usize = 1 << 16;

/// The mean power of a signal whose RMS level is `db` dBFS.
pub fn power_of(db: f64) -> f32 {
    10f64.powf(db / 10.0) as f32
}

/// Times are in frames, or in any other one unit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Envelope {
    /// The ramp down.
    pub attack: u64,
    /// From the end of that ramp to the first sound.
    pub lead: u64,
    /// From the last sound to the ramp back up.
    pub hold: u64,
    pub release: u64,
}

impl Envelope {
    /// The defaults, in a unit of which so many make a second.
    pub const fn usual(per_second: u64) -> Self {
        Self {
            attack: ATTACK_MS as u64 * per_second / 1000,
            lead: LEAD_MS as u64 * per_second / 1000,
            hold: HOLD_MS as u64 * per_second / 1000,
            release: RELEASE_MS as u64 * per_second / 1000,
        }
    }

    /// How many frames the input has to be ahead of a decision, at most.
    pub fn lookahead(self) -> u64 {
        (self.attack + self.lead).next_multiple_of(BLOCK) + BLOCK
    }
}

/// Tells speech from silence, a block at a time.
#[derive(Debug, Default)]
pub struct Detector {
    heard: u64,
    /// Of the block being heard.
    energy: f32,
}

impl Detector {
    /// Takes the power of each further frame. A block whose mean is above `threshold` is speech, and
    /// `speech` is told after how many of these frames it ends.
    pub fn listen(&mut self, powers: impl Iterator<Item = f32>, threshold: f32, mut speech: impl FnMut(u64)) {
        for (power, count) in powers.zip(1..) {
            self.energy += power;
            self.heard += 1;
            if self.heard.is_multiple_of(BLOCK) && std::mem::take(&mut self.energy) > threshold * BLOCK as f32 {
                speech(count);
            }
        }
    }
}

/// Speech that still matters, short pauses included, and the envelope round it.
#[derive(Debug)]
pub struct Phrases {
    envelope: Envelope,
    spans: VecDeque<Range<u64>>,
}

impl Phrases {
    pub fn new(envelope: Envelope) -> Self {
        Self { envelope, spans: VecDeque::new() }
    }

    pub fn add(&mut self, speech: Range<u64>) {
        let has_room = self.spans.len() < MAX_PHRASES;
        match self.spans.back_mut() {
            Some(phrase) if speech.start <= phrase.end + self.envelope.hold => phrase.end = phrase.end.max(speech.end),
            _ if has_room => self.spans.push_back(speech),
            _ => {}
        }
    }

    pub fn forget_from(&mut self, time: u64) {
        self.spans.retain(|phrase| phrase.start < time);
        if let Some(phrase) = self.spans.back_mut() {
            phrase.end = phrase.end.min(time);
        }
    }

    /// From 0, the programme at full level, to 1, fully ducked. Phrases that are over by `time` are forgotten.
    pub fn amount(&mut self, time: u64) -> f32 {
        let Envelope { attack, lead, hold, release } = self.envelope;
        while self.spans.front().is_some_and(|phrase| phrase.end + hold + release < time) {
            self.spans.pop_front();
        }
        let ramp = |distance: u64, length: u64| 1.0 - distance as f32 / length.max(1) as f32;
        let near = self.spans.iter().take_while(|phrase| phrase.start <= time + lead + attack);
        let amounts = near.map(|phrase| {
            let down = ramp(phrase.start.saturating_sub(time + lead), attack);
            down.min(ramp(time.saturating_sub(phrase.end + hold), release))
        });
        amounts.fold(0.0, f32::max)
    }
}

/// Both together, for a narration without breaks, whose time is its count of frames.
#[derive(Debug)]
pub struct Ducker {
    detector: Detector,
    phrases: Phrases,
}

impl Ducker {
    pub fn new(envelope: Envelope) -> Self {
        Self { detector: Detector::default(), phrases: Phrases::new(envelope) }
    }

    /// See [`Detector::listen`].
    pub fn listen(&mut self, powers: impl Iterator<Item = f32>, threshold: f32) {
        let before = self.detector.heard;
        self.detector.listen(powers, threshold, |end| self.phrases.add(before + end - BLOCK..before + end));
    }

    /// The first frame for which [`Self::amount`] could still change.
    pub fn decided(&self) -> u64 {
        (self.detector.heard / BLOCK * BLOCK + BLOCK).saturating_sub(self.phrases.envelope.lookahead())
    }

    /// From 0, the programme at full level, to 1, fully ducked. `frame` must not go back.
    pub fn amount(&mut self, frame: u64) -> f32 {
        self.phrases.amount(frame / BLOCK * BLOCK)
    }
}
