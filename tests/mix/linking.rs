//! The bins in pipelines that people link by hand, rightly and wrongly.

use std::sync::{Arc, Mutex};

use gst::prelude::*;

use crate::common::audio::from_db;
use crate::common::mixing::*;
use crate::common::run::{OUT, Run, failure, filesrc, play};
use crate::common::ts::{Mux, Stream};
use crate::common::{TempFile, with_plugin};
use crate::players::tracks::video;

fn described() -> TempFile {
    Mux::new([video(2.0), main_stream(2.0), description(2.0, 40)]).file()
}

#[test]
fn receivermixdemux_gives_raw_titled_tracks_and_its_properties_reach_the_mix() {
    let properties = "associated-service=visually-impaired associated-gain=-6 post-messages=true";
    let file = described();
    let run = Run::new(&format!("{} ! receivermixdemux name=d {properties} ! audio/x-raw ! {OUT}", filesrc(&file)));
    let added = Arc::new(Mutex::new(Vec::new()));
    let seen = added.clone();
    run.element("d").connect_pad_added(move |_, pad| {
        let title =
            pad.stream().unwrap().tags().and_then(|tags| Some(tags.get::<gst::tags::Title>()?.get().to_owned()));
        let media = pad.current_caps().unwrap().structure(0).unwrap().name().to_string();
        seen.lock().unwrap().push(format!("{} {media} {}", pad.name(), title.unwrap_or_default()));
    });
    let output = run.finish().unwrap();
    assert_eq!(
        *added.lock().unwrap(),
        [
            "video_0_0200 video/mpeg ",
            "audio_0_2000 audio/x-raw English with audio description",
            "audio_0_2001 audio/x-raw English"
        ]
    );
    assert_left(&output.pcm(), (0.1, 1.9), from_db(-12.0), HALF_POWER * from_db(-6.0));
    let mixing = output.posted("receiver-mix").into_iter().find(|message| message.get("state") == Ok("mixing"));
    assert_eq!(mixing.unwrap().get("fade"), Ok(-12.0));
    let stats = run.element("d").property::<gst::Structure>("stats");
    assert_eq!(stats.get("mixed-frames"), Ok(output.pcm().frames() as u64));
}

/// `streamsynchronizer` goes by the group, since both have one stream id.
#[test]
fn a_file_that_follows_itself_starts_a_new_group_behind_the_mixer() {
    let file = Mux::new([main_stream(1.0)]).file();
    let round = format!("{} ! receivermixbin ! queue ! rounds.", filesrc(&file));
    let output = play(&format!("concat name=rounds ! receivermix ! {OUT} {round} {round}"));
    let starts = output.events.iter().filter_map(|event| match event.view() {
        gst::EventView::StreamStart(start) => Some((start.stream_id(), start.group_id())),
        _ => None,
    });
    let starts: Vec<_> = starts.collect();
    assert!(matches!(starts[..], [first, second] if first.0 == second.0 && first.1 != second.1), "{starts:?}");
}

/// `receivermixdemux`, prerolled, on a described file that is too long for its queue.
fn prerolled() -> (TempFile, Run) {
    let file = Mux::new([main_stream(8.0), description(8.0, 40)]).file();
    let demuxer = "receivermixdemux name=d associated-service=visually-impaired";
    let run = Run::new(&format!("{} ! {demuxer} ! audio/x-raw ! {OUT}", filesrc(&file)));
    run.preroll();
    (file, run)
}

#[test]
fn a_handler_of_a_stream_may_set_the_properties_of_its_demuxer() {
    let (_file, run) = prerolled();
    let demuxer = run.element("d");
    let stream = demuxer.static_pad("audio_0_2000").unwrap().stream().unwrap();
    // As a player does. The next update puts the title back.
    stream.set_tags(Some(&gst::TagList::new()));
    let (weak, calls) = (demuxer.downgrade(), Arc::new(Mutex::new(0)));
    let counted = calls.clone();
    stream.connect_tags_notify(move |_| {
        weak.upgrade().unwrap().set_property("dialogue-enhancement", true);
        *counted.lock().unwrap() += 1;
    });
    demuxer.set_property("language", "en");
    run.finish().unwrap();
    assert!(*calls.lock().unwrap() > 0);
}

