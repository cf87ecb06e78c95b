//! `audioservicemux` with AC-3 and E-AC-3: the descriptors that it writes, and what it refuses.

use super::audioservicemux::{self as aac, pipeline};
use super::eac3_frames::{DESCRIPTION, EAC3, MAIN, conforming, mux_coded, plain, steered, timed};
use crate::common::authored::{Entry, Multiplex, tone};
use crate::common::eac3::{Fields, Synthetic, as_substream, interleave, seven_one, with_fields};
use crate::common::ffmpeg::{Codec, DESCRIPTION_TONE, MAIN_TONES, encode, tones};
use crate::common::hex;
use crate::common::run::{failure, play};
use crate::common::ts::control;

const ENGLISH: &str = "sink_0::language=en sink_1::language=en";

fn entry(stream_type: u8, pid: u16, descriptors: &str) -> Entry {
    Entry { stream_type, pid, descriptors: hex(descriptors) }
}

fn ac3(channels: u32) -> String {
    format!("{} ! audioconvert ! avenc_ac3 bitrate=384000", tone(channels, 0.5))
}

#[track_caller]
fn written(properties: &str, branches: &[&str]) -> Vec<Entry> {
    conforming(play(&pipeline(properties, branches))).entries().to_vec()
}

#[test]
fn an_ac3_main_and_a_description_get_tables_8_1_and_8_2() {
    // Table 8.1 with its missing textlen, the reserved bits set, and this encoder's bsid of 8.
    let expected = [
        entry(0x81, MAIN, "0A04 656E67 00 0504 41432D33 810A 08 38 0F FF 1F 01 BF 656E67"),
        entry(0x87, DESCRIPTION, "0A04 656E67 03 0504 45414333 CC07 D8 90 B0 01 656E67"),
    ];
    assert_eq!(written(ENGLISH, &[&ac3(6), &steered(1, "")]), expected);
}

#[test]
fn a_main_and_a_voice_over_get_tables_8_3_and_8_4() {
    let properties = format!("{ENGLISH} sink_0::mainid=1 sink_1::service-type=voice-over");
    let expected = [
        entry(0x87, MAIN, "0A04 656E67 00 0504 45414333 CC07 E0 C4 B0 F9 656E67"),
        entry(0x87, DESCRIPTION, "0A04 656E67 00 0504 45414333 CC07 D8 B8 B0 02 656E67"),
    ];
    assert_eq!(written(&properties, &[&plain(6), &steered(1, "")]), expected);
}

#[test]
fn music_and_effects_with_three_dialogue_substreams_gets_table_8_5() {
    let effects = timed(&seven_one(&tones(Codec::Eac3, &MAIN_TONES, 0.3)), 0);
    let dialogue = timed(&encode(Codec::Eac3, "0.1*sin(2*PI*2000*t)|0|0", 48_000, 0.3, &["-ch_layout", "3.0"]), 0);
    // The substreams go by their numbers, not by their pads.
    let mut properties = String::from("sink_0::service-type=music-and-effects");
    for (pad, id, language) in [(1, 3, "es"), (2, 1, "en"), (3, 2, "fr")] {
        let pad = format!("sink_{pad}");
        properties += &format!(" {pad}::service-type=dialogue {pad}::substream={id} {pad}::language={language}");
    }
    let multiplex =
        conforming(mux_coded(&properties, &[effects, dialogue.clone(), dialogue.clone(), dialogue]).unwrap());
    // But for its misprints: the length, the full_service_flag and "fra".
    let table = "CC10 E7 8D 30 F8 A4 A4 A4 656E67 667265 737061";
    assert_eq!(multiplex.entries(), [entry(0x87, MAIN, &format!("0A04 756E64 01 0504 45414333 {table}"))]);
    for packet in &multiplex.packets {
        let places: Vec<_> = Codec::Eac3.split(&packet.payload).iter().map(|frame| frame[2] >> 3).collect();
        assert_eq!(places, [0, 0b01_000, 1, 2, 3]);
    }
}

