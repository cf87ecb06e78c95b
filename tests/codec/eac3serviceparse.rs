//! `eac3serviceparse` in front of the stock decoder.

use gst::prelude::*;
use gstbroadcastaudio::meta::{BufferMeta, Eac3Metadata};

use crate::common::audio::{Pcm, Position, assert_gain};
use crate::common::eac3::{Fields, SURROUND_TONES, Synthetic, as_substream, crc, interleave, seven_one, with_fields};
use crate::common::ffmpeg::{
    AMPLITUDE, Codec, Coded, DESCRIPTION_TONE, MAIN_TONES, encode, ffmpeg, tone_expressions, tones,
};
use crate::common::run::{OUT, Output, Run, failure, filesrc, play};
use crate::common::{TempFile, sample};

const PERIOD: gst::ClockTime = gst::ClockTime::from_mseconds(32);
const STEADY: (f64, f64) = (0.2, 0.8);

fn main_service() -> Coded {
    tones(Codec::Eac3, &MAIN_TONES, 1.0)
}

fn description() -> Coded {
    tones(Codec::Eac3, &[DESCRIPTION_TONE], 1.0)
}

fn two_services() -> Coded {
    interleave(&[&main_service(), &as_substream(&description(), 1)])
}

fn file(coded: &Coded) -> TempFile {
    TempFile::with("ec3", &coded.frames.concat())
}

fn parse(coded: &Coded, rest: &str) -> Output {
    let stream = file(coded);
    play(&format!("{} ! eac3serviceparse {rest} ! {OUT}", filesrc(&stream)))
}

fn decode(coded: &Coded, properties: &str) -> Pcm {
    parse(coded, &format!("{properties} ! avdec_eac3")).pcm()
}

fn metadata(output: &Output) -> Vec<Eac3Metadata> {
    output.buffers().iter().map(|buffer| Eac3Metadata::from_buffer(buffer).unwrap()).collect()
}

#[track_caller]
fn assert_tones(pcm: &Pcm, expected: &[(Position, f64)]) {
    assert_eq!(pcm.channels.len(), expected.len());
    for &(position, _) in expected {
        for &(owner, hertz) in expected {
            let gain = pcm.level(pcm.at(position), hertz, STEADY) / AMPLITUDE;
            assert_gain(gain, f64::from(owner == position), 0.1, &format!("{hertz} Hz in {position:?}"));
        }
    }
}

fn front_tones() -> Vec<(Position, f64)> {
    [Position::FrontLeft, Position::FrontRight, Position::FrontCenter, Position::Lfe1]
        .into_iter()
        .zip(MAIN_TONES)
        .collect()
}

fn five_one_tones() -> Vec<(Position, f64)> {
    [front_tones(), vec![(Position::SideLeft, MAIN_TONES[4]), (Position::SideRight, MAIN_TONES[5])]].concat()
}

fn seven_one_tones() -> Vec<(Position, f64)> {
    let surrounds = [Position::SideLeft, Position::SideRight, Position::RearLeft, Position::RearRight];
    [front_tones(), surrounds.into_iter().zip(SURROUND_TONES).collect()].concat()
}

#[test]
fn each_substream_comes_out_as_it_was_encoded_and_a_period_shares_one_timestamp() {
    for (substream, original, channels) in [(0, main_service(), 6), (1, description(), 1)] {
        let output = parse(&two_services(), &format!("substream={substream}"));
        assert_eq!(output.bytes(), original.frames.concat());
        assert_eq!(output.caps().name(), "audio/x-eac3");
        assert_eq!(output.caps().get("channels"), Ok(channels));
        for (index, buffer) in output.buffers().iter().enumerate() {
            assert_eq!((buffer.pts(), buffer.duration()), (Some(PERIOD * index as u64), Some(PERIOD)));
        }
        assert_eq!(output.warnings(), [""; 0]);
    }
}

#[test]
fn substream_1_is_split_off_and_decoded() {
    let pcm = decode(&two_services(), "substream=1");
    assert_eq!(pcm.channels.len(), 1);
    assert_gain(pcm.level(0, DESCRIPTION_TONE, STEADY) / AMPLITUDE, 1.0, 0.1, "description");
}

