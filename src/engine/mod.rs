//! The mix over time: decoded audio with its metadata in, the mix out.
//!
//! The engine has no thread, lock, clock or pad. Its owner pushes buffers and events into it, and
//! calls [`Engine::step`] until that says what is missing. The output depends only on what each
//! input holds, never on the order in which it arrived, so a file always gives the same samples.

mod chunk;
mod ducking;
mod further;
mod input;
mod negotiate;
mod output;
mod resample;
mod settings;
mod stats;
#[cfg(test)]
mod tests;
mod timeline;

pub use chunk::{Format, SECOND, Time, duration_of, frames_in};
pub use ducking::LOOKAHEAD as DUCK_LOOKAHEAD;
pub use further::OwnSettings;
pub use input::{DecoderGains, Input, Role, time_of};
pub use negotiate::{choose_format, choose_layout, template_caps};
pub use output::timestamp_of;
pub use settings::{Settings, properties};

use std::collections::VecDeque;
use std::sync::LazyLock;

use gst::ClockTime;
use gst_audio::AudioInfo;

use crate::dsp::Layout;
use crate::dsp::mixer::Control;
use crate::meta::pair::Change;
use ducking::Ducking;
use further::Further;
use input::Item;
use output::Output;
use stats::Stats;
use timeline::{Opening, SEEK_WINDOW};

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("receivermixengine", gst::DebugColorFlags::empty(), Some("The mix over time"))
});

/// How much of one input the owner holds for the other, when that has a thread of its own.
pub const BACKLOG: Time = 2 * SECOND;

/// What the owner has to do next.
pub enum Step {
    Push(gst::Buffer),
    Event(gst::Event),
    Post(gst::Structure),
    /// Answer with [`Engine::set_output`] or [`Engine::skip_main`].
    Negotiate(Format),
    Wait(Need),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Need {
    Input(Role),
    /// The clock, to reach this running time.
    Clock(ClockTime),
}

#[derive(Debug, Default, Clone, Copy)]
pub struct Pace {
    pub live: bool,
    /// Mix no further than this running time.
    pub due: Option<gst::Signed<ClockTime>>,
    /// Hold the main back until the associated input has caught up.
    pub hold: bool,
    /// The output goes to a player's sink, which keeps time through a long hole by itself.
    pub played: bool,
}

#[derive(Default)]
pub struct Engine {
    main: Input,
    associated: Input,
    stats: Stats,
    output: Option<Output>,
    further: Vec<Further>,
    /// Downstream may now want another format.
    renegotiate: bool,
    segment: gst::FormattedSegment<ClockTime>,
    /// Sticky events that have to wait for the caps.
    before_caps: Vec<gst::Event>,
    outbox: VecDeque<Step>,
    first_gap: Option<Time>,
    opening: Opening,
    ducking: Ducking,
    /// The head of the main has found its place.
    placed: bool,
    /// A new main may repeat what has been mixed already.
    catching_up: bool,
    /// The last frame mixed had associated audio.
    running: bool,
}

impl Engine {
    pub fn input(&self, role: Role) -> &Input {
        match role {
            Role::Main => &self.main,
            Role::Associated => &self.associated,
        }
    }

    pub fn input_mut(&mut self, role: Role) -> &mut Input {
        match role {
            Role::Main => &mut self.main,
            Role::Associated => &mut self.associated,
        }
    }

    /// The time of the next frame to be mixed.
    pub fn now(&self) -> Option<Time> {
        self.output.as_ref()?.now()
    }

    /// Whether there is nothing to do until more of the main comes.
    pub fn is_idle(&self) -> bool {
        self.outbox.is_empty() && self.main.front().is_none()
    }

    /// Drops an input's audio. What describes its stream stays.
    pub fn flush(&mut self, role: Role) {
        self.input_mut(role).flush();
        self.running = false;
        if role == Role::Associated {
            self.ducking = Ducking::default();
        } else {
            self.output = self.output.as_ref().map(Output::afresh);
            for further in &mut self.further {
                further.flush();
            }
            self.opening = Opening::Window(SEEK_WINDOW);
            self.first_gap = None;
            self.placed = false;
            self.catching_up = false;
            self.outbox.retain(|step| matches!(step, Step::Event(event) if input::survives_flush(event)));
        }
    }

    /// Another stream takes over an input.
    pub fn change(&mut self, role: Role, change: Change) {
        gst::debug!(CAT, "Another {role} stream takes over ({change:?}) at {:?} ns", self.now());
        self.input_mut(role).forget_stream();
        if change == Change::Follow {
            if role == Role::Main {
                self.main.push(Item::NewStream);
            }
            return;
        }
        self.input_mut(role).drop_audio();
        let Some(output) = &mut self.output else { return };
        for further in &mut self.further {
            match role {
                Role::Main => further.output.cut_main(),
                Role::Associated => further.output.mixer.cut_associated(),
            }
        }
        if role == Role::Main {
            output.cut_main();
            self.placed = false;
            self.catching_up = true;
        } else {
            output.mixer.cut_associated();
            self.running = false;
            self.ducking.forget_from(output.now().unwrap_or(Time::MIN / 2));
            if change == Change::Switch {
                self.ducking = Ducking::default();
                output.mixer.control = Control::default();
                self.opening = Opening::Window(SEEK_WINDOW);
            }
        }
    }

    pub fn renegotiate(&mut self) {
        self.renegotiate = true;
    }

    pub fn output_format(&self) -> Option<(AudioInfo, Layout)> {
        self.output.as_ref().map(|output| (output.info.clone(), output.layout))
    }

    /// Takes the format that downstream has agreed to for a main of `made_for`.
    pub fn set_output(&mut self, made_for: Format, info: AudioInfo, layout: Layout) {
        self.renegotiate = false;
        self.outbox.extend(self.before_caps.drain(..).map(Step::Event));
        if let Some(output) = self.output.as_mut().filter(|output| output.info == info) {
            output.made_for = made_for;
            return;
        }
        let now = self.now();
        let control = self.output.as_ref().map(|old| old.mixer.control).unwrap_or_default();
        let output = self.output.insert(Output::new(info, layout, made_for, control));
        if let Some(now) = now {
            output.resume_at(now);
        }
    }

    /// Drops the head of the main, for which downstream has no format.
    pub fn skip_main(&mut self) {
        self.main.pop();
    }

    /// The `stats` property.
    pub fn stats(&self) -> gst::Structure {
        self.stats.structure(self.output.as_ref().map(|output| output.mixer.fade_and_pan()).unwrap_or_default())
    }
}
