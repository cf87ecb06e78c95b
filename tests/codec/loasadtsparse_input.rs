//! `loasadtsparse` on input as a demuxer or a file delivers it: cut, paused, mislabelled and damaged.

use gst::prelude::*;
use gstbroadcastaudio::meta::{AsControl, BufferMeta, FadeByte, PanByte};

use crate::common::aac::*;
use crate::common::ffmpeg::{Codec, MAIN_TONES, encode, tone_expressions, tones};
use crate::common::run::{OUT, Output, Run, failure, filesrc, play};
use crate::common::{Random, TempFile};

/// Stereo access units.
fn units(count: usize) -> Vec<Vec<u8>> {
    tones(Codec::Adts, &MAIN_TONES[..2], 1.0).frames[..count].iter().map(|frame| unit_of(frame)).collect()
}

fn as_adts(units: &[Vec<u8>]) -> Vec<Vec<u8>> {
    units.chunks(1).map(|unit| adts_frame(2, unit)).collect()
}

fn as_loas(units: &[Vec<u8>], interval: usize) -> Vec<Vec<u8>> {
    let config = mux_config(&lc(2), 1);
    units
        .chunks(1)
        .enumerate()
        .map(|(index, unit)| loas_frame((index % interval == 0).then_some(&config), unit))
        .collect()
}

fn numbered(units: &[Vec<u8>]) -> Vec<(usize, Vec<u8>)> {
    units.iter().cloned().enumerate().collect()
}

fn to_raw() -> Feed {
    Feed::new(&format!("! {RAW}"))
}

fn gaps(output: &Output) -> Vec<usize> {
    let times = output.events.iter().filter_map(|event| match event.view() {
        gst::EventView::Gap(gap) => Some(index_at(gap.get().0)),
        _ => None,
    });
    times.collect()
}

fn heartbeat(feed: &Feed, index: usize) {
    assert!(feed.pad.push_event(gst::event::Gap::builder(time_of(index)).duration(gst::ClockTime::ZERO).build()));
}

#[test]
fn every_frame_between_configurations_comes_out_evenly_stamped() {
    let units = units(45);
    for interval in ["10", "20"] {
        let coded = encode(Codec::Loas, &tone_expressions(&MAIN_TONES[..2]), 48_000, 1.0, &["-smc-interval", interval]);
        let file = TempFile::with("loas", &coded.frames[..45].concat());
        for mode in ["", "! queue"] {
            let output = play(&format!("{} {mode} ! loasadtsparse ! {RAW} ! {OUT}", filesrc(&file)));
            // FFmpeg puts its name into the first unit, with the options.
            assert_eq!(timed(&output)[1..], numbered(&units)[1..]);
            assert_eq!(indices_with(&output, gst::BufferFlags::DISCONT), [0]);
            assert_eq!(output.warnings(), [""; 0]);
        }
    }
}

#[test]
fn loas_joined_in_mid_frame_starts_at_the_first_configuration_with_its_own_time() {
    let units = units(25);
    let frames = as_loas(&units, 10);
    let feed = to_raw();
    let output = feed.push(&[&frames[2][40..], &frames[3..].concat()].concat(), Some(3)).finish().unwrap();
    assert_eq!(timed(&output), numbered(&units)[10..]);
    assert_eq!(output.events.iter().filter(|event| event.type_() == gst::EventType::Caps).count(), 1);
    assert_eq!(output.warnings(), [""; 0]);
}

#[test]
fn the_bytes_win_over_any_label_and_may_change_in_mid_stream() {
    let units = units(12);
    for label in ["mpegversion=4,stream-format=loas", "mpegversion=2,stream-format=adts", "mpegversion=1"] {
        for (name, frames) in [("adts", as_adts(&units)), ("loas", as_loas(&units, 4))] {
            let output =
                Feed::with_caps(&format!("audio/mpeg,{label}"), "").push_all([frames.concat()]).finish().unwrap();
            assert_eq!(output.caps().get("stream-format"), Ok(name));
            assert_eq!(output.caps().get("mpegversion"), Ok(4));
            assert_eq!(timed(&output), numbered(&frames));
        }
    }
    let mixed = [as_adts(&units[..4]), as_loas(&units[4..8], 4), as_adts(&units[8..])].concat();
    assert_eq!(timed(&to_raw().push_all([mixed.concat()]).finish().unwrap()), numbered(&units));
}

