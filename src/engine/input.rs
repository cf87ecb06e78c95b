//! What has arrived on one sink pad and has yet to be mixed.

use std::collections::VecDeque;

use gst::ClockTime;
use gst_audio::AudioInfo;

use super::CAT;
use super::chunk::{Chunk, Format, SECOND, Time, bounded, duration_of};
use super::negotiate::{layout_of, template_caps};
use super::resample::Resampler;
use super::settings::MissingControl;
use crate::dsp::{Applied, Layout, Levels, Source, Steering};
use crate::meta::events::CodedLayout;
pub use crate::meta::pair::Role;
use crate::meta::tags;
use crate::meta::{AacMetadata, AsControl, BufferMeta, Eac3Metadata};
use crate::syntax::speaker::{Half, Speaker};

/// How long after a zero-length gap the main's audio may still come.
const HEARTBEAT_GRACE: Time = SECOND;
/// What any item adds to the backlog at least, so that tiny ones cannot pile up.
const MIN_WEIGHT: Time = SECOND / 4000;

pub(super) enum Item {
    Audio(Box<Chunk>),
    /// The main has nothing between these times.
    Gap(Time, Time),
    Event(gst::Event),
    /// What follows is from another stream, which may overlap the last.
    NewStream,
    /// What follows is another programme, such as the next file of a playlist, with a time of its own.
    NewProgramme,
}

impl Item {
    fn weight(&self) -> Time {
        match self {
            Self::Audio(chunk) => chunk.duration().max(MIN_WEIGHT),
            _ => MIN_WEIGHT,
        }
    }
}

/// The gains that the decoder upstream applies by itself.
#[derive(Debug, Default, Clone, Copy)]
pub struct DecoderGains {
    pub aac: Applied,
    pub dolby: Applied,
}

#[derive(Default)]
pub struct Input {
    pub decoder: Option<DecoderGains>,
    /// The half of dual mono that is the chosen service, for the audio that comes from now on.
    pub chosen_half: Option<Half>,
    queue: VecDeque<(Item, Time)>,
    backlog: Time,
    known_until: Option<Time>,
    /// The event after which no audio comes for now.
    end: Option<gst::EventType>,
    /// The caps have changed to a format that cannot be mixed, as a decoder's do on a damaged frame.
    garbled: bool,
    stream_id: Option<String>,
    segment: gst::FormattedSegment<ClockTime>,
    next_time: Time,
    caps: Option<(AudioInfo, Layout)>,
    coded: CodedLayout,
    /// `coded` dates from before the last stream-start.
    coded_is_old: bool,
    levels: Levels,
    signals_control: bool,
    carried_control: bool,
    /// An E-AC-3 frame has had mixing fields, so one without them means 0 dB.
    carried_mixing: bool,
    resampler: Option<Resampler>,
}

pub(super) fn survives_flush(event: &gst::Event) -> bool {
    use gst::EventType::{Eos, Segment, StreamGroupDone};
    event.is_sticky() && !matches!(event.type_(), Eos | Segment | StreamGroupDone)
}

/// Where `timestamp` lies on the engine's time line.
pub fn time_of(timestamp: ClockTime, segment: &gst::FormattedSegment<ClockTime>) -> Option<Time> {
    let running = i128::from(i64::try_from(segment.to_running_time_full(timestamp)?).ok()?);
    let rate = segment.rate().abs();
    Some(bounded(if rate == 1.0 { running } else { (running as f64 * rate) as i128 }))
}

impl Input {
    /// The duration of what has yet to be mixed.
    pub fn backlog(&self) -> Time {
        self.backlog
    }

    /// All audio before this time has arrived.
    pub fn known_until(&self) -> Option<Time> {
        self.known_until
    }

    /// Whether the stream, its group or its segment is over.
    pub fn has_ended(&self) -> bool {
        self.end.is_some()
    }

    pub fn is_eos(&self) -> bool {
        self.end == Some(gst::EventType::Eos)
    }

    pub fn is_garbled(&self) -> bool {
        self.garbled
    }

    /// Whether audio that is yet to come could duck the main, by what the stream has shown so far.
    pub(super) fn may_duck(&self, missing_control: MissingControl) -> bool {
        let expects_control = self.signals_control || self.carried_control;
        !self.carried_mixing && (!expects_control || missing_control == MissingControl::Mix)
    }

    pub(super) fn has_format(&self) -> bool {
        self.caps.is_some()
    }

    fn retain(&mut self, keep: impl Fn(&Item) -> bool) {
        self.queue.retain(|(item, _)| keep(item));
        self.backlog = self.queue.iter().map(|(_, weight)| weight).sum();
    }

