//! AAC layouts, downmix, loudness and compression through `receivermixbin`: ISO/IEC 14496-3 Amd 4.

use std::path::Path;

use crate::common::audio::Position::{
    self, FrontCenter, FrontLeft, FrontLeftOfCenter, FrontRight, FrontRightOfCenter, Lfe1, RearCenter, RearLeft,
    RearRight, SideLeft, SideRight, TopFrontLeft, TopFrontRight,
};
use crate::common::audio::{Pcm, assert_gain};
use crate::common::ffmpeg::{Codec, Coded, tones};
use crate::common::mixing::*;
use crate::common::run::{OUT, filesrc, play};
use crate::common::ts::{Mux, Stream, control};
use crate::common::{TempFile, has_element, need_elements, sample};

const SPAN: (f64, f64) = (1.0, 2.5);
const FIVE_ONE: &str = "! audioconvert ! audio/x-raw,channels=6";

/// A sample of three seconds as a stream, one frame to a PES packet.
fn stream(path: &Path, pid: u16, descriptors: &[u8]) -> Stream {
    let codec = if path.extension().unwrap() == "aac" { Codec::Adts } else { Codec::Loas };
    let frames = codec.split(&std::fs::read(path).unwrap());
    let coded = Coded { codec, rate: if frames.len() > 100 { 48_000 } else { 24_000 }, frames };
    Stream::empty(pid, codec.stream_type(), descriptors).then(&coded, 0.0, 1)
}

fn multiplexed(path: &Path) -> TempFile {
    Mux::new([stream(path, MAIN_PID, &[])]).file()
}

/// The tone of coded channel `k`.
fn tone(k: usize) -> f64 {
    400.0 + 200.0 * k as f64
}

#[test]
fn every_sample_has_each_tone_in_the_right_speaker() {
    let front = [FrontCenter, FrontLeft, FrontRight];
    let with = |rest: &[Position]| [&front, rest].concat();
    for entry in std::fs::read_dir(sample!("aac")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_name().unwrap().to_str().unwrap();
        let has = |part| name.contains(part);
        let coded = match () {
            () if has("7.1-front") => {
                vec![FrontCenter, FrontLeftOfCenter, FrontRightOfCenter, FrontLeft, FrontRight, RearLeft, RearRight]
            }
            () if has("7.1-back") => with(&[SideLeft, SideRight, RearLeft, RearRight]),
            () if has("7.1-top") => with(&[RearLeft, RearRight, TopFrontLeft, TopFrontRight]),
            () if has("6.1") => with(&[RearLeft, RearRight, RearCenter]),
            () if has("5.1") => with(&[RearLeft, RearRight]),
            () => vec![FrontLeft, FrontRight],
        };
        let mut expected: Vec<_> = coded.iter().enumerate().map(|(k, &position)| (position, tone(k))).collect();
        if has("7.1-top") {
            // Here the LFE is coded before the last pair.
            expected[5..].iter_mut().for_each(|(_, hertz)| *hertz += 200.0);
        }
        expected.extend((coded.len() > 2).then_some((Lfe1, 60.0)));
        let pcm = mix(&multiplexed(&path), "").pcm();
        assert_eq!((pcm.rate, pcm.channels.len()), (48_000, expected.len()), "{name}");
        let frames =
            if has("he") { 71 * 2048 } else { 1024 * (141 + usize::from(has("pce")) - usize::from(has("-2"))) };
        assert_eq!(pcm.frames(), frames, "{name}");
        for (position, hertz) in expected {
            // A decoder may call the one surround pair side or rear.
            let side = [(RearLeft, SideLeft), (RearRight, SideRight)]
                .into_iter()
                .find(|pair| pair.0 == position)
                .map(|pair| pair.1);
            let position = side.filter(|_| !pcm.positions.contains(&position)).unwrap_or(position);
            let loudest = (0..pcm.channels.len())
                .max_by(|&a, &b| pcm.level(a, hertz, SPAN).total_cmp(&pcm.level(b, hertz, SPAN)));
            assert_eq!(loudest, Some(pcm.at(position)), "{name}: {hertz} Hz");
        }
    }
}

