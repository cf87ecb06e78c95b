//! Adaptive streaming.

pub mod mpdaudioservices;
