//! What one call of `handle_frame` works with.

use gst_base::BaseParse;

use super::estimate::RateEstimate;
use super::imp::Settings;
use crate::support::parsing::{DamageReports, Head};

pub struct Call<'a> {
    pub parse: &'a BaseParse,
    pub settings: Settings,
    pub damage: &'a DamageReports,
    pub estimate: &'a RateEstimate,
    /// All that the base class holds. Its timestamps and flags are those of its first byte.
    pub buffer: &'a gst::BufferRef,
    /// No more will follow it.
    pub draining: bool,
    /// How many of its bytes have been dealt with.
    pub used: usize,
    /// The others.
    pub data: &'a [u8],
    pub head: Head<'a>,
}

impl Call<'_> {
    pub fn advance(&mut self, len: usize) {
        self.used += len;
        self.data = &self.data[len..];
        self.head.advance(len);
    }

    /// The buffer, if its timestamps and flags apply to `data`.
    pub fn unused_buffer(&self) -> Option<&gst::BufferRef> {
        (self.used == 0).then_some(self.buffer)
    }
}
