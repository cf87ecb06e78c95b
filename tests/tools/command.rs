//! What all the subcommands of `broadcastaudio` have in common: inputs, outputs and errors.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, UdpSocket};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use super::authoring::succeed;
use super::mix::decoded;
use crate::common::ffmpeg::{Codec, MAIN_TONES, tones, video};
use crate::common::mixing::*;
use crate::common::run::PATIENCE;
use crate::common::ts::{Mux, Stream};
use crate::common::{TempFile, init, with_plugin};

/// A fade byte, and the gain that it stands for.
pub const FADE: (u8, f64) = (50, 0.1778);

/// The command, with the plugin installed too.
pub fn broadcastaudio(subcommand: &str) -> Command {
    let mut command = with_plugin(env!("CARGO_BIN_EXE_broadcastaudio"));
    command.arg(subcommand).env("G_DEBUG", "fatal-criticals").env_remove("BROADCASTAUDIO_PROGRESS");
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub fn described(seconds: f64) -> Mux {
    Mux::new([main_stream(seconds), description(seconds, FADE.0)])
}

/// The output of a command that must not hang, and that writes less than a pipe holds.
#[track_caller]
pub fn wait(mut child: Child) -> Output {
    let began = Instant::now();
    while child.try_wait().unwrap().is_none() {
        if began.elapsed() > PATIENCE.into() {
            child.kill().unwrap();
            panic!("the command hangs: {:?}", child.wait_with_output());
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    child.wait_with_output().unwrap()
}

/// The error of a command that has to fail: a line or two, after any warnings.
#[track_caller]
pub fn refusal(command: &mut Command) -> String {
    let output = wait(command.spawn().unwrap());
    let said = String::from_utf8_lossy(&output.stderr).into_owned();
    let lines = said.lines().filter(|line| !line.starts_with("warning: ")).count();
    assert!(matches!(output.status.code(), Some(1 | 2)) && (1..=2).contains(&lines), "{command:?}: {output:?}");
    said
}

pub fn interrupt(child: &Child) {
    succeed(Command::new("bash").args(["-c", "kill -INT $0", &child.id().to_string()]));
}

/// A directory that is removed when the value is dropped.
pub struct Directory(pub TempFile);

impl Directory {
    pub fn new() -> Self {
        let name = TempFile::named("d");
        std::fs::create_dir(&*name).unwrap();
        Self(name)
    }

    pub fn len(&self) -> usize {
        std::fs::read_dir(&*self.0).unwrap().count()
    }

    pub fn with(&self, name: impl AsRef<Path>, bytes: &[u8]) -> PathBuf {
        let path = self.0.join(name);
        std::fs::write(&path, bytes).unwrap();
        path
    }

    /// Makes a command see only these of GStreamer's plugins, and not ours.
    pub fn install_only(&self, plugins: &[&str], command: &mut Command) {
        init();
        let folder = self.0.join("plugins");
        std::fs::create_dir(&folder).unwrap();
        for name in plugins {
            let file = gst::Registry::get().find_plugin(name).unwrap().filename().unwrap();
            std::os::unix::fs::symlink(&file, folder.join(file.file_name().unwrap())).unwrap();
        }
        command.env("GST_PLUGIN_SYSTEM_PATH_1_0", folder).env_remove("GST_PLUGIN_PATH");
        command.env("GST_REGISTRY", self.0.join("registry.bin"));
    }
}

impl Drop for Directory {
    fn drop(&mut self) {
        let _ = std::fs::remove_dir_all(&*self.0);
    }
}

#[test]
fn any_name_stays_a_name() {
    let directory = Directory::new();
    let [input, output] = [b"-a \"b\" ! $(c) \\ %41#\xFF.ts", b"-a \"b\" ! $(c) \\ %41#\xFE.wav" as &[u8]];
    let [input, output] = [input, output].map(OsStr::from_bytes);
    directory.with(input, &described(1.0).bytes());
    succeed(broadcastaudio("mix").current_dir(&*directory.0).args([input, output]));
    assert_left(&decoded(&directory.0.join(output)), (0.1, 0.9), FADE.1, HALF_POWER);
    let report = OsStr::from_bytes(b"\xFF.html");
    broadcastaudio("check").current_dir(&*directory.0).arg("-o").args([report, input]).output().unwrap();
    assert!(std::fs::read_to_string(directory.0.join(report)).unwrap().contains("<html"));
}

#[test]
fn a_failure_names_its_cause_and_harms_no_file() {
    let (directory, bytes) = (Directory::new(), described(1.0).bytes());
    let input = directory.with("in.ts", &bytes);
    directory.with("noise.ts", &[0x55; 50_000]);
    directory.with("empty.ts", &[]);
    directory.with("tables.ts", &Mux::new([main_stream(1.0).without(0.0, 9.0)]).bytes());
    let output = directory.with("out.wav", b"precious");
    std::fs::hard_link(&input, directory.0.join("hard.wav")).unwrap();
    std::os::unix::fs::symlink("in.ts", directory.0.join("soft.wav")).unwrap();
    let cases = [
        ("in.ts hard.wav", "is the input"),
        ("in.ts soft.wav", "is the input"),
        ("- hard.wav", "is the input"),
        ("missing.ts out.wav", "cannot read missing.ts: No such file"),
        ("in.ts nowhere/out.wav", "cannot write nowhere/out.wav: No such file"),
        ("in.ts out.mp3", ".wav, .flac, .m4a or .mkv"),
        ("in.ts out.m4a --channels 4", "1, 2 or 6 channels"),
        ("in.ts out.wav gain=6", "associated-gain"),
        ("in.ts out.wav drc=loud", "auto, off, light, heavy"),
        ("in.ts out.wav associated-gain=900", "a number from"),
        ("noise.ts out.wav", "transport stream"),
        ("empty.ts out.wav", ""),
        ("tables.ts out.wav", ""),
        ("tables.ts out.mkv", ""),
        ("nonsense://x out.wav", "http, https, udp or rtp"),
    ];
    for (arguments, cause) in cases {
        let mut command = broadcastaudio("mix");
        command.current_dir(&*directory.0).args(arguments.split(' ')).stdin(std::fs::File::open(&input).unwrap());
        let said = refusal(&mut command);
        assert!(said.contains(cause), "{arguments}: {said}");
        assert!(std::fs::read(&input).unwrap() == bytes && std::fs::read(&output).unwrap() == b"precious");
        assert_eq!(directory.len(), 7, "{arguments}");
    }
}

#[test]
fn an_output_that_is_a_symbolic_link_stays_one() {
    let directory = Directory::new();
    let link = directory.0.join("link.wav");
    std::os::unix::fs::symlink("real.wav", &link).unwrap();
    succeed(broadcastaudio("mix").arg(&*described(1.0).file()).arg(&link));
    assert!(link.is_symlink() && decoded(&directory.0.join("real.wav")).seconds() > 0.9);
}

#[test]
fn a_missing_element_is_named_with_its_package() {
    let (directory, input) = (Directory::new(), described(1.0).file());
    let mut command = broadcastaudio("mix");
    directory.install_only(&["coreelements", "mpegtsdemux", "audioconvert", "audioresample"], &mut command);
    let said = refusal(command.arg(&*input).arg(directory.0.join("out.flac")));
    assert!(said.contains("flacenc") && said.contains("gstreamer1.0-plugins-good"), "{said}");
}

#[test]
fn the_command_uses_its_own_plugin_and_not_the_installed_one() {
    let input = described(1.0).file();
    let mut command = broadcastaudio("list");
    let output =
        command.arg(&*input).env("GST_DEBUG", "GST_PLUGIN_LOADING:4,broadcastaudio-command:4").output().unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    let (_, afterwards) = log.split_once("Passing over version").expect("the installed plugin was not seen");
    let loads = |name| afterwards.lines().any(|line| line.contains(name) && line.ends_with("loaded"));
    assert!(output.status.success() && loads("libgstmpegtsdemux") && !loads("libgstbroadcastaudio"), "{log}");
}

#[test]
fn a_reader_that_has_gone_is_no_failure() {
    let input = described(1.0).file();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    assert_eq!(succeed(broadcastaudio("list").arg("--json").arg(&*input).stdout(writer)).1, "");
}

#[test]
fn a_pipe_and_http_give_what_the_file_gives() {
    let bytes = described(2.0).bytes();
    let (file, wav) = (TempFile::with("ts", &bytes), TempFile::named("wav"));
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let uri = format!("http://{}/a.ts", server.local_addr().unwrap());
    let body = bytes.clone();
    std::thread::spawn(move || {
        for mut client in server.incoming().flatten() {
            BufReader::new(&client).lines().map_while(Result::ok).find(String::is_empty);
            let head = format!("HTTP/1.0 200 OK\r\nAccept-Ranges: none\r\nContent-Length: {}\r\n\r\n", body.len());
            let _ = client.write_all(&[head.as_bytes(), &body].concat());
        }
    });
    for subcommand in ["list", "check", "mix"] {
        let results = [file.to_str().unwrap(), "-", &uri].map(|input| {
            let mut command = broadcastaudio(subcommand);
            command.arg(input).args((subcommand == "mix").then_some(&*wav)).env("no_proxy", "127.0.0.1");
            let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
            child.stdin.take().unwrap().write_all(if input == "-" { &bytes } else { &[] }).unwrap();
            let output = wait(child);
            assert!(output.stderr.is_empty(), "{subcommand} {input}: {output:?}");
            (output, std::fs::read(&*wav).ok())
        });
        assert!(results[0] == results[1] && results[0] == results[2], "{subcommand}");
        assert!(!results[0].0.stdout.is_empty() || results[0].1.is_some());
    }
}

fn free_port() -> u16 {
    UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// Sends a broadcast at its own pace, from when the command listens until it ends or `done` says so.
fn transmit(scheme: &str, port: u16, child: &mut Child, done: impl FnMut() -> bool) {
    transmit_after(Duration::ZERO, &described(12.0), scheme, port, child, done);
}

fn transmit_after(
    silence: Duration,
    broadcast: &Mux,
    scheme: &str,
    port: u16,
    child: &mut Child,
    mut done: impl FnMut() -> bool,
) {
    let packets = broadcast.packets();
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let listens = || std::fs::read_to_string("/proc/net/udp").unwrap().contains(&format!("0100007F:{port:04X} "));
    while !listens() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(10));
    }
    std::thread::sleep(silence);
    let began = Instant::now();
    for (number, group) in (0u16..).zip(packets.chunks(7)) {
        let time = group[0].0 - packets[0].0;
        std::thread::sleep(Duration::from_secs_f64(time).saturating_sub(began.elapsed()));
        let mut datagram = Vec::new();
        if scheme == "rtp" {
            // RFC 2250: payload type 33.
            datagram =
                [&[0x80, 33], &number.to_be_bytes()[..], &((time * 90e3) as u32).to_be_bytes(), &[1; 4]].concat();
        }
        datagram.extend(group.iter().flat_map(|(_, packet)| packet));
        socket.send_to(&datagram, ("127.0.0.1", port)).unwrap();
        if child.try_wait().unwrap().is_some() || done() {
            return;
        }
    }
}

#[test]
fn a_live_input_is_recorded_for_a_duration() {
    for scheme in ["udp", "rtp"] {
        let (port, wav) = (free_port(), TempFile::named("wav"));
        let mut command = broadcastaudio("mix");
        command.args(["--duration", "0:01.5", "--timeout", "60", &format!("{scheme}://@127.0.0.1:{port}")]).arg(&*wav);
        let mut child = command.spawn().unwrap();
        transmit(scheme, port, &mut child, || false);
        let output = wait(child);
        assert!(output.status.success(), "{output:?}");
        let pcm = decoded(&wav);
        assert_eq!(pcm.frames(), 72_000);
        assert!(pcm.channels[0].iter().any(|sample| sample.abs() > 0.05));
    }
}

/// The picture comes first, and by then the receiver has waited longer than it would for a late main.
#[test]
fn a_broadcast_that_starts_after_the_receiver_keeps_its_channels() {
    let main = Stream::audio(MAIN_PID, &tones(Codec::Adts, &MAIN_TONES, 4.0), &[]);
    let broadcast = Mux::new([Stream { lead: 0.5, ..video(4.0) }, main]);
    let (port, wav) = (free_port(), TempFile::named("wav"));
    let mut command = broadcastaudio("mix");
    command.args(["--duration", "0.5", "--timeout", "60", &format!("udp://@127.0.0.1:{port}")]).arg(&*wav);
    let mut child = command.spawn().unwrap();
    transmit_after(Duration::from_secs(2), &broadcast, "udp", port, &mut child, || false);
    let output = wait(child);
    assert!(output.status.success(), "{output:?}");
    assert_eq!(decoded(&wav).channels.len(), 6);
}

#[test]
fn ctrl_c_completes_the_file_of_a_live_input() {
    let (port, directory) = (free_port(), Directory::new());
    let output = directory.0.join("out.m4a");
    let mut command = broadcastaudio("mix");
    let mut child = command.args(["--timeout", "60", &format!("udp://127.0.0.1:{port}")]).arg(&output).spawn().unwrap();
    let size = |entry: std::fs::DirEntry| entry.metadata().unwrap().len();
    transmit("udp", port, &mut child, || std::fs::read_dir(&*directory.0).unwrap().flatten().any(|it| size(it) > 5000));
    interrupt(&child);
    let result = wait(child);
    assert!(result.status.success() && directory.len() == 1, "{result:?}");
    assert!(decoded(&output).seconds() > 0.1);
}

#[test]
fn a_live_input_that_never_sends_is_an_error() {
    let (directory, server) = (Directory::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    for uri in [format!("udp://127.0.0.1:{}", free_port()), format!("http://{}/", server.local_addr().unwrap())] {
        let mut command = broadcastaudio("mix");
        command.args(["--timeout", "0.3", &uri]).arg(directory.0.join("out.wav")).env("no_proxy", "127.0.0.1");
        let said = refusal(&mut command);
        assert!(said.contains(&format!("no stream came from {uri}")) && directory.len() == 0, "{said}");
    }
}
