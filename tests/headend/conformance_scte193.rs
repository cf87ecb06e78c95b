//! SCTE 193-2: a stream for each rule that breaks it, and streams that only seem to.

use crate::common::aac::{adts_frame, lc, loas_frame, mux_config, pack, silent_channel};
use crate::common::conformance::*;
use crate::common::ffmpeg::{Codec, Coded, tones};
use crate::common::ts::{Mux, Pes, Stream, control, control_with_gains};
use crate::common::{Random, hex};

/// AAC profile, level 2, and nothing more.
const PLAIN: &str = "EA01 02";
/// A fill element with an SBR header for ten bands at 48 kHz, flat envelopes and room for an extension.
const SBR: &str = "110 1010 1101 1 1 0101 1110 000 00 00 0 00 00 1 1 1 000000000000000000000000000";

fn alone(coded: &Coded) -> [Stream; 1] {
    [stream(MAIN, coded, PLAIN)]
}

fn described(descriptors: &str) -> [Stream; 1] {
    [stream(MAIN, &silent(2), descriptors)]
}

fn each_packet(coded: &Coded, change: impl Fn(&mut Pes)) -> [Stream; 1] {
    let mut streams = alone(coded);
    streams[0].packets.iter_mut().for_each(change);
    streams
}

fn latm(before: &str, fullness: &str) -> [Stream; 1] {
    alone(&loas_with(&format!("{before} {} 000 {fullness} 0 0", lc(2)), &silence("C")))
}

/// Stereo LOAS with StreamMuxConfig() in the frames for which `has_config`.
fn sparse(frames: usize, has_config: impl Fn(usize) -> bool) -> Coded {
    let config = mux_config(&lc(2), 1);
    let frame = |index| loas_frame(has_config(index).then_some(&config), &[block(&silence("C"))]);
    Coded { frames: (0..frames).map(frame).collect(), ..silent(2) }
}

/// Mono ADTS with ID 1 and a right CRC, which covers the header and 192 bits of the channel.
fn adts(elements: &str) -> Coded {
    let mut frame = adts_frame(1, &[[&[0, 0], &block(elements)[..]].concat()]);
    frame[1] = 0xF8;
    let channel = elements.replace(' ', "");
    let protected = [&frame[..7], &pack(&format!("{:0<192}", &channel[3..]))].concat();
    let crc = protected.iter().fold(0xFFFF, |crc: u16, &byte| {
        (0..8).fold(crc ^ u16::from(byte) << 8, |crc, _| crc << 1 ^ if crc & 0x8000 != 0 { 0x8005 } else { 0 })
    });
    frame[7..9].copy_from_slice(&crc.to_be_bytes());
    Coded { codec: Codec::Adts, rate: 48_000, frames: vec![frame; 32] }
}

/// Mono ADTS without a CRC, with this second byte and a core of 24 kHz.
fn unprotected(second_byte: u8, elements: &str) -> Coded {
    let mut frame = adts_frame(1, &[block(elements)]);
    (frame[1], frame[2]) = (second_byte, 0x58);
    Coded { codec: Codec::Adts, rate: 24_000, frames: vec![frame; 16] }
}

fn with_sbr(extension: &str) -> String {
    format!("{}{SBR} {extension:0<24}", silent_channel(0))
}

/// Each PES packet but the first begins five bytes into a frame, and claims to be aligned.
fn falsely_aligned(coded: &Coded) -> [Stream; 1] {
    let mut streams = alone(coded);
    for index in 1..streams[0].packets.len() {
        let head: Vec<_> = streams[0].packets[index].payload.drain(..5).collect();
        streams[0].packets[index - 1].payload.extend(head);
    }
    streams
}

fn video(points: &[f64]) -> Stream {
    let mut video = Stream::empty(0x110, 0x1B, &[]);
    for frame in 0..16 {
        let time = f64::from(frame) * 0.04;
        video.push(time, vec![0; 20]).random_access = points.iter().any(|point| (point - time).abs() < 0.001);
    }
    video
}

