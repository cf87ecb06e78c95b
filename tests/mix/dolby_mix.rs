//! The receivers of ATSC A/53 Part 6 8.3, and the mixing metadata of A/52.

use gst::prelude::*;

use crate::common::audio::{Pcm, assert_gain, from_db};
use crate::common::eac3::{Fields, as_substream, interleave, seven_one, with_fields};
use crate::common::ffmpeg::{AMPLITUDE, Codec, Coded, DESCRIPTION_TONE, MAIN_TONES, encode, tone_expressions, tones};
use crate::common::mixing::*;
use crate::common::run::Run;
use crate::common::ts::{Mux, Stream};
use crate::common::{TempFile, hex, sample};

const TABLE_8_1: &str = "81 09 06 38 0F 00 18 BF 65 6E 67";
const TABLE_8_2: &str = "CC 07 D8 90 B0 01 65 6E 67";
const TABLE_8_3: &str = "CC 07 E0 C4 B0 F9 65 6E 67";
const TABLE_8_4: &str = "CC 07 D8 B8 B0 02 65 6E 67";
const TABLE_8_5: &str = "CC 13 E7 CD 30 F8 A4 A4 A4 65 6E 67 66 72 61 73 70 61";
const SPAN: (f64, f64) = (0.2, 0.9);
const MUTE: f64 = f64::NEG_INFINITY;

fn eac3(hertz: &[f64], seconds: f64, fields: Fields) -> Coded {
    with_fields(&tones(Codec::Eac3, hertz, seconds), |_| fields)
}

fn two_pids(main: (&Coded, &str), associated: (&Coded, &str)) -> TempFile {
    let stream = |pid, (coded, descriptor): (&Coded, &str)| Stream::audio(pid, coded, &hex(descriptor));
    Mux::new([stream(DESCRIPTION_PID, associated), stream(MAIN_PID, main)]).file()
}

/// Checks the gain in dB of one tone for each channel.
#[track_caller]
fn assert_db(pcm: &Pcm, hertz: &[f64], expected: &[f64]) {
    assert_eq!(pcm.channels.len(), expected.len());
    for (channel, (&hertz, &db)) in hertz.iter().cycle().zip(expected).enumerate() {
        assert_gain(gain(pcm, channel, hertz, SPAN), from_db(db), 0.1, &format!("{hertz} Hz in channel {channel}"));
    }
}

#[test]
fn example_8_3_1_mixes_an_ac3_main_with_eac3_description() {
    let fields = Fields {
        bsmod: Some(2),
        extpgmscl: Some(45),
        extpgmcscl: Some(6),
        extpgmlsscl: Some(15),
        panmean: Some(73),
        ..Fields::default()
    };
    let main = encode(
        Codec::Ac3,
        &tone_expressions(&MAIN_TONES),
        48_000,
        1.0,
        &["-center_mixlev", "0.5", "-surround_mixlev", "0.707"],
    );
    let file = two_pids((&main, TABLE_8_1), (&eac3(&[DESCRIPTION_TONE], 1.0, fields), TABLE_8_2));
    let output = mix(&file, "");
    assert_db(&output.pcm(), &MAIN_TONES, &[-6.0, -6.0, -14.0, -6.0, MUTE, -6.0]);
    assert_db(&output.pcm(), &[DESCRIPTION_TONE], &[MUTE, MUTE, MUTE, MUTE, MUTE, 0.0]);
    assert_eq!(entries(&services(&output), "services")[1].get("language"), Ok("en"));

    let stereo = mix(&file, &format!("! {STEREO}")).pcm();
    assert_db(&stereo, &MAIN_TONES[2..3], &[-20.0, -20.0]);
    assert_db(&stereo, &MAIN_TONES[4..], &[MUTE, -9.0]);
    assert_db(&stereo, &[DESCRIPTION_TONE], &[MUTE, 0.0]);
}

