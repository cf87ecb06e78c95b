//! Choosing services, in `receivermixbin` and `audioservicedemux`.

use std::process::Command;

use gst::prelude::*;

use crate::common::audio::{assert_gain, from_db};
use crate::common::ffmpeg::{Codec, tones};
use crate::common::mixing::*;
use crate::common::run::{OUT, Output, Run, failure, filesrc, play};
use crate::common::ts::{Mux, Stream, control, descriptor, iso_639};
use crate::common::{hex, sample, with_plugin};

pub const TONES: [f64; 4] = [400.0, 600.0, 800.0, 2000.0];

/// Mono Layer II with tone `index`, on PID 0x100 + `index`.
pub fn track(index: usize, descriptors: &[u8]) -> Stream {
    Stream::audio(0x100 + index as u16, &tones(Codec::Layer2, &[TONES[index]], 1.0), descriptors)
}

pub fn steered(stream: Stream) -> Stream {
    stream.controlled(|_| Some(control(0, 0)))
}

fn supplementary(mix_type: u8, classification: u8, language: &str) -> Vec<u8> {
    descriptor(0x7F, &[&[0x06, mix_type << 7 | classification << 2 | 3], language.as_bytes()].concat())
}

/// Which tones are heard, from the very start.
#[track_caller]
pub fn heard(mux: &Mux, properties: &str) -> Vec<usize> {
    let pcm = mix(&mux.file(), properties).pcm();
    let [early, late] = [(0.03, 0.09), (0.5, 0.9)]
        .map(|span| (0..4).filter(|&index| gain(&pcm, 0, TONES[index], span) > 0.5).collect::<Vec<_>>());
    assert_eq!(early, late, "the choice came late");
    late
}

#[test]
fn a_description_listed_first_plays_only_when_asked_for() {
    let mux = Mux::new([steered(track(3, &iso_639("eng", 3))), track(0, &iso_639("eng", 0))]);
    assert_eq!(heard(&mux, "associated-service=none"), [0]);
    assert_eq!(heard(&mux, "associated-service=commentary"), [0]);
    assert_eq!(heard(&mux, ""), [0, 3]);
}

#[test]
fn nar_and_qad_mark_a_description_that_is_never_the_default_and_not_mixed_for_that_alone() {
    for code in ["nar", "NAR", "qad"] {
        let mux = Mux::new([track(3, &iso_639(code, 0)), track(0, &iso_639("fra", 0))]);
        assert_eq!(heard(&mux, "associated-service=none"), [0], "{code}");
        assert_eq!(heard(&mux, "language=fr"), [3], "{code}");
    }
}

#[test]
fn the_supplementary_descriptor_decides_in_any_order() {
    let (qad, other) = (iso_639("qad", 0), hex("7F02 0B00"));
    for (mix_type, expected) in [(0, vec![1, 3]), (1, vec![3])] {
        let ours = supplementary(mix_type, 1, "fra");
        for descriptors in [[&ours, &qad, &other], [&qad, &ours, &other], [&other, &ours, &qad]] {
            let described = steered(track(3, &descriptors.map(Vec::as_slice).concat()));
            let mux = Mux::new([track(0, &iso_639("deu", 0)), track(1, &iso_639("fre", 0)), described]);
            assert_eq!(heard(&mux, "language=fra"), expected);
            assert_eq!(entries(&services(&mix(&mux.file(), "")), "services")[2].get("language"), Ok("fr"));
        }
    }
}

#[test]
fn audio_for_the_general_audience_or_of_a_user_defined_class_is_no_description() {
    let main = track(0, &iso_639("eng", 0));
    for (classification, audio_type) in [(0x17, 0), (0x17, 3), (0x18, 3), (0x1F, 0)] {
        for mix_type in [0, 1] {
            let descriptors = [iso_639("eng", audio_type), supplementary(mix_type, classification, "eng")].concat();
            let mux = Mux::new([steered(track(3, &descriptors)), main.clone()]);
            assert_eq!(heard(&mux, ""), [0], "class {classification:#x}, audio_type {audio_type}, mix_type {mix_type}");
        }
    }
}

#[test]
fn audio_for_the_general_audience_plays_when_it_is_asked_for() {
    let with = |other| Mux::new([other, track(0, &iso_639("eng", 0))]);
    let partial = with(steered(track(3, &supplementary(0, 0x17, "eng"))));
    assert_eq!(heard(&partial, "associated-service=commentary"), [0, 3]);
    let complete = with(track(3, &supplementary(1, 0x17, "fra")));
    assert_eq!(["", "language=fr"].map(|properties| heard(&complete, properties)), [[0], [3]]);
}

