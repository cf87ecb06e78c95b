//! The `broadcastaudio` command: a file for each subcommand, and what they share in `support`.

#![deny(unsafe_code)]

mod author;
mod check;
mod disable;
mod enable;
mod generate;
mod list;
mod mix;
mod play;
mod status;
mod support;
mod test_stream;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;

use support::failure::{Failure, Result};
use support::{console, plugin};

/// Plays, mixes, lists, checks and makes broadcasts with audio description
#[derive(Parser)]
#[command(name = "broadcastaudio", bin_name = "broadcastaudio", version, infer_long_args = true)]
#[command(args_override_self = true, max_term_width = 100)]
struct Arguments {
    #[command(subcommand)]
    subcommand: Subcommand,
}

#[derive(clap::Subcommand)]
enum Subcommand {
    Enable(enable::Options),
    Disable(disable::Options),
    Status(status::Options),
    Play(play::Options),
    Mix(mix::Options),
    List(list::Options),
    Check(check::Options),
    Author(author::Options),
    TestStream(test_stream::Options),
    #[command(hide = true)]
    Generate(generate::Options),
}

impl Subcommand {
    fn run(&self) -> Result<ExitCode> {
        // A package is built without touching GStreamer's registry.
        let installed = if matches!(self, Self::Generate(_)) { None } else { plugin::init()? };
        match self {
            Self::Enable(options) => enable::run(options, installed.as_ref())?,
            Self::Disable(_) => disable::run()?,
            Self::Status(_) => status::run(installed.as_ref())?,
            Self::Check(options) => return check::run(options),
            Self::Play(options) => play::run(options)?,
            Self::Mix(options) => mix::run(options)?,
            Self::List(options) => list::run(options)?,
            Self::Author(options) => author::run(options)?,
            Self::TestStream(options) => test_stream::run(options)?,
            Self::Generate(options) => generate::run(options)?,
        }
        Ok(ExitCode::SUCCESS)
    }

    /// `check` keeps 1 for a stream that breaks a rule, and the other head-end tools follow it.
    fn failure_status(&self) -> u8 {
        match self {
            Self::Check(_) | Self::Author(_) | Self::TestStream(_) => 2,
            _ => 1,
        }
    }
}

/// Reads the command line. What is no option but looks like a file's name, such as `-take2.ts`, is one.
fn arguments() -> Arguments {
    Arguments::try_parse().unwrap_or_else(|error| {
        let retried = Arguments::try_parse_from(std::env::args_os().map(mark_as_file));
        retried.unwrap_or_else(|_| error.exit())
    })
}

fn mark_as_file(argument: OsString) -> OsString {
    let text = argument.to_string_lossy();
    let has_extension = text.rsplit_once('.').is_some_and(|(_, end)| end.starts_with(char::is_alphabetic));
    let is_long_option = text.starts_with("--") && text.contains('=');
    if text.starts_with('-') && has_extension && !is_long_option {
        return Path::new(".").join(argument).into();
    }
    argument
}

/// The scripts in `pipelines/` run the command under their own names.
fn called_as() -> String {
    let path = std::env::args_os().next().unwrap_or_default();
    Path::new(&path).file_name().map_or("broadcastaudio".into(), |name| name.to_string_lossy().into_owned())
}

fn main() -> ExitCode {
    let subcommand = arguments().subcommand;
    match subcommand.run() {
        Ok(status) => status,
        Err(Failure::Signal(number)) => ExitCode::from(128 + number),
        Err(Failure::Reason(reason)) => {
            console::tell(format!("{}: {reason}", called_as()));
            ExitCode::from(subcommand.failure_status())
        }
    }
}
