//! Further outputs: the same frames, mixed for another layout and another listener.
//!
//! They have no time line. Each takes its rate, its place in time and its control values from the
//! first output, so it cannot drift from that and can join at any frame.

use gst::ClockTime;
use gst_audio::AudioInfo;

use super::chunk::{Chunk, Format};
use super::output::Output;
use super::timeline::Take;
use super::{Engine, Settings};
use crate::dsp::mixer::Control;
use crate::dsp::{Layout, Limiting, Listener, Steering};
use crate::meta::BufferMeta;

/// The settings that each further output has for itself.
#[derive(Debug, Clone, Copy)]
pub struct OwnSettings(Listener);

impl OwnSettings {
    /// The properties that stand for them.
    pub const NAMES: [&str; 3] = ["enabled", "associated-gain", "main-gain"];

    pub fn of(settings: &Settings) -> Self {
        Self(settings.listener())
    }

    fn over(self, shared: &Listener) -> Listener {
        let Listener { enabled, main_gain, associated_gain, .. } = self.0;
        Listener { enabled, main_gain, associated_gain, ..*shared }
    }
}

pub struct Further {
    /// The owner's name for it.
    pub id: u64,
    pub own: OwnSettings,
    /// Each buffer gets the values for the bsi() of AC-3, as meta.
    pub for_ac3: bool,
    /// The buffers that the owner has yet to push.
    pub mixed: Vec<gst::Buffer>,
    pub(super) output: Output,
}

impl Further {
    /// `control` is what the first output has before it mixes the same frames.
    pub(super) fn mix(
        &mut self,
        frames: usize,
        (main, associated): (&Chunk, Option<&Chunk>),
        (control, steering): (Control, Option<Steering>),
        shared: &Listener,
    ) {
        let mixer = &mut self.output.mixer;
        mixer.control = control;
        mixer.mix(frames, &main.block(), associated.map(Chunk::block).as_ref(), steering, &self.own.over(shared));
        self.output.advance(main, frames);
    }

    /// Call it before the frames of `first` are taken.
    pub(super) fn take(
        &mut self,
        take: Take,
        first: &Output,
        limiting: Limiting,
        segment: &gst::FormattedSegment<ClockTime>,
    ) {
        let frames = take.frames_of(&self.output.mixer);
        self.output.follow(first);
        if frames == 0 {
            return;
        }
        let (mut buffer, _) = self.output.take(frames, limiting, segment, None);
        if self.for_ac3
            && let Some(metadata) = self.output.mixer.ac3_metadata()
        {
            metadata.add_to(buffer.make_mut());
        }
        self.mixed.push(buffer);
    }

    pub(super) fn flush(&mut self) {
        self.mixed.clear();
        self.output = self.output.afresh();
    }
}

impl Engine {
    /// What further outputs have to be negotiated for: the main's format, at the first output's rate.
    pub fn further_format(&self) -> Option<Format> {
        self.output.as_ref().map(|first| Format { rate: first.rate(), ..first.made_for })
    }

    pub fn further_mut(&mut self, id: u64) -> Option<&mut Further> {
        self.further.iter_mut().find(|further| further.id == id)
    }

    /// Starts an output, or gives it a format for [`Self::further_format`]. All that it has mixed
    /// in another format is then in `mixed`.
    pub fn set_further(
        &mut self,
        id: u64,
        info: AudioInfo,
        layout: Layout,
        settings: &Settings,
    ) -> Option<&mut Further> {
        let first = self.output.as_ref()?;
        let new = |info| Output::new(info, layout, first.made_for, first.mixer.control);
        let Some(index) = self.further.iter().position(|further| further.id == id) else {
            let own = OwnSettings::of(settings);
            self.further.push(Further { id, own, for_ac3: false, mixed: Vec::new(), output: new(info) });
            return self.further.last_mut();
        };
        let further = &mut self.further[index];
        if further.output.info != info {
            further.take(Take::All, first, settings.listener().limiting, &self.segment);
            further.output = new(info);
            // No sample is missing, so this is no discontinuity.
            further.output.resume_at(0);
        }
        Some(further)
    }

    pub fn remove_further(&mut self, id: u64) {
        self.further.retain(|further| further.id != id);
    }
}
