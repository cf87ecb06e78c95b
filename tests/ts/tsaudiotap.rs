//! `tsaudiotap` and `ascontrolextract`.

use gstbroadcastaudio::meta::{AsControl, BufferMeta};

use crate::common::ffmpeg::{Codec, DESCRIPTION_TONE, ffmpeg, tones};
use crate::common::mixing::{DESCRIPTION_PID, MODES, description};
use crate::common::run::{OUT, Output, failure, filesrc, play};
use crate::common::ts::{Mux, Stream, control, control_with_gains, pid_of};
use crate::common::{Random, TempFile, sample};

fn extract(bytes: &[u8], mode: &str) -> Output {
    let file = TempFile::with("ts", bytes);
    play(&format!("{} {mode} ! tsaudiotap ! tsdemux ! ascontrolextract ! {OUT}", filesrc(&file)))
}

fn payloads(stream: &Stream) -> Vec<u8> {
    stream.packets.iter().flat_map(|pes| pes.payload.clone()).collect()
}

/// The fade and pan on each buffer.
fn controls(output: &Output) -> Vec<Option<(u8, u8)>> {
    output.buffers().iter().map(|buffer| AsControl::from_buffer(buffer).map(|it| (it.fade.0, it.pan.0))).collect()
}

/// A description whose PES packet `n` has fade `n` and pan `255 - n`.
fn counting(mut stream: Stream) -> (Stream, Vec<Option<(u8, u8)>>) {
    stream.packets.iter_mut().zip(0..).for_each(|(pes, n)| pes.private_data = Some(control(n, !n)));
    let expected = (0..stream.packets.len() as u8).map(|n| Some((n, !n))).collect();
    (stream, expected)
}

#[test]
fn the_stream_comes_out_byte_for_byte_with_each_packets_control_data_in_push_and_pull_mode() {
    for codec in [Codec::Loas, Codec::Adts, Codec::Layer2, Codec::Eac3] {
        let (stream, expected) = counting(Stream::audio(DESCRIPTION_PID, &tones(codec, &[DESCRIPTION_TONE], 2.0), &[]));
        let bytes = Mux::new([stream.clone()]).bytes();
        for mode in MODES {
            let output = extract(&bytes, mode);
            assert!(output.bytes() == payloads(&stream), "{codec:?} {mode}");
            assert_eq!(controls(&output), expected, "{codec:?} {mode}");
        }
    }
}

#[test]
fn ffmpeg_finds_the_same_elementary_stream_in_the_test_writers_multiplex() {
    let coded = tones(Codec::Adts, &[DESCRIPTION_TONE], 2.0);
    let file = Mux::new([counting(Stream::unaligned(DESCRIPTION_PID, &coded, &[], 700)).0]).file();
    let theirs = ffmpeg(&["-i", file.to_str().unwrap(), "-c", "copy", "-f", "adts", "-"]);
    assert!(theirs == extract(&std::fs::read(&*file).unwrap(), "").bytes());
    assert!(theirs == coded.frames.concat());
}

#[test]
fn the_meta_has_the_coded_bytes_as_uint_and_gains_only_in_version_2() {
    let mut stream = description(2.0, 0);
    let mut off_air = control(7, 8);
    off_air[6] = 0;
    // 0xFF 0xF1 would pass for an ADTS sync word if it were handed over as it is.
    let sent =
        [Some(control_with_gains(0xFF, 0xF1, [0x80, 0x7F, 0xFF])), Some(off_air), Some(*b"some other data."), None];
    stream.packets.iter_mut().zip(sent).for_each(|(pes, data)| pes.private_data = data);
    let output = extract(&Mux::new([stream.clone()]).bytes(), "");
    let fields = |buffer: &gst::Buffer| {
        gst::meta::CustomMeta::from_buffer(buffer, "GstASControlMeta").ok().map(|meta| meta.structure().to_string())
    };
    let found: Vec<_> = output.buffers()[..4].iter().map(fields).collect();
    let version_2 = "GstASControlMeta, version=(uint)50, fade=(uint)255, pan=(uint)241, gain-center=(uint)128, \
                     gain-front=(uint)127, gain-surround=(uint)255;";
    let version_0 = "GstASControlMeta, version=(uint)0, fade=(uint)7, pan=(uint)8;";
    assert_eq!(found, [Some(version_2.to_owned()), Some(version_0.to_owned()), None, None]);
    assert!(output.bytes() == payloads(&stream));
}

