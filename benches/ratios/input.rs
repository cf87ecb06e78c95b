//! The streams that are measured.

use crate::common::eac3::{Fields, as_substream, interleave, with_fields};
use crate::common::ffmpeg::{Codec, Coded, encode};
use crate::common::mixing::{DESCRIPTION_PID, MAIN_PID, scte_associated, scte_main};
use crate::common::ts::{Mux, Stream, control, iso_639};

/// An expression for `aevalsrc`: white noise through low-pass filters an octave and a half apart, whose sum
/// falls by 3 dB an octave from 40 Hz up.
fn pink(seed: usize) -> String {
    let filter = |index: i32| {
        let corner = 40.0 * 2f64.powf(1.5 * f64::from(index - 2));
        let share = 1.0 - (-std::f64::consts::TAU * corner / 48_000.0).exp();
        format!("{}*st({index},ld({index})+{share}*(ld(1)-ld({index})))", 3.0 / corner.sqrt())
    };
    let sum = (2..9).map(filter).collect::<Vec<_>>().join("+");
    format!("if(eq(n,0),st(0,{}));st(1,2*random(0)-1);{sum}", 7919 * (seed + 1))
}

/// Eight seconds of pink noise, another in each channel.
fn noise(codec: Codec, channels: usize, bit_rate: &str) -> Coded {
    encode(codec, &(0..channels).map(pink).collect::<Vec<_>>().join("|"), 48_000, 8.0, &["-b:a", bit_rate])
}

pub fn repeated(codec: Codec, channels: usize, bit_rate: &str, seconds: f64) -> Coded {
    looped(noise(codec, channels, bit_rate), seconds)
}

fn looped(mut coded: Coded, seconds: f64) -> Coded {
    let frames = (seconds * 48_000.0) as usize / coded.codec.samples_per_frame() as usize;
    coded.frames = coded.frames.iter().cycle().take(frames).cloned().collect();
    coded
}

pub fn programme(codec: Codec, seconds: f64) -> Coded {
    repeated(codec, 6, "256k", seconds)
}

/// 5.1 AAC and a mono description whose fade and pan change with every PES packet.
pub fn broadcast(seconds: f64) -> Mux {
    let voice =
        Stream::audio(DESCRIPTION_PID, &repeated(Codec::Adts, 1, "48k", seconds), &scte_associated("eng", 2, 1));
    Mux::new([
        Stream::audio(MAIN_PID, &programme(Codec::Adts, seconds), &scte_main("eng", 0)),
        voice.controlled(moving),
    ])
}

fn moving(time: f64) -> Option<[u8; 16]> {
    Some(control(((time * 12.0) as u64 % 60) as u8, (time * 24.0) as u64 as u8))
}

/// The same with stereo and mono in Layer II.
pub fn layer_2(seconds: f64) -> Mux {
    let voice = Stream::audio(DESCRIPTION_PID, &repeated(Codec::Layer2, 1, "64k", seconds), &iso_639("eng", 3));
    let main = Stream::audio(MAIN_PID, &repeated(Codec::Layer2, 2, "192k", seconds), &iso_639("eng", 0));
    Mux::new([main, voice.controlled(moving)])
}

/// The same in E-AC-3, with the fade and pan in each frame: as substreams of one PID, and on two PIDs.
pub fn eac3(seconds: f64) -> [Mux; 2] {
    let fields = |time: f64| Fields {
        bsmod: Some(2),
        extpgmscl: Some(51 - (time * 32.0) as u8 % 18),
        panmean: Some((time * 24.0) as u8),
        ..Fields::default()
    };
    let (main, voice) = (programme(Codec::Eac3, seconds), with_fields(&noise(Codec::Eac3, 1, "64k"), fields));
    let both = interleave(&[&main, &looped(as_substream(&voice, 1), seconds)]);
    let stream = |pid, coded: &Coded| Stream::audio(pid, coded, &iso_639("eng", 0));
    [
        Mux::new([stream(MAIN_PID, &both)]),
        Mux::new([stream(MAIN_PID, &main), stream(DESCRIPTION_PID, &looped(voice, seconds))]),
    ]
}

/// The AAC broadcast in English and in German.
pub fn two_languages(seconds: f64) -> Mux {
    let mut mux = broadcast(seconds);
    let streams = &mut mux.programmes[0].streams;
    for (index, descriptors) in [scte_main("deu", 1), scte_associated("deu", 2, 2)].into_iter().enumerate() {
        streams.push(Stream { pid: streams[index].pid + 2, descriptors, ..streams[index].clone() });
    }
    mux
}

/// The first with a stand-in for video that brings it to 20 Mbit/s.
pub fn television(seconds: f64) -> Mux {
    let mut video = Stream::empty(0x200, 0x02, &[]);
    for frame in 0..(seconds * 25.0) as u32 {
        video.push(f64::from(frame) / 25.0, vec![0x55; 96_000]);
    }
    let mut mux = broadcast(seconds);
    mux.programmes[0].streams.push(video);
    mux
}
