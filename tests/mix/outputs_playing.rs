//! The request pads `mix_%u` while the pipeline plays: requests, releases, seeks and changes of state.

use std::sync::mpsc;
use std::time::Duration;

use gst::prelude::*;

use super::outputs::{FADE, Two, assert_same, five_one, moving, start_of, wait_until};
use crate::common::Random;
use crate::common::audio::Pcm;
use crate::common::mixing::*;
use crate::common::run::{OUT, Output, PATIENCE, Run, filesrc};
use crate::common::ts::Mux;

/// Checks that `part` has the very samples that `whole` has at its timestamps.
#[track_caller]
fn assert_part_of(part: &Output, whole: &Output) {
    let offset = ((start_of(part) - start_of(whole)) * 48_000.0).round() as usize;
    let (part, whole) = (part.pcm(), whole.pcm());
    for (part, whole) in part.channels.iter().zip(&whole.channels) {
        let worst =
            part.iter().zip(&whole[offset..offset + part.len()]).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
        assert!(worst < 1e-6, "it differs by {worst}");
    }
}

#[test]
fn an_output_comes_and_goes_while_playing_and_the_first_does_not_change_by_a_sample() {
    let file = Mux::new([five_one(4.0), description(4.0, FADE.0)]).file();
    let two = Two::of(&through_bin(&file, ""));
    let bin = two.run.element("bin");
    let (children, mut stretches) = (bin.clone().downcast::<gst::Bin>().unwrap().children().len(), Vec::new());
    two.at_buffers(&[10, 60, 90], |stop| {
        if stop == 1 {
            let pad = bin.static_pad("mix_0").unwrap();
            let branch = pad.peer().unwrap().parent_element().unwrap();
            wait_until(|| two.further.output.lock().unwrap().samples.len() > 20);
            bin.release_request_pad(&pad);
            branch.set_state(gst::State::Null).unwrap();
            two.run.pipeline.remove(&branch).unwrap();
            stretches.push(std::mem::take(&mut *two.further.output.lock().unwrap()));
            wait_until(|| bin.downcast_ref::<gst::Bin>().unwrap().children().len() == children);
        } else {
            two.attach(&bin.request_pad_simple("mix_0").unwrap(), STEREO);
        }
    });
    let [audio, last] = two.finish();
    assert_same(&audio, &mix(&file, ""));
    let whole = mix(&file, &format!("! {STEREO}"));
    for part in [&stretches[0], &last] {
        use gst::EventType::{Caps, Segment, StreamStart};
        assert_eq!(
            part.events[..3].iter().map(|event| event.type_()).collect::<Vec<_>>(),
            [StreamStart, Caps, Segment]
        );
        assert!(part.buffers()[0].flags().contains(gst::BufferFlags::DISCONT) && !part.tags().is_empty());
        assert_part_of(part, &whole);
    }
    let end = |output: &Output| start_of(output) + output.pcm().seconds();
    assert!((end(&last) - end(&whole)).abs() < 1e-6 && last.pcm().seconds() > 1.5);
}

#[test]
fn a_pad_that_is_linked_after_the_mix_has_ended_gets_the_end() {
    let file = moving(1.5);
    for requested_early in [true, false] {
        let two = Two::of(&through_bin(&file, ""));
        let request = || two.run.element("bin").request_pad_simple("mix_0").unwrap();
        let early = requested_early.then(request);
        two.finish();
        two.attach(&early.unwrap_or_else(request), STEREO);
        let kinds = || two.further.output.lock().unwrap().events.iter().map(|it| it.type_()).collect::<Vec<_>>();
        wait_until(|| kinds().contains(&gst::EventType::Eos));
        assert_eq!(kinds(), [gst::EventType::StreamStart, gst::EventType::Eos]);
    }
}

#[test]
fn a_pad_is_released_at_once_though_its_sink_is_paused_and_its_queue_is_full() {
    let file = moving(4.0);
    let two = Two::new(&filesrc(&file), "", "", "");
    two.run.element("further").set_locked_state(true);
    two.run.element("further").set_state(gst::State::Paused).unwrap();
    two.run.element("out").set_locked_state(true);
    two.run.element("out").set_state(gst::State::Playing).unwrap();
    let (bin, sink) = (two.run.element("bin"), two.run.element("further"));
    let pad = bin.static_pad("mix_0").unwrap();
    let queue = pad.downcast_ref::<gst::GhostPad>().unwrap().target().unwrap().parent_element().unwrap();
    let (full, is_full) = mpsc::channel();
    queue.set_property("silent", false);
    queue.connect("overrun", false, move |_| full.send(()).ok().and(None));
    two.run.pipeline.set_state(gst::State::Paused).unwrap();
    is_full.recv_timeout(PATIENCE.into()).unwrap();

    bin.release_request_pad(&pad);
    let has_ended = || two.run.output.lock().unwrap().events.iter().any(|event| event.type_() == gst::EventType::Eos);
    wait_until(has_ended);
    assert_same(&two.run.output.lock().unwrap(), &mix(&file, ""));
    for sink in [sink, two.run.element("out")] {
        sink.set_state(gst::State::Null).unwrap();
    }
    wait_until(|| queue.parent().is_none());
}

