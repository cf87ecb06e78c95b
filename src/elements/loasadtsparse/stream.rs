//! The streaming state: from the bytes at hand to the buffers that they become.

use std::collections::VecDeque;
use std::fmt::Display;
use std::sync::Arc;

use gst::prelude::*;
use gst_base::{BaseParse, prelude::*};

use super::clock::Clock;
use super::imp::Settings;
use super::loss::Loss;
use super::metadata::Sampling;
use super::output::{Output, transport_of};
use super::survey::{ByteRate, Survey};
use super::{CAT, caps};
use crate::elements::parsing::{DamageReports, Head, send_gap};
use crate::events::{CodedLayout, metadata_demand};
use crate::meta::{AacMetadata, BufferMeta};
use crate::syntax::aac::sync::{self, Found, Window};
use crate::syntax::aac::{AccessUnit, AudioSpecificConfig, Block, Format, Frame, Header, Reader, Transport};
use crate::syntax::framing::Framing;
use crate::tags;

/// How many frames are searched for the SBR header that parametric stereo hides behind: a second.
const LOOK_AHEAD: usize = 24;
/// Input that has given nothing after so many bytes never will.
const PATIENCE: u64 = 1 << 20;

/// What one call of `handle_frame` works with.
pub struct Call<'a> {
    pub parse: &'a BaseParse,
    pub settings: Settings,
    pub head: Head<'a>,
    pub buffer: &'a gst::BufferRef,
    pub data: &'a [u8],
    pub draining: bool,
    pub damage: &'a DamageReports,
    pub survey: &'a Survey,
}

/// What becomes of the first bytes.
#[derive(Clone, Copy)]
pub enum Step {
    Wait,
    /// They are not a frame.
    Skip(usize),
    /// They are a frame, whose output, if it has any, is in [`Stream::ready`].
    Frame(usize),
}

