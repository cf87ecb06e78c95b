//! The streaming state: from the bytes at hand to the buffers that they become.

use std::collections::VecDeque;
use std::fmt::Display;
use std::sync::Arc;

use gst::prelude::*;
use gst_base::prelude::*;

use super::call::Call;
use super::clock::Clock;
use super::current::{Current, Findings, Walk};
use super::estimate::ByteRate;
use super::loss::Loss;
use super::output::{Output, transport_of};
use super::{CAT, caps};
use crate::meta::events::{CodedLayout, metadata_demand};
use crate::meta::{AacMetadata, BufferMeta};
use crate::support::parsing::send_gap;
use crate::syntax::aac::sync::{self, Found, Window};
use crate::syntax::aac::{AccessUnit, AudioSpecificConfig, Frame, Header, Reader};
use crate::syntax::framing::Framing;

/// Input that has given nothing after so many bytes never will.
const MAX_DROPPED_BYTES: u64 = 1 << 20;

/// What becomes of the first bytes.
#[derive(Clone, Copy)]
pub enum Outcome {
    Wait,
    /// They are not a frame.
    Skip(usize),
    /// They are a frame, whose output, if it has any, is in [`Stream::ready`].
    Frame(usize),
}

#[derive(Default)]
pub struct Stream {
    pub ready: VecDeque<gst::Buffer>,
    /// To be sent before the next buffer.
    pub layout: Option<CodedLayout>,
    /// The configuration of raw input.
    pub raw: Option<Arc<AudioSpecificConfig>>,
    /// Downstream has to be asked whether it uses metadata.
    pub ask_demand: bool,
    reader: Reader,
    current: Option<Current>,
    output: Option<Output>,
    demanded: bool,
    /// A changed configuration that its own frame did not bear out.
    doubted: Option<Arc<AudioSpecificConfig>>,
    /// The running mean of the frame length.
    usual_len: usize,
    /// Frames until the base class has seen as many as the estimate rests on.
    estimated_frames: usize,
    /// Why input has given no output, and how many bytes have given none.
    drop_cause: Option<String>,
    dropped_bytes: u64,
    position: Position,
}

/// What a seek makes void.
#[derive(Default)]
struct Position {
    clock: Clock,
    /// The framing of the frame that has just ended.
    in_step: Option<Framing>,
    loss: Option<Loss>,
    /// Nothing is missing since the last output.
    continuous: bool,
    since_config: gst::ClockTime,
    /// Downstream knows that nothing earlier is to come.
    told: Option<gst::ClockTime>,
}

impl Stream {
    /// Starts afresh somewhere else in the stream, with the last configuration.
    pub fn jump(&mut self) {
        self.position = Position::default();
        self.ready.clear();
        self.layout = self.output.as_ref().map(|output| output.layout.clone());
    }

    /// The error for input that has given no output at all.
    pub fn failure(&self) -> Option<gst::ErrorMessage> {
        let cause = self.drop_cause.as_ref().filter(|_| self.current.is_none())?;
        Some(gst::error_msg!(gst::StreamError::WrongType, ("No AAC audio can be read from the stream: {cause}")))
    }

    /// Takes note of the flags and the time of the data that `handle_frame` was given.
    pub fn begin(&mut self, buffer: &gst::BufferRef) {
        if buffer.flags().contains(gst::BufferFlags::DISCONT) {
            self.position.in_step = None;
            self.position.continuous = false;
        }
        if !self.position.clock.is_set() && self.position.told.is_none() {
            // In a file, the base class knows the time at the start and after a seek.
            self.position.clock.set(buffer.pts().or(buffer.dts()));
        }
    }

    pub fn step(&mut self, call: &Call) -> Result<Outcome, gst::ErrorMessage> {
        self.reader.ignore_crc = !call.settings.verify_crc;

        let step = if let Some(config) = self.raw.clone() {
            self.frame(call, Frame::raw(config, call.data), call.data.len())?
        } else {
            let window = Window { data: call.data, last: call.draining, ends_packet: |len| call.head.ends_packet(len) };
            match window.find(&self.reader, self.position.in_step) {
                Found::NeedMore => Outcome::Wait,
                // The base class takes either frames or a skip from one call.
                Found::Junk(_) if call.used > 0 => Outcome::Wait,
                Found::Junk(len) => self.junk(call, len),
                Found::Frame(framing, len) => self.framed(call, framing, len)?,
            }
        };
        if let Outcome::Skip(len) | Outcome::Frame(len) = step
            && self.ready.is_empty()
        {
            self.nothing_from(call, len)?;
        }
        Ok(step)
    }

