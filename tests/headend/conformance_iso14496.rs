//! ISO/IEC 14496-3 Amd 4: a stream for each rule that breaks it.

use crate::common::aac::{lc, unpack};
use crate::common::conformance::*;
use crate::common::hex;
use crate::common::ts::{Mux, Stream};

fn at_level(descriptor: &str, config: &str, elements: &str) -> [Stream; 1] {
    [stream(MAIN, &loas(config, &silence(elements)), descriptor)]
}

/// A program_config_element() of front elements, one back pair and an LFE, to begin `offset` bits
/// after a byte boundary. With `heights` it has a height extension, whose CRC `spoil` makes wrong.
fn program(offset: usize, front: &str, mixdown: &str, heights: Option<u8>, spoil: u8) -> String {
    let tag = |index: usize, kind| front[..index].matches(kind).count();
    let elements: String =
        front.char_indices().map(|(at, it)| format!("{}{:04b}", u8::from(it == 'C'), tag(at, it))).collect();
    let back = tag(front.len(), 'C');
    let mut bits =
        format!("0000 01 0011 {:04b} 0000 0001 01 000 0000 {mixdown} 0 0 {elements} 1{back:04b} 0000", front.len());
    bits.retain(|bit| bit != ' ');
    bits += &"0".repeat((offset + bits.len()).wrapping_neg() % 8);
    let comment = heights.map_or(vec![0], |heights| {
        let crc = [0xAC, heights].iter().fold(0xFF, |crc: u8, byte| {
            (0..8).fold(crc ^ byte, |crc, _| crc << 1 ^ if crc & 0x80 != 0 { 0x07 } else { 0 })
        });
        vec![3, 0xAC, heights, crc ^ spoil]
    });
    bits + &unpack(&comment)
}

fn with_heights(descriptor: &str, front: &str, heights: u8, spoil: u8) -> [Stream; 1] {
    at_level(descriptor, &(lc(0) + &program(0, front, "0", Some(heights), spoil)), &format!("{front}CL"))
}

/// A data_stream_element() with these bytes.
fn data(tag: u8, bytes: &str) -> String {
    format!("100 {tag:04b} 0 {:08b} {}", hex(bytes).len(), unpack(&hex(bytes)))
}

fn ancillary(channels: u8, elements: &str, bytes: &str) -> [Stream; 1] {
    [stream(MAIN, &loas(&lc(channels), &(silence(elements) + &data(0, bytes))), "")]
}

#[rustfmt::skip]
pub fn cases() -> Vec<Case> {
    let stereo = |elements: String| [stream(MAIN, &loas(&lc(2), &elements), "")];
    let in_band = format!("101 {} {}", program(3, "SC", "0", Some(0b0001_0000), 0), silence("SCCL"));
    let mode_2 = loas(&lc(2), &(silence("C") + &data(0, "BC C8 00")));
    vec![
        case("1.5.2.3 shall level-value", "is 3;", at_level("EA01 03", &lc(2), "C")),
        case("1.5.2.3 shall level-value", "is 1;", [Stream::empty(MAIN, 0x11, &hex("EA01 11"))]),
        case("1.5.2.3 shall level", "is 2; it shall be 4", at_level("EA01 02", &lc(6), "SCCL")),
        case("1.5.2.3 shall level", "is 1; it shall be 2", at_level("7C01 50", &lc(2), "C")),
        case("1.5.2.3 shall level", "is 5; it shall be 6", at_level("EA01 05", &lc(12), "SCCCL")),
        case("1.5.2.3 shall level", "is 6; it shall be 5", at_level("EA01 06", "00010 0000 0010 000", "C")),
        case("1.5.2.3 shall mixdown-elements", "present", at_level("", &(lc(0) + &program(0, "SC", "1 0001", None, 0)), "SCCL")),
        case("1.5.2.3 shall height-level", "is 4;", with_heights("EA01 04", "SC", 0b0001_0000, 0)),
        case("1.6.3.5 shall channel-configuration", "is 9;", at_level("", &lc(9), "C")),
        case("1.6.3.5 shall channel-elements", "[CPE, SCE, CPE, LFE]; they shall be [SCE, CPE, CPE, LFE]", at_level("", &lc(6), "CSCL")),
        case("4.4.1.2 should height-needless", "channelConfiguration 14", with_heights("", "SCC", 0b0000_0100, 0)),
        case("4.4.1.2 shall height-changes-layout", "channelConfiguration 6", [stream(MAIN, &loas(&lc(6), &in_band), "")]),
        case("4.5.1.3 shall height-crc", "wrong", with_heights("", "SC", 0b0001_0000, 1)),
        case("4.5.1.3 shall height-value", "is 3;", with_heights("", "SC", 0b0011_0000, 0)),
        case("4.5.1.3 shall height-order", "top before normal", with_heights("", "SC", 0b0100_0000, 0)),
        case("4.5.2.1.4 shall ancillary-tag", "is 5; it shall be 0", stereo(silence("C") + &data(5, "BC C0 00"))),
        case("4.5.2.1.4 should ancillary-position", "before", stereo(data(0, "BC C0 00") + &silence("C"))),
        case("4.5.2.14.1.1 shall ancillary-reserved", "mpeg_audio_type is 1", ancillary(2, "C", "BC 40 00")),
        case("4.5.2.14.1.1 shall ancillary-reserved", "dolby_surround_mode is 3", ancillary(2, "C", "BC F0 00")),
        case("4.5.2.14.1.1 shall ancillary-reserved", "drc_presentation_mode is 3", ancillary(2, "C", "BC CC 00")),
        case("4.5.2.14.1.1 shall ancillary-reserved", "bs_info_reserved", ancillary(2, "C", "BC C1 00")),
        case("4.5.2.14.1.1 shall ancillary-surround-mode", "is 2;", ancillary(6, "SCCL", "BC E0 10 AA")),
        case("4.5.2.14.1.1 shall ancillary-unused-value", "center_mix_level_value", ancillary(2, "C", "BC C0 10 20")),
        case("4.5.2.14.1.1 shall ancillary-unused-value", "compression_value", ancillary(2, "C", "BC C0 04 00 80")),
        case("4.5.2.14.1.1 should ancillary-drc-mode", "is 2; it should be 1",
            [ancillary(2, "C", "BC C4 00")[0].clone().then(&mode_2, 0.683, 4)]),
        case("4.5.2.14.1.1 should ancillary-downmix", "center_mix_level_value", ancillary(6, "SCCL", "BC C0 00")),
        case("4.5.2.14.1.1 should ancillary-downmix", "dmix_a_idx", ancillary(12, "SCCCL", "BC C0 10 AA")),
        case("4.5.2.14.1.2 shall ancillary-single", "ends inside", stereo(silence("C") + &data(0, "BC C0 10") + &data(0, "AA"))),
        case("4.5.2.14.1.2 shall ancillary-single", "is 2;", stereo(silence("C") + &data(0, "BC C0 00").repeat(2))),
    ]
}

#[test]
fn each_broken_rule_is_reported_with_its_clause_and_nothing_else_is() {
    assert_reported("ISO/IEC 14496-3", cases());
}

#[test]
fn higher_levels_heights_and_private_data_conform() {
    for streams in [
        at_level("EA01 07", &lc(2), "C"),
        at_level("EA01 06", &lc(14), "SCCLC"),
        with_heights("EA01 06", "SC", 0b0001_0000, 0),
        ancillary(12, "SCCCL", "BC C0 18 AA 40 48"),
        ancillary(2, "C", "12 34 56"),
    ] {
        assert_conforms(&Mux::new(streams), "auto");
    }
}
