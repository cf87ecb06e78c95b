//! `list` and `mix` on MP4 and Matroska.

use std::fs::File;

use super::command::refusal;
use super::media::*;
use super::mix::{pictures, probe};
use crate::common::TempFile;
use crate::common::audio::{assert_gain, from_db};
use crate::common::eac3::interleave;
use crate::common::ffmpeg::DESCRIPTION_TONE;
use crate::common::mixing::{HALF_POWER, assert_left, gain};
use crate::mix::containers as dolby;
use crate::players::rig::servers::Http;

/// FFmpeg writes a `kind` box for the two together, and FlagVisualImpaired for the first.
const MARKED: &str = "visual_impaired+descriptions";
/// Tracks 1 to 3.
const WITH_NARRATION: &str = "-i SOURCE -map 0:0 -map 0:1 -map 0:2 -c copy";

#[test]
fn a_marked_track_is_listed_and_plays_only_when_description_is_wanted() {
    for extension in ["mp4", "mkv"] {
        let marks = format!("-disposition:a:0 {MARKED} -disposition:a:1 default -disposition:a:2 0");
        let file = written(extension, &format!("-i SOURCE -map 0:0 -map 0:3 -map 0:1 -map 0:4 -c copy {marks}"));
        let server = Http::new([("film".into(), std::fs::read(&*file).unwrap())].into());
        let table = [
            "Track Codec Language Type Mix Channels Name",
            "2 aac en visually-impaired complete 2",
            "3 aac en complete-main complete 2",
            "4 aac de complete-main complete 2",
            "Chosen: English (3)",
        ];
        assert_eq!(listed(command("list").arg(&*file)), table);
        assert_eq!(listed(command("list").arg(server.uri("film"))), table);

        assert_left(&mixed(server.uri("film"), &[]), WHOLE, 1.0, 1.0);
        assert_left(&mixed(&*file, &["associated-service=none"]), WHOLE, 1.0, 0.0);
        let (german, said) = mixed_by(&mut command("mix"), &*file, &["language=de"]);
        assert_gain(gain(&german, 0, 800.0, WHOLE), 1.0, 0.3, "German");
        assert!(said.contains("has no visually-impaired service"), "{said}");
    }
}

#[test]
fn a_track_that_is_named_as_the_narration_is_mixed_in_over_a_ducked_main() {
    let file = written("mp4", &format!("{WITH_NARRATION} -disposition:a:1 {MARKED}"));
    let pcm = mixed(&*file, &["associated-track=3"]);
    assert_eq!(pcm.seconds(), SECONDS);
    assert_left(&pcm, WHOLE, DUCKED, HALF_POWER);
    assert_left(&mixed(&*file, &["duck-depth=6", "associated-track=3"]), WHOLE, from_db(-6.0), HALF_POWER);

    let (unnamed, said) = mixed_by(&mut command("mix"), &*file, &[]);
    assert_gain(gain(&unnamed, 0, 400.0, WHOLE), 0.0, 0.0, "the main");
    assert!(said.contains("add associated-track=3"), "{said}");
    let said = refusal(command("mix").arg(&*file).arg(&*TempFile::named("wav")).arg("associated-track=1"));
    assert!(said.contains("no such audio track") && said.contains("2, 3"), "{said}");
}

/// The narration speaks from 1.5 s on, and the main is down by then.
#[track_caller]
fn assert_late_narration(input: &TempFile, arguments: &[&str]) {
    let pcm = mixed(&**input, arguments);
    assert_left(&pcm, (0.1, 1.1), 1.0, 0.0);
    assert_gain(gain(&pcm, 0, DESCRIPTION_TONE, (1.35, 1.45)), 0.0, 0.0, "the narration before its time");
    assert_left(&pcm, (1.55, 1.65), DUCKED, HALF_POWER);
}

#[test]
fn a_narration_keeps_its_time_behind_an_edit_list_and_as_pcm() {
    let late = "-i SOURCE -itsoffset 1.5 -i SOURCE -map 0:1 -map 1:2";
    assert_late_narration(&written("mp4", &format!("{late} -c copy")), &["associated-track=2"]);
    assert_late_narration(&written("mkv", &format!("{late} -c:a pcm_s24le -t 3")), &["associated-track=2"]);
}

