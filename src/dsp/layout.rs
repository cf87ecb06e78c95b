//! The speakers of a signal's channels.

use crate::syntax::speaker::Speaker::{self, *};

pub const MAX_CHANNELS: usize = 16;

/// Speakers in channel order. Mono is the centre.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    speakers: [Speaker; MAX_CHANNELS],
    len: usize,
}

impl Layout {
    pub fn new(given: &[Speaker]) -> Self {
        let mut speakers = [FrontCenter; MAX_CHANNELS];
        for (slot, &speaker) in speakers.iter_mut().zip(given) {
            *slot = speaker;
        }
        Self { speakers, len: given.len().clamp(1, MAX_CHANNELS) }
    }

    /// What a signal of this many channels most likely is.
    pub fn usual(channels: usize) -> Self {
        match channels {
            ..=1 => Self::new(&[FrontCenter]),
            4 => Self::new(&[FrontLeft, FrontRight, RearLeft, RearRight]),
            5 => Self::new(&[FrontLeft, FrontRight, FrontCenter, RearLeft, RearRight]),
            7 => Self::new(&Speaker::from_mask(0x13F)),
            8 => Self::new(&Speaker::from_mask(0xC3F)),
            _ => Self::new(&Speaker::ALL[..channels.min(MAX_CHANNELS)]),
        }
    }

    /// The same speakers in the order of a channel mask.
    pub fn sorted(mut self) -> Self {
        self.speakers[..self.len].sort();
        self
    }

    /// With the surround pair always at the sides. Decoders call that of 5.1 side or rear as they
    /// please; only in 7.1 are the rear speakers a pair of their own.
    pub fn by_role(mut self) -> Self {
        let has_sides = self.contains(&SideLeft);
        let surround = if self.contains(&SurroundLeft) { [SurroundLeft, SurroundRight] } else { [RearLeft, RearRight] };
        for speaker in &mut self.speakers[..if has_sides { 0 } else { self.len }] {
            if let Some(side) = surround.iter().position(|other| other == speaker) {
                *speaker = [SideLeft, SideRight][side];
            }
        }
        self
    }

    /// What else the channel that a decoder gives as `speaker` may have been coded as: the one surround
    /// pair is side or rear, and mono may have been doubled.
    pub fn other_name(&self, speaker: Speaker) -> Speaker {
        let other = match speaker {
            SideLeft => RearLeft,
            SideRight => RearRight,
            RearLeft => SideLeft,
            RearRight => SideRight,
            FrontLeft | FrontRight => FrontCenter,
            _ => speaker,
        };
        if self.contains(&other) { speaker } else { other }
    }

    pub fn index(&self, speaker: Speaker) -> Option<usize> {
        self.iter().position(|&other| other == speaker)
    }
}

impl std::ops::Deref for Layout {
    type Target = [Speaker];

    fn deref(&self) -> &[Speaker] {
        &self.speakers[..self.len]
    }
}
