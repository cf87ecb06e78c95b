//! AC-3 and E-AC-3, ATSC A/52.

mod audfrm;
mod bsi;
mod crc;
mod metadata;
mod mixing;
mod period;

pub use bsi::{Bsi, StreamType};
pub use crc::{check_crc, renumber};
pub use metadata::Eac3Metadata;
pub use period::{Frame, Period, Scan, frames};
