//! Audio that comes, goes or is scrambled in mid-stream.

use super::time::assert_close;
use super::*;
use crate::common::ffmpeg::ffmpeg;
use crate::common::mixing::{assert_left, gain};
use crate::common::ts::section;

fn listed(stream: &Stream) -> Stream {
    Stream { packets: Vec::new(), ..stream.clone() }
}

/// The mix, with the picture linked behind a default queue. Also returns how many pictures came.
fn with_picture(file: &TempFile, mode: &str) -> (Output, u64) {
    use gst::prelude::*;
    let branches = format!("bin.audio ! queue ! {OUT} bin. ! video/mpeg ! queue ! fakesink name=picture");
    let run = crate::common::run::Run::new(&format!("{} {mode} ! receivermixbin name=bin {branches}", filesrc(file)));
    let output = run.finish().unwrap();
    (output, run.element("picture").property::<gst::Structure>("stats").get("rendered").unwrap())
}

#[test]
fn when_the_chosen_service_leaves_the_pmt_the_next_goes_on_from_there() {
    let premixed = [iso_639("eng", 3), descriptor(0x7F, b"\x06\x87eng")].concat();
    let cases = [
        (Codec::Adts, &premixed, "", 3.0),
        (Codec::Layer2, &premixed, "", 1.5),
        (Codec::Ac3, &iso_639("deu", 0), "language=de", 4.0),
        (Codec::Loas, &iso_639("eng", 0), "main-pid=258", 2.2),
    ];
    for (codec, descriptors, properties, until) in cases {
        let main = main_in(codec, 4);
        let other = Stream::audio(DESCRIPTION_PID, &tones(codec, &[2000.0, 2000.0], SECONDS), descriptors);
        let mux = Mux::new([main.clone(), other.without(until, 9.0)]).programme(1, until + 0.1, [listed(&main)]);
        let expected = whole(&Mux::new([main]));
        for output in in_both_modes(&mux.file(), properties) {
            let pcm = output.pcm();
            assert_eq!(pcm.frames(), expected.frames(), "{codec:?}");
            assert!(gain(&pcm, 0, 2000.0, (0.1, until - 0.1)) > 0.95, "{codec:?}");
            assert_close(&pcm, &expected, until + 0.3);
        }
    }
}

#[test]
fn a_scrambled_stretch_is_a_warning_and_silence_and_the_programme_goes_on() {
    for (codec, from, to, video) in [
        (Codec::Ac3, 1.0, 4.5, true),
        (Codec::Adts, 2.0, 2.5, false),
        (Codec::Layer2, 1.0, 5.0, false),
        (Codec::Loas, 0.5, 4.0, true),
    ] {
        let mux = Mux::new([main_in(codec, 4), pictures(25)][..1 + usize::from(video)].to_vec());
        let mut packets = mux.packets();
        scramble(&mut packets, MAIN_PID, from..to);
        let (file, expected) = (file_of(&packets), whole(&mux));
        let outputs = if video { MODES.map(|mode| with_picture(&file, mode).0) } else { in_both_modes(&file, "") };
        for output in outputs {
            let pcm = output.pcm();
            assert_eq!(pcm.frames(), expected.frames(), "{codec:?}");
            assert!((silence(&pcm) - (to - from)).abs() < 0.15, "{codec:?}: {} s", silence(&pcm));
            assert_close(&pcm, &expected, to + 0.35);
            assert_eq!(output.warnings().iter().filter(|it| it.contains("PID 0x0101 is scrambled")).count(), 1);
        }
    }
}

#[test]
fn a_programme_that_starts_scrambled_plays_once_it_is_clear() {
    let mux = Mux::new([main_in(Codec::Layer2, 4), pictures(25)]);
    let mut packets = mux.packets();
    scramble(&mut packets, MAIN_PID, -1.0..4.0);
    for mode in MODES {
        let (output, pictures) = with_picture(&file_of(&packets), mode);
        let pcm = output.pcm();
        assert!(gain(&pcm, 1, 600.0, (pcm.seconds() - 1.8, pcm.seconds() - 0.1)) > 0.98);
        assert_eq!(pictures, 150);
    }
}

#[test]
fn audio_that_a_later_pmt_adds_plays_when_it_comes() {
    for (codec, from) in CODECS.into_iter().zip([2.3, 0.3, 4.0, 1.0]) {
        let (video, audio) = (pictures(25), main_in(codec, 4).without(0.0, from));
        let sent = SECONDS - audio.packets[0].time;
        let file = Mux::new([video.clone()]).programme(1, from - 0.05, [listed(&video), audio]).file();
        for mode in MODES {
            let (output, pictures) = with_picture(&file, mode);
            let pcm = output.pcm();
            let audible = pcm.channels[1].iter().skip_while(|&&sample| sample == 0.0).count() as f64 / 48_000.0;
            assert!((audible - sent).abs() < 0.05, "{codec:?}: {audible} s of {sent}");
            assert_eq!(pictures, 150, "{codec:?}");
        }
    }
}

