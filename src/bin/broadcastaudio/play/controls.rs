//! What each key does. Each answers with a line of words, for a screen reader to speak.

use gst::prelude::*;

use super::keyboard::Key;
use crate::support::format::Format;
use crate::support::input::Input;
use crate::support::mixer::associated_service;
use crate::support::{console, elements, properties, services};

pub const HELP: &str = "Keys: D description on or off, up and down or + and - its level, L language, space pause, \
                        left and right 10 seconds back or on, T time, H help, Q quit.";
const LEVEL_STEP_DB: f64 = 2.0;
const SEEK_STEP: gst::ClockTime = gst::ClockTime::from_seconds(10);

pub struct Controls {
    pipeline: gst::Pipeline,
    mixer: gst::Element,
    is_live: bool,
    is_adaptive: bool,
    is_paused: bool,
    /// The `associated-service` that D turns on.
    service: String,
    /// The latest `audio-services` message.
    services: Option<gst::Structure>,
    /// Where a seek that is under way will land.
    seeking_to: Option<gst::ClockTime>,
    /// That seek has yet to be sent, once the one before it has landed.
    owes_seek: bool,
}

impl Controls {
    pub fn new(pipeline: &gst::Pipeline, mixer: &gst::Element, input: &Input, format: Format) -> Self {
        Self {
            pipeline: pipeline.clone(),
            mixer: mixer.clone(),
            is_live: input.is_live(),
            is_adaptive: format.is_adaptive(),
            is_paused: false,
            service: associated_service(mixer).unwrap_or("visually-impaired".into()),
            services: None,
            seeking_to: None,
            owes_seek: false,
        }
    }

    /// Returns a line when what is playing has changed.
    pub fn follow(&mut self, message: &gst::Message) -> Option<String> {
        if message.type_() == gst::MessageType::AsyncDone
            && let Some(target) = self.seeking_to
        {
            let is_seeking_again = self.owes_seek && self.send_seek(target);
            self.owes_seek = false;
            if !is_seeking_again {
                self.seeking_to = None;
            }
        }
        let announced = services::announced(message)?;
        let title = services::text(&announced, "title");
        let before = self.services.replace(announced).and_then(|before| services::text(&before, "title"));
        title.filter(|title| Some(title) != before.as_ref()).map(|title| format!("Playing {title}"))
    }

    pub fn press(&mut self, key: Key) -> Option<String> {
        Some(match key {
            Key::Letter(b'd') => self.switch_description(),
            Key::Up | Key::Letter(b'+' | b'=') => self.change_level(LEVEL_STEP_DB),
            Key::Down | Key::Letter(b'-') => self.change_level(-LEVEL_STEP_DB),
            Key::Letter(b'l') => self.next_language(),
            Key::Letter(b' ' | b'p') => self.switch_pause(),
            Key::Left => self.seek(|position| position.saturating_sub(SEEK_STEP)),
            Key::Right => self.seek(|position| position + SEEK_STEP),
            Key::Letter(b't') => self.time(self.position().unwrap_or_default()),
            Key::Letter(b'h' | b'?') => HELP.into(),
            Key::Letter(_) => return None,
        })
    }

    fn entries(&self) -> Vec<gst::Structure> {
        self.services.as_ref().map_or(Vec::new(), |fields| services::entries(fields, "services"))
    }

    /// A pre-mixed description goes by the choice of service, and one named by `associated-pid` by the mixer's switch.
    fn switch_description(&self) -> String {
        let is_forced = self.mixer.property::<i32>("associated-pid") >= 0;
        let was_on = self.mixer.property("enabled") && (is_forced || associated_service(&self.mixer).is_some());
        self.mixer.set_property("enabled", !was_on);
        self.mixer.set_property_from_str("associated-service", if was_on { "none" } else { &self.service });
        let is_there = is_forced || self.entries().iter().any(|entry| entry.get("type") == Ok(&*self.service));
        match (was_on, is_there) {
            (true, _) => "Description off",
            (false, true) => "Description on",
            (false, false) => "Description on, but this programme has none",
        }
        .into()
    }

