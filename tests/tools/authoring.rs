//! The authoring scripts, with their streams played by `receivermixbin` and read by other software.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::{Command, Stdio};

use gst::prelude::*;

use super::command::{Directory, broadcastaudio, refusal};
use crate::common::audio::{Pcm, Position, assert_gain, from_db};
use crate::common::authored::{Multiplex, assert_conforms, narration, wav};
use crate::common::eac3::{as_substream, crc};
use crate::common::ffmpeg::{AMPLITUDE, Codec, Coded, DESCRIPTION_TONE, MAIN_TONES, ffmpeg, ffmpeg_release};
use crate::common::run::{OUT, Run, filesrc, play};
use crate::common::{TempFile, has_element, script, skip};
use crate::headend::eac3_frames::decoded;

const CENTRED: f64 = std::f64::consts::FRAC_1_SQRT_2;

/// The standard output and error of a command that has to succeed.
#[track_caller]
pub fn succeed(command: &mut Command) -> (String, String) {
    let output = command.output().unwrap();
    let [out, errors] = [output.stdout, output.stderr].map(|text| String::from_utf8_lossy(&text).into_owned());
    assert!(output.status.success() && !errors.to_lowercase().contains("warning"), "{command:?}: {errors}");
    (out, errors)
}

#[track_caller]
pub fn author(options: &[&str], programme: &Path, narration: &Path) -> TempFile {
    let output = TempFile::named("ts");
    let (_, progress) = succeed(script("author.sh").args(options).args([programme, narration, &output]));
    assert!(progress.contains("  0%") && progress.contains("100%"));
    output
}

pub fn programme(rate: u32, channels: usize, seconds: f64) -> TempFile {
    wav(rate, &MAIN_TONES[..channels], seconds, &[(0.0, seconds)])
}

fn mixed(file: &Path) -> Pcm {
    play(&format!("{} ! receivermixbin name=mix mix.audio ! {OUT}", filesrc(file))).pcm()
}

#[track_caller]
pub fn assert_tone(pcm: &Pcm, position: Position, hertz: f64, span: (f64, f64), gain: f64) {
    let what = format!("{hertz} Hz in {position:?} at {span:?}");
    assert_gain(pcm.level(pcm.at(position), hertz, span) / AMPLITUDE, gain, 0.2, &what);
}

/// What `playbin` plays, in which no element of the plugin has a part.
fn stock_playback(file: &Path) -> Pcm {
    let run = Run::new("playbin");
    let sink = gst::ElementFactory::make("fakesink").build().unwrap();
    run.record(&sink);
    run.pipeline.set_property("audio-sink", sink);
    run.pipeline.set_property("uri", glib::filename_to_uri(file, None).unwrap());
    run.finish().unwrap().pcm()
}

/// The lines of FFmpeg's listing for the streams.
fn ffmpeg_streams(file: &Path) -> Vec<String> {
    ffmpeg(&["-i", file.to_str().unwrap(), "-map", "0", "-f", "null", "-"]);
    let (_, listing) = succeed(Command::new("ffprobe").arg("-hide_banner").arg(file));
    listing.lines().filter(|line| line.contains("Stream #")).map(String::from).collect()
}

#[test]
fn the_programme_is_ducked_under_the_narration_and_other_software_reads_the_stream() {
    let (programme, speech) = (programme(44_100, 2, 5.0), wav(22_050, &[DESCRIPTION_TONE; 2], 2.5, &[(1.5, 2.5)]));
    let forms: [(&[&str], _, _); 4] = [
        (&[], "aac_latm", false),
        (&["--signalling", "dvb"], "aac_latm", true),
        (&["--codec", "adts"], "aac (LC)", false),
        (&["--codec", "layer2"], "mp2", true),
    ];
    for (options, codec, dvb) in forms {
        let file = author(options, &programme, &speech);
        let (pcm, stock) = (mixed(&file), stock_playback(&file));
        assert!((5.0..5.1).contains(&pcm.seconds()));
        let ducked = from_db(-12.0);
        for (span, main, description) in
            [((0.1, 1.1), 1.0, 0.0), ((1.55, 2.45), ducked, CENTRED), ((3.7, 4.9), 1.0, 0.0)]
        {
            for (channel, hertz) in [(0, 400.0), (1, 600.0)] {
                let (what, plain) = (format!("{options:?} at {span:?}"), stock.level(channel, hertz, span));
                assert_gain(pcm.level(channel, hertz, span) / plain, main, 0.05, &what);
                // The encoder alone moves a pure tone by some tenths of a dB.
                assert_gain(plain / AMPLITUDE, 1.0, 0.5, &what);
                assert_gain(pcm.level(channel, DESCRIPTION_TONE, span) / AMPLITUDE, description, 0.5, &what);
                assert_gain(stock.level(channel, DESCRIPTION_TONE, span) / AMPLITUDE, 0.0, 0.0, &what);
            }
        }
        let [before, plain] = [&pcm, &stock].map(|pcm| pcm.level(0, 400.0, (1.47, 1.52)));
        assert_gain(before / plain, ducked, 0.05, "at the first syllable");
        assert_conforms(&file);

        let streams = ffmpeg_streams(&file);
        assert!(streams.iter().all(|line| line.contains(codec)) && !streams[0].contains("visual"), "{streams:?}");
        assert!(streams[1].contains("mono") && streams[1].contains("(visual impaired)"), "{streams:?}");
        assert_eq!(streams[1].contains("(dependent)"), dvb);
        let (report, complaints) = succeed(Command::new("mediainfo").args(["-f", "--ParseSpeed=1"]).arg(&*file));
        let faulted = ["error", "warning", "truncated", "conformance"].map(|word| report.to_lowercase().contains(word));
        assert!(report.contains("Audio #2") && complaints.is_empty() && faulted == [false; 4], "{report}");
    }
}

