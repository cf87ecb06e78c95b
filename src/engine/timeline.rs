//! Lining the two inputs up and deciding what goes out next.

use gst_audio::AUDIO_FORMAT_F32;

use super::chunk::{Chunk, Format, MILLISECOND, SECOND, Time, duration_of, frames_in};
use super::ducking::LOOKAHEAD;
use super::input::{Item, Role};
use super::output::{running_time_of, timestamp_of};
use super::settings::Settings;
use super::stats::Heard;
use super::{BACKLOG, CAT, Engine, Need, Pace, Step};
use crate::dsp::mixer::{self, Control, MAX_FRAMES, Mixer};
use crate::dsp::{Db, Layout, Steering};

/// A longer hole in the main is a jump in time, and is not filled with silence.
const MAX_FILL: Time = 10 * SECOND;
const MAX_PLAYED_FILL: Time = SECOND;
/// A main that steps back further starts afresh; otherwise the overlap is dropped.
const MAX_OVERLAP: Time = SECOND;
/// A decoder invents a format for the gaps before its first frame. It is believed after this long.
const INVENTED_FORMAT: Time = 2 * SECOND;
/// How soon after the start, and after a seek, control values must come to hold from the first sample.
const START_WINDOW: Time = 200 * MILLISECOND;
pub(super) const SEEK_WINDOW: Time = 600 * MILLISECOND;

/// A live source's timestamps follow the network's jitter.
const LIVE_TOLERANCE: Time = 40 * MILLISECOND;
/// The rounding of a timestamp to the 90 kHz clock and to nanoseconds.
const ROUNDING: Time = MILLISECOND / 20;

/// The search for control values that hold at once.
#[derive(Debug, Clone, Copy)]
pub(super) enum Opening {
    Window(Time),
    Until(Time),
    /// They were found, and hold until their audio starts.
    LeadIn(Option<Steering>),
    Over,
}

impl Default for Opening {
    fn default() -> Self {
        Self::Window(START_WINDOW)
    }
}

/// Which of the mixed frames go out.
#[derive(Debug, Clone, Copy)]
pub(super) enum Take {
    Ready,
    /// Also those that the limiter holds back.
    All,
}

impl Take {
    pub(super) fn frames_of(self, mixer: &Mixer) -> usize {
        match self {
            Self::Ready => mixer.ready(),
            Self::All => mixer.held(),
        }
    }
}

