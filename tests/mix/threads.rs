//! Sources that stall, stop and seek, and handlers that call back into the pipeline.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use gst::prelude::*;

use crate::common::ffmpeg::{Codec, MAIN_TONES, tones};
use crate::common::mixing::*;
use crate::common::run::{OUT, PATIENCE, Run, filesrc, play};
use crate::common::ts::{Mux, Stream};
use crate::players::tracks::video;

const AAC: &str = "loasadtsparse ! avdec_aac";
const TONE: &str = "audiotestsrc samplesperbuffer=480";
const MONO: &str = "audio/x-raw,format=F32LE,rate=48000,channels=1";

/// Fails if `work` has not returned in good time, instead of hanging the test run.
#[track_caller]
pub fn returns<T: Send + 'static>(what: &str, work: impl FnOnce() -> T + Send + 'static) -> T {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || sender.send(work()));
    receiver.recv_timeout(PATIENCE.into()).unwrap_or_else(|error| panic!("{what} does not return: {error}"))
}

#[test]
fn a_source_that_stalls_anywhere_gives_the_same_samples() {
    let mux = Mux::new([Stream { lead: 0.45, ..main_stream(3.0) }, description(3.0, 50).without(1.5, 2.2)]);
    let file = mux.file();
    let blocks = mux.bytes().len() as u64 / 1880;
    let by_hand = by_hand(&file, (MAIN_PID, AAC), (DESCRIPTION_PID, AAC));
    let raw_track = "receivermixdemux associated-service=visually-impaired ! audio/x-raw";
    let expected = mix(&file, "");
    assert_left(&expected.pcm(), (0.05, 1.4), 0.1778, HALF_POWER);
    std::thread::scope(|scope| {
        for pipeline in [through_bin(&file, ""), by_hand, format!("{} ! {raw_track} ! {OUT}", filesrc(&file))] {
            for block in [2, 3, 5, 8, blocks / 2, blocks - 2] {
                let (pipeline, expected) =
                    (pipeline.replacen(" ! ", " blocksize=1880 ! queue name=source ! ", 1), &expected);
                scope.spawn(move || {
                    let run = Run::new(&pipeline);
                    let src = run.element("source").static_pad("src").unwrap();
                    src.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
                        if info.buffer().unwrap().offset() == block * 1880 {
                            // Longer than any of the mixer's timeouts.
                            std::thread::sleep(Duration::from_millis(2000));
                        }
                        gst::PadProbeReturn::Ok
                    });
                    assert!(run.finish().unwrap().bytes() == expected.bytes(), "at block {block} of {pipeline}");
                });
            }
        }
    });
}

#[test]
fn a_picture_far_ahead_of_a_main_that_waits_for_its_narration_blocks_no_default_queue() {
    let picture = Stream { lead: 1.0, ..video(4.0) };
    let file = Mux::new([picture, main_stream(4.0), description(4.0, 50).without(0.0, 3.0)]).file();
    let picture = "demux. ! video/mpeg ! queue ! mpegvideoparse ! fakesink";
    let bin = format!("{} ! receivermixbin name=demux demux.audio ! queue ! {OUT}", filesrc(&file));
    for pipeline in [bin, by_hand(&file, (MAIN_PID, AAC), (DESCRIPTION_PID, AAC))] {
        assert_left(&play(&format!("{pipeline} {picture}")).pcm(), (0.1, 2.9), 1.0, 0.0);
    }
}

#[test]
fn while_paused_the_source_of_the_narration_can_be_seeked_and_stopped() {
    let run = Run::new(&format!(
        "{TONE} ! {MONO} ! mix.main {TONE} name=voice ! {MONO} ! identity name=late ! mix.associated \
         receivermix name=mix ! {OUT}"
    ));
    // The narration comes last, so its arrival is what completes the first buffer.
    let first = AtomicBool::new(true);
    run.element("late").static_pad("src").unwrap().add_probe(gst::PadProbeType::BUFFER, move |_, _| {
        if first.swap(false, Ordering::Relaxed) {
            std::thread::sleep(Duration::from_millis(100));
        }
        gst::PadProbeReturn::Ok
    });
    run.preroll();
    let voice = run.element("voice");
    returns("the seek", move || voice.seek_simple(gst::SeekFlags::FLUSH, gst::ClockTime::SECOND)).unwrap();
    // By now its queue in the mixer is full again.
    std::thread::sleep(Duration::from_millis(200));
    let voice = run.element("voice");
    returns("stopping", move || voice.set_state(gst::State::Null)).unwrap();
}