/// FFmpeg must have no warning but the one that it gives for any stream with a second independent substream.
fn assert_ffmpeg_decodes(file: &Path, has_substream: bool) {
    if has_substream && ffmpeg_release() >= 8 {
        return skip("FFmpeg 8 decodes nothing of a stream that has a second independent substream");
    }
    let mut decode = Command::new("ffmpeg");
    decode.args(["-nostdin", "-v", "warning", "-err_detect", "crccheck", "-i"]).arg(file);
    let (_, said) = succeed(decode.args(["-map", "0", "-f", "null", "-"]));
    let is_expected = |line: &str| line.contains("Additional substreams") || line.contains("If you want to help");
    assert!(said.lines().all(|line| has_substream && is_expected(line)), "{said}");
}

/// Each audio stream as MediaInfo reports it.
fn mediainfo_tracks(file: &Path) -> Vec<serde_json::Value> {
    let (report, _) = succeed(Command::new("mediainfo").args(["--Output=JSON", "--ParseSpeed=1"]).arg(file));
    assert!(!["error", "warning", "truncated", "conformance"].iter().any(|word| report.to_lowercase().contains(word)));
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    report["media"]["track"].as_array().unwrap().iter().filter(|track| track["@type"] == "Audio").cloned().collect()
}

/// The fields of the first frame of an E-AC-3 stream, as MediaInfo traces them.
fn mediainfo_fields<const N: usize>(stream: &[u8], names: [&str; N]) -> [String; N] {
    let file = TempFile::with("eac3", stream);
    let (trace, _) = succeed(Command::new("mediainfo").arg("--Details=1").arg(&*file));
    names.map(|name| {
        let mut fields = trace.lines().filter_map(|line| line.split_once(':'));
        let found = fields.find(|(label, _)| label.split_whitespace().nth(1) == Some(name));
        found
            .and_then(|(_, value)| value.split_whitespace().next())
            .unwrap_or_else(|| panic!("no {name}: {trace}"))
            .into()
    })
}

