//! What elements share.

pub mod demuxing;
pub mod graph;
pub mod listener;
pub mod parsing;
pub mod plumbing;
pub mod quirks;
pub mod selection;
