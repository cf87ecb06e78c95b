//! The file that the report goes to.

use std::path::PathBuf;
use std::time::{Duration, Instant};
use std::{fs, io};

use crate::conformance::{Checker, ReportFormat};

/// How stale the report of a running stream gets.
const INTERVAL: Duration = Duration::from_secs(10);

pub struct ReportFile {
    pub path: PathBuf,
    /// Not a pipe or a device, so that it can be written more than once.
    regular: bool,
    written: Instant,
}

impl ReportFile {
    /// Fails at once, rather than after a long check, if the file cannot be written.
    pub fn create(path: PathBuf, checker: &Checker) -> io::Result<Self> {
        let regular = fs::metadata(&path).map_or(true, |metadata| metadata.is_file() || metadata.is_dir());
        let mut file = Self { path, regular, written: Instant::now() };
        if regular {
            file.write(checker)?;
        }
        Ok(file)
    }

    pub fn is_stale(&self) -> bool {
        self.regular && self.written.elapsed() >= INTERVAL
    }

    pub fn write(&mut self, checker: &Checker) -> io::Result<()> {
        self.written = Instant::now();
        let report = ReportFormat::of(&self.path).render(checker);
        if !fs::symlink_metadata(&self.path).is_ok_and(|metadata| metadata.is_file()) {
            return fs::write(&self.path, report);
        }
        // Whoever reads the report of a live feed never sees half of one.
        let draft = self.path.with_added_extension(format!("{}.part", std::process::id()));
        if fs::write(&draft, &report).is_ok() && fs::rename(&draft, &self.path).is_ok() {
            return Ok(());
        }
        // There is none to remove if the folder cannot be written to.
        let _ = fs::remove_file(&draft);
        fs::write(&self.path, report)
    }
}