#[test]
fn the_main_waits_for_a_narration_that_a_pipe_brings_seconds_later() {
    let file = written("mp4", &format!("{WITH_NARRATION} -movflags empty_moov -frag_duration 9000000"));
    let (pcm, said) = mixed_by(command("mix").stdin(File::open(&*file).unwrap()), "-", &["associated-track=3"]);
    assert_eq!(said, "");
    assert_left(&pcm, (0.1, 1.0), DUCKED, HALF_POWER);
}

#[test]
fn a_second_file_is_mixed_in_and_never_overwritten() {
    let film = written("mkv", "-i SOURCE -map 0:1 -c copy");
    let narration = written("wav", "-i SOURCE -map 0:2 -af adelay=1500 -ar 22050 -t 2");
    let option = format!("--narration={}", narration.display());
    assert_late_narration(&film, &[&option]);
    assert!(refusal(command("mix").args([&*film, &*narration]).arg(&option)).contains("is the input"));
}

#[test]
fn a_description_substream_is_mixed_by_its_metadata_in_either_container() {
    let coded = interleave(&[&dolby::main(), &dolby::further(1, 2, DESCRIPTION_TONE)]);
    for file in [dolby::mp4(&coded), dolby::matroska(&coded)] {
        let row = &listed(command("list").arg(&*file))[2];
        assert!(row.starts_with("1/1 e-ac-3") && row.contains("visually-impaired receiver mix 1"), "{row}");
        assert_left(&mixed(&*file, &[]), (0.1, 1.9), DUCKED, HALF_POWER);
    }
}

#[test]
fn the_picture_is_copied_even_in_a_codec_that_no_broadcast_has() {
    for (extension, codec) in [("mp4", ""), ("mkv", "-c:v mjpeg -pix_fmt yuvj420p")] {
        let (input, output) = (written(extension, &format!("{WITH_NARRATION} {codec}")), TempFile::named("mkv"));
        assert_eq!(said(command("mix").args([&*input, &*output]).arg("associated-track=3")).1, "");
        assert!(pictures(&output) == pictures(&input), "{extension}");
        assert_eq!(probe(&output, "a", "codec_name"), "flac");
    }
}

#[test]
fn a_file_that_is_cut_short_or_has_no_sound_says_so() {
    let bytes = std::fs::read(&*written("mp4", "-i SOURCE -map 0:1 -c copy -movflags faststart")).unwrap();
    let (_, said) = mixed_by(&mut command("mix"), &*TempFile::with("mp4", &bytes[..bytes.len() / 6]), &[]);
    assert!(said.contains("warning: the sound ends at 0:00 of 0:03"), "{said}");
    let header = TempFile::with("mp4", &bytes[..200]);
    assert!(refusal(command("list").arg(&*header)).contains(header.to_str().unwrap()));
    assert!(refusal(command("list").arg(&*written("mkv", "-i SOURCE -map 0:0 -c copy"))).contains("no audio track"));
}

#[test]
fn no_control_character_of_a_name_reaches_the_terminal() {
    const NAME: &str = "a\u{1B}[2J\u{9B}2J\u{7F}z";
    let film = written("mkv", &format!("-i SOURCE -map 0:1 -c copy -metadata:s:a title={NAME}"));
    let playlist = format!("#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",NAME=\"{NAME}\"\n");
    for input in [film, TempFile::with("m3u8", playlist.as_bytes())] {
        let [table, json] = [None, Some("--json")].map(|option| said(command("list").args(option).arg(&*input)).0);
        for text in [&table, &json] {
            assert!(text.contains("[2J") && text.chars().all(|it| it == '\n' || !it.is_control()), "{text:?}");
        }
        let service = &serde_json::from_str::<serde_json::Value>(&json).unwrap()[0]["services"][0];
        assert!(service["title"] == NAME || service["rendition"] == NAME, "{service}");
    }
}
