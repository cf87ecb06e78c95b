//! `ascontrolgen`: the control data that it attaches to a narration.

use gst::prelude::*;
use gstbroadcastaudio::meta::{AsControl, BufferMeta, GainByte, GainBytes};

use crate::common::authored::{narration, tone};
use crate::common::run::{OUT, Output, filesrc, play};
use crate::common::{Random, TempFile, has_element};

/// 12 dB in steps of 0.3.
const DUCKED: u8 = 40;

fn through(file: &TempFile, elements: &str) -> Output {
    play(&format!("{} ! wavparse ! {elements} ! {OUT}", filesrc(file)))
}

/// The fade byte in force at each of these milliseconds.
fn fades(output: &Output, span: std::ops::Range<u64>) -> Vec<u8> {
    let buffers = output.buffers();
    let at = |ms| &buffers[buffers.partition_point(|it| it.pts() <= Some(gst::ClockTime::from_mseconds(ms))) - 1];
    span.map(|ms| AsControl::from_buffer(at(ms)).unwrap().fade.0).collect()
}

fn is_steady(output: &Output, span: std::ops::Range<u64>, fade: u8) -> bool {
    fades(output, span).iter().all(|&found| found == fade)
}

#[test]
fn ducks_before_speech_holds_through_a_short_pause_and_releases_smoothly() {
    let file = narration(7.0, &[(1.0, 1.5), (2.0, 2.5), (5.0, 5.5)]);
    for format in ["S16LE", "S32LE", "F32LE", "F64LE"] {
        let output = through(&file, &format!("audioconvert ! audio/x-raw,format={format} ! ascontrolgen"));
        for (span, fade) in [(0..650, 0), (915..3090, DUCKED), (3620..4650, 0), (4915..6090, DUCKED), (6620..7000, 0)] {
            assert!(is_steady(&output, span.clone(), fade), "{format} {span:?}");
        }
        assert!(fades(&output, 0..7000).windows(2).all(|pair| pair[0].abs_diff(pair[1]) <= 1), "{format} jumps");
    }
}

#[test]
fn the_properties_set_the_depth_the_threshold_and_the_times() {
    let file = narration(3.0, &[(1.0, 1.5)]);
    let output = through(&file, "ascontrolgen depth=18 attack=0 hold=100 release=0");
    assert!(is_steady(&output, 0..900, 0) && is_steady(&output, 915..1595, 60) && is_steady(&output, 1610..3000, 0));
    // The tone is at -23 dBFS.
    assert!(is_steady(&through(&file, "ascontrolgen threshold=-20"), 0..3000, 0));
    assert!(is_steady(&through(&file, "ascontrolgen mode=duck fade=-3"), 1000..1500, DUCKED + 10));
}

#[test]
fn decibels_and_degrees_become_the_bytes_of_the_standard() {
    let file = narration(0.1, &[(0.0, 0.1)]);
    let control = |properties| {
        AsControl::from_buffer(&through(&file, &format!("ascontrolgen {properties}")).buffers()[0]).unwrap()
    };
    // SCTE 193-2 Table 8.
    for (pan, byte) in [("pan=0", 0), ("pan=30", 0x15), ("pan=110", 0x4E), ("pan=-110", 0xB2), ("pan=-30", 0xEB)] {
        assert_eq!(control(pan).pan.0, byte);
    }
    for (fade, byte) in [("fade=0", 0), ("fade=-6", 20), ("fade=-76.2", 0xFE), ("fade=-100", 0xFF), ("mode=manual", 0)]
    {
        let found = control(fade);
        assert_eq!((found.version, found.fade.0, found.gains), (0x31, byte, None));
    }
    // Table 7.
    let found = control("gain-center=-1.2 gain-front=76.2 gain-surround=-100");
    let gains = GainBytes { center: GainByte(0xFE), front: GainByte(0x7F), surround: GainByte(0x80) };
    assert_eq!((found.version, found.gains), (0x32, Some(gains)));
    assert_eq!(control("fade=-30 ! ascontrolgen fade=-3").fade.0, 10, "the later element decides");
}

