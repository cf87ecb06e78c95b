//! Seeded abuse. `STRESS_STEPS`, `STRESS_STARTS` and `STRESS_MUTATIONS` make the runs longer.

use gst::prelude::*;

use super::threads::returns;
use crate::common::ffmpeg::{Codec, DESCRIPTION_TONE, MAIN_TONES, tones};
use crate::common::mixing::*;
use crate::common::run::{PATIENCE, Run, filesrc};
use crate::common::ts::{Mux, Stream, control, iso_639};
use crate::common::{Random, TempFile, count, hex, sample_path, with_plugin};
use crate::players::tracks::{raise_rank, video};

/// The filters are spelt out. For bare caps gst-launch makes one as the pad comes, and may leak it: see `common::init`.
const PICTURE: &str = "capsfilter caps=video/mpeg ! queue ! mpegvideoparse";
const SOUND: &str = "capsfilter caps=audio/x-raw ! queue ! fakesink";

fn busy_multiplex(seconds: f64) -> Mux {
    let voice = description(seconds, 0).controlled(|time| Some(control((time * 20.0) as u8, (time * 40.0) as u8)));
    let german = Stream::audio(0x103, &tones(Codec::Ac3, &MAIN_TONES, seconds), &iso_639("deu", 0));
    let commentary =
        Stream::audio(0x104, &tones(Codec::Eac3, &[DESCRIPTION_TONE], seconds), &hex("CC07 D8A8B001656E67"));
    Mux::new([main_stream(seconds), voice.without(2.0, 4.0), german, commentary, video(seconds)])
}

fn change_a_property(element: &gst::Element, random: &mut Random) {
    let changes = [
        ("associated-service", &["none", "visually-impaired", "commentary"][..]),
        ("language", &["de", "en"]),
        ("main-pid", &["-1", "259"]),
        ("associated-gain", &["-6", "30"]),
        ("enabled", &["true", "false"]),
        ("target-loudness", &["0", "-24"]),
        ("drc", &["auto", "heavy"]),
    ];
    let (name, values) = changes[random.below(changes.len())];
    if element.has_property(name) {
        element.set_property_from_str(name, values[random.below(values.len())]);
    }
}

#[track_caller]
fn wait_for_preroll(run: &Run) {
    assert!(run.pipeline.state(PATIENCE).0 != Ok(gst::StateChangeSuccess::Async), "it never prerolls");
}

/// Every other run has to preroll. The rest are stopped at any moment of their start, unless they are players: stopped
/// so, `playsink` leaks pads and `urisourcebin` gives critical warnings, also without the plugin.
fn start_and_stop(file: &TempFile, random: &mut Random) {
    let (source, uri) = (filesrc(file), glib::filename_to_uri(&**file, None).unwrap());
    let branches = format!("name=m m. ! {PICTURE} ! fakesink m. ! {SOUND}");
    // Without soft-volume, whose element playsink 1.22 leaks with any demuxer.
    let player = format!("uri={uri} flags=audio+video audio-sink=fakesink video-sink=fakesink");
    let pipelines = [
        format!("{source} ! receivermixbin {branches}"),
        format!("{source} ! receivermixdemux {branches}"),
        format!("playbin {player}"),
        format!("playbin3 {player}"),
    ];
    for start in 0..count("STRESS_STARTS", 16) {
        let pipeline = &pipelines[start / 2 % pipelines.len()];
        let run = Run::new(pipeline);
        run.pipeline.connect_deep_element_added(|_, _, element| {
            if element.has_property("associated-service") {
                element.set_property_from_str("associated-service", "visually-impaired");
            }
        });
        if start % 2 == 0 || pipeline.starts_with("playbin") {
            run.preroll();
        } else {
            run.pipeline.set_state(gst::State::Playing).unwrap();
            std::thread::sleep(std::time::Duration::from_micros(random.below(30_000) as u64));
        }
        returns("stopping", move || drop(run));
    }
}

