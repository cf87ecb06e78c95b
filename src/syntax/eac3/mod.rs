//! AC-3 and E-AC-3, ATSC A/52.

pub mod audblk;
mod audfrm;
mod bsi;
mod crc;
mod edit;
mod metadata;
mod mixing;
mod period;
mod programme_mix;
mod rewrite;
mod syncframe;

pub use bsi::{Bsi, StreamType};
pub use crc::check_crc;
pub use edit::{copy_metadata_to_ac3, renumber, set_chanmap};
pub use metadata::Eac3Metadata;
pub use period::{Frame, MAX_PERIOD_FRAMES, Period, Scan, locations};
pub use programme_mix::ProgrammeMix;
pub use rewrite::Rewrite;
pub use syncframe::{FrameSize, Syncframe};
