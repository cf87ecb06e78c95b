//! What `loasadtsparse` and `eac3serviceparse` do alike: ID3 tags, and clipping after a seek.

use std::sync::Arc;

use gst::prelude::*;
use gst_check::Harness;

use crate::common::aac::bytes_of;
use crate::common::ffmpeg::{Codec, MAIN_TONES, tones};
use crate::common::run::{OUT, Output, PATIENCE, Run, failure, filesrc, play};
use crate::common::{TempFile, init};

const CODECS: [Codec; 4] = [Codec::Adts, Codec::Loas, Codec::Ac3, Codec::Eac3];
/// From a file the parser pulls, and through a queue it is pushed to.
const LINKS: [&str; 2] = ["!", "! queue !"];

fn parser(codec: Codec) -> &'static str {
    if matches!(codec, Codec::Adts | Codec::Loas) { "loasadtsparse" } else { "eac3serviceparse" }
}

fn harness(codec: Codec) -> Harness {
    init();
    let mut harness = Harness::new(parser(codec));
    harness.set_src_caps_str(if parser(codec) == "loasadtsparse" { "audio/mpeg,mpegversion=4" } else { "audio/x-ac3" });
    harness
}

fn frames(codec: Codec) -> Vec<Vec<u8>> {
    tones(codec, &MAIN_TONES[..2], 1.0).frames
}

fn seconds(codec: Codec, frames: usize) -> f64 {
    (frames as u64 * codec.samples_per_frame()) as f64 / 48_000.0
}

fn tag_header(version: u8, flags: u8, size: usize) -> Vec<u8> {
    [&b"ID3"[..], &[version, 0, flags], &[21, 14, 7, 0].map(|shift| (size >> shift & 0x7F) as u8)].concat()
}

/// A tag that is full of good frames, which a search for sync words would play.
fn tag(codec: Codec, version: u8, size: usize) -> Vec<u8> {
    let body = frames(codec).concat().into_iter().cycle().take(size).collect();
    if version < 4 {
        return [tag_header(version, 0, size), body].concat();
    }
    let header = tag_header(version, 0x10, size);
    [&header, &body, &b"3DI"[..], &header[3..]].concat()
}

/// The time, the DISCONT flag and the bytes of each buffer.
fn summary(buffers: impl IntoIterator<Item = gst::Buffer>) -> Vec<(Option<gst::ClockTime>, bool, Vec<u8>)> {
    let entry =
        |buffer: gst::Buffer| (buffer.pts(), buffer.flags().contains(gst::BufferFlags::DISCONT), bytes_of(&buffer));
    buffers.into_iter().map(entry).collect()
}

fn parse(codec: Codec, bytes: &[u8], link: &str) -> Output {
    let file = TempFile::with("es", bytes);
    play(&format!("{} {link} {} ! {OUT}", filesrc(&file), parser(codec)))
}

#[test]
fn id3_tags_before_between_and_after_the_frames_change_nothing() {
    for codec in CODECS {
        let frames = frames(codec);
        let (first, second) = (frames[..10].concat(), frames[10..].concat());
        let expected = summary(parse(codec, &frames.concat(), "!").buffers());
        assert_eq!(expected.len(), frames.len());
        let streams = [
            [tag(codec, 3, 3_000_000), frames.concat()].concat(),
            [tag(codec, 2, 0), tag(codec, 4, 5000), first, tag(codec, 4, 70_000), second, tag(codec, 3, 900)].concat(),
        ];
        for stream in streams {
            for link in LINKS {
                let output = parse(codec, &stream, link);
                assert!(summary(output.buffers()) == expected, "{codec:?} {link}: {} frames", output.samples.len());
                assert_eq!(output.warnings(), [""; 0]);
            }
        }
    }
}

#[test]
fn an_id3_tag_may_come_byte_by_byte_and_leaves_its_timestamp_to_the_first_frame() {
    for codec in CODECS {
        let frames = frames(codec);
        let stream = [tag(codec, 4, 2000), frames[..3].concat(), tag(codec, 3, 2000), frames[3..6].concat()].concat();
        let mut harness = harness(codec);
        for (index, &byte) in stream.iter().enumerate() {
            let mut buffer = gst::Buffer::from_slice([byte]);
            buffer.make_mut().set_pts((index == 0).then_some(gst::ClockTime::SECOND));
            harness.push(buffer).unwrap();
        }
        harness.push_event(gst::event::Eos::new());
        let found = summary(std::iter::from_fn(|| harness.try_pull()));
        assert_eq!(found.len(), 6, "{codec:?}");
        for (index, (pts, discont, _)) in found.into_iter().enumerate() {
            assert!((pts.unwrap().seconds_f64() - 1.0 - seconds(codec, index)).abs() < 1e-6, "{codec:?}: {pts:?}");
            assert!(index == 0 || !discont, "{codec:?}: frame {index}");
        }
    }
}

