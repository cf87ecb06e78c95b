//! `audioservicecheck` as an element, its reports, and `check.sh`.

use std::collections::BTreeSet;

use gst::prelude::*;
use serde_json::{Value, json};

use super::audioservicemux::pipeline;
use super::{conformance_a53, conformance_descriptors, conformance_iso14496, conformance_scte193};
use crate::common::authored::{AAC, h264, tone};
use crate::common::conformance::*;
use crate::common::run::{OUT, Run, failure, filesrc, play};
use crate::common::ts::{Mux, Stream, control, descriptor, pid_of};
use crate::common::{Random, TempFile, hex, init, sample, script};

/// Its description is panned behind the listener in the last four PES packets, from 0.341 s.
fn faulty() -> Mux {
    Mux::new([scte_main(), scte_description().controlled(|time| Some(control(40, if time > 0.3 { 0x80 } else { 0 })))])
}

fn page_for(mux: &Mux) -> String {
    let (file, page) = (mux.file(), TempFile::named("html"));
    play(&format!("{} ! audioservicecheck report=\"{}\" ! fakesink", filesrc(&file), page.display()));
    std::fs::read_to_string(&*page).unwrap()
}

fn elements<'a>(page: &'a roxmltree::Document, name: &'a str) -> impl Iterator<Item = roxmltree::Node<'a, 'a>> {
    page.descendants().filter(move |node| node.has_tag_name(name))
}

/// The page is written so that it is XML too.
fn parse(page: &str) -> roxmltree::Document<'_> {
    roxmltree::Document::parse(page.strip_prefix("<!DOCTYPE html>").unwrap()).unwrap()
}

#[test]
fn every_rule_in_the_manual_has_a_stream_that_breaks_it() {
    let rows = include_str!("../../docs/conformance.md")
        .lines()
        .filter(|row| row.contains(" | shall | ") || row.contains(" | should | "));
    let listed: BTreeSet<_> = rows.filter_map(|row| row.split('`').nth(1)).collect();
    let cases = [
        conformance_scte193::cases(),
        conformance_iso14496::cases(),
        conformance_a53::cases(),
        conformance_descriptors::next_generation(),
        conformance_descriptors::dvb(),
    ];
    assert_eq!(listed, cases.iter().flatten().map(|case| case.rule).collect());
}

#[test]
fn the_stream_passes_unchanged_and_a_finding_is_posted_once_and_counted() {
    let (file, json) = (faulty().file(), TempFile::named("json"));
    let output = play(&format!("{} ! audioservicecheck report=\"{}\" ! {OUT}", filesrc(&file), json.display()));
    assert_eq!(output.bytes(), faulty().bytes());
    assert_eq!(output.warnings(), [""; 0]);

    let [posted] = &output.posted("audio-service-finding")[..] else { panic!("{:?}", output.messages) };
    assert_eq!((posted.get("clause"), posted.get("severity")), (Ok("7.3"), Ok("shall")));
    assert_eq!(posted.get("pid"), Ok(u32::from(ASSOCIATED)));
    assert_eq!(posted.get::<gst::ClockTime>("first-time").unwrap().mseconds().div_ceil(10), 34);

    let report: Value = serde_json::from_slice(&std::fs::read(&*json).unwrap()).unwrap();
    let expected = json!({
        "rule": "control-pan", "standard": "SCTE 193-2", "clause": "7.3", "severity": "shall",
        "program_number": 1, "pid": ASSOCIATED, "count": 4, "first_time": 0.34,
        "message": "AS_pan_byte is 0x80; it shall be 0x00 to 0x15 or 0xEB to 0xFF for the stereo main on PID 0x0101",
    });
    assert_eq!(report["findings"], json!([expected]));
    let service = |key: &str| report["services"][1][key].clone();
    let found = ["type", "receiver_mix", "language", "channels", "asvc", "seconds"].map(service);
    assert_eq!(json!(found), json!(["visually-impaired", true, "en", 1, 1, 0.683]));
}

