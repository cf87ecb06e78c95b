//! `receivermixdemux` under the autoplugging bins, and seeking.

use std::path::Path;
use std::sync::Once;

use gst::prelude::*;

use crate::common::audio::from_db;
pub use crate::common::ffmpeg::video;
use crate::common::mixing::*;
use crate::common::run::{OUT, PATIENCE, Run, filesrc, play};
use crate::common::ts::{Mux, Stream, control, iso_639};
use crate::common::{TempFile, init, sample};
use crate::mix::receiver_mix_samples::{LAYER_2, LOAS_5_1, Reference, Row, pids};

const TITLES: [&str; 2] = ["English", "English with audio description"];

/// Puts `receivermixdemux` in the place of `tsdemux`, as `GST_PLUGIN_FEATURE_RANK` does.
pub fn raise_rank() {
    static ONCE: Once = Once::new();
    init();
    ONCE.call_once(|| gst::ElementFactory::find("receivermixdemux").unwrap().set_rank(gst::Rank::PRIMARY + 100));
}

/// A description that fades the main by 3 dB more each second.
fn stepping(seconds: f64) -> Stream {
    description(seconds, 0).controlled(|time| Some(control(10 * time as u8, 0)))
}

pub struct Player {
    pub run: Run,
    pub playbin: gst::Element,
    pictures: Run,
}

impl Player {
    pub fn new(factory: &str, path: &Path, sync: bool) -> Self {
        raise_rank();
        let sink = || gst::ElementFactory::make("fakesink").property("sync", sync).build().unwrap();
        let (audio, video) = (sink(), sink());
        let playbin = gst::ElementFactory::make(factory)
            .property("uri", glib::filename_to_uri(path, None).unwrap())
            .property("audio-sink", &audio)
            .property("video-sink", &video)
            .build()
            .unwrap();
        let [run, pictures] =
            [(); 2].map(|()| Run { pipeline: playbin.clone().downcast().unwrap(), output: Default::default() });
        run.record(&audio);
        pictures.record(&video);
        // This playbin3 fails to preroll in about one start of 350, with tsdemux too. It gets a second start.
        if factory == "playbin3" && gst::version() < (1, 24, 0, 0) {
            playbin.set_state(gst::State::Paused).unwrap();
            if playbin.state(PATIENCE / 3).0 == Ok(gst::StateChangeSuccess::Async) {
                playbin.set_state(gst::State::Null).unwrap();
                *run.output.lock().unwrap() = Default::default();
                *pictures.output.lock().unwrap() = Default::default();
            }
        }
        run.preroll();
        Self { run, playbin, pictures }
    }

    fn streams(&self) -> Option<Vec<gst::Stream>> {
        let messages = self.run.output.lock().unwrap().messages.clone();
        let collection = messages.iter().rev().find_map(|message| match message.view() {
            gst::MessageView::StreamCollection(message) => Some(message.stream_collection()),
            _ => None,
        });
        collection.filter(|_| !self.playbin.has_property("n-audio")).map(|it| it.iter().collect())
    }

