//! Which input buffer each byte came from.
//!
//! An input buffer is the payload of a PES packet. Its PTS belongs to the first frame that begins
//! in it, and its control data to every frame that does (SCTE 193-2 7.3). `BaseParse` gives a frame
//! the metas of all the buffers that it touches, so the control meta is taken off at the sink pad.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};

use gst::prelude::*;
use gst_base::{BaseParse, BaseParseFrame, prelude::*};

use super::gap;
use crate::meta::{self, AsControl, BufferMeta};
use crate::support::plumbing::lock;

/// What a frame inherits from the buffer in which it begins.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Origin {
    /// Only for the first frame that begins at or after the start of a timestamped buffer.
    pub pts: Option<gst::ClockTime>,
    pub control: Option<AsControl>,
}

struct Packet {
    /// The count of bytes received up to its end.
    end: u64,
    timestamped: bool,
    origin: Origin,
}

#[derive(Default)]
struct State {
    packets: VecDeque<Packet>,
    received: u64,
    /// The PTS of a buffer in which no frame began.
    unclaimed_pts: Option<gst::ClockTime>,
    /// In reverse playback the base class reorders the bytes, so nothing is recorded.
    reverse: bool,
    passing_heartbeat: bool,
}

impl State {
    fn move_to(&mut self, position: u64) {
        while let Some(passed) = self.packets.front().filter(|packet| packet.end <= position) {
            self.unclaimed_pts = passed.origin.pts.or(self.unclaimed_pts);
            self.packets.pop_front();
        }
    }

    fn forget_packets(&mut self) {
        self.packets.clear();
        self.unclaimed_pts = None;
    }
}

/// The record of a parser's input. In pull mode it stays empty.
#[derive(Default)]
pub struct Input(Arc<Mutex<State>>);

impl Input {
    /// Starts watching the sink pad. Call it from `constructed`.
    pub fn attach(&self, parse: &BaseParse) {
        let state = self.0.clone();
        parse.sink_pad().add_probe(gst::PadProbeType::BUFFER | gst::PadProbeType::PUSH, move |pad, info| {
            if let Some(buffer) = info.buffer_mut() {
                record(&state, pad, buffer);
            }
            gst::PadProbeReturn::Ok
        });
    }

    /// Call it from `start`.
    pub fn reset(&self) {
        *lock(&self.0) = State::default();
    }

    /// The place where the data of `frame` starts. Call it first in `handle_frame`, and return its
    /// error: that is how a heartbeat gets past the base class without draining it.
    pub fn head(&self, frame: &BaseParseFrame) -> Result<Head<'_>, gst::FlowError> {
        let mut state = lock(&self.0);
        if state.passing_heartbeat {
            return Err(gst::FlowError::CustomError);
        }
        // The base class offers all that it holds. Its own offset misses what a drain discards.
        let position = state.received.saturating_sub(frame.buffer().map_or(0, |buffer| buffer.size() as u64));
        state.move_to(position);
        Ok(Head { input: self, position })
    }

    /// Handles an event for the sink pad. `parent` is `parent_sink_event`.
    ///
    /// A GAP without a duration is a heartbeat: it passes at once, and a part of a frame stays. If
    /// there are no caps yet, the first of `bare_caps` that downstream accepts is sent; they should
    /// have no rate or channels. If it accepts none, the GAP is dropped.
    pub fn sink_event(
        &self,
        parse: &BaseParse,
        event: gst::Event,
        bare_caps: impl FnOnce() -> gst::Caps,
        parent: impl FnOnce(gst::Event) -> bool,
    ) -> bool {
        match event.view() {
            gst::EventView::Gap(gap) => {
                let heartbeat = gap.get().1.is_none_or(|duration| duration.is_zero());
                if !heartbeat {
                    parse.drain();
                }
                if !gap::ensure_caps(parse, bare_caps) {
                    return true;
                }
                lock(&self.0).passing_heartbeat = heartbeat;
                let handled = parent(event);
                lock(&self.0).passing_heartbeat = false;
                handled
            }
            gst::EventView::Segment(segment) => {
                let reverse = segment.segment().rate() < 0.0;
                // The base class would drain into the new segment.
                if !lock(&self.0).reverse {
                    parse.drain();
                }
                let handled = parent(event);
                let mut state = lock(&self.0);
                state.forget_packets();
                state.reverse = reverse;
                handled
            }
            gst::EventView::FlushStop(_) => {
                lock(&self.0).forget_packets();
                parent(event)
            }
            _ => parent(event),
        }
    }
}

fn record(shared: &Mutex<State>, pad: &gst::Pad, buffer: &mut gst::Buffer) {
    let mut state = lock(shared);
    if state.reverse {
        return;
    }
    if buffer.flags().contains(gst::BufferFlags::DISCONT) {
        // The base class is about to drain, and that must not see this buffer counted.
        drop(state);
        if let Some(parse) = pad.parent().and_downcast::<BaseParse>() {
            parse.drain();
        }
        state = lock(shared);
        state.forget_packets();
    }
    if buffer.size() == 0 {
        return;
    }
    let origin = Origin { pts: buffer.pts(), control: AsControl::from_buffer(buffer) };
    if origin.control.is_some() {
        meta::remove(buffer, AsControl::NAME);
    }
    state.received += buffer.size() as u64;
    let end = state.received;
    state.packets.push_back(Packet { end, timestamped: origin.pts.is_some(), origin });
}

/// The first byte that `handle_frame` was given.
pub struct Head<'a> {
    input: &'a Input,
    position: u64,
}

impl Head<'_> {
    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.input.0)
    }

    /// Moves past a frame that has been finished.
    pub fn advance(&mut self, len: usize) {
        self.position += len as u64;
        self.state().move_to(self.position);
    }

    /// Whether a timestamped buffer ends exactly `len` bytes from here, which vouches for a frame
    /// of that length without a wait for the next.
    pub fn ends_packet(&self, len: usize) -> bool {
        let end = self.position + len as u64;
        let state = self.state();
        state.packets.iter().find(|packet| packet.end >= end).is_some_and(|last| last.end == end && last.timestamped)
    }

    /// The origin of a frame that begins here, whole or damaged. The PTS is given out only once.
    pub fn claim(&self) -> Origin {
        let mut state = self.state();
        let earlier = state.unclaimed_pts.take();
        let packet = state.packets.front_mut();
        let (pts, control) = packet.map_or((None, None), |packet| (packet.origin.pts.take(), packet.origin.control));
        Origin { pts: pts.or(earlier), control }
    }
}
