//! What the mixer tells an application about its work.

use gst::ClockTime;

use crate::dsp::{Db, Pan, Steering};

/// The state of the associated service.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum Heard {
    #[default]
    Absent,
    Muted,
    Mixing,
}

#[derive(Debug, Default)]
pub struct Stats {
    pub silent_frames: u64,
    pub dropped_frames: u64,
    pub late_frames: u64,
    pub limited_frames: u64,
    frames: u64,
    mixed_frames: u64,
    controlled_frames: u64,
    losses: u64,
    /// The state, and the fade and pan that are signalled.
    last: Option<(Heard, Option<(Db, Pan)>)>,
}

impl Stats {
    /// Counts frames of output. Returns whether their state, fade or pan differs from the last.
    pub fn count(&mut self, frames: usize, heard: Heard, steering: Option<Steering>) -> bool {
        let signalled = steering.map(|steering| (steering.fade, steering.pan[0]));
        self.frames += frames as u64;
        self.mixed_frames += frames as u64 * u64::from(heard == Heard::Mixing);
        self.controlled_frames += frames as u64 * u64::from(heard != Heard::Absent && signalled.is_some());
        let last = self.last.replace((heard, signalled));
        self.losses += u64::from(signalled.is_none() && matches!(last, Some((_, Some(_)))));
        self.last != last
    }

    pub fn message(&self, running_time: ClockTime) -> gst::Structure {
        let signalled = self.last.and_then(|(_, signalled)| signalled).unwrap_or_default();
        self.describe("receiver-mix", signalled).field("running-time", running_time).build()
    }

    /// The `stats` property, given the fade and pan in force.
    pub fn structure(&self, in_force: (Db, Pan)) -> gst::Structure {
        self.describe("application/x-receivermix-stats", in_force)
            .field("frames", self.frames)
            .field("mixed-frames", self.mixed_frames)
            .field("controlled-frames", self.controlled_frames)
            .field("silent-frames", self.silent_frames)
            .field("dropped-frames", self.dropped_frames)
            .field("late-frames", self.late_frames)
            .field("limited-frames", self.limited_frames)
            .field("losses", self.losses)
            .build()
    }

    fn describe(&self, name: &str, (fade, pan): (Db, Pan)) -> gst::structure::Builder {
        let state = match self.last.unwrap_or_default().0 {
            Heard::Absent => "absent",
            Heard::Muted => "muted",
            Heard::Mixing => "mixing",
        };
        let tenths = |value: f32| (f64::from(value) * 10.0).round() / 10.0 + 0.0;
        gst::Structure::builder(name)
            .field("state", state)
            .field("fade", tenths(fade.0))
            .field("pan", tenths(pan.degrees))
    }
}