#[test]
fn an_eac3_broadcast_on_two_pids_or_one_conforms_is_read_by_other_software_and_mixes_as_authored() {
    let (programme, speech) = (programme(48_000, 6, 2.0), narration(2.0, &[(1.0, 2.0)]));
    let mut first_decoding = None;
    for (signalling, substream) in [("atsc", false), ("atsc", true), ("dvb", false), ("dvb", true)] {
        let options =
            format!("--codec eac3 --signalling {signalling} --language en --depth 9 --pan 110 --loudness -23");
        let options: Vec<_> = options.split(' ').chain(substream.then_some("--substream")).collect();
        let file = author(&options, &programme, &speech);

        let (summary, _) = succeed(broadcastaudio("check").arg(&*file));
        assert!(summary.contains("0 \"shall\" and 0 \"should\", in 2 audio services"), "{summary}");

        let multiplex = Multiplex::read(&std::fs::read(&*file).unwrap());
        assert_eq!(multiplex.entries().len(), if substream { 1 } else { 2 });
        let frames = multiplex.entries().iter().flat_map(|entry| Codec::Eac3.split(&multiplex.bytes_on(entry.pid)));
        // Only the narration has acmod 1.
        let (frames, main): (Vec<_>, Vec<_>) = frames.partition(|frame| frame[4] >> 1 & 7 == 1);
        assert!(frames.iter().all(|frame| frame[2] >> 3 == u8::from(substream) && crc(&frame[2..]) == 0));
        let narration = as_substream(&Coded { codec: Codec::Eac3, rate: 48_000, frames }, 0).frames;
        let services = [&main, &narration].map(|frames| decoded(&frames.concat()));
        assert!(*first_decoding.get_or_insert_with(|| services.clone()) == services, "{options:?}");
        assert_ffmpeg_decodes(&file, substream);

        let tracks = mediainfo_tracks(&file);
        assert_eq!(tracks.len(), multiplex.entries().len());
        for (track, expected) in tracks.iter().zip([["CM", "6", "448000"], ["VI", "1", "100000"]]) {
            assert_eq!(["ServiceKind", "Channels", "BitRate"].map(|name| &track[name]), expected, "{track}");
            assert_eq!([&track["Format"], &track["Language"], &track["extra"]["dialnorm"]], ["E-AC-3", "en", "-23"]);
        }
        let names = ["mixmdate", "pgmscle", "extpgmscl", "mixdef", "bsmod", "panmean", "paninfo"];
        let [fields @ .., high, low] = mediainfo_fields(&narration[45..].concat(), names);
        assert_eq!(fields, ["Yes", "No", "42", "0", "2"]);
        // MediaInfo 23 takes six of these 14 bits for panmean, where A/52 has eight.
        let [high, low] = [high, low].map(|value| value.parse::<u32>().unwrap());
        assert!(high << 8 | low == 73 << 6 || (high, low) == (73, 0), "panmean {high}, paninfo {low}");

        let pcm = mixed(&file);
        for (span, main, description) in [((0.1, 0.6), 1.0, 0.0), ((1.1, 1.9), from_db(-9.0), 1.0)] {
            for (channel, hertz) in MAIN_TONES.into_iter().enumerate() {
                let what = format!("{options:?}: channel {channel} at {span:?}");
                assert_gain(pcm.level(channel, hertz, span) / AMPLITUDE, main, 0.1, &what);
                let description = if channel == 5 { description } else { 0.0 };
                assert_gain(pcm.level(channel, DESCRIPTION_TONE, span) / AMPLITUDE, description, 0.1, &what);
            }
        }
    }
}

#[test]
fn the_options_of_eac3_are_refused_with_another_codec() {
    for option in [&["--substream"][..], &["--loudness", "-24"]] {
        let said = refusal(broadcastaudio("author").args(option).args(["a.wav", "b.wav", "c.ts"]));
        assert!(said.contains("--codec eac3"), "{said}");
    }
}

#[test]
fn a_narration_that_outlasts_a_surround_programme_is_heard_to_its_end() {
    let file = author(&["--pan", "110", "--depth", "6"], &programme(48_000, 6, 1.0), &narration(2.0, &[(0.0, 2.0)]));
    let pcm = mixed(&file);
    assert_tone(&pcm, Position::FrontCenter, 800.0, (0.1, 0.9), from_db(-6.0));
    assert_tone(&pcm, Position::RearRight, DESCRIPTION_TONE, (1.2, 1.95), 1.0);
}

#[test]
fn video_is_kept_as_it_is_or_coded_again_if_a_transport_stream_cannot_carry_it() {
    let speech = narration(0.5, &[(0.0, 0.5)]);
    for (extension, codec, copied) in [
        ("mp4", "libx264", true),
        ("mkv", "libx264 -x264-params b-adapt=0 -c:a flac", true),
        ("ts", "mpeg2video", true),
        ("mkv", "ffv1", false),
    ] {
        if !copied && !has_element("x264enc") {
            continue;
        }
        let film = TempFile::named(extension);
        let options = format!("-f lavfi -i testsrc=s=160x120:r=25:d=2 -f lavfi -i sine=d=2 -c:v {codec}");
        ffmpeg(&options.split(' ').chain(["-pix_fmt", "yuv420p"]).chain(film.to_str()).collect::<Vec<_>>());
        let file = author(&[], &film, &speech);
        assert_eq!(ffmpeg_streams(&file).len(), 3);
        assert_conforms(&file);
        let [before, after] = [&film, &file].map(|file| {
            ffmpeg(&["-i", file.to_str().unwrap(), "-an", "-fps_mode", "passthrough", "-f", "rawvideo", "-"])
        });
        assert!(after.len() == before.len() && (after == before) == copied, "{codec}");
    }
}

