//! E-AC-3 with further substreams in MP4 and Matroska, through `eac3serviceparse ! receivermixdec`.

use gst::prelude::*;

use super::ducking::phrase;
use crate::common::TempFile;
use crate::common::audio::{assert_gain, from_db};
use crate::common::eac3::{Fields, SURROUND_TONES, as_substream, interleave, seven_one, with_fields};
use crate::common::ffmpeg::{Codec, Coded, DESCRIPTION_TONE, MAIN_TONES, tones};
use crate::common::mixing::*;
use crate::common::run::{OUT, Run, failure, filesrc, play};

const SECONDS: f64 = 2.0;
const COMMENTARY_TONE: f64 = 3000.0;
const FADED: f64 = 0.2512;

/// One sample for each period (ETSI TS 102 366 annex F). No muxer at hand writes a second independent substream.
pub fn mp4(coded: &Coded) -> TempFile {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>();
    let boxed = |name: &str, parts: &[Vec<u8>]| {
        let body = parts.concat();
        [words(&[8 + body.len() as u32]), name.into(), body].concat()
    };
    let plain = |name, body: &[u32]| boxed(name, &[words(body)]);
    let count = coded.frames.len() as u32;
    let sizes: Vec<_> = coded.frames.iter().map(|frame| frame.len() as u32).collect();
    let matrix = words(&[1 << 16, 0, 0, 0, 1 << 16, 0, 0, 0, 1 << 30]);
    let ftyp = boxed("ftyp", &["isom\0\0\0\0isom".into()]);

    // A stereo main and a mono description.
    let dec3 = boxed("dec3", &[vec![0x08, 0x01, 0x20, 0x04, 0x00, 0x20, 0xA2, 0x00]]);
    let entry = boxed("ec-3", &[words(&[0, 1, 0, 0, 2 << 16 | 16, 0, 48_000 << 16]), dec3]);
    let tables = [
        boxed("stsd", &[words(&[0, 1]), entry]),
        plain("stts", &[0, 1, count, 1536]),
        plain("stsc", &[0, 1, 1, count, 1]),
        boxed("stsz", &[words(&[0, 0, count]), words(&sizes)]),
        plain("stco", &[0, 1, ftyp.len() as u32 + 8]),
    ];
    let media = [
        plain("mdhd", &[0, 0, 0, 48_000, 1536 * count, 0x55C4 << 16]),
        boxed("hdlr", &[words(&[0, 0]), "soun".into(), vec![0; 13]]),
        boxed("minf", &[plain("smhd", &[0, 0]), boxed("stbl", &tables)]),
    ];
    let tkhd = boxed("tkhd", &[words(&[3, 0, 0, 1, 0, 1536 * count, 0, 0, 0, 1 << 24]), matrix.clone(), vec![0; 8]]);
    let mvhd = [words(&[0, 0, 0, 48_000, 1536 * count, 1 << 16, 1 << 24, 0, 0]), matrix, words(&[0, 0, 0, 0, 0, 0, 2])];
    let moov = boxed("moov", &[boxed("mvhd", &mvhd), boxed("trak", &[tkhd, boxed("mdia", &media)])]);
    TempFile::with("mp4", &[ftyp, boxed("mdat", &coded.frames), moov].concat())
}

pub fn matroska(coded: &Coded) -> TempFile {
    let (file, caps) = (TempFile::named("mkv"), "audio/x-eac3,rate=48000,channels=2");
    let sink = format!("filesink location=\"{}\"", file.display());
    let run = Run::new(&format!(
        "appsrc name=src format=time max-bytes=0 caps={caps} ! mux.audio_0 matroskamux name=mux ! {sink}"
    ));
    run.pipeline.set_state(gst::State::Paused).unwrap();
    let src = run.element("src").downcast::<gst_app::AppSrc>().unwrap();
    for (frame, index) in coded.frames.iter().zip(0..) {
        let mut buffer = gst::Buffer::from_slice(frame.clone());
        buffer.make_mut().set_pts(gst::ClockTime::from_mseconds(32 * index));
        buffer.make_mut().set_duration(gst::ClockTime::from_mseconds(32));
        src.push_buffer(buffer).unwrap();
    }
    src.end_of_stream().unwrap();
    run.finish().unwrap();
    file
}

/// Calls `check` with the pipeline for each container, and for the bare stream.
fn in_each_container(substreams: &[&Coded], [parser, decoder]: [&str; 2], check: impl Fn(&str)) {
    let coded = interleave(substreams);
    let bare = TempFile::with("ec3", &coded.frames.concat());
    for (file, demuxer) in [(mp4(&coded), "qtdemux !"), (matroska(&coded), "matroskademux ! queue !"), (bare, "")] {
        check(&format!("{} ! {demuxer} eac3serviceparse {parser} ! receivermixdec {decoder} ! {OUT}", filesrc(&file)));
    }
}

pub fn main() -> Coded {
    tones(Codec::Eac3, &MAIN_TONES[..2], SECONDS)
}

