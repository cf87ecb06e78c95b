//! What `dashservicedemux` and `hlsservicedemux` are made of.
//!
//! The stock demuxer downloads the picture, the subtitles and one set for each selected audio track, as it would
//! alone. A narration comes from a second one, which can fail or be thrown away without harm to the first.

mod bin;
mod class;
mod fetch;
mod manifest;
mod mix;
mod narration;
mod output;
mod stock;
mod tracks;

use std::sync::LazyLock;
use std::time::Duration;

pub(super) use bin::Wrapper;
pub(super) use class::{Protocol, element};

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("receivermixadaptive", gst::DebugColorFlags::empty(), Some("DASH and HLS audio services"))
});

/// How long the programme is held up for a manifest or a narration that neither comes nor fails.
const DOWNLOAD_TIMEOUT: Duration = Duration::from_secs(8);
/// How often a thread that waits for a download looks whether a seek or a stop has come.
const POLL: Duration = Duration::from_millis(5);
