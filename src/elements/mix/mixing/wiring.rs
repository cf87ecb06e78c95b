//! What threads other than the demuxer's need to know of the wiring.
//!
//! The demuxer's thread can be blocked downstream for as long as the pipeline is paused, so
//! flushes, seeks and queries must not need the lock that it holds.

use std::sync::Mutex;

use gst::prelude::*;

use crate::elements::mix::receivermix::{ReceiverMix, Role};
use crate::support::plumbing::lock;
use crate::syntax::ts::Pid;

#[derive(Default)]
pub struct Routes {
    pub inlets: Vec<(Pid, gst::Pad)>,
    pub mixers: Vec<ReceiverMix>,
    /// The source pads of the streams that pass through.
    pub passing: Vec<gst::Pad>,
    feeds: Vec<gst::Pad>,
    expendable: Vec<gst::Element>,
    last_flush: Option<(gst::EventType, gst::Seqnum)>,
}

#[derive(Default)]
pub struct Wiring {
    pub bin: glib::WeakRef<gst::Bin>,
    pub routes: Mutex<Routes>,
}

impl Wiring {
    /// The inlet of `pid`, or else any.
    pub fn inlet(&self, pid: Option<Pid>) -> Option<gst::Pad> {
        let inlets = &lock(&self.routes).inlets;
        inlets.iter().find(|(other, _)| Some(*other) == pid).or(inlets.last()).map(|(_, pad)| pad.clone())
    }

    pub fn add_branch(&self, feed: &gst::Pad, expendable: &[gst::Element]) {
        let mut routes = lock(&self.routes);
        routes.feeds.retain(|other| other != feed);
        routes.feeds.push(feed.clone());
        routes.expendable.extend_from_slice(expendable);
    }

    pub fn remove_branch(&self, feed: &gst::Pad, elements: &[gst::Element]) {
        let mut routes = lock(&self.routes);
        routes.feeds.retain(|other| other != feed);
        routes.expendable.retain(|other| !elements.contains(other));
    }

    pub fn is_expendable(&self, object: &gst::Object) -> bool {
        lock(&self.routes).expendable.iter().any(|element| element == object)
    }

    /// Flushes everything when the first inlet is flushed. Returns false for the others' copies.
    pub fn flush(&self, event: &gst::Event) -> bool {
        let mut routes = lock(&self.routes);
        let this = (event.type_(), event.seqnum());
        if routes.last_flush.replace(this) == Some(this) {
            return false;
        }
        let mixers = routes.mixers.clone();
        let sources = [&routes.passing[..], &routes.feeds].concat();
        drop(routes);
        for pad in mixers.iter().flat_map(|mixer| [Role::Main, Role::Associated].map(|role| mixer.pad(role))) {
            pad.send_event(event.clone());
        }
        for pad in sources {
            pad.push_event(event.clone());
        }
        true
    }
}
