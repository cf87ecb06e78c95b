//! What the subcommands share.

pub mod authoring;
pub mod console;
pub mod decoding;
pub mod elements;
pub mod encoders;
#[path = "../../../support/factories.rs"]
mod factories;
pub mod fades;
pub mod failure;
pub mod format;
pub mod input;
pub mod listener;
#[path = "../../../support/locking.rs"]
mod locking;
pub mod loopback;
pub mod mixer;
pub mod mp4;
pub mod narration;
pub mod output;
pub mod plugin;
pub mod progress;
pub mod properties;
pub mod run;
pub mod services;
pub mod signals;
pub mod video;

use std::sync::LazyLock;

pub use locking::lock;

pub static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("broadcastaudio-command", gst::DebugColorFlags::empty(), Some("The broadcastaudio command"))
});
