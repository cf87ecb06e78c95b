//! A server for a DASH or HLS presentation of 12 s.

use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use super::Setup;
use super::heard::Sound;
use super::servers::{Files, Http};
pub use crate::common::streaming::*;

pub const SECONDS: f64 = 12.0;
pub const PICTURES: usize = 300;
/// The last frame of a Period may be cut short, and a decoder takes two to start.
pub const EDGE: f64 = 0.1;
pub const PREMIXED: Sound = Sound::mix(1.0, 1.0);

const PICTURE: &str = "testsrc=s=64x48:r=25";

static SEGMENTS: LazyLock<Files> = LazyLock::new(|| segments(PICTURE, SECONDS as u32));
/// Their names begin with `ec3-` and `ts-`.
static DOLBY: LazyLock<Files> = LazyLock::new(|| dolby_segments(SECONDS as u32));
static TRANSPORT: LazyLock<Files> = LazyLock::new(|| transport_segments(PICTURE, SECONDS as u32));

/// A media playlist of the first `count` segments.
fn playlist(name: &str, count: u32) -> String {
    let segments: String = (1..=count).map(|number| format!("#EXTINF:2.0,\n{name}-{number}.m4s\n")).collect();
    format!("#EXTM3U\n#EXT-X-VERSION:7\n#EXT-X-TARGETDURATION:2\n#EXT-X-MAP:URI=\"{name}-init.mp4\"\n{segments}")
}

fn file(name: &str) -> Option<Vec<u8>> {
    if name == "text.vtt" {
        let cues = (0..12).map(|second| format!("00:00:{second:02}.000 --> 00:00:{second:02}.900\nWords\n\n"));
        Some(format!("WEBVTT\n\n{}", cues.collect::<String>()).into())
    } else if name.starts_with("ts-") {
        TRANSPORT.get(name).cloned()
    } else if let Some(name) = name.strip_prefix("ec3-") {
        DOLBY.get(name).cloned()
    } else if let Some(name) = name.strip_suffix(".m3u8") {
        Some((playlist(name, 6) + "#EXT-X-ENDLIST\n").into())
    } else {
        SEGMENTS.get(name.trim_start_matches("high-")).cloned()
    }
}

/// What a server does besides answering. A segment is named without its bit rate, as `narration-3.m4s`.
#[derive(Default)]
pub struct Faults {
    /// The segments whose names begin so.
    pub missing: Option<&'static str>,
    pub slow: Option<&'static str>,
    /// The manifest for a player that has been here before.
    pub later: Option<String>,
}

pub struct Site {
    server: Http,
    requests: Arc<Mutex<Vec<String>>>,
}

impl Site {
    pub fn new(manifest: String) -> Self {
        Self::with(manifest, Faults::default())
    }

    pub fn with(manifest: String, faults: Faults) -> Self {
        for (files, mark) in [(&SEGMENTS, ""), (&DOLBY, "ec3-"), (&TRANSPORT, "ts-")] {
            if manifest.contains(mark) {
                LazyLock::force(files);
            }
        }
        let requests = Arc::<Mutex<Vec<String>>>::default();
        let log = requests.clone();
        let server = Http::answering(move |name, has_cookie| {
            let is_repeated = log.lock().unwrap().iter().any(|earlier| earlier == name);
            log.lock().unwrap().push(name.into());
            // A live playlist is half there at first.
            if let Some(name) = name.strip_prefix("live-").and_then(|name| name.strip_suffix(".m3u8")) {
                return Some(playlist(name, if is_repeated { 6 } else { 3 }).into());
            }
            let is =
                |start: Option<&str>| start.is_some_and(|start| name.trim_start_matches("high-").starts_with(start));
            if is(faults.slow) {
                std::thread::sleep(Duration::from_millis(200));
            }
            match name {
                "manifest" => Some(faults.later.as_ref().filter(|_| has_cookie).unwrap_or(&manifest).clone().into()),
                _ => file(name).filter(|_| !is(faults.missing)),
            }
        });
        Self { server, requests }
    }

    pub fn setup(&self) -> Setup {
        Setup { playbin3_only: true, ..Setup::uri(self.server.uri("manifest")) }
    }

    pub fn was_asked_for(&self, part: &str) -> bool {
        self.requests.lock().unwrap().iter().any(|name| name.contains(part))
    }
}
