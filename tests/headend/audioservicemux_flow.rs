//! `audioservicemux`: streams that pause, end early, come in pieces or are damaged, and video.

use gst::prelude::*;

use super::audioservicemux::{clean, pipeline, plain, steered};
use crate::common::authored::{Multiplex, h264, tone};
use crate::common::ffmpeg::{Codec, ffmpeg, tones};
use crate::common::run::{Output, Run, failure, filesrc, play};
use crate::common::{Random, TempFile, has_element, hex};

const QUICK: &str = "audioconvert ! avenc_mp2";

fn assert_clock_is_steady(multiplex: &Multiplex) {
    assert!(multiplex.pcrs.windows(2).all(|pair| (0.0..0.021).contains(&(pair[1] - pair[0]))));
    assert!(multiplex.packets.iter().all(|packet| packet.pts.unwrap() > packet.sent));
}

fn seconds_on(multiplex: &Multiplex, pid: u16) -> f64 {
    (multiplex.on(pid).len() as f64 * 0.024).round()
}

/// Muxes these buffers, each with its time in milliseconds.
fn mux_buffers(caps: &str, buffers: impl IntoIterator<Item = (Option<u64>, Vec<u8>)>) -> Result<Output, String> {
    let source = format!("appsrc name=in format=time max-bytes=0 caps=\"{caps}\"");
    // tsdemux gives nothing out of a programme that has only sparse streams.
    let beside = (!caps.starts_with("audio")).then(|| plain(1));
    let run = Run::new(&pipeline("", &[source.as_str()].into_iter().chain(beside.as_deref()).collect::<Vec<_>>()));
    let source = run.element("in").downcast::<gst_app::AppSrc>().unwrap();
    for (time, bytes) in buffers {
        let mut buffer = gst::Buffer::from_slice(bytes);
        buffer.make_mut().set_pts(time.map(gst::ClockTime::from_mseconds));
        source.push_buffer(buffer).unwrap();
    }
    source.end_of_stream().unwrap();
    run.finish()
}

const FRAMED: [(Codec, &str); 3] = [
    (Codec::Loas, "audio/mpeg,mpegversion=4,stream-format=loas"),
    (Codec::Adts, "audio/mpeg,mpegversion=4,stream-format=adts"),
    (Codec::Layer2, "audio/mpeg,mpegversion=1"),
];

#[test]
fn streams_of_unequal_length_are_whole_on_one_steady_clock_and_the_same_on_every_run() {
    for (main, narration) in [(14.0, 1.0), (1.0, 14.0)] {
        let branches =
            [format!("{} ! {QUICK}", tone(2, main)), format!("{} ! ascontrolgen ! {QUICK}", tone(1, narration))];
        let [first, second] = [(); 2].map(|()| play(&pipeline("", &[&branches[0], &branches[1]])));
        assert!(first.bytes() == second.bytes());
        let multiplex = clean(first);
        assert_eq!([seconds_on(&multiplex, 0x100), seconds_on(&multiplex, 0x101)], [main, narration]);
        assert_clock_is_steady(&multiplex);
    }
}

#[test]
fn a_description_that_sends_nothing_at_all_does_not_stall_the_programme() {
    for (live, seconds) in [(false, 12.0), (true, 0.5)] {
        let main = format!(
            "{} ! {QUICK} ! identity name=main",
            tone(2, seconds).replacen('!', &format!("is-live={live} !"), 1)
        );
        let idle = format!("appsrc name=idle format=time is-live={live}");
        let run = Run::new(&pipeline("sink_1::service-type=visually-impaired", &[&main, &idle]));
        // The description ends only once the programme's first packets have come out.
        let idle = run.element("idle").downcast::<gst_app::AppSrc>().unwrap();
        run.element("out").set_property("async", false);
        run.element("mux").static_pad("src").unwrap().add_probe(gst::PadProbeType::BUFFER, move |_, _| {
            idle.end_of_stream().unwrap();
            gst::PadProbeReturn::Remove
        });
        let multiplex = clean(run.finish().unwrap());
        assert_eq!(seconds_on(&multiplex, 0x100), seconds.round());
        assert_clock_is_steady(&multiplex);
    }
}

