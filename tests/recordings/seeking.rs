//! The duration of a file whose clock has been mended, and seeking in it.

use gst::prelude::*;

use super::time::joined;
use super::*;
use crate::common::run::Run;

/// A minute of the main, so that a seek has somewhere to miss.
fn minute() -> Mux {
    let coded = encode(Codec::Layer2, SWEEP, 48_000, SECONDS, &[]);
    let start = Stream::empty(MAIN_PID, 0x03, &[]);
    Mux::new([(0..10).fold(start, |stream, part| stream.then(&coded, SECONDS * f64::from(part), 5))])
}

fn seek(run: &Run, seconds: f64) {
    let flags = gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE;
    run.pipeline.seek_simple(flags, gst::ClockTime::from_seconds_f64(seconds)).unwrap();
    run.wait_for(gst::MessageType::AsyncDone).unwrap();
}

#[test]
fn a_file_has_its_duration_and_a_seek_gives_the_audio_of_that_time() {
    let mux = minute();
    let expected = mix(&mux.file(), "").pcm();
    // With a lead of 0.1 s, that is where time zero lies if the PCR is good.
    let cases = [
        (mux.packets(), 0.1),
        (with_pcrs(mux.packets(), 50, 0.0), 0.1),
        (with_pcrs(mux.packets(), 1, 3.0), 0.0),
        (Mux { pcr_pid: None, ..mux.clone() }.packets(), 0.0),
        (Mux { first_pts: (1 << 33) - 2_000_000, ..mux.clone() }.packets(), 0.1),
    ];
    for (index, (packets, start)) in cases.iter().enumerate() {
        let file = file_of(packets);
        let run = Run::new(&format!("{} ! receivermixbin ! {OUT}", filesrc(&file)));
        run.preroll();
        let duration = run.pipeline.query_duration::<gst::ClockTime>().unwrap().seconds_f64();
        assert!((duration - 60.0).abs() < 0.5, "case {index}: {duration} s");
        // Into what has not been read, and then back into what has.
        for target in [50.0, 20.0, 55.0] {
            seek(&run, target + start);
            let pcm = run.finish().unwrap().pcm();
            run.pipeline.set_state(gst::State::Paused).unwrap();
            assert!((pcm.seconds() - (60.0 - target)).abs() < 0.001, "case {index}, {target}: {} s", pcm.seconds());
            let error =
                (4800..9600).map(|at| pcm.channels[0][at] - expected.channels[0][at + (target * 48_000.0) as usize]);
            assert!(error.fold(0.0, |worst, error| error.abs().max(worst)) < 0.01, "case {index}, {target}");
        }
    }
}

/// `tsdemux` keeps every stretch of PCRs that it has read. One that contradicts another costs it its clock for good.
#[test]
fn after_a_seek_a_good_pcr_passes_with_none_changed_left_out_or_put_in() {
    let pcrs = |bytes: &[u8]| -> Vec<Vec<u8>> {
        let start = (0..188).find(|&at| bytes[at..].iter().step_by(188).all(|&byte| byte == 0x47)).unwrap();
        let packets = bytes[start..].chunks_exact(188).filter(|packet| pid_of(packet) == PCR_PID);
        packets.filter(|packet| packet[5] & 0x10 != 0).map(|packet| packet.to_vec()).collect()
    };
    // The PCR overtakes the last timestamp of a stream that pauses.
    let mut mux = minute();
    let pausing = Stream { pid: MAIN_PID + 1, ..mux.programmes[0].streams[0].clone() }.without(28.2, 29.6);
    mux.programmes[0].streams.push(pausing);
    let (file, own) = (mux.file(), pcrs(&mux.bytes()));
    let run = Run::new(&format!("{} ! tsaudiotap name=tap ! tsdemux ! {OUT}", filesrc(&file)));
    run.preroll();
    let (sender, buffers) = std::sync::mpsc::channel();
    let pulled = gst::PadProbeType::PULL | gst::PadProbeType::BUFFER;
    run.element("tap").static_pad("src").unwrap().add_probe(pulled, move |_, info| {
        sender.send(info.buffer().cloned()).unwrap();
        gst::PadProbeReturn::Ok
    });
    for target in [30.0, 50.0, 31.0, 12.0] {
        seek(&run, target);
        let read: Vec<_> = buffers.try_iter().flatten().collect();
        let shown: Vec<_> = read.iter().flat_map(|buffer| pcrs(&buffer.map_readable().unwrap())).collect();
        assert!(!shown.is_empty() && own.windows(shown.len()).any(|run| run == shown), "{target}");
    }
}

#[test]
fn random_seeks_land_on_their_time_whatever_the_pcr() {
    let mux = minute();
    let mut random = crate::common::Random(7);
    for (every, late) in [(1, 0.0), (8, 0.0), (50, 0.0), (1, 3.0), (1, -3.0), (9999, 0.0)] {
        let file = file_of(&with_pcrs(mux.packets(), every, late));
        let run = Run::new(&format!("{} ! receivermixbin ! {OUT}", filesrc(&file)));
        run.preroll();
        let first_sample = |target: f64| {
            seek(&run, target);
            let sample = run.output.lock().unwrap().samples[0].clone();
            let pts = sample.buffer().unwrap().pts().unwrap().seconds_f64();
            assert!((pts - target).abs() < 0.001, "{every}, {late}: {pts} s for {target}");
            Pcm::from_samples(&[sample]).channels[0][0]
        };
        // A PCR that is 3 s early puts the first audio there.
        let samples_at_fixed_times = || [4.0, 10.0, 46.0].map(first_sample);
        let before = samples_at_fixed_times();
        for _ in 0..100 {
            first_sample(3.5 + random.below(5600) as f64 / 100.0);
        }
        assert_eq!(samples_at_fixed_times(), before, "{every}, {late}");
    }
}

#[test]
fn a_seek_back_keeps_the_time_that_a_join_was_given() {
    let mux = Mux { first_pts: 90_000_000, ..described(Codec::Layer2) };
    for (step, mode) in [(5000.0, MODES[0]), (-500.0, MODES[0]), (40.0, MODES[1]), (-3.0, MODES[1])] {
        let file = file_of(&joined(&mux, step, |_| ()));
        let run = Run::new(&format!("{} {mode} ! receivermixbin ! {OUT}", filesrc(&file)));
        run.finish().unwrap();
        for target in [5.8, 1.1, 4.1] {
            run.pipeline.set_state(gst::State::Paused).unwrap();
            seek(&run, target);
            let seconds = run.finish().unwrap().pcm().seconds();
            assert!((seconds - (SECONDS + 0.1 - target)).abs() < 0.001, "{step}, {target}: {seconds} s");
        }
    }
}

#[test]
fn two_recordings_that_are_hours_apart_have_about_their_duration() {
    let file = file_of(&[minute().packets(), Mux { first_pts: 2_000_000_000, ..minute() }.packets()].concat());
    let run = Run::new(&format!("{} ! receivermixbin ! {OUT}", filesrc(&file)));
    run.preroll();
    let duration = run.pipeline.query_duration::<gst::ClockTime>().unwrap().seconds_f64();
    assert!((duration - 120.0).abs() < 6.0, "{duration} s");
    seek(&run, 100.0);
    let seconds = run.finish().unwrap().pcm().seconds();
    assert!((seconds - (duration - 100.0)).abs() < 1.0, "{seconds} s");
}
