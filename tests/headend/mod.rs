//! Authoring and checking.

pub mod ascontrolgen;
pub mod audioservicecheck;
pub mod audioservicemux;
pub mod audioservicemux_flow;
pub mod conformance_a53;
pub mod conformance_descriptors;
pub mod conformance_iso14496;
pub mod conformance_scte193;
pub mod eac3_frames;
pub mod eac3_signalling;
pub mod remux;