#[test]
fn chunking_does_not_change_the_output_and_the_bytes_outrank_the_caps() {
    let mut random = Random(11);
    for (codec, caps) in FRAMED {
        let coded = tones(codec, &[400.0, 600.0], 1.0);
        let bytes = coded.frames.concat();
        let whole = mux_buffers(caps, [(Some(0), bytes.clone())]).unwrap().bytes();
        assert_eq!(Multiplex::read(&whole).packets.len(), coded.frames.len());
        for largest in [2, 100, 3000] {
            let mut rest = &bytes[..];
            let pieces = std::iter::from_fn(|| rest.split_off(..rest.len().min(1 + random.below(largest))));
            let pieces = pieces.take_while(|piece| !piece.is_empty()).map(|piece| (None, piece.to_vec()));
            assert!(mux_buffers(caps, pieces).unwrap().bytes() == whole, "{codec:?} in pieces of {largest}");
        }
        for (_, other) in FRAMED {
            assert!(mux_buffers(other, [(Some(0), bytes.clone())]).unwrap().bytes() == whole, "{codec:?} as {other}");
        }
    }
}

#[test]
fn damage_costs_only_the_damaged_frame_and_is_reported() {
    let mut random = Random(12);
    for (codec, caps) in FRAMED {
        let mut frames = tones(codec, &[400.0, 600.0], 1.0).frames;
        frames[20] = random.bytes(300);
        let last = frames.last_mut().unwrap();
        last.truncate(last.len() - 1);
        let time = |index: usize| Some(index as u64 * codec.samples_per_frame() / 48);
        let output = mux_buffers(caps, frames.iter().enumerate().map(|(index, it)| (time(index), it.clone()))).unwrap();
        assert!(output.warnings()[0].contains("damaged"));
        assert_eq!(Multiplex::read(&output.bytes()).packets.len(), frames.len() - 2, "{codec:?}");

        let error = mux_buffers(caps, [(Some(0), vec![0x55; 5000])]).err().unwrap();
        assert!(error.contains("no frame of AAC or MPEG audio"), "{error}");
    }
    let empty = format!("audiotestsrc num-buffers=0 ! {QUICK}");
    assert!(failure(&pipeline("", &[&empty])).contains("anything to multiplex"));
}

#[test]
fn a_timestamp_hours_out_neither_fills_the_gap_nor_holds_up_the_rest() {
    let frames = tones(Codec::Layer2, &[400.0, 600.0], 1.0).frames;
    let time = |index: usize| Some(24 * index as u64 + if index == 20 { 36_000_000 } else { 0 });
    let buffers = frames.iter().enumerate().map(|(index, frame)| (time(index), frame.clone()));
    let multiplex = clean(mux_buffers(FRAMED[2].1, buffers).unwrap());
    assert!(multiplex.bytes_on(0x100) == frames.concat() && multiplex.pcrs.len() < 60);
    let last = multiplex.packets.last().unwrap();
    assert!((0.0..0.1).contains(&(last.pts.unwrap() - last.sent)));
}