    fn junk(&mut self, call: &Call, len: usize) -> Outcome {
        if let Some(framing) = self.position.in_step.take() {
            call.damage.report(call.parse, "a frame is cut short or its header is wrong");
            self.position.clock.set(call.head.claim().pts);
            self.position.loss = Some(Loss::starting_with(call.data, framing));
        }
        if let Some(loss) = &mut self.position.loss {
            loss.bytes += len;
        }
        self.drop_cause.get_or_insert_with(|| "it holds neither LOAS nor ADTS frames".into());
        Outcome::Skip(len)
    }

    fn framed(&mut self, call: &Call, framing: Framing, len: usize) -> Result<Outcome, gst::ErrorMessage> {
        if let Some(loss) = self.position.loss.take() {
            self.position.clock.miss(loss.frames(self.usual_len));
        }
        let step = match self.reader.read(framing, &call.data[..len]) {
            Ok(Some(frame)) => self.frame(call, frame, len)?,
            Ok(None) => {
                let missing = if framing == Framing::Loas { "StreamMuxConfig" } else { "program config element" };
                self.drop_cause = Some(format!("no frame carries a {missing}"));
                self.miss(call, len)
            }
            Err(error) => self.damaged(call, len, error),
        };
        if matches!(step, Outcome::Frame(_)) {
            self.position.in_step = Some(framing);
            self.usual_len = if self.usual_len == 0 { len } else { (7 * self.usual_len + len + 4) / 8 };
        }
        Ok(step)
    }

    fn damaged(&mut self, call: &Call, len: usize, cause: impl Display) -> Outcome {
        call.damage.report(call.parse, &cause);
        self.drop_cause = Some(cause.to_string());
        self.miss(call, len)
    }

    fn miss(&mut self, call: &Call, len: usize) -> Outcome {
        self.position.clock.set(call.head.claim().pts);
        self.position.clock.miss(1);
        Outcome::Frame(len)
    }

    /// Follows up input that gave no output.
    fn nothing_from(&mut self, call: &Call, len: usize) -> Result<(), gst::ErrorMessage> {
        self.position.continuous = false;
        // The base class stamps the data with the last input PTS, or with its own idea of the last
        // output's end, which differs from ours by rounding.
        let known = self.position.told.map(|told| told.saturating_add(gst::ClockTime::MSECOND));
        if let Some(time) = call.unused_buffer().and_then(gst::BufferRef::pts).filter(|&time| Some(time) > known) {
            send_gap(call.parse, time, caps::bare);
            self.position.told = Some(time);
        }
        self.dropped_bytes += len as u64;
        let end_of_file = call.draining && len == call.data.len() && call.parse.sink_pad().mode() == gst::PadMode::Pull;
        match self.failure() {
            Some(error) if end_of_file || self.dropped_bytes > MAX_DROPPED_BYTES => Err(error),
            _ => Ok(()),
        }
    }

    fn frame(&mut self, call: &Call, mut frame: Frame, len: usize) -> Result<Outcome, gst::ErrorMessage> {
        let input = transport_of(&frame.header);
        let same = |current: &Current| current.input == input && current.format.config == frame.config;
        if !self.current.as_ref().is_some_and(same) {
            if self.doubts(&mut frame) {
                return Ok(self.damaged(call, len, "a frame does not fit the configuration that it announces"));
            }
            let Some(current) = Current::probe(call, &self.reader, &mut frame, len) else {
                return Ok(Outcome::Wait);
            };
            if self.current.is_none() {
                self.estimate_rate(call, &frame);
            }
            self.current = Some(current);
            self.negotiate(call)?;
        } else if call.parse.src_pad().check_reconfigure() {
            self.negotiate(call)?;
        }
        if self.estimated_frames > 0 {
            self.estimated_frames -= 1;
            if self.estimated_frames == 0 {
                call.estimate.set(None);
            }
        }
        self.put_out(call, frame, len)?;
        Ok(Outcome::Frame(len))
    }

    /// A bit error in a configuration would cost every frame up to the next one, and a
    /// renegotiation. So a change that its frame does not bear out counts only the second time.
    fn doubts(&mut self, frame: &mut Frame) -> bool {
        let Some(current) = self.current.as_ref().filter(|_| self.raw.is_none() && frame.config.is_walkable()) else {
            return false;
        };
        let fits = frame.units[0].walk(&frame.config).is_ok_and(|block| block.channels() == frame.config.channels());
        if fits || self.doubted.as_ref() == Some(&frame.config) {
            return false;
        }
        self.doubted = Some(frame.config.clone());
        self.reader = current.reader.clone();
        true
    }

