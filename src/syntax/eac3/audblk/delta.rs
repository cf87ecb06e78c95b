//! Delta bit allocation, A/52 7.2.2.6: an encoder's corrections to the masking curve.

use super::tables::BANDS;
use crate::syntax::bits::{BitReader, BitWriter};
use crate::syntax::{Error, Result};

/// The codes of deltbae.
pub(super) const REUSE: u8 = 0;
pub(super) const NEW: u8 = 1;
pub(super) const NONE: u8 = 2;

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
struct Segment {
    deltoffst: u8,
    deltlen: u8,
    deltba: u8,
}

/// The corrections for one channel. By default there are none.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Delta {
    count: u8,
    segments: [Segment; 8],
}

impl Delta {
    pub(super) fn is_empty(&self) -> bool {
        self.count == 0
    }

    fn segments(&self) -> &[Segment] {
        &self.segments[..usize::from(self.count)]
    }

    pub(super) fn read(bits: &mut BitReader) -> Result<Self> {
        let mut delta = Self { count: bits.read::<u8>("deltnseg", 3)? + 1, ..Self::default() };
        for segment in &mut delta.segments[..usize::from(delta.count)] {
            segment.deltoffst = bits.read("deltoffst", 5)?;
            segment.deltlen = bits.read("deltlen", 4)?;
            segment.deltba = bits.read("deltba", 3)?;
        }
        Ok(delta)
    }

    /// Fails if the segments run past the last band.
    pub(super) fn check(&self, first_band: usize) -> Result<()> {
        let mut band = first_band;
        for segment in self.segments() {
            band += usize::from(segment.deltoffst);
            if band + usize::from(segment.deltlen.max(1)) > BANDS {
                return Err(Error::invalid("deltoffst", segment.deltoffst));
            }
            band += usize::from(segment.deltlen);
        }
        Ok(())
    }

    /// Writes nothing if there are no corrections.
    pub(super) fn write(&self, bits: &mut BitWriter) {
        if !self.is_empty() {
            bits.write(3, self.count - 1);
        }
        for segment in self.segments() {
            bits.write(5, segment.deltoffst);
            bits.write(4, segment.deltlen);
            bits.write(3, segment.deltba);
        }
    }

    /// `mask` begins with the channel's first band. That is where FFmpeg and ac3forge count from in
    /// the coupling channel, while liba52 and oxideav-ac3 count from band 0.
    pub(super) fn apply(&self, mask: &mut [i32]) {
        let mut band = 0;
        for segment in self.segments() {
            band += usize::from(segment.deltoffst);
            let steps = i32::from(segment.deltba) - if segment.deltba < 4 { 4 } else { 3 };
            for level in mask.iter_mut().skip(band).take(segment.deltlen.into()) {
                *level += steps << 7;
            }
            band += usize::from(segment.deltlen);
        }
    }
}
