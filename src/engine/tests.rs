//! The engine with no pipeline. Each input is mono and constant, so a sample tells what went into it.

use gst::ClockTime;

use super::*;
use crate::meta::events::CodedLayout;

const RATE: u64 = 48_000;
/// 10 ms.
const UNIT: usize = 480;
const HOLD: Pace = Pace { live: false, due: None, hold: true, played: false };

#[derive(Default)]
struct Bench {
    engine: Engine,
    samples: Vec<f32>,
    events: Vec<gst::EventType>,
}

fn caps(channels: i32) -> gst::Event {
    let caps = gst_audio::AudioCapsBuilder::new_interleaved().format(gst_audio::AUDIO_FORMAT_F32).rate(RATE as i32);
    gst::event::Caps::new(&caps.channels(channels).build())
}

fn segment() -> gst::Event {
    gst::event::Segment::new(&gst::FormattedSegment::<ClockTime>::new())
}

fn time(unit: usize) -> ClockTime {
    ClockTime::from_mseconds(10 * unit as u64)
}

impl Bench {
    fn new() -> Self {
        gst::init().unwrap();
        let mut bench = Self::default();
        for role in Role::BOTH {
            bench.start(role);
        }
        bench
    }

    fn start(&mut self, role: Role) {
        for event in [gst::event::StreamStart::new("test"), caps(1), segment()] {
            self.event(role, event);
        }
    }

    fn event(&mut self, role: Role, event: gst::Event) {
        assert!(self.engine.input_mut(role).push_event(event, role));
    }

    fn audio(&mut self, role: Role, units: std::ops::Range<usize>, frame: &[f32]) {
        for unit in units {
            let bytes: Vec<_> = frame.iter().flat_map(|sample| sample.to_ne_bytes()).collect();
            let mut buffer = gst::Buffer::from_mut_slice(bytes.repeat(UNIT));
            buffer.make_mut().set_pts(time(unit));
            self.engine.input_mut(role).push_buffer(buffer, role).unwrap();
        }
    }

    fn run_with(&mut self, settings: &Settings, pace: Pace) -> Need {
        loop {
            match self.engine.step(settings, pace) {
                Step::Push(buffer) => {
                    let bytes = buffer.map_readable().unwrap();
                    self.samples.extend(bytes.as_chunks().0.iter().map(|&sample| f32::from_ne_bytes(sample)));
                }
                Step::Event(event) => self.events.push(event.type_()),
                Step::Post(_) => {}
                Step::Negotiate(format) => {
                    let (info, layout) = choose_format(format, &template_caps()).unwrap();
                    self.engine.set_output(format, info, layout);
                }
                Step::Wait(need) => return need,
            }
        }
    }

    fn run(&mut self) -> Need {
        self.run_with(&Settings::default(), HOLD)
    }

    fn finish(&mut self) {
        for role in Role::BOTH {
            self.event(role, gst::event::Eos::new());
        }
        assert_eq!(self.run(), Need::Input(Role::Main));
    }

    /// The sample in the middle of each of these units.
    fn at<const N: usize>(&self, units: [usize; N]) -> [f32; N] {
        units.map(|unit| self.samples[unit * UNIT + UNIT / 2])
    }

    fn count(&self, name: &str) -> u64 {
        self.engine.stats().get(name).unwrap()
    }
}

#[test]
fn the_main_is_held_until_the_narration_covers_it_and_no_longer() {
    let mut bench = Bench::new();
    bench.audio(Role::Main, 0..100, &[0.25]);
    assert_eq!((bench.run(), bench.samples.len()), (Need::Input(Role::Associated), 0));
    bench.audio(Role::Associated, 0..50, &[0.5]);
    assert_eq!(bench.run(), Need::Input(Role::Associated));
    // All but the limiter's 4 ms.
    assert_eq!(bench.samples, [0.75; 50 * UNIT - 192]);
}

