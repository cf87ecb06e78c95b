//! A source pad of the bin, and the gate that holds back a new set of them.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use gst::prelude::*;

use super::wiring::Wiring;
use crate::support::plumbing::lock;
use crate::syntax::ts::Pid;

/// What the gate holds at most before it has to open.
const MAX_ITEMS: usize = 4000;
const MAX_BYTES: usize = 32 << 20;
const MAX_TIME: gst::ClockTime = gst::ClockTime::from_seconds(3);

enum Item {
    Buffer(gst::Buffer),
    Event(gst::Event),
}

#[derive(Default)]
struct Held {
    items: VecDeque<(gst::Pad, Item)>,
    bytes: usize,
    first: Option<gst::ClockTime>,
    overdue: bool,
}

/// A decoding bin waits for caps on all of a demuxer's pads, and may block the first that has
/// data. So nothing passes until every pad has its caps.
#[derive(Default)]
pub struct Gate(Mutex<Option<Held>>);

impl Gate {
    pub fn close(&self) {
        lock(&self.0).get_or_insert_default();
    }

    pub fn is_closed(&self) -> bool {
        lock(&self.0).is_some()
    }

    pub fn is_full(&self) -> bool {
        lock(&self.0)
            .as_ref()
            .is_some_and(|held| held.overdue || held.items.len() > MAX_ITEMS || held.bytes > MAX_BYTES)
    }

    /// Lets go of all that is held, in order, for the pads that have been added.
    pub fn open(&self) {
        loop {
            let mut held = lock(&self.0);
            let Some((pad, item)) = held.as_mut().and_then(|held| held.items.pop_front()) else {
                *held = None;
                return;
            };
            drop(held);
            match item {
                _ if pad.parent().is_none() => {}
                Item::Buffer(buffer) => drop(pad.push(buffer)),
                Item::Event(event) => drop(pad.push_event(event)),
            }
        }
    }

    pub fn flush(&self) {
        lock(&self.0).iter_mut().for_each(|held| held.items.retain(|(_, item)| matches!(item, Item::Event(_))));
    }

    pub fn reset(&self) {
        *lock(&self.0) = None;
    }

    /// Gives the item back if the gate is open.
    fn hold(&self, pad: &gst::Pad, item: Item) -> Option<Item> {
        let mut held = lock(&self.0);
        let Some(held) = held.as_mut() else { return Some(item) };
        if let Item::Buffer(buffer) = &item {
            held.bytes += buffer.size();
            held.overdue |= buffer.pts().is_some_and(|pts| pts.absdiff(*held.first.get_or_insert(pts)) > MAX_TIME);
        }
        held.items.push_back((pad.clone(), item));
        None
    }
}

#[derive(Clone)]
pub struct Outlet {
    pub pad: gst::Pad,
    gate: Arc<Gate>,
}

impl Outlet {
    /// Seeks go to the demuxer. Other events and queries go to the mixer pad `mix`, or else to the inlet of `pid`.
    pub fn new(
        builder: gst::PadBuilder<gst::Pad>,
        wiring: &Arc<Wiring>,
        gate: &Arc<Gate>,
        pid: Option<Pid>,
        mix: Option<&gst::Pad>,
    ) -> Self {
        let (wiring, mix) = (Arc::downgrade(wiring), mix.map(ObjectExt::downgrade));
        let upstream = move |to_demuxer: bool| match &mix {
            Some(mix) if !to_demuxer => mix.upgrade()?.peer(),
            _ => wiring.upgrade()?.inlet(pid),
        };
        let for_events = upstream.clone();
        let pad = builder
            .event_function(move |_, _, event| {
                for_events(event.type_() == gst::EventType::Seek).is_some_and(|pad| pad.push_event(event))
            })
            .query_function(move |_, _, query| {
                let to_demuxer = matches!(query.view(), gst::QueryView::Duration(_) | gst::QueryView::Seeking(_));
                upstream(to_demuxer).is_some_and(|pad| pad.peer_query(query))
            })
            .build();
        Self { pad, gate: gate.clone() }
    }

    pub fn push(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        match self.gate.hold(&self.pad, Item::Buffer(buffer)) {
            Some(Item::Buffer(buffer)) => self.pad.push(buffer),
            _ => Ok(gst::FlowSuccess::Ok),
        }
    }

    pub fn push_event(&self, event: gst::Event) -> bool {
        use gst::EventType::{Caps, FlushStop, StreamStart};
        // A pad that has yet to be added only stores its first events.
        let first =
            matches!(event.type_(), StreamStart | Caps) && self.pad.parent().is_none() && !self.pad.has_current_caps();
        if first || !event.is_serialized() || event.type_() == FlushStop {
            return self.pad.push_event(event);
        }
        match self.gate.hold(&self.pad, Item::Event(event)) {
            Some(Item::Event(event)) => self.pad.push_event(event),
            _ => true,
        }
    }
}
