//! Reading tone levels back from decoded audio.

use std::f64::consts::TAU;

pub use gst_audio::AudioChannelPosition as Position;
use gst_audio::{AudioFormat, AudioInfo, AudioLayout};

/// Decoded audio, one vector for each channel.
#[derive(Debug, Default, Clone, PartialEq)]
pub struct Pcm {
    pub rate: u32,
    pub positions: Vec<Position>,
    pub channels: Vec<Vec<f32>>,
}

impl Pcm {
    /// Joins buffers of one format.
    pub fn from_samples(samples: &[gst::Sample]) -> Self {
        let info = AudioInfo::from_caps(samples.first().expect("no audio came out").caps().unwrap()).unwrap();
        let count = info.channels() as usize;
        let mut channels = vec![Vec::new(); count];
        for sample in samples {
            assert_eq!(AudioInfo::from_caps(sample.caps().unwrap()).unwrap(), info, "the format changed");
            let buffer = gst_audio::AudioBufferRef::from_buffer_ref_readable(sample.buffer().unwrap(), &info).unwrap();
            for plane in 0..buffer.n_planes() {
                let values = buffer.plane_data(plane).unwrap().chunks_exact(info.bps() as usize);
                for (index, bytes) in values.enumerate() {
                    let channel =
                        if info.layout() == AudioLayout::Interleaved { index % count } else { plane as usize };
                    channels[channel].push(match info.format() {
                        AudioFormat::F32le => f32::from_le_bytes(bytes.try_into().unwrap()),
                        AudioFormat::S16le => f32::from(i16::from_le_bytes(bytes.try_into().unwrap())) / 32768.0,
                        AudioFormat::S32le => i32::from_le_bytes(bytes.try_into().unwrap()) as f32 / 2147483648.0,
                        other => panic!("cannot measure {other}"),
                    });
                }
            }
        }
        Self { rate: info.rate(), positions: info.positions().unwrap_or_default().to_vec(), channels }
    }

    pub fn frames(&self) -> usize {
        self.channels[0].len()
    }

    pub fn seconds(&self) -> f64 {
        self.frames() as f64 / f64::from(self.rate)
    }

    /// The index of the channel for a speaker.
    #[track_caller]
    pub fn at(&self, position: Position) -> usize {
        let index = self.positions.iter().position(|&other| other == position);
        index.unwrap_or_else(|| panic!("no {position:?} in {:?}", self.positions))
    }

    /// The amplitude of a tone in one channel, between two times in seconds from the first sample.
    pub fn level(&self, channel: usize, hertz: f64, (from, to): (f64, f64)) -> f64 {
        let rate = f64::from(self.rate);
        let samples = &self.channels[channel][(from * rate) as usize..(to * rate) as usize];
        let (mut re, mut im) = (0.0, 0.0);
        for (index, &sample) in samples.iter().enumerate() {
            let hann = 1.0 - (TAU * index as f64 / samples.len() as f64).cos();
            let (sin, cos) = (TAU * hertz * index as f64 / rate).sin_cos();
            re += f64::from(sample) * hann * cos;
            im += f64::from(sample) * hann * sin;
        }
        2.0 * re.hypot(im) / samples.len() as f64
    }
}

pub fn from_db(db: f64) -> f64 {
    10f64.powf(db / 20.0)
}

/// Checks a linear gain to within `tolerance` dB. An expected 0 means below -50 dB.
#[track_caller]
pub fn assert_gain(found: f64, expected: f64, tolerance: f64, what: &str) {
    let good =
        if expected == 0.0 { found < from_db(-50.0) } else { (20.0 * (found / expected).log10()).abs() <= tolerance };
    assert!(good, "{what}: gain {found:.4}, expected {expected:.4}");
}
