//! One buffer of input, as planar floats with its time and its metadata.

use byte_slice_cast::AsSliceOf;
use gst_audio::{AUDIO_FORMAT_S16, AUDIO_FORMAT_S32, AudioFormat, AudioInfo, AudioLayout};

use super::settings::MissingControl;
use crate::dsp::mixer::{Block, MAX_FRAMES, Planes};
use crate::dsp::{Layout, Levels, MAX_CHANNELS, Source, kernel};

/// Nanoseconds of running time, multiplied by the segment's rate so that they count samples.
pub type Time = i64;
pub const MILLISECOND: Time = 1_000_000;
pub const SECOND: Time = 1000 * MILLISECOND;

/// `a * b / c`, rounded. Times stay within a quarter of their range, so sums of them cannot overflow.
fn scale(a: i64, b: i64, c: i64) -> i64 {
    let rounded = match a.checked_mul(b).and_then(|product| product.checked_add(c / 2)) {
        Some(product) => product.div_euclid(c).into(),
        None => (i128::from(a) * i128::from(b)).div_euclid(c.into()),
    };
    bounded(rounded)
}

pub fn bounded(time: i128) -> Time {
    time.clamp((i64::MIN / 8).into(), (i64::MAX / 8).into()) as i64
}

pub fn frames_in(time: Time, rate: u32) -> i64 {
    scale(time, rate.into(), SECOND)
}

pub fn duration_of(frames: i64, rate: u32) -> Time {
    scale(frames, SECOND, rate.into())
}

