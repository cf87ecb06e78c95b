//! `pmtaudiotags`: descriptors to tags.

use gst::prelude::*;

use crate::common::ffmpeg::{Codec, tones};
use crate::common::mixing::{MAIN_PID, MODES, entries, scte_associated, scte_main};
use crate::common::run::{OUT, Output, filesrc, play};
use crate::common::ts::{Mux, Stream, descriptor, iso_639, pid_of, section};
use crate::common::{TempFile, hex, sample};

fn stream(codec: Codec, descriptors: &[u8]) -> Stream {
    Stream::audio(MAIN_PID, &tones(codec, &[400.0], 1.0), descriptors)
}

fn tagged(bytes: &[u8], mode: &str) -> Output {
    let file = TempFile::with("ts", bytes);
    play(&format!("{} {mode} ! tsaudiotap ! tsdemux ! pmtaudiotags ! {OUT}", filesrc(&file)))
}

fn tags_of(codec: Codec, descriptors: &[u8]) -> gst::TagList {
    tagged(&Mux::new([stream(codec, descriptors)]).bytes(), "").tags().pop().unwrap()
}

fn tag<T: for<'a> glib::value::FromValue<'a>>(tags: &gst::TagList, name: &str) -> Option<T> {
    tags.generic(name).map(|value| value.get().ok().unwrap())
}

fn fields_in(tags: &gst::TagList) -> Vec<gst::Structure> {
    let caps = tag::<String>(tags, "audio-service-descriptor-fields").map(|text| text.parse::<gst::Caps>().unwrap());
    caps.iter().flat_map(|caps| caps.iter().map(ToOwned::to_owned)).collect()
}

/// Checks `name=value` pairs, separated by commas. `name=` means that the field is absent.
#[track_caller]
fn assert_fields(fields: &gst::StructureRef, expected: &str) {
    for (name, value) in expected.split(',').map(|pair| pair.trim().split_once('=').unwrap()) {
        let text =
            |value: &glib::SendValue| value.get::<String>().unwrap_or_else(|_| value.serialize().unwrap().into());
        assert_eq!(fields.value(name).map(text).unwrap_or_default(), value, "{name} in {fields}");
    }
}

#[test]
fn every_field_of_the_mpeg_aac_descriptor_is_reported() {
    let body = [&hex("16 FE 62 C0 FD 28 676572 06")[..], "Hörer".as_bytes(), &hex("02 AB CD")].concat();
    let tags = tags_of(Codec::Loas, &descriptor(0xEA, &body));
    assert_fields(
        &fields_in(&tags)[0],
        "AAC_profile=1, AAC_level=6, mixinfoexists=1, channel_config=12, AAC_service_type=5, receiver_mix_rqd=1, \
         mainid=5, asvc=40, language=ger, component_name=Hörer, AAC_extension_data_config=abcd, error=",
    );
    let strings = ["language-code", "title", "audio-service-type"].map(|name| tag::<String>(&tags, name).unwrap());
    assert_eq!(strings, ["de", "Hörer", "commentary"]);
    assert_eq!(tag(&tags, "audio-service-receiver-mix"), Some(true));
    assert_eq!([tag(&tags, "audio-service-mainid"), tag(&tags, "audio-service-asvc")], [Some(5u32), Some(40)]);
}

#[test]
fn the_mpeg_and_dvb_descriptors_are_reported() {
    let descriptors =
        "0504 41424344  0A04 6E617203  5201 2A  1C01 58  2B03 010201  7C03 588047  7F05 06 05 667261  5F04 00000028";
    let tags = tags_of(Codec::Adts, &hex(descriptors));
    let fields = fields_in(&tags);
    let expected = [
        "format_identifier=ABCD",
        "error=",
        "component_tag=42",
        "profile_and_level=88",
        "profile=1, channel_configuration=2, additional_information=1",
        "profile_and_level=88, AAC_type=71, SAOC_DE_flag=0",
        "mix_type=0, editorial_classification=1, ISO_639_language_code=fra",
        "private_data_specifier=40",
    ];
    assert_eq!(fields.len(), expected.len());
    fields.iter().zip(expected).for_each(|(fields, expected)| assert_fields(fields, expected));
    assert_fields(&entries(&fields[1], "languages")[0], "ISO_639_language_code=nar, audio_type=3");
    assert_eq!(tag::<String>(&tags, "language-code").unwrap(), "fr");
    assert_eq!(tag::<String>(&tags, "audio-service-descriptors").unwrap(), descriptors.replace(' ', "").to_lowercase());
}

