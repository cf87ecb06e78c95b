//! `receivermix` on raw audio: SCTE 193-2 7.4 to 7.6.

use std::f64::consts::TAU;

use gst::prelude::*;
use gstbroadcastaudio::meta::{AsControl, BufferMeta, FadeByte, GainByte, GainBytes, PanByte};

use crate::common::Random;
use crate::common::audio::Position::{FrontCenter, FrontLeft, FrontRight, Lfe1, RearLeft, SideLeft, SideRight};
use crate::common::audio::{Pcm, assert_gain, from_db};
use crate::common::ffmpeg::{AMPLITUDE, DESCRIPTION_TONE, MAIN_TONES};
use crate::common::mixing::{HALF_POWER, STEREO, assert_continuous, gain, largest_step};
use crate::common::run::{OUT, Output, Run};

const UNIT: usize = 1024;
const LATE: (f64, f64) = (0.2, 0.5);

/// Raw audio in buffers of [`UNIT`] frames.
#[derive(Clone)]
pub struct Raw {
    caps: String,
    buffers: Vec<gst::Buffer>,
}

impl Raw {
    fn new(mask: u64, rate: u32, seconds: f64, sample: impl Fn(usize, f64) -> f64) -> Self {
        crate::common::init();
        let channels = mask.count_ones().max(1) as usize;
        let unit = |index: usize| {
            let time = |frame: usize| (index * UNIT + frame) as f64 / f64::from(rate);
            let samples = (0..UNIT * channels).map(|at| sample(at % channels, time(at / channels)) as f32);
            let mut buffer = gst::Buffer::from_slice(samples.flat_map(f32::to_le_bytes).collect::<Vec<_>>());
            buffer.make_mut().set_pts(gst::ClockTime::from_seconds_f64(time(0)));
            buffer
        };
        let caps = format!(
            "audio/x-raw,format=F32LE,layout=interleaved,rate={rate},channels={channels},channel-mask=(bitmask){mask}"
        );
        Self { caps, buffers: (0..(seconds * f64::from(rate)) as usize / UNIT + 1).map(unit).collect() }
    }

    pub fn tones(mask: u64, hertz: &[f64], seconds: f64) -> Self {
        Self::new(mask, 48_000, seconds, |channel, time| AMPLITUDE * (TAU * hertz[channel] * time).sin())
    }

    fn constant(mask: u64, value: f64, seconds: f64) -> Self {
        Self::new(mask, 48_000, seconds, |_, _| value)
    }

    fn controlled(mut self, control: impl Fn(f64) -> Option<AsControl>) -> Self {
        for buffer in &mut self.buffers {
            control(buffer.pts().unwrap().seconds_f64()).inspect(|control| control.add_to(buffer.make_mut()));
        }
        self
    }

    pub fn with_meta(mut self, meta: &impl BufferMeta) -> Self {
        for buffer in &mut self.buffers {
            meta.add_to(buffer.make_mut());
        }
        self
    }

    fn delayed(mut self, by: gst::ClockTime) -> Self {
        for buffer in &mut self.buffers {
            let pts = buffer.pts().unwrap();
            buffer.make_mut().set_pts(pts + by);
        }
        self
    }

    pub fn without(mut self, from: f64, to: f64) -> Self {
        self.buffers.retain(|buffer| !(from..to).contains(&buffer.pts().unwrap().seconds_f64()));
        self
    }

    fn bytes(&self) -> Vec<u8> {
        self.buffers.iter().flat_map(|buffer| buffer.map_readable().unwrap().to_vec()).collect()
    }

    fn send(&self, run: &Run, name: &str) -> gst_app::AppSrc {
        let src = run.element(name).downcast::<gst_app::AppSrc>().unwrap();
        src.set_caps(Some(&self.caps.parse().unwrap()));
        for buffer in &self.buffers {
            src.push_buffer(buffer.clone()).unwrap();
        }
        src
    }
}

fn control(fade: u8, pan: u8) -> Option<AsControl> {
    Some(AsControl { version: 0x31, fade: FadeByte(fade), pan: PanByte(pan), gains: None })
}

pub fn voice(seconds: f64) -> Raw {
    Raw::tones(0, &[DESCRIPTION_TONE], seconds)
}

/// `rest` is the mixer's properties and whatever follows it.
fn start(rest: &str) -> Run {
    let src = |name| format!("appsrc name={name} format=time max-bytes=0 ! mix.{name}");
    let run = Run::new(&format!("{} {} receivermix name=mix {rest} ! {OUT}", src("main"), src("associated")));
    run.pipeline.set_state(gst::State::Paused).unwrap();
    run
}

