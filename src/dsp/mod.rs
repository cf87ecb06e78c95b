//! Gain laws, panning, downmixing, limiting and the mix itself. Nothing here knows of GStreamer.

pub mod ducking;
