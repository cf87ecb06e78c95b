//! What the tests share.

pub mod aac;
pub mod audio;
pub mod authored;
pub mod conformance;
pub mod eac3;
pub mod ffmpeg;
pub mod insulation;
pub mod mixing;
pub mod run;
pub mod streaming;
pub mod ts;

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, Once};

/// Registers the plugin, and makes a GLib critical warning end the test run.
pub fn init() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        glib::log_set_default_handler(|domain, level, text| {
            glib::log_default_handler(domain, level, Some(text));
            // The gst-launch syntax makes a capsfilter for each pad that it tries "demuxer. ! CAPS" on. Dropping it
            // races with the pipeline's change of state, behind tsdemux too.
            if level == glib::LogLevel::Critical && !text.contains("Trying to dispose element capsfilter") {
                std::process::abort();
            }
        });
        gst::init().unwrap();
        gstbroadcastaudio::plugin_register_static().unwrap();
    });
    if let Ok(claimed) = std::env::var("BROADCASTAUDIO_TEST_GSTREAMER") {
        assert_eq!(gstreamer_series(), claimed, "the tests run on another GStreamer than the one asked for");
    }
}

/// The release series that is loaded, such as `1.22`.
pub fn gstreamer_series() -> String {
    let (major, minor, ..) = gst::version();
    format!("{major}.{minor}")
}

fn say_skipped(reason: &str) {
    static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let line = format!("skipped {}: {reason}\n", std::thread::current().name().unwrap_or(""));
    if SAID.lock().unwrap().insert(line.clone()) {
        // Not eprint!, which the test harness hides when a test passes.
        let _ = std::io::stderr().write_all(line.as_bytes());
    }
}

/// Says that a test, or a case of it, is skipped for want of some program's feature. It fails the test instead if
/// `BROADCASTAUDIO_TEST_NO_SKIPS` is set.
#[track_caller]
pub fn skip(reason: &str) {
    assert!(std::env::var_os("BROADCASTAUDIO_TEST_NO_SKIPS").is_none(), "no test may skip, but {reason}");
    say_skipped(reason);
}

/// Whether this GStreamer has each element of a chain such as `audioconvert ! voaacenc bitrate=64000`. If not, the
/// caller is to [`skip`], which is said here.
#[track_caller]
pub fn has_element(chain: &str) -> bool {
    init();
    let mut names = chain.split('!').filter_map(|part| part.split_whitespace().next());
    // What has a slash is caps.
    let missing = names.find(|name| !name.contains('/') && gst::ElementFactory::find(name).is_none());
    if let Some(name) = missing {
        skip(&format!("this build of GStreamer {} has no {name}", gstreamer_series()));
    }
    missing.is_none()
}

/// Returns from the test unless all these elements are there. See [`has_element`].
macro_rules! need_elements {
    ($($name:expr),+) => {
        if ![$($name),+].into_iter().all($crate::common::has_element) {
            return;
        }
    };
}
pub(crate) use need_elements;

/// A file under `../shared/samples`, or `None` after saying that the test is skipped.
pub fn sample_path(name: &str) -> Option<PathBuf> {
    let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/samples");
    if !samples.is_dir() {
        say_skipped(&format!("no ../shared/samples/{name}"));
        return None;
    }
    Some(samples.join(name))
}

/// The path of a sample. Returns from the test if the samples are not there.
macro_rules! sample {
    ($name:expr) => {
        match $crate::common::sample_path(&$name) {
            Some(path) => path,
            None => return,
        }
    };
}
pub(crate) use sample;

/// A file that is removed when the value is dropped.
pub struct TempFile(pub PathBuf);

impl TempFile {
    /// A new name with this extension. The file does not exist yet.
    pub fn named(extension: &str) -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("{}-{}.{extension}", std::process::id(), NEXT.fetch_add(1, Ordering::Relaxed));
        std::fs::create_dir_all(env!("CARGO_TARGET_TMPDIR")).unwrap();
        Self(Path::new(env!("CARGO_TARGET_TMPDIR")).join(name))
    }

    pub fn with(extension: &str, bytes: &[u8]) -> Self {
        let file = Self::named(extension);
        std::fs::write(&file.0, bytes).unwrap();
        file
    }
}

impl std::ops::Deref for TempFile {
    type Target = Path;

    fn deref(&self) -> &Path {
        &self.0
    }
}

impl Drop for TempFile {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

/// Bytes from hexadecimal digits, with any spaces between them.
pub fn hex(text: &str) -> Vec<u8> {
    let digits: Vec<u8> = text.chars().filter_map(|digit| digit.to_digit(16)).map(|digit| digit as u8).collect();
    digits.chunks(2).map(|pair| pair[0] << 4 | pair[1]).collect()
}

/// A seeded generator (SplitMix64), so that a failure can be repeated.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mut z = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        z = (z ^ z >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((z ^ z >> 31) % limit as u64) as usize
    }

    pub fn bytes(&mut self, count: usize) -> Vec<u8> {
        (0..count).map(|_| self.below(256) as u8).collect()
    }
}

/// A command that finds the plugin built for this test run.
pub fn with_plugin(program: impl AsRef<std::ffi::OsStr>) -> std::process::Command {
    static DIRECTORY: std::sync::LazyLock<PathBuf> = std::sync::LazyLock::new(|| {
        // Each GStreamer has a registry of its own beside this.
        let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join(gstreamer_series()).join("plugin");
        std::fs::create_dir_all(&directory).unwrap();
        // Renamed into place, so that the children of another test run never find it missing.
        let plugin = std::env::current_exe().unwrap().with_file_name("libgstbroadcastaudio.so");
        for built in [&plugin, Path::new(env!("CARGO_BIN_EXE_broadcastaudio"))] {
            let link = TempFile::named("link");
            std::os::unix::fs::symlink(built, &link.0).unwrap();
            std::fs::rename(&link.0, directory.join(built.file_name().unwrap())).unwrap();
        }
        directory
    });
    let mut command = std::process::Command::new(program);
    command.env("BROADCASTAUDIO_PLUGIN_DIR", &*DIRECTORY).env("GST_PLUGIN_PATH", &*DIRECTORY);
    command.env("GST_REGISTRY", DIRECTORY.with_file_name("registry.bin")).stdin(std::process::Stdio::null());
    command
}

/// A command that runs a script in `pipelines/`.
pub fn script(name: &str) -> std::process::Command {
    with_plugin(Path::new(env!("CARGO_MANIFEST_DIR")).join("pipelines").join(name))
}

/// How long a random run is: as the environment variable says, or else short.
pub fn count(name: &str, default: usize) -> usize {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}