fn finish(run: &Run, main: &Raw, associated: &Raw) -> Output {
    associated.send(run, "associated").end_of_stream().unwrap();
    main.send(run, "main").end_of_stream().unwrap();
    run.finish().unwrap()
}

pub fn mix(main: &Raw, associated: &Raw, rest: &str) -> Pcm {
    finish(&start(rest), main, associated).pcm()
}

#[track_caller]
fn assert_gains(pcm: &Pcm, hertz: impl Fn(usize) -> f64, expected: &[f64]) {
    assert_eq!(pcm.channels.len(), expected.len());
    for (channel, &expected) in expected.iter().enumerate() {
        assert_gain(gain(pcm, channel, hertz(channel), LATE), expected, 0.02, &format!("channel {channel}"));
    }
}

#[test]
fn the_fade_acts_on_all_channels_and_each_gain_byte_on_its_group() {
    let gains = Some(GainBytes { center: GainByte(0xF6), front: GainByte(0x02), surround: GainByte(0x80) });
    let steer = |_| control(10, 0).map(|control| AsControl { version: 0x32, gains, ..control });
    let tones = [&MAIN_TONES[..], &[1400.0, 1600.0]].concat();
    let pcm = mix(&Raw::tones(0xC3F, &tones, 0.5), &voice(0.5).controlled(steer), "");
    let [front, center, lfe] = [-1.8, -9.0, -3.0].map(from_db);
    assert_gains(&pcm, |channel| tones[channel], &[front, front, center, lfe, 0.0, 0.0, 0.0, 0.0]);
}

#[test]
fn a_mono_service_is_panned_as_in_table_8_and_at_constant_power_between() {
    let table_8 = [
        (0x00, 2, [HALF_POWER; 2]),
        (0x15, 1, [0.0, 1.0]),
        (0x4E, 5, [0.0, 1.0]),
        (0xB2, 4, [1.0, 0.0]),
        (0xEB, 0, [1.0, 0.0]),
    ];
    let panned =
        |mask, pan, rest| mix(&Raw::constant(mask, 0.0, 0.5), &voice(0.5).controlled(|_| control(0, pan)), rest);
    for (pan, speaker, stereo) in table_8 {
        let surround: Vec<_> = (0..6).map(|channel| f64::from(channel == speaker)).collect();
        assert_gains(&panned(0x3F, pan, ""), |_| DESCRIPTION_TONE, &surround);
        assert_gains(&panned(0x3, pan, ""), |_| DESCRIPTION_TONE, &stereo);
        assert_gains(&panned(0x3F, pan, "! audioconvert ! audio/x-raw,channels=2"), |_| DESCRIPTION_TONE, &stereo);
    }
    for (mask, pan) in [0, 0x3, 0x7, 0x33, 0x107, 0x3F, 0x13F, 0xC3F, 0xFF]
        .into_iter()
        .flat_map(|mask| [9, 50, 0x80, 200].map(|pan| (mask, pan)))
    {
        let pcm = panned(mask, pan, "");
        let gains: Vec<_> =
            (0..pcm.channels.len()).map(|channel| gain(&pcm, channel, DESCRIPTION_TONE, LATE)).collect();
        assert_gain(gains.iter().map(|gain| gain * gain).sum::<f64>().sqrt(), 1.0, 0.02, &format!("{mask:x} {pan}"));
        assert!(gains.iter().filter(|&&gain| gain > 0.001).count() <= 2, "{gains:?}");
    }
}

#[test]
fn each_channel_of_a_larger_service_goes_to_its_own_position_whatever_the_pan() {
    let service = Raw::tones(0x3F, &MAIN_TONES, 0.5).controlled(|_| control(0, 0x15));
    let pcm = mix(&Raw::constant(0xC3F, 0.0, 0.5), &service, "");
    for (position, hertz) in [FrontLeft, FrontRight, FrontCenter, Lfe1, SideLeft, SideRight].into_iter().zip(MAIN_TONES)
    {
        assert_gain(gain(&pcm, pcm.at(position), hertz, LATE), 1.0, 0.02, &format!("{position:?}"));
    }
    assert!(pcm.channels[pcm.at(RearLeft)].iter().all(|&sample| sample == 0.0));
}

#[test]
fn without_levels_of_its_own_the_main_is_downmixed_at_0_707_with_no_lfe() {
    let pcm = mix(&Raw::tones(0x3F, &MAIN_TONES, 0.5), &voice(0.0).without(0.0, 1.0), &format!("! {STEREO}"));
    for (hertz, left) in MAIN_TONES.into_iter().zip([1.0, 0.0, HALF_POWER, 0.0, HALF_POWER, 0.0]) {
        assert_gain(gain(&pcm, 0, hertz, LATE), left, 0.02, &format!("{hertz} Hz"));
    }
}

