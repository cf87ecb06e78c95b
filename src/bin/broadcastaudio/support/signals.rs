//! The signals that ask a program to stop. They are caught so that files and the terminal are left in order.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(|| {
    let received = Arc::default();
    for signal in [SIGINT, SIGTERM, SIGQUIT, SIGHUP] {
        if signal != SIGHUP || !ignored(signal) {
            signal_hook::flag::register_usize(signal, Arc::clone(&received), signal as usize)
                .expect("these signals can be caught");
        }
    }
    received
});

/// Whether the signal is ignored, as SIGHUP is under `nohup`. Only Linux tells without unsafe code.
fn ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 == 1)
}

/// From now on the signals wait for [`take`].
pub fn catch() {
    LazyLock::force(&RECEIVED);
}

/// The signal that has come since the last call.
pub fn take() -> Option<u8> {
    Some(RECEIVED.swap(0, Ordering::Relaxed) as u8).filter(|&number| number != 0)
}
