//! What is known of particular decoders, and the ways round their faults.
//!
//! Each workaround names the versions that need it and is applied only to those. For the `avdec_`
//! elements that is the version of FFmpeg, which GStreamer's own does not tell.

pub mod aac;
mod decoder;
pub mod eac3;
mod ffmpeg;
mod gains;

pub use decoder::Decoder;
pub use gains::gains_applied_by;