#[test]
fn a_pes_header_may_be_split_over_two_packets_anywhere() {
    let coded = tones(Codec::Loas, &[DESCRIPTION_TONE], 2.0);
    let (mut stream, expected) = counting(Stream::empty(DESCRIPTION_PID, 0x11, &[]).then(&coded, 0.0, 2));
    // tsdemux needs the six bytes up to PES_packet_length in the first packet.
    stream.packets.iter_mut().zip(6..).for_each(|(pes, holds)| pes.first_packet_holds = holds);
    for mode in MODES {
        let output = extract(&Mux::new([stream.clone()]).bytes(), mode);
        assert!(output.bytes() == payloads(&stream));
        assert_eq!(controls(&output), expected);
    }
}

#[test]
fn packets_of_192_and_204_bytes_a_start_in_mid_packet_and_repeated_packets_change_nothing() {
    let (stream, expected) = counting(description(2.0, 0));
    let packets: Vec<_> = Mux::new([stream.clone()]).packets().into_iter().map(|(_, packet)| packet).collect();
    let padded = |before: usize, after: usize| {
        packets.iter().flat_map(move |it| [&vec![0; before], &it[..], &vec![0; after]].concat())
    };
    let repeats = |(index, packet): (usize, &[u8; 188])| {
        packet.repeat(1 + usize::from(pid_of(packet) == DESCRIPTION_PID && index % 3 == 0))
    };
    let variants: [Vec<u8>; 4] = [
        padded(4, 0).collect(),
        padded(0, 16).collect(),
        packets[5][77..].iter().copied().chain(padded(0, 0)).collect(),
        packets.iter().enumerate().flat_map(repeats).collect(),
    ];
    for (index, bytes) in variants.iter().enumerate() {
        for mode in MODES {
            let output = extract(bytes, mode);
            assert!(output.bytes() == payloads(&stream), "variant {index} {mode}");
            assert_eq!(controls(&output), expected, "variant {index} {mode}");
        }
    }
}

#[test]
fn the_size_of_the_input_buffers_makes_no_difference() {
    let (stream, expected) = counting(description(2.0, 0));
    let bytes = Mux::new([stream.clone()]).bytes();
    let mut random = Random(2);
    for size in [1, 187, 189, 1316].into_iter().chain((0..6).map(|_| 2 + random.below(5000))) {
        let output = extract(&bytes, &format!("blocksize={size} ! queue"));
        assert!(output.bytes() == payloads(&stream), "buffers of {size}");
        assert_eq!(controls(&output), expected, "buffers of {size}");
    }
}

#[test]
fn input_without_a_programme_gives_an_error_that_names_the_cause() {
    let good = Mux::new([description(2.0, 0)]).packets();
    let without =
        |pid: u16| good.iter().filter(|(_, packet)| pid_of(packet) != pid).flat_map(|(_, packet)| *packet).collect();
    let cases: [(Vec<u8>, _, _); 5] = [
        (Random(1).bytes(100_000), "", "not an MPEG transport stream"),
        (Vec::new(), "", "not an MPEG transport stream"),
        (without(0), "", "before a PAT"),
        (without(Mux::PMT_PID + 1), "", "before the programme's PMT"),
        (without(0x1FFF), "program-number=9", "no programme 9. It has 1."),
    ];
    for (bytes, properties, cause) in cases {
        let file = TempFile::with("ts", &bytes);
        for mode in MODES {
            let error = failure(&format!("{} {mode} ! receivermixbin {properties} ! {OUT}", filesrc(&file)));
            assert!(error.contains(cause), "{cause} {mode}: {error}");
        }
    }
}

#[test]
fn the_off_air_control_data_is_recognised() {
    let capture = std::fs::read(sample!("broadcast/control-data-off-air-one-pes.ts")).unwrap();
    // The capture has no tables, so they are put in front.
    let tables = Mux { pcr_pid: None, ..Mux::new([Stream::empty(0xFCB, 0x11, &[])]) }.bytes();
    let output = extract(&[tables, capture.clone()].concat(), "");
    assert!(output.bytes() == capture[39..188]);
    let found = AsControl::from_buffer(&output.buffers()[0]).unwrap();
    assert_eq!((found.version, found.fade.0, found.pan.0, found.gains), (0, 0, 0, None));
}
