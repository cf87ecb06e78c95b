//! Mending three faults in the segments of `tsdemux`.
//!
//! - When it replaces its pads it makes a segment from the first timestamps that it happens to see,
//!   which shifts every stream by a fraction of a second although the timestamps run on.
//! - After a seek to just where it has read, the segment has the seqnum of the seek before.
//! - In push mode a seek's segment can slip out just before the seek's flush, and is then lost.

use gst::ClockTime;

/// A larger shift means that the timestamps have jumped, and the new segment is needed.
const MAX_SHIFT: ClockTime = ClockTime::from_seconds(5);

#[derive(Debug, Default)]
pub struct Segments {
    /// The segment in force and the generation of pads that it was made for.
    current: Option<(gst::Event, u8)>,
    /// The segment that the last seek asked for, and whether its flush has come with none since.
    sought: Option<gst::Event>,
    flushed: bool,
    /// That of the last flush, if a seek caused it.
    seqnum: Option<gst::Seqnum>,
}

impl Segments {
    pub fn flush(&mut self, seqnum: gst::Seqnum) {
        self.seqnum = self.sought.as_ref().map(|sought| sought.seqnum()).filter(|&sought| sought == seqnum);
        self.current = None;
        self.flushed = true;
    }

    pub fn seek(&mut self, seek: &gst::event::Seek) {
        let (rate, flags, start_type, start, stop_type, stop) = seek.get();
        self.seqnum = self.seqnum.filter(|&seqnum| seqnum == seek.seqnum());
        let mut segment = gst::FormattedSegment::<ClockTime>::new().upcast();
        let done = (start.format() == gst::Format::Time)
            .then(|| segment.do_seek(rate, flags, start_type, start, stop_type, stop));
        self.sought = done.flatten().map(|_| gst::event::Segment::builder(&segment).seqnum(seek.seqnum()).build());
    }

    /// The segment to send before a buffer, if the demuxer has sent none since the flush.
    pub fn owed(&mut self) -> Option<gst::Event> {
        std::mem::take(&mut self.flushed).then(|| self.sought.take())?
    }

    /// The event to send in place of the segment `event`.
    pub fn steady(&mut self, event: &gst::Event, generation: u8) -> gst::Event {
        self.flushed = false;
        let renumbered = match (event.view(), self.seqnum) {
            (gst::EventView::Segment(own), Some(seqnum)) if seqnum != event.seqnum() => {
                Some(gst::event::Segment::builder(own.segment()).seqnum(seqnum).build())
            }
            _ => None,
        };
        let event = renumbered.as_ref().unwrap_or(event);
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
    // From 1.26.3, a programme with subtitles gets its segment before any timestamp is known.
    if new.start()?.is_zero() && !new.base()?.is_zero() {
        return Some(true);
    }
    let (by_old, by_new) = (old.to_running_time(new.start()?)?, new.base()?);
    Some(old.base()? == by_new || by_old.max(by_new) - by_old.min(by_new) < MAX_SHIFT)
}
