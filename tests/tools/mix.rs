//! The files that `broadcastaudio mix` writes, as FFmpeg reads them.

use std::path::Path;
use std::process::Command;

use super::authoring::succeed;
use super::command::{FADE, broadcastaudio, described, wait};
use crate::common::TempFile;
use crate::common::audio::{Pcm, Position, assert_gain};
use crate::common::ffmpeg::{Codec, MAIN_TONES, encode, ffmpeg, tone_expressions, tones};
use crate::common::mixing::*;
use crate::common::ts::{Mux, Stream, pid_of};
use crate::players::tracks::video;

pub fn probe(file: &Path, streams: &str, entry: &str) -> String {
    let mut command = Command::new("ffprobe");
    command.args(["-v", "error", "-of", "default=nw=1:nk=1", "-select_streams", streams, "-show_entries"]);
    succeed(command.arg(format!("stream={entry}")).arg(file)).0.trim().into()
}

/// The sound of a file, in FFmpeg's order of channels. The positions are those of stereo, 5.1 and 7.1.
pub fn decoded(file: &Path) -> Pcm {
    let mut command = Command::new("ffmpeg");
    let output = command.args(["-nostdin", "-v", "error", "-i"]).arg(file).args(["-f", "f32le", "-"]).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{}", String::from_utf8_lossy(&output.stderr));
    let samples: Vec<_> = output.stdout.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect();
    let count: usize = probe(file, "a", "channels").parse().unwrap();
    use Position::*;
    Pcm {
        rate: probe(file, "a", "sample_rate").parse().unwrap(),
        positions: [FrontLeft, FrontRight, FrontCenter, Lfe1, RearLeft, RearRight, SideLeft, SideRight][..count].into(),
        channels: (0..count).map(|channel| samples.iter().skip(channel).step_by(count).copied().collect()).collect(),
    }
}

#[track_caller]
fn mixed(input: &Mux, extension: &str, arguments: &[&str]) -> (TempFile, String) {
    let (input, output) = (input.file(), TempFile::named(extension));
    let result = wait(broadcastaudio("mix").args([&*input, &*output]).args(arguments).spawn().unwrap());
    assert!(result.status.success() && result.stdout.is_empty(), "{result:?}");
    (output, String::from_utf8(result.stderr).unwrap())
}

pub fn pictures(file: &Path) -> Vec<u8> {
    let file = file.to_str().unwrap();
    ffmpeg(&["-v", "error", "-i", file, "-an", "-fps_mode", "passthrough", "-noautoscale", "-f", "rawvideo", "-"])
}

#[test]
fn every_format_has_each_tone_in_its_place() {
    // AC-3 has its surrounds at the sides.
    for codec in [Codec::Loas, Codec::Ac3] {
        let main = Stream::audio(MAIN_PID, &tones(codec, &MAIN_TONES, 1.0), &[]);
        let input = Mux::new([main, video(1.0)]);
        for (extension, name) in [("wav", "pcm_s16le"), ("FLAC", "flac"), ("m4a", "aac"), ("mkv", "flac")] {
            let (output, said) = mixed(&input, extension, &["associated-service=none"]);
            assert_eq!((probe(&output, "a", "codec_name"), said), (name.into(), String::new()));
            assert!(probe(&output, "a", "channel_layout").starts_with("5.1"), "{extension}");
            let pcm = decoded(&output);
            for (channel, hertz) in MAIN_TONES.into_iter().enumerate() {
                assert_gain(gain(&pcm, channel, hertz, (0.2, 0.8)), 1.0, 0.5, &format!("{hertz} Hz in {extension}"));
            }
        }
    }
}

#[test]
fn flac_has_the_channels_of_6_1_and_7_1_in_their_places() {
    let input = Mux::new([Stream::audio(MAIN_PID, &tones(Codec::Ac3, &MAIN_TONES, 1.0), &[]), video(1.0)]);
    for (extension, channels, bits, layout) in [("flac", 7, 24, "6.1"), ("flac", 8, 16, "7.1"), ("mkv", 8, 24, "7.1")] {
        let (output, _) = mixed(&input, extension, &[&format!("--channels={channels}"), &format!("--bits={bits}")]);
        assert_eq!(probe(&output, "a", "channel_layout"), layout);
        let pcm = decoded(&output);
        // Both have the sides last, and what is behind before them.
        for (place, hertz) in [0, 1, 2, 3, channels - 2, channels - 1].into_iter().zip(MAIN_TONES) {
            for channel in 0..channels {
                let what = format!("{hertz} Hz in channel {channel} of {layout}");
                assert_gain(gain(&pcm, channel, hertz, (0.2, 0.8)), f64::from(channel == place), 0.5, &what);
            }
        }
    }
}

