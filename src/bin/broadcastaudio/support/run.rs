//! Running a pipeline to its end: its errors and warnings, signals, and inputs that fall silent.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use gst::prelude::*;

use super::failure::{Failure, Result, fail};
use super::format::{Format, TypeFinder};
use super::input::Input;
use super::progress::Progress;
use super::{CAT, console, elements, signals};

const TICK: gst::ClockTime = gst::ClockTime::from_mseconds(50);
const TYPE_FIND_TICK: gst::ClockTime = gst::ClockTime::from_mseconds(2);
/// How long the pipeline may take to drain once it has been told to finish.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(30);
/// `timeout` and some shells send a signal to the process and again to its group.
const SAME_SIGNAL: Duration = Duration::from_millis(500);
/// A live stream comes a segment at a time, so it may pause for several times `--timeout`.
const MEDIA_TIMEOUTS: u32 = 3;
const MAX_WARNINGS: usize = 100;
const STOCK_DEMUXERS: [&str; 4] = ["qtdemux", "matroskademux", "dashdemux2", "hlsdemux2"];

pub enum Event {
    Message(gst::Message),
    /// Nothing has happened for a moment.
    Tick,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnSignal {
    /// Fail with the signal's status.
    Abandon,
    /// End the input here and complete the result. A second signal abandons that.
    Finish,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Warnings {
    Print,
    Ignore,
}

/// The input of a run.
struct Reading {
    name: String,
    source: gst::Element,
    timeout: Option<Duration>,
    bytes: Arc<AtomicU64>,
    first_data: Option<Instant>,
    /// Only behind a manifest.
    last_media: Option<Received>,
}

/// A count of bytes, and since when it has been that.
struct Received {
    bytes: u64,
    since: Instant,
}

/// A pipeline that stops when it is dropped.
pub struct Run {
    pub pipeline: gst::Pipeline,
    pub on_signal: OnSignal,
    pub warnings: Warnings,
    /// How long to read, from the first data.
    pub limit: Option<Duration>,
    reading: Option<Reading>,
    /// On the input's first bytes, until the pipeline has been built for them.
    type_finder: Option<TypeFinder>,
    /// A run that feeds this one, and the name of what it reads.
    companion: Option<(Box<Run>, String)>,
    is_playing: bool,
    started: Option<Instant>,
    finishing: Option<Instant>,
    /// That of the end which `finish` has sent. Later warnings are about the frame that it has cut.
    cut: Option<gst::Seqnum>,
    warned: HashSet<String>,
    /// What an autoplugger has looked for in vain.
    missing: Option<String>,
}

impl Run {
    pub fn new() -> Self {
        Self {
            pipeline: gst::Pipeline::new(),
            on_signal: OnSignal::Abandon,
            warnings: Warnings::Print,
            limit: None,
            reading: None,
            type_finder: None,
            companion: None,
            is_playing: false,
            started: None,
            finishing: None,
            cut: None,
            warned: HashSet::new(),
            missing: None,
        }
    }

    /// A run of this input, and the element that gives its bytes.
    pub fn reading(input: &Input) -> Result<(Self, gst::Element)> {
        let mut run = Self::new();
        let branch = input.elements()?;
        elements::chain(&run.pipeline, &branch)?;
        let (source, last) = (branch[0].clone(), branch[branch.len() - 1].clone());

        let bytes = count(&elements::pad(&last, "src"));
        run.reading = Some(Reading {
            name: input.to_string(),
            source,
            timeout: input.timeout(),
            bytes,
            first_data: None,
            last_media: None,
        });
        run.on_signal = if input.is_file() { OnSignal::Abandon } else { OnSignal::Finish };
        Ok((run, last))
    }

    /// What the input is. Where that takes its first bytes, its source is started, and they wait for [`Self::next`].
    pub fn find_format(&mut self, input: &Input, source: &gst::Element) -> Result<Format> {
        if let Some(format) = input.format() {
            return Ok(format);
        }
        self.type_finder = Some(TypeFinder::at(&elements::pad(source, "src")));
        self.start(&self.pipeline.clone().upcast(), gst::State::Ready)?;
        if self.start(source, gst::State::Paused)? == gst::StateChangeSuccess::NoPreroll {
            // A live source, such as SRT, sends nothing until the whole pipeline plays.
            return Ok(Format::TransportStream);
        }
        loop {
            if let Some(format) = self.type_finder.as_ref().and_then(TypeFinder::format) {
                gst::info!(CAT, "The input is taken for {format:?}");
                return Ok(format);
            }
            self.poll(TYPE_FIND_TICK)?;
        }
    }

    /// The input is only a manifest, so it is at this pad that something has to come within `timeout`.
    pub fn await_media(&mut self, pad: &gst::Pad, timeout: Duration) {
        if let Some(reading) = &mut self.reading {
            reading.bytes = count(pad);
            reading.timeout = Some(timeout);
            reading.first_data = None;
            reading.last_media = Some(Received { bytes: 0, since: Instant::now() });
        }
    }

    /// Keeps `other` running as long as this run, which fails if that one does.
    pub fn accompany(&mut self, other: Run, name: String) {
        self.companion = Some((Box::new(other), name));
        // The time that it took to start is not the input's.
        self.started = None;
    }

    pub fn bytes_read(&self) -> u64 {
        self.reading.as_ref().map_or(0, |reading| reading.bytes.load(Ordering::Relaxed))
    }

    /// The length of the input in bytes, if it has one.
    pub fn input_size(&self) -> Option<u64> {
        let size = self.reading.as_ref()?.source.query_duration::<gst::format::Bytes>()?;
        Some(*size).filter(|&size| size > 0)
    }

    pub fn show_reading(&self, progress: &mut Progress) {
        if self.bytes_read() > 0 {
            progress.show(self.bytes_read(), self.input_size());
        }
    }

    /// Whether the input was ended before its own end.
    pub fn was_cut(&self) -> bool {
        self.cut.is_some()
    }

    /// Ends the input here. What is under way still comes out.
    pub fn finish(&mut self) {
        if self.finishing.is_none() {
            gst::info!(CAT, "Ending the input");
            self.finishing = Some(Instant::now());
            let end = gst::event::Eos::new();
            self.cut = Some(end.seqnum());
            self.pipeline.send_event(end);
        }
    }

    /// Waits for a moment. The first call starts the pipeline, and `None` is the end of the stream.
    pub fn next(&mut self) -> Result<Option<Event>> {
        if !self.is_playing {
            self.is_playing = true;
            self.start(&self.pipeline.clone().upcast(), gst::State::Playing)?;
            self.type_finder = None;
        }
        self.poll(TICK)
    }

    fn start(&mut self, element: &gst::Element, state: gst::State) -> Result<gst::StateChangeSuccess> {
        signals::catch();
        self.started.get_or_insert_with(Instant::now);
        let Ok(success) = element.set_state(state) else {
            self.handle_pending()?;
            fail!("the pipeline does not start. GST_DEBUG=2 shows why.");
        };
        Ok(success)
    }

    fn handle_pending(&mut self) -> Result {
        while let Some(message) = self.bus().pop() {
            self.handle(&message)?;
        }
        Ok(())
    }

    fn bus(&self) -> gst::Bus {
        self.pipeline.bus().expect("a pipeline has a bus")
    }

    fn poll(&mut self, longest: gst::ClockTime) -> Result<Option<Event>> {
        self.watch_signals()?;
        self.watch_time()?;
        let message = self.bus().timed_pop(longest);
        if let Some((companion, name)) = &mut self.companion {
            companion.handle_pending().map_err(|failure| failure.about(name))?;
        }
        match message {
            None => Ok(Some(Event::Tick)),
            Some(message) if message.type_() == gst::MessageType::Eos => Ok(None),
            Some(message) => {
                self.handle(&message)?;
                Ok(Some(Event::Message(message)))
            }
        }
    }

    fn watch_signals(&mut self) -> Result {
        let Some(number) = signals::take() else { return Ok(()) };
        let repeated = self.finishing.is_some_and(|since| since.elapsed() > SAME_SIGNAL);
        if self.on_signal == OnSignal::Abandon || repeated || self.bytes_read() == 0 {
            return Err(Failure::Signal(number));
        }
        self.finish();
        Ok(())
    }

    fn watch_time(&mut self) -> Result {
        if self.finishing.is_some_and(|since| since.elapsed() > DRAIN_TIMEOUT) {
            fail!("the pipeline has not finished {} s after its input ended", DRAIN_TIMEOUT.as_secs());
        }
        self.watch_media()?;
        let has_data = self.bytes_read() > 0;
        let (Some(reading), Some(started)) = (&mut self.reading, self.started) else { return Ok(()) };
        if has_data {
            let elapsed = reading.first_data.get_or_insert_with(Instant::now).elapsed();
            if self.limit.is_some_and(|limit| elapsed >= limit) {
                self.finish();
            }
        } else if let Some(timeout) = reading.timeout.filter(|&timeout| started.elapsed() >= timeout) {
            fail!(
                "no stream came from {} in {} s.\nCheck the address, its protocol and the sender, or raise --timeout.",
                reading.name,
                timeout.as_secs_f64()
            );
        }
        Ok(())
    }

    /// A stock demuxer waits for ever for a server that has stopped answering.
    fn watch_media(&mut self) -> Result {
        let (bytes, is_playing) = (self.bytes_read(), self.pipeline.current_state() == gst::State::Playing);
        let is_paused = !is_playing && self.pipeline.pending_state() != gst::State::Playing;
        let Some(Reading { name, timeout: Some(timeout), last_media: Some(last), .. }) = &mut self.reading else {
            return Ok(());
        };
        if last.bytes != bytes || bytes == 0 || is_paused {
            *last = Received { bytes, since: Instant::now() };
        } else if last.since.elapsed() > MEDIA_TIMEOUTS * *timeout && self.finishing.is_none() {
            if self.pipeline.query_duration::<gst::ClockTime>().is_some() {
                fail!("{name} has stopped sending before its end. Check the server, or raise --timeout.");
            }
            console::warn(format_args!("{name} has stopped sending, so this is the end"));
            self.finish();
        }
        Ok(())
    }

    fn handle(&mut self, message: &gst::Message) -> Result {
        match message.view() {
            gst::MessageView::Error(error) => return Err(self.explain(error)),
            gst::MessageView::Warning(warning) => {
                gst::info!(CAT, "{warning:?}");
                if self.cut.is_none_or(|cut| message.seqnum() < cut) {
                    self.warn(in_plain_words(warning));
                }
            }
            gst::MessageView::Latency(_) => {
                // It fails while a sink is still starting, and that sink posts the message again.
                let _ = self.pipeline.recalculate_latency();
            }
            gst::MessageView::Element(_) if message.has_name("missing-plugin") => {
                self.missing = message.structure().and_then(|fields| fields.get("name").ok());
            }
            gst::MessageView::Element(_) if message.has_name("GstUDPSrcTimeout") && self.bytes_read() > 0 => {
                if let Some(reading) = &self.reading
                    && self.finishing.is_none()
                {
                    console::warn(format_args!("{} has stopped sending, so this is the end", reading.name));
                }
                self.finish();
            }
            _ => {}
        }
        Ok(())
    }

    /// Says each thing once: a damaged recording repeats itself.
    fn warn(&mut self, text: String) {
        if self.warnings == Warnings::Ignore || self.warned.len() >= MAX_WARNINGS || self.warned.contains(&text) {
            return;
        }
        console::warn(console::printable(&text));
        self.warned.insert(text);
        if self.warned.len() == MAX_WARNINGS {
            console::warn("further warnings are not shown");
        }
    }

    fn explain(&self, message: &gst::message::Error) -> Failure {
        gst::info!(CAT, "{message:?}");
        let error = message.error();
        let mut reason = error.to_string();
        // After the line that says where in GStreamer's source it happened.
        let detail = message.debug().and_then(|debug| Some(debug.lines().nth(1)?.to_owned()));
        let is_vague = error.is::<gst::ResourceError>() || error.matches(gst::StreamError::Failed);
        if let Some(detail) = detail.filter(|detail| is_vague && !reason.contains(detail)) {
            reason = format!("{} ({detail})", reason.trim_end_matches('.'));
        }
        if let Some(missing) = &self.missing
            && reason.contains("missing a plug-in")
        {
            reason += &format!("\nMissing: {missing}. Most are in {}.", elements::package("avdec_aac"));
        }
        // It may quote a manifest.
        reason = reason.split('\n').map(console::printable).collect::<Vec<_>>().join("\n");
        // These do not say what they were reading.
        let factory = message.src().and_then(|src| src.downcast_ref::<gst::Element>()?.factory());
        let is_demuxer = factory.is_some_and(|factory| STOCK_DEMUXERS.contains(&factory.name().as_str()));
        match &self.reading {
            Some(reading) if is_demuxer || message.src() == Some(reading.source.upcast_ref()) => {
                Failure::Reason(reason).about(&reading.name)
            }
            _ => Failure::Reason(reason),
        }
    }
}

/// The bytes that have passed this pad.
fn count(pad: &gst::Pad) -> Arc<AtomicU64> {
    let bytes = Arc::<AtomicU64>::default();
    let counter = bytes.clone();
    pad.add_probe(gst::PadProbeType::BUFFER | gst::PadProbeType::BUFFER_LIST, move |_, info| {
        let size = info.buffer().map(|buffer| buffer.size()).or(info.buffer_list().map(|it| it.calculate_size()));
        counter.fetch_add(size.unwrap_or(0) as u64, Ordering::Relaxed);
        gst::PadProbeReturn::Ok
    });
    bytes
}

/// That of `tsdemux` about a continuity_counter has the counter's values in it, and so differs each time.
fn in_plain_words(warning: &gst::message::Warning) -> String {
    let details = warning.details().filter(|details| details.get("warning-type") == Ok("continuity-mismatch"));
    match details.and_then(|details| details.get::<u32>("pid").ok()) {
        Some(pid) => format!("packets are missing on PID 0x{pid:04X}, or the recording is joined there"),
        None => warning.error().to_string(),
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        // The outcome is settled by now.
        let _ = self.pipeline.set_state(gst::State::Null);
    }
}