/// A mono or stereo associated service, by the bytes of its descriptor that follow the level.
fn associated(channels: u8, fields: &str) -> Stream {
    let descriptor = format!("EA{:02X} 02 {fields}", 1 + hex(fields).len());
    stream(ASSOCIATED, &silent(channels), &descriptor).controlled(|_| Some(control(0, 0)))
}

fn with_control(data: [u8; 16]) -> [Stream; 2] {
    [scte_main(), scte_description().controlled(|_| Some(data))]
}

fn control_with(index: usize, byte: u8) -> [Stream; 2] {
    let mut data = control(0, 0);
    data[index] = byte;
    with_control(data)
}

#[rustfmt::skip]
fn carriage() -> Vec<Case> {
    let (stereo, mono) = (silent(2), adts(&silent_channel(0)));
    let labelled = |stream_type, coded: &Coded| [Stream { stream_type, ..stream(MAIN, coded, PLAIN) }];
    let two_units = loas_frame(Some(&mux_config(&lc(2), 2)), &[block(&silence("C")), block(&silence("C"))]);
    let version_1 = format!("1 0 00 11111111 1 000000 0000 000 00 00010000 {} 000 11111111 0 0", lc(2));
    let mut bad_crc = mono.clone();
    bad_crc.frames[9][8] ^= 1;
    let noise = "000 0000 01100100 0 00 0 000001 0 1101 00001 100000000 000";
    let garbage = Coded { frames: (0..32).map(|index| Random(index).bytes(200)).collect(), ..silent(2) };
    let large = loas(&lc(2), &format!("{} 100 0000 0 11111010 {}", silence("C"), "0".repeat(2000)));
    let early = Stream { lead: 0.9, ..stream(MAIN, &large, PLAIN).then(&large, 32.0 * 1024.0 / 48_000.0, 4) };
    let mut rare_indicator = stream(MAIN, &mono, PLAIN).then(&Coded { frames: vec![mono.frames[0].clone(); 80], ..mono }, 0.683, 4);
    rare_indicator.packets[1..25].iter_mut().for_each(|pes| pes.random_access = false);
    vec![
        case("6.1 shall encapsulation", "6400 bytes without frames", alone(&garbage)),
        case("6.1 shall encapsulation", "MPEG-1", labelled(0x0F, &tones(Codec::Layer2, &[400.0], 0.5))),
        case("6.2 shall latm-version", "audioMuxVersion is 1; it shall be 0", alone(&loas_with(&version_1, &silence("C")))),
        case("6.2 shall latm-time-framing", "is 0; it shall be 1", latm("0 0 000000 0000 000", "11111111")),
        case("6.2 shall latm-subframes", "is 1;", alone(&Coded { frames: vec![two_units; 4], ..silent(2) })),
        case("6.2 shall latm-programs", "is 2;", latm("0 1 000000 0010 000", "11111111")),
        case("6.2 shall latm-layers", "is 1;", latm("0 1 000000 0000 001", "11111111")),
        case("6.2 shall latm-fullness", "0x40; it shall be 0xFF", latm("0 1 000000 0000 000", "01000000")),
        case("6.2 shall latm-frame-length", "is 1;", alone(&loas("00010 0011 0010 100", &silence("C")))),
        case("6.2.1 shall latm-pts", "absent", each_packet(&stereo, |pes| pes.has_pts = pes.time == 0.0)),
        case("6.2.1 should latm-alignment", "is 0; it should be 1",
            each_packet(&sparse(32, |index| index % 16 == 0), |pes| pes.aligned = pes.payload[3] < 0x80)),
        case("6.2.1 shall latm-false-alignment", "sync word is 12;", falsely_aligned(&stereo)).also("rap-first"),
        case("6.3 shall adts-syntax", "crc_check", alone(&bad_crc)),
        case("6.3 should adts-id", "ID is 0", alone(&unprotected(0xF1, &silent_channel(0)))).also("adts-crc"),
        case("6.3 should adts-crc", "protection_absent is 1", alone(&unprotected(0xF9, &silent_channel(0)))),
        case("6.3 shall adts-pns", "noise substitution", alone(&adts(noise))),
        case("6.3 shall adts-ps", "parametric stereo", [stream(MAIN, &unprotected(0xF9, &with_sbr("1000110")), "EA01 12")])
            .also("adts-crc aac-profile"),
        case("6.3.1 shall adts-pts", "absent", each_packet(&mono, |pes| pes.has_pts = pes.time == 0.0)),
        case("6.3.1 should adts-alignment", "is 0;",
            each_packet(&mono, |pes| (pes.aligned, pes.random_access) = (pes.time % 0.3 < 0.1, pes.time % 0.3 < 0.1))),
        case("6.3.1 shall adts-false-alignment", "sync word is 8;", falsely_aligned(&mono)).also("rap-first"),
        case("6.4.3 shall rap-indicator", "is 0; it shall be 1", each_packet(&stereo, |pes| pes.random_access = false)),
        case("6.4.3 shall rap-indicator", "0 for 0.683 s", each_packet(&mono, |pes| pes.random_access = false)),
        case("6.4.3 shall rap-first", "without StreamMuxConfig", alone(&sparse(32, |index| index % 10 == 0))),
        case("6.4.3 shall rap-alignment", "is 0;", each_packet(&stereo, |pes| pes.aligned = false)).also("latm-alignment"),
        case("6.4.4 shall rap-interval", "is 2.048 s; it shall be at most 2 s", alone(&sparse(100, |index| index % 96 == 0))),
        case("6.4.4 shall rap-interval", "at least 2.475 s", alone(&sparse(120, |_| false))),
        case("6.4.4 shall rap-interval", "is 2.133 s", [rare_indicator]).also("rap-indicator"),
        case("6.4.4 should rap-interval-recommended", "is 0.512 s", alone(&sparse(32, |index| index % 24 == 0))),
        case("6.4.4 should rap-with-video", "PTS 918000", [alone(&sparse(32, |index| index % 8 == 0))[0].clone(), video(&[0.0, 0.2])]),
        case("6.5 shall stream-id", "0xBD", each_packet(&stereo, |pes| pes.stream_id = 0xBD)),
        case("6.5 shall stream-type", "0x0F; it shall be 0x11", labelled(0x0F, &stereo)),
        case("6.5 shall stream-type", "0x03; it shall be 0x0F", labelled(0x03, &mono)),
        case("6.5 shall stream-type", "0x06; it shall be 0x11", labelled(0x06, &stereo)),
        case("6.6 should buffer-size", "8976", [early]),
    ]
}

