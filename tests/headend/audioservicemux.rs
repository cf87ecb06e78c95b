//! `audioservicemux`: the descriptors and PES packets that it writes, and what it refuses.

use crate::common::authored::{AAC, Entry, Multiplex, assert_conforms, narration, tone};
use crate::common::ffmpeg::ffmpeg;
use crate::common::run::{OUT, Output, failure, filesrc, play};
use crate::common::ts::control;
use crate::common::{TempFile, has_element, hex};

const MAIN: u16 = 0x100;
const DESCRIPTION: u16 = 0x101;
const LAYER_2: &str = "audioconvert ! avenc_mp2";

/// Branches on the pads `sink_0`, `sink_1` and so on.
pub fn pipeline(properties: &str, branches: &[&str]) -> String {
    let linked = branches.iter().enumerate().map(|(index, branch)| format!(" {branch} ! mux.sink_{index}"));
    format!("audioservicemux name=mux {properties} ! {OUT} {}", linked.collect::<String>())
}

pub fn plain(channels: u32) -> String {
    format!("{} ! {AAC}", tone(channels, 0.5))
}

pub fn steered(channels: u32, properties: &str) -> String {
    format!("{} ! ascontrolgen {properties} ! {AAC}", tone(channels, 0.5))
}

/// The output, which has to come without a warning.
#[track_caller]
pub fn clean(output: Output) -> Multiplex {
    assert_eq!(output.warnings(), [""; 0]);
    Multiplex::read(&output.bytes())
}

/// The same, for a stream that also has to conform.
#[track_caller]
fn written(properties: &str, branches: &[&str]) -> Multiplex {
    let output = play(&pipeline(properties, branches));
    assert_conforms(&TempFile::with("ts", &output.bytes()));
    clean(output)
}

fn entry(stream_type: u8, pid: u16, descriptors: &str) -> Entry {
    Entry { stream_type, pid, descriptors: hex(descriptors) }
}

#[test]
fn by_default_a_stream_with_control_data_is_a_description_linked_to_the_main() {
    // SCTE 193-2 Table 1, worked out by hand. 5.1 needs level 4.
    let expected =
        [entry(0x11, MAIN, "EA05 04 C0 3000 F8"), entry(0x11, DESCRIPTION, "0A04 756E64 03 EA05 02 A2 0940 01")];
    assert_eq!(written("", &[&plain(6), &steered(1, "")]).entries(), expected);
}

#[test]
fn pad_properties_outrank_tags_which_are_their_default() {
    let tagged = |branch: String, tags: &str| format!("{branch} ! taginject tags=\"{tags}\"");
    let main = tagged(plain(2), "language-code=de,audio-service-mainid=(uint)3");
    let other = tagged(steered(1, ""), "language-code=de,title=Regie,audio-service-type=commentary");
    let expected = [
        entry(0x11, MAIN, "0A04 676572 00 EA08 02 D0 1000 FB 676572"),
        entry(0x11, DESCRIPTION, "0A04 676572 00 EA0E 02 BA 0AC0 08 676572 05 5265676965"),
    ];
    assert_eq!(written("", &[&main, &other]).entries(), expected);

    let properties = "sink_0::mainid=1 sink_1::service-type=voice-over sink_1::language=fra sink_1::service-name=VO";
    let expected = [
        entry(0x11, MAIN, "0A04 676572 00 EA08 02 D0 1000 F9 676572"),
        entry(0x11, DESCRIPTION, "0A04 667265 00 EA0B 02 BA 0BC0 02 667265 02 564F"),
    ];
    assert_eq!(written(properties, &[&main, &other]).entries(), expected);
}

#[test]
fn dvb_signalling_follows_en_300_468_annex_j_and_is_the_default_for_layer_2() {
    let languages = "sink_0::language=en sink_1::language=en";
    let expected = [
        entry(0x11, MAIN, "0A04 656E67 00 7C03 51 80 03 7F05 06 83 656E67"),
        entry(0x11, DESCRIPTION, "0A04 656E67 03 7C03 51 80 47 7F05 06 07 656E67"),
    ];
    assert_eq!(written(&format!("signalling=dvb {languages}"), &[&plain(2), &steered(1, "")]).entries(), expected);

    let branches = [format!("{} ! {LAYER_2}", tone(2, 0.5)), format!("{} ! ascontrolgen ! {LAYER_2}", tone(1, 0.5))];
    let expected = [
        entry(0x03, MAIN, "0A04 656E67 00 7F05 06 83 656E67"),
        entry(0x03, DESCRIPTION, "0A04 656E67 03 7F05 06 07 656E67"),
    ];
    assert_eq!(written(languages, &[&branches[0], &branches[1]]).entries(), expected);
}

