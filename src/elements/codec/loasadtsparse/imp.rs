use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};

use gst::prelude::*;
use gst_base::prelude::*;
use gst_base::subclass::prelude::*;
use gst_base::{BaseParseFrame, BaseParseFrameFlags};

use super::call::Call;
use super::estimate::RateEstimate;
use super::stream::{Outcome, Stream};
use super::{CAT, caps};
use crate::elements::AUTHOR;
use crate::meta::events::metadata_demand;
use crate::support::parsing::{DamageReports, Id3Tags, Input, Tagged, clip_to_segment, finish_frame};
use crate::support::plumbing::{Flow, lock, template};

/// The most frames in one call of `handle_frame`, for which a seek without a flush has to wait.
const FRAMES_PER_CALL: usize = 16;

#[derive(Clone, Copy)]
pub struct Settings {
    pub config_interval: gst::ClockTime,
    pub metadata: bool,
    pub verify_crc: bool,
}

impl Default for Settings {
    fn default() -> Self {
        // SCTE 193-2 6.4.4 recommends a random access point every 500 ms.
        Self { config_interval: gst::ClockTime::from_mseconds(500), metadata: false, verify_crc: true }
    }
}

/// The streaming thread locks it, and so does flush-stop. It is held while events are pushed, but not buffers.
#[derive(Default)]
struct State {
    stream: Stream,
    /// Where the next data starts unless there is a seek, of which pull mode tells nothing else.
    offset: u64,
    /// The time and flags of the buffer on its way through the base class.
    pushing: (Option<gst::ClockTime>, bool),
    /// The input has had a GAP, so a few stray bytes and nothing else are no error.
    sparse: bool,
    reverse: bool,
    segment_start: Option<gst::ClockTime>,
}

#[derive(Default)]
pub struct LoasAdtsParse {
    settings: Mutex<Settings>,
    state: Mutex<State>,
    input: Input,
    id3: Id3Tags,
    damage: DamageReports,
    estimate: RateEstimate,
    demand_changed: AtomicBool,
}

#[glib::object_subclass]
impl ObjectSubclass for LoasAdtsParse {
    const NAME: &'static str = "GstLoasAdtsParse";
    type Type = super::LoasAdtsParse;
    type ParentType = gst_base::BaseParse;
}

impl ObjectImpl for LoasAdtsParse {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
            let defaults = Settings::default();
            vec![
                glib::ParamSpecUInt::builder("config-interval")
                    .nick("Configuration interval")
                    .blurb(
                        "The longest time in milliseconds between random access points, which repeat the \
                         configuration, in LOAS output and in converted ADTS with a program config element \
                         (0 = every frame)",
                    )
                    .default_value(defaults.config_interval.mseconds() as u32)
                    .mutable_playing()
                    .build(),
                glib::ParamSpecBoolean::builder("metadata")
                    .nick("Metadata")
                    .blurb(
                        "Read every access unit for GstAACMetadataMeta. Otherwise only some are read, unless a \
                         receivermix downstream needs them all",
                    )
                    .default_value(defaults.metadata)
                    .mutable_playing()
                    .build(),
                glib::ParamSpecBoolean::builder("verify-crc")
                    .nick("Verify CRC")
                    .blurb("Drop ADTS frames whose CRC is wrong. Checking reads every protected frame to its end")
                    .default_value(defaults.verify_crc)
                    .mutable_playing()
                    .build(),
            ]
        });
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, pspec: &glib::ParamSpec) {
        const CHECKED: &str = "GObject checks the type";
        let mut settings = lock(&self.settings);
        match pspec.name() {
            "config-interval" => {
                settings.config_interval = gst::ClockTime::from_mseconds(value.get::<u32>().expect(CHECKED).into());
            }
            "metadata" => settings.metadata = value.get().expect(CHECKED),
            "verify-crc" => settings.verify_crc = value.get().expect(CHECKED),
            name => unreachable!("no property {name}"),
        }
    }

    fn property(&self, _id: usize, pspec: &glib::ParamSpec) -> glib::Value {
        let settings = lock(&self.settings);
        match pspec.name() {
            "config-interval" => (settings.config_interval.mseconds() as u32).to_value(),
            "metadata" => settings.metadata.to_value(),
            "verify-crc" => settings.verify_crc.to_value(),
            name => unreachable!("no property {name}"),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        LazyLock::force(&CAT);
        self.input.attach(self.obj().upcast_ref());
        clip_to_segment(self.obj().upcast_ref());
    }
}