#[test]
fn a_segment_seek_past_the_end_of_the_narration_ends_with_segment_done() {
    let wav = crate::common::TempFile::named("wav");
    play(&format!("{TONE} num-buffers=50 ! {MONO} ! wavenc ! filesink location={}", wav.display()));
    let run = Run::new(&format!(
        "{TONE} ! {MONO} ! mix.main {} ! wavparse ! mix.associated receivermix name=mix ! {OUT}",
        filesrc(&wav)
    ));
    run.preroll();
    let (flags, set) = (gst::SeekFlags::FLUSH | gst::SeekFlags::SEGMENT, gst::SeekType::Set);
    run.pipeline.seek(1.0, flags, set, 200.mseconds(), set, 1200.mseconds()).unwrap();
    let (sender, done) = mpsc::channel();
    run.element("out").static_pad("sink").unwrap().add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, info| {
        if info.event().unwrap().type_() == gst::EventType::SegmentDone {
            sender.send(()).unwrap();
        }
        gst::PadProbeReturn::Ok
    });
    run.pipeline.set_state(gst::State::Playing).unwrap();
    done.recv_timeout(PATIENCE.into()).expect("no segment-done event");
    assert_eq!(run.output.lock().unwrap().pcm().frames(), 48_000);
}

#[test]
fn a_flushing_seek_from_pad_added_returns_as_with_tsdemux() {
    let file = Mux::new([video(3.0), main_stream(3.0), description(3.0, 50)]).file();
    for demuxer in ["tsdemux", "receivermixbin", "receivermixdemux"] {
        let run = Run::new(&format!("{} ! {demuxer} name=demux ! video/mpeg ! queue ! {OUT}", filesrc(&file)));
        let (sender, sought) = mpsc::channel();
        run.element("demux").connect_pad_added(move |_, pad| {
            if pad.name().starts_with("video") {
                let (set, none) = (gst::SeekType::Set, gst::SeekType::None);
                let seek =
                    gst::event::Seek::new(1.0, gst::SeekFlags::FLUSH, set, 1.seconds(), none, gst::ClockTime::NONE);
                sender.send(pad.send_event(seek)).unwrap();
            }
        });
        run.pipeline.set_state(gst::State::Paused).unwrap();
        assert_eq!(sought.recv_timeout(PATIENCE.into()), Ok(true), "{demuxer}");
        assert!(!run.finish().unwrap().samples.is_empty(), "{demuxer}");
    }
}

#[test]
fn the_bin_waits_for_a_video_branch_that_has_yet_to_leave_ready() {
    let file = Mux::new([video(1.0), main_stream(1.0)]).file();
    let run = Run::new(&format!(
        "{} ! receivermixbin name=m m. ! video/mpeg ! queue name=slow ! {OUT} m. ! queue ! fakesink",
        filesrc(&file)
    ));
    // As when the thread that changes the states is preempted before it reaches this queue.
    let slow = run.element("slow");
    slow.set_locked_state(true);
    run.element("m").connect_pad_added(move |_, _| {
        let slow = slow.clone();
        std::thread::spawn(move || {
            std::thread::sleep(Duration::from_millis(200));
            slow.set_state(gst::State::Paused).unwrap();
            slow.set_locked_state(false);
        });
    });
    assert_eq!(run.finish().unwrap().samples.len(), 25);
}

#[test]
fn a_narration_that_fails_to_decode_costs_only_itself() {
    let mut noise = tones(Codec::Layer2, &MAIN_TONES[..1], 2.0);
    for frame in &mut noise.frames {
        frame.fill(0x55);
    }
    let voice = Stream::audio(DESCRIPTION_PID, &noise, &[]);
    let output = mix(&Mux::new([main_stream(2.0), voice]).file(), "associated-pid=0x102");
    assert_left(&output.pcm(), (0.1, 1.9), 1.0, 0.0);
    assert!(!output.warnings().is_empty());
}