#[test]
fn a_description_goes_with_the_main_of_its_language_and_is_listed_after_the_mains() {
    let properties = "sink_0::language=fr sink_1::language=en sink_2::language=fr";
    let expected = [
        entry(0x11, 0x101, "0A04 656E67 00 EA07 02 90 1000 656E67"),
        entry(0x11, 0x102, "0A04 667265 00 EA08 02 D0 1000 F8 667265"),
        entry(0x11, 0x100, "0A04 667265 03 EA08 02 B2 0940 01 667265"),
    ];
    assert_eq!(written(properties, &[&steered(1, ""), &plain(2), &plain(2)]).entries(), expected);
}

#[test]
fn services_of_one_type_get_the_languages_and_names_that_clause_6_8_requires() {
    let multiplex = written("", &[&plain(2), &plain(2)]);
    for (entry, name) in multiplex.entries().iter().zip(["complete-main 1", "complete-main 2"]) {
        assert_eq!(entry.descriptors, [&hex("EA17 02 98 1000 756E64 0F"), name.as_bytes()].concat());
    }
}

#[test]
fn music_and_effects_is_linked_to_its_dialogue_and_a_broadcast_mix_to_nothing() {
    let properties = "sink_0::service-type=music-and-effects sink_1::service-type=dialogue \
        sink_2::service-type=hearing-impaired";
    let multiplex = written(properties, &[&plain(2), &plain(1), &plain(2)]);
    let expected = [
        entry(0x11, 0x100, "0A04 756E64 01 EA05 02 C0 10C0 F8"),
        entry(0x11, 0x102, "0A04 756E64 02 EA04 02 80 1180"),
        entry(0x11, 0x101, "EA05 02 A2 0A40 01"),
    ];
    assert_eq!(multiplex.entries(), expected);
    let all_have = |pid, data: Option<Vec<u8>>| multiplex.on(pid).iter().all(|packet| packet.private_data == data);
    assert!(all_have(0x101, Some(control(0, 0).into())) && all_have(0x100, None) && all_have(0x102, None));
}

#[test]
fn what_the_standard_forbids_is_refused_with_the_reason() {
    let (stereo, mono, steered_mono) = (plain(2), plain(1), steered(1, ""));
    let cases = [
        ("sink_0::service-type=complete-main sink_0::mix=receiver", &steered_mono, "cannot be a receiver mix"),
        ("sink_0::service-type=music-and-effects sink_0::mix=broadcast", &mono, "has to be a receiver mix"),
        ("sink_1::service-type=dialogue sink_1::mix=broadcast", &mono, "has to be a receiver mix (SCTE 193-2 Table 5)"),
        ("sink_1::service-type=voice-over sink_1::mix=broadcast", &mono, "has to be a receiver mix"),
        ("sink_0::asvc=1", &steered_mono, "PID 0x0100 cannot have an asvc"),
        ("sink_1::mainid=1", &steered_mono, "PID 0x0101 cannot have a mainid"),
        ("sink_1::service-type=commentary sink_1::mix=broadcast sink_1::asvc=1", &mono, "cannot have an asvc"),
        ("sink_0::mainid=1", &mono, "no service is mixed with it"),
        ("sink_1::asvc=0", &steered_mono, "needs an asvc"),
        ("sink_0::mainid=0 sink_1::asvc=2", &steered_mono, "names a mainid that no main has"),
        ("sink_0::mainid=2 sink_1::mainid=2", &mono, "the same mainid"),
        ("sink_1::service-type=emergency", &mono, "Table 4"),
        ("sink_1::service-type=voice-over", &stereo, "a voice-over is mono"),
        ("sink_1::language=English", &mono, "not an ISO 639 code"),
        ("", &steered(6, ""), "has 6 channels, but its main on PID 0x0100 has 2"),
        ("", &steered(1, "pan=31"), "is stereo, which allows 30 degrees"),
        ("signalling=dvb", &steered(1, "pan=-90"), "a pan of -90 degrees"),
    ];
    for (properties, second, reason) in cases {
        let error = failure(&pipeline(properties, &[&stereo, second]));
        assert!(error.contains(reason), "{properties}: {error}");
    }
    for (channels, pan, byte) in [(2, "pan=-30", 0xEB), (6, "pan=110", 0x4E)] {
        let multiplex = written("", &[&plain(channels), &steered(1, pan)]);
        assert_eq!(multiplex.on(DESCRIPTION)[0].private_data, Some(control(40, byte).into()));
    }
}

