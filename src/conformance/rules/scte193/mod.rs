//! SCTE 193-2: AAC in a transport stream.

pub mod audio;
mod buffer;
pub mod control;
mod descriptor;
mod random_access;
pub mod services;

pub use buffer::DecoderBuffer;
pub use random_access::RandomAccess;

use super::findings::Reporter;
use crate::conformance::analysis::{Component, Signalling};

/// What one version of the PMT says of one stream.
pub fn check_signalling(signalling: &Signalling, component: &Component, out: &mut Reporter) {
    if component.follows_scte_193() {
        descriptor::check(component, out);
        services::check(signalling, component, out);
    }
}
