//! `duck-depth`. The times are those that the manual gives for `ascontrolgen`.

use gst::prelude::*;

use super::outputs::Two;
use crate::common::TempFile;
use crate::common::audio::{Pcm, assert_gain, from_db};
use crate::common::authored::{narration, tone, wav};
use crate::common::eac3::{Fields, with_fields};
use crate::common::ffmpeg::{AMPLITUDE, Codec, Coded, DESCRIPTION_TONE, MAIN_TONES, encode};
use crate::common::mixing::*;
use crate::common::run::{OUT, Run, filesrc, play};
use crate::common::ts::{Mux, Stream, descriptor, iso_639};

const DUCKED: f64 = 0.2512;
const PHRASE: (f64, f64) = (1.0, 1.5);

/// A stereo main of 3 s, and a WAV file that goes through `before` as its narration.
fn wired(voice: &TempFile, before: &str, properties: &str) -> String {
    let voice = format!("{} ! wavparse ! {before} ! mix.associated", filesrc(voice));
    format!("{} ! mix.main {voice} receivermix name=mix {properties} ! {OUT}", tone(2, 3.0))
}

/// The main's gain in dB over the 20 ms round `time`.
fn main_db(pcm: &Pcm, time: f64) -> f64 {
    20.0 * gain(pcm, 0, MAIN_TONES[0], (time - 0.01, time + 0.01)).log10()
}

/// A narration that speaks for [`PHRASE`].
pub fn phrase(codec: Codec, seconds: f64) -> Coded {
    let expression = format!("{AMPLITUDE}*sin(2*PI*{DESCRIPTION_TONE}*t)*between(t,{},{})", PHRASE.0, PHRASE.1);
    encode(codec, &expression, 48_000, seconds, &[])
}

/// A DVB receiver mix of which no control data is signalled.
pub fn uncontrolled(coded: &Coded) -> Stream {
    let descriptors = [iso_639("eng", 3), descriptor(0x7F, &[0x06, 0x07, b'e', b'n', b'g'])].concat();
    Stream::audio(DESCRIPTION_PID, coded, &descriptors)
}

#[test]
fn the_main_is_down_before_the_first_word_and_comes_back_after_the_hold() {
    for rate in [48_000, 22_050] {
        let voice = wav(rate, &[DESCRIPTION_TONE], 3.0, &[PHRASE]);
        let pcm = play(&wired(&voice, "identity", "duck-depth=12")).pcm();
        // The ramp down takes from 0.66 to 0.91 s, and the ramp up from 2.1 to 2.6 s.
        for (time, db) in
            [(0.62, 0.0), (0.785, -6.0), (0.95, -12.0), (1.2, -12.0), (2.07, -12.0), (2.35, -6.0), (2.66, 0.0)]
        {
            let (found, tolerance) = (main_db(&pcm, time), if db == -6.0 { 0.6 } else { 0.05 });
            assert!((found - db).abs() < tolerance, "{found} dB at {time} s, narration at {rate} Hz");
        }
        assert_gain(gain(&pcm, 0, DESCRIPTION_TONE, (1.1, 1.4)), HALF_POWER, 0.1, "the narration");
        // The steepest slope of the main's own tone is 0.00524.
        assert!(largest_step(&pcm.channels[0][..47_000]) < 0.0053);
    }
}

#[test]
fn the_main_follows_the_fade_that_ascontrolgen_would_send() {
    let voice = narration(3.0, &[(0.0, 0.1), (0.6, 0.7), (2.4, 2.6)]);
    let ducked = play(&wired(&voice, "identity", "duck-depth=9")).pcm();
    let sent = play(&wired(&voice, "ascontrolgen depth=9", "")).pcm();
    assert_gain(from_db(main_db(&ducked, 0.01)), from_db(-9.0), 0.05, "under a word at the very start");
    for time in (1..60).map(|step| f64::from(step) * 0.05) {
        assert!((main_db(&ducked, time) - main_db(&sent, time)).abs() < 0.7, "at {time} s");
    }
}