#[test]
fn any_file_name_will_do_and_a_failure_leaves_the_output_as_it_was() {
    let directory = Directory::new();
    let named = |ending: &[u8]| directory.0.join(OsStr::from_bytes(&[b"-a \"b\" ! $(c) \\ %41#\xFF", ending].concat()));
    let (sound, noise, output) = (named(b".wav"), named(b".bin"), named(b".ts"));
    std::fs::copy(&*programme(8000, 2, 0.5), &sound).unwrap();
    std::fs::write(&noise, [0x55; 5000]).unwrap();
    succeed(script("author.sh").args([&sound, &sound, &output]));
    let whole = std::fs::read(&output).unwrap();
    assert_eq!(Multiplex::read(&whole).entries().len(), 2);

    let cases: [(&[&str], [&Path; 3], &str); 5] = [
        (&["--pan", "90"], [&sound, &sound, &output], "allows 30 degrees"),
        (&["--depth", "-3"], [&sound, &sound, &output], "from 0 to 100"),
        (&[], [&sound, &noise, &output], ".bin: "),
        (&[], [&named(b".missing"), &sound, &output], "cannot read"),
        (&[], [&sound, &sound, &sound], "one of the inputs"),
    ];
    for (options, files, reason) in cases {
        let result = script("author.sh").args(options).args(files).output().unwrap();
        let errors = String::from_utf8_lossy(&result.stderr);
        assert!(!result.status.success() && errors.contains(reason), "{errors}");
        assert!(std::fs::read(&output).unwrap() == whole && directory.len() == 3);
    }
}

#[test]
fn an_interrupted_run_leaves_no_file() {
    let (directory, sound) = (Directory::new(), programme(8000, 2, 120.0));
    let mut command = script("author.sh");
    let mut child =
        command.args([&*sound, &*sound, &directory.0.join("out.ts")]).stderr(Stdio::piped()).spawn().unwrap();
    let mut progress = std::io::BufRead::lines(std::io::BufReader::new(child.stderr.take().unwrap()));
    assert!(progress.any(|line| line.unwrap().contains("0%")) && directory.len() == 1);
    succeed(Command::new("bash").args(["-c", "kill $0", &child.id().to_string()]));
    assert!(!child.wait().unwrap().success() && directory.len() == 0);
}

/// Writes a test stream and checks its mix. Returns each line of its schedule with the time of its tone.
fn test_stream(options: &[&str], file: &Path) -> Vec<(String, f64)> {
    let (schedule, _) = succeed(script("test-stream.sh").env("G_DEBUG", "fatal-criticals").args(options).arg(file));
    let pcm = mixed(file);
    // The decoders of AAC and of E-AC-3 have different names for the surrounds of 5.1.
    let [left_surround, right_surround] = if pcm.positions.contains(&Position::RearLeft) {
        [Position::RearLeft, Position::RearRight]
    } else {
        [Position::SideLeft, Position::SideRight]
    };
    let mut steps = Vec::new();
    for line in schedule.lines().skip(1) {
        let value = |cell: &str| if cell == "mute" { f64::NEG_INFINITY } else { cell.parse().unwrap_or(0.0) };
        let cells: Vec<_> = line.split_whitespace().map(value).collect();
        let [from, to, fade, pan, center, front, surround] = cells[..7].try_into().unwrap();
        let span = (to - 0.8, to - 0.1);
        assert_tone(&pcm, Position::FrontLeft, 400.0, span, from_db(fade + front));
        assert_tone(&pcm, Position::FrontCenter, 800.0, span, from_db(fade + center));
        assert_tone(&pcm, right_surround, 1200.0, span, from_db(fade + surround));
        let speaker = match pan as i32 {
            -110 => left_surround,
            -30 => Position::FrontLeft,
            30 => Position::FrontRight,
            110 => right_surround,
            _ => Position::FrontCenter,
        };
        let lost = line.contains(" - ");
        assert_tone(&pcm, speaker, DESCRIPTION_TONE, span, if lost { 0.0 } else { 1.0 });
        let spoken = &pcm.channels[pcm.at(speaker)][(from + 0.2) as usize * 48_000..(to - 1.0) as usize * 48_000];
        assert!(lost || spoken.iter().any(|sample| sample.abs() > 0.25), "no speech in {line}");
        steps.push((line.into(), to - 0.5));
    }
    steps
}

#[test]
fn the_test_stream_does_what_its_schedule_says() {
    let file = TempFile::named("ts");
    let steps = test_stream(&[], &file);
    assert_eq!(steps.len(), 19);
    let multiplex = Multiplex::read(&std::fs::read(&*file).unwrap());
    for (line, time) in steps {
        let time = multiplex.on(0x101)[0].pts.unwrap() + time;
        let sent = multiplex.on(0x102).into_iter().find(|packet| (packet.pts.unwrap() - time).abs() < 0.1);
        let expected = (!line.contains("No stream")).then_some(!line.contains(" - "));
        assert_eq!(sent.map(|packet| packet.private_data.is_some()), expected);
    }
}

#[test]
fn so_does_the_eac3_test_stream_which_also_conforms() {
    for options in [&["--codec", "eac3"][..], &["--codec", "eac3", "--substream"]] {
        let file = TempFile::named("ts");
        assert_eq!(test_stream(options, &file).len(), 17);
        assert_conforms(&file);
    }
}
