//! `audioservicedemux`: what it knows before its first pad, and the events that pass through it.

use std::sync::{Arc, Mutex};

use gst::prelude::*;

use crate::common::TempFile;
use crate::common::ffmpeg::{Codec, DESCRIPTION_TONE, MAIN_TONES, ffmpeg, tones};
use crate::common::mixing::*;
use crate::common::run::{OUT, Run, filesrc, play};
use crate::common::ts::{Mux, Stream, control, iso_639};

/// A narration that only its control data shows to be one, in another codec than its label.
fn unmarked_narration(lead: f64) -> Stream {
    let stream = Stream::audio(DESCRIPTION_PID, &tones(Codec::Adts, &[DESCRIPTION_TONE], 2.0), &iso_639("eng", 3));
    Stream { stream_type: 0x03, lead, ..stream.controlled(|_| Some(control(50, 0))) }
}

#[test]
fn the_first_message_has_what_the_packets_tell_whatever_the_size_of_the_buffers() {
    let file = Mux::new([Stream { lead: 0.9, ..main_stream(2.0) }, unmarked_narration(0.1)]).file();
    for mode in ["", "blocksize=100 ! queue", "blocksize=100000 ! queue"] {
        let output = play(&format!("{} {mode} ! audioservicedemux ! {OUT}", filesrc(&file)));
        let messages = output.posted("audio-services");
        assert_eq!(messages.len(), 1, "{mode}");
        let narration = &entries(&messages[0], "services")[1];
        assert_eq!((narration.get("receiver-mix"), narration.get("codec")), (Ok(true), Ok("aac-adts")), "{mode}");
    }
}

/// Sends packets with their arrival times. Returns the arrival time by which the first buffer had come out, and
/// that buffer's timestamp.
fn first_live_buffer(demuxer: &str, mux: &Mux) -> (f64, Option<gst::ClockTime>) {
    let run = Run::new(&format!("{demuxer} name=demux demux.audio_0_0101 ! {OUT} async=false"));
    run.pipeline.set_state(gst::State::Playing).unwrap();
    let sink = run.element("demux").static_pad("sink").unwrap();
    sink.send_event(gst::event::StreamStart::new("live"));
    sink.send_event(gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new()));
    let packets = mux.packets();
    for (time, packet) in &packets {
        let (mut buffer, arrival) = (gst::Buffer::from_slice(*packet), time - packets[0].0);
        buffer.make_mut().set_dts(gst::ClockTime::from_seconds_f64(1.0 + arrival));
        sink.chain(buffer).unwrap();
        if let Some(first) = run.output.lock().unwrap().buffers().first() {
            return (arrival, first.pts());
        }
    }
    panic!("nothing came out");
}

#[test]
fn live_input_is_held_back_only_while_something_is_undecided_and_keeps_its_times() {
    let idle = |stream: Stream| stream.without(0.0, 9.0);
    for (index, (other, longest)) in [
        (None, 0.0),
        (Some(idle(description(2.0, 0))), 0.0),
        (Some(unmarked_narration(0.0)), 0.11),
        (Some(idle(unmarked_narration(0.0))), 0.37),
    ]
    .into_iter()
    .enumerate()
    {
        let mux = Mux::new([main_stream(2.0)].into_iter().chain(other).collect::<Vec<_>>());
        let [stock, ours] = ["tsdemux", "audioservicedemux"].map(|demuxer| first_live_buffer(demuxer, &mux));
        assert!(ours.0 - stock.0 <= longest && ours.0 - stock.0 >= longest / 2.0, "case {index}: {ours:?} {stock:?}");
        assert_eq!(ours.1, stock.1, "case {index}");
    }
}

#[test]
fn opus_in_buffer_lists_is_not_taken_for_idle() {
    let inputs = "-v error -f lavfi -i sine=d=3:r=48000 -map 0 -map 0 -c:a:0 libopus -c:a:1 mp2 -f mpegts -";
    let file = TempFile::with("ts", &ffmpeg(&inputs.split(' ').collect::<Vec<_>>()));
    let output = play(&format!("{} ! audioservicedemux ! audio/x-opus ! {OUT}", filesrc(&file)));
    assert!(output.buffers().len() >= 150);
    assert!(output.events.iter().all(|event| event.type_() != gst::EventType::Gap));
}

#[test]
fn an_instant_rate_change_passes_although_a_pad_is_unlinked() {
    let file = Mux::new([main_stream(2.0), description(2.0, 0)]).file();
    let run = Run::new(&format!("{} ! audioservicedemux name=demux demux.audio_0_0101 ! {OUT}", filesrc(&file)));
    run.preroll();
    let (unchanged, none) = (gst::SeekType::None, gst::ClockTime::NONE);
    run.pipeline.seek(2.0, gst::SeekFlags::INSTANT_RATE_CHANGE, unchanged, none, unchanged, none).unwrap();
    let output = run.finish().unwrap();
    assert!(output.events.iter().any(|event| event.type_() == gst::EventType::InstantRateChange));
    assert_eq!(output.buffers().len(), main_stream(2.0).packets.len());
}

#[test]
fn a_flushing_seek_from_pad_added_returns_as_with_tsdemux() {
    let file = Mux::new([main_stream(2.0)]).file();
    for demuxer in ["tsdemux", "audioservicedemux"] {
        let run = Run::new(&format!("{} ! {demuxer} name=demux ! {OUT}", filesrc(&file)));
        let accepted = Arc::new(Mutex::new(None));
        let result = accepted.clone();
        run.element("demux").connect_pad_added(move |_, pad| {
            let (set, start) = (gst::SeekType::Set, gst::ClockTime::SECOND);
            let seek = gst::event::Seek::new(1.0, gst::SeekFlags::FLUSH, set, start, set, gst::ClockTime::NONE);
            *result.lock().unwrap() = Some(pad.send_event(seek));
        });
        assert!(!run.finish().unwrap().buffers().is_empty(), "{demuxer}");
        assert_eq!(*accepted.lock().unwrap(), Some(true), "{demuxer}");
    }
}

#[test]
fn a_stream_that_lives_on_under_a_streams_aware_parent_keeps_what_its_packets_told() {
    let coded = tones(Codec::Adts, &MAIN_TONES[..2], 2.0);
    let mislabelled = Stream { stream_type: 0x03, ..Stream::audio(MAIN_PID, &coded, &[]) };
    let later = [mislabelled.clone().without(0.0, 9.0), description(2.0, 0).without(0.0, 1.1)];
    let file = Mux::new([mislabelled]).programme(1, 1.0, later).file();
    let run = Run::new(&format!("{} ! audioservicedemux name=demux", filesrc(&file)));
    run.pipeline.set_bin_flags(gst::BinFlags::STREAMS_AWARE);
    run.element("demux").connect_pad_added(|demux, pad| {
        let sink = gst::ElementFactory::make("fakesink").property("async", false).build().unwrap();
        demux.parent().and_downcast::<gst::Bin>().unwrap().add(&sink).unwrap();
        sink.sync_state_with_parent().unwrap();
        pad.link(&sink.static_pad("sink").unwrap()).unwrap();
    });
    let last = entries(&services(&run.finish().unwrap()), "services");
    assert_eq!((last.len(), last[0].get("codec")), (2, Ok("aac-adts")));
}