#[test]
fn a_private_tag_counts_only_on_its_codec_and_without_a_private_data_specifier() {
    let commentary = scte_associated("eng", 5, 1);
    let kind = |codec, descriptors: &[u8]| tag::<String>(&tags_of(codec, descriptors), "audio-service-type").unwrap();
    assert_eq!(kind(Codec::Loas, &commentary), "commentary");
    assert_eq!(kind(Codec::Ac3, &commentary), "complete-main");
    assert_eq!(kind(Codec::Loas, &[hex("5F04 000000C0"), commentary].concat()), "complete-main");
    assert_eq!(kind(Codec::Eac3, &hex("CC07 D890B001656E67")), "visually-impaired");
    assert_eq!(kind(Codec::Loas, &hex("CC07 D890B001656E67")), "complete-main");
}

#[test]
fn an_atsc_ac3_descriptor_cut_at_any_length_gives_the_fields_that_are_there() {
    let body = hex("06 38 0F FF 5F 05 4869 BF 656E67");
    let ends = [
        ("bsid=6", 1),
        ("bit_rate_code=14", 2),
        ("full_svc=1", 3),
        ("langcod=255", 4),
        ("mainid=2", 5),
        ("text=Hi", 8),
        ("language=eng", 12),
    ];
    for len in 0..=body.len() {
        let tags = tags_of(Codec::Ac3, &descriptor(0x81, &body[..len]));
        for (field, end) in ends {
            assert_fields(&fields_in(&tags)[0], if len >= end { field } else { &field[..=field.find('=').unwrap()] });
        }
        assert_eq!(tag(&tags, "audio-service-mainid"), (len >= 5).then_some(2u32));
        assert_eq!(tag::<String>(&tags, "language-code").as_deref(), (len == 12).then_some("en"));
    }
}

#[test]
fn a_pmt_may_span_packets_and_change_only_its_descriptors_and_a_bad_crc_is_ignored() {
    let long = |language| [descriptor(0xF0, &[0; 250]), descriptor(0xF1, &[0; 200]), scte_main(language, 0)].concat();
    let version = |language| [Stream::empty(MAIN_PID, 0x11, &long(language))];
    let mux = Mux::new([stream(Codec::Loas, &long("eng"))]).programme(1, 0.3, version("ita")).programme(
        1,
        0.6,
        version("spa"),
    );
    let languages = |bytes: &[u8], mode| -> Vec<String> {
        let mut all: Vec<_> = tagged(bytes, mode).tags().iter().filter_map(|tags| tag(tags, "language-code")).collect();
        all.dedup();
        all
    };
    let mut damaged = mux.bytes();
    for packet in damaged.chunks_mut(188).filter(|packet| pid_of(packet) == Mux::PMT_PID + 1) {
        packet.windows(3).position(|code| code == b"ita").inspect(|&at| packet[at] = b'x');
    }
    for mode in MODES {
        assert_eq!(languages(&mux.bytes(), mode), ["en", "it", "es"]);
        assert_eq!(languages(&damaged, mode), ["en", "es"]);
        assert!(tagged(&damaged, mode).warnings().iter().any(|warning| warning.contains("CRC_32")));
    }
}

#[test]
fn the_bytes_outrank_the_stream_type() {
    for (codec, label, format) in
        [(Codec::Adts, 0x11, "adts"), (Codec::Loas, 0x0F, "loas"), (Codec::Adts, 0x03, "adts")]
    {
        let output =
            tagged(&Mux::new([Stream { stream_type: label, ..stream(codec, &iso_639("eng", 0)) }]).bytes(), "");
        assert_fields(&output.caps(), &format!("mpegversion=4, stream-format={format}"));
    }
}

#[test]
fn stream_info_details_come_from_the_virtual_channel_table() {
    // One channel of service_type 7 for programme 1, with a component_list_descriptor.
    let channel = [&[0, 1][..], &[0; 22], &hex("0001 0001 0DC7 0001 FC0A  BB08 01 87 47413934 01 38  FC00")].concat();
    let mux = Mux { tables: vec![(0x1FFB, section(0xC8, 1, 0, &channel))], ..Mux::new([stream(Codec::Eac3, &[])]) };
    let fields = fields_in(&tagged(&mux.bytes(), "").tags().pop().unwrap());
    assert_eq!(fields[0].name(), "stream_info_details");
    assert_fields(&fields[0], "fscod=0, sourcefscod=1, max_channels=8");
}

/// The fields of the descriptor in TSDuck's tables that begins with `head`. Most are not in a PMT
/// there, so it is moved into one.
#[track_caller]
fn from_tsduck(tables: &[u8], head: &str, codec: Codec) -> gst::Structure {
    let payloads: Vec<u8> =
        tables.chunks(188).flat_map(|packet| packet[4 + usize::from(packet[1] >> 6 & 1)..].to_vec()).collect();
    let starts = |bytes: &[u8]| format!("{:02X}{:02X} {:02X}", bytes[0], bytes[1], bytes[2]).starts_with(head);
    let at = payloads.windows(3).position(starts).expect("no such descriptor");
    fields_in(&tags_of(codec, &payloads[at..at + 2 + usize::from(payloads[at + 1])])).remove(0)
}

