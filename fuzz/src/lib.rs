//! What each fuzz target does with its input. `scripts/fuzz` runs them.
//!
//! The plugin's modules that need no GStreamer are included by path, because they are private to it.

// Their unit tests are the plugin's to run.
#![cfg(not(test))]

#[allow(unused)]
#[path = "../../src/conformance/mod.rs"]
mod conformance;
#[allow(unused)]
#[path = "../../src/convert/mod.rs"]
mod convert;
#[allow(unused)]
#[path = "../../src/dsp/mod.rs"]
mod dsp;
#[allow(unused)]
#[path = "../../src/service/mod.rs"]
mod service;
#[allow(unused)]
#[path = "../../src/syntax/mod.rs"]
mod syntax;

mod aac;
mod checker;
mod conversion;
mod dolby;
mod input;
mod seeds;
mod services;
mod transport;

pub use aac::{adts, loas};
pub use checker::checker;
pub use conversion::conversion;
pub use dolby::dolby;
pub use seeds::seeds;
pub use services::{container, descriptors, manifest, playlist};
pub use transport::transport;
