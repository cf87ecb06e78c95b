//! `broadcastaudio disable`.

use crate::status;
use crate::support::failure::Result;
use crate::support::{console, listener};

/// Put players back as they were, and keep your levels for next time
#[derive(clap::Args)]
pub struct Options {}

pub fn run() -> Result {
    match listener::read()? {
        Some(mut contents) if contents.is_active() => {
            contents.set_active(false);
            listener::write(&contents)?;
            console::print("Disabled. Players follow when they next start. \"broadcastaudio enable\" undoes it.")?;
        }
        _ => console::print("It is disabled already.")?,
    }
    if let Some(note) = status::rank_override() {
        console::warn(note);
    }
    Ok(())
}
