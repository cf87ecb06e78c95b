//! The element inside `eac3toac3` that converts. Each buffer holds one independent frame with a right CRC.

use std::sync::{LazyLock, Mutex, MutexGuard};
use std::time::Duration;

use gst::{prelude::*, subclass::prelude::*};

use super::CAT;
use crate::convert::{Converted, Converter, Method};
use crate::support::parsing::DamageReports;
use crate::support::plugging::post_latency;
use crate::support::plumbing::{Flow, PadMethods, add_pads, lock, pad_from, query_with_latency, template};
use crate::syntax::Error;

/// How many frames a stream may begin with that give no output, not even silence: two seconds of long ones.
const MAX_UNUSABLE_FRAMES: u32 = 64;
/// With less for each channel, in bit/s, the side information fills the frame.
const LEAST_BIT_RATE: u32 = 8000;
/// An overlap with the segment that is only the rounding of timestamps.
const ROUNDING: Duration = Duration::from_micros(20);

glib::wrapper! {
    pub struct Convert(ObjectSubclass<ConvertImp>) @extends gst::Element, gst::Object;
}

impl Convert {
    /// Begins a stream at this bit rate.
    pub fn start(&self, bit_rate: u32) {
        *lock(&self.imp().state) = State::new(bit_rate);
        self.imp().damage.reset();
    }
}

/// Whether any frame has been of use.
#[derive(Default)]
enum Progress {
    #[default]
    NoFrame,
    /// How many there have been, and what was wrong with the last.
    OnlyUnusable(u32, Error),
    Converting,
}

/// Locked by the streaming thread, never while pushing, and briefly for a latency query.
struct State {
    bit_rate: u32,
    converter: Converter,
    progress: Progress,
    /// The input that the next frame begins with, for its metas.
    origin: Option<gst::Buffer>,
    segment: Option<gst::FormattedSegment<gst::ClockTime>>,
    discont: bool,
    method: Option<Method>,
    latency: Duration,
}

impl State {
    fn new(bit_rate: u32) -> Self {
        Self {
            bit_rate,
            converter: Converter::new(bit_rate),
            progress: Progress::default(),
            origin: None,
            segment: None,
            discont: true,
            method: None,
            latency: Duration::ZERO,
        }
    }

    /// The parser adds frames beyond both ends of a segment for a decoder, and a receiver would play them.
    fn is_in_segment(&self, frame: &Converted) -> bool {
        let (Some(segment), Some(time)) = (&self.segment, frame.time) else { return true };
        let (start, end) = (time + ROUNDING, time + frame.duration - ROUNDING);
        segment.clip(clock_time(start), clock_time(end)).is_some()
    }

    /// Forgets the frame that was begun, and the time.
    fn restart(&mut self) {
        self.converter = Converter::new(self.bit_rate);
        self.origin = None;
    }
}

pub struct ConvertImp {
    sink: gst::Pad,
    src: gst::Pad,
    state: Mutex<State>,
    damage: DamageReports,
}

fn output_caps() -> gst::Caps {
    gst::Caps::builder("audio/x-ac3").field("framed", true).build()
}

#[glib::object_subclass]
impl ObjectSubclass for ConvertImp {
    const NAME: &'static str = "GstEac3ToAc3Convert";
    type Type = Convert;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let sink = pad_from(class, "sink").chain_method(Self::chain).event_method(Self::sink_event);
        let src = pad_from(class, "src").query_method(Self::src_query);
        let state = Mutex::new(State::new(super::MAX_BITRATE));
        Self { sink: sink.build(), src: src.build(), state, damage: DamageReports::default() }
    }
}

impl ObjectImpl for ConvertImp {
    fn constructed(&self) {
        self.parent_constructed();
        add_pads(&*self.obj(), [&self.sink, &self.src]);
    }
}

impl GstObjectImpl for ConvertImp {}

impl ElementImpl for ConvertImp {
    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> = LazyLock::new(|| {
            vec![
                template("sink", gst::PadDirection::Sink, gst::PadPresence::Always, &super::input_caps()),
                template("src", gst::PadDirection::Src, gst::PadPresence::Always, &output_caps()),
            ]
        });
        &TEMPLATES
    }
}