#[test]
fn a_value_holds_from_its_access_unit_and_is_smoothed_within_it() {
    let steer = |time| control(if time < 0.2 { 20 } else { 0xFF }, 0);
    let pcm = mix(&Raw::constant(0, 0.5, 0.5), &Raw::constant(0, 0.0, 0.5).controlled(steer), "");
    let (samples, change) = (&pcm.channels[0], 10 * UNIT);
    assert!(samples[..change].iter().all(|&sample| (f64::from(sample) - 0.5 * from_db(-6.0)).abs() < 1e-5));
    assert!(samples[change] < samples[change - 1] && largest_step(samples) < 0.0003);
    assert!(samples[change + UNIT..].iter().all(|&sample| sample == 0.0));
}

#[test]
fn on_loss_the_service_is_muted_and_the_main_returns_over_a_second_and_so_back() {
    let lost = |time| (1.0..3.0).contains(&time);
    let stopped = voice(5.0).controlled(|_| control(50, 0)).without(1.0, 3.0);
    for service in [stopped, voice(5.0).controlled(|time| control(50, 0).filter(|_| !lost(time)))] {
        let run = start("");
        let pcm = finish(&run, &Raw::tones(0, &[400.0], 5.0), &service).pcm();
        for (time, db, heard) in [
            (0.9, -15.0, 1.0),
            (1.26, -11.25, 0.0),
            (1.76, -3.75, 0.0),
            (2.1, 0.0, 0.0),
            (3.51, -7.5, 1.0),
            (4.1, -15.0, 1.0),
        ] {
            let span = (time - 0.04, time + 0.04);
            assert_gain(gain(&pcm, 0, 400.0, span), from_db(db), 0.3, &format!("main at {time}"));
            assert_gain(gain(&pcm, 0, DESCRIPTION_TONE, span), heard, 0.02, &format!("service at {time}"));
        }
        assert!(largest_step(&pcm.channels[0]) < 0.032, "a click");
        let stats = run.element("mix").property::<gst::Structure>("stats");
        assert_eq!((stats.get("losses"), stats.get("fade"), stats.get("state")), (Ok(1u64), Ok(-15.0), Ok("mixing")));
    }
}

#[test]
fn missing_control_decides_what_becomes_of_a_service_without_control_data() {
    let once = voice(0.5).controlled(|time| control(0, 0).filter(|_| time == 0.0));
    for (service, policy, heard) in
        [(&voice(0.5), "auto", 1.0), (&once, "auto", 0.0), (&voice(0.5), "mute", 0.0), (&once, "mix", 1.0)]
    {
        let pcm = mix(&Raw::tones(0, &[400.0], 0.5), service, &format!("missing-control={policy}"));
        assert_gains(&pcm, |_| DESCRIPTION_TONE, &[heard]);
        assert_gains(&pcm, |_| 400.0, &[1.0]);
    }
}

#[test]
fn the_listener_sets_gains_pan_and_whether_to_fade() {
    let (main, service) = (Raw::tones(3, &MAIN_TONES, 0.5), voice(0.5).controlled(|_| control(20, 0x15)));
    let cases = [
        ("associated-gain=6 main-gain=-4", -10.0, [0.0, from_db(6.0)]),
        ("enabled=false", 0.0, [0.0, 0.0]),
        ("ignore-fade=true", 0.0, [0.0, 1.0]),
        ("pan-override=true pan=-30", -6.0, [1.0, 0.0]),
    ];
    for (properties, main_db, heard) in cases {
        let pcm = mix(&main, &service, properties);
        assert_gains(&pcm, |channel| MAIN_TONES[channel], &[from_db(main_db); 2]);
        assert_gains(&pcm, |_| DESCRIPTION_TONE, &heard);
    }
}

#[test]
fn a_property_changes_while_playing_without_a_click() {
    let run = start("");
    run.element("mix").static_pad("src").unwrap().add_probe(gst::PadProbeType::BUFFER, |pad, info| {
        let time = info.buffer().unwrap().pts().unwrap().mseconds();
        pad.parent()
            .unwrap()
            .set_properties(&[("enabled", &(time < 200)), ("main-gain", &if time < 400 { 0.0 } else { -20.0 })]);
        gst::PadProbeReturn::Ok
    });
    let pcm =
        finish(&run, &Raw::constant(0, 0.5, 0.7), &Raw::constant(0, 0.4, 0.7).controlled(|_| control(0xFF, 0))).pcm();
    let at = |time: f64| (pcm.channels[0][(time * 48_000.0) as usize] * 1000.0).round();
    assert_eq!([0.1, 0.35, 0.6].map(at), [400.0, 500.0, 50.0]);
    assert!(largest_step(&pcm.channels[0]) < 0.001);
}

