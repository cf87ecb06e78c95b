//! The command, the scripts and the examples.

pub mod authoring;
pub mod command;
pub mod demo;
pub mod films;
pub mod listener;
pub mod mix;
mod play;
pub mod scripts;
pub mod terminal;
