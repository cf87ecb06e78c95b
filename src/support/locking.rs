//! The one way to lock. The command compiles this file too.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks a mutex. A panic has already been reported, so shutting down may go on after one.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
