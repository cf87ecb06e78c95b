//! The mixer properties of a demuxer, and their way to the decoders that a player plugs for it.

use std::sync::{Arc, Mutex};

use gst::prelude::*;

use super::plumbing::lock;
use crate::engine::{Engine, Settings};

/// Gives a decoder the demuxer's settings.
type Follow = fn(&gst::Element, &Settings);

#[derive(Default)]
struct Shared {
    settings: Settings,
    decoders: Vec<(glib::WeakRef<gst::Element>, Follow)>,
}

/// It travels on the buffers of a pair.
#[derive(Clone, Default, glib::Boxed)]
#[boxed_type(name = "GstReceiverMixControls")]
pub struct Controls(Arc<Mutex<Shared>>);

impl Controls {
    /// Returns whether the decoder is new.
    pub fn add(&self, decoder: &gst::Element, follow: Follow) -> bool {
        let mut shared = lock(&self.0);
        if shared.decoders.iter().any(|(other, _)| other.upgrade().as_ref() == Some(decoder)) {
            return false;
        }
        shared.decoders.retain(|(other, _)| other.upgrade().is_some());
        shared.decoders.push((decoder.downgrade(), follow));
        drop(shared);
        self.apply();
        true
    }

    fn decoders(&self) -> Vec<(gst::Element, Follow)> {
        lock(&self.0).decoders.iter().filter_map(|(decoder, follow)| Some((decoder.upgrade()?, *follow))).collect()
    }

    fn apply(&self) {
        for (decoder, follow) in self.decoders() {
            let settings = lock(&self.0).settings;
            follow(&decoder, &settings);
        }
    }

    /// Whether the mixer will look ahead in the narration.
    pub fn ducks(&self) -> bool {
        lock(&self.0).settings.duck().is_some()
    }

    pub fn set_property(&self, name: &str, value: &glib::Value) {
        lock(&self.0).settings.set(name, value);
        self.apply();
    }

    /// Of several decoders, `stats` are those of the one that has mixed the most.
    pub fn property(&self, name: &str) -> glib::Value {
        let setting = lock(&self.0).settings.get(name);
        setting.unwrap_or_else(|| {
            let all = self.decoders().into_iter().map(|(decoder, _)| decoder.property::<gst::Structure>("stats"));
            let busiest = all.max_by_key(|stats| ["mixed-frames", "frames"].map(|count| stats.get::<u64>(count).ok()));
            busiest.unwrap_or_else(|| Engine::default().stats()).to_value()
        })
    }
}
