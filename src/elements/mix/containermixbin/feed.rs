//! Putting a main track and its narration into one `audio/x-receiver-mix` stream.
//!
//! A file may keep seconds of one track ahead of another, and an edit list gives each its own segment. So the two are
//! merged by running time, and the narration is timed in the segment of the main.

use std::collections::BTreeMap;

use gst::ClockTime;

use super::CAT;
use super::track::{Content, Frame, Segment, Track};
use crate::engine::{self, SECOND, Time};
use crate::meta::pair::{Change, Coded, PairFormat, Role};
use crate::support::pairing::{self, HOLD, Item, Pair};

pub const LEAD: Time = pairing::LEAD.nseconds() as Time;
/// How much of one track is held for another. The picture's queue has to be longer.
pub const MAX_WAIT: Time = 10 * SECOND;
/// Added to every timestamp, so that a narration which starts before the main's first sample has one.
const SHIFT: ClockTime = ClockTime::from_seconds(3600);

pub type Tracks = BTreeMap<u32, Track>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Source {
    pub track: u32,
    pub substream: u8,
}

/// Where a role has got to in its track.
struct Reader {
    source: Source,
    next: u64,
    caps: Option<gst::Caps>,
}

#[derive(Default)]
pub struct Feed {
    readers: [Option<Reader>; 2],
    pair: Pair,
    format: Option<PairFormat>,
    /// The main's, shifted.
    segment: Option<Segment>,
    /// That of the seek which the next segment answers.
    pub seqnum: Option<gst::Seqnum>,
    /// The time of the main that was last sent.
    pub now: Option<Time>,
    /// That of a new main, until it has been sent as a tag.
    pub language: Option<String>,
    ended: bool,
    /// Narration has come after the main was mixed without it.
    pub has_lost_narration: bool,
    gave_up_at: Option<Time>,
    pub out: Vec<Item>,
}

impl Feed {
    /// Returns whether that is another source.
    pub fn route(&mut self, role: Role, source: Option<Source>, tracks: &Tracks) -> bool {
        if self.readers[role as usize].as_ref().map(|reader| reader.source) == source {
            return false;
        }
        gst::info!(CAT, "The {role} service is now {source:?}");
        self.readers[role as usize] = source.and_then(|source| {
            let track = tracks.get(&source.track)?;
            Some(Reader { source, next: track.first(), caps: track.caps.clone() })
        });
        if self.format.is_some() {
            self.event(Change::Switch.to_event(role));
        }
        self.pair.has_narration = self.readers[Role::Associated as usize].is_some();
        self.gave_up_at = None;
        true
    }

    pub fn flush(&mut self) {
        self.pair.flush();
        (self.segment, self.now, self.gave_up_at, self.ended) = (None, None, None, false);
    }

    fn next<'a>(&self, role: Role, tracks: &'a Tracks) -> Option<(&'a Track, Option<(u64, &'a Frame)>)> {
        let reader = self.readers[role as usize].as_ref()?;
        let track = tracks.get(&reader.source.track)?;
        Some((track, track.next(reader.next)))
    }

    /// Sends all of the main that has nothing more to wait for.
    pub fn release(&mut self, tracks: &Tracks) {
        while let Some((main, next)) = self.next(Role::Main, tracks).filter(|_| !self.ended) {
            let Some((number, frame)) = next else {
                if main.ended {
                    self.end();
                }
                return;
            };
            let until = frame.time.saturating_add(LEAD);
            let narration = self.next(Role::Associated, tracks).map(|(track, _)| track);
            let is_awaited = narration.is_some_and(|track| !track.ended && track.known_until < Some(until));
            if is_awaited && !main.has_outrun(frame.time, MAX_WAIT) {
                return;
            }
            self.take(Role::Main, number, frame);
            self.follow_segment(&frame.segment);
            if let Some(code) = self.language.take() {
                let mut tags = gst::TagList::new();
                tags.make_mut().add::<gst::tags::LanguageCode>(&code.as_str(), gst::TagMergeMode::Replace);
                self.event(gst::event::Tag::new(tags));
            }
            self.send_narration(until, tracks);
            if is_awaited {
                self.gave_up_at = Some(frame.time);
            }
            self.send(Role::Main, frame);
            self.now = Some(frame.time);
        }
    }

    pub fn end(&mut self) {
        if !std::mem::replace(&mut self.ended, true) {
            self.event(gst::event::Eos::builder().seqnum_if_some(self.seqnum).build());
        }
    }

    fn send_narration(&mut self, until: Time, tracks: &Tracks) {
        // The decoder would cut off what belongs to the main's next segment.
        let stop = self.segment.as_ref().and_then(|segment| engine::time_of(segment.stop()?, segment));
        let until = stop.map_or(until, |stop| stop.min(until));
        while let Some((_, Some((number, frame)))) = self.next(Role::Associated, tracks)
            && frame.time < until
        {
            let passed = self.gave_up_at.map(|time| time.saturating_sub(HOLD.nseconds() as Time));
            self.has_lost_narration |= matches!(frame.content, Content::Buffer(_)) && Some(frame.time) < passed;
            self.take(Role::Associated, number, frame);
            self.send(Role::Associated, frame);
        }
    }

    /// Moves on past this frame, and sends the caps if they have changed.
    fn take(&mut self, role: Role, number: u64, frame: &Frame) {
        if let Some(reader) = &mut self.readers[role as usize] {
            (reader.next, reader.caps) = (number + 1, Some(frame.caps.clone()));
        }
        let coded = |role: Role| {
            let reader = self.readers[role as usize].as_ref()?;
            Some(Coded { caps: reader.caps.clone()?, substream: reader.source.substream, half: None })
        };
        let format = PairFormat { main: coded(Role::Main), associated: coded(Role::Associated), mixinfoexists: false };
        if self.format.as_ref() != Some(&format) {
            self.event(gst::event::Caps::new(&format.to_caps()));
            self.format = Some(format);
        }
    }

    fn follow_segment(&mut self, own: &Segment) {
        let shift = |time: Option<ClockTime>| time.map(|time| time.saturating_add(SHIFT));
        let mut shifted = own.clone();
        shifted.set_start(shift(own.start()));
        shifted.set_stop(shift(own.stop()));
        shifted.set_position(shift(own.start()));
        if self.segment.as_ref() != Some(&shifted) {
            self.event(gst::event::Segment::builder(&shifted).seqnum_if_some(self.seqnum).build());
            self.segment = Some(shifted);
        }
    }

    fn send(&mut self, role: Role, frame: &Frame) {
        let Some(timestamp) = self.segment.as_ref().and_then(|it| engine::timestamp_of(frame.time, it)) else { return };
        let mut buffer = match (&frame.content, role) {
            (Content::Buffer(buffer), _) => buffer.clone(),
            (Content::Gap(duration), Role::Main) => return self.event(gst::event::Gap::new(timestamp, *duration)),
            (Content::Gap(_), Role::Associated) => return,
        };
        let times = buffer.make_mut();
        times.set_pts(times.pts().and(Some(timestamp)));
        times.set_dts(None);
        let ready = if role == Role::Main { self.pair.main(buffer) } else { self.pair.associated(buffer) };
        self.out.extend(ready.into_iter().map(Item::Buffer));
    }

    pub fn event(&mut self, event: gst::Event) {
        self.out.extend(self.pair.rest().into_iter().map(Item::Buffer));
        self.out.push(Item::Event(event));
    }
}