#[test]
fn several_units_in_a_frame_come_out_one_by_one_or_with_the_duration_of_all() {
    let units = units(12);
    let adts: Vec<_> = units.chunks(3).map(|units| adts_frame(2, units)).collect();
    let loas: Vec<_> = units.chunks(3).map(|units| loas_frame(Some(&mux_config(&lc(2), 3)), units)).collect();
    for frames in [&adts, &loas] {
        let file = TempFile::with("aac", &frames.concat());
        let pulled = play(&format!("{} ! loasadtsparse ! {RAW} ! {OUT}", filesrc(&file)));
        for output in [pulled, to_raw().push_all(frames).finish().unwrap()] {
            assert_eq!(timed(&output), numbered(&units));
            assert_eq!(indices_with(&output, gst::BufferFlags::DELTA_UNIT), [0; 0]);
        }
    }
    let output = Feed::new("").push_all(&adts).finish().unwrap();
    assert_eq!(output.bytes(), adts.concat());
    assert!(output.buffers().iter().all(|buffer| buffer.duration() == Some(time_of(3))));
}

#[test]
fn a_header_that_claims_8191_bytes_costs_only_its_own_frame() {
    let units = units(45);
    let (mut adts, mut loas) = (as_adts(&units), as_loas(&units, 10));
    (adts[5][3], adts[5][4], adts[5][5]) = (adts[5][3] | 3, 0xFF, adts[5][5] | 0xE0);
    (loas[5][1], loas[5][2]) = (0xFF, 0xFF);
    let mut expected = numbered(&units);
    expected.remove(5);
    for frames in [adts, loas] {
        let output = to_raw().push_all(frames.concat().chunks(500)).finish().unwrap();
        assert_eq!(timed(&output), expected);
        assert_eq!(indices_with(&output, gst::BufferFlags::DISCONT), [0, 6]);
        assert_eq!(output.warnings().len(), 1);
    }
}

#[test]
fn a_cut_at_any_offset_costs_only_the_frame_that_is_cut() {
    let mut units = units(8);
    // A frame that is all padding after its first bytes walks well whatever follows the cut.
    let padded =
        pack(&format!("{} {} 110 1111 00011110 {} 111", silent_channel(0), silent_channel(1), "0".repeat(8 * 44)));
    for damaged in [units[3].clone(), padded] {
        units[3] = damaged;
        let mut expected = numbered(&units);
        expected.remove(3);
        for frames in [as_adts(&units), as_loas(&units, 8)] {
            for kept in 1..frames[3].len() {
                let stream = [&frames[..3].concat(), &frames[3][..kept], &frames[4..].concat()].concat();
                let output = to_raw().push_all([stream]).finish().unwrap();
                assert_eq!(timed(&output), expected, "with {kept} bytes of the frame");
                assert_eq!(indices_with(&output, gst::BufferFlags::DISCONT), [0, 4]);
            }
        }
    }
}

#[test]
fn chunking_never_changes_the_output_even_of_a_damaged_stream() {
    let mut random = Random(1);
    let units = units(20);
    for round in 0..40 {
        let mut stream = if round % 2 == 0 { as_adts(&units) } else { as_loas(&units, 5) }.concat();
        for _ in 0..round / 4 {
            let (at, removed, added) = (random.below(stream.len() - 300), random.below(300), random.below(9));
            stream.splice(at..at + removed, random.bytes(added));
        }
        stream.truncate(stream.len() - random.below(200));
        let result = |size: usize| {
            // A stamped buffer vouches for a frame that ends with it, so the stamp is on one byte.
            let output = to_raw().push_all([&stream[..1]].into_iter().chain(stream[1..].chunks(size))).finish();
            output.map(|output| (timed(&output), indices_with(&output, gst::BufferFlags::DISCONT)))
        };
        let whole = result(usize::MAX);
        assert!(round > 8 || whole.as_ref().unwrap().0.len() >= 8);
        for size in [if round < 12 { 1 } else { 7 }, 1 + random.below(700)] {
            assert_eq!(result(size), whole, "round {round} in chunks of {size}");
        }
    }
}

#[test]
fn a_bit_error_in_a_configuration_changes_no_caps() {
    let units = units(12);
    let mut frames = as_loas(&units, 4);
    frames[4] = loas_frame(Some(&mux_config(&lc(6), 1)), &units[4..5]);
    let output = to_raw().push_all(frames).finish().unwrap();
    assert_eq!(timed(&output), [&numbered(&units)[..4], &numbered(&units)[5..]].concat());
    assert!(output.samples.iter().all(|sample| sample.caps() == output.samples[0].caps()));
}