#[rustfmt::skip]
fn descriptor() -> Vec<Case> {
    let he = loas("00101 0110 0010 0011 00010 000", &silence("C"));
    let implicit = Coded { rate: 24_000, ..loas("00010 0110 0001 000", &with_sbr("0")) };
    vec![
        case("5.1 shall aac-reserved-bits", "reserved_zero of the MPEG_AAC_descriptor is '1'", described("EA02 02 01")),
        case("5.1 shall aac-reserved-bits", "'00000'; it shall be '11111'",
            [stream(MAIN, &silent(2), "EA08 02 D0 1000 00 656E67"), scte_description()]),
        case("6.7 shall aac-descriptor", "is 0;", described("")).under("scte"),
        case("6.7 shall aac-descriptor", "is 2;", described("EA01 02 EA01 02")),
        case("6.7.2 shall aac-descriptor-length", "ends inside language", described("EA04 02 10 656E")),
        case("6.7.2 shall aac-descriptor-length", "3 bytes follow", described("EA05 02 00 656E67")),
        case("6.7.2 shall aac-descriptor-length", "claims 9 bytes", described("EA09 02 00")),
        case("6.7.2 shall aac-profile-value", "is 3;", described("EA01 32")),
        case("6.7.2 shall aac-profile-value", "0 or 1 for ADTS", [Stream::empty(MAIN, 0x0F, &hex("EA01 22"))]),
        case("6.7.2 shall aac-profile", "is 0; it shall be 1", alone(&he)),
        case("6.7.2 shall aac-profile", "has SBR", alone(&implicit)),
        case("6.7.2 shall aac-profile", "audioObjectType is 1", alone(&loas("00001 0011 0010 000", &silence("C")))),
        case("6.7.2 should aac-profile-unused", "is 1; it should be 0", described("EA01 12")),
        case("6.7.2 shall aac-level-value", "is 0;", described("EA01 00")),
        case("6.7.2 shall channel-config-value", "is 13;", [Stream::empty(MAIN, 0x11, &hex("EA04 02 80 6800"))]),
        case("6.7.2 shall channel-config", "is 6; it shall be 2", described("EA04 02 80 3000")),
        case("6.7.2 shall service-type-value", "is 6;", described("EA04 02 80 1300")),
        case("6.7.2 shall language-code", "\"deu\"; it shall be \"ger\"", described("EA05 02 10 646575")),
        case("6.7.2 shall language-code", "\"ENG\"; it shall be \"eng\"", described("EA05 02 10 454E47")),
        case("6.7.2 shall language-code", "three lower-case", described("EA05 02 10 000000")),
        case("6.7.2 shall name-encoding", "Caf", described("EA07 02 08 04 436166E9")),
    ]
}

