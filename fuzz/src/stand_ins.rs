//! The little of GStreamer and GLib that the included modules name, so that the targets link neither.

use std::path::PathBuf;

/// Works out the arguments, as a run with `GST_DEBUG` would, and prints nothing.
macro_rules! log {
    ($category:expr, $($message:tt)+) => {{
        let () = $category;
        std::hint::black_box(format_args!($($message)+));
    }};
}
pub(crate) use log;

pub fn user_config_dir() -> PathBuf {
    unreachable!("no target looks for a file")
}

pub fn home_dir() -> PathBuf {
    unreachable!("no target looks for a file")
}

pub fn random_int() -> u32 {
    unreachable!("no target writes a file")
}