impl ConvertImp {
    fn chain(&self, buffer: gst::Buffer) -> Flow {
        let time = buffer.pts().map(Duration::from);
        if buffer.flags().contains(gst::BufferFlags::DISCONT) {
            self.skip_to(time)?;
        }
        let frame = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        let mut state = lock(&self.state);
        state.origin.get_or_insert_with(|| buffer.clone());
        let result = state.converter.push(&frame, time);
        let latency = state.converter.latency();
        let new_latency = std::mem::replace(&mut state.latency, latency) != latency;
        drop(state);

        if new_latency {
            gst::debug!(CAT, imp = self, "a frame waits up to {latency:?} for the rest of its set");
            post_latency(&*self.obj());
        }
        match result {
            Ok(()) => lock(&self.state).progress = Progress::Converting,
            Err(error) => self.report(error, buffer.pts())?,
        }
        self.push_frames(lock(&self.state), Some(&buffer))
    }

    fn report(&self, error: Error, pts: Option<gst::ClockTime>) -> Result<(), gst::FlowError> {
        gst::warning!(CAT, imp = self, "the frame at {} is lost: {error}", pts.display());
        self.damage.report(&*self.obj(), format_args!("a frame cannot be converted: {error}"));
        let mut state = lock(&self.state);
        let count = match state.progress {
            Progress::NoFrame => 1,
            Progress::OnlyUnusable(count, _) => count + 1,
            Progress::Converting => return Ok(()),
        };
        state.progress = Progress::OnlyUnusable(count, error);
        // While silence stands for the frames, the stream can go on until better ones come.
        let has_output = state.converter.is_gathering() || !state.converter.end().is_zero();
        drop(state);
        if count >= MAX_UNUSABLE_FRAMES && !has_output { self.fail_if_unusable() } else { Ok(()) }
    }

    /// A stream that needs what the conversion lacks would otherwise play as silence.
    fn fail_if_unusable(&self) -> Result<(), gst::FlowError> {
        let error = match &lock(&self.state).progress {
            Progress::OnlyUnusable(_, error @ Error::Unsupported { .. }) => error.clone(),
            _ => return Ok(()),
        };
        gst::element_imp_error!(self, gst::StreamError::NotImplemented, ("This cannot be converted to AC-3: {error}"));
        Err(gst::FlowError::Error)
    }

    /// After a hole. Without a time, the frame that was begun is completed with silence.
    fn skip_to(&self, time: Option<Duration>) -> Flow {
        let mut state = lock(&self.state);
        let result = match time {
            Some(time) => state.converter.skip_to(time),
            None => state.converter.drain(),
        };
        if let Err(error) = result {
            gst::warning!(CAT, imp = self, "the frame before a hole is lost: {error}");
        }
        let hole_is_filled = state.converter.is_gathering();
        let flow = self.push_frames(state, None);
        lock(&self.state).discont |= !hole_is_filled;
        flow
    }

