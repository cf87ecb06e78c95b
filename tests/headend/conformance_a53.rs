//! ATSC A/53 Part 6: a stream for each rule that breaks it, and the standard's own examples.

use crate::common::aac::pack;
use crate::common::conformance::*;
use crate::common::eac3::{crc, seven_one};
use crate::common::ffmpeg::{Codec, Coded, MAIN_TONES, tones};
use crate::common::hex;
use crate::common::ts::{Mux, Stream, descriptor, section};

/// Tables 8.3 and 8.2, the first with mainid 0.
const COMPLETE_MAIN: &str = "CC07 E0 C4 B0 F8 656E67";
const DESCRIPTION: &str = "CC07 D8 90 B0 01 656E67";

/// A frame with this bsi() and no audio, which the checker does not read.
#[derive(Clone, Copy)]
struct Frame {
    strmtyp: u8,
    substreamid: u8,
    len: usize,
    /// fscod and numblkscod.
    timing: &'static str,
    acmod: u8,
    lfeon: bool,
    bsid: u8,
    chanmap: u16,
    /// From mixmdate on. Zeros follow.
    metadata: &'static str,
}

const FIVE_ONE: Frame = Frame {
    strmtyp: 0,
    substreamid: 0,
    len: 256,
    timing: "00 11",
    acmod: 7,
    lfeon: true,
    bsid: 16,
    chanmap: 0,
    metadata: "",
};
const STEREO: Frame = Frame { acmod: 2, lfeon: false, ..FIVE_ONE };
const MONO: Frame = Frame { acmod: 1, ..STEREO };
/// mixmdate, and an extpgmscl of -10 dB.
const NARRATION: Frame = Frame { metadata: "1 0 1101001", ..MONO };
/// The rear surrounds.
const REARS: Frame = Frame { strmtyp: 1, chanmap: 0x0200, ..STEREO };

impl Frame {
    fn id(self, substreamid: u8) -> Self {
        Self { substreamid, ..self }
    }

    fn bytes(&self) -> Vec<u8> {
        let Self { strmtyp, substreamid, len, timing, acmod, lfeon, bsid, chanmap, metadata } = *self;
        let levels = "11111 0".repeat(if acmod == 0 { 2 } else { 1 });
        let chanmap = if strmtyp == 1 { format!("1 {chanmap:016b}") } else { String::new() };
        let (frmsiz, lfeon) = (len / 2 - 1, u8::from(lfeon));
        let mut bytes = pack(&format!(
            "{strmtyp:02b} {substreamid:03b} {frmsiz:011b} {timing} {acmod:03b} {lfeon} {bsid:05b} {levels} {chanmap} {metadata}"
        ));
        bytes.resize(len - 4, 0);
        [&[0x0B, 0x77][..], &bytes, &crc(&bytes).to_be_bytes()].concat()
    }
}

fn coded(period: &[Frame]) -> Coded {
    Coded { codec: Codec::Eac3, rate: 48_000, frames: vec![period.iter().flat_map(Frame::bytes).collect(); 20] }
}

fn alone(descriptor: &str, period: &[Frame]) -> [Stream; 1] {
    [stream(MAIN, &coded(period), descriptor)]
}

fn mixed(main: Frame, associated: Frame) -> [Stream; 2] {
    [stream(MAIN, &coded(&[main]), COMPLETE_MAIN), stream(ASSOCIATED, &coded(&[associated]), DESCRIPTION)]
}

/// A terrestrial virtual channel table for programme 1, with stream_info_details() unless empty.
fn channel(service_type: u8, details: &str) -> (u16, Vec<u8>) {
    let details = hex(details);
    let list = [&hex("01 87 00000000")[..], &[details.len() as u8], &details].concat();
    let descriptors = if details.is_empty() { Vec::new() } else { descriptor(0xBB, &list) };
    let fields = hex(&format!("0001 0001 0D{:02X} 0001 FC{:02X}", 0xC0 | service_type, descriptors.len()));
    (0x1FFB, section(0xC8, 1, 0, &[&[0, 1][..], &[0; 22], &fields, &descriptors, &[0xFC, 0]].concat()))
}