#[test]
fn its_properties_and_its_caps_change_while_playing() {
    let file = Mux::new([five_one(3.0), description(3.0, FADE.0)]).file();
    let two =
        Two::new(&filesrc(&file), "", "", &format!("capsfilter name=filter caps-change-mode=delayed caps={STEREO} !"));
    two.at_buffers(&[15, 70], |stop| match stop {
        0 => {
            wait_until(|| !two.further.output.lock().unwrap().samples.is_empty());
            two.run.element("bin").static_pad("mix_0").unwrap().set_property("enabled", false);
        }
        _ => two.run.element("filter").set_property_from_str("caps", "audio/x-raw,channels=6"),
    });
    let [audio, further] = two.finish();
    assert_same(&audio, &mix(&file, ""));
    assert_continuous(&further, 0.001);
    let parts: Vec<_> = further.samples.chunk_by(|a, b| a.caps() == b.caps()).map(Pcm::from_samples).collect();
    assert_eq!(parts.iter().map(|pcm| pcm.channels.len()).collect::<Vec<_>>(), [2, 6]);
    assert_eq!(parts[0].frames() + parts[1].frames(), audio.pcm().frames());
    assert_left(&parts[0], (0.1, 0.6), FADE.1, HALF_POWER);
    assert_left(&parts[0], (1.0, 1.5), 1.0, 0.0);
    assert!(largest_step(&parts[0].channels[0][4800..]) < 0.06);
}

#[test]
fn both_stay_aligned_through_seeks_and_changes_of_state() {
    let file = moving(3.0);
    let two = Two::new(&filesrc(&file), "", "", "");
    for _ in 0..2 {
        two.run.preroll();
        for target in [2.0, 0.5, 1.25] {
            two.seek(target);
        }
        for target in [1.25, 2.5] {
            let [audio, further] = two.finish();
            assert!((start_of(&further) - target).abs() < 0.001, "{} s", start_of(&further));
            assert_same(&further, &audio);
            two.run.pipeline.set_state(gst::State::Paused).unwrap();
            two.seek(2.5);
        }
        two.run.pipeline.set_state(gst::State::Ready).unwrap();
        two.run.pipeline.bus().unwrap().iter().for_each(drop);
    }
    two.further.output.lock().unwrap().samples.clear();
    assert_same(&two.finish()[1], &mix(&file, ""));
}

#[test]
fn it_pauses_again_and_again_without_a_queue_though_the_further_sinks_keep_no_time() {
    let file = moving(4.0);
    let others = "bin.mix_0 ! fakesink bin.mix_1 ! audio/x-ac3 ! fakesink";
    let run = Run::new(&format!("{} ! receivermixbin name=bin bin.audio ! {OUT} sync=true {others}", filesrc(&file)));
    let reach = |state| {
        run.pipeline.set_state(state).unwrap();
        assert_eq!(
            run.pipeline.state(PATIENCE),
            (Ok(gst::StateChangeSuccess::Success), state, gst::State::VoidPending)
        );
    };
    for _ in 0..10 {
        reach(gst::State::Paused);
        let before = run.output.lock().unwrap().samples.len();
        reach(gst::State::Playing);
        wait_until(|| {
            let output = run.output.lock().unwrap();
            output.samples.len() > before + 4 || output.events.iter().any(|it| it.type_() == gst::EventType::Eos)
        });
    }
}

#[test]
fn pads_come_and_go_at_random_among_seeks_and_changes_of_state() {
    let file = moving(4.0);
    let run = Run::new(&format!("{} ! receivermixbin name=bin bin.audio ! {OUT} sync=true", filesrc(&file)));
    let (bin, mut random, mut branches) = (run.element("bin"), Random(53), Vec::new());
    run.preroll();
    for _ in 0..150 {
        match random.below(8) {
            0..3 if branches.len() < 3 => {
                let caps = [STEREO, "audio/x-ac3", "audio/x-raw,rate=32000"][random.below(3)];
                let description = format!("capsfilter caps={caps} ! fakesink async=false");
                let branch = gst::parse::bin_from_description(&description, true).unwrap();
                let pad = bin.request_pad_simple("mix_%u").unwrap();
                run.pipeline.add(&branch).unwrap();
                pad.link(&branch.static_pad("sink").unwrap()).unwrap();
                branch.sync_state_with_parent().unwrap();
                branches.push((pad, branch));
            }
            0..5 if !branches.is_empty() => {
                let (pad, branch) = branches.swap_remove(random.below(branches.len()));
                bin.release_request_pad(&pad);
                branch.set_locked_state(true);
                branch.set_state(gst::State::Null).unwrap();
                run.pipeline.remove(&branch).unwrap();
            }
            5 => {
                let target = gst::ClockTime::from_mseconds(random.below(2000) as u64);
                run.pipeline.seek_simple(gst::SeekFlags::FLUSH, target).unwrap();
            }
            _ => {
                use gst::State::{Paused, Playing, Ready};
                if random.below(6) == 0 {
                    run.pipeline.set_state(Ready).unwrap();
                }
                run.pipeline.set_state([Paused, Playing, Playing][random.below(3)]).unwrap();
            }
        }
        let (result, ..) = run.pipeline.state(PATIENCE);
        assert_eq!(result, Ok(gst::StateChangeSuccess::Success));
        assert!(run.pipeline.bus().unwrap().pop_filtered(&[gst::MessageType::Error]).is_none());
        std::thread::sleep(Duration::from_millis(random.below(8) as u64));
    }
}