#[test]
fn the_report_is_the_same_for_any_chunks_packet_size_or_clock() {
    let expected = report(&faulty().file(), "auto");
    let json = TempFile::named("json");
    let file = faulty().file();
    for size in [1, 187, 1000] {
        play(&format!(
            "{} blocksize={size} ! audioservicecheck report=\"{}\" ! fakesink",
            filesrc(&file),
            json.display()
        ));
        assert_eq!(serde_json::from_slice::<Value>(&std::fs::read(&*json).unwrap()).unwrap(), expected, "{size}");
    }
    let long: Vec<u8> = faulty().packets().iter().flat_map(|(_, packet)| [&[0; 4][..], packet].concat()).collect();
    assert_eq!(report(&TempFile::with("mts", &long), "auto"), expected);
    assert_eq!(report(&Mux { first_pts: (1 << 33) - 20_000, ..faulty() }.file(), "auto"), expected);
    for mux in [Mux { pcr_pid: None, ..faulty() }, Mux { clock_jump: Some((0.2, -500_000)), ..faulty() }] {
        let report = report(&mux.file(), "auto");
        assert_eq!(broken(&report), ["control-pan"]);
        assert!((report["findings"][0]["first_time"].as_f64().unwrap() - 0.34).abs() < 0.03, "{report:#}");
    }
}

#[test]
fn every_programme_and_pmt_version_is_checked_by_its_own_signalling() {
    let other = |pid, descriptors| [stream(pid, &silent(2), descriptors)];
    let mux = Mux::new(other(MAIN, "EA01 02"))
        .programme(2, f64::MIN, other(0x201, "7C01 51"))
        .programme(3, f64::MIN, other(0x301, "EA01 01"))
        .programme(1, 0.4, [Stream::empty(MAIN, 0x11, &[])]);
    let report = report(&mux.file(), "auto");
    let found: Vec<_> =
        findings(&report).iter().map(|it| json!([it["program_number"], it["pid"], it["rule"]])).collect();
    assert_eq!(found, [json!([1, MAIN, "aac-descriptor"]), json!([3, 0x301, "level"])]);
}

#[test]
fn a_demuxer_downstream_gets_the_stream_and_the_checker_all_of_it() {
    let (file, json) = (faulty().file(), TempFile::named("json"));
    let check = format!("audioservicecheck report=\"{}\"", json.display());
    let output = play(&format!("{} ! {check} ! tsdemux name=d d.audio_0_0101 ! {OUT}", filesrc(&file)));
    assert_eq!(output.bytes(), silent(2).frames.concat());
    assert_eq!(serde_json::from_slice::<Value>(&std::fs::read(&*json).unwrap()).unwrap(), report(&file, "auto"));
}

#[test]
fn a_feed_that_never_ends_posts_as_it_goes_and_is_reported_when_stopped() {
    let json = TempFile::named("json");
    let run =
        Run::new(&format!("appsrc name=in is-live=true ! audioservicecheck report=\"{}\" ! fakesink", json.display()));
    for _ in 0..2 {
        run.pipeline.set_state(gst::State::Playing).unwrap();
        let source = run.element("in").downcast::<gst_app::AppSrc>().unwrap();
        source.push_buffer(gst::Buffer::from_slice(faulty().bytes())).unwrap();
        run.wait_for(gst::MessageType::Element).unwrap();
        run.pipeline.set_state(gst::State::Ready).unwrap();
        let report: Value = serde_json::from_slice(&std::fs::read(&*json).unwrap()).unwrap();
        assert_eq!(report["findings"][0]["count"], 4);
    }
}

#[test]
fn a_seek_is_not_damage() {
    init();
    let mut harness = gst_check::Harness::new("audioservicecheck");
    let bus = gst::Bus::new();
    harness.element().unwrap().set_bus(Some(&bus));
    harness.set_src_caps_str("video/mpegts");
    let bytes = Mux::new([scte_main(), scte_description()]).bytes();
    harness.push(gst::Buffer::from_slice(bytes[..bytes.len() / 2 + 50].to_vec())).unwrap();
    harness.push_event(gst::event::FlushStart::new());
    harness.push_event(gst::event::FlushStop::new(true));
    harness.push_event(gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new()));
    harness.push(gst::Buffer::from_slice(bytes[1000..].to_vec())).unwrap();
    assert!(bus.pop_filtered(&[gst::MessageType::Warning, gst::MessageType::Element]).is_none());
}

