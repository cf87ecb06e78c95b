//! Mixing blocks of samples, with every change of gain smoothed.

use super::kernel::{self, Term};
use super::layout::MAX_CHANNELS;
use super::limiter::Limiter;
use super::scene::{Matrix, Scene};
use super::{Db, Layout, Limiting, Listener, Pan, Source, Steering};
use crate::syntax::eac3::Eac3Metadata;

/// How far the limiter looks ahead, in milliseconds. Splices are faded over the same time.
pub const LOOKAHEAD_MS: u32 = 4;
/// The most frames that [`Mixer::mix`] takes between two calls of [`Mixer::take`].
pub const MAX_FRAMES: usize = 2048;

pub type Planes<'a> = [&'a [f32]; MAX_CHANNELS];

/// The frames over which a change of gain is spread, unless the access unit is shorter.
pub fn longest_smoothing(rate: u32) -> usize {
    rate as usize * 1024 / 48_000
}

/// Samples of a service from one access unit.
pub struct Block<'a> {
    pub source: &'a Source,
    pub planes: Planes<'a>,
    /// The length of the whole access unit.
    pub unit_frames: usize,
}

/// The control values in force. It outlives a change of format, so that a fade holds through one.
#[derive(Debug, Default, Clone, Copy)]
pub struct Control {
    steering: Steering,
    presence: f32,
    /// It holds while the associated service pauses, or a main that goes by it would change its level.
    associated_loudness: Option<Db>,
    /// The mixer's own fade, for a service that sends none.
    pub duck: Db,
}

impl Control {
    /// Values that hold at once, without the ramp of a returning service.
    pub fn at_once(associated: &Source) -> Self {
        Self {
            steering: associated.steering.unwrap_or_default(),
            presence: f32::from(associated.steering.is_some()),
            associated_loudness: associated.levels.signalled_loudness(0),
            duck: Db::default(),
        }
    }
}

/// A matrix on its way to a target.
#[derive(Debug, Default)]
struct Gains {
    now: Matrix,
    target: Matrix,
    frames_left: usize,
}

impl Gains {
    fn terms<'a>(&self, output: usize, planes: &Planes<'a>, from: usize) -> impl Iterator<Item = Term<'a>> {
        let per_frame = if self.frames_left > 0 { 1.0 / self.frames_left as f32 } else { 0.0 };
        let rows = self.now.iter().zip(&self.target).zip(planes.iter().copied());
        rows.filter(move |((now, target), _)| now[output] != 0.0 || target[output] != 0.0).map(
            move |((now, target), plane)| Term {
                samples: &plane[from..],
                gain: now[output],
                step: (target[output] - now[output]) * per_frame,
            },
        )
    }

    fn advance(&mut self, frames: usize) {
        if self.frames_left > frames {
            let part = frames as f32 / self.frames_left as f32;
            let pairs = self.now.as_flattened_mut().iter_mut().zip(self.target.as_flattened());
            for (now, target) in pairs {
                *now += (target - *now) * part;
            }
            self.frames_left -= frames;
        } else if self.frames_left > 0 {
            self.arrive();
        }
    }

    /// Takes `target` if it is new, and leaves the old one in its place.
    fn head_for(&mut self, target: &mut Matrix, frames: usize) {
        if *target != self.target {
            std::mem::swap(target, &mut self.target);
            self.frames_left = frames;
        }
    }

    fn arrive(&mut self) {
        self.now.clone_from(&self.target);
        self.frames_left = 0;
    }

    fn rise_from_silence(&mut self, frames: usize) {
        self.now.clear();
        self.now.resize(self.target.len(), [0.0; MAX_CHANNELS]);
        self.frames_left = frames;
    }
}

