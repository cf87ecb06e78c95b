//! `loasadtsparse` on the configurations and the metadata of the AAC family, and its conversions.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use gst::prelude::*;
use gstbroadcastaudio::meta::{AacMetadata, BufferMeta};

use crate::common::aac::*;
use crate::common::audio::{Position, assert_gain};
use crate::common::ffmpeg::{AMPLITUDE, Codec, MAIN_TONES, encode, ffmpeg, tone_expressions, tones};
use crate::common::run::{Output, filesrc, play};
use crate::common::{TempFile, skip};

fn silence() -> Vec<u8> {
    pack(&format!("{} 111", silent_channel(0)))
}

fn summary(output: &Output) -> String {
    let caps = output.caps();
    let text = |name| caps.get::<&str>(name).unwrap_or("-");
    let (rate, channels) = (caps.get::<i32>("rate").unwrap(), caps.get::<i32>("channels").unwrap());
    format!("{rate} {channels} {} {}", text("profile"), text("level"))
}

fn codec_data(output: &Output) -> Vec<u8> {
    bytes_of(&output.caps().get("codec_data").unwrap())
}

/// LC at 48 kHz in stereo with the sync extension of SAOC-DE, whose configuration has two bytes.
const SAOC_DE: &str = "00010 0011 0010 000 11111001101 1 00000010 10101010 01010101";
const ESCAPED_RATE: &str = "00010 1111 000000001011100110001100 0010 000";
const ELD: &str = "11111 000111 0011 0010 1 000 0 0000 00";

#[test]
fn caps_give_the_output_rate_channels_profile_and_level_of_each_configuration() {
    let cases = [
        ("00010 0110 0010 000", "24000 2 lc 1"),
        ("00010 0011 0010 000", "48000 2 lc 2"),
        ("00010 0011 0110 000", "48000 6 lc 4"),
        ("00010 0000 0010 000", "96000 2 lc 5"),
        ("00010 0011 1011 000", "48000 7 lc 6"),
        ("00010 0000 1100 000", "96000 8 lc 7"),
        ("00010 0011 1101 000", "48000 24 lc -"),
        ("00001 0011 0001 000", "48000 1 main -"),
        ("00101 0110 0010 0011 00010 000", "48000 2 he-aac-v1 2"),
        ("00101 0011 0010 0011 00010 000", "48000 2 he-aac-v1 3"),
        ("00101 0110 0110 0011 00010 000", "48000 6 he-aac-v1 4"),
        ("00101 0011 0110 0000 00010 000", "96000 6 he-aac-v1 5"),
        ("00101 0110 1110 0011 00010 000", "48000 8 he-aac-v1 6"),
        ("00101 0011 0111 0000 00010 000", "96000 8 he-aac-v1 7"),
        ("11101 0110 0001 0011 00010 000", "48000 2 he-aac-v2 2"),
        ("00010 0110 0001 000 01010110111 00101 1 0011", "48000 1 he-aac-v1 2"),
        ("00010 0110 0001 000 01010110111 00101 1 0011 10101001000 1", "48000 2 he-aac-v2 2"),
        ("00010 0110 0001 000 01010110111 00101 0", "24000 1 lc 1"),
        (SAOC_DE, "48000 2 lc 2"),
        (ESCAPED_RATE, "47500 2 lc 2"),
        (ELD, "48000 2 eld -"),
    ];
    for (config, expected) in cases {
        let output = Feed::raw(config, "").push_all([silence()]).finish().unwrap();
        assert_eq!(summary(&output), expected, "{config}");
        assert_eq!(codec_data(&output), pack(config));

        let loas = Feed::raw(config, &format!("! {LOAS}")).push_all(vec![silence(); 3]).finish().unwrap();
        let back = Feed::new(&format!("! {RAW}")).push_all([loas.bytes()]).finish().unwrap();
        assert_eq!((summary(&back).as_str(), back.bytes()), (expected, silence().repeat(3)), "{config} through LOAS");
        if config == SAOC_DE {
            assert_eq!(codec_data(&back), pack(config));
        }
    }
}

#[test]
fn what_adts_cannot_express_is_refused_with_the_reason() {
    let cases = [
        (ELD, "audio object type 39"),
        (ESCAPED_RATE, "47500 Hz"),
        ("00010 0011 0010 100", "960 samples"),
        ("00101 0011 0010 0011 00010 000", "SBR that does not double the rate"),
        (SAOC_DE, "SAOC-DE"),
    ];
    for (config, reason) in cases {
        let error = Feed::raw(config, &format!("! {ADTS}")).push_all([silence()]).finish().err().unwrap();
        assert!(error.contains("ADTS cannot") && error.contains(reason), "{error}");
    }
    let error = Feed::with_caps(&format!("{RAW},mpegversion=4"), "").push_all([silence()]).finish().err().unwrap();
    assert!(error.contains("no codec_data"), "{error}");
}