#[test]
fn example_8_3_2_mixes_a_downmixed_main_with_a_voice_over() {
    let main = eac3(
        &MAIN_TONES,
        1.0,
        Fields {
            mixmdate: true,
            lorocmixlev: Some(3),
            lorosurmixlev: Some(6),
            lfemixlevcod: Some(20),
            ..Fields::default()
        },
    );
    let fields = Fields {
        bsmod: Some(7),
        extpgmscl: Some(47),
        dmixscl: Some(4),
        extpgmlscl: Some(15),
        panmean: Some(10),
        ..Fields::default()
    };
    let file = two_pids((&main, TABLE_8_3), (&eac3(&[DESCRIPTION_TONE], 1.0, fields), TABLE_8_4));
    let pcm = mix(&file, &format!("associated-service=voice-over ! {STEREO}")).pcm();
    assert_db(&pcm, &MAIN_TONES, &[-9.0, -9.0]);
    assert_db(&pcm, &MAIN_TONES[2..], &[-10.5, -19.0]);
    assert_db(&pcm, &MAIN_TONES[4..], &[-15.0, -15.0]);
    assert_db(&pcm, &[DESCRIPTION_TONE], &[0.3827f64, 0.9239].map(|factor| 20.0 * factor.log10()));
}

/// The tones of dialogue `language`, for L, R and C.
fn dialogue_tones(language: usize) -> [f64; 3] {
    [2000.0, 2200.0, 2400.0].map(|hertz| hertz + 1000.0 * language as f64)
}

/// 7.1 music and effects and three dialogues in one stream.
fn three_languages(seconds: f64, descriptor: &str) -> TempFile {
    let music = seven_one(&eac3(&MAIN_TONES, seconds, Fields { bsmod: Some(1), ..Fields::default() }));
    let dialogue = |language: usize| {
        let fields = Fields {
            bsmod: Some(4),
            extpgmscl: Some(50 - language as u8),
            extpgmcscl: Some(2),
            extpgmaux2scl: Some(15),
            ..Fields::default()
        };
        let source = tone_expressions(&dialogue_tones(language));
        let coded = encode(Codec::Eac3, &format!("{source}':c='3.0"), 48_000, seconds, &[]);
        as_substream(&with_fields(&coded, |_| fields), language as u8 + 1)
    };
    Mux::new([Stream::audio(
        MAIN_PID,
        &interleave(&[&music, &dialogue(0), &dialogue(1), &dialogue(2)]),
        &hex(descriptor),
    )])
    .file()
}

#[test]
fn example_8_3_3_mixes_music_and_effects_with_one_of_three_dialogues() {
    let file = three_languages(1.0, TABLE_8_5);
    for (index, language) in ["en", "fre", "es"].into_iter().enumerate() {
        let pcm = mix(&file, &format!("language={language} ! audio/x-raw,channels=6")).pcm();
        let fade = -1.0 - index as f64;
        assert_db(&pcm, &MAIN_TONES, &[fade, fade, fade - 3.0, fade, fade, fade]);
        for other in 0..3 {
            let heard = if other == index { 0.0 } else { MUTE };
            assert_db(&pcm, &dialogue_tones(other), &[heard, heard, heard, MUTE, MUTE, MUTE]);
        }
    }
}

#[test]
fn the_auxiliary_scales_act_on_the_two_channels_beyond_5_1() {
    let pcm = mix(&three_languages(1.0, TABLE_8_5), "").pcm();
    let peak = |channel: usize| pcm.channels[channel][9600..].iter().fold(0f32, |peak, sample| peak.max(sample.abs()));
    assert_eq!(pcm.channels.len(), 8);
    assert!(f64::from(peak(4)) > AMPLITUDE / 2.0 && peak(5) == 0.0);
}

#[test]
fn the_dialogue_language_changes_while_playing() {
    let file = three_languages(2.0, TABLE_8_5);
    let run = Run::new(&through_bin(&file, "language=en"));
    run.element("bin").static_pad("audio").unwrap().add_probe(gst::PadProbeType::BUFFER, |pad, info| {
        if info.buffer().unwrap().pts() > Some(gst::ClockTime::SECOND) {
            pad.parent().unwrap().set_property("language", "spa");
        }
        gst::PadProbeReturn::Ok
    });
    let output = run.finish().unwrap();
    assert_continuous(&output, 0.001);
    for (span, expected) in [((0.1, 0.8), [1.0, 0.0]), ((1.2, 1.9), [0.0, 1.0])] {
        for (language, expected) in [0, 2].into_iter().zip(expected) {
            assert_gain(gain(&output.pcm(), 0, dialogue_tones(language)[0], span), expected, 0.1, "dialogue");
        }
    }
}

