//! Compares what `broadcastaudio mix` makes of each transport stream in a folder with FFmpeg's decoding.
//!
//! ```sh
//! cargo run --release --example sweep -- target/release/broadcastaudio FOLDER
//! ```
//!
//! Nothing is mixed in. The PID is the one whose samples are most alike. The exit status is 1 if any file
//! differs without a message, see `docs/recordings.md`.

use std::collections::BTreeMap;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Output};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Both are compared as mono at this rate, which is enough to tell a programme by.
const RATE: usize = 8000;
const BLOCK: usize = RATE / 10;
const MAX_LENGTH_DIFFERENCE: f64 = 0.1;
/// A shorter run of zeros is no hole.
const MIN_HOLE: usize = RATE / 200;
/// Decoders differ in gain, dither and substituted noise.
const MIN_CORRELATION: f32 = 0.9;
const MIN_ALIKE: f64 = 0.9;
const SILENT: f32 = 1e-6;

fn main() -> Result<ExitCode> {
    let arguments: Vec<_> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let [command, folder] = &arguments[..] else { return Err("usage: sweep BROADCASTAUDIO FOLDER".into()) };
    let wav = std::env::temp_dir().join(format!("sweep-{}.wav", std::process::id()));
    let mut counts = BTreeMap::<_, usize>::new();
    for file in files_in(folder)? {
        let (verdict, details) = judge(command, &file, &wav)?;
        println!("{verdict}\t{}\t{details}", file.strip_prefix(folder)?.display());
        *counts.entry(verdict).or_default() += 1;
        if wav.exists() {
            std::fs::remove_file(&wav)?;
        }
    }
    println!("{counts:?}");
    Ok(if counts.contains_key("DIFFERS") { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in folder.read_dir()? {
        let path = entry?.path();
        if path.is_dir() {
            files.extend(files_in(&path)?);
        } else if path
            .extension()
            .is_some_and(|it| ["ts", "m2t", "m2ts", "mts", "trp"].iter().any(|known| it == *known))
        {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}

fn judge(command: &Path, file: &Path, wav: &Path) -> Result<(&'static str, String)> {
    let options = ["--bits", "24", "associated-service=none", "limiter=false"];
    let mixed = Command::new("timeout").arg("120").arg(command).arg("mix").args([file, wav]).args(options).output()?;
    let said = messages(&mixed);
    if !matches!(mixed.status.code(), Some(0 | 1)) {
        return Ok(("DIFFERS", format!("{}: {said}", mixed.status)));
    }
    let ours = if mixed.status.success() { decode(wav, "0:a")? } else { Vec::new() };
    let mut comparisons = Vec::new();
    for pid in audio_pids(file)? {
        let theirs = decode(file, &format!("0:i:{pid}"))?;
        if !theirs.is_empty() {
            comparisons.push((Comparison::of(&ours, &theirs), pid));
        }
        if comparisons.last().is_some_and(|(last, _)| last.is_same() || ours.is_empty()) {
            break;
        }
    }
    let rank = |it: &Comparison| (it.is_same(), (it.alike * 10.0) as i64, -((it.ours - it.theirs).abs() * 1e3) as i64);
    let Some((best, pid)) = comparisons.into_iter().max_by_key(|(comparison, _)| rank(comparison)) else {
        let verdict = if ours.is_empty() && said.is_empty() { "DIFFERS" } else { "no-reference" };
        return Ok((verdict, format!("{:.3} s\t{said}", seconds(ours.len()))));
    };
    let verdict = match best.is_same() {
        true => "same",
        false if said.is_empty() => "DIFFERS",
        false => "reported",
    };
    let Comparison { ours, theirs, holes, alike } = best;
    Ok((
        verdict,
        format!("PID {pid}: {ours:.3} s of {theirs:.3}, holes {holes:.3} s, {:.0} % alike\t{said}", alike * 100.0),
    ))
}

/// The first warnings, and the error.
fn messages(mixed: &Output) -> String {
    let text = String::from_utf8_lossy(&mixed.stderr);
    let (warnings, others): (Vec<_>, Vec<_>) = text.lines().partition(|line| line.starts_with("warning:"));
    let error = others.into_iter().filter(|_| !mixed.status.success());
    warnings.into_iter().take(2).chain(error).collect::<Vec<_>>().join(" ")
}

fn audio_pids(file: &Path) -> Result<Vec<String>> {
    let options = "-v quiet -select_streams a -show_entries stream=id -of default=nw=1:nk=1".split(' ');
    let output = Command::new("ffprobe").args(options).arg(file).output()?;
    let mut pids = Vec::new();
    for line in String::from_utf8(output.stdout)?.lines().map(str::to_owned) {
        if !pids.contains(&line) {
            pids.push(line);
        }
    }
    Ok(pids)
}

/// As much as FFmpeg gets out of one stream, with its frames end to end.
fn decode(file: &Path, stream: &str) -> Result<Vec<f32>> {
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-nostdin", "-v", "quiet", "-i"]).arg(file).args(["-map", stream, "-ac", "1", "-ar"]);
    let bytes = ffmpeg.arg(RATE.to_string()).args(["-f", "f32le", "-"]).output()?.stdout;
    Ok(bytes.as_chunks().0.iter().map(|&sample| f32::from_le_bytes(sample)).collect())
}

fn seconds(samples: usize) -> f64 {
    samples as f64 / RATE as f64
}

struct Comparison {
    /// The lengths in seconds.
    ours: f64,
    theirs: f64,
    /// How much more of ours is silence between sounds.
    holes: f64,
    /// The share of FFmpeg's audible blocks that are in ours.
    alike: f64,
}

impl Comparison {
    fn of(ours: &[f32], theirs: &[f32]) -> Self {
        let holes = seconds(silence_inside(ours).saturating_sub(silence_inside(theirs)));
        Self { ours: seconds(ours.len()), theirs: seconds(theirs.len()), holes, alike: alike(ours, theirs) }
    }

    fn is_same(&self) -> bool {
        let whole = self.ours > 0.0 && (self.ours - self.theirs).abs() <= MAX_LENGTH_DIFFERENCE;
        whole && self.holes < seconds(MIN_HOLE) && self.alike >= MIN_ALIKE
    }
}

fn silence_inside(samples: &[f32]) -> usize {
    let is_silent = |sample: &f32| sample.abs() < SILENT;
    let first = samples.iter().position(|sample| !is_silent(sample)).unwrap_or(0);
    let last = samples.iter().rposition(|sample| !is_silent(sample)).unwrap_or(0);
    let runs = samples[first..last].split(|sample| !is_silent(sample));
    runs.map(<[f32]>::len).filter(|&len| len >= MIN_HOLE).sum()
}

/// Finds each block where the last one leads to, or else within a second of that.
fn alike(ours: &[f32], theirs: &[f32]) -> f64 {
    let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    let (mut offset, mut audible, mut found, mut searches) = (0, 0, 0, 0);
    // Decoders differ in what they make of the first and the last frame.
    for (index, block) in theirs.chunks_exact(BLOCK).enumerate().take((theirs.len() / BLOCK).saturating_sub(1)).skip(1)
    {
        let energy = dot(block, block);
        if energy < 1e-6 * BLOCK as f32 {
            continue;
        }
        audible += 1;
        let correlation = |offset: isize| {
            let ours = (index * BLOCK).checked_add_signed(offset).and_then(|at| ours.get(at..at + BLOCK));
            ours.map_or(0.0, |ours| dot(ours, block) / (energy * dot(ours, ours)).sqrt().max(f32::MIN_POSITIVE))
        };
        // Streams that are not alike at all are not searched to their end.
        if correlation(offset) < MIN_CORRELATION && searches < found + 5 {
            searches += 1;
            let nearby = (offset - RATE as isize..=offset + RATE as isize).map(|offset| (correlation(offset), offset));
            let best = nearby.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|&(best, _)| best >= MIN_CORRELATION);
            offset = best.map_or(offset, |(_, offset)| offset);
        }
        found += usize::from(correlation(offset) >= MIN_CORRELATION);
    }
    if audible == 0 { 1.0 } else { found as f64 / f64::from(audible) }
}