#[test]
fn lost_packets_are_damage_and_break_no_rule() {
    let mut packets = Mux::new([scte_main(), scte_description()]).packets();
    let third = (0..packets.len()).filter(|&index| pid_of(&packets[index].1) == MAIN).nth(2).unwrap();
    packets.remove(third);
    let file = TempFile::with("ts", &packets.iter().flat_map(|(_, packet)| *packet).collect::<Vec<_>>());
    let warnings = play(&format!("{} ! audioservicecheck ! fakesink", filesrc(&file))).warnings();
    assert!(matches!(&warnings[..], [only] if only.contains("PID 0x0101, packets are missing")), "{warnings:?}");
    let report = report(&file, "auto");
    assert_eq!((broken(&report), &report["services"][0]["damaged"]), (vec![], &json!(1)));
}

#[test]
fn damaged_and_cut_streams_pass_through_unchanged() {
    let dolby = conformance_a53::cases().pop().unwrap().bytes();
    let mut random = Random(8);
    for round in 0..60 {
        let mut bytes = if round % 2 == 0 { faulty().bytes() } else { dolby.clone() };
        for _ in 0..200 {
            let at = random.below(bytes.len());
            bytes[at] = random.below(256) as u8;
        }
        bytes.truncate(1 + random.below(bytes.len()));
        let (file, page) = (TempFile::with("ts", &bytes), TempFile::named("html"));
        let output = play(&format!("{} ! audioservicecheck report=\"{}\" ! {OUT}", filesrc(&file), page.display()));
        assert_eq!(output.bytes(), bytes);
        parse(&std::fs::read_to_string(&*page).unwrap());
    }
}

#[test]
fn input_that_cannot_be_checked_and_a_report_that_cannot_be_written_are_named() {
    let file = TempFile::with("ts", &Random(1).bytes(5000));
    let warnings = play(&format!("{} ! audioservicecheck ! fakesink", filesrc(&file))).warnings();
    assert!(warnings[0].contains("not a transport stream"), "{warnings:?}");
    let missing = TempFile::named("absent").join("report.json");
    let error = failure(&format!("{} ! audioservicecheck report=\"{}\" ! fakesink", filesrc(&file), missing.display()));
    assert!(error.contains("Cannot write the report") && error.contains("absent/report.json"), "{error}");
}

#[test]
fn names_from_the_stream_stay_text() {
    let name = "</td><script>alert(\"é\")</script> &amp; \\";
    let fields = [&hex("02 18 3C693E")[..], &[name.len() as u8], name.as_bytes()].concat();
    let mux = Mux::new([Stream::audio(MAIN, &silent(2), &descriptor(0xEA, &fields))]);
    assert_eq!(report(&mux.file(), "auto")["services"][0]["name"], name);

    let page = page_for(&mux);
    let page = parse(&page);
    assert_eq!(elements(&page, "script").chain(elements(&page, "i")).count(), 0);
    let cells: Vec<_> = elements(&page, "td").filter_map(|cell| cell.text()).collect();
    assert!(cells.contains(&name) && cells.iter().any(|cell| cell.starts_with("language is \"<i>\"")), "{cells:?}");
}

#[test]
fn the_page_stands_alone_and_plots_presence_fade_and_pan() {
    let steering = |time| Some(if time < 1.0 { control(0, 0) } else { control(40, 0x15) });
    let description = scte_description().then(&silent(1), 2.0, 4).controlled(steering);
    let page = page_for(&Mux::new([scte_main(), description]));
    assert!(!["src=", "href=", "url(", "@import"].iter().any(|reference| page.contains(reference)));

    let page = parse(&page);
    let number = |node: roxmltree::Node, name| node.attribute(name).unwrap().parse::<f64>().unwrap();
    let label = |text| elements(&page, "text").find(|node| node.text() == Some(text)).unwrap();
    let bars = elements(&page, "rect").filter(|rect| rect.attribute("class") == Some("presence"));
    let starts: Vec<_> = bars.map(|bar| number(bar, "x")).collect();
    assert_eq!(starts, ["0 s", "2 s"].map(|time| number(label(time), "x")));

    let heights = |quantity| {
        let traces = elements(&page, "polygon").filter(|it| it.attribute("data-quantity") == Some(quantity));
        let first_y = |trace: roxmltree::Node| trace.attribute("points")?.split([',', ' ']).nth(1)?.parse::<f64>().ok();
        traces.filter_map(first_y).collect::<Vec<_>>()
    };
    // A label stands four units below its line.
    let line = |text| number(label(text), "y") - 4.0;
    assert_eq!(heights("Fade"), [line("0 dB"), line("-12 dB")]);
    let degrees = heights("Pan")
        .into_iter()
        .map(|y| (90.0 * (y - line("centre")) / (line("90° right") - line("centre"))).round());
    assert!(
        degrees.zip([0.0, 30.0]).all(|(found, expected)| (found - expected).abs() <= 1.0) && heights("Pan").len() == 2
    );
}

