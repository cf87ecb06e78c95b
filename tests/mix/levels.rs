//! Loudness, compression and downmix where a stream signals them in part or in an unusual way.

use gstbroadcastaudio::meta::AacMetadata;

use super::receivermix::{self, Raw, voice};
use crate::common::aac::{adts_frame, pack, unit_of, unpack};
use crate::common::audio::{Pcm, assert_gain, from_db};
use crate::common::ffmpeg::{Codec, Coded, DESCRIPTION_TONE, MAIN_TONES, tones};
use crate::common::mixing::*;
use crate::common::ts::{Mux, Stream};
use crate::common::{TempFile, sample};

const SPAN: (f64, f64) = (0.2, 0.9);

fn at_minus_23(raw: Raw) -> Raw {
    let mut meta = AacMetadata::default();
    meta.prog_ref_level = Some(92);
    raw.with_meta(&meta)
}

#[test]
fn a_service_that_signals_no_loudness_is_taken_to_be_as_loud_as_the_other() {
    let main = || Raw::tones(0, &MAIN_TONES, 1.0);
    for (main, associated) in [(at_minus_23(main()), voice(1.0)), (main(), at_minus_23(voice(1.0)))] {
        for (properties, db) in [("target-loudness=-31", -8.0), ("", 0.0)] {
            let pcm = receivermix::mix(&main, &associated, properties);
            for hertz in [MAIN_TONES[0], DESCRIPTION_TONE] {
                assert_gain(gain(&pcm, 0, hertz, SPAN), from_db(db), 0.02, &format!("{hertz} Hz with {properties}"));
            }
        }
    }
}

#[test]
fn a_main_that_goes_by_the_loudness_of_the_narration_keeps_its_level_while_that_pauses() {
    let associated = at_minus_23(voice(2.0)).without(0.5, 1.5);
    let pcm = receivermix::mix(&Raw::tones(0, &MAIN_TONES, 2.0), &associated, "target-loudness=-31");
    for span in [(0.0, 0.4), (0.6, 1.4), (1.6, 1.9)] {
        assert_gain(gain(&pcm, 0, MAIN_TONES[0], span), from_db(-8.0), 0.02, &format!("the main in {span:?}"));
    }
}

#[test]
fn the_sample_with_loudness_on_the_main_only() {
    let pcm = mix(&sample!("standards/loudness-on-the-main-only.ts"), "target-loudness=-31").pcm();
    assert_left(&pcm, (1.0, 4.0), from_db(-8.0), HALF_POWER * from_db(-8.0));
}

/// 5.1 with `program`, if any, before the audio of each unit, and further elements by its index after it.
fn five_one(program: Option<&str>, elements: impl Fn(usize) -> String) -> TempFile {
    let plain = tones(Codec::Adts, &MAIN_TONES, 1.0);
    let frames = plain.frames.iter().enumerate().map(|(index, frame)| {
        let bits = unpack(&unit_of(frame));
        let audio = bits.trim_end_matches('0').strip_suffix("111").unwrap();
        let unit = [pack(program.unwrap_or("")), pack(&format!("{audio} {} 111", elements(index)))].concat();
        adts_frame(if program.is_some() { 0 } else { 6 }, &[unit])
    });
    Mux::new([Stream::audio(MAIN_PID, &Coded { frames: frames.collect(), ..plain }, &[])]).file()
}

/// A program config element for 5.1 with tag 0. `mixdown` starts at matrix_mixdown_idx_present.
fn program(mixdown: &str) -> String {
    let fields = pack(&format!("101 0000 01 0011 0010 0000 0001 01 000 0000 0 0 {mixdown} 00000 10000 10001 0000"));
    unpack(&fields) + "00000000"
}

/// A fill element with a dynamic_range_info() that cuts by `steps`. `excluded` has a bit for each of C, L, R, Ls, Rs
/// and LFE.
fn cut(pce_tag: Option<u8>, excluded: &str, steps: u8) -> String {
    let tag = pce_tag.map_or("0".into(), |tag| format!("1 {tag:04b} 0000"));
    let payload = pack(&format!("1011 {tag} 1 {excluded} 0 0 0 0 1 {steps:07b}"));
    format!("110 {:04b} {}", payload.len(), unpack(&payload))
}

/// The gains of L, R, C, LFE, Ls and Rs with light compression.
#[track_caller]
fn assert_compressed(file: &std::path::Path, expected: [f64; 6]) {
    let (plain, pcm) = (mix(file, "drc=off").pcm(), mix(file, "drc=light").pcm());
    for (channel, expected) in expected.into_iter().enumerate() {
        let level = |pcm: &Pcm| pcm.channels[channel][9600..].iter().map(|&x| f64::from(x * x)).sum::<f64>().sqrt();
        assert_gain(level(&pcm) / level(&plain), expected, 0.02, &format!("channel {channel}"));
    }
}

