//! Lining the two inputs up and deciding what goes out next.
//!
//! The output depends only on what each input holds, never on the order in which it arrived, so a
//! file always gives the same samples.

use std::collections::VecDeque;

use gst::ClockTime;
use gst_audio::AudioInfo;

use super::chunk::{Chunk, Format, MILLISECOND, SECOND, Time, duration_of, frames_in};
use super::input::{Input, Item, Role};
use super::output::{Output, running_time_of};
use super::settings::{MissingControl, Settings};
use super::stats::{Heard, Stats};
use crate::dsp::mixer::{Control, MAX_FRAMES};
use crate::dsp::{Layout, Steering};

/// A longer hole in the main is a jump in time, and is not filled with silence.
const MAX_FILL: Time = 10 * SECOND;
/// A main that steps back further starts afresh; otherwise the overlap is dropped.
const MAX_OVERLAP: Time = SECOND;
/// A decoder invents a format for the gaps before its first frame. It is believed after this long.
const INVENTED_FORMAT: Time = 2 * SECOND;
/// How soon after the start, and after a seek, control values must come to hold from the first sample.
const START_WINDOW: Time = 200 * MILLISECOND;
const SEEK_WINDOW: Time = 600 * MILLISECOND;

pub enum Step {
    Push(gst::Buffer),
    Event(gst::Event),
    Post(gst::Structure),
    /// The caller answers with [`Timeline::set_output`].
    Negotiate(Format),
    Wait(Need),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Need {
    Main,
    Associated,
    /// The clock, to reach this running time.
    Clock(ClockTime),
}

#[derive(Debug, Clone, Copy)]
pub struct Pace {
    pub live: bool,
    /// Mix no further than this running time.
    pub due: Option<gst::Signed<ClockTime>>,
    /// Hold the main back until the associated input has caught up.
    pub wait: bool,
}

/// The search for control values that hold at once.
#[derive(Debug, Clone, Copy)]
enum Opening {
    Window(Time),
    Until(Time),
    /// They were found, and hold until their audio starts.
    LeadIn(Option<Steering>),
    Over,
}

pub struct Timeline {
    pub main: Input,
    pub associated: Input,
    pub stats: Stats,
    pub output: Option<Output>,
    pub renegotiate: bool,
    segment: gst::FormattedSegment<ClockTime>,
    /// Sticky events that have to wait for the caps, and then whatever is due to go out.
    waiting: Vec<gst::Event>,
    outbox: VecDeque<Step>,
    first_gap: Option<Time>,
    opening: Opening,
    /// The head of the main has found its place.
    placed: bool,
    /// A new main repeats what has been mixed already.
    catching_up: bool,
    /// The last frame mixed had associated audio.
    running: bool,
}

impl Default for Timeline {
    fn default() -> Self {
        Self {
            main: Input::default(),
            associated: Input::default(),
            stats: Stats::default(),
            output: None,
            renegotiate: false,
            segment: gst::FormattedSegment::new(),
            waiting: Vec::new(),
            outbox: VecDeque::new(),
            first_gap: None,
            opening: Opening::Window(START_WINDOW),
            placed: false,
            catching_up: false,
            running: false,
        }
    }
}

impl Timeline {
    pub fn input(&mut self, role: Role) -> &mut Input {
        if role == Role::Main { &mut self.main } else { &mut self.associated }
    }

    pub fn now(&self) -> Option<Time> {
        self.output.as_ref()?.now()
    }

    /// Whether there is nothing to do until more of the main comes.
    pub fn is_idle(&self) -> bool {
        self.outbox.is_empty() && self.main.front().is_none()
    }

    pub fn flush(&mut self, role: Role) {
        self.input(role).flush();
        self.running = false;
        if role == Role::Main {
            self.output =
                self.output.take().map(|old| Output::new(old.info, old.layout, old.made_for, Control::default()));
            (self.opening, self.first_gap) = (Opening::Window(SEEK_WINDOW), None);
            (self.placed, self.catching_up) = (false, false);
            self.outbox.retain(|step| matches!(step, Step::Event(_)));
        }
    }

    /// Another stream takes over an input from the next frame on.
    pub fn splice(&mut self, role: Role, at_once: bool) {
        self.input(role).restart();
        let Some(output) = &mut self.output else { return };
        if role == Role::Main {
            output.cut_main();
            (self.placed, self.catching_up) = (false, true);
        } else {
            output.mixer.cut_associated();
            self.running = false;
            if at_once {
                (output.mixer.control, self.opening) = (Control::default(), Opening::Window(SEEK_WINDOW));
            }
        }
    }