impl GstObjectImpl for LoasAdtsParse {}

impl ElementImpl for LoasAdtsParse {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "AAC LOAS and ADTS parser",
                "Codec/Parser/Converter/Audio",
                "Frames AAC in LOAS or ADTS, converts between those and raw, and reads its loudness, \
                 compression and downmix metadata",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            [
                ("sink", gst::PadDirection::Sink, caps::sink_template()),
                ("src", gst::PadDirection::Src, caps::src_template()),
            ]
            .map(|(name, direction, caps)| template(name, direction, gst::PadPresence::Always, &caps))
        });
        &*TEMPLATES
    }
}

impl BaseParseImpl for LoasAdtsParse {
    fn start(&self) -> Result<(), gst::ErrorMessage> {
        *lock(&self.state) = State::default();
        self.input.reset();
        self.id3.reset();
        self.damage.reset();
        self.estimate.set(None);
        Ok(())
    }

    fn set_sink_caps(&self, caps: &gst::Caps) -> Result<(), gst::LoggableError> {
        let raw = caps::raw_config(caps).map_err(|reason| {
            gst::element_imp_error!(self, gst::StreamError::Format, ("Raw AAC cannot be read: {reason}"));
            gst::loggable_error!(CAT, "{reason}")
        })?;
        if raw.is_some() {
            self.obj().drain();
        }
        lock(&self.state).stream.raw = raw.map(Arc::new);
        Ok(())
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        let parse = self.obj();
        let reverse = match event.view() {
            gst::EventView::Segment(segment) => Some(segment.segment().rate() < 0.0),
            gst::EventView::Gap(_) => {
                lock(&self.state).sparse = true;
                None
            }
            gst::EventView::Eos(_) if parse.segment().rate() > 0.0 => {
                parse.drain();
                if self.id3.end(parse.upcast_ref()).is_err() {
                    return parse.src_pad().push_event(event);
                }
                let state = lock(&self.state);
                let failure = state.stream.failure().filter(|_| !state.sparse);
                drop(state);
                if let Some(failure) = failure {
                    self.post_error_message(failure);
                    return parse.src_pad().push_event(event);
                }
                None
            }
            _ => None,
        };
        let jumps = reverse.is_some() || event.type_() == gst::EventType::FlushStop;
        let handled =
            self.input.sink_event(parse.upcast_ref(), event, caps::bare, |event| self.parent_sink_event(event));
        if jumps {
            let mut state = lock(&self.state);
            state.stream.jump();
            state.reverse = reverse.unwrap_or(false);
        }
        handled
    }

    fn src_event(&self, event: gst::Event) -> bool {
        if metadata_demand::is_changed(&event) {
            self.demand_changed.store(true, Ordering::Relaxed);
            return true;
        }
        self.parent_src_event(event)
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        if self.parent_src_query(query) {
            return true;
        }
        // The base class has no estimate until it has seen a second or so.
        let gst::QueryViewMut::Duration(query) = query.view_mut() else {
            return false;
        };
        let size = self.obj().sink_pad().peer_query_duration::<gst::format::Bytes>();
        let Some(duration) = size.and_then(|size| self.convert(size, query.format())) else { return false };
        query.set(duration);
        true
    }

    fn convert(
        &self,
        value: impl gst::format::FormattedValue,
        format: gst::Format,
    ) -> Option<gst::GenericFormattedValue> {
        let of_frames = |value| self.estimate.convert(value, format).or_else(|| self.parent_convert(value, format));
        self.id3.convert(value.into(), of_frames)
    }

