//! E-AC-3 to AC-3 in the frequency domain, ATSC A/53 Part 6 section 9. Nothing here knows of GStreamer.
//!
//! Blocks are gathered into sets of six. A set that uses only AC-3's tools and fits the bit rate is
//! repacked as it is. Any other has its coefficients rebuilt and quantised again.

mod coefficients;
mod envelope;
mod frame_set;
mod noise;
mod offset;
#[cfg(test)]
mod properties;
mod rate;
mod requantise;

use std::time::Duration;

use frame_set::{FrameSet, Header};
use rate::BitRate;

use crate::syntax::eac3::Bsi;
use crate::syntax::eac3::audblk::{BLOCKS, BlockReader, SourceBlock};
use crate::syntax::{Error, Result};

/// How a frame was made.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    /// It was AC-3 at the wanted bit rate.
    Unchanged,
    /// It has the source's exponents, allocation and mantissas.
    Repacked,
    Requantised(Reason),
}

/// Why a frame could not be repacked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    SpectralExtension,
    AdaptiveHybridTransform,
    TooManyBits,
}

/// One AC-3 frame.
#[derive(Debug)]
pub struct Converted {
    pub bytes: Vec<u8>,
    pub time: Option<Duration>,
    pub duration: Duration,
    pub method: Method,
}

/// Takes the frames of one independent substream, and makes AC-3 frames of them.
pub struct Converter {
    bit_rate: BitRate,
    latency: Duration,
    /// Fewer than six blocks, waiting for the rest.
    gathered: Option<FrameSet>,
    /// Whether no frame has been made since the start or since a hole.
    resuming: bool,
    /// Where the last frame made ends.
    end: Duration,
    made: Vec<Converted>,
}

impl Converter {
    /// The output has the rate of AC-3 that is nearest to `bit_rate`, in bit/s.
    pub fn new(bit_rate: u32) -> Self {
        let bit_rate = BitRate::nearest(bit_rate);
        Self {
            bit_rate,
            latency: Duration::ZERO,
            gathered: None,
            resuming: true,
            end: Duration::ZERO,
            made: Vec::new(),
        }
    }

    /// Takes one whole frame, whose CRC has been checked. If its blocks cannot be read, silence takes
    /// their place. A frame with no header, or with a sample rate that AC-3 lacks, is left out.
    pub fn push(&mut self, frame: &[u8], time: Option<Duration>) -> Result<()> {
        let header = Header::read(frame)?;
        let bsi = header.bsi;
        self.latency = duration_of(BLOCKS - usize::from(bsi.blocks), &bsi);
        let (blocks, result) = match BlockReader::read(frame, &bsi) {
            Ok(blocks) => (blocks, Ok(())),
            Err(error) => (vec![SourceBlock::silent(&bsi); bsi.blocks.into()], Err(error)),
        };

        if result.is_ok() && bsi.is_ac3() && self.bit_rate.is_that_of(frame) {
            self.drain()?;
            self.emit(frame.to_vec(), time, &bsi, Method::Unchanged);
        } else {
            self.gather(&header, blocks, time)?;
        }
        result
    }

    /// Says that the stream goes on at `time`, after a hole. Silence fills what is missing of the
    /// frame that was begun.
    pub fn skip_to(&mut self, time: Duration) -> Result<()> {
        if let Some(set) = &mut self.gathered {
            match set.blocks_missing_before(time) {
                Some(missing) if set.len() + missing < BLOCKS => {
                    set.add_silence(missing);
                    return Ok(());
                }
                _ => self.drain()?,
            }
        }
        self.resuming = true;
        Ok(())
    }

    /// Completes the frame that was begun with silence.
    pub fn drain(&mut self) -> Result<()> {
        let Some(mut set) = self.gathered.take() else { return Ok(()) };
        set.add_silence(BLOCKS - set.len());
        let (time, bsi) = (set.time(), *set.bsi());
        let (bytes, method) = set.convert(self.bit_rate.next_frame(bsi.fscod()?))?;
        self.emit(bytes, time, &bsi, method);
        Ok(())
    }

    /// The frames made since the last call.
    pub fn take(&mut self) -> Vec<Converted> {
        std::mem::take(&mut self.made)
    }

    /// Whether a frame has been begun.
    pub fn is_gathering(&self) -> bool {
        self.gathered.is_some()
    }

    /// Where the last frame made ends.
    pub fn end(&self) -> Duration {
        self.end
    }

    /// The longest that a frame like the last one waits for the rest of its set.
    pub fn latency(&self) -> Duration {
        self.latency
    }

    fn gather(&mut self, header: &Header, blocks: Vec<SourceBlock>, time: Option<Duration>) -> Result<()> {
        if let Some(set) = &mut self.gathered {
            // A set that was joined midway is completed in front, if the time before it is free.
            let realigned = header.bsi.convsync && self.resuming && set.complete_in_front(self.end);
            if realigned || !set.can_take(&header.bsi) {
                self.drain()?;
            }
        }
        for (index, block) in blocks.into_iter().enumerate() {
            let time = time.map(|time| time + duration_of(index, &header.bsi));
            let set = self.gathered.get_or_insert_with(|| FrameSet::new(header.clone(), time));
            set.add(&header.bsi, block);
            if set.len() == BLOCKS {
                self.drain()?;
            }
        }
        Ok(())
    }

    fn emit(&mut self, bytes: Vec<u8>, time: Option<Duration>, bsi: &Bsi, method: Method) {
        let duration = duration_of(BLOCKS, bsi);
        self.end = time.unwrap_or(self.end) + duration;
        self.resuming = false;
        self.made.push(Converted { bytes, time, duration, method });
    }
}

fn duration_of(blocks: usize, bsi: &Bsi) -> Duration {
    Duration::from_secs(256 * blocks as u64) / bsi.rate
}

/// For a set that does not fit even in its plainest form, which the lowest bit rate has room for.
const NO_ROOM: Error = Error::Truncated("the side information");