#[test]
fn a_dependent_substream_gives_eight_channels_on_either_core_unless_it_is_dropped() {
    for (codec, core_caps) in [(Codec::Eac3, "audio/x-eac3"), (Codec::Ac3, "audio/x-ac3")] {
        let core = tones(codec, &MAIN_TONES, 1.0);
        let stream = interleave(&[&seven_one(&core), &as_substream(&description(), 1)]);
        assert_tones(&decode(&stream, ""), &seven_one_tones());
        assert_tones(&decode(&stream, "drop-dependent=true"), &five_one_tones());

        let whole = parse(&stream, "");
        assert_eq!((whole.caps().name().as_str(), whole.caps().get("channels")), ("audio/x-eac3", Ok(8)));
        assert_eq!(metadata(&whole)[0].chanmap, Some(0x1A00));
        let dropped = parse(&stream, "drop-dependent=true");
        assert_eq!((dropped.caps().name().as_str(), dropped.bytes()), (core_caps, core.frames.concat()));
    }
}

/// 5.1 and a dependent substream with a pair of tones.
fn with_pair(chanmap: u16) -> Coded {
    let core = main_service();
    let added = Synthetic { acmod: 2, chanmap: Some(chanmap), ..Synthetic::default() };
    interleave(&[&core, &added.tones(&[2400.0, 2600.0], core.frames.len())])
}

fn five_one_and(left: Position, right: Position) -> Vec<(Position, f64)> {
    [five_one_tones(), vec![(left, 2400.0), (right, 2600.0)]].concat()
}

#[test]
fn the_channel_map_places_the_added_channels_whatever_their_acmod() {
    assert_tones(&decode(&with_pair(0x0010), ""), &five_one_and(Position::TopFrontLeft, Position::TopFrontRight));

    let core = main_service();
    let added = Synthetic { acmod: 5, chanmap: Some(0x1A00), ..Synthetic::default() };
    let stream = interleave(&[&core, &added.tones(&SURROUND_TONES, core.frames.len())]);
    assert_tones(&decode(&stream, ""), &seven_one_tones());
}

#[test]
fn a_layout_that_ffmpeg_would_garble_plays_as_its_core_and_is_untouched_for_others() {
    for stream in [with_pair(0x0200), with_pair(0x0400)] {
        let output = parse(&stream, "! avdec_eac3");
        assert_tones(&output.pcm(), &five_one_tones());
        assert!(matches!(&output.warnings()[..], [warning] if warning.contains("only the core")));
        assert_eq!(parse(&stream, "").bytes(), stream.frames.concat());
    }
}

#[test]
fn the_mixer_gets_all_channels_of_such_a_layout_in_their_places() {
    for (chanmap, left, right) in [
        (0x0200, Position::RearLeft, Position::RearRight),
        (0x0400, Position::FrontLeftOfCenter, Position::FrontRightOfCenter),
    ] {
        let pcm = parse(&with_pair(chanmap), "! avdec_eac3 ! mix.main receivermix name=mix").pcm();
        assert_tones(&pcm, &five_one_and(left, right));
    }
}

#[test]
fn of_several_dependent_substreams_ffmpeg_gets_the_first_with_a_warning_and_others_get_all() {
    let core = main_service();
    let heights = Synthetic { acmod: 2, chanmap: Some(0x0010), ..Synthetic::default() };
    let second = as_substream(&heights.tones(&[3000.0, 3200.0], core.frames.len()), 1);
    let mixer = "! mix.main receivermix name=mix";
    let cases = [
        (seven_one(&core), "", seven_one_tones()),
        (with_pair(0x0200), mixer, five_one_and(Position::RearLeft, Position::RearRight)),
        (core.clone(), "", five_one_tones()),
    ];
    for (first, rest, expected) in cases {
        let stream = interleave(&[&first, &second]);
        let output = parse(&stream, &format!("! avdec_eac3 {rest}"));
        assert_tones(&output.pcm(), &expected);
        assert!(matches!(&output.warnings()[..], [warning] if warning.contains("only dependent substream 0")));
        assert_eq!(parse(&stream, "").bytes(), stream.frames.concat());
    }
}