#[test]
fn an_instant_rate_change_does_not_return_after_a_seek() {
    let (_file, run) = prerolled();
    // Once recorded, it is kept from the sink, which cannot take one before it has played.
    let sink = run.element("out").static_pad("sink").unwrap();
    sink.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, |_, info| match info.event().unwrap().type_() {
        gst::EventType::InstantRateChange => gst::PadProbeReturn::Handled,
        _ => gst::PadProbeReturn::Ok,
    });
    let (keep, none) = (gst::SeekType::None, gst::ClockTime::NONE);
    run.pipeline.seek(2.0, gst::SeekFlags::INSTANT_RATE_CHANGE, keep, none, keep, none).unwrap();
    run.pipeline.seek_simple(gst::SeekFlags::FLUSH, gst::ClockTime::ZERO).unwrap();
    run.wait_for(gst::MessageType::AsyncDone).unwrap();
    let has_one = |events: &[gst::Event]| events.iter().any(|event| event.type_() == gst::EventType::InstantRateChange);
    // While paused, pads keep it until the next data, and so until after the flush.
    assert!(has_one(&std::mem::take(&mut run.output.lock().unwrap().events)));
    run.element("d").set_property("language", "en");
    assert!(!has_one(&run.finish().unwrap().events));
}

#[test]
fn linked_pads_play_on_while_their_streams_move_to_other_pids() {
    let part = |stream: Stream, moved: u16| match moved {
        0 => stream.without(1.5, 9.0),
        _ => Stream { pid: stream.pid + moved, ..stream.without(0.0, 1.5) },
    };
    let streams = |moved| {
        [Stream { lead: 0.1, ..video(3.0) }, main_stream(3.0), description(3.0, 40)].map(|stream| part(stream, moved))
    };
    let file = Mux::new(streams(0)).programme(1, 1.51, streams(0x10)).file();
    for demuxer in ["receivermixbin", "receivermixdemux associated-service=visually-impaired"] {
        let branches = |audio, picture| {
            let start = format!("{} ! {demuxer} name=d", filesrc(&file));
            play(&format!("{start} d. ! audio/x-raw ! queue ! {audio} d. ! video/mpeg ! queue ! {picture}"))
        };
        let sound = branches(OUT, "fakesink");
        assert_continuous(&sound, 0.001);
        assert_left(&sound.pcm(), (1.6, 2.9), from_db(-12.0), HALF_POWER);
        assert_eq!(branches("fakesink", OUT).samples.len(), 75, "{demuxer}");
    }
}

#[test]
fn a_stream_that_leaves_the_pmt_ends_and_its_pad_goes() {
    let listed = main_stream(3.0).without(0.0, 9.0);
    let picture = Stream { lead: 0.1, ..video(1.0) };
    let file = Mux::new([picture, main_stream(3.0)]).programme(1, 1.2, [listed]).file();
    let run = Run::new(&format!(
        "{} ! receivermixbin name=d d.audio ! queue ! fakesink d. ! video/mpeg ! queue ! {OUT}",
        filesrc(&file)
    ));
    let (sender, removed) = std::sync::mpsc::channel();
    run.element("d").connect_pad_removed(move |_, pad| drop(sender.send(pad.name())));
    assert_eq!(run.finish().unwrap().samples.len(), 25);
    assert_eq!(removed.recv_timeout(crate::common::run::PATIENCE.into()).unwrap(), "video_0_0200");
}

#[test]
fn the_picture_does_not_wait_for_audio_that_a_later_pmt_adds() {
    let later = [video(8.0).without(0.0, 9.0), main_stream(8.0).without(0.0, 6.0)];
    let file = Mux::new([video(8.0)]).programme(1, 5.9, later).file();
    let picture = "m. ! video/mpeg ! queue ! mpegvideoparse ! fakesink";
    let output = play(&format!("{} ! receivermixbin name=m m.audio ! queue ! {OUT} {picture}", filesrc(&file)));
    assert!((output.pcm().seconds() - 2.0).abs() < 0.1, "{} s", output.pcm().seconds());
    assert_left(&output.pcm(), (0.1, 1.8), 1.0, 0.0);
    assert!(output.warnings()[0].contains("no audio stream"), "{:?}", output.warnings());
}