/// A centred service that turns the main down by 12 dB.
pub fn further(substream: u8, bsmod: u8, hertz: f64) -> Coded {
    let fields = Fields { bsmod: Some(bsmod), extpgmscl: Some(39), panmean: Some(0), ..Fields::default() };
    as_substream(&with_fields(&tones(Codec::Eac3, &[hertz], SECONDS), |_| fields), substream)
}

#[test]
fn the_description_is_found_and_mixed_by_its_metadata() {
    let (commentary, description) = (further(1, 5, COMMENTARY_TONE), further(2, 2, DESCRIPTION_TONE));
    in_each_container(&[&main(), &commentary, &description], ["", ""], |pipeline| {
        let output = play(pipeline);
        let pcm = output.pcm();
        assert_eq!((pcm.frames(), output.warnings()), (1536 * main().frames.len(), vec![]), "{pipeline}");
        assert_continuous(&output, 0.001);
        assert_left(&pcm, (0.02, 1.9), FADED, HALF_POWER);
        assert_gain(gain(&pcm, 0, COMMENTARY_TONE, (0.02, 1.9)), 0.0, 0.0, "the commentary");
    });
}

#[test]
fn the_main_is_what_a_stock_decoder_makes_of_it_alone() {
    let alone = TempFile::with("ec3", &main().frames.concat());
    let expected = play(&format!("{} ! ac3parse ! avdec_eac3 ! {OUT}", filesrc(&alone))).pcm();
    let is_undamaged = |pipeline: &str| {
        let output = play(pipeline);
        assert_continuous(&output, 0.001);
        assert!(output.pcm() == expected, "{pipeline}");
    };
    in_each_container(&[&main(), &further(1, 2, DESCRIPTION_TONE)], ["", "enabled=false"], is_undamaged);
    in_each_container(&[&main(), &further(1, 5, COMMENTARY_TONE)], ["", ""], is_undamaged);
    in_each_container(&[&main()], ["", "duck-depth=12"], is_undamaged);
}

#[test]
fn the_property_names_another_substream_to_mix() {
    let all = [&main(), &further(1, 2, COMMENTARY_TONE), &further(2, 5, DESCRIPTION_TONE)];
    in_each_container(&all, ["substream=2", ""], |pipeline| {
        assert_left(&play(pipeline).pcm(), (0.1, 1.9), FADED, HALF_POWER);
    });
    in_each_container(&all, ["substream=3", ""], |pipeline| assert!(failure(pipeline).contains("no substream 3")));
}

#[test]
fn a_description_without_mixing_metadata_is_ducked_for() {
    in_each_container(&[&main(), &as_substream(&phrase(Codec::Eac3, SECONDS), 1)], ["", "duck-depth=12"], |pipeline| {
        let pcm = play(pipeline).pcm();
        assert_left(&pcm, (0.1, 0.6), 1.0, 0.0);
        assert_left(&pcm, (0.93, 0.98), FADED, 0.0);
        assert_left(&pcm, (1.1, 1.4), FADED, HALF_POWER);
    });
}

#[test]
fn a_seek_lands_on_the_mix() {
    in_each_container(&[&main(), &further(1, 2, DESCRIPTION_TONE)], ["", ""], |pipeline| {
        let run = Run::new(pipeline);
        run.preroll();
        run.pipeline.seek_simple(gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE, gst::ClockTime::SECOND).unwrap();
        run.wait_for(gst::MessageType::AsyncDone).unwrap();
        let output = run.finish().unwrap();
        assert_eq!(output.buffers()[0].pts(), Some(gst::ClockTime::SECOND), "{pipeline}");
        assert_left(&output.pcm(), (0.04, 0.9), FADED, HALF_POWER);
    });
}

#[test]
fn damage_and_pauses_in_one_substream_cost_the_other_nothing() {
    let (mut main, mut description) = (main(), further(1, 2, DESCRIPTION_TONE));
    for frame in &mut main.frames[15..20] {
        frame[100] ^= 0xFF;
    }
    for frame in &mut description.frames[35..45] {
        frame.clear();
    }
    in_each_container(&[&main, &description], ["", "ignore-fade=true"], |pipeline| {
        let output = play(pipeline);
        let pcm = output.pcm();
        assert_eq!(pcm.frames(), 1536 * main.frames.len(), "{pipeline}");
        assert!(output.warnings().iter().any(|warning| warning.contains("CRC")));
        assert_left(&pcm, (0.49, 0.63), 0.0, HALF_POWER);
        assert_left(&pcm, (1.15, 1.4), 1.0, 0.0);
        assert_left(&pcm, (1.5, 1.9), 1.0, HALF_POWER);
    });
}

#[test]
fn a_main_of_eight_channels_keeps_them() {
    let main = seven_one(&tones(Codec::Eac3, &MAIN_TONES, SECONDS));
    in_each_container(&[&main, &further(1, 2, DESCRIPTION_TONE)], ["", ""], |pipeline| {
        let pcm = play(pipeline).pcm();
        let rear = pcm.at(gst_audio::AudioChannelPosition::RearLeft);
        assert_eq!(pcm.channels.len(), 8);
        assert_gain(gain(&pcm, rear, SURROUND_TONES[2], (0.2, 1.8)), from_db(-12.0), 0.3, "a rear channel");
    });
}