    pub fn set_output(&mut self, made_for: Format, info: AudioInfo, layout: Layout) {
        self.renegotiate = false;
        self.outbox.extend(self.waiting.drain(..).map(Step::Event));
        if let Some(output) = self.output.as_mut().filter(|output| output.info == info) {
            output.made_for = made_for;
            return;
        }
        let (now, control) = (self.now(), self.output.as_ref().map(|old| old.mixer.control).unwrap_or_default());
        let output = self.output.insert(Output::new(info, layout, made_for, control));
        now.inspect(|&now| output.start_at(now, false));
    }

    pub fn step(&mut self, settings: &Settings, pace: Pace) -> Step {
        loop {
            if let Some(step) = self.outbox.pop_front() {
                return step;
            }
            let step = match self.main.front() {
                None => Some(Step::Wait(Need::Main)),
                Some(Item::Event(_)) => self.event(settings),
                Some(&Item::Gap(start, end)) => self.gap(start, end),
                Some(Item::Audio(chunk)) if !self.placed => self.place(chunk.format, settings, pace),
                Some(Item::Audio(_)) => self.mix(settings, pace),
            };
            if let Some(step) = step {
                return step;
            }
        }
    }

    /// The frames that are ready, or with `all` also those that the limiter holds back.
    fn emit(&mut self, settings: &Settings, all: bool) -> Option<Step> {
        let output = self.output.as_mut()?;
        let frames = Some(if all { output.mixer.held() } else { output.mixer.ready() }).filter(|&frames| frames > 0)?;
        let (buffer, limited) = output.take(frames, settings.listener().limiter, &self.segment);
        self.stats.limited_frames += limited as u64;
        Some(Step::Push(buffer))
    }

    fn event(&mut self, settings: &Settings) -> Option<Step> {
        use gst::EventType::{Eos, Segment, SegmentDone, StreamGroupDone, StreamStart};
        let Item::Event(event) = self.main.front()? else { return None };
        let event = event.clone();
        let kind = event.type_();
        if let Some(rest) = matches!(kind, Eos | Segment | SegmentDone | StreamGroupDone | StreamStart)
            .then(|| self.emit(settings, true))
            .flatten()
        {
            return Some(rest);
        }
        if let Some(unused) = (kind == Eos && self.output.is_none()).then(|| self.main.silence(0)).flatten() {
            return Some(Step::Negotiate(unused.format));
        }
        self.main.pop();
        if let gst::EventView::Segment(segment) = event.view() {
            self.segment = segment.segment().clone().downcast().ok()?;
        }
        if self.output.is_some() || !event.is_sticky() || matches!(kind, StreamStart | Eos) {
            return Some(Step::Event(event));
        }
        let name = |event: &gst::Event| (event.type_(), event.structure().map(|fields| fields.name().to_owned()));
        self.waiting.retain(|other| name(other) != name(&event));
        self.waiting.push(event);
        None
    }

    fn gap(&mut self, start: Time, end: Time) -> Option<Step> {
        self.main.pop();
        let first = *self.first_gap.get_or_insert(start);
        let doubt = if self.main.decoder.is_some() { INVENTED_FORMAT } else { 0 };
        let from = self.now().or((end - first > doubt).then_some(first))?;
        let mut silence = self.main.silence(from)?;
        if let Some(output) = &self.output {
            (silence.format, silence.rate) = (output.made_for, output.rate());
        }
        silence.frames = usize::try_from(frames_in(end - from, silence.rate)).ok().filter(|&frames| frames > 0)?;
        if end - from <= MAX_FILL {
            self.stats.silent_frames += silence.frames as u64;
            self.main.insert(silence);
        }
        None
    }

    /// Settles the format for the head of the main, and how it joins what has been mixed.
    fn place(&mut self, format: Format, settings: &Settings, pace: Pace) -> Option<Step> {
        let Some(output) = self.output.as_mut().filter(|output| output.made_for == format && !self.renegotiate) else {
            return self.emit(settings, true).or(Some(Step::Negotiate(format)));
        };
        let chunk = self.main.head(output.rate())?;
        let Some(now) = output.now() else {
            output.start_at(chunk.time, true);
            (self.placed, self.catching_up) = (true, false);
            return None;
        };
        let (early, frames) = (chunk.time - now, output.frames_until(chunk.time));
        if early.abs() <= tolerance(chunk, pace) && !self.catching_up || frames == 0 {
            output.slew(if early.abs() > MILLISECOND { early / 16 } else { 0 });
        } else if (0..=MAX_FILL).contains(&early) {
            let silence = Chunk::silence(now, frames as usize, Format { rate: output.rate(), ..format }, chunk.source);
            self.stats.silent_frames += frames as u64;
            self.main.insert(silence);
        } else if early < 0 && -early <= if self.catching_up { MAX_FILL } else { MAX_OVERLAP } {
            chunk.used = chunk.frames.min(frames.unsigned_abs() as usize);
            if chunk.left() == 0 {
                self.main.pop();
                return None;
            }
        } else if output.mixer.held() > 0 {
            return self.emit(settings, true);
        } else {
            output.start_at(chunk.time, true);
        }
        (self.placed, self.catching_up) = (true, false);
        None
    }

