//! Stock players with our demuxer plugged in. Most tests here play beside stock: see [`rig`].

mod applications;
mod dash;
mod dash_periods;
mod dual_mono;
mod files;
mod hls;
mod listener;
mod network;
mod passthrough;
mod pmt_changes;
mod ranks;
pub mod rig;
mod samples;
mod services;
pub mod tracks;
