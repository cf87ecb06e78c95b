//! The listener's preferences, read by the plugin's own code. They are no public interface of the library.

#[path = "../../../support/listener/file.rs"]
pub mod file;
#[path = "../../../support/listener/property.rs"]
pub mod property;
#[path = "../../../support/listener/variable.rs"]
pub mod variable;

use gst::prelude::*;

use super::elements;
use super::failure::{Context, Result, fail};
use file::ListenerFile;

/// The properties that are the file's keys.
pub fn keys() -> Result<Vec<glib::ParamSpec>> {
    Ok(property::settable(elements::make(property::ELEMENT)?.type_()))
}

/// The file, for rewriting. `None` if there is none.
pub fn read() -> Result<Option<ListenerFile>> {
    let path = file::path();
    match ListenerFile::read(&path) {
        Ok(file) => Ok(file),
        Err(error) => fail!("cannot use {}: {error}.\nMend it, or remove it to start afresh.", path.display()),
    }
}

pub fn write(contents: &ListenerFile) -> Result {
    let path = file::path();
    contents.write(&path).context(format!("cannot write {}", path.display()))
}
