//! The mix in its negotiated format, and its place in time.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use gst::ClockTime;
use gst::buffer::BufferMetaForeachAction;
use gst_audio::{AUDIO_FORMAT_S16, AUDIO_FORMAT_S32, AudioInfo, AudioLayout};

use super::chunk::{Chunk, Format, Time, duration_of, frames_in, from_s32};
use crate::dsp::mixer::{Control, Mixer};
use crate::dsp::{Layout, Limiting, kernel};

/// A buffer that is used again has at most this many times the memory that it needs: enough for stereo from 7.1.
const MAX_OVERSIZE: usize = 4;

pub struct Output {
    pub info: AudioInfo,
    pub layout: Layout,
    /// The main's format that it was negotiated for.
    pub made_for: Format,
    pub mixer: Mixer,
    /// The time of frame 0, and how many frames have been mixed since.
    anchor: Option<Time>,
    position: i64,
    discont: bool,
    /// For S32, the main's samples for the frames that the mixer holds.
    exact: VecDeque<i32>,
}

impl Output {
    pub fn new(info: AudioInfo, layout: Layout, made_for: Format, control: Control) -> Self {
        let mixer = Mixer::new(layout, info.rate(), control);
        Self { info, layout, made_for, mixer, anchor: None, position: 0, discont: true, exact: VecDeque::new() }
    }

    /// One of the same format that has mixed nothing.
    pub fn afresh(&self) -> Self {
        Self::new(self.info.clone(), self.layout, self.made_for, Control::default())
    }

    /// Takes the place in time of an output that has mixed up to the same frame.
    pub fn follow(&mut self, first: &Self) {
        self.anchor = first.anchor;
        self.position = first.position;
        self.discont |= first.discont;
    }

    pub fn rate(&self) -> u32 {
        self.info.rate()
    }

    /// The time of the next frame to be mixed.
    pub fn now(&self) -> Option<Time> {
        Some(self.anchor? + duration_of(self.position, self.rate()))
    }

    /// How many frames from the next one `time` is.
    pub fn frames_until(&self, time: Time) -> i64 {
        self.anchor.map_or(0, |anchor| frames_in(time - anchor, self.rate()) - self.position)
    }

    /// Puts the next frame at `time`, after a break. The mixer must hold none.
    pub fn start_at(&mut self, time: Time) {
        self.resume_at(time);
        self.discont = true;
    }

    /// Goes on from where an output in another format has left off.
    pub fn resume_at(&mut self, time: Time) {
        self.anchor = Some(time);
        self.position = 0;
        self.discont = false;
    }

    /// The mixer must hold no frame.
    pub fn forget_position(&mut self) {
        self.anchor = None;
        self.position = 0;
    }

    /// Another main follows. If nothing has been mixed, the output starts where that one does.
    pub fn cut_main(&mut self) {
        self.mixer.cut_main();
        self.anchor = self.anchor.filter(|_| self.position > 0);
    }

    /// Follows a clock that drifts from the count of samples.
    pub fn slew(&mut self, by: Time) {
        self.anchor = self.anchor.map(|anchor| anchor + by);
    }

    /// Notes that the mixer has taken the next `frames` of `main`.
    pub fn advance(&mut self, main: &Chunk, frames: usize) {
        self.position += frames as i64;
        if self.info.format() == AUDIO_FORMAT_S32 {
            let channels = self.layout.len();
            let range = main.used * channels..(main.used + frames) * channels;
            let len = self.exact.len() + range.len();
            self.exact.extend(main.exact.get(range).filter(|_| main.source.layout == self.layout).unwrap_or_default());
            self.exact.resize(len, 0);
        }
    }

    /// The first `frames` that the mixer holds, and how many of them the limiter turned down.
    /// They go into `spare` if that will do.
    pub fn take(
        &mut self,
        frames: usize,
        limiting: Limiting,
        segment: &gst::FormattedSegment<ClockTime>,
        spare: Option<gst::Buffer>,
    ) -> (gst::Buffer, usize) {
        let first = self.position - self.mixer.held() as i64;
        let [start, end] = [first, first + frames as i64].map(|frame| {
            let time = self.anchor.unwrap_or(0) + duration_of(frame, self.rate());
            timestamp_of(time, segment)
        });
        let info = &self.info;
        let size = frames * info.bpf() as usize;
        let mut buffer = spare.and_then(|spare| reuse(spare, size)).unwrap_or_else(|| allocate(size));
        let out = buffer.make_mut();
        let limited = self.mixer.take(frames, limiting, |planes| {
            if let Ok(mut bytes) = out.map_writable() {
                write(planes, info, &mut bytes, &mut self.exact);
            }
        });
        if info.layout() == AudioLayout::NonInterleaved {
            gst_audio::AudioMeta::add(out, info, frames, &[]).expect("the buffer was made for these frames");
        }
        out.set_pts(start);
        out.set_duration(start.zip(end).map(|(start, end)| end.saturating_sub(start)));
        if std::mem::take(&mut self.discont) {
            out.set_flags(gst::BufferFlags::DISCONT);
        }
        (buffer, limited)
    }
}