    fn handle_frame(&self, frame: BaseParseFrame) -> Result<(gst::FlowSuccess, u32), gst::FlowError> {
        let parse = self.obj();
        let head = self.input.head(&frame)?;
        let buffer = frame.buffer().ok_or(gst::FlowError::Error)?;
        let data = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        let mut call = Call {
            parse: parse.upcast_ref(),
            settings: *lock(&self.settings),
            damage: &self.damage,
            estimate: &self.estimate,
            buffer,
            draining: parse.is_draining(),
            used: 0,
            data: &data,
            head,
        };
        let mut state = lock(&self.state);
        let discont = buffer.flags().contains(gst::BufferFlags::DISCONT);
        if frame.offset() != state.offset || state.reverse && discont {
            state.offset = frame.offset();
            state.stream.jump();
        }
        if discont {
            state.segment_start = parse.segment().downcast_ref::<gst::ClockTime>().and_then(|segment| segment.start());
        }
        state.stream.begin(buffer);
        let is_raw = state.stream.raw.is_some();
        drop(state);
        let tagged = if is_raw { Tagged::No } else { self.id3.skip(*CAT, call.parse, &frame, &data)? };
        let mut state = lock(&self.state);
        if let Tagged::Dropped(len) = tagged {
            state.offset += len as u64;
            return Ok((gst::FlowSuccess::Ok, 0));
        }

        for _ in 0..FRAMES_PER_CALL {
            if self.demand_changed.load(Ordering::Relaxed) {
                state.stream.ask_demand = self.demand_changed.swap(false, Ordering::Relaxed);
            }
            let len = match state.stream.step(&call).map_err(|error| self.fail(error))? {
                Outcome::Wait => break,
                Outcome::Skip(len) => {
                    state.offset += len as u64;
                    return Ok((gst::FlowSuccess::Ok, len as u32));
                }
                Outcome::Frame(len) => len,
            };
            // What follows a dropped or clipped frame needs the base class's view of it.
            let time = state.stream.ready.front().and_then(|output| output.pts());
            let is_last = len == call.data.len() || time.is_none() || time < state.segment_start;
            self.finish(state, &call, len)?;
            if is_last {
                break;
            }
            call.advance(len);
            state = lock(&self.state);
        }
        Ok((gst::FlowSuccess::Ok, 0))
    }

    fn pre_push_frame(&self, frame: &mut BaseParseFrame) -> Result<gst::FlowSuccess, gst::FlowError> {
        let mut state = lock(&self.state);
        let ((pts, delta), layout) = (state.pushing, state.stream.layout.take());
        drop(state);
        if let Some(layout) = layout {
            self.obj().src_pad().push_event(layout.to_event());
        }
        let buffer = frame.buffer_mut().ok_or(gst::FlowError::Error)?;
        // With input in TIME, the base class has put its own guess in place of the timestamps.
        if pts.is_some() {
            buffer.set_pts(pts);
            buffer.set_dts(pts);
        }
        if !delta {
            buffer.unset_flags(gst::BufferFlags::DELTA_UNIT);
        }
        frame.set_flags(BaseParseFrameFlags::CLIP);
        Ok(gst::FlowSuccess::Ok)
    }
}

impl LoasAdtsParse {
    /// Hands the base class the output for an input frame of `len` bytes.
    fn finish<'a>(&'a self, mut state: MutexGuard<'a, State>, call: &Call, len: usize) -> Flow {
        let offset = state.offset;
        state.offset += len as u64;
        let (mut size, mut flow) = (len, Ok(gst::FlowSuccess::Ok));
        loop {
            let mut output = state.stream.ready.pop_front();
            if let Some(output) = &mut output {
                state.pushing = (output.pts(), output.flags().contains(gst::BufferFlags::DELTA_UNIT));
                if size == 0 {
                    // Only the first access unit of a frame may go into the seek index.
                    output.make_mut().set_flags(gst::BufferFlags::DELTA_UNIT);
                }
            }
            let is_last = state.stream.ready.is_empty();
            drop(state);
            flow = flow.and(finish_frame(call.parse, call.buffer, offset, std::mem::take(&mut size), output));
            if is_last {
                return flow;
            }
            state = lock(&self.state);
        }
    }

    fn fail(&self, error: gst::ErrorMessage) -> gst::FlowError {
        // Downstream answers no caps query while it shuts down.
        if self.obj().src_pad().pad_flags().contains(gst::PadFlags::FLUSHING) {
            return gst::FlowError::Flushing;
        }
        self.post_error_message(error);
        gst::FlowError::Error
    }
}
