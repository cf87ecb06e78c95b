//! `broadcastaudio check`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use gst::prelude::*;

use crate::support::elements::{self, make};
use crate::support::failure::{Context, Result, fail};
use crate::support::input::{self, Input};
use crate::support::output::Output;
use crate::support::progress::{self, Progress};
use crate::support::run::{Run, Warnings};
use crate::support::{console, signals};

/// Print the clauses that a transport stream breaks
///
/// The exit status is 1 if it breaks a "shall", and 2 if it could not be checked.
#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    input: input::Options,
    /// The standards to hold the stream to. auto goes by each stream's signalling
    #[arg(short, long, default_value = "auto", value_parser = ["auto", "scte", "atsc", "dvb"])]
    profile: String,
    /// Also write a report: a web page if it is named .html, lines of text if .txt, otherwise JSON
    #[arg(short = 'o', long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    progress: progress::Options,
}

pub fn run(options: &Options) -> Result<ExitCode> {
    let input = Input::open(&options.input)?;
    let mut output = None;
    if let Some(report) = &options.report {
        if input.is_at(report) {
            fail!("the report would overwrite {input}");
        }
        // A pipe or a device, such as /dev/stdout, is written directly.
        if !report.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir()) && !report.starts_with("/dev") {
            output = Some(Output::create(report)?);
        }
    }
    signals::catch();
    let work = tempfile::tempdir().context("cannot make a temporary folder")?;
    let findings = work.path().join("findings.txt");
    // The element chooses the format by the extension.
    let extension = options.report.as_deref().and_then(Path::extension).and_then(|extension| extension.to_str());
    let report = work.path().join("report").with_extension(extension.unwrap_or("json"));
    let wanted = if options.report.is_some() { vec![&*findings, &*report] } else { vec![&*findings] };
    check(&input, options, &wanted)?;

    let findings = std::fs::read_to_string(findings).context("cannot read the findings")?;
    if findings.starts_with("Nothing was checked") {
        fail!("{input}: {}", findings.trim_end());
    }
    if let Some(path) = &options.report {
        let cannot = format!("cannot write {}", path.display());
        let report = std::fs::read(report).context("cannot read the report")?;
        match output {
            Some(output) => {
                output.file().write_all(&report).context(cannot)?;
                output.commit()?;
            }
            None => std::fs::write(path, report).context(cannot)?,
        }
    }
    console::print(findings.trim_end())?;
    let breaks_a_shall = findings.lines().any(|line| line.starts_with("shall:"));
    Ok(ExitCode::from(u8::from(breaks_a_shall)))
}

fn check(input: &Input, options: &Options, reports: &[&Path]) -> Result {
    let (mut run, source) = Run::reading(input)?;
    run.limit = options.input.duration;
    // The findings say the same.
    run.warnings = Warnings::Ignore;
    if source.has_property("blocksize") {
        source.set_property("blocksize", 65_536u32);
    }
    let mut branch = vec![source];
    for report in reports {
        let Some(report) = report.to_str() else { fail!("set TMPDIR to a folder whose name is in UTF-8") };
        let checker = make("audioservicecheck")?;
        checker.set_property_from_str("profile", &options.profile);
        checker.set_property("report", report);
        branch.push(checker);
    }
    branch.push(elements::discard()?);
    elements::chain(&run.pipeline, &branch)?;

    let mut progress = Progress::new(options.progress.style(), "Checking");
    while run.next()?.is_some() {
        run.show_reading(&mut progress);
    }
    progress.complete();
    Ok(())
}
