//! The sound of many Periods or edits as one run of samples.
//!
//! An encoder drains at each new segment and at each hole, and `flacenc` aborts when it is made to go on after that.

use std::sync::Mutex;

use gst::ClockTime;
use gst::prelude::*;

use crate::support::elements::{DISCARD, make};
use crate::support::failure::Result;
use crate::support::{CAT, lock};

/// A longer hole, or a step back as long, is a fault of the timestamps, and is closed up.
const LONGEST_HOLE: ClockTime = ClockTime::from_seconds(600);

#[derive(Default)]
struct State {
    segment: Option<gst::FormattedSegment<ClockTime>>,
    /// Where the last buffer ended, in running time and in the output.
    end: (ClockTime, ClockTime),
}

/// Times what passes `sink` by running time. The element that is returned fills the holes, and has to come after it.
pub fn join(sink: &gst::Pad) -> Result<gst::Element> {
    let state = Mutex::new(State::default());
    sink.add_probe(gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_DOWNSTREAM, move |sink, info| {
        let mut state = lock(&state);
        match &mut info.data {
            Some(gst::PadProbeData::Buffer(buffer)) => state.retime(buffer.make_mut()),
            Some(gst::PadProbeData::Event(event)) => match event.view() {
                gst::EventView::Segment(new) => {
                    let is_first = state.segment.is_none();
                    state.segment = new.segment().downcast_ref().cloned();
                    if !is_first {
                        return DISCARD;
                    }
                    *event = gst::event::Segment::new(&gst::FormattedSegment::<ClockTime>::new());
                }
                gst::EventView::StreamStart(_) if sink.stream_id().is_some() => return DISCARD,
                gst::EventView::Gap(_) => return DISCARD,
                _ => {}
            },
            _ => {}
        }
        gst::PadProbeReturn::Ok
    });
    make("audiorate")
}

impl State {
    fn retime(&mut self, buffer: &mut gst::BufferRef) {
        let (running_end, own_end) = self.end;
        let running = self.segment.as_ref().and_then(|it| it.to_running_time(buffer.pts())).unwrap_or(running_end);
        let mut own = own_end.saturating_add(running).saturating_sub(running_end);
        if running.absdiff(running_end) > LONGEST_HOLE {
            gst::info!(CAT, "Closing up the jump from {running_end} to {running}");
            own = own_end;
        }
        let duration = buffer.duration().unwrap_or_default();
        self.end = (running.saturating_add(duration), own.saturating_add(duration));
        buffer.set_pts(own);
        buffer.unset_flags(gst::BufferFlags::DISCONT);
    }
}
