//! The mixer, and the elements that feed it.

pub mod aac_mix;
pub mod containers;
pub mod dolby_mix;
pub mod dual_mono;
pub mod ducking;
pub mod faults;
mod levels;
pub mod linking;
pub mod live;
mod outputs;
mod outputs_ac3;
mod outputs_playing;
pub mod receiver_mix_samples;
pub mod receivermix;
pub mod stress;
pub mod threads;