#[test]
fn ducking_waits_for_its_look_ahead_from_a_file_and_never_live() {
    let mut settings = Settings::default();
    settings.set("duck-depth", &glib::Value::from(20.0f64));
    let mixed = |pace| {
        let mut bench = Bench::new();
        bench.audio(Role::Main, 0..100, &[0.25]);
        bench.audio(Role::Associated, 0..50, &[0.5]);
        assert_eq!(bench.run_with(&settings, pace), Need::Input(Role::Associated));
        assert!(bench.samples.iter().all(|sample| (sample - 0.525).abs() < 1e-6));
        (bench.samples.len() + 192) / UNIT
    };
    assert_eq!([HOLD, Pace { live: true, ..HOLD }].map(mixed), [50 - 36, 50]);
}

#[test]
fn a_gap_or_any_kind_of_end_lets_the_main_go() {
    let ends = || {
        [
            gst::event::Gap::new(time(200), ClockTime::ZERO),
            gst::event::Eos::new(),
            gst::event::SegmentDone::new(time(0)),
            gst::event::StreamGroupDone::new(gst::GroupId::next()),
        ]
    };
    gst::init().unwrap();
    for end in ends() {
        let mut bench = Bench::new();
        bench.audio(Role::Main, 0..100, &[0.25]);
        bench.event(Role::Main, gst::event::SegmentDone::new(time(100)));
        bench.event(Role::Associated, end.clone());
        assert_eq!(bench.run(), Need::Input(Role::Main), "{end:?}");
        assert_eq!(bench.samples, [0.25; 100 * UNIT]);
        assert_eq!(bench.events.last(), Some(&gst::EventType::SegmentDone));
    }
}

#[test]
fn the_next_segment_is_waited_for_again() {
    let mut bench = Bench::new();
    bench.event(Role::Associated, gst::event::SegmentDone::new(time(0)));
    bench.event(Role::Associated, segment());
    bench.audio(Role::Main, 0..100, &[0.25]);
    assert_eq!(bench.run(), Need::Input(Role::Associated));
}

#[test]
fn by_the_clock_nothing_is_mixed_before_it_is_due() {
    let mut bench = Bench::new();
    bench.audio(Role::Main, 0..100, &[0.25]);
    let pace = Pace { live: true, due: Some(time(30).into()), ..Pace::default() };
    assert_eq!(bench.run_with(&Settings::default(), pace), Need::Clock(time(31)));
}

#[test]
fn a_hole_is_filled_and_an_overlap_dropped_and_both_are_counted() {
    let mut bench = Bench::new();
    bench.audio(Role::Main, 0..10, &[0.25]);
    bench.audio(Role::Main, 15..30, &[0.25]);
    bench.audio(Role::Main, 27..40, &[0.5]);
    bench.finish();
    assert_eq!((bench.samples.len(), bench.at([9, 12, 29, 30])), (40 * UNIT, [0.25, 0.0, 0.25, 0.5]));
    assert_eq!(["silent-frames", "dropped-frames"].map(|name| bench.count(name)), [5 * UNIT as u64, 3 * UNIT as u64]);
}

#[test]
fn a_main_that_follows_another_goes_on_where_that_ended() {
    let mut bench = Bench::new();
    bench.audio(Role::Main, 0..300, &[0.25]);
    bench.engine.change(Role::Main, Change::Follow);
    bench.start(Role::Main);
    bench.audio(Role::Main, 20..400, &[0.5]);
    bench.finish();
    assert_eq!((bench.samples.len(), bench.at([299, 300])), (400 * UNIT, [0.25, 0.5]));
    assert_eq!(bench.count("dropped-frames"), 0);
}

#[test]
fn a_main_that_is_switched_to_takes_over_at_the_next_frame() {
    let mut bench = Bench::new();
    bench.audio(Role::Main, 0..300, &[0.25]);
    bench.audio(Role::Associated, 0..100, &[0.0]);
    bench.run();
    bench.engine.change(Role::Main, Change::Switch);
    bench.start(Role::Main);
    bench.audio(Role::Main, 20..400, &[0.5]);
    bench.finish();
    assert_eq!((bench.samples.len(), bench.at([98, 103])), (400 * UNIT, [0.25, 0.5]));
}

