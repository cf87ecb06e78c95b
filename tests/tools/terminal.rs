//! The command on a terminal: the keys of `play`, and the progress bar.

use std::fs::File;
use std::io::{Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};

use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{LocalModes, tcgetattr};

use super::command::{FADE, broadcastaudio, described, interrupt, wait};
use super::media::{self, DUCKED, written};
use super::streaming::long_dash;
use crate::common::TempFile;
use crate::common::audio::{Pcm, Position};
use crate::common::ffmpeg::{Codec, tones};
use crate::common::mixing::*;
use crate::common::run::PATIENCE;
use crate::common::ts::{Mux, Stream};
use crate::players::tracks::video;

struct Terminal {
    keyboard: File,
    device: File,
    screen: Receiver<u8>,
}

impl Terminal {
    fn new() -> Self {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let keyboard = File::from(openpt(flags).unwrap());
        unlockpt(&keyboard).unwrap();
        let device = ioctl_tiocgptpeer(&keyboard, flags).unwrap().into();
        let (sender, screen) = channel();
        let shown = std::io::BufReader::new(keyboard.try_clone().unwrap());
        std::thread::spawn(move || shown.bytes().map_while(Result::ok).try_for_each(|byte| sender.send(byte)));
        Self { keyboard, device, screen }
    }

    fn stdio(&self) -> Stdio {
        self.device.try_clone().unwrap().into()
    }

    fn run(&self, command: &mut Command) -> Child {
        command.stdin(self.stdio()).stdout(self.stdio()).spawn().unwrap()
    }

    /// What is shown up to the end of `text`.
    #[track_caller]
    fn expect(&self, text: &str) -> String {
        let mut shown = Vec::new();
        while !shown.ends_with(text.as_bytes()) {
            let Ok(byte) = self.screen.recv_timeout(PATIENCE.into()) else {
                panic!("no {text:?} in {:?}", String::from_utf8_lossy(&shown));
            };
            shown.push(byte);
        }
        String::from_utf8_lossy(&shown).into()
    }

    #[track_caller]
    fn press(&mut self, keys: &str, answer: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self.expect(answer);
    }

    fn echoes_lines(&self) -> bool {
        tcgetattr(&self.device).unwrap().local_modes.contains(LocalModes::ECHO | LocalModes::ICANON)
    }
}

/// Waits until the last fifth of a second in a file of raw stereo has these gains of the main and the description.
#[track_caller]
fn await_sound(file: &TempFile, hertz: f64, main: f64, description: f64) {
    let began = std::time::Instant::now();
    loop {
        let bytes = std::fs::read(&**file).unwrap_or_default();
        let frames = bytes.as_chunks::<8>().0.iter().rev().take(9600);
        let left: Vec<_> = frames.map(|frame| f32::from_le_bytes(frame.as_chunks().0[0])).collect();
        let pcm = Pcm { rate: 48_000, positions: vec![Position::FrontLeft], channels: vec![left] };
        let is = |hertz, expected: f64| (gain(&pcm, 0, hertz, (0.0, 0.19)) - expected).abs() < 0.03;
        if pcm.frames() == 9600 && is(hertz, main) && is(2000.0, description) {
            return;
        }
        assert!(began.elapsed() < PATIENCE.into(), "never heard {hertz} Hz at {main} with {description}");
        std::thread::sleep(std::time::Duration::from_millis(50));
    }
}

#[test]
fn the_keys_change_what_is_heard() {
    const SECONDS: f64 = 60.0;
    let german = Stream::audio(0x103, &tones(Codec::Loas, &[800.0, 1000.0], SECONDS), &scte_main("deu", 1));
    let input = Mux::new([main_stream(SECONDS), description(SECONDS, FADE.0), german, video(SECONDS)]).file();
    press_each_key(&[input.to_str().unwrap()], FADE.1, || ());
}

/// Two minutes.
const LOOPS: u32 = 39;

#[test]
fn the_keys_work_on_a_file_with_a_named_narration() {
    let input = written("mp4", &format!("-stream_loop {LOOPS} -i SOURCE -map 0 -map -0:3 -c copy"));
    press_each_key(&[input.to_str().unwrap(), "associated-track=3"], DUCKED, || ());
}

#[test]
fn the_keys_work_on_dash() {
    let server = long_dash(LOOPS);
    press_each_key(&[&server.uri("index")], DUCKED, || server.wait_until_quiet());

    let (heard, mut terminal) = (TempFile::named("raw"), Terminal::new());
    let child = terminal.run(playing_into(&heard).arg("--no-picture").arg(server.uri("plain")));
    await_sound(&heard, 400.0, 1.0, 0.0);
    terminal.press("l", "Playing German");
    await_sound(&heard, 800.0, 1.0, 0.0);
    terminal.press("q", "");
    assert!(wait(child).status.success());
}

