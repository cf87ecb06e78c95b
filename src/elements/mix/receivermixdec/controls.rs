//! The mixer properties of a demuxer, and their way to the decoders that a player plugs for it.

use std::sync::{Arc, Mutex};

use gst::prelude::*;

use super::ReceiverMixDec;
use super::imp::CAT;
use crate::engine::{Engine, Settings};
use crate::support::plumbing::lock;

#[derive(Default)]
struct Shared {
    settings: Settings,
    decoders: Vec<glib::WeakRef<ReceiverMixDec>>,
}

/// It travels on the buffers of a pair.
#[derive(Clone, Default, glib::Boxed)]
#[boxed_type(name = "GstReceiverMixControls")]
pub struct Controls(Arc<Mutex<Shared>>);

impl Controls {
    pub(super) fn add(&self, decoder: &ReceiverMixDec) {
        let mut shared = lock(&self.0);
        if shared.decoders.iter().any(|other| other.upgrade().as_ref() == Some(decoder)) {
            return;
        }
        gst::debug!(CAT, obj = decoder, "Following the properties of the demuxer");
        shared.decoders.retain(|other| other.upgrade().is_some());
        shared.decoders.push(decoder.downgrade());
        drop(shared);
        self.apply();
    }

    fn decoders(&self) -> Vec<ReceiverMixDec> {
        lock(&self.0).decoders.iter().filter_map(glib::WeakRef::upgrade).collect()
    }

    fn apply(&self) {
        for decoder in self.decoders() {
            let settings = lock(&self.0).settings;
            decoder.follow(&settings);
        }
    }

    pub fn set_property(&self, name: &str, value: &glib::Value) {
        lock(&self.0).settings.set(name, value);
        self.apply();
    }

    /// Of several decoders, `stats` are those of the one that has mixed the most.
    pub fn property(&self, name: &str) -> glib::Value {
        let setting = lock(&self.0).settings.get(name);
        setting.unwrap_or_else(|| {
            let all = self.decoders().into_iter().map(|decoder| decoder.property::<gst::Structure>("stats"));
            let busiest = all.max_by_key(|stats| ["mixed-frames", "frames"].map(|count| stats.get::<u64>(count).ok()));
            busiest.unwrap_or_else(|| Engine::default().stats()).to_value()
        })
    }
}