#[test]
fn chunking_changes_neither_the_audio_nor_its_times_nor_the_fades() {
    let whole = through(&narration(3.0, &[(0.5, 0.7), (2.9, 3.0)]), "identity").bytes();
    let mut random = Random(7);
    let results = [50, 3000, 200_000].map(|largest| {
        let mut harness = gst_check::Harness::new("ascontrolgen");
        harness.set_src_caps_str("audio/x-raw,format=S16LE,layout=interleaved,rate=48000,channels=1");
        let time = |bytes: usize| gst::ClockTime::SECOND.mul_div_floor(bytes as u64, 96_000).unwrap();
        let mut at = 0;
        while at < whole.len() {
            let end = whole.len().min(at + 2 * random.below(largest));
            let mut buffer = gst::Buffer::from_slice(whole[at..end].to_vec());
            buffer.make_mut().set_pts(time(at));
            harness.push(buffer).unwrap();
            at = end;
        }
        harness.push_event(gst::event::Eos::new());
        let (mut bytes, mut fades) = (Vec::new(), Vec::new());
        while let Some(buffer) = harness.try_pull() {
            assert!(buffer.pts().unwrap().absdiff(time(bytes.len())).nseconds() <= 1);
            bytes.extend_from_slice(&buffer.map_readable().unwrap());
            fades.resize(bytes.len(), AsControl::from_buffer(&buffer).unwrap().fade.0);
        }
        assert!(bytes == whole);
        fades
    });
    assert!(results[0].contains(&DUCKED) && results[0] == results[1] && results[0] == results[2]);
}

#[test]
fn each_encoder_gives_an_access_unit_the_fade_of_its_first_sample() {
    let file = narration(2.5, &[(0.5, 1.0)]);
    let raw = through(&file, "ascontrolgen").buffers();
    for encoder in ["avenc_aac aac-coder=fast", "voaacenc", "avenc_mp2", "twolamemp2enc"] {
        if !has_element(encoder) {
            continue;
        }
        let coded = through(&file, &format!("ascontrolgen ! audioconvert ! {encoder}")).buffers();
        assert!(coded.len() > 100);
        for unit in coded.iter().filter(|unit| unit.pts() < Some(gst::ClockTime::from_mseconds(2450))) {
            let time = unit.pts().unwrap() + gst::ClockTime::USECOND;
            let source = &raw[raw.partition_point(|piece| piece.pts() <= Some(time)) - 1];
            assert_eq!(AsControl::from_buffer(unit), AsControl::from_buffer(source), "{encoder} at {time}");
        }
    }
}

#[test]
fn the_look_ahead_is_reported_as_latency_and_is_all_that_is_held() {
    crate::common::init();
    for (properties, least, most) in [("", 340, 346), ("fade=-6", 0, 0)] {
        let mut harness = gst_check::Harness::new_parse(&format!("ascontrolgen {properties}"));
        harness.set_src_caps_str("audio/x-raw,format=S16LE,layout=interleaved,rate=48000,channels=1");
        harness.push(gst::Buffer::from_slice(vec![0; 96_000])).unwrap();
        let latency = harness.query_latency().unwrap().mseconds();
        let held = 1000 - std::iter::from_fn(|| harness.try_pull()).map(|it| it.size() as u64).sum::<u64>() / 96;
        assert!((least..=most).contains(&latency) && (least..=latency).contains(&held), "{latency} {held}");
    }
}

#[test]
fn a_seek_forgets_the_speech_before_it() {
    let file = narration(3.0, &[(0.0, 0.5)]);
    let run = crate::common::run::Run::new(&format!("{} ! wavparse ! ascontrolgen ! {OUT}", filesrc(&file)));
    run.preroll();
    run.pipeline.seek_simple(gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE, gst::ClockTime::SECOND).unwrap();
    let output = run.finish().unwrap();
    assert!(output.bytes().len() == 2 * 96_000 && is_steady(&output, 1000..3000, 0));
}

#[test]
fn disabled_it_attaches_nothing() {
    let buffers = play(&format!("{} ! ascontrolgen enabled=false ! {OUT}", tone(2, 0.5))).buffers();
    assert!(!buffers.is_empty() && buffers.iter().all(|buffer| AsControl::from_buffer(buffer).is_none()));
}