#[test]
fn dvb_gets_the_descriptors_of_en_300_468_annexes_d_and_j() {
    let properties = format!("signalling=dvb {ENGLISH}");
    let description = entry(0x06, DESCRIPTION, "0A04 656E67 03 7A04 D8 90 10 01 7F05 06 07 656E67");
    let main = entry(0x06, MAIN, "0A04 656E67 00 7A04 E0 C2 10 00 7F05 06 83 656E67");
    assert_eq!(written(&properties, &[&plain(2), &steered(1, "")]), [main, description.clone()]);
    let main = entry(0x06, MAIN, "0A04 656E67 00 6A04 E0 44 08 00 7F05 06 83 656E67");
    assert_eq!(written(&properties, &[&ac3(6), &steered(1, "")]), [main, description]);

    let both = entry(0x06, MAIN, "0A04 656E67 00 7A05 E4 C2 10 00 90 7F05 06 83 656E67");
    assert_eq!(written(&format!("{properties} sink_1::substream=1"), &[&plain(2), &steered(1, "")]), [both]);
}

#[test]
fn what_dvb_cannot_signal_gets_a_warning() {
    for (properties, channels, expected) in [
        ("sink_0::language=en sink_1::language=cy sink_1::substream=1", 1, "loses its language"),
        ("sink_1::service-type=commentary", 2, "is not mono"),
    ] {
        let output = play(&pipeline(&format!("signalling=dvb {properties}"), &[&plain(2), &steered(channels, "")]));
        assert!(output.warnings().len() == 1 && output.warnings()[0].contains(expected), "{:?}", output.warnings());
    }
}

#[test]
fn ac3_services_have_names_and_each_main_a_mainid_of_its_own() {
    let properties = "sink_0::service-name=Café sink_1::service-name=語 sink_2::service-type=commentary";
    let expected = [
        entry(0x81, 0x100, "0504 41432D33 810B 08 38 05 FF 1F 09 436166E9 3F"),
        entry(0x81, 0x101, "0504 41432D33 8109 08 38 05 FF 3F 04 8A9E 3F"),
        entry(0x81, 0x102, "0504 41432D33 8107 08 38 A3 FF 00 01 3F"),
    ];
    assert_eq!(written(properties, &[&ac3(2), &ac3(2), &ac3(1)]), expected);
}

#[test]
fn an_ac3_narration_keeps_its_control_data_in_the_pes_header() {
    let narration = format!("{} ! ascontrolgen fade=-6 ! audioconvert ! avenc_ac3", tone(1, 0.5));
    let multiplex = conforming(play(&pipeline("", &[&ac3(2), &narration])));
    let packets = multiplex.on(DESCRIPTION);
    assert!(!packets.is_empty() && packets.iter().all(|it| it.private_data == Some(control(20, 0).into())));
}

#[test]
fn services_that_a53_part_6_forbids_are_refused_with_the_clause() {
    let (stereo, mono, narration) = (plain(2), plain(1), steered(1, ""));
    let three = |mask: &str| format!("{},channel-mask=(bitmask){mask} ! ascontrolgen ! {EAC3}", tone(3, 0.5));
    let cases = [
        ("sink_1::service-type=commentary", &stereo, &narration, "has to be a complete mix (ATSC A/53 Part 6 7.2.6)"),
        ("sink_0::service-type=complete-main sink_0::mix=receiver", &stereo, &mono, "7.2.1"),
        ("sink_0::service-type=music-and-effects sink_0::mix=broadcast", &stereo, &mono, "7.2.2"),
        ("sink_1::service-type=dialogue sink_1::mix=broadcast", &stereo, &mono, "7.2.5"),
        ("sink_1::service-type=voice-over", &stereo, &stereo, "has to be mono (ATSC A/53 Part 6 7.2.7)"),
        ("sink_1::service-type=karaoke", &stereo, &mono, "means a voice-over"),
        ("sink_1::service-type=spoken-subtitles", &stereo, &narration, "has no bsmod"),
        ("", &stereo, &steered(6, ""), "has 6 channels, but its main on PID 0x0100 has 2 (ATSC A/53 Part 6 5.4)"),
        ("", &plain(6), &three("0x103"), "a channel location that its main on PID 0x0100 lacks"),
        ("sink_1::mainid=1", &stereo, &narration, "cannot have a mainid, which only a main service has (ATSC"),
        ("sink_0::mainid=0 sink_1::asvc=2", &stereo, &narration, "no main has (ATSC A/53 Part 6 8.3.1)"),
        ("sink_1::substream=2", &stereo, &narration, "the next on PID 0x0100 is 1 (ATSC A/53 Part 6 10.3)"),
        ("sink_1::substream=1", &ac3(2), &narration, "it has no main in E-AC-3 (ATSC A/53 Part 6 5.1)"),
        ("sink_1::substream=1", &stereo, &aac::steered(1, ""), "it is not E-AC-3"),
        ("sink_1::substream=1 sink_1::service-type=commentary sink_1::mix=broadcast", &stereo, &stereo, "only for"),
    ];
    for (properties, first, second, reason) in cases {
        let error = failure(&pipeline(properties, &[first, second]));
        assert!(error.contains(reason), "{properties}: {error}");
    }
    // DVB has a commentary for the receiver to mix, and E-AC-3 a law for any pan in stereo.
    written("signalling=dvb sink_1::service-type=commentary", &[&stereo, &narration]);
    written("", &[&stereo, &steered(1, "pan=110")]);
}