/// Checks the gain of tones in one output channel against their level in the plain decode.
#[track_caller]
fn assert_gains(file: &Path, rest: &str, speaker: Position, expected: &[(f64, f64)]) {
    let (plain, pcm) = (mix(file, "").pcm(), mix(file, rest).pcm());
    for &(hertz, gain) in expected {
        let reference = (0..plain.channels.len()).map(|channel| plain.level(channel, hertz, SPAN)).fold(0.0, f64::max);
        assert_gain(pcm.level(pcm.at(speaker), hertz, SPAN) / reference, gain, 0.2, &format!("{hertz} Hz with {rest}"));
    }
}

#[test]
fn five_one_is_downmixed_and_levelled_as_the_broadcaster_says() {
    let file = multiplexed(&sample!("aac/meta-5.1.loas"));
    let expected = [(tone(1), 0.708), (tone(0), 0.595), (tone(3), 0.354), (60.0, 0.224), (tone(4), 0.0)];
    assert_gains(&file, &format!("! {STEREO}"), FrontLeft, &expected);
    assert_gains(&file, &format!("! queue ! audioconvert ! audioresample ! {STEREO}"), FrontLeft, &expected);
    assert_gains(&file, "target-loudness=-24", FrontLeft, &[(tone(1), 1.413)]);
}

#[test]
fn seven_one_is_downmixed_in_two_steps_as_the_broadcaster_says() {
    let file = multiplexed(&sample!("aac/meta-7.1-back.loas"));
    for (speaker, hertz) in [(FrontLeft, tone(1)), (FrontCenter, tone(0)), (Lfe1, 60.0)] {
        assert_gains(&file, FIVE_ONE, speaker, &[(hertz, 0.841)]);
    }
    assert_gains(&file, FIVE_ONE, RearLeft, &[(tone(3), 0.707), (tone(5), 0.421)]);
    let stereo = [(tone(1), 0.841), (tone(0), 0.595), (tone(3), 0.421), (tone(5), 0.251), (60.0, 0.0)];
    assert_gains(&file, &format!("! {STEREO}"), FrontLeft, &stereo);
}

#[test]
fn the_other_layouts_fold_into_5_1_by_the_formulas_of_amd_4() {
    let h = HALF_POWER as f32;
    let cases: [(_, _, &[(Position, f32)]); 4] = [
        ("lc-7.1-front-config7", FrontCenter, &[(FrontCenter, 1.0), (FrontLeftOfCenter, h), (FrontRightOfCenter, h)]),
        ("lc-7.1-front-config7", FrontLeft, &[(FrontLeft, 1.0), (FrontLeftOfCenter, h)]),
        ("lc-7.1-top-config14", FrontRight, &[(FrontRight, h), (TopFrontRight, h)]),
        ("lc-6.1-config11", RearLeft, &[(RearLeft, h), (RearCenter, h)]),
    ];
    for (name, speaker, terms) in cases {
        let file = multiplexed(&sample!(format!("aac/{name}.loas")));
        let (plain, folded) = (mix(&file, "").pcm(), mix(&file, FIVE_ONE).pcm());
        for (index, found) in folded.channels[folded.at(speaker)].iter().enumerate() {
            let expected: f32 =
                terms.iter().map(|&(from, factor)| plain.channels[plain.at(from)][index] * factor).sum();
            assert!((found - expected).abs() < 1e-6, "{name}: {speaker:?}");
        }
    }
}

