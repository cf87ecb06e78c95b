//! Which programme and which service play when some of them are not there.

use super::*;
use crate::common::mixing::services;

/// Programme 1 in each of the ways in which it can have no audio, and whether it has a picture.
fn first_programmes() -> [(Vec<Stream>, bool); 5] {
    let audio = Stream { pid: 0x111, ..narration_in(Codec::Layer2, 4) };
    let audio = Stream { descriptors: Vec::new(), ..audio.controlled(|_| None) };
    let unsent = |stream: &Stream| stream.clone().without(-1.0, 9.0);
    [
        (vec![pictures(25)], true),
        (vec![Stream::empty(0x300, 0x0B, &[])], false),
        (vec![unsent(&pictures(25)), unsent(&audio)], false),
        (vec![pictures(25), unsent(&audio)], true),
        // It is scrambled later.
        (vec![audio], false),
    ]
}

fn multiplex(first: Vec<Stream>, codec: Codec) -> TempFile {
    let third = Stream { pid: 0x121, lead: 0.5, ..main_in(Codec::Adts, 1) };
    let mut packets =
        Mux::new(first).programme(2, f64::MIN, [main_in(codec, 4)]).programme(3, f64::MIN, [third]).packets();
    scramble(&mut packets, 0x111, -1.0..9.0);
    file_of(&packets)
}

#[test]
fn the_bin_takes_the_first_programme_whose_audio_is_there() {
    for (index, ((first, _), codec)) in first_programmes().into_iter().zip(CODECS.into_iter().cycle()).enumerate() {
        let expected = whole(&Mux::new([main_in(codec, 4)]));
        for output in in_both_modes(&multiplex(first, codec), "") {
            assert_eq!(services(&output).get("program-number"), Ok(2u32), "case {index}");
            assert_eq!(difference(&output.pcm(), &expected), None, "case {index}");
        }
    }
}

#[test]
fn a_demuxer_keeps_the_first_programme_unless_it_has_nothing_to_play() {
    for (index, (first, has_picture)) in first_programmes().into_iter().enumerate() {
        let file = multiplex(first, Codec::Adts);
        let caps = if has_picture { "video/mpeg" } else { "audio/mpeg" };
        for mode in MODES {
            let output = play(&format!("{} {mode} ! audioservicedemux ! {caps} ! {OUT}", filesrc(&file)));
            let start = output.events.iter().find_map(|event| event.structure()?.get::<String>("stream-id").ok());
            let expected = if has_picture { ":1/00000200" } else { ":2/00000101" };
            assert!(start.as_ref().unwrap().ends_with(expected), "case {index}: {start:?}");
        }
    }
}

#[test]
fn a_programme_that_is_asked_for_is_taken() {
    let file = multiplex(vec![pictures(25)], Codec::Layer2);
    for output in in_both_modes(&file, "program-number=3") {
        assert_eq!(services(&output).get("main-pid"), Ok(0x121u32));
    }
}

#[test]
fn a_complete_service_that_is_sent_beats_one_that_is_not_from_the_first_message() {
    // Plain, a broadcast mix, and two that only their bsmod marks as a description and as commentary.
    let marked = |codec, kind| encode(codec, SWEEP, 48_000, SECONDS, &["-audio_service_type", kind]);
    let premixed = [iso_639("eng", 3), descriptor(0x7F, b"\x06\x87eng")].concat();
    let cases = [
        (Stream { pid: 0x103, ..main_in(Codec::Adts, 4) }, ""),
        (Stream { pid: 0x103, descriptors: premixed, ..main_in(Codec::Layer2, 4) }, "associated-service=none"),
        (Stream::audio(0x103, &marked(Codec::Ac3, "hi"), &iso_639("eng", 0)), ""),
        (Stream::audio(0x103, &marked(Codec::Eac3, "hi"), &iso_639("deu", 0)), "language=en"),
    ];
    for (index, (sent, properties)) in cases.into_iter().enumerate() {
        let unsent = |pid| Stream::empty(pid, 0x0F, &iso_639("eng", 0));
        let file = Mux::new([unsent(0x101), unsent(0x102), sent, unsent(0x104)]).file();
        for output in in_both_modes(&file, properties) {
            for message in output.posted("audio-services") {
                assert_eq!(message.get("main-pid"), Ok(0x103u32), "case {index}");
            }
            let pcm = output.pcm();
            assert!((pcm.seconds() - SECONDS).abs() < 0.05 && silence(&pcm) == 0.0, "case {index}");
        }
    }
}
