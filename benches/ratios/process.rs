//! What a process costs.

use std::process::{Child, Command, Stdio};

pub struct Usage {
    /// User and system time in seconds.
    pub cpu: f64,
    pub megabytes: f64,
}

pub fn launch(pipeline: &str) -> Command {
    let mut command = crate::common::with_plugin("gst-launch-1.0");
    command.arg("-q").args(pipeline.split_whitespace());
    command
}

fn cpu_time(who: libc::c_int) -> f64 {
    // SAFETY: rusage is plain data, for which zeros are valid, and getrusage only writes to it.
    let usage = unsafe {
        let mut usage = std::mem::zeroed();
        libc::getrusage(who, &mut usage);
        usage
    };
    [usage.ru_utime, usage.ru_stime].iter().map(|time| time.tv_sec as f64 + time.tv_usec as f64 / 1e6).sum()
}

/// The CPU time that this process spends in `work`.
pub fn own_cpu_time(work: impl FnOnce()) -> f64 {
    let before = cpu_time(libc::RUSAGE_SELF);
    work();
    cpu_time(libc::RUSAGE_SELF) - before
}

/// Runs `command` to its end. `meanwhile` may feed it.
pub fn measure(mut command: Command, meanwhile: impl FnOnce(&mut Child)) -> Usage {
    let before = cpu_time(libc::RUSAGE_CHILDREN);
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    // The peak in rusage would include this process's own memory, which the child starts with.
    let status = format!("/proc/{}/status", child.id());
    let peak = move || -> Option<f64> {
        let text = std::fs::read_to_string(&status).ok()?;
        text.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()
    };
    let watcher = std::thread::spawn(move || {
        let readings = std::iter::from_fn(|| {
            std::thread::sleep(std::time::Duration::from_millis(20));
            peak()
        });
        readings.fold(0.0, f64::max)
    });
    meanwhile(&mut child);
    assert!(child.wait().unwrap().success(), "{command:?} failed");
    Usage { cpu: cpu_time(libc::RUSAGE_CHILDREN) - before, megabytes: watcher.join().unwrap() / 1024.0 }
}