#[test]
fn a_byte_swapped_stream_gives_the_same_output() {
    let plain = interleave(&[&seven_one(&tones(Codec::Ac3, &MAIN_TONES, 1.0)), &as_substream(&description(), 1)]);
    let mut swapped = plain.clone();
    swapped.frames.iter_mut().flat_map(|period| period.chunks_mut(2)).for_each(<[u8]>::reverse);
    for properties in ["substream=0", "substream=1"] {
        assert_eq!(parse(&swapped, properties).bytes(), parse(&plain, properties).bytes());
    }
}

#[test]
fn mixing_metadata_reaches_the_decoded_buffer_of_its_own_frame() {
    let fields = |time: f64| Fields {
        bsmod: Some(2),
        dialnorm: Some(24),
        compr: Some(0xE3),
        pgmscl: Some(45),
        extpgmscl: Some((time / 0.032).round() as u8),
        extpgmlscl: Some(1),
        extpgmcscl: Some(2),
        extpgmrscl: Some(3),
        extpgmlsscl: Some(4),
        extpgmrsscl: Some(5),
        extpgmlfescl: Some(6),
        dmixscl: Some(7),
        extpgmaux1scl: Some(8),
        extpgmaux2scl: Some(9),
        panmean: Some(220),
        ..Fields::default()
    };
    let stream = interleave(&[&main_service(), &as_substream(&with_fields(&description(), fields), 1)]);
    let output = parse(&stream, "substream=1 ! avdec_eac3");
    assert_eq!(output.pcm(), decode(&description(), ""));
    for (index, m) in metadata(&output).into_iter().enumerate() {
        let gains = [m.bsmod, m.dialnorm, m.compr, m.pgmscl, m.extpgmscl, m.panmean];
        assert_eq!(gains, [2, 24, 0xE3, 45, index as u8, 220].map(Some));
        let scales = [m.extpgmlscl, m.extpgmcscl, m.extpgmrscl, m.extpgmlsscl, m.extpgmrsscl, m.extpgmlfescl];
        assert_eq!(scales, [1, 2, 3, 4, 5, 6].map(Some));
        assert_eq!([m.dmixscl, m.extpgmaux1scl, m.extpgmaux2scl], [7, 8, 9].map(Some));
    }
}

#[test]
fn the_levels_that_ffmpeg_writes_are_read_in_both_syntaxes() {
    let options = "-dialnorm -23 -audio_service_type ef -dmix_mode loro -ltrt_cmixlev 1.0 -ltrt_surmixlev 0.841 \
                   -loro_cmixlev 0.595 -loro_surmixlev 0.5 -mixing_level 90";
    for (codec, more, two_bit_levels) in
        [(Codec::Ac3, "-center_mixlev 0.5 -surround_mixlev 0.707", [Some(2), Some(0)]), (Codec::Eac3, "", [None, None])]
    {
        let options: Vec<_> = options.split(' ').chain(more.split_whitespace()).collect();
        let output = parse(&encode(codec, &tone_expressions(&MAIN_TONES), 48_000, 0.2, &options), "");
        let m = metadata(&output)[0];
        assert_eq!([m.dialnorm, m.bsmod, m.dmixmod, m.acmod, m.lfeon], [23, 1, 2, 7, 1].map(Some));
        assert_eq!([m.ltrtcmixlev, m.ltrtsurmixlev, m.lorocmixlev, m.lorosurmixlev], [2, 3, 5, 6].map(Some));
        assert_eq!(([m.cmixlev, m.surmixlev], m.dynrng), (two_bit_levels, None));
        let loudness = output.tags()[0].generic("audio-service-loudness").unwrap();
        assert_eq!(loudness.get::<f64>(), Ok(-23.0));
    }
}

