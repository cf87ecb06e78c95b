//! The request pads `mix_%u` of `receivermixbin`, with PCM.

use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;

use gst::prelude::*;

use crate::common::audio::{Pcm, assert_gain, from_db};
use crate::common::ffmpeg::{Codec, DESCRIPTION_TONE, MAIN_TONES, encode, tone_expressions, tones, video};
use crate::common::mixing::*;
use crate::common::run::{OUT, Output, PATIENCE, Run, failure, filesrc};
use crate::common::ts::{Mux, Stream, control};
use crate::common::{TempFile, sample, with_plugin};

/// A fade byte, and the gain that it stands for.
pub const FADE: (u8, f64) = (50, 0.1778);

/// `receivermixbin` with the sinks `out` and `further` recorded.
pub struct Two {
    pub run: Run,
    pub further: Run,
}

impl Two {
    /// `audio` and `mix_0` go through these elements, each given with its `!`.
    pub fn new(source: &str, properties: &str, audio: &str, mix: &str) -> Self {
        let branches = format!("bin.audio ! {audio} {OUT} bin.mix_0 ! {mix} fakesink name=further");
        Self::of(&format!("{source} ! receivermixbin name=bin {properties} {branches}"))
    }

    pub fn of(pipeline: &str) -> Self {
        let run = Run::new(pipeline);
        let further = Run { pipeline: run.pipeline.clone(), output: Default::default() };
        if let Some(sink) = run.pipeline.by_name("further") {
            further.record(&sink);
        }
        Self { run, further }
    }

    #[track_caller]
    pub fn finish(&self) -> [Output; 2] {
        [self.run.finish().unwrap(), std::mem::take(&mut *self.further.output.lock().unwrap())]
    }

    pub fn seek(&self, seconds: f64) {
        let flags = gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE;
        self.run.pipeline.seek_simple(flags, gst::ClockTime::from_seconds_f64(seconds)).unwrap();
        self.run.wait_for(gst::MessageType::AsyncDone).unwrap();
    }

    /// Links a new recorded sink, which has these caps, to `pad`.
    pub fn attach(&self, pad: &gst::Pad, caps: &str) -> gst::Element {
        let description = format!("capsfilter caps={caps} ! fakesink name=further async=false");
        let branch = gst::parse::bin_from_description(&description, true).unwrap();
        self.further.record(&branch.by_name("further").unwrap());
        self.run.pipeline.add(&branch).unwrap();
        branch.sync_state_with_parent().unwrap();
        pad.link(&branch.static_pad("sink").unwrap()).unwrap();
        branch.upcast()
    }

    /// Plays, and calls `act` with 0, 1, ... while `audio` waits at each of these counts of buffers.
    pub fn at_buffers(&self, counts: &'static [usize], mut act: impl FnMut(usize)) {
        let (reached, stops) = mpsc::channel();
        let seen = std::sync::atomic::AtomicUsize::new(0);
        self.run.element("out").static_pad("sink").unwrap().add_probe(gst::PadProbeType::BUFFER, move |_, _| {
            if counts.contains(&seen.fetch_add(1, std::sync::atomic::Ordering::Relaxed)) {
                let (done, wait) = mpsc::channel::<()>();
                reached.send(done).unwrap();
                // It ends when the sender is dropped.
                let _ = wait.recv();
            }
            gst::PadProbeReturn::Ok
        });
        self.run.pipeline.set_state(gst::State::Playing).unwrap();
        for index in 0..counts.len() {
            let _held = stops.recv_timeout(PATIENCE.into()).unwrap();
            act(index);
        }
    }
}

pub fn five_one(seconds: f64) -> Stream {
    Stream::audio(MAIN_PID, &tones(Codec::Loas, &MAIN_TONES, seconds), &scte_main("eng", 0))
}

/// 5.1, and a description whose fade and pan keep moving.
pub fn moving(seconds: f64) -> TempFile {
    let voice = description(seconds, 0).controlled(|time| Some(control((time * 20.0) as u8, (time * 80.0) as u8)));
    Mux::new([five_one(seconds), voice]).file()
}

