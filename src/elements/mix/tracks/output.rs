//! One source pad, and what goes out on it.

use gst::ClockTime;

use super::input::{Input, Inputs};
use super::offers::{Carriage, Offer};
use super::{CAT, Mode};
use crate::meta::events::heartbeat;
use crate::meta::pair::{Change, Coded, PairFormat, Role};
use crate::meta::tags;
use crate::support::pairing::{Item, Pair};
use crate::syntax::ts::Pid;

/// While a pair has no main audio, the picture tells its time: this far behind, and in these steps.
const PICTURE_LEAD: ClockTime = ClockTime::from_mseconds(500);
const GAP_INTERVAL: ClockTime = ClockTime::from_mseconds(100);
const LAST_EVENT: &str = "pad-leaves";

/// What is to be pushed once the lock has been released.
pub type Pushes = Vec<(gst::Pad, Item)>;

/// The end of a stream whose pad is about to be removed.
pub fn last_event() -> gst::Event {
    gst::event::Eos::builder().other_field(LAST_EVENT, true).build()
}

pub fn is_last_event(event: &gst::EventRef) -> bool {
    event.type_() == gst::EventType::Eos && event.structure().is_some_and(|fields| fields.has_field(LAST_EVENT))
}

pub struct Output {
    pub pad: gst::Pad,
    pub offer: Offer,
    /// `None` until the pad has its stream-start.
    pub stream: Option<gst::Stream>,
    pub media_type: Option<String>,
    pub pair: Pair,
    last_gap: Option<ClockTime>,
}

impl Output {
    pub fn new(pad: gst::Pad, offer: Offer) -> Self {
        Self { pad, offer, stream: None, media_type: None, pair: Pair::default(), last_gap: None }
    }

    fn is_paired(&self) -> bool {
        self.offer.carriage != Carriage::Plain
    }

