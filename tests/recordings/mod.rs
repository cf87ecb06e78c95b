//! Files as recorders, streaming servers and FFmpeg write them.

mod change;
mod choice;
mod codecs;
mod honesty;
mod loss;
mod samples;
mod seeking;
mod time;

use crate::common::TempFile;
use crate::common::audio::Pcm;
use crate::common::ffmpeg::{Codec, DESCRIPTION_TONE, encode, tones};
use crate::common::mixing::{DESCRIPTION_PID, MAIN_PID, MODES, assert_continuous, mix};
use crate::common::run::{OUT, Output, filesrc, play};
use crate::common::ts::{Mux, Stream, control, descriptor, iso_639, pid_of};

const PCR_PID: u16 = 0x1FF0;
const VIDEO_PID: u16 = 0x200;
/// No two stretches of it are alike, so audio that is repeated or out of place shows.
const SWEEP: &str = "0.1*sin(2*PI*(300+40*t)*t)|0.1*sin(2*PI*600*t)";
const CODECS: [Codec; 4] = [Codec::Adts, Codec::Layer2, Codec::Ac3, Codec::Loas];
/// The length of every stream that is encoded here, so that each is encoded once.
const SECONDS: f64 = 6.0;

/// Transport packets, each with the time at which it is sent.
type Packets = Vec<(f64, [u8; 188])>;

fn main_in(codec: Codec, frames_per_packet: usize) -> Stream {
    let coded = encode(codec, SWEEP, 48_000, SECONDS, &[]);
    Stream::empty(MAIN_PID, codec.stream_type(), &iso_639("eng", 0)).then(&coded, 0.0, frames_per_packet)
}

/// A DVB receiver-mix description that fades the main by 15 dB.
fn narration_in(codec: Codec, frames_per_packet: usize) -> Stream {
    let descriptors = [iso_639("eng", 3), descriptor(0x7F, b"\x06\x07eng")].concat();
    let stream = Stream::empty(DESCRIPTION_PID, codec.stream_type(), &descriptors);
    stream
        .then(&tones(codec, &[DESCRIPTION_TONE], SECONDS), 0.0, frames_per_packet)
        .controlled(|_| Some(control(50, 0)))
}

fn described(codec: Codec) -> Mux {
    Mux::new([main_in(codec, 4), narration_in(codec, 4)])
}

/// Pictures that hold their number and nothing to decode.
fn pictures(per_second: u16) -> Stream {
    let mut video = Stream::empty(VIDEO_PID, 0x02, &[]);
    for index in 0..SECONDS as u16 * per_second {
        video.push(f64::from(index) / f64::from(per_second), index.to_be_bytes().repeat(200));
    }
    video
}

fn file_of(packets: &[(f64, [u8; 188])]) -> TempFile {
    TempFile::with("ts", &packets.iter().flat_map(|(_, packet)| *packet).collect::<Vec<_>>())
}

/// Keeps one PCR in `every`, and makes it `late` seconds later.
fn with_pcrs(mut packets: Packets, every: usize, late: f64) -> Packets {
    let mut count = 0;
    packets.retain_mut(|(_, packet)| {
        if pid_of(packet) != PCR_PID {
            return true;
        }
        let field = packet[6..12].iter().fold(0, |field, &byte| field << 8 | i64::from(byte));
        packet[6..12].copy_from_slice(&(field + (((late * 90_000.0) as i64) << 15)).to_be_bytes()[2..]);
        count += 1;
        (count - 1) % every == 0
    });
    packets
}

/// Marks the packets of `pid` that are sent between two times as scrambled, and garbles them.
fn scramble(packets: &mut Packets, pid: u16, span: std::ops::Range<f64>) {
    for (_, packet) in packets.iter_mut().filter(|(time, packet)| pid_of(packet) == pid && span.contains(time)) {
        packet[3] |= 0x80;
        let payload = if packet[3] & 0x20 == 0 { 4 } else { 5 + usize::from(packet[4]) };
        for byte in &mut packet[payload..] {
            *byte ^= 0x5A;
        }
    }
}

fn in_both_modes(file: &std::path::Path, properties: &str) -> [Output; 2] {
    MODES.map(|mode| play(&format!("{} {mode} ! receivermixbin name=bin {properties} ! {OUT}", filesrc(file))))
}

/// The mix of an undamaged multiplex, which has to be as long as the frames of its main.
fn whole(mux: &Mux) -> Pcm {
    let pcm = mix(&mux.file(), "").pcm();
    assert!((SECONDS..SECONDS + 0.05).contains(&pcm.seconds()), "{} s", pcm.seconds());
    pcm
}

/// The times at which samples of the left channel differ first and last.
fn difference(found: &Pcm, expected: &Pcm) -> Option<(f64, f64)> {
    let differs = |at: &usize| found.channels[0].get(*at) != expected.channels[0].get(*at);
    let mut all = (0..found.frames().max(expected.frames())).filter(differs).map(|at| at as f64 / 48_000.0);
    let first = all.next()?;
    Some((first, all.next_back().unwrap_or(first)))
}

#[track_caller]
fn assert_same_samples(file: &TempFile, expected: &Pcm, case: &str) {
    for (output, mode) in in_both_modes(file, "").iter().zip(["pulled", "pushed"]) {
        let pcm = output.pcm();
        assert_eq!(difference(&pcm, expected), None, "{case}, {mode}: {} s", pcm.seconds());
        assert_continuous(output, 0.25);
    }
}

/// The seconds of digital silence in the right channel, in runs of a millisecond or more, after the codec's delay.
fn silence(pcm: &Pcm) -> f64 {
    let samples = pcm.channels.last().unwrap().get(4096..pcm.frames() - 2048).unwrap();
    let runs = samples.split(|&sample| sample != 0.0).map(<[f32]>::len).filter(|&len| len >= 48);
    runs.sum::<usize>() as f64 / f64::from(pcm.rate)
}
