//! Stock players with our demuxer plugged in.

mod ranks;
pub mod tracks;