#[test]
fn each_dynamic_range_info_sets_the_gain_of_the_channels_that_it_does_not_exclude() {
    let all = [cut(None, "011111", 48), cut(None, "100111", 12), cut(None, "111011", 24)];
    let expected = [HALF_POWER, HALF_POWER, 0.25, 1.0, 0.5, 1.0];
    assert_compressed(&five_one(None, |_| all.concat()), expected);
    // Sent in turn, each holds until its next.
    assert_compressed(&five_one(None, |index| all[index % 3].clone()), expected);
}

#[test]
fn the_later_of_two_gains_counts_unless_it_is_for_another_programme() {
    let elements = [cut(None, "000000", 12), cut(Some(0), "011111", 48), cut(Some(1), "000000", 96)].concat();
    let file = five_one(Some(&program("0")), |_| elements.clone());
    assert_compressed(&file, [HALF_POWER, HALF_POWER, 0.25, HALF_POWER, HALF_POWER, HALF_POWER]);
}

#[test]
fn the_sample_with_two_compression_gains() {
    let path = sample!("standards/two-compression-gains.ts");
    assert_compressed(&path, [HALF_POWER, HALF_POWER, 0.25, HALF_POWER, HALF_POWER, HALF_POWER]);
}

/// The gains of L, R, C, LFE, Ls and Rs in the first channel of a downmix.
#[track_caller]
fn assert_downmixed(file: &std::path::Path, channels: usize, expected: [f64; 6]) {
    let (plain, pcm) = (mix(file, "").pcm(), mix(file, &format!("! audio/x-raw,channels={channels}")).pcm());
    for (channel, (hertz, expected)) in MAIN_TONES.into_iter().zip(expected).enumerate() {
        let found = pcm.level(0, hertz, SPAN) / plain.level(channel, hertz, SPAN);
        assert_gain(found, expected, 0.1, &format!("{hertz} Hz in {channels} channels"));
    }
}

#[test]
fn matrix_mixdown_idx_sets_the_downmix() {
    // The surround level, and the overall factors for stereo, pseudo-surround and mono.
    let table = [
        (HALF_POWER, [0.414, 0.320, 0.227]),
        (0.5, [0.453, 0.369, 0.250]),
        (0.3536, [0.485, 0.414, 0.270]),
        (0.0, [0.586, 0.586, 0.333]),
    ];
    for (index, (a, [stereo, pseudo, mono])) in table.into_iter().enumerate() {
        let file = |pseudo: u8| five_one(Some(&program(&format!("1 {index:02b} {pseudo}"))), |_| String::new());
        assert_downmixed(&file(0), 2, [1.0, 0.0, HALF_POWER, 0.0, a, 0.0].map(|gain| gain * stereo));
        assert_downmixed(&file(1), 2, [1.0, 0.0, HALF_POWER, 0.0, a, a].map(|gain| gain * pseudo));
        assert_downmixed(&file(0), 1, [1.0, 1.0, 1.0, 0.0, a, a].map(|gain| gain * mono));
    }
}

#[test]
fn the_levels_of_the_ancillary_data_outrank_matrix_mixdown_idx_also_between_its_repeats() {
    // Centre -6 dB and surround -3 dB.
    let ancillary = "100 0000 0 00000100 10111100 11000000 00010000 1100 1010";
    let file = five_one(Some(&program("1 11 0")), |index| if index % 4 == 0 { ancillary } else { "" }.into());
    assert_downmixed(&file, 2, [1.0, 0.0, 0.5, 0.0, HALF_POWER, 0.0]);
}

#[test]
fn the_sample_with_a_matrix_mixdown_has_no_surround() {
    let path = sample!("standards/matrix-mixdown-without-surround.ts");
    assert_downmixed(&path, 2, [0.586, 0.0, 0.414, 0.0, 0.0, 0.0]);
}

#[test]
fn the_ac3_sample_is_downmixed_by_its_own_levels_and_plain_without_description() {
    let path = sample!("standards/ac3-with-its-own-downmix.ts");
    let (described, plain) = (mix(&path, &format!("! {STEREO}")).pcm(), mix(&path, "enabled=false").pcm());
    for (channel, (hertz, left)) in MAIN_TONES.into_iter().zip([0.5, 0.0, 0.25, 0.0, 0.0, 0.0]).enumerate() {
        assert_gain(gain(&described, 0, hertz, SPAN), left, 0.1, &format!("{hertz} Hz in stereo"));
        assert_gain(gain(&plain, channel, hertz, SPAN), 1.0, 0.1, &format!("{hertz} Hz in 5.1"));
        assert_gain(gain(&plain, channel, DESCRIPTION_TONE, SPAN), 0.0, 0.1, "the description in 5.1");
    }
    assert_gain(gain(&described, 0, DESCRIPTION_TONE, SPAN), HALF_POWER, 0.1, "the description in stereo");
}