#[test]
fn true_24_khz_lc_is_not_taken_for_he_aac() {
    let coded = encode(Codec::Adts, &tone_expressions(&[400.0]), 24_000, 0.5, &[]);
    let output = Feed::new("").push_all(&coded.frames).finish().unwrap();
    assert_eq!(summary(&output), "24000 1 lc 1");
    assert_eq!(index_at(output.buffers()[3].pts().unwrap()), 6);
    assert_eq!(events_named(&output, "audio-coded-layout")[0].get("mono"), Ok(true));
}

#[test]
fn loas_output_is_as_scte_193_2_asks_with_random_access_points_at_the_interval() {
    let units: Vec<_> = tones(Codec::Adts, &MAIN_TONES[..2], 1.0).frames.iter().map(|frame| unit_of(frame)).collect();
    let config = mux_config(&lc(2), 1);
    // 23 frames are the most that fit into 500 ms.
    for (property, interval) in [("", 23), ("config-interval=100", 4), ("config-interval=0", 1)] {
        let output = Feed::raw(&lc(2), &format!("{property} ! {LOAS}")).push_all(&units).finish().unwrap();
        assert_eq!(output.samples.len(), units.len());
        for (index, buffer) in output.buffers().iter().enumerate() {
            let random_access = index % interval == 0;
            assert_eq!(bytes_of(buffer), loas_frame(random_access.then_some(&config), &units[index..=index]));
            assert_eq!(buffer.flags().contains(gst::BufferFlags::DELTA_UNIT), !random_access);
        }
    }
    let output = Feed::raw(&lc(2), &format!("! {ADTS}")).push_all(&units).finish().unwrap();
    assert_eq!(output.bytes(), units.chunks(1).flat_map(|unit| adts_frame(2, unit)).collect::<Vec<_>>());
}

#[test]
fn loas_goes_into_muxers_with_its_access_units_unchanged() {
    let source = TempFile::with("loas", &tones(Codec::Loas, &MAIN_TONES, 1.0).frames.concat());
    let decode = |file: &TempFile| ffmpeg(&["-v", "error", "-i", file.to_str().unwrap(), "-f", "f32le", "-"]);
    let expected = decode(&source);
    for (muxer, extension) in [("mp4mux", "mp4"), ("matroskamux", "mka"), ("mpegtsmux", "ts")] {
        let file = TempFile::named(extension);
        play(&format!("{} ! loasadtsparse ! {muxer} ! filesink location={}", filesrc(&source), file.display()));
        assert!(decode(&file) == expected, "{muxer}");
    }
}

#[test]
fn a_program_config_element_survives_conversion_and_puts_each_tone_in_its_speaker() {
    use Position::*;
    // FFmpeg sends the element once, lists the centre after the pair, and codes the LFE as a side channel.
    let coded = encode(Codec::Adts, &tone_expressions(&MAIN_TONES), 48_000, 1.0, &["-aac_pce", "1"]);
    let loas = Feed::new(&format!("! {LOAS}")).push_all(&coded.frames).finish().unwrap().bytes();
    let adts = Feed::new(&format!("! {ADTS}")).push_all([&loas]).finish().unwrap();
    let entry_points =
        adts.buffers().into_iter().filter(|buffer| !buffer.flags().contains(gst::BufferFlags::DELTA_UNIT));
    assert_eq!(entry_points.map(|buffer| index_at(buffer.pts().unwrap())).collect::<Vec<_>>(), [0, 23, 46]);
    let joined_late = adts.buffers()[5..].iter().flat_map(bytes_of).collect();

    for stream in [coded.frames.concat(), loas, joined_late] {
        for decoder in decoders() {
            let pcm = Feed::new(&format!("! {decoder}")).push_all([&stream]).finish().unwrap().pcm();
            for (position, hertz) in
                [FrontLeft, FrontRight, FrontCenter, Lfe1, RearLeft, RearRight].into_iter().zip(MAIN_TONES)
            {
                let gain = pcm.level(pcm.at(position), hertz, (0.1, 0.4)) / AMPLITUDE;
                assert_gain(gain, 1.0, 1.0, &format!("{position:?} from {decoder}"));
            }
        }
    }
}