#[test]
fn every_packet_of_every_encoder_meets_clauses_6_2_to_6_5_and_is_ducked_by_the_first_syllable() {
    let speech = narration(2.0, &[(1.0, 1.5)]);
    let cases = [
        ("", AAC, 0x11, "56E0", 1024.0),
        ("aac-format=adts", AAC, 0x0F, "FFF8", 1024.0),
        ("", "audioconvert ! voaacenc", 0x11, "56E0", 1024.0),
        ("", "audioconvert ! voaacenc ! audio/mpeg,stream-format=adts", 0x0F, "FFF8", 1024.0),
        ("aac-format=loas", "audioconvert ! voaacenc ! audio/mpeg,stream-format=adts", 0x11, "56E0", 1024.0),
        ("", LAYER_2, 0x03, "FFFD", 1152.0),
        ("", "audioconvert ! twolamemp2enc", 0x03, "FFFD", 1152.0),
    ];
    for (properties, encoder, stream_type, sync, samples) in cases {
        if !has_element(encoder) {
            continue;
        }
        let main = format!("{} ! {encoder}", tone(2, 2.0));
        let description = format!("{} ! wavparse ! ascontrolgen ! {encoder}", filesrc(&speech));
        let output = play(&pipeline(properties, &[&main, &description]));
        let file = TempFile::with("ts", &output.bytes());
        let multiplex = clean(output);
        assert_conforms(&file);
        assert!(multiplex.entries().iter().all(|entry| entry.stream_type == stream_type), "{encoder}");
        for pid in [MAIN, DESCRIPTION] {
            let packets = multiplex.on(pid);
            assert!(packets.len() as f64 >= 96_000.0 / samples - 1.0, "{encoder}");
            for (index, packet) in packets.iter().enumerate() {
                let mask = if stream_type == 0x11 { 0xE0 } else { 0xFF };
                assert_eq!([packet.payload[0], packet.payload[1] & mask], hex(sync)[..], "{encoder}");
                assert!(packet.aligned && packet.random_access && packet.stream_id >> 5 == 0b110);
                assert_eq!(packet.private_data.is_some(), pid == DESCRIPTION);
                let elapsed = packet.pts.unwrap() - packets[0].pts.unwrap();
                assert!((elapsed * 48_000.0 - index as f64 * samples).abs() < 1.0, "{encoder}: frame {index}");
                assert!((0.039..0.061).contains(&(packet.pts.unwrap() - packet.sent)));
            }
        }

        // FFmpeg checks the CRCs, and shows which frame the speech starts in after the encoder's delay.
        let input = file.to_str().unwrap();
        let pcm = ffmpeg(&["-err_detect", "crccheck", "-i", input, "-map", "0:1", "-ac", "1", "-f", "s16le", "-"]);
        let onset = pcm.chunks(2).position(|pair| i16::from_le_bytes([pair[0], pair[1]]) > 500).unwrap();
        let frame = onset / samples as usize;
        let fade = |frame: usize| multiplex.on(DESCRIPTION)[frame].private_data.as_ref().unwrap()[7];
        assert_eq!([fade(frame - 20), fade(frame - 2), fade(frame), fade(frame + 25)], [0, 40, 40, 40], "{encoder}");
    }
}

#[test]
fn pns_in_adts_and_control_data_on_a_main_are_reported() {
    let noise = "audiotestsrc wave=white-noise num-buffers=20 ! audio/x-raw,rate=48000 ! avenc_aac bitrate=32000";
    let warnings = play(&pipeline("aac-format=adts", &[noise])).warnings();
    assert!(warnings.len() == 1 && warnings[0].contains("aac-pns=false"), "{warnings:?}");

    let output = play(&pipeline("sink_0::service-type=complete-main", &[&steered(1, "")]));
    assert!(output.warnings()[0].contains("its control data is left out"));
    assert!(Multiplex::read(&output.bytes()).packets.iter().all(|packet| packet.private_data.is_none()));
}

#[test]
fn missing_control_data_is_filled_in_unless_it_is_to_be_omitted() {
    for (policy, expected) in [("auto", Some(control(0, 0).to_vec())), ("omit", None)] {
        let properties = format!("sink_1::mix=receiver sink_1::missing-control={policy}");
        let multiplex = clean(play(&pipeline(&properties, &[&plain(2), &plain(1)])));
        let packets = multiplex.on(DESCRIPTION);
        assert!(!packets.is_empty() && packets.iter().all(|packet| packet.private_data == expected));
    }
}
