//! One audio stream of a programme.

use super::aac::AacTrack;
use super::dolby::DolbyTrack;
use crate::conformance::analysis::{AudioFormat, Elementary, Event, Frame, Timestamps};
use crate::conformance::rules::context::Context;
use crate::conformance::rules::findings::Reporter;
use crate::conformance::rules::{dvb, scte193};
use crate::dsp::Steering;
use crate::service::Codec;
use crate::syntax::as_control::AsControl;
use crate::syntax::framing::{Framing, MpegAudioHeader};
use crate::syntax::multiplex::TimeBase;
use crate::syntax::pes::PesHeader;
use crate::syntax::ts::Packet;

#[derive(Default)]
pub struct Track {
    elementary: Elementary,
    audio: Audio,
}

#[derive(Default)]
struct Audio {
    /// The control data of the PES packet in which the last frame began.
    steering: Option<Steering>,
    aac: AacTrack,
    dolby: DolbyTrack,
    mpeg_timestamps: Timestamps,
    /// It is not signalled as audio and did not begin as audio. In time, any data would seem to hold frames.
    is_other_data: bool,
}

impl Track {
    pub fn push(&mut self, packet: Packet, cx: &mut Context) {
        if cx.component.is_next_generation() {
            // Its frames are not read, but it can keep the clock going.
            if let Some(pts) = pts_in(packet) {
                cx.clock.follow_pts(pts);
            }
        } else if !self.audio.is_other_data || cx.component.codec.is_some() {
            self.elementary.push(packet, &mut |event| self.audio.take(event, cx));
        }
    }

    pub fn follow_pcr(&mut self, pcr: u64, time_base: TimeBase, out: &mut Reporter) {
        self.audio.aac.follow_pcr(pcr, time_base, out);
    }

    pub fn add_video_point(&mut self, pts: u64) {
        self.audio.aac.add_video_point(pts);
    }

    pub fn finish(&mut self, cx: &mut Context) {
        self.elementary.finish(&mut |event| self.audio.take(event, cx));
        self.audio.aac.finish(cx);
        self.audio.dolby.interrupt(cx);
        *self = Self::default();
    }
}

impl Audio {
    fn take(&mut self, event: Event, cx: &mut Context) {
        match event {
            Event::Header(header) if cx.service(0).is_some() => take_header(header, cx),
            Event::Header(_) => {}
            Event::Frame(frame) => self.take_frame(&frame, cx),
            Event::Loss(cause) => {
                cx.add_damage(cause);
                self.aac.interrupt(cx);
                self.dolby.interrupt(cx);
            }
            Event::Unframed(len) => {
                self.is_other_data = cx.service(0).is_none();
                cx.add_damage(format_args!("{len} bytes hold no audio frames"));
                scte193::audio::check_other_data(format_args!("{len} bytes without frames"), cx);
            }
        }
    }

    fn take_frame(&mut self, frame: &Frame, cx: &mut Context) {
        if let Some((pes, _)) = &frame.first_in {
            self.steering = pes.header.private_data.as_ref().and_then(AsControl::read).map(Steering::from);
        }
        match frame.framing {
            Framing::Loas | Framing::Adts => self.aac.take(frame, self.steering, cx),
            // Only AAC is looked for in a stream that is not signalled as audio.
            _ if cx.component.codec.is_none() => {}
            Framing::Dolby => {
                scte193::audio::check_other_data("AC-3 or E-AC-3", cx);
                self.dolby.take(frame, self.steering, cx);
            }
            Framing::MpegAudio => {
                scte193::audio::check_other_data("MPEG-1 or MPEG-2 audio", cx);
                self.take_mpeg_frame(frame, cx);
            }
        }
    }

    fn take_mpeg_frame(&mut self, frame: &Frame, cx: &mut Context) {
        let Some(MpegAudioHeader { rate, samples, mono, .. }) = MpegAudioHeader::read(frame.bytes) else { return };
        cx.observations.observe(cx.component.pid, |seen| seen.codec = Some(Codec::MpegAudio));
        cx.set_format(0, AudioFormat { codec: Codec::MpegAudio, rate, channels: 2 - u32::from(mono), locations: None });
        let seconds = f64::from(samples) / f64::from(rate);
        cx.add_audio(0, self.mpeg_timestamps.next(frame.pts(), seconds), seconds, self.steering);
    }
}

/// The PTS of a PES header that begins in `packet`.
pub fn pts_in(packet: Packet) -> Option<u64> {
    if !packet.starts_unit() {
        return None;
    }
    PesHeader::read(packet.payload()).ok()?.pts
}

fn take_header(header: &PesHeader, cx: &mut Context) {
    if let Some(pts) = header.pts {
        cx.clock.follow_pts(pts);
    }
    let private_data = header.private_data.as_ref();
    cx.observations
        .observe(cx.component.pid, |seen| seen.control_data |= private_data.and_then(AsControl::read).is_some());
    if cx.component.follows_scte_193() {
        scte193::control::check(private_data, cx);
    }
    if let Some(private_data) = private_data {
        dvb::check_control(private_data, cx);
    }
}
