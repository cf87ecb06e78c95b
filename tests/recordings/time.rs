//! Whatever the PCR and the timestamps do, audio that is continuous stays so.

use gst::prelude::*;

use super::*;
use crate::common::Random;
use crate::common::mixing::{HALF_POWER, gain};
use crate::common::run::Run;

#[test]
fn a_sparse_pcr_costs_nothing() {
    for (codec, every) in CODECS.into_iter().zip([50, 26, 125, 1000]) {
        let mux = described(codec);
        assert_same_samples(&file_of(&with_pcrs(mux.packets(), every, 0.0)), &whole(&mux), &format!("{codec:?}"));
    }
}

#[test]
fn a_pcr_that_is_at_or_after_the_timestamps_or_far_before_them_costs_nothing() {
    for (codec, late) in CODECS.into_iter().cycle().zip([0.1, 0.105, 0.6, 3.0, -4.0, 5000.0]) {
        let mux = described(codec);
        assert_same_samples(&file_of(&with_pcrs(mux.packets(), 1, late)), &whole(&mux), &format!("{late} s"));
    }
}

#[test]
fn a_pcr_that_is_absent_on_another_pid_late_to_start_or_stepping_alone_costs_nothing() {
    let mux = described(Codec::Adts);
    let edited = |edit: &dyn Fn(f64, &mut [u8; 188])| {
        let mut packets = mux.packets();
        for (time, packet) in packets.iter_mut().filter(|(_, packet)| pid_of(packet) == PCR_PID) {
            edit(*time, packet);
        }
        packets
    };
    let cases = [
        Mux { pcr_pid: None, ..mux.clone() }.packets(),
        edited(&|_, packet| packet[2] = 0xF1),
        edited(&|time, packet| packet[5] *= u8::from(time > 3.0)),
        edited(&|time, packet| packet[5] *= u8::from(time < 1.0)),
        edited(&|time, packet| packet[6] ^= 0x10 * u8::from(time > 2.0)),
        edited(&|time, packet| packet[7] *= u8::from(!(2.0..2.03).contains(&time))),
    ];
    let expected = whole(&mux);
    for (index, packets) in cases.iter().enumerate() {
        assert_same_samples(&file_of(packets), &expected, &format!("case {index}"));
    }
}

/// Moves every timestamp but the first by up to `milliseconds` either way.
fn jittered(mut stream: Stream, milliseconds: usize, random: &mut Random) -> Stream {
    for pes in &mut stream.packets[1..] {
        pes.time += (random.below(200 * milliseconds + 1) as f64 / 100.0 - milliseconds as f64) / 1000.0;
    }
    stream
}

#[test]
fn jitter_in_the_timestamps_is_no_loss() {
    let mut random = Random(3);
    for (codec, milliseconds) in CODECS.into_iter().zip([25, 10, 60, 40]) {
        let streams = [main_in(codec, 4), narration_in(codec, 4)].map(|it| jittered(it, milliseconds, &mut random));
        assert_same_samples(&Mux::new(streams).file(), &whole(&described(codec)), &format!("{codec:?}"));
    }
}

#[test]
fn a_small_step_that_is_not_whole_frames_changes_no_sample() {
    for (codec, step) in CODECS.into_iter().zip([0.083, 0.03, -0.05, -0.01]) {
        let mut main = main_in(codec, 4);
        for pes in &mut main.packets[5..] {
            pes.time += step;
        }
        let expected = whole(&Mux::new([main_in(codec, 4)]));
        assert_same_samples(&Mux::new([main]).file(), &expected, &format!("{codec:?}"));
    }
}

#[test]
fn audio_that_is_missing_is_silence_of_its_length_and_the_rest_stays_in_place() {
    for (codec, missing) in CODECS.into_iter().zip([0.02, 0.3, 1.5, 3.0]) {
        for others in [vec![], vec![narration_in(codec, 4)]] {
            let mux = |main| Mux::new([vec![main], others.clone()].concat());
            let expected = whole(&mux(main_in(codec, 1)));
            for output in in_both_modes(&mux(main_in(codec, 1).without(2.0, 2.0 + missing)).file(), "") {
                let pcm = output.pcm();
                assert_eq!(pcm.frames(), expected.frames(), "{codec:?}");
                let right = |pcm: &Pcm, span| gain(pcm, 1, 600.0, span) / gain(&expected, 1, 600.0, span);
                assert!(right(&pcm, (2.01, 2.0 + missing)) < 0.5 && right(&pcm, (2.1 + missing, 5.9)) > 0.99);
                assert_close(&pcm, &expected, 2.1 + missing);
            }
        }
    }
}

/// From `from` seconds on. After a loss, decoders' dither and noise are no longer in step.
#[track_caller]
pub fn assert_close(found: &Pcm, expected: &Pcm, from: f64) {
    let pairs = found.channels[0].iter().zip(&expected.channels[0]).skip((from * 48_000.0) as usize);
    let error = pairs.map(|(found, expected)| (found - expected).abs()).fold(0.0, f32::max);
    assert!(error < 0.002, "the samples after {from} s are off by {error}");
}

