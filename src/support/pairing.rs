//! Putting a narration on the buffers of its main. It knows no container.

use gst::ClockTime;

use crate::meta::pair::Narration;

/// How many of the narration's buffers wait for the main at most.
const MAX_WAITING: usize = 32;

#[derive(Debug, Default)]
pub struct Pair {
    waiting: Narration,
    last_main: Option<ClockTime>,
}

impl Pair {
    /// Takes a buffer of the narration. Returns an empty buffer to carry it if it cannot wait for the main's next.
    pub fn associated(&mut self, buffer: gst::Buffer) -> Option<gst::Buffer> {
        let main_has_passed = buffer.pts().zip(self.last_main).is_some_and(|(pts, main)| pts <= main);
        self.waiting.buffers.push(buffer);
        self.waiting.idle_until = None;
        if main_has_passed || self.waiting.buffers.len() >= MAX_WAITING { self.rest() } else { None }
    }

    /// The narration has no audio before `time`.
    pub fn associated_gap(&mut self, time: ClockTime) {
        self.waiting.idle_until = Some(time);
    }

    pub fn main(&mut self, mut buffer: gst::Buffer) -> gst::Buffer {
        self.last_main = buffer.pts().or(self.last_main);
        if !self.waiting.is_empty() {
            std::mem::take(&mut self.waiting).add_to(buffer.make_mut());
        }
        buffer
    }

    /// What is waiting, on an empty buffer, to go before an event. It has no timestamp, since a
    /// player's queues would take one for the main's.
    pub fn rest(&mut self) -> Option<gst::Buffer> {
        if self.waiting.buffers.is_empty() {
            return None;
        }
        Some(self.main(gst::Buffer::new()))
    }
}