/// Stereo for a second, 5.1 for the next, then stereo at 44.1 kHz.
pub fn changing() -> TempFile {
    let slower = encode(Codec::Loas, &tone_expressions(&MAIN_TONES[..2]), 44_100, 1.0, &[]);
    let main = main_stream(1.0).then(&tones(Codec::Loas, &MAIN_TONES, 1.0), 1.024, 4).then(&slower, 2.048, 4);
    Mux::new([main, description(3.0, FADE.0)]).file()
}

/// The timestamp and the bytes of each buffer.
fn timed(output: &Output) -> Vec<(Option<gst::ClockTime>, Vec<u8>)> {
    output.buffers().iter().map(|buffer| (buffer.pts(), buffer.map_readable().unwrap().to_vec())).collect()
}

#[track_caller]
pub fn assert_same(found: &Output, expected: &Output) {
    let (found, expected) = (timed(found), timed(expected));
    assert!(!expected.is_empty());
    assert_eq!(found.iter().zip(&expected).position(|(a, b)| a != b), None, "the first buffer that differs");
    assert_eq!(found.len(), expected.len());
}

pub fn start_of(output: &Output) -> f64 {
    output.buffers()[0].pts().unwrap().seconds_f64()
}

#[test]
fn the_family_hears_the_plain_programme_in_5_1_and_one_of_them_the_description_in_stereo() {
    let path = sample!("standards/ac3-with-its-own-downmix.ts");
    let stereo = format!("{STEREO} !");
    let [described, plain] = Two::new(&filesrc(&path), "mix_0::enabled=false", &stereo, "").finish();
    let [plain_too, described_too] = Two::new(&filesrc(&path), "enabled=false", "", &stereo).finish();
    assert_same(&described_too, &described);
    assert_same(&plain_too, &plain);

    let (span, pcm) = ((1.0, 4.0), described.pcm());
    let tones = MAIN_TONES.into_iter().chain([DESCRIPTION_TONE]);
    for (channel, [left, right]) in [[0.5, 0.0], [0.0, 0.5]].into_iter().enumerate() {
        for (hertz, expected) in tones.clone().zip([left, right, 0.25, 0.0, 0.0, 0.0, HALF_POWER]) {
            assert_gain(gain(&pcm, channel, hertz, span), expected, 0.1, &format!("{hertz} Hz in channel {channel}"));
        }
    }
    let pcm = plain.pcm();
    for (channel, hertz) in MAIN_TONES.into_iter().enumerate() {
        assert_gain(gain(&pcm, channel, hertz, span), 1.0, 0.1, &format!("{hertz} Hz of the plain main"));
        assert_gain(gain(&pcm, channel, DESCRIPTION_TONE, span), 0.0, 0.1, "the description");
    }
}

#[test]
fn each_output_is_what_it_would_be_alone() {
    let file = moving(1.5);
    let alone = |rest: &str| mix(&file, rest);
    for (mode, bin, pad, caps) in [
        (MODES[0], "", "enabled=false", STEREO),
        (MODES[1], "enabled=false main-gain=-3", "associated-gain=6", "audio/x-raw,channels=1,format=S16LE"),
        // The limiter works in this one only.
        (MODES[0], "associated-gain=-9", "main-gain=30", "audio/x-raw,format=S32LE"),
    ] {
        let source = format!("{} {mode}", filesrc(&file));
        let [audio, further] =
            Two::new(&source, &format!("pan-override=true {bin} mix_0::{pad}"), "", &format!("{caps} !")).finish();
        assert_same(&audio, &alone(&format!("pan-override=true {bin}")));
        assert_same(&further, &alone(&format!("pan-override=true {pad} ! {caps}")));
    }
}