/// The first half of `mux`, and then the second as a recording of its own whose clock is `step` seconds on.
pub fn joined(mux: &Mux, step: f64, second: impl FnOnce(&mut Mux)) -> Packets {
    let half = |from, to, first_pts| {
        let streams = mux.programmes[0].streams.iter().map(|stream| stream.clone().without(from, to));
        Mux { first_pts, pcr_pid: mux.pcr_pid, ..Mux::new(streams.collect::<Vec<_>>()) }
    };
    let mut later = half(-1.0, 3.0, mux.first_pts.wrapping_add_signed((step * 90_000.0) as i64));
    second(&mut later);
    [half(3.0, 9.0, mux.first_pts).packets(), later.packets()].concat()
}

#[test]
fn a_step_of_the_whole_clock_puts_in_no_silence() {
    for (codec, step) in CODECS.into_iter().cycle().zip([-2.0, 4978.0, -3.0, 1.5, -0.3, -600.0, 12.0]) {
        let mux = Mux { first_pts: 90_000_000, ..described(codec) };
        let stepping = Mux { clock_jump: Some((2.5, (step * 90_000.0) as i64)), ..mux.clone() };
        let expected = whole(&mux);
        assert_same_samples(&stepping.file(), &expected, &format!("a step of {step} s"));
        assert_same_samples(&file_of(&joined(&mux, step, |_| ())), &expected, &format!("a join at {step} s"));
    }
}

#[test]
fn recordings_with_other_pids_are_joined_too() {
    let mux = Mux::new([main_in(Codec::Layer2, 4)]);
    for step in [-3.0, 100.0] {
        let packets = joined(&mux, step, |second| {
            second.pcr_pid = Some(0x300);
            second.programmes[0].streams[0].pid = 0x301;
            second.programmes.insert(0, Mux::new([]).programmes.remove(0));
        });
        for output in in_both_modes(&file_of(&packets), "") {
            let pcm = output.pcm();
            assert_eq!(pcm.frames(), whole(&mux).frames(), "{step}");
            assert_close(&pcm, &whole(&mux), 3.2);
        }
    }
}

#[test]
fn one_damaged_timestamp_costs_nothing() {
    for (pid, bit) in [(MAIN_PID, 0x10), (MAIN_PID, 0x80), (DESCRIPTION_PID, 0x08), (VIDEO_PID, 0x20)] {
        let mux = Mux::new([pictures(25), main_in(Codec::Adts, 4), narration_in(Codec::Adts, 4)]);
        let mut packets = mux.packets();
        let starts =
            |(time, packet): &&mut (f64, [u8; 188])| *time > 2.0 && pid_of(packet) == pid && packet[1] & 0x40 != 0;
        let (_, packet) = packets.iter_mut().find(starts).unwrap();
        // After an adaptation field of two bytes, this is the third byte of the PTS.
        packet[6 + 9 + 2] ^= bit;
        assert_same_samples(&file_of(&packets), &whole(&mux), &format!("PID {pid:#x}"));
    }
}

/// The running time of each buffer that `audioservicedemux` gives for these caps.
fn running_times(file: &TempFile, mode: &str, caps: &str) -> Vec<f64> {
    let output = play(&format!("{} {mode} ! audioservicedemux ! {caps} ! {OUT}", filesrc(file)));
    let time = |sample: &gst::Sample| {
        let segment = sample.segment()?.downcast_ref::<gst::ClockTime>()?;
        Some(segment.to_running_time(sample.buffer()?.pts()?)?.seconds_f64())
    };
    output.samples.iter().map(|sample| time(sample).expect("a buffer has no time")).collect()
}

/// With unbroken continuity counters. At a break, `tsdemux` 1.28 drops a picture or a subtitle.
fn renumbered(mut packets: Packets) -> Packets {
    let mut counters = [0u8; 0x2000];
    for (_, packet) in packets.iter_mut().filter(|(_, packet)| packet[3] & 0x10 != 0) {
        let counter = &mut counters[usize::from(pid_of(packet))];
        packet[3] = packet[3] & 0xF0 | *counter;
        *counter = (*counter + 1) % 16;
    }
    packets
}