    pub(super) fn flush(&mut self) {
        self.drop_audio();
        self.retain(|item| matches!(item, Item::Event(event) if survives_flush(event)));
        self.segment = gst::FormattedSegment::new();
        self.end = None;
    }

    pub(super) fn drop_audio(&mut self) {
        self.retain(|item| matches!(item, Item::Event(_)));
        self.known_until = None;
        self.next_time = 0;
        self.resampler = None;
    }

    /// Forgets what is known of the stream, since another follows.
    pub(super) fn forget_stream(&mut self) {
        self.start_stream();
        self.coded = CodedLayout::default();
        self.caps = None;
        self.garbled = false;
    }

    fn start_stream(&mut self) {
        self.levels = Levels::default();
        self.end = None;
        self.signals_control = false;
        self.carried_control = false;
        self.carried_mixing = false;
    }

    /// Takes a serialized event. Returns false for caps or a segment that cannot be used.
    pub fn push_event(&mut self, event: gst::Event, role: Role) -> bool {
        use gst::EventView as View;
        match event.view() {
            View::Caps(caps) => return self.set_caps(caps.caps()),
            View::Gap(gap) => {
                let (start, duration) = gap.get();
                let end = start.saturating_add(duration.unwrap_or_default());
                if let (Some(start), Some(end)) = (time_of(start, &self.segment), time_of(end, &self.segment)) {
                    self.push_gap(start, end - start, role);
                }
                return true;
            }
            View::StreamStart(start) => {
                if self.stream_id.replace(start.stream_id().into()).is_some_and(|old| old != start.stream_id()) {
                    // Its time may start anew.
                    self.known_until = None;
                    if role == Role::Main {
                        self.push(Item::NewProgramme);
                    }
                }
                self.start_stream();
                self.coded_is_old = true;
            }
            View::Segment(segment) => {
                let Some(segment) = segment.segment().downcast_ref::<ClockTime>() else { return false };
                self.segment = segment.clone();
                self.end.take_if(|end| *end == gst::EventType::SegmentDone);
            }
            View::Tag(tag) => self.read_tags(tag.tag()),
            View::Eos(_) | View::SegmentDone(_) | View::StreamGroupDone(_) => self.end = Some(event.type_()),
            _ => {
                if let Some(coded) = CodedLayout::from_event(&event) {
                    self.coded = coded;
                    self.coded_is_old = false;
                    self.levels = Levels::default();
                    return true;
                }
            }
        }
        if role == Role::Main {
            self.push(Item::Event(event));
        }
        true
    }

    fn set_caps(&mut self, caps: &gst::CapsRef) -> bool {
        let usable = if caps.can_intersect(&template_caps()) { layout_of(caps) } else { None };
        self.garbled = usable.is_none();
        if usable.is_some() && usable != self.caps {
            // A parser repeats the coded layout only if it changes, so it outlives a stream-start alone.
            if std::mem::take(&mut self.coded_is_old) && self.caps.is_some() {
                self.coded = CodedLayout::default();
            }
            self.caps = usable;
        }
        self.caps.is_some()
    }

    fn read_tags(&mut self, list: &gst::TagListRef) {
        if let Some(signalled) = list.get::<tags::MixInfoExists>() {
            self.signals_control = signalled.get();
        }
        // This is how mpegaudioparse tells.
        if let Some(mode) = list.generic("channel-mode").and_then(|mode| mode.get::<String>().ok()) {
            self.coded.mono = mode == "mono";
            self.coded.dual_mono = mode == "dual-channel";
            self.coded_is_old = false;
        }
    }

    /// A chunk of no length in the current format.
    pub(super) fn silence(&self, time: Time) -> Option<Box<Chunk>> {
        let (info, decoded) = self.caps.as_ref()?;
        let mut speakers = decoded.to_owned();
        if !self.coded.moved.is_empty() {
            let moved =
                |speaker| self.coded.moved.iter().find(|(from, _)| *from == speaker).map_or(speaker, |&(_, to)| to);
            let all: Vec<_> = decoded.iter().copied().map(moved).collect();
            let distinct = Speaker::mask(&all).count_ones() as usize == all.len();
            speakers = if distinct { Layout::new(&all) } else { speakers };
        }
        let (mono, dual_mono) = (self.coded.mono, self.coded.dual_mono);
        let source = Source {
            layout: speakers,
            mono,
            dual_mono,
            chosen_half: self.chosen_half,
            levels: self.levels,
            steering: None,
        };
        Some(Chunk::silence(
            time,
            0,
            Format { sample: info.format(), rate: info.rate(), layout: speakers.sorted() },
            source,
        ))
    }

