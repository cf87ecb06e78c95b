//! The time of each access unit: the last timestamp plus the samples since, so that nothing drifts.

use gst::ClockTime;

use crate::syntax::aac::AudioSpecificConfig;

#[derive(Default)]
pub struct Clock {
    anchor: Option<ClockTime>,
    /// Since the anchor; less than a second of them.
    samples: u64,
    rate: u64,
    /// Frames that gave no output. Their length is known only from the next that does.
    missed_frames: u64,
}

impl Clock {
    /// Takes the timestamp of the frame that comes next, if it has one.
    pub fn set(&mut self, time: Option<ClockTime>) {
        if time.is_some() {
            *self = Self { anchor: time, rate: self.rate, ..Self::default() };
        }
    }

    pub fn is_set(&self) -> bool {
        self.anchor.is_some()
    }

    pub fn miss(&mut self, frames: u64) {
        self.missed_frames += frames;
    }

    /// Begins a frame of so many access units.
    pub fn begin_frame(&mut self, config: &AudioSpecificConfig, units: usize) {
        if self.rate != u64::from(config.rate) {
            self.anchor = self.now();
            self.samples = 0;
            self.rate = config.rate.into();
        }
        let missed = std::mem::take(&mut self.missed_frames);
        self.samples += missed * units as u64 * u64::from(config.frame_length);
    }

    /// The time and duration of the next samples of the frame.
    pub fn advance(&mut self, samples: u64) -> (Option<ClockTime>, ClockTime) {
        if self.samples >= self.rate {
            let seconds = ClockTime::SECOND.checked_mul(self.samples / self.rate);
            self.anchor = self.anchor.zip(seconds).and_then(|(anchor, seconds)| anchor.checked_add(seconds));
            self.samples %= self.rate;
        }
        let start = self.elapsed();
        self.samples += samples;
        (self.anchor.and_then(|anchor| anchor.checked_add(start)), self.elapsed() - start)
    }

    fn elapsed(&self) -> ClockTime {
        ClockTime::from_nseconds((self.samples * ClockTime::SECOND.nseconds()).checked_div(self.rate).unwrap_or(0))
    }

    fn now(&self) -> Option<ClockTime> {
        self.anchor?.checked_add(self.elapsed())
    }
}