#[rustfmt::skip]
fn services() -> Vec<Case> {
    let mono_main = |kind: &str| stream(MAIN, &silent(1), &format!("EA08 02 D0 {kind} F8 656E67"));
    let second = |descriptor| stream(0x103, &silent(2), descriptor);
    let too_wide = |what, main, kind| {
        case(what, "is 2; it shall be at most 1", [mono_main(main), associated(2, kind)]).on(ASSOCIATED).also("associated-channels")
    };
    let on_associated = |what, says, streams: [Stream; 2]| case(what, says, streams).on(ASSOCIATED);
    let unstated = associated(2, "22 01");
    vec![
        on_associated("6.7.2 shall mixinfoexists", "is 0; it shall be 1", [scte_main(), associated(1, "B0 0940 01 656E67")]),
        case("6.7.2 shall mixinfoexists", "is 1; it shall be 0", described("EA02 02 02")),
        case("6.7.2 shall mainid-missing", "PID 0x0102", [described("EA04 02 80 1000")[0].clone(), scte_description()])
            .also("asvc-link"),
        case("6.7.2 shall mainid-unique", "as on PID 0x0103", [scte_main(), scte_description(), second("EA08 02 D0 1000 F8 676572")]),
        on_associated("6.7.2 shall asvc-missing", "absent", [scte_main(), associated(1, "82 0940")]).also("table-5"),
        on_associated("6.7.2 shall asvc-link", "0x05", [scte_main(), associated(1, "A2 0940 05")]),
        case("6.8 shall language-missing", "PID 0x0103", [described("EA04 02 80 1000")[0].clone(), second("EA07 02 90 1000 676572")]),
        case("6.8 shall name-missing", "PID 0x0103",
            [described("EA07 02 90 1000 656E67")[0].clone(), second("EA09 02 98 1000 656E67 0141")]),
        case("6.8 shall table-5", "are 0, 1, 0; for this complete-main service they shall be 0, 0, 0", [scte_main()]),
        case("6.8 shall table-5", "are 1, 0, 0", described("EA04 02 80 1040")),
        case("6.8 shall table-5", "shall be 1, 1, 0", described("EA04 02 80 10C0")),
        case("6.8 shall table-5", "are 0, 0, 1", described("EA05 02 A0 1100 01")),
        case("6.8 shall table-5", "shall be 1, 0, 1", described("EA04 02 80 1200")),
        too_wide("6.8.3 shall vi-channels", "0800", "A2 1140 01"),
        too_wide("6.8.4 shall hi-channels", "0800", "A2 11C0 01"),
        too_wide("6.8.5 shall dialogue-channels", "08C0", "A2 1240 01"),
        too_wide("6.8.6 shall commentary-channels", "0800", "A2 12C0 01"),
        on_associated("6.8.7 shall voice-over-channels", "is 2;", [scte_main(), associated(2, "A2 13C0 01")]),
        on_associated("7.3 shall control-missing", "absent",
            [scte_main(), scte_description().controlled(|time| (time < 0.3).then(|| control(0, 0)))]),
        case("7.3 shall control-misplaced", "complete-main", [described("EA04 02 82 1000")[0].clone().controlled(|_| Some(control(0, 0)))]),
        on_associated("7.3 shall control-tag", "\"DTGAX\"", control_with(5, b'X')).also("control-missing"),
        on_associated("7.3 shall control-syntax", "'0000'", control_with(0, 0x08)),
        on_associated("7.3 shall control-syntax", "is 5; it shall be 8", control_with(0, 0xF5)),
        on_associated("7.3 shall control-syntax", "version_text_tag is 0x00", control_with(6, 0)),
        on_associated("7.3 shall control-syntax", "fill byte", control_with(9, 0)),
        on_associated("7.3 shall control-pan", "0x16", with_control(control(0, 0x16))),
        on_associated("7.3 shall control-pan", "0xEA", with_control(control(0, 0xEA))),
        // Without channel_service_flag, only the audio shows the channels.
        on_associated("7.4 shall associated-channels", "is 2;", [mono_main("0800"), unstated]).also("vi-channels"),
    ]
}

