//! What elements share.

pub mod demuxing;
pub mod graph;
pub mod parsing;
pub mod plumbing;
pub mod selection;