#[test]
fn dynrng_is_the_gain_that_the_decoder_applied_whatever_the_frame_length() {
    for blocks in [1, 2, 3, 6] {
        let coded = Synthetic { acmod: 2, blocks, dynrng: Some(0xE0), chanmap: None };
        let output = parse(&coded.tones(&[400.0, 600.0], 180 / blocks), "! avdec_eac3");
        assert!(metadata(&output).iter().all(|meta| meta.dynrng == Some(0xE0)));
        assert_gain(output.pcm().level(0, 400.0, STEADY) / AMPLITUDE, 0.5, 0.1, "left");
        let last = output.buffers().pop().unwrap();
        assert_eq!((last.pts().unwrap() + last.duration().unwrap()).seconds_f64().mul_add(1e3, 0.5) as u32, 960);
    }
}

#[test]
fn mono_and_dual_mono_are_announced() {
    let dual = Synthetic { acmod: 0, ..Synthetic::default() }.tones(&[400.0, 600.0], 4);
    for (coded, expected) in [(description(), (true, false)), (dual, (false, true)), (main_service(), (false, false))] {
        let output = parse(&coded, "! avdec_eac3");
        let layout = output.events.iter().find(|event| event.has_name("audio-coded-layout")).unwrap();
        let fields = layout.structure().unwrap();
        assert_eq!((fields.get("mono").unwrap(), fields.get("dual-mono").unwrap()), expected);
    }
}

#[test]
fn every_ac3_rate_is_framed() {
    for rate in [32_000, 44_100, 48_000] {
        let source = format!("sine=r={rate}:d=1");
        let bytes = ffmpeg(&["-f", "lavfi", "-i", &source, "-f", "ac3", "-"]);
        let output = parse(&Coded { codec: Codec::Ac3, rate: rate as u32, frames: vec![bytes.clone()] }, "");
        assert_eq!((output.caps().get("rate"), output.bytes()), (Ok(rate), bytes));
        assert_eq!(output.samples.len(), (rate as usize).div_ceil(1536));
    }
}

#[test]
fn a_missing_substream_is_an_error_that_lists_the_others() {
    let mut long = two_services();
    long.frames = [long.frames.as_slice(); 3].concat();
    for (coded, link) in [(two_services(), "!"), (two_services(), "! queue !"), (long, "!")] {
        let stream = file(&coded);
        let source = filesrc(&stream);
        let error = failure(&format!("{source} {link} eac3serviceparse substream=2 ! avdec_eac3 ! {OUT}"));
        assert!(error.contains("no substream 2") && error.contains("0 (6 channels), 1 (mono)"), "{error}");
    }
}

#[test]
fn input_of_another_format_is_an_error() {
    let aac = file(&tones(Codec::Adts, &[400.0], 1.0));
    let error = failure(&format!("{} ! eac3serviceparse ! {OUT}", filesrc(&aac)));
    assert!(error.contains("No valid frames"), "{error}");
}

#[test]
fn a_file_has_a_duration_and_a_seek_lands_on_the_right_frame() {
    let numbered = |time: f64| Fields { extpgmscl: Some((time / 0.032).round() as u8), ..Fields::default() };
    let stream = file(&interleave(&[&main_service(), &as_substream(&with_fields(&description(), numbered), 1)]));
    for link in ["!", "! queue !"] {
        let run = Run::new(&format!("{} {link} eac3serviceparse substream=1 ! {OUT}", filesrc(&stream)));
        run.preroll();
        assert_eq!(run.pipeline.query_duration(), Some(PERIOD * 32));
        run.pipeline.seek_simple(gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE, PERIOD * 20).unwrap();
        let output = run.finish().unwrap();
        assert!((12..=15).contains(&output.samples.len()), "{} frames", output.samples.len());
        for (buffer, meta) in output.buffers().iter().zip(metadata(&output)) {
            assert_eq!(buffer.pts(), Some(PERIOD * u64::from(meta.extpgmscl.unwrap())));
        }
    }
}