#[test]
fn the_sample_for_the_general_audience_plays_its_main_alone() {
    assert_left(&mix(&sample!("standards/dvb-general-audience.ts"), "").pcm(), (0.1, 4.0), 1.0, 0.0);
}

#[test]
fn audio_type_3_alone_is_a_receiver_mix_only_with_control_data() {
    let with = |description: Stream| Mux::new([track(0, &iso_639("eng", 0)), description]);
    let unmarked = track(3, &iso_639("eng", 3));
    assert_eq!(heard(&with(steered(unmarked.clone())), ""), [0, 3]);
    assert_eq!(heard(&with(unmarked.clone()), ""), [3]);
    assert_eq!(heard(&with(unmarked.without(0.0, 9.0)), ""), [0]);
}

#[test]
fn the_main_stands_in_for_a_broadcast_mix_that_is_not_being_sent() {
    let mux = Mux::new([track(0, &iso_639("eng", 0)), Stream::empty(0x103, 3, &supplementary(1, 1, "eng"))]);
    assert_eq!(heard(&mux, ""), [0]);
}

#[test]
fn a_main_that_is_listed_first_and_never_sent_gives_way() {
    assert_eq!(heard(&Mux::new([Stream::empty(0x103, 3, &[]), track(0, &[])]), ""), [0]);
}

#[test]
fn audio_of_a_codec_without_a_decoder_gives_way() {
    let mut lpcm = Stream::empty(0x103, 0x06, &descriptor(0x05, b"BSSD"));
    lpcm.push(0.0, vec![0; 100]);
    let file = Mux::new([lpcm, track(0, &[])]).file();
    let mut launch = with_plugin("gst-launch-1.0");
    launch.env("GST_PLUGIN_FEATURE_RANK", "avdec_s302m:0").arg("-m").args(through_bin(&file, "").split_whitespace());
    let result = launch.output().unwrap();
    assert!(result.status.success() && String::from_utf8_lossy(&result.stdout).contains("main-pid=(uint)256"));
}

#[test]
fn languages_are_tried_in_order_in_any_spelling_and_outrank_the_description() {
    let described = steered(track(3, &supplementary(0, 1, "eng")));
    let mux =
        Mux::new([track(0, &iso_639("eng", 0)), track(1, &iso_639("ger", 0)), track(2, &iso_639("FRA", 0)), described]);
    for (languages, expected) in
        [("de", vec![1]), ("DEU", vec![1]), ("Ger", vec![1]), ("it,fre,de", vec![2]), ("ja", vec![0, 3])]
    {
        assert_eq!(heard(&mux, &format!("language=\"{languages}\"")), expected, "{languages}");
    }
}

#[test]
fn mainid_and_asvc_name_the_main_whatever_the_languages() {
    let mux = Mux::new([
        track(0, &scte_main("eng", 0)),
        track(1, &scte_main("spa", 3)),
        steered(track(3, &scte_associated("eng", 2, 8))),
    ]);
    assert_eq!(heard(&mux, ""), [1, 3]);
    assert_eq!(heard(&mux, "associated-service=none"), [0]);
}

#[test]
fn music_and_effects_always_gets_a_dialogue_and_a_partial_service_never_plays_alone() {
    let dialogue = |index, language| steered(track(index, &scte_associated(language, 4, 1)));
    let mux = Mux::new([dialogue(1, "eng"), dialogue(2, "fre"), track(0, &hex("EA05 04 C0 10C0 F8"))]);
    assert_eq!(heard(&mux, "associated-service=none"), [0, 1]);
    assert_eq!(heard(&mux, "language=fr"), [0, 2]);

    let alone = Mux::new([dialogue(1, "eng")]);
    assert!(failure(&through_bin(&alone.file(), "")).contains("only partial audio"));
    assert_eq!(heard(&alone, "main-pid=0x101"), [1]);
}

#[test]
fn the_overrides_mix_streams_without_signalling() {
    let mux = Mux::new([track(0, &[]), track(1, &[]), track(2, &[])]);
    assert_eq!(heard(&mux, "main-pid=0x102"), [2]);
    assert_eq!(heard(&mux, "associated-pid=0x100"), [0, 1]);
    assert_eq!(heard(&mux, "main-pid=0x102 associated-pid=0x101 associated-service=none"), [1, 2]);
}