#[test]
fn a_flush_drops_the_audio_and_keeps_the_stream_start_and_the_tags() {
    let mut bench = Bench::new();
    bench.audio(Role::Main, 0..10, &[0.25]);
    bench.event(Role::Main, gst::event::Tag::new(gst::TagList::new()));
    bench.engine.flush(Role::Main);
    bench.event(Role::Main, segment());
    bench.audio(Role::Main, 0..10, &[0.5]);
    bench.finish();
    assert_eq!(bench.samples, [0.5; 10 * UNIT]);
    for kind in [gst::EventType::StreamStart, gst::EventType::Segment, gst::EventType::Tag] {
        assert_eq!(bench.events.iter().filter(|&&other| other == kind).count(), 1, "{kind:?}");
    }
}

#[test]
fn dual_mono_stays_known_after_a_new_stream_start() {
    let mut bench = Bench::new();
    bench.event(Role::Main, caps(2));
    bench.event(Role::Main, CodedLayout { dual_mono: true, ..CodedLayout::default() }.to_event());
    bench.event(Role::Main, gst::event::StreamStart::new("next"));
    bench.event(Role::Main, caps(2));
    bench.audio(Role::Main, 0..10, &[0.25, 0.5]);
    let mut settings = Settings::default();
    let spec = properties().into_iter().find(|spec| spec.name() == "dual-mono").unwrap();
    settings
        .set("dual-mono", &glib::EnumClass::with_type(spec.value_type()).unwrap().to_value_by_nick("second").unwrap());
    bench.run_with(&settings, Pace::default());
    assert_eq!(bench.samples[..2], [0.5, 0.5]);
}

#[test]
fn before_any_audio_a_gap_passes_as_a_gap_and_adds_no_sample() {
    gst::init().unwrap();
    let mut bench = Bench::default();
    for event in [gst::event::StreamStart::new("test"), segment(), gst::event::Gap::new(time(400), ClockTime::ZERO)] {
        bench.event(Role::Main, event);
    }
    bench.run();
    assert_eq!(bench.events, [gst::EventType::StreamStart, gst::EventType::Segment, gst::EventType::Gap]);
    bench.event(Role::Main, caps(1));
    bench.audio(Role::Main, 500..510, &[0.25]);
    bench.finish();
    assert_eq!(bench.samples, [0.25; 10 * UNIT]);
}

#[test]
fn the_next_file_of_a_playlist_starts_its_own_time_and_waits_for_its_own_narration() {
    let mut bench = Bench::new();
    bench.audio(Role::Main, 0..50, &[0.25]);
    bench.audio(Role::Associated, 0..50, &[0.0]);
    bench.run();
    for role in Role::BOTH {
        bench.event(role, gst::event::StreamStart::new("next"));
        bench.event(role, segment());
    }
    bench.audio(Role::Main, 0..50, &[0.5]);
    assert_eq!((bench.run(), bench.samples.len()), (Need::Input(Role::Associated), 50 * UNIT));
    bench.audio(Role::Associated, 0..50, &[0.25]);
    bench.finish();
    assert_eq!((bench.samples.len(), bench.at([49, 53])), (100 * UNIT, [0.25, 0.75]));
}

#[test]
fn for_a_player_a_long_hole_is_left_to_the_sink() {
    let mut bench = Bench::new();
    bench.audio(Role::Main, 0..10, &[0.25]);
    bench.audio(Role::Main, 400..410, &[0.25]);
    bench.event(Role::Main, gst::event::Eos::new());
    bench.run_with(&Settings::default(), Pace { played: true, ..Pace::default() });
    assert_eq!(bench.samples, [0.25; 20 * UNIT]);
}
