//! How far to turn a programme down under a narration, decided with a look ahead.

use std::collections::VecDeque;
use std::ops::Range;

/// The frames whose level is measured together. It divides the frame of every AAC and Layer II
/// encoder, so a fade that changes only between blocks changes exactly at an access unit.
pub const BLOCK: u64 = 128;

/// Times are in frames.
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

#[derive(Debug)]
pub struct Ducker {
    envelope: Envelope,
    heard: u64,
    /// Of the block being heard.
    energy: f32,
    /// Speech that still matters, short pauses included.
    phrases: VecDeque<Range<u64>>,
}

impl Envelope {
    /// How far the input has to be ahead of a decision, at most.
    pub fn lookahead(self) -> u64 {
        (self.attack + self.lead).next_multiple_of(BLOCK) + BLOCK
    }
}

impl Ducker {
    pub fn new(envelope: Envelope) -> Self {
        Self { envelope, heard: 0, energy: 0.0, phrases: VecDeque::new() }
    }

    /// Takes the power of each further frame. A block whose mean is above `threshold` is speech.
    pub fn listen(&mut self, powers: impl Iterator<Item = f32>, threshold: f32) {
        for power in powers {
            self.energy += power;
            self.heard += 1;
            if self.heard.is_multiple_of(BLOCK) && std::mem::take(&mut self.energy) > threshold * BLOCK as f32 {
                let start = self.heard - BLOCK;
                match self.phrases.back_mut() {
                    Some(phrase) if start <= phrase.end + self.envelope.hold => phrase.end = self.heard,
                    _ => self.phrases.push_back(start..self.heard),
                }
            }
        }
    }

    /// The first frame for which [`Self::amount`] could still change.
    pub fn decided(&self) -> u64 {
        (self.heard / BLOCK * BLOCK + BLOCK).saturating_sub(self.envelope.lookahead())
    }

    /// From 0, the programme at full level, to 1, fully ducked. `frame` must not go back.
    pub fn amount(&mut self, frame: u64) -> f32 {
        let Envelope { attack, lead, hold, release } = self.envelope;
        let frame = frame / BLOCK * BLOCK;
        while self.phrases.front().is_some_and(|phrase| phrase.end + hold + release < frame) {
            self.phrases.pop_front();
        }
        let ramp = |distance: u64, length: u64| 1.0 - distance as f32 / length.max(1) as f32;
        let near = self.phrases.iter().take_while(|phrase| phrase.start <= frame + lead + attack);
        let amounts = near.map(|phrase| {
            let down = ramp(phrase.start.saturating_sub(frame + lead), attack);
            down.min(ramp(frame.saturating_sub(phrase.end + hold), release))
        });
        amounts.fold(0.0, f32::max)
    }
}