/// The next test runs this one again, in a process of its own under the leaks tracer.
#[test]
fn random_seeks_state_changes_and_property_changes_never_deadlock() {
    raise_rank();
    let file = busy_multiplex(8.0).file();
    let (source, aac) = (filesrc(&file), "loasadtsparse ! avdec_aac");
    // Sinks that keep no time would need a longer queue for the sound: see docs/demuxing.md.
    let picture = format!("! {PICTURE} ! fakesink sync=true drop-out-of-segment=true");
    let pipelines = [
        format!("{source} ! receivermixbin name=mix mix.audio ! queue ! fakesink sync=true mix. {picture}"),
        format!("{source} ! queue ! receivermixbin name=mix ! fakesink sync=true"),
        by_hand(&file, (MAIN_PID, aac), (DESCRIPTION_PID, aac)).replace("name=out", ""),
        format!("{source} ! receivermixdemux name=mix mix. ! {SOUND} mix. ! {SOUND}"),
    ];
    let mut random = Random(count("STRESS_SEED", 5) as u64);
    for pipeline in &pipelines {
        let mut run = Run::new(pipeline);
        run.preroll();
        for _ in 0..count("STRESS_STEPS", 160) / pipelines.len() {
            match random.below(10) {
                0..4 => {
                    let flags =
                        [gst::SeekFlags::ACCURATE, gst::SeekFlags::KEY_UNIT][random.below(2)] | gst::SeekFlags::FLUSH;
                    wait_for_preroll(&run);
                    run.pipeline.seek_simple(flags, (random.below(7500) as u64).mseconds()).unwrap();
                }
                4..7 => change_a_property(&run.element("mix"), &mut random),
                // Paused on its way to PLAYING, a pipeline of any elements can stay ASYNC although it has prerolled.
                7 => {
                    wait_for_preroll(&run);
                    run.pipeline.set_state(gst::State::Paused).unwrap();
                }
                8 => {
                    run.pipeline.set_state(gst::State::Playing).unwrap();
                }
                // gst-launch links a sometimes pad only once, so after READY it takes a new pipeline.
                _ => {
                    run.pipeline.set_state([gst::State::Ready, gst::State::Null][random.below(2)]).unwrap();
                    run = if *pipeline == pipelines[1] { run } else { Run::new(pipeline) };
                    run.pipeline.set_state(gst::State::Paused).unwrap();
                }
            }
            std::thread::sleep(std::time::Duration::from_micros(random.below(8000) as u64));
            let error = run.pipeline.bus().unwrap().pop_filtered(&[gst::MessageType::Error]);
            assert!(error.is_none(), "{error:?}");
        }
        wait_for_preroll(&run);
        run.pipeline.seek_simple(gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE, 7800.mseconds()).unwrap();
        run.finish().unwrap();
    }
    start_and_stop(&file, &mut random);
    if std::env::var("GST_TRACERS").as_deref() == Ok("leaks") {
        // A leak on purpose shows that the tracer works.
        std::mem::forget(gst::Caps::new_empty_simple("test/x-canary"));
        // SAFETY: this process runs no other test, and every pipeline has been dropped.
        unsafe { gst::deinit() };
    }
}

#[test]
fn the_leaks_tracer_finds_nothing_after_such_a_run() {
    let mut command = with_plugin(std::env::current_exe().unwrap());
    command.args([
        "--exact",
        "mix::stress::random_seeks_state_changes_and_property_changes_never_deadlock",
        "--nocapture",
    ]);
    command.env("GST_TRACERS", "leaks").env("GST_DEBUG", "GST_TRACER:7").env_remove("GST_PLUGIN_PATH");
    let output = command.env_remove("GST_REGISTRY").output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    let alive: Vec<_> =
        said.lines().filter(|line| line.contains("object-alive, type-name") && !line.contains("%s")).collect();
    assert!(output.status.success(), "{said}");
    assert!(matches!(alive[..], [only] if only.contains("x-canary")), "{}", alive.join("\n"));
}

fn mutate(bytes: &mut Vec<u8>, random: &mut Random) {
    for _ in 0..1 << random.below(9) {
        let (at, len) = (random.below(bytes.len()), random.below(600));
        let end = bytes.len().min(at + len);
        match random.below(12) {
            0 => drop(bytes.drain(at..end)),
            1 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
            2 => drop(bytes.splice(at..end, random.bytes(end - at))),
            // The first bytes of a packet hold the headers, the clock and the tables.
            3..8 => {
                let header = (at / 188 * 188 + random.below(40)).min(bytes.len() - 1);
                bytes[header] ^= 1 << random.below(8);
            }
            _ => bytes[at] = random.below(256) as u8,
        }
    }
}

#[test]
fn mutated_broadcasts_end_without_a_crash_a_hang_or_a_flood_of_audio() {
    let mut originals = vec![busy_multiplex(2.0).bytes()];
    for directory in ["receiver-mix", "broadcast"].into_iter().filter_map(sample_path) {
        let mut paths: Vec<_> = std::fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path()).collect();
        paths.retain(|path| path.to_string_lossy().ends_with("ts"));
        paths.sort();
        originals.extend(paths.iter().map(|path| std::fs::read(path).unwrap().into_iter().take(188 * 1500).collect()));
    }
    let first = count("STRESS_SEED", 0);
    for seed in first..first + count("STRESS_MUTATIONS", 60) {
        let (mut random, mut bytes) = (Random(seed as u64), originals[seed % originals.len()].clone());
        bytes.resize(bytes.len().max(200_000), 0xFF);
        mutate(&mut bytes, &mut random);
        let file = TempFile::with("ts", &bytes);
        for element in ["receivermixbin ! fakesink name=out", "audioservicecheck ! fakesink"] {
            println!("seed {seed}: {element}");
            match Run::new(&format!("{} {} ! {element}", filesrc(&file), MODES[random.below(2)])).finish() {
                Ok(output) => {
                    let seconds: f64 =
                        output.buffers().iter().filter_map(|it| it.duration()).map(|it| it.seconds_f64()).sum();
                    assert!(seconds < 120.0, "seed {seed}: {seconds} s of audio");
                }
                Err(error) => assert!(
                    !error.contains("anicked") && !error.contains("Internal data stream"),
                    "seed {seed}: {error}"
                ),
            }
        }
    }
}