#[test]
fn gst_launch_sets_the_properties_of_three_outputs_and_nothing_is_decoded_twice() {
    let file = Mux::new([main_stream(1.0), description(1.0, FADE.0)]).file();
    let wavs = [(); 3].map(|()| TempFile::named("wav"));
    let mut pipeline =
        format!("{} ! receivermixbin name=bin mix_0::enabled=false mix_7::associated-gain=-6", filesrc(&file));
    for (pad, wav) in ["audio", "mix_0", "mix_7"].iter().zip(&wavs) {
        pipeline += &format!(" bin.{pad} ! wavenc ! filesink location={}", wav.display());
    }
    let mut command = with_plugin("gst-launch-1.0");
    let child = command.arg("-q").args(pipeline.split(' ')).spawn().unwrap();
    assert!(crate::tools::command::wait(child).status.success());
    for (wav, (main, voice)) in wavs.iter().zip([(FADE.1, 1.0), (1.0, 0.0), (FADE.1, from_db(-6.0))]) {
        assert_left(&crate::tools::mix::decoded(wav), (0.1, 0.9), main, voice * HALF_POWER);
    }

    let two = Two::new(&filesrc(&file), "", "", "");
    let ids = two.finish().map(|output| output.events[0].structure().unwrap().get::<String>("stream-id").unwrap());
    assert_ne!(ids[0], ids[1]);
    let elements = two.run.pipeline.iterate_recurse().into_iter().flatten();
    assert_eq!(elements.filter(|element| element.is::<gst_audio::AudioDecoder>()).count(), 2);
}

#[test]
fn an_unlinked_output_holds_nothing_up_and_only_none_at_all_is_an_error() {
    let file = moving(1.5);
    let (expected, start) = (mix(&file, ""), format!("{} ! receivermixbin name=bin", filesrc(&file)));
    let run = Run::new(&through_bin(&file, ""));
    assert_eq!(run.element("bin").request_pad_simple("mix_%u").unwrap().name(), "mix_0");
    assert_eq!(run.element("bin").request_pad_simple("mix_%u").unwrap().name(), "mix_1");
    assert_same(&run.finish().unwrap(), &expected);

    assert_same(&Run::new(&format!("{start} bin.mix_0 ! {OUT}")).finish().unwrap(), &expected);
    // One that ends early does not end the other.
    let [audio, further] = Two::new(&filesrc(&file), "", "", "identity eos-after=5 !").finish();
    assert_same(&audio, &expected);
    assert!(further.samples.len() <= 5);

    let run = Run::new(&start);
    run.element("bin").request_pad_simple("mix_0").unwrap();
    assert!(run.finish().err().unwrap().contains("not-linked"));
}

#[test]
fn a_link_that_names_no_pad_still_waits_for_the_video() {
    let file = Mux::new([main_stream(1.0), video(1.0)]).file();
    for queue in ["queue", "multiqueue"] {
        let branches = format!("bin. ! queue ! fakesink bin. ! {queue} ! {OUT}");
        let run = Run::new(&format!("{} ! receivermixbin name=bin {branches}", filesrc(&file)));
        assert_eq!(run.finish().unwrap().caps().name(), "video/mpeg", "{queue}");
    }
}

#[test]
fn the_picture_and_both_outputs_preroll_while_the_description_is_idle() {
    let file = Mux::new([main_stream(4.0), description(4.0, FADE.0).without(0.0, 3.0), video(4.0)]).file();
    for mode in MODES {
        let branches = format!("bin.audio ! {OUT} bin.mix_0 ! fakesink name=further bin. ! video/mpeg ! fakesink");
        let [audio, further] =
            Two::of(&format!("{} {mode} ! receivermixbin name=bin {branches}", filesrc(&file))).finish();
        assert_same(&audio, &mix(&file, ""));
        assert_same(&further, &audio);
    }
}