#[test]
fn the_atsc_descriptors_read_as_tsduck_says() {
    let tables = std::fs::read(sample!("broadcast/tsduck-atsc-tables.ts")).unwrap();
    let expected = [
        (
            "8107 41",
            "sample_rate_code=2, bsid=1, bit_rate_code=3, surround_mode=1, bsmod=2, num_channels=5, full_svc=1, asvcflags=239, text=, error=",
        ),
        (
            "811D 26",
            "sample_rate_code=1, bsid=6, bit_rate_code=16, surround_mode=0, bsmod=1, num_channels=8, full_svc=0, mainid=6, \
             priority=0, text=Text string, language=eng, language_2=foo, additional_info=0123456789",
        ),
        ("CC03 80", "mixinfoexists=0, full_service_flag=1, audio_service_type=0, number_of_channels=6, error="),
        (
            "CC1C FF",
            "mixinfoexists=1, full_service_flag=0, audio_service_type=5, number_of_channels=3, bsid=15, priority=2, mainid=4, \
             asvc=239, substream1=18, substream2=52, substream3=86, language=eng, language_2=foo, substream1_lang=s01, \
             substream2_lang=s02, substream3_lang=s03, additional_info=9876543210",
        ),
    ];
    for (head, fields) in expected {
        assert_fields(&from_tsduck(&tables, head, Codec::Eac3), fields);
    }
}

#[test]
fn the_dvb_audio_descriptors_read_as_tsduck_says() {
    let tables = std::fs::read(sample!("broadcast/tsduck-dvb-tables.ts")).unwrap();
    let read = |head| from_tsduck(&tables, head, Codec::Loas);
    let expected = [
        ("7C01 45", "profile_and_level=69, SAOC_DE_flag="),
        ("7C02 45", "profile_and_level=69, SAOC_DE_flag=0, AAC_type="),
        ("7C08 21", "profile_and_level=33, SAOC_DE_flag=1, AAC_type=64, additional_info=0123456789"),
        ("1C01 12", "profile_and_level=18"),
        ("7F02 15", "ac4_channel_mode=, ac4_dsi=, error="),
        ("7F09 15", "ac4_dialog_enhancement_enabled=0, ac4_channel_mode=1, ac4_dsi=1235653223"),
        ("7F08 15", "ac4_dsi=, additional_info=789623124546"),
        (
            "7F0F 15",
            "ac4_dialog_enhancement_enabled=1, ac4_channel_mode=2, ac4_dsi=1235653223, additional_info=789623124546",
        ),
        ("7F02 19", "num_preselections=0, error="),
        ("2B03 01", "profile=1, channel_configuration=2, additional_information=138"),
        ("6A01 0", "component_type=, error="),
        ("6A05 F", "component_type=18, bsid=52, mainid=86, asvc=120"),
        ("6A06 A", "component_type=154, bsid=, mainid=188, additional_info=987654"),
        (
            "7A0C FF",
            "component_type=18, bsid=52, mainid=86, asvc=120, mixinfoexists=1, substream1=154, substream2=188, substream3=222, \
             additional_info=14785236",
        ),
        (
            "3F09 08",
            "mpegh3daProfileLevelIndication=171, interactivityEnabled=0, referenceChannelLayout=52, reserved_bytes=0123456789",
        ),
        ("3F04 08", "mpegh3daProfileLevelIndication=1, interactivityEnabled=1, referenceChannelLayout=2"),
        ("3F05 0C", "thisIsMainStream=0, thisStreamID=113, reserved_bytes=012345"),
        ("3F09 0C", "thisIsMainStream=1, thisStreamID=15, numAuxiliaryStreams=11, mae_numGroups=3, error="),
    ];
    for (head, fields) in expected {
        assert_fields(&read(head), fields);
    }
    let preselections = entries(&read("7F13 19"), "preselections");
    assert_fields(
        &preselections[0],
        "preselection_id=1, audio_rendering_indication=2, audio_description=0, spoken_subtitles=1, dialogue_enhancement=0, \
         interactivity_enabled=1, ISO_639_language_code=",
    );
    assert_fields(
        &preselections[1],
        "preselection_id=2, audio_rendering_indication=3, audio_description=1, spoken_subtitles=0, dialogue_enhancement=1, \
         interactivity_enabled=0, ISO_639_language_code=foo, message_id=171, component_tags=0102, future_extension_bytes=2589632147",
    );
}
