//! What each fuzz target does with its input. `scripts/fuzz` runs them.
//!
//! The plugin's modules that need no GStreamer are included by path, because they are private to it.
//! Those that only log, or ask GLib for a folder, find [`stand_ins`] under the names of the two crates.

// Their unit tests are the plugin's to run.
#![cfg(not(test))]

extern crate self as glib;
extern crate self as gst;

#[allow(unused)]
#[path = "../../src/conformance/mod.rs"]
mod conformance;
#[allow(unused)]
#[path = "../../src/convert/mod.rs"]
mod convert;
#[allow(unused)]
#[path = "../../src/dsp/mod.rs"]
mod dsp;
#[allow(unused)]
#[path = "../../src/elements"]
mod elements {
    pub mod headend {
        pub mod audioservicemux {
            pub mod periods;
        }
    }

    pub mod ts {
        pub mod tsaudiotap {
            const CAT: () = ();

            pub mod audio_pid;
            pub mod carriage;
            pub mod clock;
            pub mod discovery;
            pub mod explain;
            pub mod look_ahead;
            pub mod offsets;
            pub mod packets;
            pub mod pes_packet;
            pub mod relabel;
            pub mod rewriter;
        }
    }
}
#[allow(unused)]
#[path = "../../src/service/mod.rs"]
mod service;
#[allow(unused)]
#[path = "../../src/support"]
mod support {
    pub mod listener {
        pub mod file;
        pub mod variable;
    }
}
#[allow(unused)]
#[path = "../../src/syntax/mod.rs"]
mod syntax;

mod aac;
mod authoring;
mod checker;
mod conversion;
mod dolby;
mod elementary;
mod input;
mod listener;
mod seeds;
mod services;
mod stand_ins;
mod tap;
mod transport;

pub use aac::{adts, loas};
pub use authoring::authoring;
pub use checker::checker;
pub use conversion::conversion;
pub use dolby::dolby;
pub use elementary::elementary;
pub use listener::{LISTENER_SEEDS, listener};
pub use seeds::seeds;
pub use services::{container, descriptors, manifest, playlist};
pub use tap::tap;
pub use transport::transport;

use stand_ins::{home_dir, log, log as debug, log as info, random_int, user_config_dir};
