//! The scripts and the examples.

pub mod authoring;
pub mod demo;
pub mod scripts;
