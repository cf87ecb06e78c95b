//! The streams that are measured.

use crate::common::ffmpeg::{Codec, Coded, encode};
use crate::common::mixing::{DESCRIPTION_PID, MAIN_PID, scte_associated, scte_main};
use crate::common::ts::{Mux, Stream, control};

/// Eight seconds of tones in noise, repeated.
pub fn repeated(codec: Codec, channels: usize, bit_rate: &str, seconds: f64) -> Coded {
    let channel = |index: usize| format!("0.1*sin(2*PI*{}*t)+0.03*(random({index})-0.5)", 220 * (index + 1));
    let mut coded =
        encode(codec, &(0..channels).map(channel).collect::<Vec<_>>().join("|"), 48_000, 8.0, &["-b:a", bit_rate]);
    let frames = (seconds * 48_000.0) as usize / codec.samples_per_frame() as usize;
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
    let moving = |time: f64| Some(control(((time * 12.0) as u64 % 60) as u8, (time * 24.0) as u64 as u8));
    Mux::new([
        Stream::audio(MAIN_PID, &programme(Codec::Adts, seconds), &scte_main("eng", 0)),
        voice.controlled(moving),
    ])
}

/// The same in English and in German.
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
