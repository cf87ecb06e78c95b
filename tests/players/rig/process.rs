//! A player's process, seen from the test: its environment, its reports, and whether it has hung.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};

use serde_json::Value;

use super::{DEMUXERS, Fault, Outcome, Setup, Severity, Side, child};
use crate::common::insulation::KEEP_ENVIRONMENT;
use crate::common::run::PATIENCE;
use crate::common::{TempFile, with_plugin};

const POLL: Duration = Duration::from_millis(50);
/// A process that reports nothing, and has no thread that wants to run, at so many polls is stuck. One that only waits
/// for a processor has such a thread.
const IDLE_POLLS: u32 = 80;

/// A registry that is up to date, so that no player has to scan the plugins.
static REGISTRY: LazyLock<PathBuf> = LazyLock::new(|| {
    let mut inspect = with_plugin("gst-inspect-1.0");
    assert!(inspect.arg("receivermixdemux").output().unwrap().status.success());
    inspect.get_envs().find(|(name, _)| *name == "GST_REGISTRY").unwrap().1.unwrap().into()
});

/// A command for a program that autoplugs our demuxer, or the stock one.
pub fn command(program: impl AsRef<std::ffi::OsStr>, side: Side) -> Command {
    let mut command = with_plugin(program);
    command.env("GST_REGISTRY", &*REGISTRY).env("GST_REGISTRY_UPDATE", "no");
    // The servers are on loopback, whatever proxy the user has.
    command.env("GIO_USE_PROXY_RESOLVER", "dummy").env_remove("http_proxy");
    if side == Side::Ours {
        command.env("GST_PLUGIN_FEATURE_RANK", DEMUXERS.map(|name| format!("{name}:MAX")).join(","));
    }
    command
}

/// What a process cannot change once it runs.
#[derive(PartialEq)]
struct Environment {
    side: Side,
    file: Option<&'static str>,
    variable: Option<&'static str>,
    /// GstPlay takes the choice of player from a variable.
    gstplay: Option<String>,
}

/// Starting a process costs more than most scenarios, so one that has done well is used again. It ends with its input.
static SPARE: Mutex<Vec<Process>> = Mutex::new(Vec::new());

pub struct Process {
    child: Child,
    environment: Environment,
    reports: Receiver<Vec<Value>>,
    log: Receiver<Vec<u8>>,
    configuration: TempFile,
}

impl Process {
    pub fn obtain(factory: &str, side: Side, setup: &Setup) -> Self {
        let [file, variable] = [setup.file, setup.variable].map(|text| text.filter(|_| side == Side::Ours));
        let environment = Environment { side, file, variable, gstplay: setup.gstplay.then(|| factory.into()) };
        let spare = SPARE.lock().unwrap().extract_if(.., |spare| spare.environment == environment).next();
        spare.unwrap_or_else(|| Self::start(environment))
    }

    pub fn keep(self) {
        // A spare one is never dropped, and would leave its folder behind.
        if self.environment.file.is_none() {
            SPARE.lock().unwrap().push(self);
        }
    }

    fn start(environment: Environment) -> Self {
        let mut command = command(std::env::current_exe().unwrap(), environment.side);
        command.args(["--exact", child::TEST, "--ignored", "--nocapture"]).env(KEEP_ENVIRONMENT, "1");
        command
            .env("GST_PLAY_USE_PLAYBIN3", if environment.gstplay.as_deref() == Some("playbin3") { "1" } else { "0" });
        let configuration = TempFile::named("config");
        if let Some(text) = environment.file {
            fs::create_dir_all(configuration.join("broadcastaudio")).unwrap();
            fs::write(configuration.join("broadcastaudio/listener.conf"), text).unwrap();
            // A registry from before the file was written, as a listener has.
            fs::copy(&*REGISTRY, configuration.join("registry.bin")).unwrap();
            command.env("XDG_CONFIG_HOME", &*configuration).env("GST_REGISTRY", configuration.join("registry.bin"));
            command.env_remove("GST_PLUGIN_FEATURE_RANK").env_remove("GST_REGISTRY_UPDATE");
        }
        if let Some(text) = environment.variable {
            command.env("BROADCASTAUDIO_LISTENER", text);
        }
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();

        let (sender, reports) = mpsc::channel();
        let (stdout, stderr) = (child.stdout.take().unwrap(), child.stderr.take().unwrap());
        std::thread::spawn(move || {
            // The test harness prints lines of its own.
            let lines = BufReader::new(stdout).lines().map_while(Result::ok);
            lines.filter_map(|line| serde_json::from_str(&line).ok()).try_for_each(|report| sender.send(report))
        });
        let (sender, log) = mpsc::channel();
        std::thread::spawn(move || {
            BufReader::new(stderr).split(b'\n').map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Self { child, environment, reports, log, configuration }
    }

    /// What it has written to stderr since the last call.
    pub fn log(&self) -> String {
        self.log.try_iter().map(|line| String::from_utf8_lossy(&line).into_owned() + "\n").collect()
    }

    pub fn send(&mut self, order: &Value) {
        // If the process has died, the next report says so.
        if let Some(input) = &mut self.child.stdin {
            let _ = writeln!(input, "{order}");
        }
    }

    /// The next report, or `None` if the process is stuck.
    pub fn report(&mut self) -> Outcome<Option<Vec<Value>>> {
        let (start, mut idle_polls) = (Instant::now(), 0);
        while idle_polls < IDLE_POLLS && start.elapsed() < PATIENCE.into() {
            match self.reports.recv_timeout(POLL) {
                Ok(report) => return Ok(Some(report)),
                Err(RecvTimeoutError::Timeout) => idle_polls += u32::from(self.is_idle()),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Fault(Severity::Fatal, format!("it died with {}", self.child.wait().unwrap())));
                }
            }
        }
        Ok(None)
    }

    /// Waits until every thread is blocked, which with the audio held means that the queues are full.
    pub fn settle(&self) {
        let (start, mut in_a_row) = (Instant::now(), 0);
        while in_a_row < 4 && start.elapsed() < PATIENCE.into() {
            std::thread::sleep(POLL / 10);
            in_a_row = if self.is_idle() { in_a_row + 1 } else { 0 };
        }
    }

    /// Whether no thread is running, ready to run, or waiting for the disk.
    fn is_idle(&self) -> bool {
        let threads = fs::read_dir(format!("/proc/{}/task", self.child.id())).into_iter().flatten().flatten();
        let mut states = threads.filter_map(|thread| fs::read_to_string(thread.path().join("stat")).ok());
        !states.any(|stat| stat.rsplit_once(") ").is_some_and(|(_, fields)| fields.starts_with(['R', 'D'])))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // It may have died already, and most have no folder.
        let _ = self.child.kill();
        let _ = self.child.wait();
        let _ = fs::remove_dir_all(&*self.configuration);
    }
}
