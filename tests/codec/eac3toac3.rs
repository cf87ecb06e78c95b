//! `eac3toac3`, judged by the stock AC-3 decoder.

use gst::prelude::*;
use gstbroadcastaudio::meta::{BufferMeta, Eac3Metadata};

use super::eac3toac3_quality::{convert, decode};
use super::eac3toac3_streams::{Coupling, Tools};
use crate::common::audio::assert_gain;
use crate::common::eac3::{Fields, Synthetic, as_substream, crc, interleave, seven_one, with_fields};
use crate::common::ffmpeg::{AMPLITUDE, Codec, Coded, DESCRIPTION_TONE, MAIN_TONES, tones};
use crate::common::run::{OUT, Output, Run, failure, filesrc, play};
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
        assert!(before == after, "the samples differ");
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
fn dialnorm_compr_service_type_and_downmix_levels_follow_the_source_frame_by_frame() {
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
        let compr = (index < 16).then_some(0xE0);
        assert_eq!((found, levels, m.compr), (expected.0.map(Some), expected.1.map(Some), compr), "frame {index}");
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

const BLOCK: gst::ClockTime = gst::ClockTime::from_nseconds(256_000_000_000 / 48_000);

/// Pushes single blocks with their times, counted from 1 s, and DISCONT after each hole.
fn push_blocks(harness: &mut gst_check::Harness, source: &Coded, indices: impl IntoIterator<Item = usize>) {
    let mut next = None;
    for index in indices {
        let mut buffer = gst::Buffer::from_slice(source.frames[index].clone());
        buffer.make_mut().set_pts(gst::ClockTime::SECOND + BLOCK * index as u64);
        if next.replace(index + 1) != Some(index) {
            buffer.make_mut().set_flags(gst::BufferFlags::DISCONT);
        }
        harness.push(buffer).unwrap();
    }
}

fn harness() -> gst_check::Harness {
    crate::common::init();
    let mut harness = gst_check::Harness::new("eac3toac3");
    harness.set_src_caps_str("audio/x-eac3");
    harness
}

/// Ends the stream, and returns the block at which each frame begins, with all the bytes.
fn finish(mut harness: gst_check::Harness) -> (Vec<i64>, Vec<u8>) {
    harness.push_event(gst::event::Eos::new());
    let buffers: Vec<_> = std::iter::from_fn(|| harness.try_pull()).collect();
    let block =
        |buffer: &gst::Buffer| ((buffer.pts().unwrap().seconds_f64() - 1.0) / BLOCK.seconds_f64()).round() as i64;
    (buffers.iter().map(block).collect(), buffers.iter().flat_map(|it| it.map_readable().unwrap().to_vec()).collect())
}

/// The stretches of 256 stereo samples in which two streams decode differently. Each block sounds in two.
fn differing_blocks(one: &[u8], other: &[u8]) -> Vec<usize> {
    let [[one], [other]] = [one, other].map(|stream| decode(stream, [&[]]));
    assert_eq!(one.len(), other.len());
    let pairs = one.chunks(512).zip(other.chunks(512)).enumerate();
    pairs.filter(|(_, (one, other))| one != other).map(|(index, _)| index).collect()
}

#[test]
fn a_damaged_frame_is_reported_and_costs_no_other() {
    let mut source = Tools { spx: Some(8), aht: Some(3), ..Tools::default() }.frames(8);
    let whole = through(&source, "eac3toac3");
    let only_warning = |output: &Output| <[String; 1]>::try_from(output.warnings()).unwrap().concat();

    source.frames[3][30..60].fill(0xFF);
    let output = through(&source, "eac3toac3");
    assert!(only_warning(&output).contains("CRC"));
    assert_eq!(times(&output), [&times(&whole)[..3], &times(&whole)[4..]].concat());
    assert!(output.bytes() == [&whole.bytes()[..3 * 2560], &whole.bytes()[4 * 2560..]].concat());

    // With a right CRC it gets as far as the block reader.
    let (frame, crc2) = source.frames[3].split_last_chunk_mut().unwrap();
    *crc2 = crc(&frame[2..]).to_be_bytes();
    let output = through(&source, "eac3toac3");
    assert!(only_warning(&output).contains("cannot be converted"));
    assert_eq!(times(&output), times(&whole));
    assert_eq!(differing_blocks(&whole.bytes(), &output.bytes()), (18..25).collect::<Vec<_>>());
    let [samples] = decode(&output.bytes(), [&[]]);
    assert!(samples[19 * 512..24 * 512].iter().all(|&sample| sample == 0.0));
}

#[test]
fn a_frame_that_is_repeated_gets_new_noise() {
    let mut source = Tools { spx: Some(0), ..Tools::default() }.frames(1);
    source.frames = vec![source.frames.concat(); 4];
    let bytes = through(&source, "eac3toac3").bytes();
    assert_eq!(bytes.chunks(2560).collect::<std::collections::HashSet<_>>().len(), 4);
}

#[test]
fn a_short_frame_with_a_wrong_crc_costs_only_its_own_blocks() {
    let whole = Tools { blocks: 2, ..Tools::default() }.frames(12);
    let mut damaged = whole.clone();
    damaged.frames[4][100] ^= 1;
    assert_eq!(differing_blocks(&whole.frames.concat(), &through(&damaged, "eac3toac3").bytes()), [8, 9, 10]);
}

#[test]
fn lost_short_frames_cost_only_their_own_blocks() {
    let source = Tools { blocks: 1, ..Tools::default() }.frames(36);
    let mut harness = harness();
    // A hole inside a set, and one from the end of a set into the next.
    push_blocks(&mut harness, &source, (0..36).filter(|index| ![8, 22, 23, 24, 25].contains(index)));
    let (starts, bytes) = finish(harness);
    assert_eq!(starts, [0, 6, 12, 18, 24, 30]);
    assert_eq!(differing_blocks(&source.frames.concat(), &bytes), [8, 9, 22, 23, 24, 25, 26]);
}

#[test]
fn a_stream_joined_inside_a_set_is_aligned_to_convsync_if_there_is_time_before_it() {
    let source = Tools { blocks: 1, sync_after: 2, ..Tools::default() }.frames(14);
    let mut harness = harness();
    push_blocks(&mut harness, &source, 0..14);
    assert_eq!(finish(harness).0, [-4, 2, 8]);
    // A file begins at zero, and its sound must not shift.
    assert_eq!(times(&through(&source, "eac3toac3")), [0, 32_000, 64_000]);
}

#[test]
fn a_gap_completes_the_frame_that_was_begun_and_goes_on_after_it() {
    let mut harness = harness();
    push_blocks(&mut harness, &Tools { blocks: 1, ..Tools::default() }.frames(8), 0..8);
    let start = gst::ClockTime::SECOND + BLOCK * 8;
    assert!(harness.push_event(gst::event::Gap::builder(start).duration(gst::ClockTime::SECOND).build()));
    assert_eq!(harness.buffers_received(), 2);
    let gaps = std::iter::from_fn(|| harness.try_pull_event()).filter_map(|event| match event.view() {
        gst::EventView::Gap(gap) => Some((gap.get().0.mseconds(), (gap.get().0 + gap.get().1?).mseconds())),
        _ => None,
    });
    assert_eq!(gaps.collect::<Vec<_>>(), [(1063, 2042)]);
}

#[test]
fn a_frame_comes_out_with_its_last_block_and_the_latency_says_so() {
    for blocks in [1, 3, 6] {
        let (source, mut harness) = (Tools { blocks, ..Tools::default() }.frames(24 / blocks), harness());
        for (index, frame) in source.frames.into_iter().enumerate() {
            let mut buffer = gst::Buffer::from_slice(frame);
            buffer.make_mut().set_pts(BLOCK * (index * blocks) as u64);
            harness.push(buffer).unwrap();
            // Only the second frame shows that the first has no further substreams.
            let sent = (index + 1) * blocks;
            assert!(
                sent < 12 || harness.buffers_received() as usize == sent / 6,
                "{sent} blocks in frames of {blocks}"
            );
        }
        assert_eq!(
            harness.query_latency().unwrap().useconds(),
            (BLOCK * (6 - blocks as u64) + gst::ClockTime::from_nseconds(9)).useconds()
        );
    }
}

#[test]
fn dual_mono_stays_dual_mono_with_both_loudnesses() {
    let source = Tools { acmod: 0, aht: Some(0), ..Tools::default() }.frames(3);
    let fields = |element| {
        let all = metadata(&through(&source, element));
        all.iter().map(|meta| [meta.acmod, meta.dialnorm, meta.dialnorm2, meta.compr, meta.compr2]).collect::<Vec<_>>()
    };
    assert_eq!(fields("eac3toac3"), fields("eac3serviceparse"));
    assert_eq!(fields("eac3toac3")[0][..3], [0, 20, 27].map(Some));
}

#[test]
fn at_44_1_khz_the_frames_add_up_to_the_bit_rate() {
    let source = crate::common::ffmpeg::encode(Codec::Eac3, "0.1*sin(3000*t)", 44_100, 2.0, &[]);
    let exact = source.frames.len() as f64 * 1536.0 / 44_100.0 * 448_000.0 / 8.0;
    let len = convert(&source.frames.concat(), "bitrate=450000").len();
    assert!((len as f64 - exact).abs() < 2.0, "{len} bytes, not {exact}");
}

#[test]
fn what_cannot_be_converted_is_named_and_is_fatal_only_if_there_is_nothing_else() {
    let enhanced = Tools { coupling: Coupling::Enhanced, ..Tools::default() };
    for (tools, cause) in
        [(enhanced, "enhanced coupling"), (Tools { half_rate: true, ..Tools::default() }, "rate 24000")]
    {
        for frames in [3, 70] {
            let file = TempFile::with("ec3", &tools.frames(frames).frames.concat());
            let error = failure(&format!("{} ! eac3toac3 ! {OUT}", filesrc(&file)));
            assert!(error.contains(cause), "{error}");
        }
    }
    let mut mixed = Tools::default().frames(6);
    mixed.frames[2] = enhanced.frames(1).frames.remove(0);
    let output = through(&mixed, "eac3toac3");
    assert_eq!(output.samples.len(), 6);
    assert!(output.warnings()[0].contains("enhanced coupling"));

    let mut late = enhanced.frames(70);
    late.frames.extend(Tools::default().frames(4).frames);
    assert_eq!(through(&late, "eac3toac3").samples.len(), 74);
}

#[test]
fn the_tags_describe_the_output_and_no_decoder_is_inside() {
    let file = TempFile::with("ec3", &tones(Codec::Eac3, &MAIN_TONES, 1.0).frames.concat());
    let run = Run::new(&format!("{} ! eac3toac3 name=convert ! {OUT}", filesrc(&file)));
    let tags = run.finish().unwrap().tags().pop().unwrap();
    assert_eq!(tags.get::<gst::tags::AudioCodec>().unwrap().get(), "AC-3 (ATSC A/52)");
    assert_eq!(tags.get::<gst::tags::Bitrate>().unwrap().get(), 640_000);
    let children = run.element("convert").downcast::<gst::Bin>().unwrap().children();
    assert!(children.iter().all(|child| child.type_().name().starts_with("GstEac3")));
}
