//! What the parsers need and `BaseParse` lacks.

mod clip;
mod damage;
mod finish;
mod gap;
mod id3;
mod input;

pub use clip::clip_to_segment;
pub use damage::DamageReports;
pub use finish::finish_frame;
pub use gap::{ensure_caps, send_gap};
pub use id3::{Id3Tags, Tagged};
pub use input::{Head, Input};
