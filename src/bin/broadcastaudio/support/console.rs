//! Standard output and error. Unlike `println!`, nothing here panics when a reader has gone.

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::sync::LazyLock;

use indicatif::MultiProgress;

use super::failure::{Context, Result};

/// Holds the progress bar, which has to make way for each line.
pub static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Writes a line of the result. A reader that has had enough, like `head`, is no failure.
pub fn print(line: impl Display) -> Result {
    match BARS.suspend(|| writeln!(std::io::stdout(), "{line}")) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

/// Writes a line on standard error.
pub fn tell(line: impl Display) {
    // There is nowhere left to report a failure.
    let _ = BARS.suspend(|| writeln!(std::io::stderr(), "{line}"));
}

pub fn warn(line: impl Display) {
    tell(format_args!("warning: {line}"));
}

/// Text from a broadcast, without the control characters that a terminal would obey.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

pub fn time(time: gst::ClockTime) -> String {
    format!("{}:{:02}", time.minutes(), time.seconds() % 60)
}
