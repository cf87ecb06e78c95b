//! What the buffers and gaps of an audio stream say about it.

use gst::ClockTime;

use crate::meta::{AsControl, BufferMeta};
use crate::service::sniffer::Sniffer;
use crate::service::transport::Observed;
use crate::syntax::handover;

const STOPPED_AFTER: ClockTime = ClockTime::from_mseconds(1500);

#[derive(Debug, Default)]
pub struct Observer {
    pub observed: Observed,
    sniffer: Sniffer,
    last_time: Option<ClockTime>,
}

impl Observer {
    /// `sniff` says that the stream is signalled as one of the formats that can be recognised.
    pub fn buffer(&mut self, buffer: &gst::BufferRef, sniff: bool) {
        self.last_time = buffer.pts().or(self.last_time);
        self.observed.heard = true;
        self.observed.stopped = false;
        let Ok(bytes) = buffer.map_readable() else { return };
        let (skip, control) = handover::read(&bytes).unwrap_or_default();
        self.observed.control_data =
            self.observed.control_data || control.or_else(|| AsControl::from_buffer(buffer)).is_some();
        if sniff {
            self.sniffer.push(&bytes[skip..], &mut self.observed);
        } else {
            self.sniffer.flush();
        }
    }

    /// The first buffers were too short to tell the format by.
    pub fn needs_more(&self) -> bool {
        self.sniffer.needs_more()
    }

    pub fn gap(&mut self, time: ClockTime) {
        self.observed.stopped |=
            !self.observed.heard || self.last_time.is_some_and(|last| time.saturating_sub(last) > STOPPED_AFTER);
    }

    pub fn flush(&mut self) {
        self.last_time = None;
        self.sniffer.flush();
    }
}