    fn change_level(&self, change: f64) -> String {
        let (least, greatest) = properties::range(&self.mixer, "associated-gain");
        let level = (self.mixer.property::<f64>("associated-gain") + change).clamp(least, greatest);
        self.mixer.set_property("associated-gain", level);
        format!("Description level {level} dB")
    }

    fn next_language(&self) -> String {
        let mut languages = Vec::new();
        let mut current = None;
        let playing = |role| services::place(self.services.as_ref()?, role);
        for entry in self.entries() {
            let Some(language) = services::text(&entry, "language") else { continue };
            // Music and effects has no language, so that of a dialogue mixed with it counts.
            let is = |role| services::place(&entry, "") == playing(role);
            let is_dialogue = entry.get("type") == Ok("dialogue");
            if is_dialogue && is("associated-") {
                current = Some(language.clone());
            } else if is("main-") {
                current.get_or_insert(language.clone());
            }
            if (is_dialogue || entry.get("receiver-mix") != Ok(true)) && !languages.contains(&language) {
                languages.push(language);
            }
        }
        if languages.len() < 2 {
            return "There is no other language".into();
        }
        // The last request counts, since it may not have taken effect yet.
        let asked = self.mixer.property::<Option<String>>("language");
        let index = |wanted: Option<String>| languages.iter().position(|language| Some(language) == wanted.as_ref());
        let next = &languages[index(asked).or(index(current)).map_or(0, |index| (index + 1) % languages.len())];
        self.mixer.set_properties(&[("language", next), ("main-pid", &-1)]);
        if self.mixer.has_property("main-track") {
            self.mixer.set_property("main-track", None::<&str>);
        }
        format!("Language {next}")
    }

    fn switch_pause(&mut self) -> String {
        if self.is_live {
            return "A live broadcast cannot be paused".into();
        }
        self.is_paused = !self.is_paused;
        // A failure comes as an error message.
        let _ = self.pipeline.set_state(if self.is_paused { gst::State::Paused } else { gst::State::Playing });
        if self.is_paused { "Paused" } else { "Playing" }.into()
    }

    fn position(&self) -> Option<gst::ClockTime> {
        self.seeking_to.or_else(|| self.pipeline.query_position())
    }

    fn seek(&mut self, step: impl Fn(gst::ClockTime) -> gst::ClockTime) -> String {
        let mut seeking = gst::query::Seeking::new(gst::Format::Time);
        let is_seekable = self.pipeline.query(&mut seeking) && seeking.result().0;
        let Some(target) = self.position().filter(|_| is_seekable).map(step) else {
            return "Cannot seek in this input".into();
        };
        if self.pipeline.query_duration::<gst::ClockTime>().is_some_and(|duration| target >= duration) {
            return "That is past the end".into();
        }
        // dashdemux2 1.22 can abort on a seek that comes while it is still starting after the last.
        self.owes_seek = self.is_adaptive && self.seeking_to.is_some();
        if !self.owes_seek && !self.send_seek(target) {
            return "Cannot seek there".into();
        }
        self.seeking_to = Some(target);
        self.time(target)
    }

    fn send_seek(&self, target: gst::ClockTime) -> bool {
        // Otherwise tsdemux lands seconds early.
        let flags = gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE;
        let seek =
            gst::event::Seek::new(1.0, flags, gst::SeekType::Set, target, gst::SeekType::None, gst::ClockTime::NONE);
        // The pipeline would ask the picture's sink too, which refuses until its decoder has been plugged.
        elements::pad(&self.mixer, "audio").send_event(seek)
    }

    fn time(&self, position: gst::ClockTime) -> String {
        match self.pipeline.query_duration() {
            Some(duration) => format!("At {} of {}", console::time(position), console::time(duration)),
            None => format!("At {}", console::time(position)),
        }
    }
}