    /// The input whose events the pad takes. Any will do while a pair has no main.
    pub fn anchor<'a>(&self, inputs: &'a Inputs) -> Option<(Pid, &'a Input)> {
        let main = self.offer.route.pid(Role::Main).and_then(|pid| inputs.get_key_value(&pid));
        main.or(inputs.iter().next().filter(|_| self.is_paired())).map(|(&pid, input)| (pid, input))
    }

    pub fn caps(&self, inputs: &Inputs) -> Option<gst::Caps> {
        let route = self.offer.route;
        let coded = |role| {
            let source = route.source(role)?;
            Some(Coded { caps: inputs.get(&source.pid)?.caps()?, substream: source.substream, half: source.half })
        };
        if !self.is_paired() {
            return coded(Role::Main).map(|coded| coded.caps);
        }
        let mixinfoexists = route.associated.is_some_and(|source| source.mixinfoexists);
        Some(PairFormat { main: coded(Role::Main), associated: coded(Role::Associated), mixinfoexists }.to_caps())
    }

    /// The main's tags with the track's own.
    pub fn tags(&self, main: Option<&gst::TagListRef>) -> Option<gst::TagList> {
        let Some(track) = self.offer.track.as_ref().filter(|_| self.offer.titled) else {
            return main.map(ToOwned::to_owned);
        };
        let mut list = main.map(ToOwned::to_owned).unwrap_or_default();
        let (out, mode) = (list.make_mut(), gst::TagMergeMode::Replace);
        out.add::<gst::tags::Title>(&track.title.as_str(), mode);
        out.add::<tags::ServiceType>(&track.kind.name(), mode);
        out.add::<tags::ReceiverMix>(&false, mode);
        // hlsdemux2 refuses several audio streams unless each has a language.
        match &track.language {
            Some(language) => out.add::<gst::tags::LanguageCode>(&language.code(), mode),
            None => out.add::<gst::tags::LanguageCode>(&"und", gst::TagMergeMode::Keep),
        }
        Some(list)
    }

    pub fn push_event(&mut self, event: gst::Event, out: &mut Pushes) {
        if event.is_serialized() {
            let rest = self.pair.rest();
            self.push_all(rest, out);
        }
        let event = match event.view() {
            gst::EventView::Tag(tag) if tag.tag().scope() == gst::TagScope::Stream && self.offer.titled => {
                self.tags(Some(tag.tag())).map_or(event.clone(), gst::event::Tag::new)
            }
            _ => event,
        };
        out.push((self.pad.clone(), Item::Event(event)));
    }

    /// Sends the caps and the anchor's other sticky events.
    pub fn describe(&mut self, inputs: &Inputs, out: &mut Pushes) {
        let Some((pid, anchor)) = self.anchor(inputs) else { return };
        let Some(caps) = self.caps(inputs) else { return };
        self.media_type = anchor.media_type();
        self.push_event(gst::event::Caps::new(&caps), out);
        for event in anchor.context() {
            if self.offer.route.pid(Role::Main) == Some(pid) || event.type_() == gst::EventType::Segment {
                self.push_event(event, out);
            }
        }
    }

    /// Goes on with `next`. `change` says how a stream of a pair that has had this PID is replaced.
    pub fn follow(&mut self, next: Offer, inputs: &Inputs, change: impl Fn(Option<Pid>) -> Change, out: &mut Pushes) {
        let carriage = self.offer.carriage;
        let old = std::mem::replace(&mut self.offer, Offer { carriage, ..next }).route;
        let new = self.offer.route;
        let changed =
            Role::BOTH.into_iter().filter(|&role| carriage != Carriage::Plain && old.place(role) != new.place(role));
        if old != new {
            gst::info!(CAT, obj = self.pad, "Now carrying {new}");
        }
        for role in changed.clone().filter(|_| old != Default::default()) {
            self.push_event(change(old.pid(role)).to_event(role), out);
        }
        self.describe(inputs, out);
        self.pair.has_narration = new.associated.is_some();
        if let Some(stream) = self.stream.as_ref().filter(|_| self.offer.titled) {
            stream.set_tags(self.tags(stream.tags().as_deref()).as_ref());
        }
        for role in changed {
            let history = new.pid(role).and_then(|pid| inputs.get(&pid)).map(|input| input.history.iter());
            for buffer in history.into_iter().flatten() {
                self.push_buffer(role, buffer.clone(), out);
            }
        }
    }

    fn push_buffer(&mut self, role: Role, buffer: gst::Buffer, out: &mut Pushes) {
        let ready = match role {
            Role::Main if self.is_paired() => self.pair.main(buffer),
            Role::Main => return out.push((self.pad.clone(), Item::Buffer(buffer))),
            Role::Associated => self.pair.associated(buffer),
        };
        self.push_all(ready, out);
    }

    fn push_all(&self, buffers: Vec<gst::Buffer>, out: &mut Pushes) {
        out.extend(buffers.into_iter().map(|buffer| (self.pad.clone(), Item::Buffer(buffer))));
    }

    /// Takes a buffer of any input.
    pub fn buffer(&mut self, pid: Pid, buffer: &gst::Buffer, inputs: &Inputs, out: &mut Pushes) {
        for role in Role::BOTH {
            if self.offer.route.pid(role) == Some(pid) {
                self.push_buffer(role, buffer.clone(), out);
            }
        }
        if self.offer.carriage == Carriage::Chosen && !inputs[&pid].audio {
            self.follow_picture(buffer, inputs, out);
        }
    }

    /// The tap's gaps come only beside other audio, and without any the picture would wait for the sound.
    fn follow_picture(&mut self, picture: &gst::Buffer, inputs: &Inputs, out: &mut Pushes) {
        let main = self.offer.route.pid(Role::Main).and_then(|pid| inputs.get(&pid));
        if main.is_some_and(|main| !main.history.is_empty()) {
            return;
        }
        let start = self.anchor(inputs).and_then(|(_, anchor)| anchor.segment_start());
        let Some((start, now)) = start.zip(picture.dts_or_pts()) else { return };
        let time = now.saturating_sub(PICTURE_LEAD).max(start);
        if self.last_gap.is_none_or(|last| last.absdiff(time) >= GAP_INTERVAL) {
            self.last_gap = Some(time);
            self.push_event(heartbeat::new(time), out);
        }
    }

    /// Only our own decoder gets the tap's gaps. A player's queues would not take them for the main's.
    pub fn takes_heartbeat(&self, pid: Pid, mode: Mode) -> bool {
        self.is_paired() && (!mode.is_player() || self.offer.route.pid(Role::Main) != Some(pid))
    }

    /// Takes an event of any input, other than a flush or the end.
    pub fn event(&mut self, pid: Pid, event: &gst::Event, inputs: &Inputs, out: &mut Pushes) {
        let [main, associated] = [Role::Main, Role::Associated].map(|role| self.offer.route.pid(role) == Some(pid));
        match event.view() {
            gst::EventView::Caps(_) if main || associated => {
                if let Some(caps) = self.caps(inputs) {
                    self.push_event(gst::event::Caps::new(&caps), out);
                }
            }
            gst::EventView::Gap(gap) if associated && !main => {
                let ready = self.pair.associated_gap(gap.get().0);
                self.push_all(ready, out);
            }
            _ if main => self.push_event(event.clone(), out),
            gst::EventView::Gap(_) | gst::EventView::Caps(_) | gst::EventView::Tag(_) => {}
            _ if self.anchor(inputs).is_some_and(|(anchor, _)| anchor == pid) => self.push_event(event.clone(), out),
            _ => {}
        }
    }

    /// A pair may change to any stream, so it ends with the last of them.
    pub fn ends_with(&self, pid: Pid, inputs: &Inputs) -> bool {
        if self.is_paired() { inputs.values().all(|input| input.ended) } else { self.offer.route.single() == Some(pid) }
    }

    pub fn flush(&mut self) {
        self.pair.flush();
        self.last_gap = None;
    }
}