#[test]
fn loudness_and_compression_follow_the_properties_and_the_presentation_mode() {
    let file = multiplexed(&sample!("aac/meta-drc-stereo.loas"));
    let cases = [
        ("target-loudness=-31 drc=off", 0.447),
        ("target-loudness=-31 drc=light", 0.132),
        ("target-loudness=-31", 0.132),
        ("target-loudness=-24 drc=heavy", 0.297),
    ];
    for (properties, gain) in cases {
        assert_gains(&file, properties, FrontLeft, &[(tone(0), gain)]);
    }
}

#[test]
fn what_faad_has_applied_is_not_applied_again() {
    need_elements!("faad");
    let path = sample!("aac/meta-drc-stereo.loas");
    let level = |decoder, properties| -> f64 {
        let pcm: Pcm = play(&format!(
            "{} ! loasadtsparse ! {decoder} ! mix.main receivermix name=mix {properties} ! {OUT}",
            filesrc(&path)
        ))
        .pcm();
        pcm.level(0, tone(0), SPAN)
    };
    for properties in ["target-loudness=-31 drc=light", "target-loudness=-24 drc=heavy"] {
        assert_gain(level("faad", properties), level("avdec_aac", properties), 0.2, properties);
    }
}

#[test]
fn the_associated_service_is_brought_to_the_loudness_of_the_main() {
    // -27 LKFS and -24 LKFS. The fade takes the main's tones out of the way.
    let main = stream(&sample!("aac/meta-5.1.loas"), MAIN_PID, &scte_main("eng", 0));
    let path = sample!("aac/meta-drc-stereo.loas");
    let associated =
        stream(&path, DESCRIPTION_PID, &scte_associated("eng", 2, 1)).controlled(|_| Some(control(0xFF, 0)));
    let file = Mux::new([main, associated]).file();
    let plain = mix(&multiplexed(&path), "").pcm().level(0, tone(0), SPAN);
    for (properties, gain) in [("", 0.708), ("target-loudness=-31 drc=light", 0.132)] {
        assert_gain(mix(&file, properties).pcm().level(0, tone(0), SPAN) / plain, gain, 0.2, properties);
    }
}

#[test]
fn a_mono_service_that_the_decoder_doubles_is_still_panned() {
    let voice = description(1.0, 0).controlled(|_| Some(control(0, 0x15)));
    let file = Mux::new([main_stream(1.0), voice]).file();
    let doubled = "loasadtsparse ! avdec_aac ! audioconvert ! audio/x-raw,channels=2";
    for decode in [doubled].into_iter().chain(has_element("faad").then_some("loasadtsparse ! faad")) {
        let pcm = play(&by_hand(&file, (MAIN_PID, "loasadtsparse ! avdec_aac"), (DESCRIPTION_PID, decode))).pcm();
        assert_left(&pcm, (0.1, 0.9), 1.0, 0.0);
        assert_gain(gain(&pcm, 1, 2000.0, (0.1, 0.9)), 1.0, 0.3, decode);
    }
}

#[test]
fn the_listener_picks_one_channel_of_dual_mono() {
    const TONES: [f64; 2] = [400.0, 3000.0];
    let mut coded = tones(Codec::Layer2, &TONES, 1.0);
    // Mode 2 of the header is dual channel, which is coded just as stereo is.
    coded.frames.iter_mut().for_each(|frame| frame[3] = frame[3] & 0x3F | 0x80);
    let file = Mux::new([Stream::audio(MAIN_PID, &coded, &[])]).file();
    let plain = crate::mix::receiver_mix_samples::plain(&file, MAIN_PID, 2);
    for (choice, expected) in
        [("both", [[1.0, 0.0], [0.0, 1.0]]), ("first", [[1.0, 0.0]; 2]), ("second", [[0.0, 1.0]; 2])]
    {
        let pcm = mix(&file, &format!("dual-mono={choice}")).pcm();
        for (channel, tone) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let found = pcm.level(channel, TONES[tone], (0.1, 0.9)) / plain.level(tone, TONES[tone], (0.1, 0.9));
            assert_gain(found, expected[channel][tone], 0.1, choice);
        }
    }
}