#[test]
fn each_frame_has_the_control_data_and_the_time_of_the_packet_that_it_began_in() {
    let frames = as_loas(&units(20), 5);
    let starts: Vec<usize> = (0..20).map(|index| frames[..index].concat().len()).collect();
    let fade = |packet: usize| (packet % 3 != 2).then_some(FadeByte(packet as u8));
    for size in [100, 333, 1000] {
        let feed = to_raw();
        for (index, payload) in frames.concat().chunks(size).enumerate() {
            // The times leap, so that counting from an earlier one would not do.
            let first = starts.iter().position(|start| start / size == index);
            let mut buffer = packet(payload, first.map(|frame| frame + 100 * index));
            if let Some(fade) = fade(index) {
                AsControl { version: 0x31, fade, pan: PanByte(0), gains: None }.add_to(buffer.make_mut());
            }
            feed.pad.push(buffer).unwrap();
        }
        let buffers = feed.finish().unwrap().buffers();
        assert_eq!(buffers.len(), 20);
        for (frame, buffer) in buffers.iter().enumerate() {
            let index = starts[frame] / size;
            assert_eq!(index_at(buffer.pts().unwrap()), frame + 100 * index);
            assert_eq!(AsControl::from_buffer(buffer).map(|control| control.fade), fade(index));
            assert_eq!(buffer.iter_meta::<gst::Meta>().count(), usize::from(fade(index).is_some()));
        }
    }
}

#[test]
fn the_last_frame_of_a_packet_does_not_wait_for_the_next() {
    let frames = as_loas(&units(4), 4);
    let feed = to_raw();
    assert_eq!(feed.push(&frames[0], Some(0)).so_far().samples.len(), 1);
    assert_eq!(feed.push(&frames[1..].concat(), Some(1)).so_far().samples.len(), 4);
}

#[test]
fn a_heartbeat_passes_at_once_and_keeps_the_part_of_a_frame() {
    let units = units(4);
    let stream = as_adts(&units).concat();
    let feed = to_raw();
    let (head, tail) = stream.split_at(stream.len() - 50);
    feed.push(head, Some(0));
    heartbeat(&feed, 3);
    assert_eq!(gaps(&feed.so_far()), [3]);
    let output = feed.push(tail, None).finish().unwrap();
    assert_eq!(timed(&output), numbered(&units));
    assert_eq!(indices_with(&output, gst::BufferFlags::DISCONT), [0]);
}

#[test]
fn an_idle_pid_gives_gaps_without_a_guessed_format_and_ends_without_an_error() {
    let feed = Feed::new("");
    heartbeat(&feed, 100);
    let caps = feed.run.element("out").static_pad("sink").unwrap().current_caps().unwrap();
    assert!(!caps.structure(0).unwrap().has_field("rate") && !caps.structure(0).unwrap().has_field("channels"));
    assert_eq!(gaps(&feed.finish().unwrap()), [100]);
    assert!(Feed::new("").finish().unwrap().samples.is_empty());
}

#[test]
fn a_decoder_is_told_of_the_wait_for_a_configuration() {
    let frames = as_loas(&units(20), 10);
    for decoder in decoders() {
        let feed = Feed::new(&format!("! {decoder}"));
        heartbeat(&feed, 1);
        feed.push(&frames[2..6].concat(), Some(2)).push(&frames[6..10].concat(), Some(6));
        assert_eq!(gaps(&feed.so_far()), [1, 2, 6]);
        let output = feed.push(&frames[10..].concat(), Some(10)).finish().unwrap();
        assert!(output.pcm().level(0, MAIN_TONES[0], (0.05, 0.15)) > 0.09);
    }
}

#[test]
fn the_configuration_survives_a_flush_and_a_discontinuity() {
    let units = units(12);
    let frames = as_loas(&units, 12);
    let feed = to_raw();
    feed.push(&[&frames[0], &frames[1][..30]].concat(), Some(0));
    feed.pad.push_event(gst::event::FlushStart::new());
    feed.pad.push_event(gst::event::FlushStop::new(true));
    feed.pad.push_event(gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new()));
    feed.push(&[&frames[4], &frames[5][..30]].concat(), Some(4));
    let mut later = packet(&frames[9..].concat(), Some(9));
    later.make_mut().set_flags(gst::BufferFlags::DISCONT);
    feed.pad.push(later).unwrap();
    let output = feed.finish().unwrap();
    assert_eq!(timed(&output), [4, 9, 10, 11].map(|index| (index, units[index].clone())));
    assert_eq!(indices_with(&output, gst::BufferFlags::DISCONT), [4, 9]);
}