pub fn from_s32(sample: i32) -> f32 {
    sample as f32 / 2_147_483_648.0
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Format {
    pub sample: AudioFormat,
    pub rate: u32,
    pub layout: Layout,
}

#[expect(clippy::large_enum_variant, reason = "the large variant is the usual one, and a box would cost an allocation")]
pub enum Samples {
    /// Floats that are used where they are, with the byte offset of each plane.
    Mapped(gst::MappedBuffer<gst::buffer::Readable>, [usize; MAX_CHANNELS]),
    Converted(Vec<f32>),
    Silence,
}

pub struct Chunk {
    pub time: Time,
    pub frames: usize,
    /// How many frames have been mixed or skipped.
    pub used: usize,
    pub discont: bool,
    /// Control data is signalled or has been seen, so its absence is a loss.
    pub expects_control: bool,
    /// It has control data or its stream has mixing metadata, so the main is not ducked for it.
    pub directs_mix: bool,
    /// It has been searched for speech.
    pub heard: bool,
    /// As it arrived.
    pub format: Format,
    /// After any resampling.
    pub rate: u32,
    pub source: Source,
    pub samples: Samples,
    /// S32 samples, frame by frame, which have more bits than a float.
    pub exact: Vec<i32>,
}

impl Chunk {
    /// It is boxed from the start, since a chunk is too large to move about for every buffer.
    pub fn silence(time: Time, frames: usize, format: Format, source: Source) -> Box<Self> {
        Box::new(Self {
            time,
            frames,
            used: 0,
            discont: false,
            expects_control: false,
            directs_mix: false,
            heard: false,
            format,
            rate: format.rate,
            source,
            samples: Samples::Silence,
            exact: Vec::new(),
        })
    }

    /// Silence of no length, from a stream of which nothing more is known.
    pub fn plain(time: Time, format: Format) -> Box<Self> {
        let source = Source {
            layout: format.layout,
            mono: false,
            dual_mono: false,
            chosen_half: None,
            levels: Levels::default(),
            steering: None,
        };
        Self::silence(time, 0, format, source)
    }

    /// Fills a silent chunk from `buffer`. `None` if the buffer is smaller than it claims.
    pub fn fill(mut self: Box<Self>, buffer: gst::Buffer, info: &AudioInfo) -> Option<Box<Self>> {
        let (channels, width) = (info.channels() as usize, info.bps() as usize);
        let planar = info.layout() == AudioLayout::NonInterleaved;
        let meta = buffer.meta::<gst_audio::AudioMeta>().filter(|_| planar);
        self.frames = meta.as_ref().map_or(buffer.size() / (channels * width), |meta| meta.samples());
        let mut offsets: [usize; MAX_CHANNELS] = std::array::from_fn(|channel| channel * self.frames * width);
        if let Some(meta) = meta {
            for (offset, &given) in offsets.iter_mut().zip(meta.offsets()) {
                *offset = given;
            }
        }
        let bytes = buffer.into_mapped_buffer_readable().ok()?;
        let (runs, interleaved) = if planar { (channels, 1) } else { (1, channels) };
        let run = |index: usize| bytes.get(offsets[index]..)?.get(..self.frames * interleaved * width);

        let aligned = |index| run(index).is_some_and(|run| run.as_slice_of::<f32>().is_ok());
        if info.format() == gst_audio::AUDIO_FORMAT_F32 && interleaved == 1 && (0..runs).all(aligned) {
            self.samples = Samples::Mapped(bytes, offsets);
            return Some(self);
        }
        let mut planes = Vec::with_capacity(self.frames * channels);
        for index in 0..runs {
            let (run, out) = (run(index)?, &mut planes);
            match info.format() {
                AUDIO_FORMAT_S16 => {
                    kernel::deinterleave(run.as_chunks().0, interleaved, out, |x| {
                        f32::from(i16::from_ne_bytes(x)) / 32768.0
                    });
                }
                AUDIO_FORMAT_S32 => {
                    kernel::deinterleave(run.as_chunks().0, interleaved, out, |x| from_s32(i32::from_ne_bytes(x)));
                    self.exact.resize(self.frames * channels, 0);
                    let places = self.exact.iter_mut().skip(index).step_by(runs);
                    for (exact, &x) in places.zip(run.as_chunks().0) {
                        *exact = i32::from_ne_bytes(x);
                    }
                }
                _ => kernel::deinterleave(run.as_chunks().0, interleaved, out, f32::from_ne_bytes),
            }
        }
        self.samples = Samples::Converted(planes);
        Some(self)
    }

    /// The buffer that the samples came in, if they were used where they were.
    pub fn take_buffer(&mut self) -> Option<gst::Buffer> {
        match std::mem::replace(&mut self.samples, Samples::Silence) {
            Samples::Mapped(bytes, _) => Some(bytes.into_buffer()),
            Samples::Converted(_) | Samples::Silence => None,
        }
    }

    /// Whether it is mixed, as associated audio.
    pub fn is_audible(&self, missing_control: MissingControl) -> bool {
        match missing_control {
            _ if self.source.steering.is_some() => true,
            MissingControl::Auto => !self.expects_control,
            MissingControl::Mute => false,
            MissingControl::Mix => true,
        }
    }

    pub fn left(&self) -> usize {
        self.frames - self.used
    }

    pub fn duration(&self) -> Time {
        duration_of(self.frames as i64, self.rate)
    }

    /// The frames from `used` on; of silence, as many as the mixer takes at once.
    pub fn planes(&self) -> Planes<'_> {
        static SILENCE: [f32; MAX_FRAMES] = [0.0; MAX_FRAMES];
        let mut planes: Planes = Default::default();
        for (channel, plane) in planes[..self.source.layout.len()].iter_mut().enumerate() {
            *plane = match &self.samples {
                Samples::Mapped(bytes, offsets) => {
                    bytes[offsets[channel]..][4 * self.used..4 * self.frames].as_slice_of().unwrap_or_default()
                }
                Samples::Converted(planes) => &planes[channel * self.frames..][self.used..self.frames],
                Samples::Silence => &SILENCE,
            };
        }
        planes
    }

    pub fn block(&self) -> Block<'_> {
        Block { source: &self.source, planes: self.planes(), unit_frames: self.frames }
    }
}
