//! The mix over time.

pub mod chunk;
pub mod input;
pub mod negotiate;
pub mod output;
mod resample;
pub mod settings;
mod stats;
pub mod timeline;
