//! The inside of `receivermixbin` and `receivermixdemux`.
//!
//! Every stream of an `audioservicedemux` ends in an inlet. From there it goes to an outlet as it
//! is, or through a branch (a parser and a decoder) to the mixer of a lane. All of this runs in
//! the demuxer's thread, which is also the only one that changes the wiring.

mod branch;
mod decoders;
mod hub;
mod inlet;
mod lane;
mod outlet;
mod outputs;
mod plan;
mod wiring;

pub use hub::Hub;
pub use plan::Mode;
