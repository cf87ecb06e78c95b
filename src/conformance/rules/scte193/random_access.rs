//! Random access points, 6.4.
//!
//! A LOAS frame is one if it holds StreamMuxConfig(). Every ADTS frame has its headers, so there
//! only random_access_indicator shows which frames the encoder meant.

use std::collections::VecDeque;

use crate::conformance::analysis::{Frame, JUMP, PesStart, seconds_between};
use crate::conformance::rules::findings::Reporter;
use crate::conformance::rules::table::*;
use crate::syntax::framing::Framing;

const LONGEST: f64 = 2.0;
const RECOMMENDED: f64 = 0.5;
/// An interval that has not ended is reported after this many seconds.
const OVERDUE: f64 = 4.0;
/// Audio and video are at most some seconds apart in the multiplex.
const REMEMBERED: usize = 256;

/// Where an interval ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum End {
    AtPoint,
    Elsewhere,
}

#[derive(Debug, Default)]
pub struct RandomAccess {
    /// Seconds of audio since the last point. An idle stream is not blamed for its pauses.
    interval: f64,
    /// The stream is ADTS.
    by_indicator: bool,
    has_had_point: bool,
    /// The current PES packet began with a frame that is not a point.
    pes_lacks_point: bool,
    /// The PTS of recent frames, and whether each is a point.
    frames: VecDeque<(u64, bool)>,
    /// The PTS of the video's points that the audio has yet to reach.
    video: VecDeque<u64>,
}

impl RandomAccess {
    pub fn add_video_point(&mut self, pts: u64) {
        remember(&mut self.video, pts);
    }

    /// `seconds` is the frame's duration, if it is known.
    pub fn check(&mut self, frame: &Frame, has_config: bool, pts: Option<u64>, seconds: f64, out: &mut Reporter) {
        self.by_indicator = frame.framing == Framing::Adts;
        let indicated = frame.first_in.as_ref().is_some_and(|(pes, _)| pes.random_access);
        let is_point = if self.by_indicator { indicated } else { has_config };
        if let Some((pes, skipped)) = &frame.first_in {
            self.pes_lacks_point = !is_point;
            if is_point {
                check_signalling(pes, *skipped, out);
            }
        } else if is_point && self.pes_lacks_point {
            self.pes_lacks_point = false;
            let name = "the first frame of a PES packet that holds a random access point";
            out.report_field(&RAP_FIRST, name, "without StreamMuxConfig()", "the random access point");
        }

        if is_point || self.interval > OVERDUE {
            self.end_interval(if is_point { End::AtPoint } else { End::Elsewhere }, out);
        }
        self.has_had_point |= is_point;
        self.interval += seconds;
        if let Some(pts) = pts.filter(|_| !self.by_indicator) {
            remember(&mut self.frames, (pts, is_point));
            self.check_with_video(pts, seconds, out);
        }
    }

    /// Data is missing, and may have held a point.
    pub fn interrupt(&mut self, out: &mut Reporter) {
        self.end_interval(End::Elsewhere, out);
        self.pes_lacks_point = false;
    }

    pub fn finish(&mut self, out: &mut Reporter) {
        if self.by_indicator && !self.has_had_point && (RECOMMENDED..=LONGEST).contains(&self.interval) {
            report_no_indicator(self.interval, out);
        }
        self.end_interval(End::Elsewhere, out);
    }

    fn end_interval(&mut self, end: End, out: &mut Reporter) {
        // To the millisecond, so that 25 frames of 20 ms are not over 500 ms.
        let seconds = (std::mem::take(&mut self.interval) * 1000.0).round() / 1000.0;
        if self.by_indicator && seconds > LONGEST {
            report_no_indicator(seconds, out);
        }
        if self.by_indicator && !self.has_had_point {
            return;
        }
        let (rule, limit) =
            if seconds > LONGEST { (&RAP_INTERVAL, LONGEST) } else { (&RAP_INTERVAL_RECOMMENDED, RECOMMENDED) };
        let bound = if end == End::AtPoint && self.has_had_point { "" } else { "at least " };
        let (found, required) = (format_args!("{bound}{seconds:.3} s"), format_args!("at most {limit} s"));
        out.field(rule, seconds <= limit, "the time between random access points", found, required);
    }

    fn check_with_video(&mut self, pts: u64, seconds: f64, out: &mut Reporter) {
        while let Some(&video) = self.video.front() {
            if (0.0..JUMP).contains(&seconds_between(pts, video)) {
                break;
            }
            self.video.pop_front();
            // A tick of slack, so that either of two frames at the same distance will do.
            let is_nearest = |&&(pts, _): &&(u64, bool)| seconds_between(pts, video).abs() <= seconds / 2.0 + 2e-5;
            let is_point = self.frames.iter().filter(is_nearest).map(|&(_, is_point)| is_point).max();
            let name = format!("the frame nearest to the video's random access point at PTS {video}");
            out.field(&RAP_WITH_VIDEO, is_point != Some(false), &name, "without StreamMuxConfig()", "a point too");
        }
    }
}

fn check_signalling(pes: &PesStart, skipped: usize, out: &mut Reporter) {
    out.equal(&RAP_INDICATOR, "random_access_indicator of a random access point", pes.random_access, 1);
    out.equal(&RAP_ALIGNMENT, "data_alignment_indicator of a random access point", pes.header.data_alignment, 1);
    let name = "the offset of a random access point in its PES payload";
    out.field(&RAP_FIRST, skipped == 0, name, skipped, 0);
}

fn report_no_indicator(seconds: f64, out: &mut Reporter) {
    let found = format_args!("0 for {seconds:.3} s of ADTS frames");
    out.report_field(&RAP_INDICATOR, "random_access_indicator", found, "1 at each random access point");
}

fn remember<T>(queue: &mut VecDeque<T>, item: T) {
    if queue.len() == REMEMBERED {
        queue.pop_front();
    }
    queue.push_back(item);
}