#[derive(Debug)]
pub struct Mixer {
    pub control: Control,
    output: Layout,
    rate: u32,
    lookahead: usize,
    scene: Option<Scene>,
    main: Gains,
    associated: Gains,
    /// Scratch space for the next target.
    wanted: Matrix,
    /// The main was cut, and its successor has to fade in.
    main_cut: bool,
    /// The mixed frames that have not been taken, a plane every `stride` values.
    mixed: Vec<f32>,
    stride: usize,
    held: usize,
    /// The last `lookahead` frames of each associated channel.
    recent: Vec<f32>,
    limiter: Limiter,
}

impl Mixer {
    pub fn new(output: Layout, rate: u32, control: Control) -> Self {
        let lookahead = (rate * LOOKAHEAD_MS / 1000).max(1) as usize;
        let stride = (lookahead + MAX_FRAMES).next_multiple_of(16);
        Self {
            control,
            output,
            rate,
            lookahead,
            scene: None,
            main: Gains::default(),
            associated: Gains::default(),
            wanted: Matrix::new(),
            main_cut: false,
            mixed: vec![0.0; stride * output.len()],
            stride,
            held: 0,
            recent: vec![0.0; lookahead * MAX_CHANNELS],
            limiter: Limiter::new(rate, lookahead),
        }
    }

    /// Frames that are mixed and not yet taken.
    pub fn held(&self) -> usize {
        self.held
    }

    /// Frames that the limiter has seen far enough beyond.
    pub fn ready(&self) -> usize {
        self.held.saturating_sub(self.lookahead)
    }

    /// The fade and pan in force.
    pub fn fade_and_pan(&self) -> (Db, Pan) {
        self.scene
            .map(|scene| (scene.steering.fade.part(scene.fade_part()) + scene.ducked(), scene.pan(0)))
            .unwrap_or_default()
    }

    /// What AC-3 has to say of the frames last mixed.
    pub fn ac3_metadata(&self) -> Option<Eac3Metadata> {
        self.scene.as_ref().map(Scene::ac3_metadata)
    }

    /// `steering` is `None` on loss, when the last values fade away (SCTE 193-2 7.6).
    pub fn mix(
        &mut self,
        frames: usize,
        main: &Block,
        associated: Option<&Block>,
        steering: Option<Steering>,
        listener: &Listener,
    ) {
        let unit = associated.unwrap_or(main).unit_frames;
        let smoothing = unit.min(longest_smoothing(self.rate)).max(self.lookahead);
        self.control.steering = steering.unwrap_or(self.control.steering);
        let signalled = associated.and_then(|block| block.source.levels.signalled_loudness(0));
        self.control.associated_loudness = signalled.or(self.control.associated_loudness);
        let goal = f32::from(steering.is_some());
        let mut done = 0;
        while done < frames {
            let mut count = frames - done;
            if self.control.presence != goal {
                count = count.min(smoothing);
                let step = count as f32 / self.rate as f32;
                self.control.presence += (goal - self.control.presence).clamp(-step, step);
            }
            let Control { steering, presence, associated_loudness, duck } = self.control;
            let associated_source = associated.map(|block| *block.source);
            let scene = Scene {
                main: *main.source,
                associated: associated_source,
                steering,
                presence,
                associated_loudness,
                duck,
                listener: *listener,
            };
            if self.scene != Some(scene) {
                self.retarget(scene, smoothing);
            }
            let end = done + count;
            while done < end {
                let ramps = [self.main.frames_left, self.associated.frames_left];
                let count = ramps.into_iter().filter(|&left| left > 0).fold(end - done, usize::min);
                self.sum(&main.planes, associated.map_or(&main.planes, |block| &block.planes), done, count);
                done += count;
            }
        }
        if let Some(block) = associated {
            let fresh = frames.min(self.lookahead);
            for (recent, plane) in
                self.recent.chunks_mut(self.lookahead).zip(&block.planes[..block.source.layout.len()])
            {
                recent.copy_within(fresh.., 0);
                recent[self.lookahead - fresh..].copy_from_slice(&plane[frames - fresh..frames]);
            }
        }
    }

