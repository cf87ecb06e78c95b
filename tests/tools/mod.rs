//! The command, the scripts and the examples.

pub mod authoring;
pub mod command;
mod containers;
pub mod demo;
pub mod films;
pub mod listener;
mod media;
pub mod mix;
mod play;
pub mod scripts;
mod streaming;
pub mod terminal;
