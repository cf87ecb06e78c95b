//! SCTE 243-1 and DVB: a stream for each rule that breaks it.

use crate::common::conformance::*;
use crate::common::ffmpeg::{Codec, tones};
use crate::common::hex;
use crate::common::ts::{Mux, Stream, control, section};

const MPEG_H: &str = "3F04 08 0B 7FC2";
/// Preselection 1, of the main stream alone and with the stream whose component_tag is 5.
const SINGLE: &str = "7F04 19 08 08 00";
const MULTIPLE: &str = "7F06 19 08 08 02 20 05";
const EMERGENCY: &str = "ED03 0F 0F 3F";
const ENGLISH: &str = "0A04 656E6700";
const RECEIVER_MIX: &str = "0A04 656E6703 7F02 06 06";

fn main(descriptors: &[&str]) -> Stream {
    Stream::empty(MAIN, 0x2D, &hex(&format!("{MPEG_H}{}", descriptors.concat())))
}

fn auxiliary(descriptors: &[&str]) -> Stream {
    Stream::empty(ASSOCIATED, 0x2E, &hex(&descriptors.concat()))
}

fn listed(stream_type: u8, descriptors: &str) -> [Stream; 1] {
    [Stream::empty(MAIN, stream_type, &hex(descriptors))]
}

#[rustfmt::skip]
pub fn next_generation() -> Vec<Case> {
    let on_auxiliary = |what, says, extra| case(what, says, [main(&[MULTIPLE]), auxiliary(&["5201 05", extra])]).on(ASSOCIATED);
    vec![
        case("7.1.1 shall preselection-syntax", "ends inside", [main(&["7F04 19 10 08 00"])]),
        case("7.1.1 shall preselection-once", "is 2;", [main(&[SINGLE, SINGLE])]),
        on_auxiliary("7.1.1 shall preselection-place", "auxiliary", SINGLE),
        case("7.1.1 shall preselection-missing", "PID 0x0102", [main(&[]), auxiliary(&["5201 05"])]),
        case("7.1.1 shall stream-identifier", "absent", [main(&[MULTIPLE]), auxiliary(&[])]).on(ASSOCIATED),
        case("7.1.1 shall stream-identifier", "component_tag 0x05", [main(&[MULTIPLE])]),
        case("7.1.1 shall preselection-language", "present", [main(&[SINGLE, ENGLISH])]),
        on_auxiliary("7.1.1 shall preselection-language", "present", ENGLISH),
        case("7.2.2 shall emergency-once", "is 2;", [main(&[SINGLE, EMERGENCY, EMERGENCY])]),
        on_auxiliary("7.2.2 shall emergency-place", "auxiliary", EMERGENCY),
        case("7.2.2 shall emergency-syntax", "ends inside", [main(&["ED03 0F 0F BF"])]),
        case("7.2.2 shall emergency-syntax", "1 bytes follow", [main(&["ED04 0F 0F 3F 00"])]),
        case("7.2.2 shall emergency-syntax", "'000'", [main(&["ED03 0F 08 3F"])]),
        case("7.2.2 shall emergency-preselections", "num_preselections is 0", [main(&["ED02 07 3F"])]),
        case("7.2.2 shall emergency-preselections", "is 2; it shall be one of [1]", [main(&[SINGLE, "ED03 0F 17 3F"])]),
        case("7.2.2 shall emergency-milliseconds", "end_time_ms is 1000", [main(&["ED09 0F 0F 7F 00000001 FFE8"])]),
        case("7.4 shall codec-descriptor", "MPEG-H", listed(0x2D, "")),
        case("7.4 shall codec-descriptor", "absent", listed(0x06, SINGLE)),
        case("7.4 shall several-languages", "absent", [main(&["0A08 656E6700 73706100"])]),
    ]
}

#[rustfmt::skip]
pub fn dvb() -> Vec<Case> {
    let description = |coded, data| stream(ASSOCIATED, coded, RECEIVER_MIX).controlled(move |_| Some(data));
    let (main, layer_2, mono) = (stream(MAIN, &silent(2), ENGLISH), tones(Codec::Layer2, &[400.0], 0.5), silent(1));
    let mut unversioned = control(0, 0);
    unversioned[6] = 0;
    vec![
        case("6 shall dvb-descriptor-syntax", "ends inside ISO_639_language_code", listed(0x03, "7F03 06 07 65")),
        case("Annex D should dvb-component-type", "complete-main, partial", listed(0x06, "7A02 80 82")),
        case("Annex J should dvb-combination", "audio_type is 0", listed(0x03, "0A04 656E6700 7F02 06 06")),
        case("Annex E should dvb-control-syntax", "0x00", [main.clone(), description(&mono, unversioned)]).on(ASSOCIATED),
        case("Annex E should dvb-description-format", "mpeg-audio", [main, description(&layer_2, control(0, 0))]).on(ASSOCIATED),
    ]
}

#[test]
fn each_broken_rule_is_reported_with_its_clause_and_nothing_else_is() {
    assert_reported("SCTE 243-1", next_generation());
    assert_reported("ETSI", dvb());
}

#[test]
fn the_uses_that_tables_3_to_5_allow_conform() {
    let times = "ED0F 0F 0F FF 00000001 FFE7 00000002 FC00";
    assert_conforms(&Mux::new([main(&[ENGLISH, EMERGENCY])]), "scte");
    assert_conforms(&Mux::new([main(&[MULTIPLE, times]), auxiliary(&["5201 05"])]), "scte");
}

#[test]
fn a_dvb_stream_is_held_to_the_rules_of_scte_only_on_request() {
    let description = stream(ASSOCIATED, &silent(1), RECEIVER_MIX).controlled(|_| Some(control(0, 0x40)));
    let next_generation = Stream { pid: 0x103, ..main(&[SINGLE, ENGLISH]) };
    let mut mux = Mux::new([stream(MAIN, &silent(2), ENGLISH), description, next_generation]);
    mux.tables.push((0x11, section(0x42, 1, 0, &hex("0001 FF"))));
    assert_conforms(&mux, "auto");
    assert_conforms(&mux, "dvb");
    assert_eq!(broken(&report(&mux.file(), "scte")), ["aac-descriptor", "control-pan", "preselection-language"]);
}