    pub fn push_buffer(&mut self, buffer: gst::Buffer, role: Role) -> Result<(), gst::FlowError> {
        if self.garbled {
            return Ok(());
        }
        let time = buffer.pts().and_then(|pts| time_of(pts, &self.segment)).unwrap_or(self.next_time);
        let (mut chunk, (info, _)) = self.silence(time).zip(self.caps.as_ref()).ok_or(gst::FlowError::NotNegotiated)?;
        let decoder = self.decoder.unwrap_or_default();
        let mut steering = None;
        if let Some(frame) = Eac3Metadata::from_buffer(&buffer) {
            self.levels = Levels::from_eac3(&frame, decoder.dolby);
            steering = (!self.carried_control).then(|| Steering::from(&frame));
            self.carried_mixing |= self.signals_control || Steering::is_sent_in(&frame);
        } else if let Some(frame) = AacMetadata::from_buffer(&buffer) {
            self.levels.applied = decoder.aac;
            self.levels.update_from_aac(&frame, &chunk.source.layout);
        }
        if role == Role::Associated
            && let Some(control) = AsControl::from_buffer(&buffer)
        {
            steering = Some(control.into());
            self.carried_control = true;
        }
        chunk.source.levels = self.levels;
        chunk.source.steering = steering;
        chunk.directs_mix = steering.is_some() && (self.carried_control || self.carried_mixing);
        chunk.discont = buffer.flags().contains(gst::BufferFlags::DISCONT);
        chunk.expects_control = self.signals_control || self.carried_control;
        let chunk = chunk.fill(buffer, info).ok_or(gst::FlowError::Error)?;
        self.next_time = bounded((time + duration_of(chunk.frames as i64, chunk.rate)).into());
        self.known_until = Some(self.next_time);
        // Audio with a timestamp far in the future would block all that follows it.
        while role == Role::Associated
            && let Some((Item::Audio(ahead), weight)) = self.queue.back()
            && ahead.time > time + SECOND
        {
            gst::debug!(CAT, "Dropping associated audio at {} ns: what follows it is at {time} ns", ahead.time);
            self.backlog -= weight;
            self.queue.pop_back();
        }
        if chunk.frames > 0 {
            self.push(Item::Audio(chunk));
        }
        Ok(())
    }

    pub fn push_gap(&mut self, start: Time, duration: Time, role: Role) {
        let end = bounded(i128::from(start) + i128::from(duration));
        // A heartbeat lags the audio, but one that is far behind means that time has stepped back.
        self.known_until = self.known_until.filter(|&known| (end..end + 5 * SECOND).contains(&known)).or(Some(end));
        if role == Role::Main {
            self.push(if duration > 0 { Item::Gap(start, end) } else { Item::Gap(start, start - HEARTBEAT_GRACE) });
        }
    }

    pub(super) fn push(&mut self, item: Item) {
        let weight = item.weight();
        self.backlog += weight;
        self.queue.push_back((item, weight));
    }

    /// Puts silence before the rest. It does not count as backlog.
    pub(super) fn insert(&mut self, silence: Box<Chunk>) {
        self.queue.push_front((Item::Audio(silence), 0));
    }

    pub(super) fn front(&self) -> Option<&Item> {
        self.queue.front().map(|(item, _)| item)
    }

    pub(super) fn pop(&mut self) -> Option<Item> {
        let (item, weight) = self.queue.pop_front()?;
        self.backlog -= weight;
        Some(item)
    }

    /// Makes room in an input that nothing is being taken from.
    pub fn drop_oldest(&mut self) {
        gst::debug!(CAT, "Dropping the oldest of {} ns of audio that waits in vain", self.backlog);
        self.pop();
    }

    /// The audio that no earlier call has given, oldest first.
    pub(super) fn unheard(&mut self) -> impl Iterator<Item = &Chunk> {
        let last_heard = self.queue.iter().rposition(|(item, _)| matches!(item, Item::Audio(chunk) if chunk.heard));
        self.queue.range_mut(last_heard.map_or(0, |index| index + 1)..).filter_map(|(item, _)| {
            let Item::Audio(chunk) = item else { return None };
            chunk.heard = true;
            Some(&**chunk)
        })
    }

    /// The audio at the head of the queue, brought to `rate`.
    pub(super) fn head(&mut self, rate: u32) -> Option<&mut Chunk> {
        let (Item::Audio(chunk), _) = self.queue.front_mut()? else { return None };
        if chunk.rate != rate {
            Resampler::convert(&mut self.resampler, chunk, rate);
        }
        Some(chunk)
    }
}