#[test]
fn caps_precede_the_first_frame_of_a_change_and_no_sample_is_lost() {
    for codec in [Codec::Loas, Codec::Adts] {
        let parts = [(2, 48_000), (6, 48_000), (2, 44_100), (2, 48_000)];
        let coded =
            parts.map(|(channels, rate)| encode(codec, &tone_expressions(&MAIN_TONES[..channels]), rate, 1.0, &[]));
        let stream: Vec<u8> = coded.iter().flat_map(|coded| coded.frames[..10].concat()).collect();
        for rest in ["", "! avdec_aac"] {
            let output = Feed::new(rest).push_all(stream.chunks(1000)).finish().unwrap();
            assert_eq!(output.samples.len(), 40);
            let mut seconds = 0.0;
            for (index, sample) in output.samples.iter().enumerate() {
                let (fields, (channels, rate)) = (sample.caps().unwrap().structure(0).unwrap(), parts[index / 10]);
                assert_eq!((fields.get("channels"), fields.get("rate")), (Ok(channels as i32), Ok(rate as i32)));
                assert!((sample.buffer().unwrap().pts().unwrap().seconds_f64() - seconds).abs() < 1e-6);
                seconds += 1024.0 / f64::from(rate);
            }
        }
    }
}

#[test]
fn a_file_has_a_duration_at_once_and_seeks_to_the_frame() {
    let units: Vec<_> = units(40).into_iter().cycle().take(2000).collect();
    let subframes = units.chunks(2).map(|units| loas_frame(Some(&mux_config(&lc(2), 2)), units)).collect();
    for (frames, mode) in [(as_adts(&units), ""), (as_loas(&units, 10), "! queue"), (subframes, "")] {
        let file = TempFile::with("aac", &frames.concat());
        let run = Run::new(&format!("{} {mode} ! loasadtsparse ! {RAW} ! {OUT}", filesrc(&file)));
        run.preroll();
        let duration = run.pipeline.query_duration::<gst::ClockTime>().unwrap();
        assert!((duration.seconds_f64() / time_of(2000).seconds_f64() - 1.0).abs() < 0.1, "{duration}");
        // The second seek goes by the index that the first has left.
        for target in [1500, 703] {
            run.pipeline.seek_simple(gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE, time_of(target)).unwrap();
            run.wait_for(gst::MessageType::AsyncDone).unwrap();
        }
        let found = timed(&run.finish().unwrap());
        assert!((699..=703).contains(&found[0].0), "{}", found[0].0);
        assert!(found == numbered(&units)[found[0].0..]);
    }
}

#[test]
fn a_file_plays_backwards() {
    let units = units(45);
    let file = TempFile::with("aac", &as_adts(&units).concat());
    let run = Run::new(&format!("{} ! loasadtsparse ! {RAW} ! {OUT}", filesrc(&file)));
    run.preroll();
    let (flags, set) = (gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE, gst::SeekType::Set);
    run.pipeline.seek(-1.0, flags, set, gst::ClockTime::ZERO, set, time_of(30)).unwrap();
    let mut found = timed(&run.finish().unwrap());
    found.sort();
    assert!(found[..30] == numbered(&units)[..30], "{:?}", found.iter().map(|unit| unit.0).collect::<Vec<_>>());
}

#[test]
fn unusable_input_is_an_error_that_names_the_cause() {
    let units = units(8);
    let two_programmes = format!("0 1 000000 0001 000 {}", lc(2));
    let cases = [
        (Random(2).bytes(100_000), "neither LOAS nor ADTS"),
        (vec![0; 3 << 20], "neither LOAS nor ADTS"),
        (as_loas(&units, 8)[1..].concat(), "no frame carries a StreamMuxConfig"),
        (adts_frame(0, &units[1..2]).repeat(8), "no frame carries a program config element"),
        (loas_frame(Some(&two_programmes), &units[..1]).repeat(8), "numProgram 1 is not supported"),
    ];
    for (bytes, cause) in cases {
        let file = TempFile::with("aac", &bytes);
        for mode in ["", "! queue"] {
            let error = failure(&format!("{} {mode} ! loasadtsparse ! {OUT}", filesrc(&file)));
            assert!(error.contains(cause), "{error}");
        }
    }
}

#[test]
fn random_payloads_and_configurations_cause_no_panic() {
    let mut random = Random(3);
    let mut produced = 0;
    for round in 0..300 {
        let config = format!("{:05b} {}", [1, 2, 2, 4, 5, 29, 39][round % 7], unpack(&random.bytes(2 + round % 9)));
        let config = if round % 2 == 0 { lc(1).replace("0011", "0110") } else { config };
        let feed = Feed::raw(&config, &format!("metadata=true ! {}", [RAW, ADTS, LOAS][round % 3]));
        for _ in 0..30 {
            // A fill element with SBR data and a header, so that the walk gets that far.
            let start = ["", &format!("{} 110 1111 00100000 1101 1", silent_channel(0))][random.below(2)].to_owned();
            feed.push(&pack(&(start + &unpack(&random.bytes(60)))), None);
        }
        match feed.finish() {
            Ok(output) => produced += output.samples.len(),
            Err(error) => assert!(error.contains("AAC") && !error.contains("anic"), "{error}"),
        }
    }
    assert!(produced >= 150 * 30);
}