#[test]
fn seven_one_is_decoded_for_the_one_output_that_takes_it() {
    let core = tones(Codec::Eac3, &MAIN_TONES, 1.0);
    let file = Mux::new([Stream::audio(MAIN_PID, &crate::common::eac3::seven_one(&core), &[])]).file();
    let [_, further] = Two::new(&filesrc(&file), "", &format!("{STEREO} !"), "").finish();
    assert_eq!(further.pcm().channels.len(), 8);
    assert_same(&further, &mix(&file, ""));
    // With nothing on `audio`, 5.1 is the stream's own (ATSC A/53 Part 6 7.2.8.4).
    let six = "audio/x-raw,channels=6";
    let alone = Run::new(&format!("{} ! receivermixbin name=bin bin.mix_0 ! {six} ! {OUT}", filesrc(&file))).finish();
    assert_same(&alone.unwrap(), &mix(&file, &format!("! {six}")));
}

pub fn wait_until(done: impl Fn() -> bool) {
    let began = std::time::Instant::now();
    while !done() {
        assert!(began.elapsed() < PATIENCE.into(), "it never happens");
        std::thread::sleep(Duration::from_millis(2));
    }
}

#[test]
fn it_follows_the_format_of_the_main_and_a_change_of_service() {
    let [audio, further] = Two::new(&filesrc(&changing()), "", "", "").finish();
    assert_same(&further, &audio);
    let formats = further.samples.chunk_by(|a, b| a.caps() == b.caps()).map(Pcm::from_samples);
    assert_eq!(
        formats.map(|pcm| (pcm.channels.len(), pcm.rate)).collect::<Vec<_>>(),
        [(2, 48_000), (6, 48_000), (2, 44_100)]
    );

    let german = Stream::audio(0x103, &tones(Codec::Loas, &[3000.0; 2], 4.0), &scte_main("deu", 1));
    let file = Mux::new([main_stream(4.0), description(4.0, FADE.0), german]).file();
    let two = Two::new(&filesrc(&file), "language=en", "", "");
    two.at_buffers(&[20], |_| two.run.element("bin").set_properties(&[("language", &"de"), ("main-pid", &0x103)]));
    let [audio, further] = two.finish();
    assert_same(&further, &audio);
    assert!(gain(&further.pcm(), 0, 3000.0, (3.5, 3.9)) > 0.1 && gain(&further.pcm(), 0, 400.0, (0.1, 0.4)) > 0.1);
}

#[test]
fn a_peer_with_its_own_rate_or_that_records_keeps_its_format() {
    let file = changing();
    let [_, further] = Two::new(&filesrc(&file), "", "", "audio/x-raw,channels=2,rate=32000 !").finish();
    let wav = TempFile::named("wav");
    let branches = format!("bin.audio ! fakesink bin.mix_0 ! wavenc ! filesink location={}", wav.display());
    Run::new(&format!("{} ! receivermixbin name=bin {branches}", filesrc(&file))).finish().unwrap();
    for (pcm, rate) in [(further.pcm(), 32_000), (crate::tools::mix::decoded(&wav), 48_000)] {
        assert_eq!((pcm.rate, pcm.channels.len()), (rate, 2));
        assert!((pcm.seconds() - 3.09).abs() < 0.02, "{} s", pcm.seconds());
        for span in [(0.1, 0.9), (1.1, 1.9), (2.2, 2.9)] {
            assert_left(&pcm, span, FADE.1, HALF_POWER);
        }
    }
}

fn error_with(path: &Path, mix: &str) -> String {
    failure(&format!("{} ! receivermixbin name=bin bin.mix_0 ! {mix} fakesink", filesrc(path)))
}

#[test]
fn a_stream_without_audio_and_a_peer_that_takes_no_format_are_errors_that_say_so() {
    let file = Mux::new([video(1.0)]).file();
    assert_eq!(error_with(&file, "").split(" Some").next(), failure(&through_bin(&file, "")).split(" Some").next());

    let file = moving(1.5);
    let two = Two::new(&filesrc(&file), "", "", "capsfilter name=filter !");
    two.run.element("filter").set_property_from_str("caps", "audio/x-raw,format=U8");
    assert!(two.run.finish().err().unwrap().contains("linked to mix_0 takes no format"));
}
