//! Reading the frames of an AAC stream for the rules.

use std::sync::Arc;

use crate::conformance::analysis::{AudioFormat, Frame, Timestamps, seconds_between};
use crate::conformance::rules::context::Context;
use crate::conformance::rules::findings::Reporter;
use crate::conformance::rules::iso14496;
use crate::conformance::rules::scte193::{self, DecoderBuffer, RandomAccess};
use crate::dsp::Steering;
use crate::service::Codec;
use crate::syntax::framing::Framing;
use crate::syntax::multiplex::TimeBase;
use crate::syntax::{Error, aac};

/// PES packets further apart than this many seconds have a pause between them.
const LONGEST_PES: f64 = 1.0;

#[derive(Default)]
pub struct AacTrack {
    reader: aac::Reader,
    format: Option<aac::Format>,
    timestamps: Timestamps,
    last_pes_pts: Option<u64>,
    random_access: RandomAccess,
    buffer: DecoderBuffer,
    ancillary: iso14496::Ancillary,
}

impl AacTrack {
    pub fn take(&mut self, frame: &Frame, steering: Option<Steering>, cx: &mut Context) {
        let codec = if frame.framing == Framing::Loas { Codec::Loas } else { Codec::Adts };
        cx.observations.observe(cx.component.pid, |seen| seen.codec = Some(codec));
        let since_last_pes = self.last_pes_pts.zip(frame.pts()).map(|(last, pts)| seconds_between(last, pts));
        self.last_pes_pts = frame.pts().or(self.last_pes_pts);
        // Without a configuration, only the timestamps tell how much audio goes by.
        let estimate = since_last_pes.filter(|seconds| (0.0..LONGEST_PES).contains(seconds)).unwrap_or(0.0);

        let (has_config, seconds) = match self.reader.read(frame.framing, frame.bytes) {
            Ok(Some(mut read)) => (read.random_access, Some(self.check(&mut read, codec, cx))),
            Ok(None) => (false, None),
            Err(Error::Unsupported { field, value }) => {
                let explained = scte193::audio::check_unsupported(field, value, &mut cx.out)
                    | iso14496::check_unsupported(field, value, &mut cx.out);
                if !explained {
                    cx.add_damage(Error::Unsupported { field, value });
                }
                (true, None)
            }
            Err(error) => {
                scte193::audio::check_damage(frame.framing, &error, &mut cx.out);
                cx.add_damage(error);
                return self.interrupt(cx);
            }
        };
        scte193::audio::check_carriage(frame, cx);
        let pts = seconds.and_then(|seconds| self.timestamps.next(frame.pts(), seconds));
        self.random_access.check(frame, has_config, pts, seconds.unwrap_or(estimate), &mut cx.out);
        if let Some(pts) = pts {
            self.buffer.add(pts, frame.bytes.len());
        }
        cx.add_audio(0, pts, seconds.unwrap_or(0.0), steering);
    }

    /// Returns the frame's duration in seconds.
    fn check(&mut self, frame: &mut aac::Frame, codec: Codec, cx: &mut Context) -> f64 {
        let config = &frame.config;
        if self.format.as_ref().is_some_and(|format| !Arc::ptr_eq(&format.config, config)) {
            self.format = None;
        }
        let format = self.format.get_or_insert_with(|| aac::Format::new(config.clone()));
        let channels = config.channels() as u32;
        cx.set_format(0, AudioFormat { codec, rate: config.rate, channels, locations: None });

        scte193::audio::check_header(&frame.header, config, &mut cx.out);
        let mut program = config.program_config.clone();
        for unit in frame.units.iter_mut().filter(|_| config.is_walkable()) {
            match unit.walk(config) {
                Ok(block) => {
                    format.observe(block);
                    program = block.program_config.clone().or(program);
                    scte193::audio::check_tools(&frame.header, block, &mut cx.out);
                    iso14496::check_elements(block, config, &mut cx.out);
                    self.ancillary.check(block, format, &mut cx.out);
                }
                Err(error) => cx.add_damage(error),
            }
        }
        if let Some(program) = &program {
            iso14496::check_program_config(program, config, &mut cx.out);
        }
        if cx.is_settled() {
            scte193::audio::check_descriptor(format, cx);
            iso14496::check_level(format, program.as_ref(), cx.component, &mut cx.out);
        }
        frame.units.len() as f64 * f64::from(config.frame_length) / f64::from(config.rate)
    }

    pub fn follow_pcr(&mut self, pcr: u64, time_base: TimeBase, out: &mut Reporter) {
        if time_base == TimeBase::New {
            self.buffer = DecoderBuffer::default();
        }
        self.buffer.check(pcr, out);
    }

    pub fn add_video_point(&mut self, pts: u64) {
        self.random_access.add_video_point(pts);
    }

    /// Frames have been lost.
    pub fn interrupt(&mut self, cx: &mut Context) {
        self.timestamps = Timestamps::default();
        self.last_pes_pts = None;
        self.random_access.interrupt(&mut cx.out);
    }

    pub fn finish(&mut self, cx: &mut Context) {
        self.random_access.finish(&mut cx.out);
    }
}