#[test]
fn the_samples_are_the_same_whichever_input_is_ahead() {
    let voice = narration(3.0, &[(0.5, 0.6), (2.2, 2.3)]);
    let slow = "identity sleep-time=3000";
    let late_voice = play(&wired(&voice, slow, "duck-depth=12")).bytes();
    let late_main = wired(&voice, "identity", "duck-depth=12").replace("mix.main", &format!("{slow} ! mix.main"));
    assert!(late_voice == play(&late_main).bytes());
}

#[test]
fn nothing_is_ducked_for_silence_or_against_the_listener() {
    let plain = |voice, properties| play(&wired(voice, "identity", properties)).bytes();
    let (voice, silence) = (narration(3.0, &[PHRASE]), narration(3.0, &[]));
    assert!(plain(&silence, "duck-depth=12") == plain(&silence, ""));
    for properties in ["ignore-fade=true", "enabled=false", "missing-control=mute"] {
        let with_depth = play(&wired(&voice, "identity", &format!("duck-depth=12 {properties}"))).bytes();
        assert!(with_depth == plain(&voice, properties), "{properties}");
    }
}

#[test]
fn a_narration_that_directs_the_mix_is_followed_and_not_ducked() {
    let eac3 = |fields: fn(f64) -> Fields| uncontrolled(&with_fields(&phrase(Codec::Eac3, 2.0), fields));
    let cases = [
        (description(2.0, 10), from_db(-3.0)),
        (eac3(|_| Fields { extpgmscl: Some(48), ..Fields::default() }), from_db(-3.0)),
        // A frame without the fields means 0 dB in a stream that has them.
        (eac3(|time| Fields { extpgmscl: (time < 0.3).then_some(48), ..Fields::default() }), 1.0),
        (eac3(|_| Fields::default()), DUCKED),
    ];
    for (stream, main) in cases {
        let file = Mux::new([main_stream(2.0), stream]).file();
        assert_left(&mix(&file, "duck-depth=12").pcm(), (1.1, 1.4), main, HALF_POWER);
    }
}

#[test]
fn each_output_of_the_bin_is_ducked_if_it_has_the_narration() {
    let file = Mux::new([main_stream(3.0), uncontrolled(&phrase(Codec::Adts, 3.0))]).file();
    for (off, expected) in [("mix_0::enabled=false", [DUCKED, 1.0]), ("enabled=false", [1.0, DUCKED])] {
        let outputs = Two::new(&filesrc(&file), &format!("duck-depth=12 {off}"), "queue !", "").finish();
        for (output, main) in outputs.iter().zip(expected) {
            let pcm = output.pcm();
            assert_left(&pcm, (0.2, 0.6), 1.0, 0.0);
            assert_left(&pcm, (0.95, 1.0), main, 0.0);
            assert_left(&pcm, (1.1, 1.4), main, if main == DUCKED { HALF_POWER } else { 0.0 });
            assert_left(&pcm, (2.7, 2.9), 1.0, 0.0);
        }
    }
}

#[test]
fn a_seek_forgets_the_speech_before_it_and_stats_tell_of_the_ducking() {
    let file = Mux::new([main_stream(4.0), uncontrolled(&phrase(Codec::Adts, 4.0))]).file();
    let run = Run::new(&through_bin(&file, "duck-depth=12"));
    run.preroll();
    let fade_at = |seconds| {
        let flags = gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE;
        run.pipeline.seek_simple(flags, gst::ClockTime::from_seconds_f64(seconds)).unwrap();
        run.wait_for(gst::MessageType::AsyncDone).unwrap();
        run.element("bin").property::<gst::Structure>("stats").get::<f64>("fade").unwrap()
    };
    assert_eq!([1.1, 3.0].map(fade_at), [-12.0, 0.0]);
    assert_left(&run.finish().unwrap().pcm(), (0.05, 0.5), 1.0, 0.0);
}
