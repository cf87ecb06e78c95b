//! MP4, Matroska, DASH and HLS as FFmpeg writes them, and what the command makes of them.

use std::ffi::OsStr;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use super::command::{broadcastaudio, wait};
use crate::common::TempFile;
use crate::common::audio::{Pcm, Position};
use crate::common::ffmpeg::{ffmpeg, tone_expressions};

pub const SECONDS: f64 = 3.0;
pub const WHOLE: (f64, f64) = (0.1, 2.9);
/// 12 dB.
pub const DUCKED: f64 = 0.2512;

/// Its streams are a picture, then the English main, a mono narration, the two premixed, and a German main.
static SOURCE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let narration = tone_expressions(&[2000.0]);
    let premixed = [400.0, 600.0].map(|hertz| format!("{narration}+{}", tone_expressions(&[hertz]))).join("|");
    let sounds = [tone_expressions(&[400.0, 600.0]), narration, premixed, tone_expressions(&[800.0, 1000.0])];
    let inputs = sounds.map(|tones| format!("-f lavfi -i aevalsrc='{tones}':s=48000:d={SECONDS}")).join(" ");
    let file = written(
        "mp4",
        &format!(
            "-f lavfi -i testsrc=s=64x48:r=5:d={SECONDS} {inputs} -map 0 -map 1 -map 2 -map 3 -map 4 -pix_fmt yuv420p \
             -c:v libx264 -g 5 -bf 0 -c:a aac -aac_coder fast -aac_pns 0 -metadata:s:a language=eng \
             -metadata:s:a:3 language=deu"
        ),
    );
    std::fs::read(&*file).unwrap()
});

/// Runs FFmpeg. `SOURCE` among the arguments is the file with all the streams.
pub fn write(arguments: &str, output: &Path) {
    let source = arguments.contains("SOURCE").then(|| TempFile::with("mp4", &SOURCE));
    let source = source.as_ref().and_then(|file| file.to_str()).unwrap_or_default();
    let arguments = arguments.split_whitespace().map(|word| if word == "SOURCE" { source } else { word });
    ffmpeg(&["-v", "error"].into_iter().chain(arguments).chain(output.to_str()).collect::<Vec<_>>());
}

pub fn written(extension: &str, arguments: &str) -> TempFile {
    let file = TempFile::named(extension);
    write(arguments, &file);
    file
}

/// The servers are on loopback, whatever proxy the user has, and a busy machine is no silent server.
pub fn command(subcommand: &str) -> Command {
    let mut command = broadcastaudio(subcommand);
    command.arg("--timeout=600").env("GIO_USE_PROXY_RESOLVER", "dummy").env_remove("http_proxy");
    command
}

/// The standard output and error of a command that has to succeed.
#[track_caller]
pub fn said(command: &mut Command) -> (String, String) {
    let output = wait(command.spawn().unwrap());
    assert!(output.status.success(), "{command:?}: {output:?}");
    (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
}

/// The lines of `list`, with one space between the cells.
#[track_caller]
pub fn listed(command: &mut Command) -> Vec<String> {
    let (table, errors) = said(command);
    assert_eq!(errors, "");
    table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

/// The left channel of a WAV file of 16-bit stereo.
pub fn left(file: &Path) -> Pcm {
    let bytes = std::fs::read(file).unwrap();
    let data = bytes.windows(4).position(|name| name == b"data").unwrap() + 8;
    let size = u32::from_le_bytes(bytes[data - 4..data].try_into().unwrap()) as usize;
    let frames = bytes[data..data + size].as_chunks::<4>().0.iter();
    let samples = frames.map(|frame| f32::from(i16::from_le_bytes([frame[0], frame[1]])) / 32768.0).collect();
    Pcm { rate: 48_000, positions: vec![Position::FrontLeft], channels: vec![samples] }
}

/// The mix of an input, and what was said of it.
#[track_caller]
pub fn mixed_by(command: &mut Command, input: impl AsRef<OsStr>, arguments: &[&str]) -> (Pcm, String) {
    let output = TempFile::named("wav");
    let (_, errors) = said(command.arg("--channels=2").arg(input).arg(&*output).args(arguments));
    (left(&output), errors)
}

#[track_caller]
pub fn mixed(input: impl AsRef<OsStr>, arguments: &[&str]) -> Pcm {
    let (pcm, errors) = mixed_by(&mut command("mix"), input, arguments);
    assert_eq!(errors, "");
    pcm
}