#[test]
fn a_pmt_without_the_audio_at_the_head_of_each_segment_costs_nothing() {
    let video_only = section(0x02, 1, 9, &[0xFF, 0xF0, 0xF0, 0, 0x02, 0xE2, 0x00, 0xF0, 0]);
    let mut short = [0xFF; 188];
    short[..5].copy_from_slice(&[0x47, 0x50, 0x01, 0x10, 0]);
    short[5..][..video_only.len()].copy_from_slice(&video_only);
    for (codec, every) in CODECS.into_iter().zip([20, 7, 1, 40]) {
        let mux = Mux::new([pictures(25), main_in(codec, 4)]);
        let (mut packets, mut pmts, mut counter) = (Packets::new(), 0, 0);
        for (time, packet) in mux.packets() {
            if pid_of(&packet) != 0x1001 {
                packets.push((time, packet));
                continue;
            }
            for mut pmt in [short, packet].into_iter().skip(usize::from(pmts % every != 0)) {
                pmt[3] = pmt[3] & 0xF0 | counter;
                counter = (counter + 1) % 16;
                packets.push((time, pmt));
            }
            pmts += 1;
        }
        assert_same_samples(&file_of(&packets), &whole(&mux), &format!("{codec:?}"));
    }
}

#[test]
fn audio_that_leaves_the_pmt_and_returns_on_another_pid_is_in_its_place() {
    let (video, main) = (pictures(25), main_in(Codec::Layer2, 4));
    let mux = Mux::new([video.clone(), main.clone().without(2.0, 9.0)]).programme(1, 2.1, [listed(&video)]).programme(
        1,
        3.9,
        [listed(&video), Stream { pid: 0x105, ..main.clone().without(0.0, 4.0) }],
    );
    let expected = whole(&Mux::new([main]));
    for mode in MODES {
        let pcm = with_picture(&mux.file(), mode).0.pcm();
        assert_eq!(pcm.frames(), expected.frames());
        assert_close(&pcm, &expected, 4.2);
    }
}

/// Two seconds of MPEG audio at 192 kbit/s, whose frames all have 576 bytes.
fn mpeg_audio(encoder: &str) -> Vec<u8> {
    let source = "aevalsrc='0.1*sin(2*PI*400*t)|0.1*sin(2*PI*600*t)':s=48000:d=2";
    ffmpeg(&["-f", "lavfi", "-i", source, "-c:a", encoder, "-b:a", "192k", "-f", "mp2", "-"])
}

#[test]
fn the_mpeg_layer_is_read_from_the_frames_and_may_change() {
    let source = "aevalsrc='0.1*sin(2*PI*400*t)|0.1*sin(2*PI*600*t)':s=48000:d=2";
    let bare = ["-c:a", "libmp3lame", "-b:a", "192k", "-write_xing", "0", "-id3v2_version", "0", "-f", "mp3", "-"];
    let (two, three) = (mpeg_audio("mp2"), ffmpeg(&[&["-f", "lavfi", "-i", source][..], &bare].concat()));
    for (parts, cut, frames) in
        [(vec![&three], 108, 1), (vec![&three], 500, 4), (vec![&two, &three], 0, 2), (vec![&three, &two], 300, 1)]
    {
        let mut stream = Stream::empty(MAIN_PID, 0x03, &[]);
        let mut time = 0.0;
        for payload in parts.iter().flat_map(|part| part.chunks(576 * frames)) {
            stream.push(time, payload.to_vec());
            time += (payload.len() / 576) as f64 * 0.024;
        }
        stream.packets[0].payload.drain(..cut);
        stream.packets[0].time += if cut > 0 { 0.024 } else { 0.0 };
        for output in in_both_modes(&Mux::new([stream]).file(), "! audio/x-raw,format=F32LE") {
            let pcm = output.pcm();
            assert!((pcm.seconds() - time).abs() < 0.1, "{cut}: {} s of {time}", pcm.seconds());
            for (index, _) in parts.iter().enumerate() {
                let start = 2.05 * index as f64;
                assert!(gain(&pcm, 0, 400.0, (start + 0.2, start + 1.8)) > 0.93, "{cut}: part {index}");
            }
        }
    }
}

#[test]
fn a_codec_may_change_with_the_pmt() {
    for (first, second) in [(Codec::Adts, Codec::Ac3), (Codec::Ac3, Codec::Layer2), (Codec::Layer2, Codec::Loas)] {
        // 3.072 s is a whole number of PES packets in each.
        let stream = |codec| Stream::audio(MAIN_PID, &tones(codec, &[400.0, 600.0], SECONDS), &[]);
        let mux = Mux::new([stream(first).without(3.07, 9.0)]).programme(1, 3.07, [stream(second).without(0.0, 3.07)]);
        for output in in_both_modes(&mux.file(), "! audio/x-raw,format=F32LE") {
            let pcm = output.pcm();
            assert!((pcm.seconds() - SECONDS).abs() < 0.05, "{second:?}: {} s", pcm.seconds());
            assert_left(&pcm, (0.1, 3.0), 1.0, 0.0);
            assert_left(&pcm, (3.15, 5.9), 1.0, 0.0);
        }
    }
}
