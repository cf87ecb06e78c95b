//! Cutting the mix into the frames of AC-3, so that they decode at the time of their timestamps.
//!
//! An AC-3 frame decodes to audio 256 samples older than what its encoder was given. So each buffer
//! that goes to the encoder is stamped that much before its first sample. For the first frame that
//! would be before the segment, so the first 256 samples are left out instead.

use std::sync::{LazyLock, Mutex};

use gst::ClockTime;
use gst::prelude::*;
use gst::subclass::prelude::*;
use gst_audio::AudioInfo;

use crate::engine::{self, Time, duration_of, frames_in};
use crate::meta::{BufferMeta, Eac3Metadata};
use crate::support::plugging::post_latency;
use crate::support::plumbing::{Flow, PadMethods, add_pads, filter_templates, lock, pad_from, query_with_latency};

const FRAME: usize = 1536;
const DELAY: usize = 256;
const END_OF_FORMAT: &str = "audio-end-of-format";

/// Tells that no more audio of this format comes, before the next is known.
pub fn end_of_format() -> gst::Event {
    gst::event::CustomDownstream::new(gst::Structure::new_empty(END_OF_FORMAT))
}

glib::wrapper! {
    pub struct Framer(ObjectSubclass<FramerImp>) @extends gst::Element, gst::Object;
}

#[derive(Default)]
struct State {
    info: Option<AudioInfo>,
    segment: gst::FormattedSegment<ClockTime>,
    /// How many samples are still to be left out. `None` at the start and after a break.
    skip: Option<usize>,
    /// The timestamp and the values of the next sample to come.
    next: ClockTime,
    metadata: Eac3Metadata,
    /// The frame that is being filled, and its timestamp and values.
    samples: Vec<u8>,
    head: (ClockTime, Eac3Metadata),
    discont: bool,
    /// Where the last frame ends, on the engine's time line.
    end: Option<Time>,
    frames: Vec<gst::Buffer>,
}

impl State {
    fn add(&mut self, mut bytes: &[u8]) {
        let Some((width, rate)) = self.info.as_ref().map(|info| (info.bpf() as usize, info.rate())) else { return };
        let duration = |samples: usize| ClockTime::from_nseconds(duration_of(samples as i64, rate) as u64);
        let (start, count) = (self.next, bytes.len() / width);
        let skip = self.skip.unwrap_or_else(|| DELAY + self.overlap(rate));
        let mut used = skip.min(count);
        self.skip = Some(skip - used);
        self.next = start.saturating_add(duration(count));
        bytes = &bytes[used * width..count * width];
        while !bytes.is_empty() {
            if self.samples.is_empty() {
                self.head = (start.saturating_add(duration(used)).saturating_sub(duration(DELAY)), self.metadata);
            }
            let (part, rest) = bytes.split_at(bytes.len().min(FRAME * width - self.samples.len()));
            self.samples.extend_from_slice(part);
            used += part.len() / width;
            bytes = rest;
            if self.samples.len() == FRAME * width {
                self.complete(duration(FRAME));
            }
        }
    }

    /// How much of the audio after a break the last frame has covered with silence. Leaving that out
    /// keeps the frames in step, as a receiver needs them.
    fn overlap(&mut self, rate: u32) -> usize {
        let ahead =
            self.end.zip(engine::time_of(self.next, &self.segment)).map(|(end, now)| frames_in(end - now, rate));
        let overlap = ahead.and_then(|ahead| usize::try_from(ahead).ok()).filter(|&ahead| ahead <= FRAME);
        self.discont = overlap.is_none();
        overlap.unwrap_or(0)
    }

    fn complete(&mut self, duration: ClockTime) {
        let (pts, metadata) = self.head;
        let mut frame = gst::Buffer::from_mut_slice(std::mem::take(&mut self.samples));
        let fields = frame.make_mut();
        fields.set_pts(pts);
        fields.set_duration(duration);
        if std::mem::take(&mut self.discont) {
            fields.set_flags(gst::BufferFlags::DISCONT);
        }
        metadata.add_to(fields);
        self.end = engine::time_of(pts.saturating_add(duration), &self.segment);
        self.frames.push(frame);
    }

