//! A narration from a second file, which a pipeline of its own decodes into an `appsink`.
//!
//! The main's thread pulls from it as far as it needs, so neither can run ahead of the other.

use gst::ClockTime;
use gst::prelude::*;

use super::CAT;
use super::track::{Content, Segment, Track};
use crate::engine::Time;

/// No track of MP4 or Matroska has this number.
pub const TRACK: u32 = 0;
/// How often a wait for the file looks whether the main is still flowing.
const POLL: ClockTime = ClockTime::from_mseconds(100);

pub struct NarrationFile {
    sink: gst::Element,
    /// The programme's time at the start of the running time. `None` after a flush.
    origin: Option<ClockTime>,
    is_at_start: bool,
    /// The programme has gone to a time that the file does not have.
    is_past_end: bool,
}

impl NarrationFile {
    pub fn new(sink: gst::Element) -> Self {
        Self { sink, origin: None, is_at_start: true, is_past_end: false }
    }

    pub fn flush(&mut self) {
        self.origin = None;
    }

    /// Goes to where the programme's first segment starts.
    pub fn follow(&mut self, segment: &Segment) {
        if self.origin.is_some() {
            return;
        }
        let origin = segment.time().unwrap_or_default().saturating_sub(segment.base().unwrap_or_default());
        self.origin = Some(origin);
        if std::mem::take(&mut self.is_at_start) && origin.is_zero() {
            return;
        }
        let is_within = self.sink.query_duration::<ClockTime>().is_none_or(|duration| origin < duration);
        let flags = gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE;
        self.is_past_end = !is_within || self.sink.seek_simple(flags, origin).is_err();
        gst::debug!(CAT, obj = self.sink, "Seeking to {origin}; it has nothing there: {}", self.is_past_end);
    }

    /// Adds to `track` what the file has before `until`. It gives up when `main` is flushed.
    pub fn fill(&self, track: &mut Track, until: Time, main: &gst::Pad) {
        let Some(origin) = self.origin else { return };
        track.ended |= self.is_past_end;
        while !track.ended && track.known_until < Some(until) && !main.pad_flags().contains(gst::PadFlags::FLUSHING) {
            let Some(sample) = self.sink.emit_by_name::<Option<gst::Sample>>("try-pull-sample", &[&POLL]) else {
                track.ended = self.sink.property("eos");
                continue;
            };
            let segment = sample.segment().and_then(|segment| segment.downcast_ref::<ClockTime>());
            let Some((buffer, segment)) = sample.buffer_owned().zip(segment) else { continue };
            track.caps = sample.caps_owned();
            track.segment.set_start(origin);
            track.push(segment.to_stream_time(buffer.pts()), Content::Buffer(buffer));
        }
    }
}