fn allocate(size: usize) -> gst::Buffer {
    gst::Buffer::with_size(size).unwrap_or_else(|_| gst::Buffer::from_mut_slice(vec![0; size]))
}

/// Makes `buffer` like a new one of `size` bytes, unless it is shared or its size does not suit.
fn reuse(mut buffer: gst::Buffer, size: usize) -> Option<gst::Buffer> {
    let blank = buffer.get_mut()?;
    let room = blank.size();
    let has_locked_meta = blank.iter_meta::<gst::Meta>().any(|meta| meta.flags().contains(gst::MetaFlags::LOCKED));
    if !(size..=MAX_OVERSIZE * size).contains(&room) || has_locked_meta || !blank.is_all_memory_writable() {
        return None;
    }
    if room > size {
        blank.set_size(size);
    }
    blank.foreach_meta_mut(|_| ControlFlow::Continue(BufferMetaForeachAction::Remove));
    blank.unset_flags(gst::BufferFlags::all());
    blank.set_dts(None);
    blank.set_offset(gst::format::Buffers::OFFSET_NONE);
    blank.set_offset_end(gst::format::Buffers::OFFSET_NONE);
    Some(buffer)
}

pub fn running_time_of(time: Time, segment: &gst::FormattedSegment<ClockTime>) -> gst::Signed<ClockTime> {
    let rate = segment.rate().abs();
    let running = if rate == 1.0 { time } else { (time as f64 / rate) as i64 };
    let size = ClockTime::from_nseconds(running.unsigned_abs());
    if running < 0 { gst::Signed::Negative(size) } else { gst::Signed::Positive(size) }
}

pub fn timestamp_of(time: Time, segment: &gst::FormattedSegment<ClockTime>) -> Option<ClockTime> {
    match running_time_of(time, segment) {
        gst::Signed::Positive(running) => segment.position_from_running_time_full(running)?.positive(),
        gst::Signed::Negative(before) => Some(segment.start()?.saturating_sub(before)),
    }
}

fn write(planes: &[&[f32]], info: &AudioInfo, bytes: &mut [u8], exact: &mut VecDeque<i32>) {
    let (channels, frames) = (planes.len(), planes[0].len());
    let runs = if info.layout() == AudioLayout::Interleaved { 1 } else { channels };
    for (run, (planes, out)) in planes.chunks(channels / runs).zip(bytes.chunks_mut(bytes.len() / runs)).enumerate() {
        match info.format() {
            AUDIO_FORMAT_S16 => {
                kernel::interleave(planes, out.as_chunks_mut().0, |x| {
                    ((x * 32768.0).round_ties_even() as i16).to_ne_bytes()
                });
            }
            AUDIO_FORMAT_S32 => {
                kernel::interleave(planes, out.as_chunks_mut().0, f32::to_ne_bytes);
                // A sample that the mix has not changed keeps the bits that a float lacks.
                for (sample, &original) in out.as_chunks_mut().0.iter_mut().zip(exact.iter().skip(run).step_by(runs)) {
                    let mixed = f32::from_ne_bytes(*sample);
                    *sample = if mixed == from_s32(original) { original } else { (mixed * 2_147_483_648.0) as i32 }
                        .to_ne_bytes();
                }
            }
            _ => kernel::interleave(planes, out.as_chunks_mut().0, f32::to_ne_bytes),
        }
    }
    exact.drain(..exact.len().min(frames * channels));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reused_buffer_keeps_nothing_but_its_memory() {
        gst::init().unwrap();
        let mut spare = allocate(24);
        let fields = spare.make_mut();
        fields.set_dts(ClockTime::SECOND);
        fields.set_offset(1);
        fields.set_offset_end(2);
        fields.set_flags(gst::BufferFlags::GAP | gst::BufferFlags::DISCONT);
        gst::ProtectionMeta::add(fields, gst::Structure::new_empty("any"));
        let address = spare.as_ptr();

        let (reused, new) = (reuse(spare, 8).unwrap(), allocate(8));
        let describe = |it: &gst::Buffer| {
            (it.size(), it.dts(), it.offset(), it.offset_end(), it.flags(), it.iter_meta::<gst::Meta>().count())
        };
        assert_eq!((reused.as_ptr(), describe(&reused)), (address, describe(&new)));
    }

    #[test]
    fn a_buffer_that_another_can_see_or_of_the_wrong_size_is_not_reused() {
        gst::init().unwrap();
        let seen = allocate(8);
        assert!(reuse(seen.clone(), 8).is_none());
        assert!(reuse(seen.copy(), 8).is_none());
        assert!(reuse(allocate(8), 12).is_none());
        assert!(reuse(allocate(64), 8).is_none());
    }
}