#[test]
fn every_substream_of_the_dolby_samples_decodes_with_its_channels_and_duration() {
    for (name, properties, channels, frames) in [
        ("5.1-with-description-substream", "substream=0", 6, 85),
        ("5.1-with-description-substream", "substream=1", 1, 85),
        ("byte-swapped", "substream=0", 6, 85),
        ("byte-swapped", "substream=1", 1, 85),
        ("three-substreams", "substream=0", 6, 51),
        ("three-substreams", "substream=1", 5, 51),
        ("three-substreams", "substream=2", 2, 51),
        ("7.1", "", 8, 74),
        ("7.1", "drop-dependent=true", 6, 74),
    ] {
        let source = filesrc(&sample!(format!("broadcast/eac3-{name}.ec3")));
        let output = play(&format!("{source} ! eac3serviceparse {properties} ! avdec_eac3 ! {OUT}"));
        let (pcm, last) = (output.pcm(), output.buffers().pop().unwrap());
        assert_eq!((pcm.channels.len(), pcm.frames()), (channels, frames * 1536), "{name} {properties}");
        assert_eq!(last.pts(), Some(PERIOD * (frames as u64 - 1)));
        assert_eq!(output.warnings(), [""; 0]);

        // The decoder conceals a wrong CRC without a word.
        let coded = play(&format!("{source} ! eac3serviceparse {properties} ! {OUT}")).bytes();
        assert!(Codec::Eac3.split(&coded).iter().all(|frame| crc(&frame[2..]) == 0), "{name} {properties}");
    }
}

#[test]
fn the_dolby_description_sample_has_its_one_fade() {
    let source = filesrc(&sample!("broadcast/eac3-5.1-with-description-substream.ec3"));
    let frames = metadata(&play(&format!("{source} ! eac3serviceparse substream=1 ! {OUT}")));
    assert_eq!((frames[0].bsmod, frames[0].extpgmscl, frames[0].panmean), (Some(2), Some(50), None));
    assert!(frames[1..].iter().all(|meta| meta.extpgmscl.is_none()));
}

#[test]
fn dynrng_of_other_encoders_is_the_gain_by_which_ffmpeg_compresses() {
    let mut compressed = 0;
    for (name, demuxer) in [("atsc-eac3.ts", "tsdemux !"), ("eac3-7.1.ec3", ""), ("eac3-three-substreams.ec3", "")] {
        let source = filesrc(&sample!(format!("broadcast/{name}")));
        let output = play(&format!("{source} ! {demuxer} eac3serviceparse drop-dependent=true ! {OUT}"));
        let stream = TempFile::with("eac3", &output.bytes());
        // Around sample 256 of a frame, only its first block is heard.
        let [plain, scaled] = ["0", "1"].map(|scale| {
            let input = ["-v", "error", "-drc_scale", scale, "-i", stream.to_str().unwrap()];
            let pcm = ffmpeg(&[&input[..], &["-f", "f32le", "-"]].concat());
            let power =
                |bytes: &[u8]| bytes.as_chunks().0.iter().map(|&it| f64::from(f32::from_le_bytes(it)).powi(2)).sum();
            pcm.chunks(1536 * 24).map(|frame| power(&frame[240 * 24..272 * 24])).collect::<Vec<f64>>()
        });
        for (index, meta) in metadata(&output).iter().enumerate().filter(|&(index, _)| plain[index] > 0.0) {
            let code = meta.dynrng.unwrap_or(0);
            let gain = 2f64.powi(i32::from(code as i8 >> 5)) * f64::from(32 + code % 32) / 32.0;
            assert_gain((scaled[index] / plain[index]).sqrt(), gain, 0.05, &format!("{name} frame {index}"));
            compressed += usize::from(code != 0);
        }
    }
    assert!(compressed > 50, "only {compressed} frames have a dynrng");
}

#[test]
fn reverse_playback_gives_every_frame_of_the_substream() {
    let stream = file(&two_services());
    let run = Run::new(&format!("{} ! eac3serviceparse substream=1 ! {OUT}", filesrc(&stream)));
    run.preroll();
    let (flags, set) = (gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE, gst::SeekType::Set);
    run.pipeline.seek(-1.0, flags, set, gst::ClockTime::ZERO, set, PERIOD * 32).unwrap();
    let mut buffers = run.finish().unwrap().buffers();
    buffers.sort_by_key(|buffer| buffer.pts());
    let frames: Vec<_> = buffers.iter().map(|buffer| buffer.map_readable().unwrap().to_vec()).collect();
    assert!(frames == description().frames, "{:?}", buffers.iter().map(|buffer| buffer.pts()).collect::<Vec<_>>());
}