#[test]
fn the_inputs_line_up_by_running_time_to_the_sample() {
    let click = |at: f64| move |_, time: f64| f64::from((time * 48_000.0).round() == at) / 2.0;
    let service = Raw::new(0, 48_000, 0.5, click(5000.0)).delayed(gst::ClockTime::SECOND * 777 / 48_000);
    let pcm = mix(&Raw::new(0, 48_000, 0.5, click(5777.0)), &service, "");
    assert_eq!(
        pcm.channels[0].iter().enumerate().filter(|(_, sample)| **sample != 0.0).collect::<Vec<_>>(),
        [(5777, &1.0)]
    );
}

#[test]
fn a_service_at_another_rate_is_resampled_in_step() {
    let burst = |_, time: f64| AMPLITUDE * (TAU * DESCRIPTION_TONE * time).sin() * f64::from(time > 0.1);
    let expected = mix(&Raw::constant(0, 0.0, 0.6), &Raw::new(0, 48_000, 0.6, burst), "");
    for rate in [24_000, 44_100, 96_000] {
        let pcm = mix(&Raw::constant(0, 0.0, 0.6), &Raw::new(0, rate, 0.6, burst), "");
        let error = (6000..24_000).map(|at| (pcm.channels[0][at] - expected.channels[0][at]).abs()).fold(0.0, f32::max);
        let half_a_sample = AMPLITUDE * TAU * DESCRIPTION_TONE / 48_000.0 / 2.0;
        assert!(f64::from(error) < half_a_sample, "{rate} Hz: off by {error}");
    }
}

#[test]
fn alone_the_main_comes_out_bit_for_bit_in_every_format_and_layout() {
    for (format, layout) in ["F32LE", "S16LE", "S32LE"]
        .into_iter()
        .flat_map(|format| ["interleaved", "non-interleaved"].map(|it| (format, it)))
    {
        let caps = format!("audio/x-raw,format={format},channels=6,channel-mask=(bitmask)0x3f");
        let source =
            format!("audiotestsrc wave=white-noise volume=1 num-buffers=9 ! {caps},layout={layout} ! tee name=split");
        let back = "audioconvert dithering=none ! audio/x-raw,layout=interleaved";
        let run = Run::new(&format!(
            "{source} ! queue ! mix.main receivermix name=mix ! {caps},layout={layout} ! {back} ! {OUT} split. ! queue ! {back} ! appsink name=plain sync=false wait-on-eos=false"
        ));
        let output = run.finish().unwrap();
        let plain = run.element("plain").downcast::<gst_app::AppSink>().unwrap();
        let samples = std::iter::from_fn(|| plain.pull_sample().ok());
        let expected: Vec<u8> =
            samples.flat_map(|sample| sample.buffer().unwrap().map_readable().unwrap().to_vec()).collect();
        assert!(!expected.is_empty() && output.bytes() == expected, "{format} {layout}");
        assert_eq!(output.buffers()[0].pts(), Some(gst::ClockTime::ZERO));
        assert_continuous(&output, 0.001);
    }
}

#[test]
fn the_limiter_looks_ahead_never_clips_and_leaves_the_rest_untouched() {
    let main = Raw::new(0, 48_000, 2.0, |_, time| 0.8 * (TAU * 100.0 * time).sin());
    let loud =
        Raw::new(0, 48_000, 2.0, |_, time| 0.8 * (TAU * 100.0 * time).sin() * f64::from((0.5..0.8).contains(&time)));
    let output = finish(&start(""), &main, &loud);
    let (pcm, plain) = (output.pcm(), main.bytes());
    assert!(pcm.channels[0].iter().all(|sample| sample.abs() <= 1.0));
    assert_gain(pcm.level(0, 100.0, (0.6, 0.8)), 1.0, 0.05, "the limited tone");
    assert!(pcm.level(0, 300.0, (0.6, 0.8)) < 0.001, "it distorts");
    assert!(output.bytes()[..4 * 23_700] == plain[..4 * 23_700] && output.bytes()[4 * 72_000..] == plain[4 * 72_000..]);
    assert_gain(mix(&main, &loud, "limiter=false").level(0, 100.0, (0.6, 0.8)), 1.6, 0.02, "without the limiter");
}

