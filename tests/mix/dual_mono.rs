//! Dual mono with a language for each channel.

use gst::prelude::*;

use crate::common::aac::{adts_frame, lc, loas_frame, mux_config, pack, unit_of, unpack};
use crate::common::audio::{Pcm, assert_gain};
use crate::common::eac3::Synthetic;
use crate::common::ffmpeg::{Codec, Coded, DESCRIPTION_TONE, encode, tone_expressions, tones};
use crate::common::mixing::*;
use crate::common::run::{Output, Run};
use crate::common::ts::{Mux, Stream, descriptor, iso_639};
use crate::common::{hex, sample};

const TONES: [f64; 2] = [400.0, 800.0];
const SPAN: (f64, f64) = (0.05, 0.9);

/// The gains of the two tones on the left, and on the right.
type Heard = [[f64; 2]; 2];
const FIRST: Heard = [[1.0, 0.0]; 2];
const SECOND: Heard = [[0.0, 1.0]; 2];
const BOTH: Heard = [[1.0, 0.0], [0.0, 1.0]];

pub fn english_and_french() -> Vec<u8> {
    descriptor(0x0A, b"eng\0fre\0")
}

pub fn layer_2(seconds: f64) -> Coded {
    let mut coded = tones(Codec::Layer2, &TONES, seconds);
    // Mode 2 of the header is dual channel, which is coded just as stereo is.
    for frame in &mut coded.frames {
        frame[3] = frame[3] & 0x3F | 0x80;
    }
    coded
}

/// The single channel elements of two mono streams under one program config element.
fn aac(codec: Codec) -> Coded {
    const PROGRAM: &str = "0000 01 0011 0010 0000 0000 00 000 0000 000 00000 00001";
    let [first, second] =
        TONES.map(|hertz| encode(Codec::Adts, &tone_expressions(&[hertz]), 48_000, 1.0, &["-flags", "+bitexact"]));
    let channel = |frame: &[u8], tag: u8| {
        let bits = unpack(&unit_of(frame));
        format!("000 {tag:04b} {}", &bits.trim_end_matches('0').strip_suffix("111").unwrap()[7..])
    };
    let frames = first.frames.iter().zip(&second.frames).map(|(first, second)| {
        let unit = pack(&format!("{} {} 111", channel(first, 0), channel(second, 1)));
        match codec {
            Codec::Adts => adts_frame(0, &[[pack(&format!("101 {PROGRAM} 0 00000000")), unit].concat()]),
            _ => loas_frame(Some(&mux_config(&format!("{} {PROGRAM} 0000 00000000", lc(0)), 1)), &[unit]),
        }
    });
    Coded { codec, rate: 48_000, frames: frames.collect() }
}

fn bilingual(coded: &Coded) -> Stream {
    Stream::audio(MAIN_PID, coded, &english_and_french())
}

#[track_caller]
fn assert_heard(pcm: &Pcm, span: (f64, f64), expected: Heard, what: &str) {
    for (channel, tone) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        let what = format!("{what}: {} Hz in channel {channel}", TONES[tone]);
        assert_gain(gain(pcm, channel, TONES[tone], span), expected[channel][tone], 0.3, &what);
    }
}

/// The language of each service, and which channel it is.
fn listed(output: &Output) -> Vec<String> {
    let describe = |it: &gst::Structure| {
        format!("{} {}", it.get::<&str>("language").unwrap(), it.get::<&str>("dual-mono").unwrap_or("whole"))
    };
    entries(&services(output), "services").iter().map(describe).collect()
}

#[test]
fn both_languages_are_listed_and_language_chooses_in_every_codec() {
    let eac3 = Synthetic { acmod: 0, ..Synthetic::default() }.tones(&TONES, 32);
    let streams = [
        bilingual(&layer_2(1.0)),
        bilingual(&aac(Codec::Adts)),
        bilingual(&aac(Codec::Loas)),
        bilingual(&eac3),
        Stream::audio(MAIN_PID, &eac3, &hex("CC09 C0 C1 F0 656E67 667265")),
    ];
    for (index, stream) in streams.into_iter().enumerate() {
        let file = Mux::new([stream]).file();
        for (properties, expected, half) in [("", FIRST, "first"), ("language=fr", SECOND, "second")] {
            let output = mix(&file, properties);
            assert_eq!(listed(&output), ["en first", "fr second"], "stream {index}");
            assert_eq!(services(&output).get("main-dual-mono"), Ok(half));
            assert!(output.warnings().iter().all(|warning| !warning.contains("no audio in the language")));
            assert_heard(&output.pcm(), SPAN, expected, &format!("stream {index} with {properties}"));
        }
    }
}