    /// `input` is the buffer that has just been converted.
    fn push_frames(&self, mut state: MutexGuard<State>, input: Option<&gst::Buffer>) -> Flow {
        let mut buffers = Vec::new();
        for frame in state.converter.take() {
            if state.is_in_segment(&frame) {
                buffers.push(self.buffer(&mut state, frame));
            } else {
                gst::debug!(CAT, imp = self, "the frame at {:?} lies outside the segment", frame.time);
            }
            state.origin = input.cloned();
        }
        if !state.converter.is_gathering() {
            state.origin = None;
        }
        drop(state);
        for buffer in buffers {
            self.src.push(buffer)?;
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn buffer(&self, state: &mut State, frame: Converted) -> gst::Buffer {
        let pts = frame.time.and_then(clock_time);
        if state.method.replace(frame.method) != Some(frame.method) {
            gst::debug!(CAT, imp = self, "from {}: {:?}", pts.display(), frame.method);
        }
        let mut buffer = gst::Buffer::from_mut_slice(frame.bytes);
        let output = buffer.make_mut();
        if let Some(origin) = &state.origin
            && let Err(error) = origin.copy_into(output, gst::BufferCopyFlags::META, ..)
        {
            gst::warning!(CAT, imp = self, "the frame loses its metas: {error}");
        }
        output.set_pts(pts);
        output.set_dts(pts);
        output.set_duration(clock_time(frame.duration));
        if std::mem::take(&mut state.discont) {
            output.set_flags(gst::BufferFlags::DISCONT);
        }
        buffer
    }

    /// An event cannot return a flow error, and the next buffer will meet it again.
    fn check_bit_rate(&self, caps: &gst::CapsRef) {
        let channels = caps.structure(0).and_then(|fields| fields.get::<i32>("channels").ok()).unwrap_or(0);
        let least = LEAST_BIT_RATE * channels.clamp(0, 6).unsigned_abs();
        if lock(&self.state).bit_rate < least {
            let text =
                format!("Little or nothing will be heard: {channels} channels need a bitrate of {least} or more.");
            gst::element_imp_warning!(self, gst::LibraryError::Settings, ("{text}"));
        }
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        match event.view() {
            gst::EventView::Caps(caps) => {
                self.check_bit_rate(caps.caps());
                return self.src.has_current_caps() || self.send_caps();
            }
            gst::EventView::Tag(tag) => return self.src.push_event(without_coding_tags(tag)),
            gst::EventView::Gap(gap) => return self.gap(gap),
            gst::EventView::FlushStop(_) => {
                let mut state = lock(&self.state);
                state.restart();
                state.discont = true;
            }
            gst::EventView::Segment(segment) => {
                self.skip_before_event(None);
                let mut state = lock(&self.state);
                state.restart();
                state.segment = segment.segment().downcast_ref().cloned();
            }
            gst::EventView::StreamStart(_) | gst::EventView::SegmentDone(_) | gst::EventView::StreamGroupDone(_) => {
                self.skip_before_event(None);
            }
            gst::EventView::Eos(_) => {
                self.skip_before_event(None);
                // The error is on the bus, and the stream still has to end.
                let _ = self.fail_if_unusable();
            }
            _ => {}
        }
        gst::Pad::event_default(&self.sink, Some(&*self.obj()), event)
    }

    fn skip_before_event(&self, time: Option<gst::ClockTime>) {
        // An event cannot return a flow error, and the next buffer will meet it again.
        let _ = self.skip_to(time.map(Into::into));
    }

    /// The parser that follows reads the rate and the channels from the frames.
    fn send_caps(&self) -> bool {
        self.src.push_event(gst::event::Caps::new(&output_caps()))
    }

    /// Passes on the part of a gap that no frame covers.
    fn gap(&self, gap: &gst::event::Gap) -> bool {
        let (start, duration) = gap.get();
        let end = start.saturating_add(duration.unwrap_or_default());
        if !lock(&self.state).converter.is_gathering() {
            return self.src.push_event(gap.to_owned());
        }
        self.skip_before_event(Some(end));
        let state = lock(&self.state);
        let start = clock_time(state.converter.end()).map_or(start, |covered| covered.max(start));
        if state.converter.is_gathering() || start >= end {
            return true;
        }
        drop(state);
        self.src.push_event(gst::event::Gap::builder(start).duration(end - start).seqnum(gap.seqnum()).build())
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        query_with_latency(&self.src, query, || clock_time(lock(&self.state).latency).unwrap_or_default())
    }
}

fn clock_time(duration: Duration) -> Option<gst::ClockTime> {
    u64::try_from(duration.as_nanos()).ok().filter(|&time| time < u64::MAX).map(gst::ClockTime::from_nseconds)
}

/// The source's codec and bit rates are not those of the output.
fn without_coding_tags(event: &gst::event::Tag) -> gst::Event {
    let mut list = event.tag_owned();
    let tags = list.make_mut();
    tags.remove::<gst::tags::Codec>();
    tags.remove::<gst::tags::AudioCodec>();
    tags.remove::<gst::tags::Bitrate>();
    tags.remove::<gst::tags::NominalBitrate>();
    tags.remove::<gst::tags::MinimumBitrate>();
    tags.remove::<gst::tags::MaximumBitrate>();
    gst::event::Tag::builder(list).seqnum(event.seqnum()).build()
}
