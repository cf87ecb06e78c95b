//! Loudness, compression and downmix where a stream signals them in part or in an unusual way.

use gstbroadcastaudio::meta::AacMetadata;

use super::receivermix::{self, Raw, voice};
use crate::common::audio::{assert_gain, from_db};
use crate::common::ffmpeg::{DESCRIPTION_TONE, MAIN_TONES};
use crate::common::mixing::*;
use crate::common::sample;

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
