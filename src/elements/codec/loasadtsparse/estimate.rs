//! The byte rate of a file from the frames at its start, which gives a duration and lets seeks land
//! well before the base class has counted enough frames of its own.

use std::sync::Mutex;

use gst::GenericFormattedValue as Value;
use gst::prelude::*;

use crate::support::plumbing::lock;

#[derive(Clone, Copy)]
pub struct ByteRate {
    pub bytes: u64,
    pub time: gst::ClockTime,
}

#[derive(Default)]
pub struct RateEstimate(Mutex<Option<ByteRate>>);

impl RateEstimate {
    pub fn set(&self, rate: Option<ByteRate>) {
        *lock(&self.0) = rate;
    }

    pub fn convert(&self, value: Value, format: gst::Format) -> Option<Value> {
        let ByteRate { bytes, time } = lock(&self.0).filter(|rate| rate.bytes > 0 && !rate.time.is_zero())?;
        let scaled = match (value, format) {
            (Value::Bytes(Some(value)), gst::Format::Time) => (*value).mul_div_floor(time.nseconds(), bytes),
            (Value::Time(Some(value)), gst::Format::Bytes) => value.nseconds().mul_div_floor(bytes, time.nseconds()),
            _ => None,
        };
        Some(Value::new(format, scaled?.try_into().ok()?))
    }
}