    fn estimate_rate(&mut self, call: &Call, frame: &Frame) {
        let segment = call.parse.sink_pad().sticky_event::<gst::event::Segment>(0);
        let in_bytes = segment.is_none_or(|event| event.segment().format() == gst::Format::Bytes);
        if let Some(framing) = frame.header.framing().filter(|_| in_bytes) {
            let lengths: Vec<u64> = sync::frames(framing, call.data).map(|bytes| bytes.len() as u64).collect();
            let samples = (lengths.len() * frame.units.len()) as u64 * u64::from(frame.config.frame_length);
            let time = gst::ClockTime::SECOND.mul_div_floor(samples, frame.config.rate.into());
            call.estimate.set(time.map(|time| ByteRate { bytes: lengths.iter().sum(), time }));
            self.estimated_frames = lengths.len() + 1;
        }
    }

    fn negotiate(&mut self, call: &Call) -> Result<(), gst::ErrorMessage> {
        let (Some(current), src) = (&self.current, call.parse.src_pad()) else {
            return Ok(());
        };
        src.check_reconfigure();
        let Current { format, input, block, .. } = current;
        let output = Output::negotiate(src, *input, format, block.as_ref()).map_err(|reason| {
            gst::error_msg!(gst::StreamError::Format, ("The AAC stream cannot be passed on: {reason}"))
        })?;
        if src.current_caps().as_ref() != Some(&output.caps) {
            gst::debug!(CAT, obj = call.parse, "{input:?} with {format:?} becomes {}", output.caps);
            if !src.push_event(gst::event::Caps::new(&output.caps)) {
                // A flush swallows the event.
                src.mark_reconfigure();
            }
        }
        // Two units of lead-in cover the overlap of the transform and the delay of SBR.
        let units_per_second = gst::Fraction::new(format.config.rate as i32, format.config.frame_length.into());
        call.parse.set_frame_rate(units_per_second, 2, 2);
        self.layout = Some(output.layout.clone());
        self.output = Some(output);
        self.position.since_config = gst::ClockTime::MAX;
        self.ask_demand = true;
        current.send_tags(call.parse);
        Ok(())
    }

    /// The metadata of a unit, if it is to be walked.
    fn metadata_of(&mut self, call: &Call, unit: &mut AccessUnit) -> Result<Option<AacMetadata>, gst::ErrorMessage> {
        let Some(current) = &mut self.current else {
            return Ok(None);
        };
        if std::mem::take(&mut self.ask_demand) {
            self.demanded = metadata_demand::ask(call.parse.src_pad(), current.format.channels() as u32);
        }
        let walk = if self.demanded || call.settings.metadata { Walk::EveryUnit } else { Walk::SomeUnits };
        let Findings { metadata, format_changed } = current.examine(call.parse, unit, walk);
        if format_changed {
            self.negotiate(call)?;
        }
        Ok(metadata)
    }

    fn put_out(&mut self, call: &Call, mut frame: Frame, len: usize) -> Result<(), gst::ErrorMessage> {
        let origin = call.head.claim();
        self.position.clock.set(origin.pts);
        self.position.clock.begin_frame(&frame.config, frame.units.len());
        // An ADTS header repeats the configuration anyway, which does not ask for an entry point.
        let entry_point =
            frame.random_access && (matches!(frame.header, Header::Loas(_)) || frame.config.program_config.is_some());

        let mut index = 0;
        while index < frame.units.len() {
            let metadata = self.metadata_of(call, &mut frame.units[index])?;
            let (Some(output), position) = (&mut self.output, &mut self.position) else {
                break;
            };
            let units = if output.keeps_frames { frame.units.len() } else { 1 };
            let (pts, duration) = position.clock.advance(units as u64 * u64::from(frame.config.frame_length));
            position.since_config = position.since_config.saturating_add(duration);
            let with_config = entry_point && index == 0
                || !position.continuous
                || position.since_config > call.settings.config_interval;
            if with_config {
                position.since_config = duration;
            }
            let written = output.write(call, &mut frame, len, index, with_config);
            index += units;
            let (mut buffer, flags) = match written {
                Ok(written) => written,
                Err(error) => {
                    call.damage.report(call.parse, error);
                    position.continuous = false;
                    continue;
                }
            };

            let fields = buffer.make_mut();
            fields.set_flags(flags);
            fields.set_pts(pts);
            fields.set_dts(pts);
            fields.set_duration(duration);
            if !std::mem::replace(&mut position.continuous, true) {
                fields.set_flags(gst::BufferFlags::DISCONT);
            }
            if let Some(control) = origin.control {
                control.add_to(fields);
            }
            // Raw input from another parser has it already.
            if let Some(metadata) = metadata.filter(|_| AacMetadata::from_buffer(fields).is_none()) {
                metadata.add_to(fields);
            }
            position.told = pts.map(|pts| pts.saturating_add(duration));
            self.ready.push_back(buffer);
        }
        Ok(())
    }
}
