//! The recordings in `../shared/samples`.

use super::*;
use crate::common::mixing::{gain, services};
use crate::common::sample;

#[test]
fn each_recording_has_its_length_and_no_hole() {
    for (name, seconds) in [
        ("pcr-every-second", 12.0),
        ("first-pts-before-first-pcr", 12.0),
        ("pts-jitter", 12.0),
        ("clock-steps-back", 12.0),
        ("two-recordings-joined", 24.0),
        ("continuity-restarts", 12.0),
        ("two-second-pes-packets", 12.0),
        ("description-leaves-the-pmt", 12.0),
        ("layer3-begins-mid-frame", 12.0),
        ("video-only-pmt-heads-segments", 12.0),
        ("first-programme-has-no-audio", 12.0),
        ("ac3-by-registration", 12.0),
        ("dts", 12.0),
    ] {
        for output in in_both_modes(&sample!(format!("recordings/{name}.ts")), "") {
            let pcm = output.pcm();
            assert!((pcm.seconds() - seconds).abs() < 0.1, "{name}: {} s", pcm.seconds());
            assert_eq!(silence(&pcm), 0.0, "{name}");
            assert_continuous(&output, 0.1);
        }
    }
}

#[test]
fn each_public_recording_has_the_length_that_ffmpeg_gives_it() {
    for (name, seconds, pid) in
        [("opus-sparse-pcr", 9.96, 0x101u32), ("obs-pts-before-pcr", 2.03, 0x101), ("only-eac3-is-sent", 10.07, 0x103)]
    {
        for output in in_both_modes(&sample!(format!("recordings/public-{name}.ts")), "") {
            assert!((output.pcm().seconds() - seconds).abs() < 0.03, "{name}: {} s", output.pcm().seconds());
            assert_eq!(services(&output).get("main-pid"), Ok(pid));
        }
    }
}

#[test]
fn the_first_description_in_two_second_pes_packets_is_heard() {
    for output in in_both_modes(&sample!("recordings/two-second-pes-packets.ts"), "") {
        assert!(gain(&output.pcm(), 0, DESCRIPTION_TONE, (0.1, 1.9)) > 0.68);
    }
}

#[test]
fn the_main_is_heard_after_the_scrambling_and_once_the_pmt_lists_it() {
    for (name, warned) in [("scrambled-midway", true), ("audio-in-a-later-pmt", false)] {
        for output in in_both_modes(&sample!(format!("recordings/{name}.ts")), "") {
            let pcm = output.pcm();
            assert!(gain(&pcm, 0, 400.0, (pcm.seconds() - 2.0, pcm.seconds() - 0.1)) > 0.95, "{name}");
            assert_eq!(output.warnings().iter().any(|warning| warning.contains("scrambled")), warned);
        }
    }
}
