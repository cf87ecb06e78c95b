//! OUTPUT: a file that gets its name only when it is whole.

use std::fs::{File, Permissions};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use gst::prelude::*;
use tempfile::NamedTempFile;

use super::elements::make;
use super::failure::{Context, Result, fail};
use super::signals;

/// Dropping it leaves what was there before.
pub struct Output {
    draft: NamedTempFile,
    target: PathBuf,
    cannot: String,
}

impl Output {
    pub fn create(path: &Path) -> Result<Self> {
        let cannot = format!("cannot write {}", path.display());
        let target = follow_links(path).context(&cannot)?;
        let existing = target.metadata().ok();
        if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) || path.as_os_str() == "-" {
            fail!("{} is not a regular file", path.display());
        }
        if existing.is_some() {
            // A rename would not respect a file that is write-protected.
            rustix::fs::access(&target, rustix::fs::Access::WRITE_OK).context(&cannot)?;
        }
        signals::catch();
        let directory = target.parent().unwrap_or(&target);
        let create = |path: &Path| File::options().read(true).write(true).create_new(true).open(path);
        let draft = tempfile::Builder::new().prefix(".broadcastaudio-").make_in(directory, create).context(&cannot)?;
        if let Some(metadata) = existing {
            // Not every file system has permissions.
            let _ = draft.as_file().set_permissions(Permissions::from_mode(metadata.permissions().mode() & 0o777));
        }
        Ok(Self { draft, target, cannot })
    }

    pub fn file(&self) -> &File {
        self.draft.as_file()
    }

    /// The element that writes it.
    pub fn sink(&self) -> Result<gst::Element> {
        let sink = make("fdsink")?;
        sink.set_properties(&[("fd", &self.file().as_raw_fd()), ("sync", &false), ("async", &false)]);
        Ok(sink)
    }

    pub fn commit(self) -> Result {
        self.file().sync_all().context(&self.cannot)?;
        self.draft.persist(&self.target).map_err(|failed| failed.error).context(&self.cannot)?;
        Ok(())
    }
}

/// The file that a symbolic link stands for, whether it exists yet or not.
fn follow_links(path: &Path) -> std::io::Result<PathBuf> {
    const MAX_LINKS: usize = 40;
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        match path.read_link() {
            Ok(next) => path.set_file_name(next),
            Err(_) => return Ok(path),
        }
    }
    Err(rustix::io::Errno::LOOP.into())
}
