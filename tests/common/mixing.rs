//! Streams, pipelines and measurements for the tests of the mix.

use std::path::Path;

use super::audio::{Pcm, Position, assert_gain};
use super::ffmpeg::{AMPLITUDE, Codec, DESCRIPTION_TONE, MAIN_TONES, tones};
use super::run::{OUT, Output, filesrc, play};
use super::ts::{Stream, control, descriptor};

pub const MAIN_PID: u16 = 0x101;
pub const DESCRIPTION_PID: u16 = 0x102;
pub const HALF_POWER: f64 = std::f64::consts::FRAC_1_SQRT_2;
pub const STEREO: &str = "audio/x-raw,channels=2";
/// The ways in which a file reaches a demuxer: pulled, and pushed in pieces that split packets.
pub const MODES: [&str; 2] = ["", "blocksize=1000 ! queue"];

/// MPEG_AAC_descriptor() of a complete main, from SCTE 193-2 Table 1.
pub fn scte_main(language: &str, mainid: u8) -> Vec<u8> {
    descriptor(0xEA, &[&[0x04, 0xD0, 0x10, 0x00, 0xF8 | mainid], language.as_bytes()].concat())
}

/// The same for a mono receiver-mix service with mixinfoexists.
pub fn scte_associated(language: &str, service_type: u8, asvc: u8) -> Vec<u8> {
    let service = (1 << 11 | u16::from(service_type) << 7 | 1 << 6).to_be_bytes();
    descriptor(0xEA, &[&[0x02, 0xB2, service[0], service[1], asvc], language.as_bytes()].concat())
}

/// An English stereo main.
pub fn main_stream(seconds: f64) -> Stream {
    Stream::audio(MAIN_PID, &tones(Codec::Loas, &MAIN_TONES[..2], seconds), &scte_main("eng", 0))
}

/// Its description, centred, with this fade byte throughout.
pub fn description(seconds: f64, fade: u8) -> Stream {
    let coded = tones(Codec::Loas, &[DESCRIPTION_TONE], seconds);
    Stream::audio(DESCRIPTION_PID, &coded, &scte_associated("eng", 2, 1)).controlled(|_| Some(control(fade, 0)))
}

/// The pipeline of a file through `receivermixbin`, named `bin`.
pub fn through_bin(path: &Path, properties: &str) -> String {
    format!("{} ! receivermixbin name=bin {properties} ! {OUT}", filesrc(path))
}

#[track_caller]
pub fn mix(path: &Path, properties: &str) -> Output {
    play(&through_bin(path, properties))
}

/// The elements wired by hand with default queues. Each service is a PID and its parser and decoder.
pub fn by_hand(path: &Path, main: (u16, &str), associated: (u16, &str)) -> String {
    let branch = |(pid, decode): (u16, &str), pad| {
        format!("demux.audio_0_{pid:04x} ! queue ! ascontrolextract ! pmtaudiotags ! {decode} ! mix.{pad}")
    };
    let branches = [branch(main, "main"), branch(associated, "associated")].join(" ");
    format!("{} ! tsaudiotap ! tsdemux name=demux {branches} receivermix name=mix ! {OUT}", filesrc(path))
}

/// The last `audio-services` message.
#[track_caller]
pub fn services(output: &Output) -> gst::Structure {
    output.posted("audio-services").pop().expect("no audio-services message")
}

/// The structures in an array field.
#[track_caller]
pub fn entries(fields: &gst::StructureRef, name: &str) -> Vec<gst::Structure> {
    fields.get::<gst::Array>(name).unwrap().iter().map(|entry| entry.get().unwrap()).collect()
}

/// The gain of a tone that went in at [`AMPLITUDE`].
pub fn gain(pcm: &Pcm, channel: usize, hertz: f64, span: (f64, f64)) -> f64 {
    pcm.level(channel, hertz, span) / AMPLITUDE
}

/// Checks the gains of the left main tone and of the description in the left channel, within 0.3 dB
/// since the tones went through an encoder.
#[track_caller]
pub fn assert_left(pcm: &Pcm, span: (f64, f64), main: f64, description: f64) {
    let left = pcm.at(Position::FrontLeft);
    assert_gain(gain(pcm, left, MAIN_TONES[0], span), main, 0.3, &format!("main in {span:?}"));
    assert_gain(gain(pcm, left, DESCRIPTION_TONE, span), description, 0.3, &format!("description in {span:?}"));
}

/// Checks that each buffer starts where the one before it ends, within `tolerance_ms`.
#[track_caller]
pub fn assert_continuous(output: &Output, tolerance_ms: f64) {
    let spans = output.samples.iter().map(|sample| {
        let (buffer, segment) = (sample.buffer().unwrap(), sample.segment().unwrap());
        let start = segment.downcast_ref::<gst::ClockTime>().unwrap().to_running_time(buffer.pts()).unwrap();
        (start.seconds_f64(), (start + buffer.duration().unwrap()).seconds_f64())
    });
    for pair in spans.collect::<Vec<_>>().windows(2) {
        assert!((pair[1].0 - pair[0].1).abs() * 1000.0 <= tolerance_ms, "a break in time: {pair:?}");
    }
}

/// The largest step from one sample to the next, which a click makes large.
pub fn largest_step(samples: &[f32]) -> f32 {
    samples.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f32::max)
}
