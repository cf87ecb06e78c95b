//! What reached the audio sink, as the tones in each 20 ms of its left channel.

use std::fmt;

use serde_json::{Value, json};

use super::{Outcome, ensure};
use crate::common::audio::{Pcm, from_db};
use crate::common::ffmpeg::AMPLITUDE;
use crate::common::mixing::HALF_POWER;

/// The left tones of the main and of a second programme, and those of a description and of a commentary.
pub const TONES: [f64; 4] = [400.0, 800.0, 2000.0, 3000.0];
/// The fade byte 40.
pub const FADED: f64 = 0.2512;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Sound {
    /// The gain of each of [`TONES`].
    Tones([f64; 4]),
    Ac3,
    OtherCoded,
}

impl Sound {
    pub const MAIN: Self = Self::Tones([1.0, 0.0, 0.0, 0.0]);
    /// A second language, or a description mixed by the broadcaster.
    pub const SECOND: Self = Self::Tones([0.0, 1.0, 0.0, 0.0]);
    pub const NARRATION_ALONE: Self = Self::Tones([0.0, 0.0, 1.0, 0.0]);
    pub const MIX: Self = Self::mix(FADED, HALF_POWER);
    pub const COMMENTARY_MIX: Self = Self::Tones([FADED, 0.0, 0.0, HALF_POWER]);

    pub const fn mix(main: f64, narration: f64) -> Self {
        Self::Tones([main, 0.0, narration, 0.0])
    }

    pub fn is_silence(self) -> bool {
        self.is(Self::Tones([0.0; 4]))
    }

    /// Within 1 dB. A tone that should be absent has to be 30 dB down.
    fn is(self, expected: Self) -> bool {
        let (Self::Tones(found), Self::Tones(expected)) = (self, expected) else { return self == expected };
        found.into_iter().zip(expected).all(|(found, expected)| {
            if expected == 0.0 { found < from_db(-30.0) } else { (20.0 * (found / expected).log10()).abs() < 1.0 }
        })
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Block {
    pub time: f64,
    pub seconds: f64,
    pub running_time: f64,
    pub sound: Sound,
}

impl Block {
    pub const SECONDS: f64 = 0.02;

    /// Measures one block of 48 kHz samples.
    pub fn tones(samples: &[f32]) -> Sound {
        // Every tone is below 4 kHz, so a sixth of the samples will do.
        let channels = vec![samples.iter().step_by(6).copied().collect()];
        let pcm = Pcm { rate: 8000, positions: Vec::new(), channels };
        Sound::Tones(TONES.map(|hertz| pcm.level(0, hertz, (0.0, Self::SECONDS)) / AMPLITUDE))
    }

    pub fn to_json(self) -> Value {
        let sound = match self.sound {
            Sound::Tones(gains) => json!(gains),
            coded => json!(coded == Sound::Ac3),
        };
        json!([self.time, self.seconds, self.running_time, sound])
    }

    pub fn from_json(fields: &Value) -> Self {
        let [time, seconds, running_time] = [0, 1, 2].map(|index| fields[index].as_f64().unwrap());
        let sound = match &fields[3] {
            Value::Bool(true) => Sound::Ac3,
            Value::Bool(false) => Sound::OtherCoded,
            gains => Sound::Tones(serde_json::from_value(gains.clone()).unwrap()),
        };
        Self { time, seconds, running_time, sound }
    }
}

pub struct Heard(pub Vec<Block>);

impl Heard {
    /// How much was heard, silence aside.
    pub fn seconds(&self) -> f64 {
        self.0.iter().filter(|block| !block.sound.is_silence()).map(|block| block.seconds).sum()
    }

    pub fn seconds_of(&self, sound: Sound) -> f64 {
        self.0.iter().filter(|block| block.sound.is(sound)).map(|block| block.seconds).sum()
    }

    /// This sound and no other is heard between two times, with neither a hole nor a repeat.
    pub fn expect(&self, sound: Sound, from: f64, to: f64) -> Outcome {
        let within = Self(self.0.iter().filter(|block| (from..to).contains(&block.time)).copied().collect());
        let whole = (within.seconds() - (to - from)).abs() < 3.0 * Block::SECONDS;
        ensure!(
            whole && within.0.iter().all(|block| block.sound.is(sound)),
            "no {sound:?} from {from} to {to} s: {self}"
        );
        Ok(())
    }

    /// For live sound, in which load can make holes.
    pub fn expect_mostly(&self, sound: Sound) -> Outcome {
        ensure!(self.seconds_of(sound) > self.seconds() / 2.0, "little of {sound:?}: {self}");
        Ok(())
    }

    pub fn expect_no_narration(&self) -> Outcome {
        // The edges of a tone spill into the others.
        let narrated =
            |block: &Block| matches!(block.sound, Sound::Tones([.., first, second]) if first.max(second) > 0.3);
        ensure!(!self.0.iter().any(narrated), "a narration is heard unasked: {self}");
        Ok(())
    }
}

/// The stretches of steady sound, leaving out single blocks.
impl fmt::Display for Heard {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rounded = |sound| match sound {
            Sound::Tones(gains) => Sound::Tones(gains.map(|gain| if gain < from_db(-30.0) { 0.0 } else { gain })),
            coded => coded,
        };
        let steady = |a: &Block, b: &Block| (b.time - a.time - a.seconds).abs() < 0.01 && b.sound.is(rounded(a.sound));
        write!(out, "{:.2} s of sound", self.seconds())?;
        for stretch in self.0.chunk_by(steady).filter(|stretch| stretch.len() > 1).take(20) {
            let (first, last) = (stretch[0], stretch[stretch.len() - 1]);
            write!(out, ", {:.2}-{:.2} {:.2?}", first.time, last.time + last.seconds, rounded(last.sound))?;
        }
        Ok(())
    }
}