    /// The tags of a track that is not playing may reach playbin after the preroll.
    pub fn titles(&self) -> Vec<String> {
        let deadline = std::time::Instant::now() + PATIENCE.into();
        while self.titles_so_far()[1..].contains(&String::new()) && self.streams().is_none() {
            assert!(std::time::Instant::now() < deadline, "a track has no title");
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        self.titles_so_far()
    }

    fn titles_so_far(&self) -> Vec<String> {
        let tags: Vec<Option<gst::TagList>> = match self.streams() {
            Some(streams) => {
                streams.iter().filter(|it| it.stream_type() == gst::StreamType::AUDIO).map(gst::Stream::tags).collect()
            }
            None => (0..self.playbin.property("n-audio"))
                .map(|index: i32| self.playbin.emit_by_name("get-audio-tags", &[&index]))
                .collect(),
        };
        tags.iter()
            .map(|tags| {
                tags.as_ref().and_then(|tags| Some(tags.get::<gst::tags::Title>()?.get().into())).unwrap_or_default()
            })
            .collect()
    }

    pub fn switch(&self, track: usize) {
        let Some(streams) = self.streams() else { return self.playbin.set_property("current-audio", track as i32) };
        let (audio, others): (Vec<_>, Vec<_>) =
            streams.iter().partition(|it| it.stream_type() == gst::StreamType::AUDIO);
        let ids: Vec<_> = others.into_iter().chain([audio[track]]).map(|stream| stream.stream_id().unwrap()).collect();
        assert!(self.playbin.send_event(gst::event::SelectStreams::new(ids.iter().map(|id| id.as_str()))));
    }

    /// Plays until the audio has reached this many seconds of the stream.
    fn play_until(&self, seconds: f64) {
        self.playbin.set_state(gst::State::Playing).unwrap();
        let deadline = std::time::Instant::now() + PATIENCE.into();
        while self.run.output.lock().unwrap().samples.last().is_none_or(|sample| stream_time(sample) < seconds) {
            assert!(std::time::Instant::now() < deadline, "the audio has stopped");
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
    }
}

fn stream_time(sample: &gst::Sample) -> f64 {
    let segment = sample.segment().unwrap().downcast_ref::<gst::ClockTime>().unwrap();
    segment.to_stream_time(sample.buffer().unwrap().pts()).unwrap().seconds_f64()
}

fn seek(run: &Run, seconds: f64, flags: gst::SeekFlags) {
    run.pipeline.seek_simple(gst::SeekFlags::FLUSH | flags, gst::ClockTime::from_seconds_f64(seconds)).unwrap();
    run.wait_for(gst::MessageType::AsyncDone).unwrap();
}

fn check_sample(factory: &str, path: &Path, rows: &[Row]) {
    let (reference, channels) = (Reference::new(path, pids(path), rows[0].1.len()), rows[0].1.len());
    let alone: Row = ((0.3, 11.5), &[0.0; 6][..channels], &[0.0; 6][..channels]);
    let player = Player::new(factory, path, false);
    assert_eq!(player.titles().len(), 2, "{factory}");
    assert!(player.titles()[1].ends_with("with audio description"), "{:?}", player.titles());
    let first = stream_time(&player.run.output.lock().unwrap().samples[0]);
    reference.check(&player.run.finish().unwrap().pcm(), 0.0, &alone);

    // In real time, since a switch takes effect only after what is queued.
    let player = Player::new(factory, path, true);
    player.play_until(first + 0.2);
    player.switch(1);
    player.play_until(first + 3.9);
    let switched = rows.iter().rfind(|row| row.0.0 < 3.0).unwrap();
    let output = player.run.output.lock().unwrap().clone();
    let at = output.samples.iter().position(|sample| stream_time(sample) > first + 2.9).unwrap();
    let pcm = crate::common::audio::Pcm::from_samples(&output.samples[at..]);
    reference.check(&pcm, stream_time(&output.samples[at]) - first, &((3.0, 3.8), switched.1, switched.2));

    player.playbin.set_state(gst::State::Paused).unwrap();
    assert!(player.playbin.state(PATIENCE).0.is_ok());
    player.playbin.property::<gst::Element>("audio-sink").set_property("sync", false);
    player.playbin.property::<gst::Element>("video-sink").set_property("sync", false);
    player.playbin.bus().unwrap().iter().for_each(drop);
    seek(&player.run, first + 4.5, gst::SeekFlags::ACCURATE);
    let output = player.run.finish().unwrap();
    let start = stream_time(&output.samples[0]) - first;
    assert!((start - 4.5).abs() < 0.001, "{factory} starts at {start}");
    for row in rows.iter().filter(|row| row.0.1 > 5.0) {
        reference.check(&output.pcm(), start, &((row.0.0.max(4.501), row.0.1), row.1, row.2));
    }
}

#[test]
fn playbin_offers_the_samples_as_two_tracks_that_can_be_switched_and_seeked() {
    check_sample("playbin", &sample!("receiver-mix/scte-loas-5.1.ts"), LOAS_5_1);
    check_sample("playbin", &sample!("receiver-mix/dvb-layer2.ts"), LAYER_2);
}

#[test]
fn playbin3_offers_the_samples_as_two_tracks_that_can_be_switched_and_seeked() {
    check_sample("playbin3", &sample!("receiver-mix/scte-loas-5.1.ts"), LOAS_5_1);
    check_sample("playbin3", &sample!("receiver-mix/dvb-layer2.ts"), LAYER_2);
}

#[test]
fn the_tracks_are_titled_for_a_person_and_the_picture_keeps_time_with_the_main() {
    for voice in [stepping(3.0), stepping(3.0).without(0.0, 9.0)] {
        let file = Mux::new([voice, video(3.0), main_stream(3.0)]).file();
        for factory in ["playbin", "playbin3"] {
            let player = Player::new(factory, &file, false);
            assert_eq!(player.titles(), TITLES, "{factory}");
            let output = player.run.finish().unwrap();
            assert_left(&output.pcm(), (0.1, 2.9), 1.0, 0.0);
            let pictures = player.pictures.output.lock().unwrap().samples.clone();
            assert_eq!(pictures.len(), 75, "{factory}");
            assert!((stream_time(&pictures[0]) - stream_time(&output.samples[0])).abs() < 0.001);
        }
    }
}

#[test]
fn decodebin_and_decodebin3_start_on_the_main_alone() {
    raise_rank();
    let file = Mux::new([stepping(3.0), video(3.0), main_stream(3.0)]).file();
    for factory in ["decodebin", "decodebin3"] {
        let output = play(&format!("{} ! {factory} ! audio/x-raw ! {OUT}", filesrc(&file)));
        assert_left(&output.pcm(), (0.1, 2.9), 1.0, 0.0);
        assert_eq!(output.tags().pop().unwrap().get::<gst::tags::Title>().unwrap().get(), TITLES[0]);
    }
}

#[test]
fn a_stream_without_an_associated_service_comes_out_as_from_tsdemux() {
    let second = Stream { pid: 0x105, descriptors: iso_639("deu", 0), ..main_stream(2.0) };
    let file = Mux::new([video(2.0), main_stream(2.0), second]).file();
    for pad in ["video_0_0200", "audio_0_0101", "audio_0_0105"] {
        let [ours, stock] = ["receivermixdemux", "tsdemux"]
            .map(|demuxer| play(&format!("{} ! {demuxer} name=d d.{pad} ! {OUT}", filesrc(&file))));
        assert!(ours.bytes() == stock.bytes() && ours.caps() == stock.caps(), "{pad}");
        assert_eq!(
            ours.samples.iter().map(stream_time).collect::<Vec<_>>(),
            stock.samples.iter().map(stream_time).collect::<Vec<_>>()
        );
    }
}

#[test]
fn audio_that_is_listed_and_never_comes_ends_as_from_tsdemux() {
    let file = Mux::new([main_stream(1.0), stepping(1.0)].map(|stream| stream.without(0.0, 9.0))).file();
    let output = play(&format!("{} ! receivermixdemux ! audio/mpeg ! {OUT}", filesrc(&file)));
    assert!(output.samples.is_empty() && output.events.iter().any(|event| event.type_() == gst::EventType::Eos));
}

#[test]
fn subtitles_pass_in_sync_and_their_silence_holds_nothing_up() {
    let mut subtitles = Stream::empty(0x120, 0x06, &crate::common::hex("5908 656E67 10 0001 0001"));
    subtitles.push(3.0, vec![0x20, 0, 0x0F, 0x80, 0, 1, 0, 0, 0xFF]);
    let file = Mux::new([main_stream(4.0), stepping(4.0), video(4.0), subtitles.clone()]).file();
    let times = ["tsdemux", "receivermixbin", "receivermixdemux"].map(|demuxer| {
        let others = "d. ! audio/x-raw; audio/mpeg ! queue ! fakesink d. ! video/mpeg ! queue ! fakesink";
        let output =
            play(&format!("{} ! {demuxer} name=d {others} d. ! subpicture/x-dvb ! queue ! {OUT}", filesrc(&file)));
        assert_eq!(output.bytes(), subtitles.packets[0].payload, "{demuxer}");
        stream_time(&output.samples[0])
    });
    assert_eq!(times, [times[0]; 3]);
}

fn pipelines(file: &TempFile) -> [String; 2] {
    let aac = "loasadtsparse ! avdec_aac";
    [through_bin(file, ""), by_hand(file, (MAIN_PID, aac), (DESCRIPTION_PID, aac))]
}

#[test]
fn after_a_seek_into_a_fade_the_first_sample_has_the_right_gain() {
    let file = Mux::new([main_stream(8.0), Stream { lead: 0.4, ..stepping(8.0) }]).file();
    for pipeline in pipelines(&file) {
        let run = Run::new(&pipeline);
        let whole = run.finish().unwrap();
        let (first, whole) = (stream_time(&whole.samples[0]), whole.pcm());
        for (seconds, flags) in
            [(6.5, gst::SeekFlags::ACCURATE), (1.25, gst::SeekFlags::ACCURATE), (7.0, gst::SeekFlags::empty())]
        {
            run.pipeline.set_state(gst::State::Paused).unwrap();
            assert!(run.pipeline.state(PATIENCE).0.is_ok());
            run.pipeline.bus().unwrap().iter().for_each(drop);
            seek(&run, first + seconds, flags);
            let position = run.pipeline.query_position::<gst::ClockTime>().unwrap().seconds_f64() - first;
            let output = run.finish().unwrap();
            let (start, pcm) = (stream_time(&output.samples[0]) - first, output.pcm());
            assert!((position - start).abs() < 0.1, "position {position}, audio from {start}");
            if flags == gst::SeekFlags::ACCURATE {
                assert!((start - seconds).abs() < 0.0001, "{start}");
                let expected = &whole.channels[0][whole.frames() - pcm.frames()..];
                assert!(pcm.channels[0].iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-5), "from {seconds}");
            } else {
                let fade = from_db(-3.0 * (start + 0.05).floor());
                crate::common::audio::assert_gain(gain(&pcm, 0, 400.0, (0.025, 0.075)), fade, 3.1, "at the start");
            }
        }
    }
}

#[test]
fn the_duration_is_known_and_a_pipeline_plays_the_same_again_after_null() {
    let file = Mux::new([main_stream(3.0), stepping(3.0), video(3.0)]).file();
    let run = Run::new(&through_bin(&file, ""));
    run.preroll();
    assert!((run.pipeline.query_duration::<gst::ClockTime>().unwrap().seconds_f64() - 3.6).abs() < 0.3);
    run.pipeline.set_state(gst::State::Null).unwrap();
    *run.output.lock().unwrap() = Default::default();
    let first = run.finish().unwrap();
    run.pipeline.set_state(gst::State::Null).unwrap();
    let again = run.finish().unwrap();
    assert!(first.pcm() == again.pcm());
    assert_eq!(first.posted("audio-services"), again.posted("audio-services"));
}

#[test]
fn a_file_gives_the_same_samples_on_every_run() {
    let file = Mux::new([main_stream(4.0), stepping(4.0).without(1.0, 2.5)]).file();
    let expected = mix(&file, "").bytes();
    std::thread::scope(|scope| {
        for pipeline in [pipelines(&file), pipelines(&file)].concat() {
            let expected = &expected;
            scope.spawn(move || (0..5).for_each(|_| assert!(play(&pipeline).bytes() == *expected)));
        }
    });
}
