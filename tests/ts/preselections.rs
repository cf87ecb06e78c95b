//! Next-generation audio in transport streams: SCTE 243-1 section 7.

use std::path::Path;

use crate::common::mixing::*;
use crate::common::run::{OUT, Output, failure, filesrc, play};
use crate::common::ts::{Mux, Stream, descriptor};
use crate::common::{hex, sample};

const AC4: &str = "7F02 1500";
/// 1 is English, 2 French with dialogue enhancement from component 0x22, 3 English with spoken
/// subtitles from a component that does not exist.
const THREE: &str = "7F15 19 18  0A 08 656E67  12 2A 667261 20 22  1A 4A 656E67 20 77";

fn opaque(pid: u16, stream_type: u8, descriptors: &str) -> Stream {
    let mut stream = Stream::empty(pid, stream_type, &hex(descriptors));
    for index in 0..50 {
        stream.push(f64::from(index) / 25.0, vec![index; 300]);
    }
    stream
}

fn demux(path: &Path, properties: &str, pid: u16) -> Output {
    play(&format!("{} ! audioservicedemux name=d {properties} d.audio_0_{pid:04x} ! {OUT}", filesrc(path)))
}

/// The preselection that the decoder is told of.
fn told(output: &Output) -> Option<u32> {
    let mut sticky = output.events.iter().filter(|event| event.is_sticky() && event.has_name("audio-preselection"));
    sticky.next_back().map(|event| event.structure().unwrap().get("selected-preselection").unwrap())
}

fn numbers(fields: &gst::Structure, name: &str) -> Vec<u32> {
    fields.get::<gst::Array>(name).unwrap().iter().map(|value| value.get().unwrap()).collect()
}

#[test]
fn the_ac4_capture_lists_three_preselections_and_the_preferences_choose_one() {
    let path = sample!("broadcast/ac4-three-preselections.ts");
    let cases = [
        ("language=eng", 10),
        ("language=eng associated-service=visually-impaired", 11),
        ("language=fr", 12),
        ("preselection=11", 11),
    ];
    for (properties, id) in cases {
        let output = demux(&path, properties, 0x40);
        let ids: Vec<u32> =
            entries(&services(&output), "preselections").iter().map(|it| it.get("id").unwrap()).collect();
        assert_eq!(ids, [10, 11, 12]);
        assert_eq!((services(&output).get("selected-preselection"), told(&output)), (Ok(id), Some(id)), "{properties}");
    }
    assert!(failure(&through_bin(&path, "")).contains("No AC-4 decoder"));
}

#[test]
fn the_mpegh_capture_gets_a_pad_and_its_three_versions_are_followed() {
    let output = demux(&sample!("broadcast/mpegh-pmt-versions.ts"), "", 0x20);
    assert_eq!(output.caps().name(), "audio/x-mpeg-h");
    let descriptor = |message: &gst::Structure| entries(&entries(message, "services")[0], "descriptors").remove(0);
    let layouts: Vec<u32> = output
        .posted("audio-services")
        .iter()
        .map(|it| descriptor(it).get("referenceChannelLayout").unwrap())
        .collect();
    assert_eq!(layouts, [2, 14, 6]);
}

#[test]
fn multi_stream_delivery_resolves_component_tags_to_pids() {
    let auxiliary = opaque(0x51, 0x2E, "5201 22");
    let file = Mux::new([auxiliary.clone(), opaque(0x50, 0x2D, THREE)]).file();
    let listed = entries(&services(&demux(&file, "", 0x50)), "preselections");
    assert_eq!(
        listed.iter().map(|it| numbers(it, "pids")).collect::<Vec<_>>(),
        [vec![0x50], vec![0x50, 0x51], vec![0x50]]
    );
    assert_eq!((listed[1].get("rendering-indication"), listed[1].get("dialogue-enhancement")), (Ok(2u32), Ok(true)));
    assert_eq!((listed[2].get("spoken-subtitles"), listed[2].get("complete")), (Ok(true), Ok(false)));

    for (properties, id) in [
        ("", 1),
        ("language=fr", 2),
        ("associated-service=spoken-subtitles", 1),
        ("associated-service=hearing-impaired", 2),
    ] {
        assert_eq!(told(&demux(&file, properties, 0x50)), Some(id), "{properties}");
    }
    let output = demux(&file, "language=fr", 0x51);
    assert_eq!((output.caps().name().as_str(), told(&output)), ("audio/x-mpeg-h", Some(2)));
    assert!(output.bytes() == auxiliary.packets.iter().flat_map(|pes| pes.payload.clone()).collect::<Vec<_>>());
}

#[test]
fn an_auxiliary_stream_with_only_a_component_tag_has_a_pad_and_the_codec_of_its_main() {
    for (codec, media_type) in [(AC4, "audio/x-ac4"), ("7F03 21 01 28", "audio/x-dts-uhd")] {
        let (auxiliary, unrelated) = (opaque(0x51, 0x06, "5201 22"), opaque(0x52, 0x06, "5201 23"));
        let file = Mux::new([auxiliary.clone(), unrelated, opaque(0x50, 0x06, &format!("{codec} {THREE}"))]).file();
        let output = demux(&file, "language=fr", 0x51);
        assert_eq!((output.caps().name().as_str(), told(&output)), (media_type, Some(2)));
        assert!(output.bytes() == auxiliary.packets.iter().flat_map(|pes| pes.payload.clone()).collect::<Vec<_>>());
        let gst::EventView::StreamStart(start) = output.events[0].view() else { panic!("no stream-start") };
        assert_eq!(start.stream().unwrap().caps(), Some(gst::Caps::new_empty_simple(media_type)));
        let listed = entries(&services(&output), "services");
        let listed: Vec<(u32, bool)> =
            listed.iter().map(|it| (it.get("pid").unwrap(), it.get("receiver-mix").unwrap())).collect();
        assert_eq!(listed, [(0x51, true), (0x50, false)]);
    }

    let output = demux(&sample!("standards/auxiliary-with-only-a-tag.ts"), "language=es", 0x102);
    assert_eq!((output.caps().name().as_str(), told(&output)), ("audio/x-ac4", Some(2)));
    assert!(output.bytes().starts_with(&[0xAC, 0x40]));
}

