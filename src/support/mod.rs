//! What elements share.

pub mod controls;
pub mod decoders;
pub mod demuxing;
pub mod graph;
pub mod listener;
pub mod pairing;
pub mod parsing;
pub mod plugging;
pub mod plumbing;
pub mod quirks;
pub mod selection;
