//! Bringing a service to the output's rate with GStreamer's own resampler.

// The resampler of libgstaudio has no safe binding.
#![allow(unsafe_code)]

use std::ptr::{self, NonNull};

use glib::translate::IntoGlib;
use gst_audio::ffi;

use super::chunk::{Chunk, SECOND, Samples, Time, duration_of};
use crate::dsp::MAX_CHANNELS;

pub struct Resampler {
    raw: NonNull<ffi::GstAudioResampler>,
    channels: usize,
    rates: (u32, u32),
    /// Frames in and out so far. The filter holds the difference back.
    taken: i64,
    given: i64,
    next_time: Time,
}

// SAFETY: the resampler has no thread affinity, and `&mut self` gives exclusive access to it.
unsafe impl Send for Resampler {}

impl Resampler {
    /// Converts `chunk` to `rate`, with the resampler in `slot` if the chunk follows on from its last.
    pub fn convert(slot: &mut Option<Self>, chunk: &mut Chunk, rate: u32) {
        let (channels, rates) = (chunk.source.layout.len(), (chunk.rate, rate));
        let follows = |this: &Self| (chunk.time - this.next_time).abs() < SECOND / 100 && !chunk.discont;
        slot.take_if(|this| (this.channels, this.rates) != (channels, rates) || !follows(this));
        if slot.is_none() && !matches!(chunk.samples, Samples::Silence) {
            *slot = Self::new(channels, rates);
        }
        match slot.as_mut().filter(|_| !matches!(chunk.samples, Samples::Silence)) {
            Some(this) => this.process(chunk),
            None => {
                chunk.frames = chunk.left() * rate as usize / chunk.rate as usize;
                chunk.samples = Samples::Silence;
            }
        }
        chunk.rate = rate;
        chunk.used = 0;
        chunk.exact.clear();
    }

    fn new(channels: usize, rates: (u32, u32)) -> Option<Self> {
        let flags =
            ffi::GST_AUDIO_RESAMPLER_FLAG_NON_INTERLEAVED_IN | ffi::GST_AUDIO_RESAMPLER_FLAG_NON_INTERLEAVED_OUT;
        let (method, format) = (ffi::GST_AUDIO_RESAMPLER_METHOD_KAISER, gst_audio::AUDIO_FORMAT_F32.into_glib());
        // SAFETY: the caps keep channels and rates positive, and null options mean the defaults.
        let raw = unsafe {
            ffi::gst_audio_resampler_new(
                method,
                flags,
                format,
                channels as i32,
                rates.0 as i32,
                rates.1 as i32,
                ptr::null_mut(),
            )
        };
        Some(Self { raw: NonNull::new(raw)?, channels, rates, taken: 0, given: 0, next_time: 0 })
    }

    fn process(&mut self, chunk: &mut Chunk) {
        let taken = chunk.left();
        // SAFETY: `raw` is a live resampler.
        let given = unsafe { ffi::gst_audio_resampler_get_out_frames(self.raw.as_ptr(), taken) };
        let mut planes = vec![0f32; given * self.channels];
        let mut input = chunk.planes().map(|plane| plane.as_ptr().cast_mut().cast());
        let start = planes.as_mut_ptr();
        let mut output: [_; MAX_CHANNELS] = std::array::from_fn(|channel| start.wrapping_add(channel * given).cast());
        // SAFETY: the first `channels` inputs have `taken` floats each, which are only read, and the
        // outputs have room for `given`, the count that the resampler named.
        unsafe {
            ffi::gst_audio_resampler_resample(self.raw.as_ptr(), input.as_mut_ptr(), taken, output.as_mut_ptr(), given)
        };

        self.next_time = chunk.time + chunk.duration();
        let held_back = duration_of(self.taken, self.rates.0) - duration_of(self.given, self.rates.1);
        chunk.time += duration_of(chunk.used as i64, chunk.rate) - held_back;
        self.taken += taken as i64;
        self.given += given as i64;
        chunk.samples = Samples::Converted(planes);
        chunk.frames = given;
    }
}

impl Drop for Resampler {
    fn drop(&mut self) {
        // SAFETY: `raw` is a live resampler that nothing else refers to.
        unsafe { ffi::gst_audio_resampler_free(self.raw.as_ptr()) };
    }
}