#[test]
fn video_with_reordered_frames_and_dolby_audio_are_carried_alongside() {
    let pictures = "videotestsrc num-buffers=25 ! video/x-raw,width=320,height=240,framerate=25/1";
    let mpeg_2 = TempFile::named("mkv");
    let options = "-f lavfi -i testsrc=s=320x240:r=25:d=1 -c:v mpeg2video -g 10".split(' ');
    ffmpeg(&options.chain(mpeg_2.to_str()).collect::<Vec<_>>());
    let h264 = h264(25, 10);
    let videos = [
        (format!("{} ! qtdemux ! h264parse", filesrc(&h264)), 0x1B),
        (format!("{pictures} ! x264enc bframes=2 key-int-max=10"), 0x1B),
        (format!("{} ! matroskademux ! mpegvideoparse", filesrc(&mpeg_2)), 0x02),
    ];
    for (video, stream_type) in videos {
        if video.contains("x264enc") && !has_element("x264enc") {
            continue;
        }
        let dolby = format!("{} ! avenc_ac3", tone(2, 0.5));
        let output = play(&pipeline("alignment=7", &[&plain(2), &steered(1, ""), &dolby, &video]));
        assert!(output.buffers().iter().all(|buffer| buffer.size() == 7 * 188));
        let file = TempFile::with("ts", &output.bytes());
        let multiplex = clean(output);
        let types: Vec<_> = multiplex.entries().iter().map(|entry| entry.stream_type).collect();
        assert_eq!(types, [stream_type, 0x11, 0x81, 0x11]);
        assert_clock_is_steady(&multiplex);
        let pictures = multiplex.on(0x103);
        assert_eq!(pictures.iter().filter(|packet| packet.random_access).count(), 3);
        assert_eq!(pictures[0].pts, multiplex.on(0x100)[0].pts);
        let input = file.to_str().unwrap();
        ffmpeg(&["-i", input, "-map", "0", "-f", "null", "-"]);
        assert_eq!(
            ffmpeg(&["-i", input, "-map", "0:v", "-pix_fmt", "yuv420p", "-f", "rawvideo", "-"]).len(),
            25 * 115_200
        );
    }
}

#[test]
fn subtitles_teletext_and_klv_come_back_from_tsdemux() {
    let teletext = [&hex("10")[..], &[&hex("022C")[..], &[0x55; 44]].concat().repeat(3)].concat();
    let cases = [
        ("subpicture/x-dvb", hex("2000 0F80 0007 0000 FF"), "5908 756E64 10 0007 0007"),
        ("application/x-teletext", teletext, "5605 756E64 0900"),
        ("meta/x-klv,parsed=true", hex("060E2B34 020B0101 0E010301 01000000 01 00"), "0504 4B4C5641"),
    ];
    for (caps, payload, descriptors) in cases {
        let output = mux_buffers(caps, (0..10).map(|index| (Some(100 * index), payload.clone()))).unwrap();
        let file = TempFile::with("ts", &output.bytes());
        assert_eq!(clean(output).entries()[1].descriptors, hex(descriptors));
        let back = play(&format!("{} ! tsdemux ! {caps} ! fakesink name=out", filesrc(&file)));
        assert_eq!(back.bytes(), payload.repeat(10), "{caps}");
    }
}

#[test]
fn data_without_timestamps_is_carried_and_not_waited_for() {
    let klv = TempFile::with("klv", &[0x55; 100]);
    let data = format!("{} blocksize=10 ! meta/x-klv", filesrc(&klv));
    assert_eq!(clean(play(&pipeline("", &[&plain(2), &data]))).bytes_on(0x101), [0x55; 100]);
}

#[test]
fn it_stops_with_full_queues_and_starts_again_from_the_beginning() {
    let run = Run::new(&pipeline("", &[&format!("{} ! {QUICK}", tone(1, 12.0))]));
    run.preroll();
    run.pipeline.set_state(gst::State::Ready).unwrap();
    *run.output.lock().unwrap() = Output::default();
    assert_eq!(seconds_on(&clean(run.finish().unwrap()), 0x100), 12.0);
}

#[test]
fn a_property_changed_while_playing_makes_a_new_version_of_the_pmt() {
    let run = Run::new(&pipeline("sink_0::language=en", &[&plain(2)]));
    run.preroll();
    run.element("mux").static_pad("sink_0").unwrap().set_property("language", "cy");
    let tables = clean(run.finish().unwrap()).tables;
    let languages: Vec<_> = tables.iter().map(|table| &table[0].descriptors[2..5]).collect();
    assert_eq!(languages, [b"eng", b"wel"]);
}
