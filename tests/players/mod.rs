//! Stock players with our demuxer plugged in.

pub mod tracks;
