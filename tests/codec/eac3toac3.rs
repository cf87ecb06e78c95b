//! `eac3toac3`, judged by the stock AC-3 decoder.

use gst::prelude::*;
use gstbroadcastaudio::meta::{BufferMeta, Eac3Metadata};

use crate::common::audio::assert_gain;
use crate::common::eac3::{Fields, Synthetic, as_substream, crc, interleave, seven_one, with_fields};
use crate::common::ffmpeg::{AMPLITUDE, Codec, Coded, DESCRIPTION_TONE, MAIN_TONES, tones};
use crate::common::run::{OUT, Output, Run, filesrc, play};
use crate::common::ts::{Mux, Stream};
use crate::common::{TempFile, sample};

const PERIOD: gst::ClockTime = gst::ClockTime::from_mseconds(32);

fn through(coded: &Coded, elements: &str) -> Output {
    let file = TempFile::with("ec3", &coded.frames.concat());
    play(&format!("{} ! {elements} ! {OUT}", filesrc(&file)))
}

fn metadata(output: &Output) -> Vec<Eac3Metadata> {
    output.buffers().iter().map(|buffer| Eac3Metadata::from_buffer(buffer).unwrap()).collect()
}

fn times(output: &Output) -> Vec<u64> {
    output.buffers().iter().map(|buffer| (buffer.pts().unwrap().nseconds() + 500) / 1000).collect()
}

#[test]
fn the_core_of_substream_0_comes_out_as_ac3_and_in_step_to_the_sample() {
    let core = tones(Codec::Eac3, &MAIN_TONES, 1.0);
    let stream = interleave(&[&seven_one(&core), &as_substream(&tones(Codec::Eac3, &[DESCRIPTION_TONE], 1.0), 1)]);
    let before = through(&core, "ac3parse ! avdec_eac3").pcm();
    let after = through(&stream, "eac3toac3 ! ac3parse ! avdec_ac3").pcm();
    assert_eq!((&after.positions, after.frames()), (&before.positions, before.frames()));
    for (before, after) in before.channels.iter().zip(&after.channels) {
        // One sample's shift of the lowest full-range tone would differ by 0.005.
        let error = (1536..46_000).map(|at| (before[at] - after[at]).abs()).fold(0.0, f32::max);
        assert!(error < 0.002, "the samples differ by {error}");
    }
}

#[test]
fn the_output_is_what_an_spdif_sink_takes() {
    for (property, frame_len) in [("", 2560), ("bitrate=448000", 1792)] {
        let output = through(&tones(Codec::Eac3, &MAIN_TONES, 1.0), &format!("eac3toac3 {property}"));
        let expected = "audio/x-ac3, framed=true, rate=48000, channels=6, alignment=frame";
        assert_eq!(output.caps(), expected.parse::<gst::Structure>().unwrap());
        assert!(output.buffers().iter().all(|buffer| buffer.size() == frame_len));
    }
}

#[test]
fn dialnorm_service_type_and_downmix_levels_follow_the_source_frame_by_frame() {
    let first = Fields {
        dialnorm: Some(24),
        bsmod: Some(2),
        lorocmixlev: Some(6),
        lorosurmixlev: Some(7),
        ..Fields::default()
    };
    let first = Fields { dmixmod: Some(1), ltrtcmixlev: Some(2), ltrtsurmixlev: Some(5), compr: Some(0xE0), ..first };
    let second = Fields { dialnorm: Some(18), ..Fields::default() };
    let source = with_fields(&tones(Codec::Eac3, &MAIN_TONES, 1.0), |time| if time < 0.5 { first } else { second });
    let output = through(&source, "eac3toac3");
    assert_eq!(output.samples.len(), source.frames.len());
    for (index, m) in metadata(&output).into_iter().enumerate() {
        let found = [m.dialnorm, m.bsmod, m.cmixlev, m.surmixlev, m.dmixmod];
        let levels = [m.ltrtcmixlev, m.ltrtsurmixlev, m.lorocmixlev, m.lorosurmixlev];
        let expected = if index < 16 { ([24, 2, 2, 2, 1], [2, 5, 6, 7]) } else { ([18, 0, 0, 0, 0], [4; 4]) };
        assert_eq!((found, levels, m.compr), (expected.0.map(Some), expected.1.map(Some), None), "frame {index}");
    }
    for frame in output.bytes().chunks(2560) {
        assert_eq!((crc(&frame[2..1600]), crc(&frame[2..])), (0, 0));
    }
}