#[test]
fn the_largest_id3_tag_is_not_held_in_memory() {
    const CHUNK: usize = 1 << 22;
    const LARGEST: usize = (1 << 28) - 1;
    for codec in [Codec::Adts, Codec::Ac3] {
        let mut harness = harness(codec);
        harness.push(gst::Buffer::from_slice(tag_header(3, 0, LARGEST))).unwrap();
        let chunk: Arc<[u8]> = vec![0xFF; CHUNK].into();
        for _ in 0..LARGEST / CHUNK {
            harness.push(gst::Buffer::from_slice(chunk.clone())).unwrap();
            assert_eq!(Arc::strong_count(&chunk), 1, "{codec:?}");
        }
        let audio = frames(codec).concat();
        harness.push(gst::Buffer::from_slice([&chunk[..LARGEST % CHUNK], &audio].concat())).unwrap();
        harness.push_event(gst::event::Eos::new());
        assert!(std::iter::from_fn(|| harness.try_pull()).flat_map(|buffer| bytes_of(&buffer)).eq(audio), "{codec:?}");
    }
}

#[test]
fn a_discontinuity_ends_an_id3_tag() {
    for codec in [Codec::Adts, Codec::Ac3] {
        let mut harness = harness(codec);
        harness.push(gst::Buffer::from_slice(tag(codec, 3, 100_000)[..500].to_vec())).unwrap();
        let mut audio = gst::Buffer::from_slice(frames(codec).concat());
        audio.make_mut().set_flags(gst::BufferFlags::DISCONT);
        harness.push(audio).unwrap();
        harness.push_event(gst::event::Eos::new());
        assert_eq!(harness.buffers_in_queue() as usize, frames(codec).len(), "{codec:?}");
    }
}

#[test]
fn an_end_inside_an_id3_tag_is_an_error_before_any_audio_and_a_warning_after() {
    for codec in [Codec::Adts, Codec::Ac3] {
        let cut = &tag(codec, 3, 100_000)[..90_010];
        let file = TempFile::with("es", cut);
        for link in LINKS {
            let error = failure(&format!("{} {link} {} ! {OUT}", filesrc(&file), parser(codec)));
            assert!(error.contains("ends inside an ID3 tag, 10000 bytes short"), "{error}");
            let output = parse(codec, &[&frames(codec).concat(), cut].concat(), link);
            assert_eq!(output.samples.len(), frames(codec).len());
            assert!(matches!(&output.warnings()[..], [warning] if warning.contains("ends inside an ID3 tag")));
        }
    }
}

#[test]
fn an_id3_tag_adds_nothing_to_the_duration_and_seeks_land_behind_it() {
    for codec in [Codec::Adts, Codec::Ac3] {
        // All of one length, so that estimates are exact.
        let (frame, count) = (frames(codec).swap_remove(5), 3000);
        let file = TempFile::with("es", &[tag(codec, 3, 1_500_000), frame.repeat(count)].concat());
        for link in LINKS {
            for (flags, target) in
                [(gst::SeekFlags::empty(), 2500), (gst::SeekFlags::ACCURATE, 2500), (gst::SeekFlags::empty(), 0)]
            {
                let case = format!("{codec:?} {link} {flags:?} {target}");
                let run = Run::new(&format!("{} {link} {} ! {OUT}", filesrc(&file), parser(codec)));
                run.preroll();
                let duration = run.pipeline.query_duration::<gst::ClockTime>().unwrap();
                assert!((duration.seconds_f64() - seconds(codec, count)).abs() < 0.1, "{case}: {duration}");
                let time = gst::ClockTime::from_seconds_f64(seconds(codec, target));
                run.pipeline.seek_simple(gst::SeekFlags::FLUSH | flags, time).unwrap();
                let buffers = run.finish().unwrap().buffers();
                assert!(buffers.len().abs_diff(count - target) <= 3, "{case}: {} frames", buffers.len());
                assert!(buffers.iter().all(|buffer| bytes_of(buffer) == frame), "{case}");
            }
        }
    }
}

#[test]
fn an_accurate_seek_gives_a_muxer_only_two_frames_before_the_segment() {
    for codec in CODECS {
        let frames = frames(codec);
        let file = TempFile::with("es", &frames.concat());
        let muxer = "identity name=out ! matroskamux ! fakesink";
        let run = Run::new(&format!("{} ! {} name=parser ! {muxer}", filesrc(&file), parser(codec)));
        // As an editor does, this seeks before the muxer has had a frame.
        let src = run.element("parser").static_pad("src").unwrap();
        let (blocked, is_blocked) = std::sync::mpsc::channel();
        let probe = src.add_probe(gst::PadProbeType::BLOCK | gst::PadProbeType::BUFFER, move |_, _| {
            blocked.send(()).unwrap();
            gst::PadProbeReturn::Ok
        });
        run.pipeline.set_state(gst::State::Paused).unwrap();
        is_blocked.recv_timeout(PATIENCE.into()).unwrap();
        let time = gst::ClockTime::from_seconds_f64(seconds(codec, 41) / 2.0);
        run.element("parser").seek_simple(gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE, time).unwrap();
        src.remove_probe(probe.unwrap());
        let buffers = run.finish().unwrap().buffers();
        assert_eq!(buffers.len(), frames.len() - 18, "{codec:?}");
        assert!((buffers[0].pts().unwrap().seconds_f64() - seconds(codec, 18)).abs() < 1e-6, "{codec:?}");
    }
}