    fn mix(&mut self, settings: &Settings, pace: Pace) -> Option<Step> {
        let output = self.output.as_ref()?;
        let (rate, now) = (output.rate(), output.now()?);
        let frames = self.main.head(rate)?.left().min(MAX_FRAMES - output.mixer.ready());
        if let Some(running) = running_time_of(now, &self.segment).positive()
            && pace.due.is_some_and(|due| due < gst::Signed::Positive(running))
        {
            return self.emit(settings, false).or(Some(Step::Wait(Need::Clock(running))));
        }
        let Some((frames, present)) = self.associated_span(frames, pace) else {
            return Some(Step::Wait(Need::Associated));
        };

        let (output, main) = (self.output.as_mut()?, self.main.head(rate)?);
        let mut associated = self.associated.head(rate).filter(|_| present);
        let steering = match self.opening {
            Opening::LeadIn(steering) if !present => steering,
            _ => associated.as_ref().and_then(|chunk| chunk.source.steering),
        };
        let audible = associated.as_deref().filter(|chunk| match settings.missing_control {
            _ if steering.is_some() => true,
            MissingControl::Auto => !chunk.expects_control,
            MissingControl::Mute => false,
            MissingControl::Mix => true,
        });
        let listener = settings.listener();
        output.mixer.mix(frames, &main.block(), audible.map(Chunk::block).as_ref(), steering, &listener);
        output.advance(main, frames);

        let heard = match (present, audible.is_some() && listener.enabled) {
            (false, _) => Heard::Absent,
            (true, false) => Heard::Muted,
            (true, true) => Heard::Mixing,
        };
        if self.stats.count(frames, heard, steering) && settings.post_messages {
            let running_time = running_time_of(now, &self.segment).positive().unwrap_or_default();
            self.outbox.push_back(Step::Post(self.stats.message(running_time)));
        }
        self.running = present;
        if let Some(chunk) = &mut associated {
            self.opening = Opening::Over;
            chunk.used += frames;
            if chunk.left() == 0 {
                self.associated.pop();
            }
        }
        main.used += frames;
        let finished = main.left() == 0;
        let full = output.mixer.ready() == MAX_FRAMES;
        if finished {
            self.main.pop();
            self.placed = false;
        }
        (finished || full).then(|| self.emit(settings, false))?
    }

    /// For how many of the next `frames` associated audio is there, or is not. `None` if it may yet come.
    fn associated_span(&mut self, frames: usize, pace: Pace) -> Option<(usize, bool)> {
        let output = self.output.as_mut()?;
        let (rate, now) = (output.rate(), output.now()?);
        if let Opening::Window(window) = self.opening {
            self.opening = Opening::Until(now + window);
        }
        loop {
            let (ended, known) = (self.associated.ended, self.associated.known_until);
            let Some(chunk) = self.associated.head(rate) else {
                let mut needed = now + duration_of(frames as i64, rate) + LIVE_TOLERANCE;
                if let Opening::Until(end) = self.opening {
                    needed = needed.max(end);
                }
                return (!pace.wait || ended || known >= Some(needed)).then_some((frames, false));
            };
            let mut ahead = output.frames_until(chunk.time) + chunk.used as i64;
            if self.running && duration_of(ahead.abs(), rate) <= tolerance(chunk, pace) {
                ahead = 0;
            }
            let late = chunk.left().min(usize::try_from(-ahead).unwrap_or(0));
            self.stats.late_frames += late as u64;
            chunk.used += late;
            if chunk.left() == 0 {
                self.associated.pop();
                continue;
            }
            if matches!(self.opening, Opening::Until(end) if chunk.time <= end) {
                output.mixer.control = Control::at_once(chunk.source.steering);
                self.opening = Opening::LeadIn(chunk.source.steering);
            }
            return Some(if ahead > 0 {
                (frames.min(ahead as usize), false)
            } else {
                (frames.min(chunk.left()), true)
            });
        }
    }
}

/// A live source's timestamps follow the network's jitter.
const LIVE_TOLERANCE: Time = 40 * MILLISECOND;

/// How far a timestamp may be from the count of samples before audio counts as lost or repeated.
fn tolerance(chunk: &Chunk, pace: Pace) -> Time {
    match (pace.live, chunk.discont && chunk.used == 0) {
        (true, _) => LIVE_TOLERANCE,
        (false, true) => MILLISECOND / 20,
        (false, false) => (chunk.duration() * 3 / 4).min(16 * MILLISECOND),
    }
}