#[test]
fn two_single_channels_are_dual_mono() {
    let channels = format!("{} {} 111", silent_channel(0), silent_channel(1));
    let program = pack("101 0000 01 0011 0010 0000 0000 00 000 0000 000 00000 00001 0 00000000");
    let signalled = adts_frame(0, &[[program, pack(&channels)].concat()]);
    let mut implied = adts_frame(0, &[pack(&channels)]);
    implied[1] |= 0x08;
    let stereo = tones(Codec::Adts, &MAIN_TONES[..2], 1.0).frames[1].clone();
    for (frame, dual_mono) in [(signalled, true), (implied, true), (stereo, false)] {
        let loas = Feed::new(&format!("! {LOAS}")).push_all([frame.repeat(4)]).finish().unwrap().bytes();
        for decoder in decoders() {
            let output = Feed::new(&format!("! {decoder}")).push_all([&loas]).finish().unwrap();
            let layout = &events_named(&output, "audio-coded-layout")[0];
            assert_eq!((layout.get("dual-mono"), layout.get("mono")), (Ok(dual_mono), Ok(false)));
            assert_eq!(output.pcm().channels.len(), 2);
        }
    }
}

#[test]
fn the_height_extension_counts_only_with_a_right_crc() {
    // A centre and two front pairs, the second at the top.
    let crc = height_crc(&[0xAC, 0x04]);
    for (crc, mask, level) in [(crc, 0x3007, "6"), (crc ^ 1, 0xC7, "4")] {
        let program = "0000 01 0011 0011 0000 0000 00 000 0000 000 00000 10000 10001 0000000";
        let config = format!("{} {program} 00000011 10101100 00000100 {crc:08b}", lc(0));
        let caps = Feed::raw(&config, "").push_all([silence()]).finish().unwrap().caps();
        assert_eq!((caps.get("channel-mask"), caps.get("level")), (Ok(gst::Bitmask(mask)), Ok(level)));
    }
}

/// Puts a data stream element, unaligned, and a fill element after the audio of FFmpeg's unit.
fn with_metadata(unit: &[u8]) -> Vec<u8> {
    let bits = unpack(unit);
    let audio = bits.trim_end_matches('0').strip_suffix("111").unwrap();
    let ancillary = "10111100 11 10 01 1 0 000 1 1 1 1 0  1011 1100  0000000 1 10010001  0101010101010101
                     0 111 0000  001 100 00  1 000110 0 0 001100 0  1010 0000";
    let range = "1011 0 1 0100000 0 1 0001 0000 00010000 11111111 1 1011100 0 0 0000101 1 0001100";
    pack(&format!("{audio} 100 0000 0 00001101 {ancillary} 110 1000 {range} 111"))
}

fn assert_carries_the_metadata(buffer: &gst::Buffer, second_channel: u32) {
    let mut expected = AacMetadata::default();
    (expected.prog_ref_level, expected.dyn_rng, expected.drc_bands) = (Some(92), Some(-12), Some(2));
    expected.drc_excluded_channels = Some(second_channel);
    (expected.dolby_surround_mode, expected.drc_presentation_mode) = (Some(2), Some(1));
    (expected.stereo_downmix_mode, expected.compression_value) = (Some(1), Some(0x91));
    (expected.center_mix_level, expected.surround_mix_level) = (Some(3), Some(4));
    (expected.dmix_a_idx, expected.dmix_b_idx, expected.dmix_lfe_idx) = (Some(1), Some(4), Some(10));
    (expected.dmx_gain_5, expected.dmx_gain_2) = (Some(-6), Some(12));
    assert_eq!(AacMetadata::from_buffer(buffer), Some(expected));
}

#[test]
fn the_walk_reaches_the_metadata_behind_every_coding_tool() {
    // Loud noise in bursts brings short windows, TNS, escapes and the large codebooks.
    let bursts = "0.9*(random(0)-0.5)*lt(mod(t,0.11),0.03)+0.3*sin(2*PI*440*t)";
    let signal = format!("{bursts}|0.7*({bursts})");
    let cases: [(u32, &[&str]); 8] = [
        (48_000, &["-b:a", "400k"]),
        (44_100, &["-b:a", "48k", "-aac_pns", "1", "-aac_is", "1", "-aac_coder", "twoloop"]),
        (48_000, &["-profile:a", "aac_main", "-aac_pred", "1"]),
        (32_000, &["-profile:a", "aac_ltp", "-strict", "-2"]),
        (96_000, &[]),
        (64_000, &[]),
        (16_000, &["-b:a", "48k"]),
        (8000, &["-b:a", "24k"]),
    ];
    let help = String::from_utf8(ffmpeg(&["-h", "encoder=aac"])).unwrap();
    for (rate, options) in cases {
        // FFmpeg 8 no longer encodes the Main and LTP object types.
        let needed = ["-aac_pred", "aac_ltp"].into_iter().find(|option| options.contains(option));
        if let Some(option) = needed.filter(|option| !help.contains(option)) {
            skip(&format!("this FFmpeg has no {option}"));
            continue;
        }
        let frames = encode(Codec::Adts, &signal, rate, 0.5, options).frames;
        let config = format!("{:05b} {:04b} 0010 000", (frames[0][2] >> 6) + 1, frames[0][2] >> 2 & 15);
        let units = frames.iter().map(|frame| with_metadata(&unit_of(frame)));
        let output = Feed::raw(&config, "metadata=true").push_all(units).finish().unwrap();
        assert_eq!(output.samples.len(), frames.len());
        println!("{rate} {options:?}");
        output.buffers().iter().for_each(|buffer| assert_carries_the_metadata(buffer, 0b10));
    }
}