impl Engine {
    pub fn step(&mut self, settings: &Settings, pace: Pace) -> Step {
        loop {
            if let Some(step) = self.outbox.pop_front() {
                return step;
            }
            let step = match self.main.front() {
                None => Some(Step::Wait(Need::Input(Role::Main))),
                Some(Item::NewStream) => {
                    self.main.pop();
                    self.catching_up = true;
                    None
                }
                Some(Item::NewProgramme) => self.emit(settings, Take::All).or_else(|| self.new_programme()),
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

    fn emit(&mut self, settings: &Settings, take: Take) -> Option<Step> {
        self.emit_in(None, settings, take)
    }

    /// `spare` is a buffer whose contents are no longer needed.
    fn emit_in(&mut self, spare: Option<gst::Buffer>, settings: &Settings, take: Take) -> Option<Step> {
        let output = self.output.as_mut()?;
        let frames = take.frames_of(&output.mixer);
        if frames == 0 {
            return None;
        }
        let limiting = settings.listener().limiting;
        for further in &mut self.further {
            further.take(take, output, limiting, &self.segment);
        }
        let (buffer, limited) = output.take(frames, limiting, &self.segment, spare);
        self.stats.limited_frames += limited as u64;
        Some(Step::Push(buffer))
    }

    fn event(&mut self, settings: &Settings) -> Option<Step> {
        use gst::EventType::{Eos, Segment, SegmentDone, StreamGroupDone, StreamStart};
        let Item::Event(event) = self.main.front()? else { return None };
        let event = event.clone();
        let kind = event.type_();
        if matches!(kind, Eos | Segment | SegmentDone | StreamGroupDone | StreamStart)
            && let Some(rest) = self.emit(settings, Take::All)
        {
            return Some(rest);
        }
        if kind == Eos
            && self.output.is_none()
            && let Some(unused) = self.main.silence(0)
        {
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
        self.before_caps.retain(|other| name(other) != name(&event));
        self.before_caps.push(event);
        None
    }

    fn new_programme(&mut self) -> Option<Step> {
        self.main.pop();
        self.opening = Opening::default();
        self.running = false;
        self.output.as_mut()?.forget_position();
        None
    }

    fn gap(&mut self, start: Time, end: Time) -> Option<Step> {
        if self.now().is_none() && !self.main.has_format() {
            return self.gap_before_audio(start);
        }
        self.main.pop();
        let first = *self.first_gap.get_or_insert(start);
        let doubt = if self.main.decoder.is_some() { INVENTED_FORMAT } else { 0 };
        let from = self.now().or((end - first > doubt).then_some(first))?;
        let mut silence =
            self.main.silence(from).or_else(|| Some(Chunk::plain(from, self.output.as_ref()?.made_for)))?;
        if let Some(output) = &self.output {
            silence.format = output.made_for;
            silence.rate = output.rate();
        }
        silence.frames = usize::try_from(frames_in(end - from, silence.rate)).ok().filter(|&frames| frames > 0)?;
        if end - from <= MAX_FILL {
            self.fill(silence);
        }
        None
    }

    /// Until the main has sent audio there is nothing to fill, but a sink has to preroll.
    fn gap_before_audio(&mut self, time: Time) -> Option<Step> {
        if self.output.is_none() {
            return Some(Step::Negotiate(Format { sample: AUDIO_FORMAT_F32, rate: 48_000, layout: Layout::usual(2) }));
        }
        self.main.pop();
        let timestamp = timestamp_of(time, &self.segment)?;
        gst::debug!(CAT, "No main audio yet at {timestamp}");
        Some(Step::Event(gst::event::Gap::new(timestamp, gst::ClockTime::ZERO)))
    }

    fn fill(&mut self, silence: Box<Chunk>) {
        gst::info!(
            CAT,
            "Putting in {} frames of silence at {} ns for missing main audio",
            silence.frames,
            silence.time
        );
        self.stats.silent_frames += silence.frames as u64;
        self.main.insert(silence);
    }

    /// Settles the format for the head of the main, and how it joins what has been mixed.
    fn place(&mut self, format: Format, settings: &Settings, pace: Pace) -> Option<Step> {
        let Some(output) = self.output.as_mut().filter(|output| output.made_for == format && !self.renegotiate) else {
            return self.emit(settings, Take::All).or(Some(Step::Negotiate(format)));
        };
        let chunk = self.main.head(output.rate())?;
        let time = chunk.time;
        let (early, frames) = (time - output.now().unwrap_or(time), output.frames_until(time));
        let (tolerance, overlap) =
            if self.catching_up { (ROUNDING, MAX_FILL) } else { (tolerance(chunk, pace), MAX_OVERLAP) };
        if output.now().is_none() {
            gst::debug!(CAT, "The mix starts at {time} ns");
            output.start_at(time);
        } else if early.abs() <= tolerance || frames == 0 {
            if early.abs() > MILLISECOND {
                gst::debug!(CAT, "The main's timestamp {time} ns is {early} ns off its samples: taken for jitter");
                output.slew(early / 16);
            }
        } else if (0..=if pace.played { MAX_PLAYED_FILL } else { MAX_FILL }).contains(&early) {
            let format = Format { rate: output.rate(), ..format };
            let silence = Chunk::silence(time - early, frames as usize, format, chunk.source);
            self.fill(silence);
        } else if (-overlap..0).contains(&early) {
            chunk.used = chunk.frames.min(frames.unsigned_abs() as usize);
            if !self.catching_up {
                gst::info!(CAT, "Dropping {} frames of the main at {time} ns, whose time has passed", chunk.used);
                self.stats.dropped_frames += chunk.used as u64;
            }
            if chunk.left() == 0 {
                self.main.pop();
                return None;
            }
        } else if output.mixer.held() > 0 {
            return self.emit(settings, Take::All);
        } else {
            gst::info!(CAT, "The main's timestamps jump by {early} ns, to {time} ns");
            output.start_at(time);
        }
        self.placed = true;
        self.catching_up = false;
        None
    }

    fn mix(&mut self, settings: &Settings, pace: Pace) -> Option<Step> {
        let output = self.output.as_ref()?;
        let (rate, now) = (output.rate(), output.now()?);
        let mut frames = self.main.head(rate)?.left().min(MAX_FRAMES - output.mixer.ready());
        if settings.duck().is_some() {
            // The mixer smooths each step of the envelope over this long at most.
            frames = frames.min(mixer::longest_smoothing(rate));
            self.ducking.listen(&mut self.associated, now, settings.missing_control);
        }
        if let Some(running) = running_time_of(now, &self.segment).positive()
            && pace.due.is_some_and(|due| due < gst::Signed::Positive(running))
        {
            return self.emit(settings, Take::Ready).or(Some(Step::Wait(Need::Clock(running))));
        }
        let Some((frames, present)) = self.associated_span(frames, pace) else {
            return Some(Step::Wait(Need::Input(Role::Associated)));
        };

        let Some(duck) = self.duck_at(now + duration_of(frames as i64, rate), settings, pace) else {
            return Some(Step::Wait(Need::Input(Role::Associated)));
        };

        let (output, main) = (self.output.as_mut()?, self.main.head(rate)?);
        output.mixer.control.duck = duck;
        let mut associated = self.associated.head(rate).filter(|_| present);
        let steering = match self.opening {
            Opening::LeadIn(steering) if !present => steering,
            _ => associated.as_ref().and_then(|chunk| chunk.source.steering),
        };
        let audible = associated.as_deref().filter(|chunk| chunk.is_audible(settings.missing_control));
        let listener = settings.listener();
        for further in &mut self.further {
            further.mix(frames, (main, audible), (output.mixer.control, steering), &listener);
        }
        output.mixer.mix(frames, &main.block(), audible.map(Chunk::block).as_ref(), steering, &listener);
        output.advance(main, frames);

        let heard = match (present, audible.is_some() && listener.enabled) {
            (false, _) => Heard::Absent,
            (true, false) => Heard::Muted,
            (true, true) => Heard::Mixing,
        };
        if self.stats.count(frames, heard, steering) {
            let message = || self.stats.message(running_time_of(now, &self.segment).positive().unwrap_or_default());
            gst::debug!(CAT, "{}", message());
            if settings.post_messages {
                self.outbox.push_back(Step::Post(message()));
            }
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
        if main.left() > 0 {
            return if output.mixer.ready() == MAX_FRAMES { self.emit(settings, Take::Ready) } else { None };
        }
        // A decoder has no pool, which could run dry while its buffers wait downstream.
        let spare = main.take_buffer().filter(|_| self.main.decoder.is_some());
        self.main.pop();
        self.placed = false;
        self.emit_in(spare, settings, Take::Ready)
    }

    /// The gain that `duck-depth` gives the main at `time`. `None` if speech may yet come that would change it.
    fn duck_at(&mut self, time: Time, settings: &Settings, pace: Pace) -> Option<Db> {
        let Some(Db(full)) = settings.duck() else { return Some(Db::default()) };
        let narration = &self.associated;
        let looks_ahead = pace.hold && !pace.live && narration.may_duck(settings.missing_control);
        // The owner takes no more of an input that holds this much.
        let is_known = narration.known_until() >= Some(time + LOOKAHEAD) || narration.backlog() > BACKLOG;
        (!looks_ahead || is_known || narration.has_ended()).then(|| Db(full * self.ducking.amount(time)))
    }

    /// For how many of the next `frames` associated audio is there, or is not. `None` if it may yet come.
    fn associated_span(&mut self, frames: usize, pace: Pace) -> Option<(usize, bool)> {
        let output = self.output.as_mut()?;
        let (rate, now) = (output.rate(), output.now()?);
        if let Opening::Window(window) = self.opening {
            self.opening = Opening::Until(now + window);
        }
        loop {
            let (ended, known) = (self.associated.has_ended(), self.associated.known_until());
            let Some(chunk) = self.associated.head(rate) else {
                let mut needed = now + duration_of(frames as i64, rate) + LIVE_TOLERANCE;
                // Live, the first sound must not wait for control values.
                if let Opening::Until(end) = self.opening
                    && !pace.live
                {
                    needed = needed.max(end);
                }
                return (!pace.hold || ended || known >= Some(needed)).then_some((frames, false));
            };
            let mut ahead = output.frames_until(chunk.time) + chunk.used as i64;
            if self.running && duration_of(ahead.abs(), rate) <= tolerance(chunk, pace) {
                ahead = 0;
            }
            let late = chunk.left().min(usize::try_from(-ahead).unwrap_or(0));
            if late > 0 {
                gst::debug!(CAT, "Dropping {late} associated frames at {} ns, whose time has passed", chunk.time);
                self.stats.late_frames += late as u64;
            }
            chunk.used += late;
            if chunk.left() == 0 {
                self.associated.pop();
                continue;
            }
            if matches!(self.opening, Opening::Until(end) if chunk.time <= end) {
                output.mixer.control = Control::at_once(&chunk.source);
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

/// How far a timestamp may be from the count of samples before audio counts as lost or repeated.
fn tolerance(chunk: &Chunk, pace: Pace) -> Time {
    match (pace.live, chunk.discont && chunk.used == 0) {
        (true, _) => LIVE_TOLERANCE,
        (false, true) => ROUNDING,
        (false, false) => (chunk.duration() * 3 / 4).min(16 * MILLISECOND),
    }
}
