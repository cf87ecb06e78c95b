//! A look-ahead limiter with one gain for all channels (ATSC A/53 Part 6 8.2.2).

use super::kernel;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Limiting {
    On,
    /// The limiter only lets go of the gain that it has.
    Off,
}

#[derive(Debug)]
pub struct Limiter {
    lookahead: usize,
    hold: usize,
    release: f32,
    gain: f32,
    held_for: usize,
    /// No frame from this one on is overloaded.
    suspect: usize,
    /// Scratch space: the highest gain that each frame allows.
    ceiling: Vec<f32>,
}

impl Limiter {
    pub fn new(rate: u32, lookahead: usize) -> Self {
        // The hold outlasts a period of the lowest bass, which would otherwise be distorted.
        let (hold, release) = (rate as usize / 20, 1.0 / (0.08 * rate as f32).max(1.0));
        Self { lookahead, hold, release, gain: 1.0, held_for: 0, suspect: 0, ceiling: Vec::new() }
    }

    /// The first `frames` may hold an overload. It looks for one only where it has been told so.
    pub fn suspect(&mut self, frames: usize) {
        self.suspect = self.suspect.max(frames);
    }

    /// Limits the first `frames` of `known` frames, and returns how many it turned down.
    pub fn process(&mut self, planes: &mut [&mut [f32]], frames: usize, known: usize, limiting: Limiting) -> usize {
        let enabled = limiting == Limiting::On;
        let overloaded = enabled && self.suspect > 0 && planes.iter().any(|plane| kernel::overloads(&plane[..known]));
        self.suspect = self.suspect.saturating_sub(frames);
        if !overloaded && self.gain == 1.0 {
            return 0;
        }
        self.ceiling.clear();
        self.ceiling.resize(known, 1.0);
        if overloaded {
            self.find_ceiling(planes);
        }
        for allowed in &mut self.ceiling[..frames] {
            let needed = *allowed < (self.gain * 1.01).min(1.0);
            self.held_for = if needed { 0 } else { self.held_for.saturating_add(1) };
            if self.held_for > self.hold {
                // Aiming a little above unity makes the release end.
                self.gain += (1.01 - self.gain) * self.release;
            }
            self.gain = self.gain.min(*allowed);
            *allowed = self.gain;
        }
        let limit = if enabled { 1.0 } else { f32::INFINITY };
        for plane in planes {
            for (x, gain) in plane[..frames].iter_mut().zip(&self.ceiling) {
                *x = (*x * gain).clamp(-limit, limit);
            }
        }
        self.ceiling[..frames].iter().filter(|&&gain| gain < 1.0).count()
    }

    fn find_ceiling(&mut self, planes: &mut [&mut [f32]]) {
        for plane in planes {
            for (sample, peak) in plane.iter_mut().zip(&mut self.ceiling) {
                *sample = if sample.is_finite() { *sample } else { 0.0 };
                *peak = peak.max(sample.abs());
            }
        }
        // Backwards, so that the gain comes down in a straight line before each peak.
        let (mut line, mut slope) = (1f32, 0.0);
        for peak in self.ceiling.iter_mut().rev() {
            line = (line + slope).min(1.0);
            if 1.0 / *peak < line {
                line = 1.0 / *peak;
                slope = ((1.0 - line) / self.lookahead as f32).max(f32::EPSILON);
            }
            *peak = line;
        }
    }
}