#[rustfmt::skip]
fn coding() -> Vec<Case> {
    let mut damaged = coded(&[FIVE_ONE]);
    damaged.frames[7][100] ^= 1;
    let slow = Coded { rate: 47_500, ..coded(&[FIVE_ONE]) };
    let wide = Frame { len: 4096, ..FIVE_ONE };
    let narration = |what, says, metadata| case(what, says, mixed(FIVE_ONE, Frame { metadata, ..MONO })).on(ASSOCIATED);
    let mut late = mixed(FIVE_ONE, NARRATION);
    late[1].packets.iter_mut().for_each(|pes| pes.time += 0.001);
    vec![
        case("5.1 shall eac3-syntax", "crc2", [stream(MAIN, &damaged, "")]),
        case("5.1 shall eac3-syntax", "chanmap is 3", alone("", &[FIVE_ONE, Frame { chanmap: 0x1200, ..REARS }])),
        case("5.1 shall eac3-fscod", "is 44100", alone("", &[Frame { timing: "01 11", ..FIVE_ONE }])),
        case("5.1 shall eac3-bsid", "is 12;", alone("", &[Frame { bsid: 12, ..FIVE_ONE }])),
        case("5.1 shall eac3-bsid", "is 8;", [Stream { stream_type: 0x87, ..stream(MAIN, &tones(Codec::Ac3, &[400.0], 0.5), "") }]),
        case("5.1 shall eac3-blocks", "is 3;", alone("", &[Frame { timing: "00 10", ..FIVE_ONE }])),
        case("5.1 shall eac3-min-rate", "31.5 kbit/s", alone("", &[Frame { len: 126, ..MONO }])),
        case("5.1 shall eac3-max-rate", "3072.0 kbit/s", alone("", &[wide, wide.id(1), wide.id(2)])),
        case("5.1 shall eac3-substream-channels", "is 8;", alone("", &[FIVE_ONE, FIVE_ONE.id(1), REARS])).also("dependent-parent"),
        case("5.2 shall eac3-clock", "+5.4 ms", [stream(MAIN, &slow, "")]),
        case("5.3 shall eac3-acmod", "1+1", alone("", &[Frame { acmod: 0, ..MONO }])),
        case("5.4 shall mix-synchronous", "48 samples", late).on(ASSOCIATED),
        case("5.4 shall mix-channels", "is 2; it shall be at most 1", mixed(MONO, Frame { acmod: 2, ..NARRATION }))
            .on(ASSOCIATED).also("mix-locations"),
        case("5.4 shall mix-locations", "0xA100", mixed(FIVE_ONE, Frame { acmod: 4, metadata: "1", ..MONO })).on(ASSOCIATED),
        narration("5.4 shall mix-metadata", "is 0;", ""),
        narration("5.4 shall mix-pgmscl", "is 1;", "1 1110011"),
        case("5.4 shall mix-pan", "acmod 0", mixed(FIVE_ONE, Frame { acmod: 0, metadata: "1 0 0 0 00 1", ..MONO }))
            .on(ASSOCIATED).also("eac3-acmod"),
        narration("5.4 shall mix-mixdef", "is 2;", "1 0 0 10"),
        narration("5.4 shall mix-mixdef", "mixdata2e 0", "1 0 0 11"),
        narration("5.4 shall mix-premix", "drcsrc is 1", "1 0 0 11 00001 1 0 1 000"),
        case("5.4 shall mix-metadata", "is 0;", alone("CC07 84 C4 10 90 656E67", &[FIVE_ONE, MONO.id(1)])),
    ]
}