#[test]
fn a_duration_cuts_the_picture_and_the_sound_without_a_word() {
    let input = Mux::new([main_stream(3.0), description(3.0, FADE.0), video(3.0)]);
    let (output, said) = mixed(&input, "mkv", &["--duration", "1"]);
    assert_eq!((said.as_str(), decoded(&output).frames()), ("", 48_000));
    assert_eq!(pictures(&output).len(), 25 * 64 * 48 * 3 / 2);
}

#[test]
fn missing_packets_are_told_in_plain_words_once_for_each_pid() {
    let mut kept = Vec::new();
    let mut counts = std::collections::HashMap::<u16, usize>::new();
    for packet in described(3.0).bytes().chunks(188) {
        // The second packet of every fourth PES packet is lost.
        let (pid, starts) = (pid_of(packet), packet[1] & 0x40 != 0);
        let count = counts.entry(pid).or_default();
        *count += usize::from(starts);
        if pid == MAIN_PID && !starts && *count % 4 == 3 {
            *count += 1;
        } else {
            kept.extend(packet);
        }
    }
    let (input, output) = (TempFile::with("ts", &kept), TempFile::named("wav"));
    let result = wait(broadcastaudio("mix").args([&*input, &*output]).spawn().unwrap());
    let said = String::from_utf8(result.stderr).unwrap();
    let plain = format!("packets are missing on PID 0x{MAIN_PID:04X}, or the recording is joined there");
    assert!(result.status.success() && said.matches(&plain).count() == 1 && !said.contains("CONTINUITY"), "{said}");
}

#[test]
fn audio_that_a_later_pmt_adds_is_not_there_yet() {
    let later = [video(3.0).without(0.0, 9.0), main_stream(3.0).without(0.0, 2.0)];
    let (_, said) = mixed(&Mux::new([video(3.0)]).programme(1, 1.9, later), "wav", &[]);
    assert!(said.contains("has no audio stream yet."), "{said}");
}

#[test]
fn properties_and_options_reach_the_mix() {
    let arguments = ["associated-gain=-6", "--rate", "44100", "--bits", "24", "--duration", "1"];
    let (output, _) = mixed(&described(2.0), "wav", &arguments);
    let pcm = decoded(&output);
    assert_eq!((pcm.rate, pcm.frames(), probe(&output, "a", "codec_name")), (44_100, 44_100, "pcm_s24le".into()));
    assert_left(&pcm, (0.1, 0.9), FADE.1, HALF_POWER / 2.0);
    // Up to GStreamer 1.24 the AAC encoder would change these levels, unless it is told not to.
    assert_left(&decoded(&mixed(&described(2.0), "m4a", &["enabled=false"]).0), (0.2, 1.8), 1.0, 0.0);
}

#[test]
fn a_change_of_layout_and_rate_is_converted_to_the_first_format() {
    let surround = encode(Codec::Loas, &tone_expressions(&MAIN_TONES), 32_000, 1.0, &[]);
    let stereo = tones(Codec::Loas, &MAIN_TONES[..2], 1.0);
    let change = (stereo.frames.len() * 1024) as f64 / 48_000.0;
    let input = Mux::new([Stream::audio(MAIN_PID, &stereo, &[]).then(&surround, change, 4)]);
    for extension in ["wav", "flac", "m4a", "mkv"] {
        let pcm = decoded(&mixed(&input, extension, &[]).0);
        assert!(pcm.rate == 48_000 && pcm.channels.len() == 2 && (2.0..2.2).contains(&pcm.seconds()), "{extension}");
        for (hertz, expected) in [(400.0, 1.0), (800.0, HALF_POWER), (1000.0, HALF_POWER)] {
            assert_gain(gain(&pcm, 0, hertz, (1.3, 1.9)), expected, 0.5, &format!("{hertz} Hz in {extension}"));
        }
    }
    let pcm = decoded(&mixed(&input, "wav", &["--channels", "6"]).0);
    assert_gain(gain(&pcm, 2, 800.0, (1.3, 1.9)), 1.0, 0.3, "the centre");
}