#[test]
fn the_script_prints_the_findings_and_fails_only_for_a_shall() {
    let check = |arguments: &[&str], file: &std::path::Path| {
        let output = script("check.sh").args(arguments).arg(file).output().unwrap();
        (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    };
    let (file, page) = (TempFile::with("a \"b\" !.ts", &faulty().bytes()), TempFile::named("a b.html"));
    let (status, text) = check(&["-o", page.to_str().unwrap()], &file);
    assert!(status == 1 && text.starts_with("shall: SCTE 193-2 7.3: programme 1, PID 0x0102: AS_pan_byte"), "{text}");
    assert!(std::fs::read_to_string(&*page).unwrap().contains("AS_pan_byte is 0x80"));
    assert_eq!(check(&["-p", "dvb"], &file).0, 0);

    let (status, text) = check(&[], &Mux::new([stream(MAIN, &silent(2), "EA01 12")]).file());
    assert!(status == 0 && text.starts_with("should: SCTE 193-2 6.7.2"), "{text}");
    let (status, text) = check(&[], &TempFile::with("ts", b"no stream"));
    assert!(status == 2 && text.contains("not a transport stream"), "{text}");
    assert_eq!(check(&["-o", file.to_str().unwrap()], &file).0, 2);
    assert_eq!(std::fs::read(&*file).unwrap(), faulty().bytes());
}

#[test]
fn what_audioservicemux_writes_has_no_finding() {
    let main = |channels| format!("{} ! {AAC}", tone(channels, 2.0));
    let description = format!("{} ! ascontrolgen ! {AAC}", tone(1, 2.0));
    let film = h264(50, 17);
    let video = format!("{} ! qtdemux ! h264parse", filesrc(&film));
    let multiplexes: [(&str, &[&str], &str); _] = [
        ("", &[&main(2)], "scte"),
        ("", &[&main(2), &description], "scte"),
        ("", &[&main(6), &description, &video], "scte"),
        ("signalling=dvb", &[&main(2), &description], "dvb"),
    ];
    for (properties, branches, profile) in multiplexes {
        let report = report(&TempFile::with("ts", &play(&pipeline(properties, branches)).bytes()), "auto");
        let service = &report["services"][0];
        assert!(findings(&report).is_empty(), "{report:#}");
        assert!(service["profile"] == profile && service["seconds"].as_f64() > Some(1.9), "{report:#}");
    }
}

#[test]
fn streams_of_other_multiplexers_have_the_findings_that_their_bytes_show() {
    let expected: [(&str, &str, &[&str]); _] = [
        ("receiver-mix/scte-loas-5.1.ts", "scte", &["rap-with-video"]),
        ("receiver-mix/atsc-ac3-main-eac3-description.ts", "auto", &[]),
        ("receiver-mix/dvb-layer2.ts", "auto", &[]),
        ("broadcast/adts-he-aac-v2-labelled-latm.ts", "auto", &["stream-type"]),
        ("broadcast/latm-stereo-to-5.1-with-metadata.ts", "auto", &["ancillary-surround-mode"]),
        ("broadcast/latm-he-aac-implicit-sbr.ts", "auto", &[]),
        ("broadcast/latm-he-aac-implicit-sbr.ts", "scte", &["aac-descriptor", "latm-fullness", "rap-first"]),
        ("broadcast/atsc-eac3.ts", "auto", &[]),
        ("broadcast/eac3-qad-broadcast-mix.ts", "auto", &[]),
        ("broadcast/ac4-three-preselections.ts", "scte", &[]),
        ("broadcast/mpegh-pmt-versions.ts", "scte", &[]),
    ];
    for (name, profile, rules) in expected {
        assert_eq!(broken(&report(&sample!(name), profile)), rules, "{name}");
    }
}