#[test]
fn a_second_file_follows_a_seek() {
    let input = written("mkv", &format!("-stream_loop {LOOPS} -i SOURCE -map 0:0 -map 0:1 -c copy"));
    let narration = written("wav", "-f lavfi -i aevalsrc=0.1*sin(2*PI*2000*t):s=8000:d=30 -af adelay=90s");
    let (heard, mut terminal) = (TempFile::named("raw"), Terminal::new());
    let child = terminal.run(playing_into(&heard).arg("--narration").args([&*narration, &*input]));
    await_sound(&heard, 400.0, 1.0, 0.0);
    terminal.press(" ", "Paused");
    terminal.press(&"\x1B[D".repeat(9), "At 0:00 of");
    terminal.press(&"\x1B[C".repeat(9), "At 1:30 of");
    terminal.press(" ", "Playing");
    await_sound(&heard, 400.0, DUCKED, HALF_POWER);
    terminal.press("q", "");
    let output = wait(child);
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

fn playing_into(heard: &TempFile) -> Command {
    let format = "capsfilter caps=audio/x-raw,format=F32LE,layout=interleaved";
    let sink = format!("{format} ! filesink sync=true append=true buffer-mode=unbuffered location={}", heard.display());
    let mut command = media::command("play");
    command.args(["--audio-sink", &sink, "--video-sink", "fakesink sync=true"]);
    command
}

/// The input has English, a narration for it under which the main has the gain `faded`, and German.
fn press_each_key(arguments: &[&str], faded: f64, before_seek: impl Fn()) {
    let (heard, mut terminal) = (TempFile::named("raw"), Terminal::new());
    let child = terminal.run(playing_into(&heard).args(arguments));

    terminal.expect("Playing English with audio description");
    await_sound(&heard, 400.0, faded, HALF_POWER);
    terminal.press("-\x1B[B-", "Description level -6 dB");
    await_sound(&heard, 400.0, faded, HALF_POWER / 2.0);
    terminal.press("d", "Description off");
    await_sound(&heard, 400.0, 1.0, 0.0);
    terminal.press("l", "Playing German");
    await_sound(&heard, 800.0, 1.0, 0.0);
    terminal.press(" ", "Paused");
    loop {
        before_seek();
        terminal.press("\x1B[D", "At ");
        if terminal.expect(" of") == "0:00 of" {
            break;
        }
    }
    before_seek();
    terminal.press("\x1B[C", "At 0:10 of");
    // The German is heard again before the next switch, so that no seek is still under way.
    std::fs::File::create(&*heard).unwrap();
    terminal.press(" ", "Playing");
    await_sound(&heard, 800.0, 1.0, 0.0);
    terminal.press("lD", "Description on");
    await_sound(&heard, 400.0, faded, HALF_POWER / 2.0);
    terminal.press("t", "At 0:");
    assert!(terminal.expect(" of").trim_end_matches(" of").parse::<u32>().unwrap() >= 10);

    assert!(!terminal.echoes_lines());
    terminal.press("q", "");
    let output = wait(child);
    assert!(output.status.success() && output.stderr.is_empty() && terminal.echoes_lines(), "{output:?}");
}

#[test]
fn ctrl_c_gives_the_terminal_back() {
    let (input, mut terminal) = (described(12.0).file(), Terminal::new());
    let child = terminal.run(broadcastaudio("play").args(["--audio-sink", "fakesink sync=true"]).arg(&*input));
    terminal.press(" ", "Paused");
    assert!(!terminal.echoes_lines());
    interrupt(&child);
    assert!(wait(child).status.code() == Some(130) && terminal.echoes_lines());
}

#[test]
fn long_work_shows_progress_on_a_terminal_unless_that_is_turned_off() {
    let bytes = described(2.0).bytes();
    let outputs = [(); 3].map(|()| TempFile::named("wav"));
    let (mut silenced, shown) = (Terminal::new(), Terminal::new());
    let cases: [(&[&str], _); 3] =
        [(&[], Stdio::piped()), (&["--no-progress"], silenced.stdio()), (&[], shown.stdio())];
    let mut children = Vec::new();
    for ((options, errors), output) in cases.into_iter().zip(&outputs) {
        let mut command = broadcastaudio("mix");
        command.args(options).arg("-").arg(&**output).env("TERM", "xterm").stdin(Stdio::piped()).stderr(errors);
        children.push(command.spawn().unwrap());
        children.last().unwrap().stdin.as_ref().unwrap().write_all(&bytes).unwrap();
    }
    shown.expect("Mixing: 1 s so far");
    for mut child in children {
        drop(child.stdin.take());
        let output = wait(child);
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    }
    silenced.device.write_all(b"end").unwrap();
    assert_eq!(silenced.expect("end"), "end");
}