    fn add_silence(&mut self, samples: usize) {
        self.add(&vec![0; samples * self.info.as_ref().map_or(0, |info| info.bpf() as usize)]);
    }

    /// Pushes the last samples through the encoder's delay, and fills their frame.
    fn finish(&mut self) {
        let Some(info) = self.info.clone().filter(|_| self.skip.is_some()) else { return };
        self.add_silence(DELAY);
        if !self.samples.is_empty() {
            self.add_silence(FRAME - self.samples.len() / info.bpf() as usize);
        }
        self.skip = None;
    }
}

pub struct FramerImp {
    sink: gst::Pad,
    src: gst::Pad,
    /// Not held while pushing.
    state: Mutex<State>,
}

impl FramerImp {
    fn push(&self, change: impl FnOnce(&mut State)) -> Flow {
        let mut state = lock(&self.state);
        change(&mut state);
        let frames = std::mem::take(&mut state.frames);
        drop(state);
        for frame in frames {
            self.src.push(frame)?;
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn chain(&self, buffer: gst::Buffer) -> Flow {
        let bytes = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        self.push(|state| {
            if buffer.flags().contains(gst::BufferFlags::DISCONT) {
                state.finish();
            }
            state.next = buffer.pts().unwrap_or(state.next);
            state.metadata = Eac3Metadata::from_buffer(&buffer).unwrap_or(state.metadata);
            state.add(&bytes);
        })
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        use gst::EventView as View;
        if !event.is_serialized() {
            return self.src.push_event(event);
        }
        let mut is_first_format = false;
        // The next buffer meets the same flow.
        let _ = self.push(|state| match event.view() {
            View::Caps(caps) => {
                let info = AudioInfo::from_caps(caps.caps()).ok();
                if info != state.info {
                    state.finish();
                    is_first_format = std::mem::replace(&mut state.info, info).is_none();
                }
            }
            View::Segment(segment) => {
                state.finish();
                state.segment = segment.segment().clone().downcast().unwrap_or_default();
            }
            // The encoder would keep it back, and a sink has to preroll while the main has yet to start.
            View::Gap(gap) => {
                state.finish();
                state.next = gap.get().0;
                state.add_silence(1);
                state.finish();
            }
            View::FlushStop(_) => *state = State { info: state.info.take(), ..State::default() },
            View::Eos(_) | View::SegmentDone(_) | View::StreamGroupDone(_) | View::StreamStart(_) => state.finish(),
            _ if event.has_name(END_OF_FORMAT) => state.finish(),
            _ => {}
        });
        if is_first_format {
            post_latency(&*self.obj());
        }
        event.type_() == gst::EventType::Gap || event.has_name(END_OF_FORMAT) || self.src.push_event(event)
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        query_with_latency(&self.src, query, || {
            let rate = lock(&self.state).info.as_ref().map_or(48_000, AudioInfo::rate);
            ClockTime::from_nseconds(duration_of((FRAME + DELAY) as i64, rate) as u64)
        })
    }
}

#[glib::object_subclass]
impl ObjectSubclass for FramerImp {
    const NAME: &'static str = "GstReceiverMixAc3Framer";
    type Type = Framer;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let sink = pad_from(class, "sink")
            .chain_method(Self::chain)
            .event_method(Self::sink_event)
            .flags(gst::PadFlags::ACCEPT_TEMPLATE);
        let src = pad_from(class, "src").query_method(Self::src_query);
        Self { sink: sink.build(), src: src.build(), state: Mutex::default() }
    }
}

impl ObjectImpl for FramerImp {
    fn constructed(&self) {
        self.parent_constructed();
        add_pads(&*self.obj(), [&self.sink, &self.src]);
    }
}

impl GstObjectImpl for FramerImp {}

impl ElementImpl for FramerImp {
    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> = LazyLock::new(|| {
            filter_templates(
                &gst_audio::AudioCapsBuilder::new_interleaved().format(gst_audio::AUDIO_FORMAT_F32).build(),
            )
        });
        &TEMPLATES
    }
}
