//! Tests that run real pipelines: one file for each element or user story.

mod ascontrolgen;
mod audioservicecheck;
mod audioservicemux;
mod audioservicemux_flow;
mod authoring;
mod choosing;
mod common;
mod conformance_a53;
mod conformance_descriptors;
mod conformance_iso14496;
mod conformance_scte193;
mod eac3serviceparse;
mod eac3serviceparse_input;
mod eac3toac3;
mod faults;
mod loasadtsparse_formats;
mod loasadtsparse_input;
mod loasadtsparse_samples;
mod mpdaudioservices;
mod pmtaudiotags;
mod receiver_mix_samples;
mod receivermix;
mod remux;
mod tsaudiotap;
