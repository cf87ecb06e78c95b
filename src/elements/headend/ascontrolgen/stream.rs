//! The narration that is held back until its fade is known.

use std::collections::VecDeque;

use gst::prelude::*;
use gst_audio::AudioInfo;

use super::settings::Settings;
use crate::dsp::ducking::{BLOCK, Ducker};
use crate::meta::{AsControl, BufferMeta};

pub const FORMATS: [gst_audio::AudioFormat; 4] = [
    gst_audio::AUDIO_FORMAT_F32,
    gst_audio::AUDIO_FORMAT_S32,
    gst_audio::AUDIO_FORMAT_S16,
    gst_audio::AUDIO_FORMAT_F64,
];

pub enum Item {
    Audio(gst::Buffer),
    Event(gst::Event),
}

/// How much of the held audio goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Release {
    /// As far as its fade is known.
    Decided,
    All,
}

pub struct Stream {
    info: AudioInfo,
    ducker: Option<Ducker>,
    pub latency: gst::ClockTime,
    held: VecDeque<Item>,
    /// The frames of the first held buffer that have gone.
    skipped: u64,
    /// The frames that have gone in all.
    position: u64,
}

impl Stream {
    pub fn new(info: AudioInfo, settings: &Settings) -> Self {
        let envelope = settings.envelope(info.rate());
        let latency = duration(&info, envelope.map_or(0, |envelope| envelope.lookahead()));
        Self { info, ducker: envelope.map(Ducker::new), latency, held: VecDeque::new(), skipped: 0, position: 0 }
    }

    /// Forgets what is held and what has been heard.
    pub fn restart(&mut self, settings: &Settings) {
        *self = Self::new(self.info.clone(), settings);
    }

    pub fn has_format(&self, info: &AudioInfo) -> bool {
        self.info == *info
    }

    pub fn is_holding(&self) -> bool {
        !self.held.is_empty()
    }

    /// The held events that a flush does not cancel.
    pub fn lasting_events(&self) -> Vec<gst::Event> {
        let events = self.held.iter().filter_map(|item| match item {
            Item::Event(event) if event.is_sticky() && event.type_() != gst::EventType::Segment => Some(event.clone()),
            _ => None,
        });
        events.collect()
    }

    pub fn hold_event(&mut self, event: gst::Event) {
        self.held.push_back(Item::Event(event));
    }

    pub fn hold_audio(&mut self, buffer: gst::Buffer, threshold: f32) -> Result<(), glib::BoolError> {
        if let Some(ducker) = &mut self.ducker {
            let data = buffer.map_readable()?;
            let frames = data.chunks_exact(self.info.bpf() as usize);
            match self.info.format() {
                gst_audio::AUDIO_FORMAT_S16 => {
                    let sample = |bytes| f32::from(i16::from_ne_bytes(bytes)) / 32768.0;
                    ducker.listen(frames.map(|frame| power(frame, sample)), threshold);
                }
                gst_audio::AUDIO_FORMAT_S32 => {
                    let sample = |bytes| i32::from_ne_bytes(bytes) as f32 / 2147483648.0;
                    ducker.listen(frames.map(|frame| power(frame, sample)), threshold);
                }
                gst_audio::AUDIO_FORMAT_F64 => {
                    ducker
                        .listen(frames.map(|frame| power(frame, |bytes| f64::from_ne_bytes(bytes) as f32)), threshold);
                }
                _ => ducker.listen(frames.map(|frame| power(frame, f32::from_ne_bytes)), threshold),
            }
        }
        if buffer.size() >= self.info.bpf() as usize {
            self.held.push_back(Item::Audio(buffer));
        }
        Ok(())
    }

    /// The next event, or the longest run of decided audio that has one value of the control data.
    /// `settings_at` gives the properties for a timestamp.
    pub fn release(
        &mut self,
        release: Release,
        mut settings_at: impl FnMut(Option<gst::ClockTime>) -> Settings,
    ) -> Option<Item> {
        let Item::Audio(buffer) = self.held.front()? else {
            return self.held.pop_front();
        };
        let left = (buffer.size() / self.info.bpf() as usize) as u64 - self.skipped;
        let decided = self.ducker.as_ref().filter(|_| release == Release::Decided).map_or(u64::MAX, Ducker::decided);
        let (start, limit) = (self.position, decided.min(self.position + left));
        if limit <= start {
            return None;
        }
        let time = |frame| buffer.pts()?.checked_add(duration(&self.info, self.skipped + (frame - start)));
        let mut control_at = |frame| {
            let amount = self.ducker.as_mut().map_or(0.0, |ducker| ducker.amount(frame));
            settings_at(time(frame)).control(amount)
        };
        let control = control_at(start);
        let mut boundaries = ((start + 1).next_multiple_of(BLOCK)..limit).step_by(BLOCK as usize);
        let end = boundaries.find(|&frame| control_at(frame) != control).unwrap_or(limit);

        let (trim, frames) = (self.skipped as usize, end - start);
        let mut piece = gst_audio::audio_buffer_truncate(buffer.clone(), self.info.bpf(), trim, Some(frames as usize));
        let edit = piece.make_mut();
        edit.set_pts(time(start));
        edit.set_dts(None);
        edit.set_duration(duration(&self.info, self.skipped + frames) - duration(&self.info, self.skipped));
        edit.set_offset(start);
        edit.set_offset_end(end);
        if trim > 0 {
            edit.unset_flags(gst::BufferFlags::DISCONT | gst::BufferFlags::RESYNC);
        }
        while let Ok(earlier) = gst::meta::CustomMeta::from_mut_buffer(edit, AsControl::NAME) {
            if earlier.remove().is_err() {
                break;
            }
        }
        if let Some(control) = control {
            control.add_to(edit);
        }

        self.position = end;
        self.skipped += frames;
        if frames == left {
            self.held.pop_front();
            self.skipped = 0;
        }
        Some(Item::Audio(piece))
    }
}

fn duration(info: &AudioInfo, frames: u64) -> gst::ClockTime {
    gst::ClockTime::SECOND.mul_div_floor(frames, u64::from(info.rate())).unwrap_or_default()
}

/// Summed over the channels, so that a voice counts the same in whichever of them it is.
fn power<const N: usize>(frame: &[u8], sample: impl Fn([u8; N]) -> f32) -> f32 {
    frame.as_chunks().0.iter().map(|&bytes| sample(bytes).powi(2)).sum()
}