#[test]
fn each_programme_has_its_own_services() {
    let second = [track(1, &iso_639("eng", 0)), steered(track(3, &supplementary(0, 1, "eng")))];
    let mux = Mux::new([track(0, &[])]).programme(7, f64::MIN, second);
    assert_eq!(heard(&mux, ""), [0]);
    assert_eq!(heard(&mux, "program-number=7"), [1, 3]);
}

#[test]
fn the_choice_changes_while_playing_at_once_and_without_a_click() {
    let german = Stream::audio(0x103, &tones(Codec::Ac3, &[800.0, 800.0], 4.0), &iso_639("deu", 0));
    let file = Mux::new([main_stream(4.0), Stream { lead: 0.4, ..description(4.0, 30) }, german]).file();
    let run = Run::new(&through_bin(&file, "associated-service=none"));
    run.element("bin").static_pad("audio").unwrap().add_probe(gst::PadProbeType::BUFFER, |pad, info| {
        let (bin, start) = (pad.parent().unwrap(), pad.sticky_event::<gst::event::Segment>(0).unwrap());
        let time =
            start.segment().downcast_ref::<gst::ClockTime>().unwrap().to_running_time(info.buffer().unwrap().pts());
        let second = time.unwrap().seconds();
        bin.set_property_from_str("associated-service", if second == 1 { "visually-impaired" } else { "none" });
        bin.set_property("language", if second == 3 { "de" } else { "en" });
        gst::PadProbeReturn::Ok
    });
    let output = run.finish().unwrap();
    let pcm = output.pcm();
    assert_left(&pcm, (0.1, 1.0), 1.0, 0.0);
    assert_left(&pcm, (1.15, 2.0), from_db(-9.0), HALF_POWER);
    assert_left(&pcm, (2.15, 3.0), 1.0, 0.0);
    assert_left(&pcm, (3.15, 3.9), 0.0, 0.0);
    assert_gain(gain(&pcm, 0, 800.0, (3.15, 3.9)), 1.0, 0.3, "the German main");
    assert!(largest_step(&pcm.channels[0][4800..186_000]) < 0.025, "a click");
    assert_continuous(&output, 0.001);
    assert_eq!(output.posted("audio-services").iter().filter(|message| message.has_field("associated-pid")).count(), 1);
}

#[test]
fn audioservicedemux_lists_the_services_and_marks_the_main_as_the_default_stream() {
    let file = Mux::new([description(1.0, 0), main_stream(1.0)]).file();
    let of = |pid: u16| -> Output {
        play(&format!("{} ! audioservicedemux name=d d.audio_0_{pid:04x} ! {OUT}", filesrc(&file)))
    };
    for (pid, default) in [(MAIN_PID, true), (DESCRIPTION_PID, false)] {
        let output = of(pid);
        let gst::EventView::StreamStart(start) = output.events[0].view() else { panic!("no stream-start") };
        let flags = [start.stream_flags(), start.stream().unwrap().stream_flags()];
        assert_eq!(flags.map(|flags| flags.contains(gst::StreamFlags::SELECT)), [default; 2]);
    }
    let messages = of(MAIN_PID).posted("audio-services");
    assert_eq!(messages.len(), 1);
    assert_eq!((messages[0].get("program-number"), messages[0].get("main-pid")), (Ok(1u32), Ok(0x101u32)));
    let service = &entries(&messages[0], "services")[0];
    assert_eq!((service.get("pid"), service.get("asvc"), service.get("channels")), (Ok(0x102u32), Ok(1u32), Ok(1u32)));
    assert_eq!((service.get("type"), service.get("receiver-mix")), (Ok("visually-impaired"), Ok(true)));
    assert_eq!(entries(service, "descriptors")[0].get("AAC_level"), Ok(2u32));
}

#[test]
fn a_missing_decoder_is_named_with_its_package() {
    let file = Mux::new([main_stream(1.0)]).file();
    // gst-launch prints an error that comes before its main loop runs, and then waits for ever.
    let mut launch: Command = with_plugin("timeout");
    launch.args(["60", "gst-launch-1.0"]);
    launch.env("GST_PLUGIN_FEATURE_RANK", "avdec_aac:0,avdec_aac_fixed:0,faad:0,fdkaacdec:0");
    let result = launch.args(through_bin(&file, "").split_whitespace()).output().unwrap();
    let said = String::from_utf8_lossy(&result.stderr);
    assert!(
        !result.status.success() && said.contains("No AAC decoder") && said.contains("gstreamer1.0-libav"),
        "{said}"
    );
}