#[test]
fn samples_that_are_not_numbers_do_not_poison_the_limiter() {
    let bad = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 1e30];
    let service = Raw::new(0, 48_000, 2.0, |_, time| {
        bad.get(((time * 48_000.0) as usize).wrapping_sub(5000)).copied().unwrap_or(0.0)
    });
    let pcm = mix(&Raw::tones(0, &[400.0], 2.0), &service, "");
    assert!(pcm.channels[0].iter().all(|sample| sample.abs() <= 1.0));
    assert_gain(gain(&pcm, 0, 400.0, (1.0, 2.0)), 1.0, 0.01, "afterwards");
}

#[test]
fn a_hole_in_the_main_becomes_silence_but_a_jump_of_hours_does_not() {
    let (whole, nothing) = (Raw::constant(0, 0.5, 1.0), voice(0.0).without(0.0, 1.0));
    let output = finish(&start(""), &whole.clone().without(0.3, 0.6), &nothing);
    assert_continuous(&output, 0.001);
    assert_eq!(output.pcm().channels[0].iter().filter(|&&sample| sample == 0.0).count(), 14 * UNIT);

    let mut jumping = whole.clone();
    jumping.buffers.extend(whole.clone().delayed(gst::ClockTime::from_seconds(3 * 3600)).buffers);
    jumping.buffers.extend(whole.buffers.clone());
    assert_eq!(mix(&jumping, &nothing, "").frames(), 3 * whole.buffers.len() * UNIT);
}

#[test]
fn a_frame_that_a_decoder_gives_in_an_absurd_format_becomes_silence() {
    let (run, whole) = (start(""), Raw::constant(0, 0.5, 1.0));
    whole.clone().without(0.5, 9.0).send(&run, "main");
    let caps = whole.caps.replace("channels=1", "channels=43");
    Raw { caps, buffers: whole.buffers[24..25].to_vec() }.send(&run, "main");
    let output = finish(&run, &whole.clone().without(0.0, 0.53), &voice(0.0).without(0.0, 1.0));
    assert_eq!(output.pcm().channels[0].iter().filter(|&&sample| sample == 0.0).count(), UNIT);
    assert_eq!((output.pcm().frames(), output.warnings().len()), (whole.buffers.len() * UNIT, 1));
}

#[test]
fn the_main_plays_when_the_associated_pad_is_linked_and_never_says_a_word() {
    for seconds in [0.3, 5.0] {
        let (run, main) = (start(""), Raw::tones(3, &MAIN_TONES, seconds));
        main.send(&run, "main").end_of_stream().unwrap();
        assert!(run.finish().unwrap().bytes() == main.bytes());
    }
}

#[test]
fn the_output_does_not_depend_on_how_the_inputs_are_interleaved() {
    let main = Raw::tones(3, &MAIN_TONES, 1.0);
    let service =
        voice(1.0).controlled(|time| control((time * 200.0) as u8, 0)).without(0.4, 0.6).delayed(3.mseconds());
    let expected = finish(&start(""), &main, &service).bytes();
    for seed in 0..5 {
        let (run, mut random) = (start(""), Random(seed));
        run.pipeline.set_state(gst::State::Playing).unwrap();
        let mut inputs = [("main", main.clone()), ("associated", service.clone())];
        while inputs.iter().any(|(_, raw)| !raw.buffers.is_empty()) {
            let (name, raw) = &mut inputs[random.below(2)];
            let buffers = raw.buffers.drain(..raw.buffers.len().min(random.below(9))).collect();
            Raw { buffers, caps: raw.caps.clone() }.send(&run, name);
            std::thread::yield_now();
        }
        assert!(finish(&run, &inputs[0].1, &inputs[1].1).bytes() == expected, "seed {seed}");
    }
}

#[test]
fn a_message_is_posted_for_each_change_of_fade_or_state() {
    let service = voice(0.6).controlled(|time| control(if time < 0.3 { 0 } else { 30 }, 0x15));
    let posted = finish(&start("post-messages=true"), &Raw::constant(3, 0.0, 1.0), &service).posted("receiver-mix");
    let summary = |it: &gst::Structure| {
        (it.get::<String>("state").unwrap(), it.get::<f64>("fade").unwrap(), it.get::<f64>("pan").unwrap())
    };
    let expected = [("mixing".into(), 0.0, 30.0), ("mixing".into(), -9.0, 30.0), ("absent".into(), 0.0, 0.0)];
    assert_eq!(posted.iter().map(summary).collect::<Vec<_>>(), expected);
    assert_eq!(posted[1].get("running-time"), Ok(320.mseconds()));
}
