//! The mixer properties of a demuxer, and their way to the decoders that a player plugs for it.

use std::sync::{Arc, Mutex};

use gst::prelude::*;

use super::ReceiverMixDec;
use crate::engine::{Engine, Settings};
use crate::support::plumbing::lock;

#[derive(Default)]
struct Shared {
    settings: Settings,
    decoders: Vec<glib::WeakRef<ReceiverMixDec>>,
}

/// It travels as a sticky event, since queries do not pass an adaptive demuxer.
#[derive(Clone, Default, glib::Boxed)]
#[boxed_type(name = "GstReceiverMixControls")]
pub struct Controls(Arc<Mutex<Shared>>);

impl Controls {
    const EVENT: &str = "receiver-mix-controls";

    pub fn to_event(&self) -> gst::Event {
        gst::event::CustomDownstreamSticky::new(gst::Structure::builder(Self::EVENT).field("controls", self).build())
    }

    pub(super) fn from_event(event: &gst::EventRef) -> Option<Self> {
        event.structure().filter(|fields| fields.has_name(Self::EVENT))?.get("controls").ok()
    }

    pub(super) fn add(&self, decoder: &ReceiverMixDec) {
        let mut shared = lock(&self.0);
        shared.decoders.retain(|other| other.upgrade().is_some_and(|other| other != *decoder));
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