#[test]
fn a_dual_mono_that_is_set_outranks_the_language() {
    let file = Mux::new([bilingual(&layer_2(1.0))]).file();
    for (properties, expected) in [
        ("language=fr dual-mono=first", FIRST),
        ("language=en dual-mono=second", SECOND),
        ("language=fr dual-mono=both", BOTH),
    ] {
        assert_heard(&mix(&file, properties).pcm(), SPAN, expected, properties);
    }
}

#[test]
fn stereo_with_two_languages_and_dual_mono_with_one_stay_one_service() {
    let stereo = bilingual(&tones(Codec::Layer2, &TONES, 1.0));
    for stream in [stereo, Stream::audio(MAIN_PID, &layer_2(1.0), &iso_639("eng", 0))] {
        let output = mix(&Mux::new([stream]).file(), "");
        assert_eq!(listed(&output), ["en whole"]);
        assert_heard(&output.pcm(), SPAN, BOTH, "one service");
    }
}

#[test]
fn the_choice_follows_frames_that_turn_from_stereo_to_dual_mono_and_back() {
    let mut coded = layer_2(3.0);
    let stereo = tones(Codec::Layer2, &TONES, 3.0).frames;
    coded.frames[..40].clone_from_slice(&stereo[..40]);
    coded.frames[80..].clone_from_slice(&stereo[80..]);
    let pcm = mix(&Mux::new([bilingual(&coded)]).file(), "language=fr").pcm();
    for (span, expected) in [((0.1, 0.9), BOTH), ((1.1, 1.8), SECOND), ((2.1, 2.9), BOTH)] {
        assert_heard(&pcm, span, expected, &format!("{span:?}"));
    }
}

#[test]
fn the_language_changes_while_playing_without_a_click() {
    let file = Mux::new([bilingual(&layer_2(3.0))]).file();
    let run = Run::new(&through_bin(&file, ""));
    run.element("bin").static_pad("audio").unwrap().add_probe(gst::PadProbeType::BUFFER, |pad, info| {
        if info.buffer().unwrap().pts() > Some(gst::ClockTime::SECOND) {
            pad.parent().unwrap().set_property("language", "fr");
        }
        gst::PadProbeReturn::Ok
    });
    let output = run.finish().unwrap();
    assert_heard(&output.pcm(), (0.1, 0.8), FIRST, "before");
    assert_heard(&output.pcm(), (1.3, 2.9), SECOND, "after");
    assert!(largest_step(&output.pcm().channels[0][4800..]) < 0.015, "a click");
    assert_continuous(&output, 0.001);
}

#[test]
fn a_whole_stream_in_the_second_language_is_preferred() {
    let whole = Stream::audio(0x103, &tones(Codec::Layer2, &TONES, 1.0), &iso_639("fre", 0));
    let output = mix(&Mux::new([bilingual(&layer_2(1.0)), whole]).file(), "language=fr");
    assert_eq!(services(&output).get("main-pid"), Ok(0x103u32));
}

#[test]
fn a_description_goes_with_the_half_in_its_language() {
    let main = Stream::audio(MAIN_PID, &aac(Codec::Loas), &[scte_main("eng", 0), english_and_french()].concat());
    let french = Stream { descriptors: scte_associated("fre", 2, 1), ..description(1.0, 0) };
    let file = Mux::new([main, french]).file();
    for (properties, expected, description) in [("language=fr", SECOND, HALF_POWER), ("language=en", FIRST, 0.0)] {
        let pcm = mix(&file, properties).pcm();
        assert_heard(&pcm, SPAN, expected, properties);
        assert_gain(gain(&pcm, 0, DESCRIPTION_TONE, SPAN), description, 0.3, "the description");
    }
}

#[test]
fn the_sample_plays_french_on_both_sides() {
    let pcm = mix(&sample!("standards/dual-mono-languages.ts"), "language=fr").pcm();
    for channel in 0..2 {
        assert_gain(gain(&pcm, channel, 600.0, SPAN), 1.0, 0.3, "French");
        assert_gain(gain(&pcm, channel, 400.0, SPAN), 0.0, 0.3, "English");
    }
}
