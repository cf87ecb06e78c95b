//! Films as people have them, through `author` and then `mix`.

use std::f64::consts::FRAC_1_SQRT_2 as HALF_POWER;
use std::path::Path;
use std::process::Command;

use super::authoring::succeed;
use super::command::{broadcastaudio, wait};
use super::mix::{decoded, pictures};
use crate::common::TempFile;
use crate::common::audio::assert_gain;
use crate::common::authored::narration;
use crate::common::ffmpeg::{AMPLITUDE, DESCRIPTION_TONE, ffmpeg, tone_expressions};

fn made(extension: &str, options: &str) -> TempFile {
    let file = TempFile::named(extension);
    ffmpeg(&["-v", "error"].into_iter().chain(options.split(' ')).chain(file.to_str()).collect::<Vec<_>>());
    file
}

fn film(extension: &str, seconds: u32, options: &str) -> TempFile {
    let sound = format!("aevalsrc={}:s=48000:d={seconds}", tone_expressions(&[400.0, 600.0]));
    made(
        extension,
        &format!("-f lavfi -i testsrc=s=64x48:r=25:d={seconds} -f lavfi -i {sound} -pix_fmt yuv420p {options}"),
    )
}

/// The output of a subcommand, and its standard error.
#[track_caller]
fn written(subcommand: &str, inputs: &[&Path], extension: &str, options: &[&str]) -> (TempFile, String) {
    let output = TempFile::named(extension);
    let result = wait(broadcastaudio(subcommand).args(inputs).arg(&*output).args(options).spawn().unwrap());
    assert!(result.status.success(), "{result:?}");
    (output, String::from_utf8(result.stderr).unwrap())
}

/// The PTS of each packet in seconds, in coded order.
fn times(file: &Path, stream: &str) -> Vec<f64> {
    let mut probe = Command::new("ffprobe");
    probe.args(["-v", "error", "-of", "default=nw=1:nk=1", "-show_entries", "packet=pts_time", "-select_streams"]);
    succeed(probe.arg(stream).arg(file)).0.lines().map(|line| line.parse().unwrap()).collect()
}

