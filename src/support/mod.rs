//! What elements share.

pub mod controls;
pub mod decoders;
pub mod demuxing;
mod factories;
pub mod graph;
pub mod listener;
mod locking;
pub mod pairing;
pub mod parsing;
pub mod plugging;
pub mod plumbing;
pub mod quirks;
pub mod selection;