#[rustfmt::skip]
fn services() -> Vec<Case> {
    let television = |what, says, streams: &[Stream]| case(what, says, streams).with_table(channel(2, ""));
    let parameterized = |what, says, details| case(what, says, alone("", &[FIVE_ONE])).with_table(channel(7, details));
    let partial = |kind: &str, period: &[Frame]| alone(&format!("CC02 80 {kind}"), period);
    let wide = [Frame { metadata: "1", ..FIVE_ONE }, REARS];
    let heights = Frame { chanmap: 0x0010, ..REARS };
    let halved = Frame { metadata: "0 1 000 00 0 1", ..MONO };
    vec![
        case("7 shall eac3-bsmod", "bsmod is 2; it shall be 0", alone(COMPLETE_MAIN, &[Frame { metadata: "0 1 010", ..FIVE_ONE }])),
        television("7.1 shall tv-channels", "is 8;", &alone("", &[FIVE_ONE, REARS])).also("tv-substreams"),
        television("7.1.2 shall tv-music-and-effects", "music-and-effects", &partial("8C", &[FIVE_ONE])),
        television("7.1.3 shall tv-description", "partial", &mixed(FIVE_ONE, NARRATION)).on(ASSOCIATED),
        case("7.1.3 shall tv-description", "partial", [Stream::empty(MAIN, 0x87, &hex(DESCRIPTION))]).with_table(channel(3, "")),
        television("7.1.4 shall tv-hearing-impaired", "partial", &partial("98", &[NARRATION])),
        television("7.1.5 shall tv-substreams", "substreamid is 1", &alone("", &[FIVE_ONE, STEREO.id(1)])),
        case("7.2 shall eac3-channels", "is 10;", alone("", &[FIVE_ONE, Frame { acmod: 6, chanmap: 0x0210, ..REARS }])),
        case("7.2.3 shall eac3-narration-channels", "is 8;", partial("95", &wide)),
        case("7.2.5 shall eac3-dialogue-channels", "is 8;", partial("A5", &wide)),
        case("7.2.6 shall eac3-commentary", "partial", partial("A8", &[NARRATION])),
        case("7.2.7 shall eac3-voice-over", "is 2;", partial("BA", &[Frame { acmod: 2, ..NARRATION }])),
        case("7.2.8 shall independent-count", "is 5;", alone("", &[0, 1, 2, 3, 4].map(|id| STEREO.id(id)))).also("independent-header"),
        case("7.2.8 shall dependent-count", "is 2;", alone("", &[FIVE_ONE, REARS, heights.id(1)])).also("dependent-header eac3-channels"),
        case("7.2.8 shall dependent-parent", "is 1;", alone("", &[FIVE_ONE, STEREO.id(1), REARS])).also("dependent-needless"),
        case("7.2.8.1 shall independent-header", "strmtyp is 2", alone("", &[Frame { strmtyp: 2, ..FIVE_ONE }])),
        case("7.2.8.2 shall dependent-header", "is 1;", alone("", &[FIVE_ONE, REARS.id(1)])),
        case("7.2.8.3 shall dependent-needless", "is 4;", alone("", &[STEREO, REARS])),
        case("7.2.8.4 shall dependent-core", "lfeon", alone("", &[Frame { lfeon: false, ..FIVE_ONE }, REARS])),
        case("7.2.8.4 shall dependent-core", "is 6;", alone("", &[Frame { acmod: 6, ..FIVE_ONE }, REARS])),
        parameterized("7.2.9 shall component-list", "absent", ""),
        parameterized("7.2.9 shall component-details-syntax", "length_of_details is 2", "16 00"),
        parameterized("7.2.9 shall component-details-syntax", "reserved", "06"),
        parameterized("7.2.9 shall component-details", "max_channels of stream_info_details() is 2", "12"),
        parameterized("7.2.9 shall component-details", "fscod of stream_info_details() is 1", "56"),
        case("7.2.9 shall component-details", "sourcefscod", alone("", &[halved])).with_table(channel(7, "16")),
        case("10.3 shall substream-order", "I0 I2", alone("", &[FIVE_ONE, STEREO.id(2), STEREO.id(1)])),
        case("10.3 shall substream-order", "frames I1;", alone("", &[STEREO.id(1)])),
    ]
}

pub fn cases() -> Vec<Case> {
    coding().into_iter().chain(services()).collect()
}

#[test]
fn each_broken_rule_is_reported_with_its_clause_and_nothing_else_is() {
    assert_reported("ATSC A/53 Part 6", cases());
}

#[test]
fn the_examples_of_the_standard_conform_with_their_misprints() {
    let ac3 = stream(MAIN, &tones(Codec::Ac3, &MAIN_TONES, 0.5), "8109 06380F00 18 BF 656E67");
    let dialogue = |id| Frame { acmod: 3, metadata: "1", ..STEREO }.id(id);
    let table_8_5 = "CC13 E7 CD 30 F8 A4A4A4 656E67 667261 737061";
    let examples: [Vec<Stream>; _] = [
        vec![ac3, stream(ASSOCIATED, &coded(&[NARRATION]), DESCRIPTION)],
        alone(table_8_5, &[FIVE_ONE, REARS, dialogue(1), dialogue(2), dialogue(3)]).into(),
        // The dependent substream of 10.2 has four channels, against the letter of 7.2.8.4.
        vec![stream(MAIN, &seven_one(&tones(Codec::Eac3, &MAIN_TONES, 0.5)), "")],
    ];
    for streams in examples {
        assert_conforms(&Mux { tables: vec![channel(7, "18")], ..Mux::new(streams) }, "atsc");
    }
}

#[test]
fn joining_in_mid_period_and_a_splice_break_nothing() {
    let period =
        coded(&[Frame { len: 128, ..FIVE_ONE }, Frame { len: 64, ..REARS }, Frame { len: 64, ..STEREO }.id(1)]);
    let mut joined = stream(MAIN, &period, "").then(&period, 0.7, 4);
    joined.packets[0].payload.drain(..128);
    assert_conforms(&Mux::new([joined]), "atsc");
}