#[test]
fn frames_that_a53_part_6_forbids_are_refused_with_the_clause_and_carried_for_dvb() {
    let main = tones(Codec::Eac3, &MAIN_TONES[..2], 0.3);
    let narration = tones(Codec::Eac3, &[DESCRIPTION_TONE], 0.3);
    let coded = |rate, bitrate| encode(Codec::Eac3, "0.1*sin(2*PI*2000*t)", rate, 0.3, &["-b:a", bitrate]);
    let scaled = with_fields(&narration, |_| Fields { pgmscl: Some(40), ..Fields::default() });
    let cases = [
        (coded(44_100, "96k"), "44100; it shall be 48000 Hz (ATSC A/53 Part 6 5.1)"),
        (coded(48_000, "24k"), "at least 32 kbit/s (ATSC A/53 Part 6 5.1)"),
        (Synthetic { blocks: 3, ..Synthetic::default() }.tones(&[2000.0], 8), "numblkscod is 3"),
        (Synthetic { acmod: 0, ..Synthetic::default() }.tones(&[400.0, 600.0], 8), "(ATSC A/53 Part 6 5.3)"),
        (scaled, "pgmscle is 1; it shall be 0 (ATSC A/53 Part 6 5.4)"),
    ];
    let described = "sink_1::service-type=visually-impaired sink_1::mix=receiver";
    for (second, reason) in cases {
        let streams = [timed(&main, 0), vec![(Some(0), second.frames.concat())]];
        let error = mux_coded(described, &streams).err().expect(reason);
        assert!(error.contains(reason) && error.contains("PID 0x0101"), "{error}");
        assert_eq!(mux_coded(&format!("signalling=dvb {described}"), &streams).unwrap().warnings(), [""; 0]);
    }

    let full =
        interleave(&[&main, &as_substream(&narration, 1), &as_substream(&narration, 2), &as_substream(&narration, 3)]);
    let cases = [
        (&full, narration.clone(), "fifth independent substream on PID 0x0100 (ATSC A/53 Part 6 7.2.8)"),
        (&main, coded(44_100, "96k"), "the sampling rate and the frame length of its main"),
        (&main, coded(48_000, "1024k"), "length in bytes would be 4112"),
    ];
    for (first, second, reason) in cases {
        let streams = [timed(first, 0), vec![(Some(0), second.frames.concat())]];
        let error = mux_coded("signalling=dvb sink_1::substream=1", &streams).err().expect(reason);
        assert!(error.contains(reason), "{error}");
    }
}

#[test]
fn a_lone_programme_that_breaks_a53_is_carried_with_a_warning_unless_atsc_is_asked_for() {
    let bytes = encode(Codec::Eac3, "0.1*sin(2*PI*400*t)", 44_100, 0.3, &[]).frames.concat();
    let streams = [vec![(Some(0), bytes.clone())]];
    let output = mux_coded("", &streams).unwrap();
    assert!(output.warnings().len() == 1 && output.warnings()[0].contains("A/53 Part 6 5.1"));
    assert!(Multiplex::read(&output.bytes()).bytes_on(MAIN) == bytes);
    assert!(mux_coded("signalling=scte", &streams).err().unwrap().contains("A/53 Part 6 5.1"));
}