/// The format in force.
struct Current {
    format: Format,
    input: Transport,
    /// Any block of it.
    block: Option<Block>,
    /// The reader as it was when the format began.
    reader: Reader,
    sampling: Sampling,
    loudness: Option<u8>,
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
    /// Frames until the base class has seen as many as the survey.
    surveyed_frames: usize,
    /// Why there has been no output yet, and after how many bytes.
    barren: (Option<String>, u64),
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
        let cause = self.barren.0.as_ref().filter(|_| self.current.is_none())?;
        Some(gst::error_msg!(gst::StreamError::WrongType, ("No AAC audio can be read from the stream: {cause}")))
    }

    pub fn step(&mut self, call: &Call) -> Result<Step, gst::ErrorMessage> {
        if call.buffer.flags().contains(gst::BufferFlags::DISCONT) {
            (self.position.in_step, self.position.continuous) = (None, false);
        }
        if !self.position.clock.is_set() && self.position.told.is_none() {
            // In a file, the base class knows the time at the start and after a seek.
            self.position.clock.set(call.buffer.pts().or(call.buffer.dts()));
        }
        self.reader.ignore_crc = !call.settings.verify_crc;

        let step = if let Some(config) = self.raw.clone() {
            self.frame(call, Frame::raw(config, call.data), call.data.len())?
        } else {
            let window = Window { data: call.data, last: call.draining, ends_packet: |len| call.head.ends_packet(len) };
            match window.find(&self.reader, self.position.in_step) {
                Found::NeedMore => Step::Wait,
                Found::Junk(len) => self.junk(call, len),
                Found::Frame(framing, len) => self.framed(call, framing, len)?,
            }
        };
        if let (Step::Skip(len) | Step::Frame(len), true) = (step, self.ready.is_empty()) {
            self.nothing_from(call, len)?;
        }
        Ok(step)
    }

    fn junk(&mut self, call: &Call, len: usize) -> Step {
        if let Some(framing) = self.position.in_step.take() {
            call.damage.report(call.parse, "a frame is cut short or its header is wrong");
            self.position.clock.set(call.head.claim().pts);
            self.position.loss = Some(Loss::starting_with(call.data, framing));
        }
        if let Some(loss) = &mut self.position.loss {
            loss.bytes += len;
        }
        self.barren.0.get_or_insert_with(|| "it holds neither LOAS nor ADTS frames".into());
        Step::Skip(len)
    }

    fn framed(&mut self, call: &Call, framing: Framing, len: usize) -> Result<Step, gst::ErrorMessage> {
        if let Some(loss) = self.position.loss.take() {
            self.position.clock.miss(loss.frames(self.usual_len));
        }
        let step = match self.reader.read(framing, &call.data[..len]) {
            Ok(Some(frame)) => self.frame(call, frame, len)?,
            Ok(None) => {
                let missing = if framing == Framing::Loas { "StreamMuxConfig" } else { "program config element" };
                self.barren.0 = Some(format!("no frame carries a {missing}"));
                self.miss(call, len)
            }
            Err(error) => self.damaged(call, len, error),
        };
        if matches!(step, Step::Frame(_)) {
            self.position.in_step = Some(framing);
            self.usual_len = if self.usual_len == 0 { len } else { (7 * self.usual_len + len + 4) / 8 };
        }
        Ok(step)
    }

    fn damaged(&mut self, call: &Call, len: usize, cause: impl Display) -> Step {
        call.damage.report(call.parse, &cause);
        self.barren.0 = Some(cause.to_string());
        self.miss(call, len)
    }

    fn miss(&mut self, call: &Call, len: usize) -> Step {
        self.position.clock.set(call.head.claim().pts);
        self.position.clock.miss(1);
        Step::Frame(len)
    }

    /// Follows up input that gave no output.
    fn nothing_from(&mut self, call: &Call, len: usize) -> Result<(), gst::ErrorMessage> {
        self.position.continuous = false;
        // The base class stamps the data with the last input PTS, or with its own idea of the last
        // output's end, which differs from ours by rounding.
        let known = self.position.told.map(|told| told.saturating_add(gst::ClockTime::MSECOND));
        if let Some(time) = call.buffer.pts().filter(|&time| Some(time) > known) {
            send_gap(call.parse, time, caps::bare);
            self.position.told = Some(time);
        }
        self.barren.1 += len as u64;
        let end_of_file = call.draining && len == call.data.len() && call.parse.sink_pad().mode() == gst::PadMode::Pull;
        self.failure().filter(|_| end_of_file || self.barren.1 > PATIENCE).map_or(Ok(()), Err)
    }

    fn frame(&mut self, call: &Call, mut frame: Frame, len: usize) -> Result<Step, gst::ErrorMessage> {
        let input = transport_of(&frame.header);
        let same = |current: &Current| current.input == input && current.format.config == frame.config;
        if !self.current.as_ref().is_some_and(same) {
            if self.doubts(&mut frame) {
                return Ok(self.damaged(call, len, "a frame does not fit the configuration that it announces"));
            }
            let Some((format, block)) = self.probe(call, &mut frame, len) else {
                return Ok(Step::Wait);
            };
            if self.current.is_none() {
                self.take_survey(call, &frame);
            }
            let reader = self.reader.clone();
            self.current =
                Some(Current { format, input, block, reader, sampling: Sampling::default(), loudness: None });
            self.negotiate(call)?;
        } else if call.parse.src_pad().check_reconfigure() {
            self.negotiate(call)?;
        }
        if self.surveyed_frames > 0 {
            self.surveyed_frames -= 1;
            if self.surveyed_frames == 0 {
                call.survey.set(None);
            }
        }
        self.put_out(call, frame, len)?;
        Ok(Step::Frame(len))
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

    /// Looks for implicit SBR and PS in a new configuration. `None` if that takes more data.
    fn probe(&self, call: &Call, frame: &mut Frame, len: usize) -> Option<(Format, Option<Block>)> {
        let mut format = Format::new(frame.config.clone());
        let mut any_block = None;
        let mut settles = |frame: &mut Frame| {
            for unit in &mut frame.units {
                if let Ok(block) = unit.walk(&frame.config) {
                    format.observe(block);
                    any_block.get_or_insert_with(|| block.clone());
                }
            }
            format.is_settled()
        };
        if let (false, Some(framing)) = (settles(frame), framing_of(&frame.header)) {
            let (mut reader, mut rest) = (self.reader.clone(), &call.data[len..]);
            for _ in 0..LOOK_AHEAD {
                let Some(bytes) = sync::frames(framing, rest).next() else {
                    let more_to_come = rest.len() < Framing::HEADER_LEN || framing.frame_len(rest).is_some();
                    if more_to_come && !call.draining {
                        return None;
                    }
                    break;
                };
                rest = &rest[bytes.len()..];
                if let Ok(Some(mut next)) = reader.read(framing, bytes)
                    && (next.config != frame.config || settles(&mut next))
                {
                    break;
                }
            }
        }
        Some((format, any_block))
    }

    fn take_survey(&mut self, call: &Call, frame: &Frame) {
        let segment = call.parse.sink_pad().sticky_event::<gst::event::Segment>(0);
        let in_bytes = segment.is_none_or(|event| event.segment().format() == gst::Format::Bytes);
        if let Some(framing) = framing_of(&frame.header).filter(|_| in_bytes) {
            let lengths: Vec<u64> = sync::frames(framing, call.data).map(|bytes| bytes.len() as u64).collect();
            let samples = (lengths.len() * frame.units.len()) as u64 * u64::from(frame.config.frame_length);
            let time = gst::ClockTime::SECOND.mul_div_floor(samples, frame.config.rate.into());
            call.survey.set(time.map(|time| ByteRate { bytes: lengths.iter().sum(), time }));
            self.surveyed_frames = lengths.len() + 1;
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
            src.push_event(gst::event::Caps::new(&output.caps));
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
    fn inspect(
        &mut self,
        call: &Call,
        unit: &mut AccessUnit,
        config: &AudioSpecificConfig,
    ) -> Result<Option<AacMetadata>, gst::ErrorMessage> {
        let Some(current) = &mut self.current else {
            return Ok(None);
        };
        if std::mem::take(&mut self.ask_demand) {
            self.demanded = metadata_demand::ask(call.parse.src_pad(), current.format.channels() as u32);
        }
        if !(current.sampling.is_due() || self.demanded || call.settings.metadata) {
            return Ok(None);
        }
        // What cannot be walked is left to the decoder, so that the output does not depend on sampling.
        let Ok(block) = unit.walk(config).inspect_err(|error| gst::debug!(CAT, obj = call.parse, "{error}")) else {
            return Ok(None);
        };
        let metadata = AacMetadata::of(block, config);
        current.sampling.found |= metadata.is_some();
        let loudness = metadata.and_then(|metadata| metadata.prog_ref_level);
        if loudness.is_some() && loudness != current.loudness {
            current.loudness = loudness;
            current.send_tags(call.parse);
        }
        if block.channels() == config.channels() && current.format.observe(block) {
            self.negotiate(call)?;
        }
        Ok(metadata)
    }

    fn put_out(&mut self, call: &Call, frame: Frame, len: usize) -> Result<(), gst::ErrorMessage> {
        let Frame { header, config, random_access, mut units } = frame;
        let origin = call.head.claim();
        self.position.clock.set(origin.pts);
        self.position.clock.begin_frame(&config, units.len());
        // Every ADTS header repeats the configuration, which says nothing of where entry points are wanted.
        let mut entry_point = random_access && (matches!(header, Header::Loas(_)) || config.program_config.is_some());

        let count = units.len();
        for unit in &mut units {
            let metadata = self.inspect(call, unit, &config)?;
            let (Some(current), Some(output), position) = (&self.current, &mut self.output, &mut self.position) else {
                break;
            };
            let verbatim = output.verbatim;
            let covered = if verbatim { count as u64 } else { 1 };
            let (pts, duration) = position.clock.advance(covered * u64::from(config.frame_length));
            position.since_config = position.since_config.saturating_add(duration);
            let with_config = std::mem::take(&mut entry_point)
                || !position.continuous
                || position.since_config > call.settings.config_interval;
            let written = match verbatim {
                true => Ok((&call.data[..len], random_access || header == Header::None)),
                false => output.write(&current.format, unit, with_config),
            };
            let (bytes, decodable) = match written {
                Ok(written) => written,
                Err(error) => {
                    call.damage.report(call.parse, error);
                    position.continuous = false;
                    continue;
                }
            };
            if with_config {
                position.since_config = duration;
            }

            let mut buffer = gst::Buffer::from_mut_slice(bytes.to_vec());
            let fields = buffer.make_mut();
            if header == Header::None {
                // A container may have something to say of each unit, such as how to clip it.
                let _ = call.buffer.copy_into(fields, gst::BufferCopyFlags::META, ..);
            }
            fields.set_pts(pts);
            fields.set_dts(pts);
            fields.set_duration(duration);
            if !std::mem::replace(&mut position.continuous, true) {
                fields.set_flags(gst::BufferFlags::DISCONT);
            }
            if !decodable {
                fields.set_flags(gst::BufferFlags::DELTA_UNIT);
            }
            origin.control.iter().for_each(|control| control.add_to(fields));
            metadata.iter().for_each(|metadata| metadata.add_to(fields));
            position.told = pts.map(|pts| pts.saturating_add(duration));
            self.ready.push_back(buffer);
            if verbatim {
                break;
            }
        }
        Ok(())
    }
}

impl Current {
    fn send_tags(&self, parse: &BaseParse) {
        let mut list = gst::TagList::new();
        let tags = list.make_mut();
        let codec = match (self.format.sbr(), self.format.ps()) {
            (_, true) => "MPEG-4 HE-AAC v2",
            (true, _) => "MPEG-4 HE-AAC",
            _ => "MPEG-4 AAC",
        };
        tags.add::<gst::tags::AudioCodec>(&codec, gst::TagMergeMode::Replace);
        if let Some(level) = self.loudness {
            tags.add::<tags::Loudness>(&(0.0 - 0.25 * f64::from(level)), gst::TagMergeMode::Replace);
        }
        parse.merge_tags(Some(&list), gst::TagMergeMode::Replace);
    }
}

fn framing_of(header: &Header) -> Option<Framing> {
    match header {
        Header::Loas(_) => Some(Framing::Loas),
        Header::Adts(_) => Some(Framing::Adts),
        Header::None => None,
    }
}