pub fn cases() -> Vec<Case> {
    [carriage(), descriptor(), services()].into_iter().flatten().collect()
}

#[test]
fn each_broken_rule_is_reported_with_its_clause_and_nothing_else_is() {
    assert_reported("SCTE 193-2", cases());
}

#[test]
fn streams_at_the_limits_conform() {
    let every_341_ms = alone(&sparse(64, |index| index % 16 == 0))[0].clone();
    let sbr = Coded { rate: 24_000, ..loas("00010 0110 0001 000", &with_sbr("0")) };
    let ps = Coded { rate: 24_000, ..loas("00010 0110 0001 000", &with_sbr("1000110")) };
    let surround = stream(MAIN, &silent(6), "EA08 04 D0 3000 F8 656E67");
    let mut later_version = control(0, 0);
    later_version[6..].copy_from_slice(b"3\0\0abcdefg");
    let conforming: [Vec<Stream>; _] = [
        alone(&adts(&silent_channel(0))).into(),
        vec![every_341_ms, video(&[0.0])],
        vec![stream(MAIN, &sbr, "EA04 12 80 0800")],
        vec![stream(MAIN, &ps, "EA04 22 80 1000")],
        with_control(control(0xFF, 0x15)).into(),
        with_control(control_with_gains(0, 0xEB, [1, 2, 3])).into(),
        with_control(later_version).into(),
        vec![surround, scte_description().controlled(|_| Some(control(0, 0x80)))],
        vec![scte_main(), Stream { packets: vec![], ..scte_description() }],
    ];
    conforming.into_iter().for_each(|streams| assert_conforms(&Mux::new(streams), "scte"));
}

#[test]
fn the_misprints_of_the_standard_are_not_held_against_a_stream() {
    // 7.3 swaps the two lengths, and 6.7.2 gives the name's length seven bits.
    assert_conforms(&Mux::new(control_with(0, 0xFB)), "scte");
    assert_conforms(&Mux::new(described(&format!("EA85 02 08 82 {}", "41".repeat(130)))), "scte");
}

#[test]
fn a_pause_in_the_description_is_not_a_long_interval() {
    let description = scte_description().then(&silent(1), 5.0, 4).controlled(|_| Some(control(0, 0)));
    assert_conforms(&Mux::new([scte_main(), description]), "scte");
}

#[test]
fn the_pmt_may_follow_a_change_of_channels_a_moment_later_but_has_to_follow() {
    let main = stream(MAIN, &silent(2), "EA04 04 80 1000").then(&silent(6), 0.683, 4).then(&silent(6), 1.365, 4);
    let surround = Stream::empty(MAIN, 0x11, &hex("EA04 04 80 3000"));
    assert_conforms(&Mux::new([main.clone()]).programme(1, 0.9, [surround]), "scte");
    assert_eq!(broken(&report(&Mux::new([main]).file(), "scte")), ["channel-config"]);
}
