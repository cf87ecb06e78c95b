//! Gain laws, panning, downmixing, limiting and the mix itself. Nothing here knows of GStreamer.

mod downmix;
pub mod ducking;

mod gain;
pub mod kernel;
mod layout;
mod levels;
mod limiter;
pub mod mixer;
mod pan;
mod scene;
mod steering;

pub use downmix::Downmix;
pub use gain::Db;
pub use layout::{Layout, MAX_CHANNELS};
pub use levels::{Applied, Compression, Levels};
pub use limiter::Limiting;
pub use pan::Pan;
pub use scene::{Halves, Listener, Source};
pub use steering::Steering;
