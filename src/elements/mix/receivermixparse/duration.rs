//! How long the frames that begin in a PES packet last.

use gst::ClockTime;
use gst::prelude::*;

use crate::service::Codec;
use crate::syntax::aac::Reader;
use crate::syntax::eac3::Bsi;
use crate::syntax::framing::{Framing, MpegAudioHeader};

/// For LOAS before its first configuration: AAC-LC at 48 kHz.
const USUAL_FRAME: ClockTime = ClockTime::from_nseconds(21_333_333);
/// A longer step between two timestamps is a hole, and no duration.
const MAX_STEP: ClockTime = ClockTime::SECOND;

#[derive(Debug)]
pub struct FrameCounter {
    framing: Option<Framing>,
    aac: Reader,
    /// The duration of the last frame that told its own.
    frame: ClockTime,
    /// How many bytes of the last frame are still to come.
    rest: usize,
    last_pts: Option<ClockTime>,
}

impl FrameCounter {
    pub fn new(codec: Option<Codec>) -> Self {
        let framing = match codec {
            Some(Codec::Loas) => Some(Framing::Loas),
            Some(Codec::Adts) => Some(Framing::Adts),
            Some(Codec::MpegAudio) => Some(Framing::MpegAudio),
            Some(Codec::Ac3 | Codec::Eac3) => Some(Framing::Dolby),
            _ => None,
        };
        let mut aac = Reader::default();
        aac.ignore_crc = true;
        Self { framing, aac, frame: USUAL_FRAME, rest: 0, last_pts: None }
    }

    pub fn duration(&mut self, buffer: &gst::BufferRef) -> Option<ClockTime> {
        let Some(framing) = self.framing else { return self.last_step(buffer.pts()?) };
        let data = buffer.map_readable().ok()?;
        let mut at = if buffer.flags().contains(gst::BufferFlags::DISCONT) { 0 } else { self.rest };
        let mut total = ClockTime::ZERO;
        while at < data.len() {
            let Some(len) = framing.frame_len(&data[at..]) else {
                at += 1;
                continue;
            };
            total += self.measure(framing, &data[at..data.len().min(at + len)], total.is_zero());
            at += len;
        }
        self.rest = at - data.len();
        Some(total)
    }

    /// Of a codec whose frames we cannot count, a packet is taken to last as long as the one before.
    fn last_step(&mut self, pts: ClockTime) -> Option<ClockTime> {
        let step = pts.checked_sub(self.last_pts.replace(pts)?)?;
        (step <= MAX_STEP).then_some(step)
    }

    fn measure(&mut self, framing: Framing, frame: &[u8], first_in_packet: bool) -> ClockTime {
        let has_mux_config = frame.get(3).is_some_and(|byte| byte & 0x80 == 0);
        let told = match framing {
            Framing::MpegAudio => MpegAudioHeader::read(frame).map(|header| (header.samples, header.rate)),
            Framing::Dolby => match Bsi::read(frame) {
                Ok(bsi) if bsi.is_dependent() || bsi.substreamid > 0 => return ClockTime::ZERO,
                bsi => bsi.ok().map(|bsi| (bsi.samples(), bsi.rate)),
            },
            Framing::Loas if !has_mux_config => None,
            Framing::Adts if !first_in_packet => None,
            Framing::Loas | Framing::Adts => {
                let frame = self.aac.read(framing, frame).ok().flatten();
                frame.map(|frame| (frame.units.len() as u32 * u32::from(frame.config.frame_length), frame.config.rate))
            }
        };
        if let Some((samples, rate @ 1..)) = told {
            self.frame = ClockTime::SECOND.mul_div_round(samples.into(), rate.into()).unwrap_or(self.frame);
        }
        self.frame
    }
}