#[test]
fn matroska_has_the_picture_untouched_through_a_hole_and_a_change_of_size() {
    let mut h264 = Stream { lead: 0.3, ..Stream::empty(0x200, 0x1B, &[]) };
    for (start, size) in [(0.0, "64x48"), (2.0, "96x64")] {
        let options = format!("-f lavfi -i testsrc=s={size}:r=25:d=1 -pix_fmt yuv420p -bf 0 -aud 1 -f h264 -");
        let coded = ffmpeg(&options.split(' ').collect::<Vec<_>>());
        let starts = (0..coded.len()).filter(|&at| coded[at..].starts_with(&[0, 0, 0, 1, 9])).chain([coded.len()]);
        for (index, frame) in starts.collect::<Vec<_>>().windows(2).enumerate() {
            h264.push(start + index as f64 / 25.0, coded[frame[0]..frame[1]].to_vec());
        }
    }
    for picture in [h264, video(3.0)] {
        let input = Mux::new([main_stream(3.0), description(3.0, FADE.0), picture]);
        let (output, _) = mixed(&input, "mkv", &[]);
        let copied = pictures(&output);
        assert!(!copied.is_empty() && copied == pictures(&input.file()));
        assert_left(&decoded(&output), (0.1, 2.9), FADE.1, HALF_POWER);
    }
}

#[test]
fn matroska_with_b_frames_has_the_right_duration() {
    let (input, output) = (TempFile::named("ts"), TempFile::named("mkv"));
    let options =
        "-f lavfi -i testsrc=s=64x48:r=25:d=2 -f lavfi -i sine=r=48000:d=2 -pix_fmt yuv420p -c:v libx264 -bf 3";
    ffmpeg(&options.split(' ').chain(["-c:a", "aac", input.to_str().unwrap()]).collect::<Vec<_>>());
    succeed(broadcastaudio("mix").arg(&*input).arg(&*output));
    let mut probe = std::process::Command::new("ffprobe");
    let said = probe.args(["-v", "error", "-show_entries", "format=duration", "-of", "csv=p=0"]).arg(&*output).output();
    let seconds: f64 = String::from_utf8(said.unwrap().stdout).unwrap().trim().parse().unwrap();
    assert!((seconds - 2.0).abs() < 0.15, "{seconds} s");
}

#[test]
fn a_picture_that_is_listed_but_never_sent_holds_up_nothing() {
    let input = Mux::new([main_stream(3.0), Stream::empty(0x200, 0x1B, &[])]);
    let (output, said) = mixed(&input, "mkv", &[]);
    assert!(said.contains("no picture came") && decoded(&output).seconds() >= 3.0, "{said}");
    succeed(broadcastaudio("play").args(["--audio-sink", "fakesink", "--video-sink", "fakesink"]).arg(&*input.file()));
}

#[test]
fn the_picture_is_followed_to_another_pid() {
    let picture = |pid, from, to| Stream { pid, lead: 0.1, ..video(4.0).without(from, to) };
    let same_main = Stream { packets: Vec::new(), ..main_stream(4.0) };
    let input = Mux::new([main_stream(4.0), picture(0x200, 1.59, 9.0)]);
    let input = input.programme(1, 2.0, [same_main, picture(0x201, 0.0, 2.59)]);
    let frames = |bytes: usize| bytes / (64 * 48 * 3 / 2);
    assert_eq!(frames(pictures(&mixed(&input, "mkv", &[]).0).len()), 40 + 35);

    let shown = TempFile::named("yuv");
    let sink = format!("filesink location={}", shown.display());
    succeed(broadcastaudio("play").args(["--audio-sink", "fakesink", "--video-sink", &sink]).arg(&*input.file()));
    assert_eq!(frames(std::fs::read(&*shown).unwrap().len()), 40 + 35);
}

#[test]
fn it_says_so_when_there_is_nothing_to_mix() {
    let said = mixed(&Mux::new([main_stream(1.0)]), "wav", &[]).1;
    assert!(said.contains("has no visually-impaired service"), "{said}");
    assert!(mixed(&described(1.0), "wav", &["associated-service=commentary"]).1.contains("has no commentary"));
    assert_eq!(mixed(&described(1.0), "wav", &[]).1, "");
    let unsent = Mux::new([main_stream(1.0), description(1.0, FADE.0).without(0.0, f64::MAX)]);
    assert!(mixed(&unsent, "wav", &[]).1.contains("none of it was heard"));
    let premixed = [crate::players::rig::streams::main(), crate::players::rig::streams::premixed()];
    assert_eq!(mixed(&Mux::new(premixed), "wav", &[]).1, "");
}
