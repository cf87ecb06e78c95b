//! Reports what reaches the audio sink, and holds sound and picture at a point of the programme.

use std::sync::{Arc, Condvar, Mutex};

use gst::prelude::*;

use super::report;
use crate::common::audio::Pcm;
use crate::players::rig::heard::{Block, Sound};

const RATE: f64 = 48_000.0;
/// How far beyond the limit the picture may go, in seconds.
const PICTURE_LEAD: f64 = 0.3;

#[derive(Default)]
struct State {
    /// Audio from this time on waits.
    limit: f64,
    /// The order that set the limit, until it is reported as carried out.
    order: Option<u64>,
    flushing: bool,
    pictures_flushing: bool,
    /// The stream time of the first audio.
    origin: Option<f64>,
    /// How much has been passed on, silence aside.
    seconds: f64,
    /// Left samples that do not fill a block yet.
    rest: Vec<f32>,
}

pub struct Gate {
    state: Mutex<State>,
    changed: Condvar,
    /// Live, the time is how much has been heard, since a player may drop what is late.
    live: bool,
}

impl Gate {
    pub fn with_sink(caps: &str, live: bool) -> (Arc<Self>, gst::Element) {
        let caps: gst::Caps = caps.parse().unwrap();
        let sink = gst_app::AppSink::builder().caps(&caps).sync(live).wait_on_eos(false);
        let sink = sink.callbacks(gst_app::AppSinkCallbacks::builder().new_sample(discard).build()).build();
        let gate = Arc::new(Self { state: Mutex::default(), changed: Condvar::new(), live });
        let types = gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_DOWNSTREAM | gst::PadProbeType::EVENT_FLUSH;
        let probe = gate.clone();
        sink.static_pad("sink").unwrap().add_probe(types, move |pad, info| {
            if let Some(buffer) = info.buffer() {
                probe.buffer(pad, buffer);
            } else if let Some(event) = info.event() {
                probe.event(event);
            }
            gst::PadProbeReturn::Ok
        });
        (gate, sink.upcast())
    }

    /// Keeps the picture from running ahead of audio that is held.
    pub fn hold_pictures(self: &Arc<Self>, sink: &gst::Element) {
        let gate = self.clone();
        let types = gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_FLUSH | gst::PadProbeType::EVENT_DOWNSTREAM;
        sink.static_pad("sink").unwrap().add_probe(types, move |pad, info| {
            let time = info.buffer().and_then(|buffer| times(pad, buffer)).filter(|_| !gate.live);
            let mut state = gate.state.lock().unwrap();
            match info.event().map(|event| event.type_()) {
                Some(gst::EventType::FlushStart) => state.pictures_flushing = true,
                Some(gst::EventType::FlushStop) => state.pictures_flushing = false,
                _ => {}
            }
            if state.pictures_flushing {
                gate.changed.notify_all();
            }
            if let Some((time, origin)) = time.zip(state.origin) {
                while time.stream - origin >= state.limit + PICTURE_LEAD && !state.pictures_flushing {
                    state = gate.changed.wait(state).unwrap();
                }
            }
            gst::PadProbeReturn::Ok
        });
    }

    pub fn hold_at(&self, limit: f64, order: Option<u64>) {
        let mut state = self.state.lock().unwrap();
        (state.limit, state.order) = (limit, order);
        self.changed.notify_all();
    }

    pub fn open(&self) {
        self.hold_at(f64::INFINITY, None);
    }

    pub fn origin(&self) -> f64 {
        self.state.lock().unwrap().origin.unwrap_or(0.0)
    }

    fn event(&self, event: &gst::Event) {
        let mut state = self.state.lock().unwrap();
        match event.view() {
            gst::EventView::FlushStart(_) => state.flushing = true,
            gst::EventView::FlushStop(_) => {
                state.flushing = false;
                state.rest.clear();
            }
            gst::EventView::InstantRateChange(change) => report("instant-rate", change.get().0),
            _ => {}
        }
        self.changed.notify_all();
    }

    fn buffer(&self, pad: &gst::Pad, buffer: &gst::Buffer) {
        let (Some(times), Some(caps)) = (times(pad, buffer), pad.current_caps()) else { return };
        let mut state = self.state.lock().unwrap();
        let origin = *state.origin.get_or_insert(times.stream);
        let time = if self.live { state.seconds } else { times.stream - origin };
        while time >= state.limit && !state.flushing {
            if let Some(order) = state.order.take() {
                report("held", order);
            }
            state = self.changed.wait(state).unwrap();
        }
        if state.flushing {
            return;
        }

        let say = |state: &mut State, offset: f64, seconds, sound: Sound| {
            let running_time = times.running + offset / times.rate;
            report("block", Block { time: time + offset, seconds, running_time, sound }.to_json());
            if !sound.is_silence() {
                state.seconds += seconds;
            }
        };
        let media_type = caps.structure(0).unwrap().name();
        if media_type != "audio/x-raw" {
            let sound = if media_type == "audio/x-ac3" { Sound::Ac3 } else { Sound::OtherCoded };
            return say(&mut state, 0.0, buffer.duration().unwrap_or_default().seconds_f64(), sound);
        }
        let mut samples = std::mem::take(&mut state.rest);
        let start = -(samples.len() as f64) / RATE;
        samples.extend(&Pcm::from_samples(&[gst::Sample::builder().buffer(buffer).caps(&caps).build()]).channels[0]);
        let blocks = samples.chunks_exact((Block::SECONDS * RATE) as usize);
        state.rest = blocks.remainder().to_vec();
        for (index, block) in blocks.enumerate() {
            say(&mut state, start + index as f64 * Block::SECONDS, Block::SECONDS, Block::tones(block));
        }
    }
}

struct Times {
    stream: f64,
    running: f64,
    rate: f64,
}

/// `None` for a buffer outside the segment, which a sink drops.
fn times(pad: &gst::Pad, buffer: &gst::Buffer) -> Option<Times> {
    let event = pad.sticky_event::<gst::event::Segment>(0)?;
    let segment = event.segment().downcast_ref::<gst::ClockTime>()?;
    let (stream, running) = (segment.to_stream_time(buffer.pts())?, segment.to_running_time(buffer.pts())?);
    Some(Times { stream: stream.seconds_f64(), running: running.seconds_f64(), rate: segment.rate() })
}

fn discard(sink: &gst_app::AppSink) -> Result<gst::FlowSuccess, gst::FlowError> {
    sink.try_pull_sample(gst::ClockTime::ZERO);
    Ok(gst::FlowSuccess::Ok)
}
