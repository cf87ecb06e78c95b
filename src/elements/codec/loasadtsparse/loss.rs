//! How many frames a stretch of damaged bytes stood for.

use crate::syntax::framing::Framing;

pub struct Loss {
    pub bytes: usize,
    /// The first byte is that of a sync word.
    began_as_frame: bool,
    claimed_len: usize,
}

impl Loss {
    /// `data` starts where a frame should have.
    pub fn starting_with(data: &[u8], framing: Framing) -> Self {
        let sync = if framing == Framing::Loas { 0x56 } else { 0xFF };
        Self {
            bytes: 0,
            began_as_frame: data.first() == Some(&sync),
            claimed_len: framing.frame_len(data).unwrap_or(0),
        }
    }

    pub fn frames(&self, usual_len: usize) -> u64 {
        let estimate = (self.bytes + usual_len / 2) / usual_len.max(1);
        // A length far above the usual one is more likely the damage itself.
        if self.bytes <= self.claimed_len && self.claimed_len <= 3 * usual_len {
            1
        } else {
            estimate.max(self.began_as_frame.into()) as u64
        }
    }
}