#[test]
fn every_surround_layout_is_authored_with_each_channel_in_its_place_and_at_its_level() {
    const TONES: [f64; 8] = [400.0, 600.0, 800.0, 60.0, 1000.0, 1200.0, 1400.0, 1600.0];
    // The speakers of 5.1 that a channel goes to, and its gain.
    type Route = (&'static [usize], f64);
    let [l, r, c, lfe, ls, rs]: [Route; 6] =
        [(&[0], 1.0), (&[1], 1.0), (&[2], 1.0), (&[3], 1.0), (&[4], 1.0), (&[5], 1.0)];
    let [half_ls, half_rs, behind]: [Route; 3] = [(&[4], HALF_POWER), (&[5], HALF_POWER), (&[4, 5], HALF_POWER)];
    let sources: [(_, _, _, &[Route]); 7] = [
        ("5.1(side)", "pcm_s16le", "loas", &[l, r, c, lfe, ls, rs]),
        ("5.1(side)", "ac3", "eac3", &[l, r, c, lfe, ls, rs]),
        ("5.1(side)", "eac3", "loas", &[l, r, c, lfe, ls, rs]),
        ("5.0(side)", "pcm_s16le", "eac3", &[l, r, c, ls, rs]),
        ("quad", "pcm_s16le", "loas", &[l, r, ls, rs]),
        ("6.1", "pcm_s16le", "eac3", &[l, r, c, lfe, behind, ls, rs]),
        ("7.1", "pcm_s16le", "loas", &[l, r, c, lfe, half_ls, half_rs, half_ls, half_rs]),
    ];
    let silence = narration(0.5, &[]);
    for (layout, source, codec, routes) in sources {
        let tones = tone_expressions(&TONES[..routes.len()]);
        let extension = if source == "pcm_s16le" { "wav" } else { "mkv" };
        let programme =
            made(extension, &format!("-f lavfi -i aevalsrc={tones}:c={layout}:s=48000:d=0.8 -c:a {source}"));
        let (broadcast, _) = written("author", &[&programme, &silence], "ts", &["--codec", codec]);
        let pcm = decoded(&made("wav", &format!("-i {} -map 0:a:0", broadcast.display())));
        for ((speakers, gain), hertz) in routes.iter().zip(TONES) {
            for speaker in 0..6 {
                let expected = if speakers.contains(&speaker) { *gain } else { 0.0 };
                let what = format!("{hertz} Hz of {layout} {source} in channel {speaker} of {codec}");
                // The AAC encoder alone moves a pure tone by some tenths of a dB.
                let tolerance = if codec == "loas" { 1.0 } else { 0.2 };
                assert_gain(pcm.level(speaker, hertz, (0.2, 0.7)) / AMPLITUDE, expected, tolerance, &what);
            }
        }
    }
}

#[test]
fn matroska_has_every_picture_at_its_time_though_the_broadcast_times_only_some() {
    let silence = narration(0.5, &[]);
    for (extension, options) in [
        ("avi", "-c:v mpeg4 -c:a pcm_s16le"),
        ("avi", "-c:v mpeg4 -bf 2 -c:a pcm_s16le"),
        ("mpg", "-c:v mpeg2video -bf 2"),
    ] {
        let source = film(extension, 2, options);
        let (broadcast, _) = written("author", &[&source, &silence], "ts", &[]);
        let (copy, said) = written("mix", &[&broadcast], "mkv", &[]);
        assert!(said.is_empty() && pictures(&copy) == pictures(&source), "{options}: {said}");

        // Matroska has the times that FFmpeg gives the same pictures there.
        let [found, expected] = [copy, film("mkv", 2, options)].map(|file| {
            let times = times(&file, "v");
            times.iter().map(|time| ((time - times[0]) * 1000.0).round()).collect::<Vec<_>>()
        });
        assert_eq!(found, expected, "{options}");
    }
}

#[test]
fn h264_whose_times_have_to_be_guessed_is_copied_whole_with_a_warning() {
    let source = film("avi", 1, "-c:v libx264 -bf 2 -c:a pcm_s16le");
    let (broadcast, _) = written("author", &[&source, &narration(0.5, &[])], "ts", &[]);
    let (copy, said) = written("mix", &[&broadcast], "mkv", &[]);
    assert_eq!((times(&copy, "v").len(), said.matches("B-frames may play unevenly").count()), (25, 1), "{said}");
}

#[test]
fn a_trimmed_mp4_keeps_all_its_sound_in_step_and_tells_of_the_picture_that_comes_back() {
    // The second key frame lies beyond the trimmed film's length.
    let whole = film("mp4", 3, "-c:v libx264 -g 55 -sc_threshold 0");
    let trimmed = made("mp4", &format!("-ss 1.2 -i {} -c copy", whole.display()));
    let (broadcast, said) = written("author", &[&trimmed, &narration(1.0, &[(0.5, 1.0)])], "ts", &["--depth", "0"]);
    assert!(said.contains("starts with 1.2 s of the picture that was cut"), "{said}");

    let picture = times(&broadcast, "v");
    assert_eq!(picture.len(), 75);
    for sound in ["a:0", "a:1"] {
        let lead = times(&broadcast, sound)[0] - picture[0];
        assert!((lead - 1.2).abs() < 0.03, "{sound} starts {lead} s after the picture");
    }
    let pcm = decoded(&written("mix", &[&broadcast], "wav", &[]).0);
    assert_gain(pcm.level(0, 400.0, (1.5, 1.75)) / AMPLITUDE, 1.0, 0.5, "the end of the programme");
    assert_gain(pcm.level(0, DESCRIPTION_TONE, (0.6, 0.95)) / AMPLITUDE, HALF_POWER, 0.5, "the narration");
}

#[test]
fn the_services_have_the_languages_of_their_files() {
    let programme = film("mkv", 1, "-c:v mpeg2video -c:a flac -metadata:s:a language=ger");
    let french = made("mka", "-f lavfi -i anullsrc=r=48000:cl=mono:d=1 -c:a flac -metadata:s:a language=fre");
    for (speech, options, expected) in [
        (&narration(0.5, &[]), &[][..], ["ger", "ger"]),
        (&french, &[], ["ger", "fre"]),
        (&french, &["--language", "en"], ["eng", "eng"]),
    ] {
        let options = [options, &["--codec", "layer2"]].concat();
        let (broadcast, _) = written("author", &[&programme, speech], "ts", &options);
        let mut probe = Command::new("ffprobe");
        probe.args(["-v", "error", "-of", "default=nw=1:nk=1", "-show_entries", "stream_tags=language"]);
        let (listed, _) = succeed(probe.arg(&*broadcast));
        assert_eq!(listed.lines().take(2).collect::<Vec<_>>(), expected);
    }
}
