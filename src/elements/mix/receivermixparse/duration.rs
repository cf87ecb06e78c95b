//! How long the frames that begin in a PES packet last.

use gst::ClockTime;

use crate::service::Codec;
use crate::syntax::access_units::{Coding, UnitReader};
use crate::syntax::framing::Framing;

/// For LOAS before its first configuration: AAC-LC at 48 kHz.
const USUAL_FRAME_SECONDS: f64 = 1024.0 / 48_000.0;
/// A longer step between two timestamps is a hole, and no duration.
const MAX_STEP: ClockTime = ClockTime::SECOND;

#[derive(Debug)]
pub struct FrameCounter {
    units: UnitReader,
    last_pts: Option<ClockTime>,
}

impl FrameCounter {
    pub fn new(codec: Option<Codec>) -> Self {
        let mut units = match codec {
            Some(Codec::Loas) => UnitReader::framed(Framing::Loas),
            Some(Codec::Adts) => UnitReader::framed(Framing::Adts),
            Some(Codec::MpegAudio) => UnitReader::framed(Framing::MpegAudio),
            Some(Codec::Ac3 | Codec::Eac3) => UnitReader::framed(Framing::Dolby),
            _ => UnitReader::new(Coding::Unknown),
        };
        units.unit_seconds = Some(USUAL_FRAME_SECONDS);
        Self { units, last_pts: None }
    }

    /// Where no frames can be counted, a packet is taken to last as long as the one before.
    pub fn duration(&mut self, buffer: &gst::BufferRef) -> Option<ClockTime> {
        let step = buffer.pts().and_then(|pts| pts.checked_sub(self.last_pts.replace(pts)?));
        match self.units.run(&buffer.map_readable().ok()?) {
            Some(run) => ClockTime::try_from_seconds_f64(run.seconds + run.unfinished_seconds).ok(),
            None => step.filter(|&step| step <= MAX_STEP),
        }
    }
}