    fn retarget(&mut self, scene: Scene, smoothing: usize) {
        let before = self.scene;
        let layout = |scene: &Scene| scene.associated.map(|source| source.layout);
        let replaced = before.is_some_and(|before| layout(&before) != layout(&scene));
        if replaced {
            self.cut_associated();
        }
        self.scene = Some(scene);
        scene.main_gains(&self.output, &mut self.wanted);
        self.main.head_for(&mut self.wanted, smoothing);
        scene.associated_gains(&self.output, &mut self.wanted);
        self.associated.head_for(&mut self.wanted, smoothing);
        if self.main_cut {
            self.main.rise_from_silence(self.lookahead);
        } else if before.is_none_or(|before| before.main.layout != scene.main.layout) {
            self.main.arrive();
        }
        if std::mem::take(&mut self.main_cut) || replaced {
            self.associated.rise_from_silence(self.lookahead);
        } else if before.is_none() {
            self.associated.arrive();
        }
    }

    fn sum(&mut self, main: &Planes, associated: &Planes, from: usize, frames: usize) {
        let mut terms = [Term::default(); 2 * MAX_CHANNELS];
        for (output, plane) in self.mixed.chunks_mut(self.stride).enumerate() {
            let all = self.main.terms(output, main, from).chain(self.associated.terms(output, associated, from));
            let mut count = 0;
            for term in all {
                terms[count] = term;
                count += 1;
            }
            if kernel::sum(&mut plane[self.held..self.held + frames], &terms[..count]) {
                self.limiter.suspect(self.held + frames);
            }
        }
        self.main.advance(frames);
        self.associated.advance(frames);
        self.held += frames;
    }

    /// The frames still held back that a splice can fade, and the weight of each, rising to 1.
    fn tail(&self) -> impl Iterator<Item = (usize, f32)> + Clone + use<> {
        let (start, len) = (self.ready(), self.held - self.ready());
        (0..len).map(move |index| (start + index, (index + 1) as f32 / len as f32))
    }

    /// The associated service ends here. It is faded out of the frames that are still held back.
    pub fn cut_associated(&mut self) {
        let tail = self.tail();
        let skipped = self.lookahead - (self.held - self.ready());
        for (gains, recent) in self.associated.now.iter().zip(self.recent.chunks(self.lookahead)) {
            for (plane, gain) in self.mixed.chunks_mut(self.stride).zip(gains).filter(|(_, gain)| **gain != 0.0) {
                for ((at, part), sample) in tail.clone().zip(&recent[skipped..]) {
                    plane[at] -= sample * gain * part;
                }
            }
        }
        self.limiter.suspect(self.held);
        self.recent.fill(0.0);
        self.associated = Gains::default();
        if let Some(scene) = &mut self.scene {
            scene.associated = None;
        }
    }

    /// Another main follows. The mix dips through silence.
    pub fn cut_main(&mut self) {
        let tail = self.tail();
        for plane in self.mixed.chunks_mut(self.stride) {
            for (at, part) in tail.clone() {
                plane[at] *= 1.0 - part;
            }
        }
        self.main_cut |= self.scene.take().is_some();
    }

    /// Passes the first `frames` to `write`, and returns how many of them the limiter turned down.
    pub fn take(&mut self, frames: usize, limiting: Limiting, write: impl FnOnce(&[&[f32]])) -> usize {
        let mut all = self.mixed.chunks_mut(self.stride);
        let mut planes: [&mut [f32]; MAX_CHANNELS] = std::array::from_fn(|_| all.next().unwrap_or_default());
        let planes = &mut planes[..self.output.len()];
        let limited = self.limiter.process(planes, frames, self.held, limiting);
        let finished: Planes =
            std::array::from_fn(|channel| planes.get(channel).map_or(&[][..], |plane| &plane[..frames]));
        write(&finished[..planes.len()]);
        for plane in planes {
            plane.copy_within(frames..self.held, 0);
        }
        self.held -= frames;
        limited
    }
}