#[test]
fn compression_is_in_the_result_once() {
    let source = Synthetic { dynrng: Some(0xE0), ..Synthetic::default() }.tones(&[400.0], 32);
    let pcm = through(&source, "eac3toac3 ! avdec_ac3").pcm();
    assert_gain(pcm.level(0, 400.0, (0.2, 0.8)) / AMPLITUDE, 0.5, 0.1, "dynrng of -6 dB");
}

#[test]
fn short_frames_are_gathered_into_frames_of_six_blocks() {
    for blocks in [1, 2, 3] {
        let source = Synthetic { acmod: 2, blocks, ..Synthetic::default() }.tones(&[400.0, 600.0], 180 / blocks);
        let output = through(&source, "eac3toac3 ! avdec_ac3");
        assert_eq!(times(&output), (0..30).map(|index| index * 32_000).collect::<Vec<_>>());
        assert_gain(output.pcm().level(1, 600.0, (0.2, 0.8)) / AMPLITUDE, 1.0, 0.1, "right");
    }
}

#[test]
fn timestamps_survive_a_hole_and_a_change_of_layout() {
    let (stereo, surround) = (tones(Codec::Eac3, &MAIN_TONES[..2], 1.0), tones(Codec::Eac3, &MAIN_TONES, 1.0));
    let stream = Stream::audio(0x100, &stereo, &[]).then(&surround, 1.024, 1).without(1.3, 1.6);
    let file = Mux::new([stream]).file();
    let run =
        |element: &str| play(&format!("{} ! tsdemux ! audio/x-eac3;audio/x-ac3 ! {element} ! {OUT}", filesrc(&file)));
    let (before, after) = (run("eac3serviceparse"), run("eac3toac3"));
    assert_eq!(times(&after), times(&before));
    let acmods = |output| metadata(output).iter().map(|meta| meta.acmod).collect::<Vec<_>>();
    assert_eq!(acmods(&after), acmods(&before));
}

#[test]
fn a_seek_restarts_the_conversion_at_its_target() {
    let file = TempFile::with("ec3", &tones(Codec::Eac3, &MAIN_TONES, 1.0).frames.concat());
    let run = Run::new(&format!("{} ! eac3toac3 ! {OUT}", filesrc(&file)));
    run.preroll();
    run.pipeline.seek_simple(gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE, PERIOD * 20).unwrap();
    assert_eq!(times(&run.finish().unwrap()), (20..32).map(|index| index * 32_000).collect::<Vec<_>>());
}

#[test]
fn the_dolby_samples_keep_their_length_and_loudness() {
    for name in ["7.1", "byte-swapped", "three-substreams"] {
        let source = filesrc(&sample!(format!("broadcast/eac3-{name}.ec3")));
        let [before, after] =
            ["eac3serviceparse", "eac3toac3"].map(|element| play(&format!("{source} ! {element} ! {OUT}")));
        let dialnorms = |output| metadata(output).iter().map(|meta| meta.dialnorm).collect::<Vec<_>>();
        assert_eq!((times(&after), dialnorms(&after)), (times(&before), dialnorms(&before)), "{name}");
        assert_eq!(after.caps().get("channels"), Ok(6));
    }
}

#[test]
fn a_stream_that_begins_after_heartbeats_is_converted() {
    crate::common::init();
    let mut harness = gst_check::Harness::new("eac3toac3");
    harness.set_src_caps_str("audio/x-eac3");
    assert!(harness.push_event(gst::event::Gap::builder(gst::ClockTime::ZERO).duration(gst::ClockTime::ZERO).build()));
    let mut buffer = gst::Buffer::from_slice(tones(Codec::Eac3, &MAIN_TONES, 1.0).frames.concat());
    buffer.make_mut().set_pts(PERIOD * 100);
    harness.push(buffer).unwrap();
    harness.push_event(gst::event::Eos::new());
    let first = harness.try_pull().unwrap();
    assert_eq!((first.pts(), harness.buffers_received()), (Some(PERIOD * 100), 32));
    assert_eq!(Eac3Metadata::from_buffer(&first).unwrap().acmod, Some(7));
}