#[test]
fn subtitles_that_a_preselection_names_are_not_taken_for_audio() {
    let subtitles = opaque(0x51, 0x06, "5201 22  5908 656E67 10 0001 0001");
    let file = Mux::new([subtitles, opaque(0x50, 0x06, &format!("{AC4} {THREE}"))]).file();
    assert_eq!(entries(&services(&demux(&file, "", 0x50)), "services").len(), 1);
}

#[test]
fn dialogue_enhancement_is_preferred_on_request_within_a_language() {
    let file = Mux::new([opaque(0x50, 0x06, &format!("{AC4} 7F0C 19 10 0A08656E67 1228656E67"))]).file();
    assert_eq!(
        ["", "dialogue-enhancement=true"].map(|properties| told(&demux(&file, properties, 0x50))),
        [Some(1), Some(2)]
    );
}

#[test]
fn a_preselection_for_headphones_is_chosen_only_for_what_no_other_has() {
    // 1 is for headphones, and 2 is English stereo.
    let with = |language| Mux::new([opaque(0x50, 0x06, &format!("{AC4} 7F0C 19 10 0C08{language} 1108656E67"))]).file();
    let (english, french) = (with("656E67"), with("667261"));
    for (file, properties, id) in
        [(&english, "", 2), (&english, "preselection=1", 1), (&french, "", 2), (&french, "language=fr", 1)]
    {
        assert_eq!(told(&demux(file, properties, 0x50)), Some(id), "{properties}");
    }
    assert_eq!(told(&demux(&sample!("standards/headphones-listed-first.ts"), "", 0x101)), Some(2));
}

#[test]
fn dts_uhd_gets_a_pad_even_when_the_pmt_spans_packets() {
    let padding: String = descriptor(0xF0, &[0; 250]).iter().map(|byte| format!("{byte:02x}")).collect();
    let file = Mux::new([opaque(0x50, 0x06, &format!("{padding} 7F03 21 01 28")), main_stream(2.0)]).file();
    let output = play(&format!("{} ! audioservicedemux ! audio/x-dts-uhd ! {OUT}", filesrc(&file)));
    assert!(output.buffers().len() > 45);
    let fields = entries(&entries(&services(&output), "services")[0], "descriptors").remove(0);
    assert_eq!((fields.get("FrameDurationCode"), fields.get("MaxPayloadCode")), (Ok(1u32), Ok(1u32)));
}

#[test]
fn an_emergency_is_announced_as_it_comes_and_goes_with_each_combination_of_times() {
    let (start, end) = ("65000000 FC7B", "65000E10 FFE7");
    let cases = [
        ("3F".to_owned(), [None, None]),
        (format!("BF {start}"), [Some(123), None]),
        (format!("7F {end}"), [None, Some(3_600_999)]),
        (format!("FF {start} {end}"), [Some(123), Some(3_600_999)]),
    ];
    for (times, expected) in cases {
        let alert: String =
            descriptor(0xED, &hex(&format!("0F 17 {times}"))).iter().map(|byte| format!("{byte:02x}")).collect();
        let version = |more: &str| [Stream::empty(0x50, 0x06, &hex(&format!("{AC4} {THREE} {more}")))];
        let mux = Mux::new([opaque(0x50, 0x06, &format!("{AC4} {THREE}"))])
            .programme(1, 0.7, version(&alert))
            .programme(1, 1.4, version(""));
        let output = demux(&mux.file(), "", 0x50);
        let messages = output.posted("audio-services");
        assert_eq!(messages.iter().map(|it| it.get("emergency").unwrap()).collect::<Vec<bool>>(), [false, true, false]);
        let during = entries(&messages[1], "preselections");
        assert_eq!(during.iter().map(|it| it.get("emergency").unwrap()).collect::<Vec<bool>>(), [false, true, false]);
        let found = ["emergency-start-tai-ms", "emergency-end-tai-ms"].map(|name| during[1].get::<u64>(name).ok());
        assert_eq!(found, expected.map(|offset| offset.map(|offset| 0x6500_0000 * 1000 + offset)));

        let mut flags: Vec<bool> =
            output.tags().iter().filter_map(|tags| tags.generic("audio-service-emergency")?.get().ok()).collect();
        flags.dedup();
        assert_eq!(flags, [false, true, false]);
        let summary: String =
            output.tags().pop().unwrap().generic("audio-service-preselections").unwrap().get().unwrap();
        assert_eq!(summary.parse::<gst::Caps>().unwrap().size(), 3);
    }
}

#[test]
fn receivermixbin_plays_a_service_that_it_can_decode_and_says_what_it_passed_over() {
    let file = Mux::new([opaque(0x50, 0x2D, THREE), main_stream(2.0)]).file();
    let output = mix(&file, "");
    assert_left(&output.pcm(), (0.1, 1.9), 1.0, 0.0);
    assert!(output.warnings().iter().any(|warning| warning.contains("No MPEG-H decoder")));
}