#[test]
fn pictures_and_subtitles_stay_in_sync_with_the_audio() {
    let mut subtitles = Stream::empty(0x300, 0x06, &descriptor(0x59, b"eng\x10\0\x01\0\x01"));
    for second in 0..6 {
        subtitles.push(f64::from(second) + 0.5, vec![0x20, 0, 0xFF]);
    }
    for per_second in [25, 1] {
        let video = Stream { lead: 0.7, ..pictures(per_second) };
        let mux = Mux::new([video, main_in(Codec::Layer2, 5), subtitles.clone()]);
        let cases = [
            with_pcrs(mux.packets(), 50, 0.0),
            with_pcrs(mux.packets(), 1, 2.0),
            Mux { pcr_pid: None, ..mux.clone() }.packets(),
            renumbered(joined(&mux, -3.0, |_| ())),
            renumbered(joined(&mux, 900.0, |_| ())),
        ];
        for (index, file) in cases.iter().map(|packets| file_of(packets)).enumerate() {
            for (caps, stream) in
                ["video/mpeg", "audio/mpeg", "subpicture/x-dvb"].iter().zip(&mux.programmes[0].streams)
            {
                let found = running_times(&file, MODES[index % 2], caps);
                assert_eq!(found.len(), stream.packets.len(), "case {index}, {caps}");
                // Where time zero lies is the demuxer's matter.
                let start = running_times(&file, MODES[index % 2], "audio/mpeg")[0];
                for (found, pes) in found.iter().zip(&stream.packets) {
                    assert!((found - start - pes.time).abs() < 0.001, "case {index}, {caps}: {found} for {}", pes.time);
                }
            }
        }
    }
}

#[test]
fn audio_that_is_due_before_the_first_picture_and_multiplexed_behind_it_is_heard() {
    for (codec, first_picture) in CODECS.into_iter().zip([0.12, 0.5, 0.04, 0.8]) {
        let video = Stream { lead: 1.0, ..pictures(25).without(0.0, first_picture) };
        let expected = whole(&Mux::new([main_in(codec, 4)]));
        assert_same_samples(&Mux::new([video, main_in(codec, 4)]).file(), &expected, &format!("{codec:?}"));
    }
}

#[test]
fn a_clean_stream_has_the_timestamps_and_the_duration_of_tsdemux_alone() {
    let file = Mux::new([Stream { lead: 0.7, ..pictures(25) }, main_in(Codec::Adts, 4)]).file();
    for (mode, caps) in MODES.into_iter().zip(["audio/mpeg", "video/mpeg"]) {
        let [stock, ours] = ["tsdemux", "audioservicedemux"].map(|demuxer| {
            let run = Run::new(&format!("{} {mode} ! {demuxer} ! {caps} ! {OUT}", filesrc(&file)));
            let times: Vec<_> = run.finish().unwrap().buffers().iter().map(|buffer| buffer.pts()).collect();
            (times, run.pipeline.query_duration::<gst::ClockTime>().unwrap().seconds_f64())
        });
        assert_eq!(stock.0, ours.0);
        assert!((stock.1 - ours.1).abs() < 0.1, "{} s and {} s", stock.1, ours.1);
    }
}

#[test]
fn a_description_in_long_pes_packets_or_far_behind_is_heard_from_its_first_sample() {
    for (codec, frames, behind) in
        [(Codec::Adts, 94, 0.0), (Codec::Layer2, 60, 0.0), (Codec::Loas, 120, 0.0), (Codec::Ac3, 4, 0.9)]
    {
        let main = Stream { lead: 0.1 + behind, ..main_in(codec, frames) };
        let expected = whole(&described(codec));
        assert!((gain(&expected, 0, DESCRIPTION_TONE, (0.1, 0.5)) - HALF_POWER).abs() < 0.03);
        assert_same_samples(&Mux::new([main, narration_in(codec, frames)]).file(), &expected, &format!("{codec:?}"));
    }
}

#[test]
fn any_multiplex_of_the_same_audio_gives_the_same_samples() {
    let cases = std::env::var("BROADCASTAUDIO_TEST_CASES").map_or(24, |cases| cases.parse().unwrap());
    let expected = CODECS.map(|codec| whole(&described(codec)));
    for seed in 0..cases {
        let random = &mut Random(seed);
        let index = random.below(CODECS.len());
        let frames = 3 + random.below(12);
        let milliseconds = [0, 3, 15, 30][random.below(4)];
        let streams =
            [main_in(CODECS[index], frames), narration_in(CODECS[index], 3 + random.below(12))].map(|stream| Stream {
                lead: 0.05 + random.below(900) as f64 / 1000.0,
                ..jittered(stream, milliseconds, random)
            });
        let first_pts = [0, 900_000, (1 << 33) - random.below(500_000) as u64][random.below(3)];
        let every = [1, 2, 20, 30, 50, 150, 1000][random.below(7)];
        let late = [0.0, 0.1, 1.0, 4.0, -2.0][random.below(5)];
        let mut packets = with_pcrs(Mux { first_pts, ..Mux::new(streams) }.packets(), every, late);
        // The recording starts before its first tables, and inside a packet.
        let tables_from = packets[0].0 + random.below(1500) as f64 / 1000.0;
        packets.retain(|(time, packet)| *time >= tables_from || !matches!(pid_of(packet), 0 | 0x1001));
        let bytes = packets.iter().flat_map(|(_, packet)| *packet);
        let file = TempFile::with("ts", &std::iter::repeat_n(0xAA, random.below(188)).chain(bytes).collect::<Vec<_>>());
        assert_same_samples(&file, &expected[index], &format!("seed {seed}"));
    }
}