#[test]
fn the_walk_passes_pulses_and_coupling_channels() {
    // One band in codebook 1: its section, a scalefactor step of zero, two pulses, and four zero lines.
    let stream = "01100100 0 00 0 000001 0  0001 00001  0  1 01 000000 000010001 000100010  0 0  0";
    // Coupled to both channels of a pair and to a single channel: two further lists of one gain.
    let coupling = format!("010 0000 0 001 1 0000 11 0 0000 0 0 00 {stream} 1 0 0 0");
    let unit = with_metadata(&pack(&format!("000 0000 {stream} {coupling} 001 0000 0 {stream} {stream} 111")));
    let output = Feed::raw(&lc(3), "").push_all([unit]).finish().unwrap();
    assert_carries_the_metadata(&output.buffers()[0], 0b1);
}

#[test]
fn each_of_several_adts_blocks_has_its_crc_checked() {
    let crc = |bits: &str| {
        let step = |crc: u16, bit| if (crc >> 15 == 1) != (bit == '1') { crc << 1 ^ 0x8005 } else { crc << 1 };
        bits.chars().filter(|&bit| bit != ' ').fold(0xFFFF, step).to_be_bytes().to_vec()
    };
    let block = [silence(), crc(&format!("{:0<192}", &silent_channel(0).replace(' ', "")[3..]))].concat();
    // The position of the second block, and room for the header's CRC.
    let mut frame = adts_frame(1, &[[&[0, 6, 0, 0], &block[..]].concat(), block]);
    frame[1] &= !1;
    frame.splice(9..11, crc(&unpack(&frame[..9])));
    let mut frames = vec![frame; 5];
    (frames[1][8], frames[3][18]) = (7, frames[3][18] ^ 0x10);
    let output = Feed::new(&format!("! {RAW}")).push_all(frames).finish().unwrap();
    assert_eq!(timed(&output), [0, 1, 4, 5, 8, 9].map(|index| (index, silence())));
}

#[test]
fn implicit_sbr_that_starts_late_takes_two_frames_to_be_believed() {
    let with_sbr = pack(&format!("{} 110 0001 1101 0000 111", silent_channel(0)));
    let units = [false, true, false, true, true, false].map(|sbr| if sbr { with_sbr.clone() } else { silence() });
    let output = Feed::raw("00010 0110 0001 000", "").push_all(units).finish().unwrap();
    let rates = output.samples.iter().map(|sample| sample.caps().unwrap().structure(0).unwrap().get("rate").unwrap());
    assert_eq!(rates.collect::<Vec<i32>>(), [24_000, 24_000, 24_000, 24_000, 48_000, 48_000]);
}

#[test]
fn every_unit_is_walked_only_while_downstream_asks_for_it() {
    let unit = with_metadata(&unit_of(&tones(Codec::Adts, &MAIN_TONES, 1.0).frames[3]));
    let feed = Feed::raw(&lc(6), "");
    let (sink, wanted) = (feed.run.element("out").static_pad("sink").unwrap(), Arc::new(AtomicBool::new(false)));
    let answer = wanted.clone();
    sink.add_probe(gst::PadProbeType::QUERY_DOWNSTREAM, move |_, info| {
        let query = info.query_mut().unwrap();
        if !query.structure().is_some_and(|fields| fields.has_name("audio-metadata-demand")) {
            return gst::PadProbeReturn::Ok;
        }
        query.structure_mut().set("wanted", answer.load(Ordering::Relaxed));
        gst::PadProbeReturn::Handled
    });
    for demand in [false, true, false] {
        wanted.store(demand, Ordering::Relaxed);
        sink.push_event(gst::event::CustomUpstream::new(gst::Structure::new_empty("audio-metadata-demand")));
        feed.push_all(vec![&unit; 100]);
    }
    let output = feed.finish().unwrap();
    let buffers = output.buffers();
    let walked = |range: std::ops::Range<usize>| {
        buffers[range].iter().filter_map(|buffer| AacMetadata::from_buffer(buffer)).count()
    };
    assert!((1..10).contains(&walked(40..100)) && walked(100..200) == 100 && (1..10).contains(&walked(200..300)));
    // The second coded channel of 5.1 is the front left.
    assert_carries_the_metadata(&buffers[0], 0b1);
    assert_eq!(output.tags()[0].generic("audio-service-loudness").unwrap().get(), Ok(-23.0));
}