#[test]
fn substreams_that_no_descriptor_lists_are_found_in_the_bitstream() {
    let output = mix(&three_languages(1.0, ""), "");
    let kinds: Vec<String> = entries(&services(&output), "services").iter().map(|it| it.get("type").unwrap()).collect();
    assert_eq!(kinds, ["music-and-effects", "dialogue", "dialogue", "dialogue"]);
    assert_gain(gain(&output.pcm(), 0, dialogue_tones(0)[0], (0.05, 0.2)), 1.0, 0.1, "the first dialogue");

    let frames =
        Codec::Eac3.split(&std::fs::read(sample!("broadcast/eac3-5.1-with-description-substream.ec3")).unwrap());
    let coded = Coded { codec: Codec::Eac3, rate: 48_000, frames: frames.chunks(2).map(<[_]>::concat).collect() };
    let output = mix(&Mux::new([Stream::audio(MAIN_PID, &coded, &[])]).file(), "");
    assert_eq!((services(&output).get("associated-substream"), output.pcm().frames()), (Ok(1u32), 85 * 1536));
}

#[test]
fn dvbs_descriptors_link_the_services_and_pgmscl_scales_the_associated_one() {
    let voice = eac3(&[DESCRIPTION_TONE], 1.0, Fields { pgmscl: Some(54), extpgmscl: Some(0), ..Fields::default() });
    let private = |pid, coded, descriptor| Stream { stream_type: 0x06, ..Stream::audio(pid, coded, &hex(descriptor)) };
    let main = tones(Codec::Ac3, &[400.0], 1.0);
    let pcm =
        mix(&Mux::new([private(0x100, &voice, "7A03 98 90 04"), private(0x101, &main, "6A03 A0 40 02")]).file(), "")
            .pcm();
    assert_db(&pcm, &[400.0], &[MUTE]);
    assert_db(&pcm, &[DESCRIPTION_TONE], &[3.0]);
}

#[test]
fn a_frame_without_mixing_fields_means_0_db_at_once_and_is_no_loss() {
    let fields = |time| Fields { extpgmscl: (time < 0.5).then_some(31), ..Fields::default() };
    let voice = with_fields(&tones(Codec::Eac3, &[DESCRIPTION_TONE], 1.0), fields);
    let pcm = mix(&two_pids((&tones(Codec::Eac3, &MAIN_TONES[..2], 1.0), TABLE_8_3), (&voice, TABLE_8_2)), "").pcm();
    assert_left(&pcm, (0.1, 0.5), 0.1, HALF_POWER);
    assert_left(&pcm, (0.55, 0.7), 1.0, HALF_POWER);
    assert!(largest_step(&pcm.channels[0]) < 0.03, "a click");
}

#[test]
fn dialnorm_and_compr_take_part_in_loudness_and_drc() {
    let main = eac3(&[400.0], 1.0, Fields { dialnorm: Some(24), compr: Some(0xE8), ..Fields::default() });
    let voice = eac3(&[DESCRIPTION_TONE], 1.0, Fields { dialnorm: Some(27), ..Fields::default() });
    let file = two_pids((&main, TABLE_8_3), (&voice, TABLE_8_2));
    // compr 0xE8 is 2^-2 x 24/16.
    for (properties, main, voice) in [("", 0.0, 3.0), ("target-loudness=-31", -7.0, -4.0), ("drc=heavy", -8.52, 3.0)] {
        let pcm = mix(&file, properties).pcm();
        assert_db(&pcm, &[400.0], &[main]);
        assert_db(&pcm, &[DESCRIPTION_TONE], &[voice]);
    }
}

#[test]
fn lt_rt_puts_the_surrounds_in_opposite_phase() {
    let main = eac3(
        &MAIN_TONES,
        1.0,
        Fields { mixmdate: true, dmixmod: Some(1), ltrtsurmixlev: Some(6), ..Fields::default() },
    );
    let mut pcm = mix(&Mux::new([Stream::audio(MAIN_PID, &main, &[])]).file(), &format!("! {STEREO}")).pcm();
    assert_db(&pcm, &MAIN_TONES[4..5], &[-6.0, -6.0]);
    pcm.channels = vec![pcm.channels[0].iter().zip(&pcm.channels[1]).map(|(left, right)| left + right).collect()];
    assert_db(&pcm, &MAIN_TONES[4..5], &[MUTE]);
}