#[test]
fn every_pad_inside_the_bin_has_a_parent_and_the_mixer_is_its_child() {
    let file = described();
    let run = Run::new(&through_bin(&file, "mixer::associated-gain=-6"));
    run.preroll();
    let bin = run.element("bin").downcast::<gst::Bin>().unwrap();
    assert_eq!(bin.property::<f64>("associated-gain"), -6.0);
    let mut pad = bin.by_name("mixer").unwrap().static_pad("associated").unwrap();
    let mut path = Vec::new();
    while let Some(peer) = pad.peer() {
        assert!(peer.parent().is_some(), "{path:?}");
        path.extend(peer.parent_element().map(|element| element.type_().name()));
        let Ok(Some(next)) = peer.iterate_internal_links().next() else { break };
        pad = next;
    }
    for part in ["GstLoasAdtsParse", "GstReceiverMixTracks", "GstTSDemux", "GstTsAudioTap", "GstFileSrc"] {
        assert!(path.contains(&part), "no {part} in {path:?}");
    }
}

#[test]
fn a_video_branch_that_gst_launch_cannot_link_gets_a_warning_with_the_cure() {
    let file = described();
    let audio = "queue ! audioconvert ! fakesink";
    for branches in [format!("m. ! queue ! fakesink m. ! {audio}"), format!("m.video ! queue ! fakesink m. ! {audio}")]
    {
        let run = Run::new(&format!("{} ! receivermixbin name=m {branches}", filesrc(&file)));
        run.pipeline.set_state(gst::State::Paused).unwrap();
        let has_cure = |warning: &String| warning.contains("m.video_0_0200 !") && warning.contains("m. ! video/mpeg !");
        while !run.output.lock().unwrap().warnings().iter().any(has_cure) {
            run.wait_for(gst::MessageType::Warning).unwrap();
        }
    }
}

#[test]
fn a_pid_or_a_language_that_is_not_there_gets_a_warning_that_lists_those_that_are() {
    let file = described();
    assert_eq!(mix(&file, "language=en main-pid=0x101").warnings(), [""; 0]);
    for (property, words) in [
        ("main-pid=0x300", ["main-pid", "0x0300", "0x0101, 0x0102"]),
        ("associated-pid=0x200", ["associated-pid", "0x0200", "0x0101, 0x0102"]),
        ("language=de", ["language de", "It has", "en"]),
    ] {
        let output = mix(&file, property);
        assert_left(&output.pcm(), (0.1, 1.9), from_db(-12.0), HALF_POWER);
        let [warning] = &output.warnings()[..] else { panic!("{:?}", output.warnings()) };
        assert!(words.iter().all(|word| warning.contains(word)), "{warning}");
    }
}

#[test]
fn a_transport_stream_into_receivermix_gets_an_error_that_names_the_bin() {
    let file = described();
    assert!(failure(&format!("{} ! receivermix ! {OUT}", filesrc(&file))).contains("use receivermixbin"));
}

#[test]
fn the_log_tells_each_decision() {
    let lost = main_stream(2.0).without(1.0, 1.2);
    let file = Mux::new([video(2.0), lost, description(2.0, 40)]).file();
    let mut launch = with_plugin("gst-launch-1.0");
    launch.env("GST_DEBUG", "receivermix*:5").env("GST_DEBUG_NO_COLOR", "1");
    let log = launch.args(through_bin(&file, "").split_whitespace()).output().unwrap().stderr;
    let log = String::from_utf8_lossy(&log);
    for decision in [
        "English with audio description",
        "PID 0x0101 with PID 0x0102",
        "The main decoder is avdec_aac",
        "The associated decoder is avdec_aac",
        "Adding the pad video_0_0200",
        "frames of silence",
    ] {
        assert!(log.contains(decision), "no \"{decision}\" in\n{log}");
    }
}
