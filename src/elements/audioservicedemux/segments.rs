//! Keeping running time steady when `tsdemux` replaces its pads.
//!
//! For the new pads it makes a segment from the first timestamps that it happens to see, which
//! shifts every stream by a fraction of a second although the timestamps themselves run on.

use gst::ClockTime;

/// A larger shift means that the timestamps have jumped, and the new segment is needed.
const MAX_SHIFT: ClockTime = ClockTime::from_seconds(5);

#[derive(Debug, Default)]
pub struct Segments {
    /// The segment in force and the generation of pads that it was made for.
    current: Option<(gst::Event, u8)>,
}

impl Segments {
    pub fn flush(&mut self) {
        self.current = None;
    }

    /// The event to send in place of the segment `event`.
    pub fn steady(&mut self, event: &gst::Event, generation: u8) -> gst::Event {
        match &self.current {
            Some((old, made_for)) if *made_for != generation && continues(old, event) == Some(true) => old.clone(),
            _ => self.current.insert((event.clone(), generation)).0.clone(),
        }
    }
}

fn continues(old: &gst::Event, new: &gst::Event) -> Option<bool> {
    let segment = |event: &gst::Event| match event.view() {
        gst::EventView::Segment(event) => event.segment().downcast_ref::<ClockTime>().cloned(),
        _ => None,
    };
    let (old, new) = (segment(old)?, segment(new)?);
    let (by_old, by_new) = (old.to_running_time(new.start()?)?, new.base()?);
    Some(old.base()? == by_new || by_old.max(by_new) - by_old.min(by_new) < MAX_SHIFT)
}
