//! Everything that decides the mix at one moment, and the gains that follow from it.

use super::layout::MAX_CHANNELS;
use super::{Compression, Db, Downmix, Layout, Levels, Limiting, Pan, Steering};
use crate::syntax::eac3::Eac3Metadata;
use crate::syntax::speaker::Half;

/// What to hear of dual mono.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Halves {
    /// The one that is the chosen service, if they are services of their own. Otherwise both.
    Chosen,
    /// As left and right.
    Both,
    One(Half),
}

/// The settings of whoever listens.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Listener {
    pub enabled: bool,
    pub main_gain: Db,
    pub associated_gain: Db,
    pub pan: Option<Pan>,
    pub ignore_fade: bool,
    pub dual_mono: Halves,
    pub target_loudness: Option<Db>,
    pub compression: Compression,
    pub limiting: Limiting,
}

/// A decoded service, apart from its samples.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Source {
    pub layout: Layout,
    /// One channel was coded, however many the decoder made of it.
    pub mono: bool,
    pub dual_mono: bool,
    /// The half of dual mono that is the chosen service.
    pub chosen_half: Option<Half>,
    pub levels: Levels,
    /// `None` while it carries no control data.
    pub steering: Option<Steering>,
}

impl Source {
    /// The channel that the listener has chosen of dual mono.
    fn half(&self, listener: &Listener) -> Option<usize> {
        let half = match listener.dual_mono {
            Halves::Chosen => self.chosen_half?,
            Halves::Both => return None,
            Halves::One(half) => half,
        };
        (self.dual_mono && self.layout.len() == 2).then_some(half as usize)
    }

    /// The gain of each channel for loudness and compression.
    fn level(&self, scene: &Scene, target: Option<Db>, output: &Layout) -> impl Fn(usize) -> Db {
        let listener = &scene.listener;
        let chosen = self.half(listener);
        let half = chosen.unwrap_or(0);
        let loudness = self.levels.loudness(half).or(scene.assumed_loudness());
        let to_target = target.zip(loudness).map(|(to, from)| to - from).unwrap_or_default();
        let to_mono = output.len() == 1 && self.layout.len() > 1;
        let compression = self.levels.compression(listener.compression, listener.target_loudness, to_mono, half);
        // Each half of dual mono has its own gain, whichever speaker it goes to.
        move |channel| to_target + compression[chosen.unwrap_or(channel)]
    }
}

/// For each input channel, its factor in each output channel.
pub type Matrix = Vec<[f32; MAX_CHANNELS]>;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Scene {
    pub main: Source,
    pub associated: Option<Source>,
    /// The last control values, and how far they are in force, from 0 to 1.
    pub steering: Steering,
    pub presence: f32,
    /// The last that the associated service has signalled.
    pub associated_loudness: Option<Db>,
    /// The mixer's own fade, for a service that sends none.
    pub duck: Db,
    pub listener: Listener,
}

impl Scene {
    /// A service that signals no loudness is taken to be as loud as the other, so the balance holds.
    fn assumed_loudness(&self) -> Option<Db> {
        self.main.levels.signalled_loudness(self.main.half(&self.listener).unwrap_or(0)).or(self.associated_loudness)
    }

    /// The main's loudness in the mix, and its downmix levels. The fade and the listener's gains do
    /// not count, or a receiver would undo them.
    pub fn ac3_metadata(&self) -> Eac3Metadata {
        let own = self.main.levels.loudness(self.main.half(&self.listener).unwrap_or(0)).or(self.assumed_loudness());
        let loudness = own.map(|own| self.listener.target_loudness.unwrap_or(own));
        let dialnorm = loudness.map(|loudness| (-loudness.0).round().clamp(1.0, 31.0) as u8);
        Eac3Metadata { dialnorm, ..self.main.levels.ac3_downmix(&self.main.layout.by_role()) }
    }

    /// How far the control values act on the main.
    pub fn fade_part(&self) -> f32 {
        if self.listener.enabled && !self.listener.ignore_fade { self.presence } else { 0.0 }
    }

    /// The part of the main's gain that is due to `duck-depth`.
    pub fn ducked(&self) -> Db {
        if self.listener.enabled && !self.listener.ignore_fade { self.duck } else { Db::default() }
    }

    pub fn pan(&self, half: usize) -> Pan {
        self.listener.pan.unwrap_or(self.steering.pan[half].part(self.presence))
    }

    /// The main's channel gains come first, then its downmix.
    pub fn main_gains(&self, output: &Layout, matrix: &mut Matrix) {
        let (main, listener) = (&self.main, &self.listener);
        let (from, to) = (main.layout.by_role(), output.by_role());
        let level = main.level(self, listener.target_loudness, output);
        let half = main.half(listener);
        let own = main.steering.map(|steering| steering.own[half.unwrap_or(0)]).unwrap_or_default();
        let to_stereo = to.len() <= 2 && from.len() > 2;
        let downmix = main.levels.downmix(&from, &to);

        matrix.clear();
        matrix.resize(from.len(), [0.0; MAX_CHANNELS]);
        for (channel, &speaker) in from.iter().enumerate() {
            let directed = self.steering.downmix_gain().filter(|_| to_stereo);
            let steered = (directed.unwrap_or_else(|| self.steering.gain(channel, &from)) + own).part(self.fade_part());
            let factor = (steered + self.ducked() + level(channel) + listener.main_gain).factor();
            let weights = downmix.weights(speaker, &from, &to);
            for (sum, weight) in matrix[half.unwrap_or(channel)].iter_mut().zip(weights) {
                *sum += weight * factor;
            }
        }
    }

    pub fn associated_gains(&self, output: &Layout, matrix: &mut Matrix) {
        matrix.clear();
        let (Some(associated), listener) = (&self.associated, &self.listener) else { return };
        let (from, to) = (associated.layout.by_role(), output.by_role());
        let main_loudness = self.main.levels.loudness(self.main.half(listener).unwrap_or(0));
        let level = associated.level(self, listener.target_loudness.or(main_loudness), output);
        let mono = associated.half(listener).or((associated.mono || from.len() == 1).then_some(0));
        let own = associated.steering.map(|steering| steering.own[mono.unwrap_or(0)]).unwrap_or_default();
        // The global gains keep the main's loudness, and are not meant for another service.
        let downmix = Downmix { gain_to_5_1: 1.0, gain_to_stereo: 1.0, ..self.main.levels.downmix(&from, &to) };

        matrix.extend(from.iter().enumerate().map(|(channel, &speaker)| {
            let by_main = self.main.steering.map(|steering| steering.gain(channel, &from)).unwrap_or_default();
            let gain = own + by_main + level(channel) + listener.associated_gain;
            let factor = if listener.enabled { gain.factor() } else { 0.0 };
            let weights = match mono {
                Some(half) if half == channel => self.pan(half).weights(&to),
                Some(_) => [0.0; MAX_CHANNELS],
                None => downmix.weights(speaker, &from, &to),
            };
            weights.map(|weight| weight * factor)
        }));
    }
}
