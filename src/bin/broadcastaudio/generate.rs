//! `broadcastaudio generate`, which meson runs.

use std::path::PathBuf;

use clap::CommandFactory;
use clap_complete::Shell;

use crate::Arguments;
use crate::support::failure::{Context, Result};

/// Write the man pages and the completions for bash, fish and zsh
#[derive(clap::Args)]
pub struct Options {
    /// The folder to write them in
    directory: PathBuf,
}

pub fn run(Options { directory }: &Options) -> Result {
    let cannot = format!("cannot write in {}", directory.display());
    std::fs::create_dir_all(directory).context(&cannot)?;
    clap_mangen::generate_to(Arguments::command(), directory).context(&cannot)?;
    for shell in [Shell::Bash, Shell::Fish, Shell::Zsh] {
        clap_complete::generate_to(shell, &mut Arguments::command(), "broadcastaudio", directory).context(&cannot)?;
    }
    Ok(())
}
