//! What has arrived on one sink pad and has yet to be mixed.

use std::collections::VecDeque;

use gst::ClockTime;
use gst::prelude::*;
use gst_audio::AudioInfo;

use super::chunk::{Chunk, Format, SECOND, Time, bounded, duration_of};
use super::negotiate::{layout_of, template_caps};
use super::resample::Resampler;
use crate::dsp::{Applied, Db, Layout, Levels, Source, Steering};
use crate::meta::events::CodedLayout;
use crate::meta::tags;
use crate::meta::{AacMetadata, AsControl, BufferMeta, Eac3Metadata};
use crate::support::graph::factory_name;

/// How long after a zero-length gap the main's audio may still come.
const HEARTBEAT_GRACE: Time = SECOND;
/// What any item adds to the backlog at least, so that tiny ones cannot pile up.
const MIN_WEIGHT: Time = SECOND / 4000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Main,
    Associated,
}

pub enum Item {
    Audio(Box<Chunk>),
    /// The main has nothing between these times.
    Gap(Time, Time),
    Event(gst::Event),
}

impl Item {
    fn weight(&self) -> Time {
        match self {
            Self::Audio(chunk) => chunk.duration().max(MIN_WEIGHT),
            _ => MIN_WEIGHT,
        }
    }
}

/// What the decoder upstream does with metadata by itself.
#[derive(Debug, Default, Clone, Copy)]
pub struct Decoder {
    aac: Applied,
    dolby: Applied,
}

impl Decoder {
    pub fn of(decoder: &gst::Element) -> Self {
        let applies = |light_compression| Applied { light_compression, loudness: None };
        let name = factory_name(decoder);
        Self {
            aac: if name == "faad" { Applied { loudness: Some(Db(-20.0)), ..applies(true) } } else { applies(false) },
            // A/52 has a decoder apply dynrng unless told otherwise.
            dolby: applies(name != "a52dec" || decoder.property("drc")),
        }
    }
}

#[derive(Default)]
pub struct Input {
    queue: VecDeque<(Item, Time)>,
    /// The duration of `queue`.
    pub backlog: Time,
    /// All audio before this time has arrived.
    pub known_until: Option<Time>,
    pub ended: bool,
    pub decoder: Option<Decoder>,
    /// The caps have changed to a format that cannot be mixed, as a decoder's do on a damaged frame.
    pub garbled: bool,
    segment: gst::FormattedSegment<ClockTime>,
    next_time: Time,
    caps: Option<(AudioInfo, Layout)>,
    coded: CodedLayout,
    levels: Levels,
    signals_control: bool,
    carried_control: bool,
    resampler: Option<Resampler>,
}

impl Input {
    /// Forgets the queue and the times, and keeps what is known of the stream.
    pub fn flush(&mut self) {
        self.queue.clear();
        (self.backlog, self.known_until, self.ended, self.next_time) = (0, None, false, 0);
        (self.segment, self.resampler) = Default::default();
    }

    /// Forgets the audio and all that is known of the stream, since another takes its place.
    pub fn restart(&mut self) {
        let mut queue = std::mem::take(&mut self.queue);
        queue.retain(|(item, _)| matches!(item, Item::Event(_)));
        let backlog = queue.iter().map(|(_, weight)| weight).sum();
        *self = Self { queue, backlog, segment: self.segment.clone(), ..Self::default() };
    }

    /// Takes note of an event. Returns false for caps or a segment that cannot be used.
    pub fn note(&mut self, event: &gst::Event) -> bool {
        match event.view() {
            gst::EventView::StreamStart(_) => {
                (self.coded, self.levels, self.ended) = Default::default();
                (self.signals_control, self.carried_control) = (false, false);
            }
            gst::EventView::Caps(caps) => {
                let usable = caps.caps().can_intersect(&template_caps()).then(|| layout_of(caps.caps())).flatten();
                self.garbled = usable.is_none();
                self.caps = usable.or(self.caps.take());
                return self.caps.is_some();
            }
            gst::EventView::Segment(segment) => match segment.segment().downcast_ref::<ClockTime>() {
                Some(segment) => self.segment = segment.clone(),
                None => return false,
            },
            gst::EventView::Tag(tag) => {
                let tags = tag.tag();
                self.signals_control = tags.get::<tags::MixInfoExists>().map_or(self.signals_control, |it| it.get());
                // This is how mpegaudioparse tells.
                if let Some(mode) = tags.generic("channel-mode").and_then(|mode| mode.get::<String>().ok()) {
                    (self.coded.mono, self.coded.dual_mono) = (mode == "mono", mode == "dual-channel");
                }
            }
            gst::EventView::Eos(_) => self.ended = true,
            _ => {
                if let Some(coded) = CodedLayout::from_event(event) {
                    (self.coded, self.levels) = (coded, Levels::default());
                }
            }
        }
        true
    }

    pub fn time_of(&self, timestamp: ClockTime) -> Option<Time> {
        let running = i128::from(i64::try_from(self.segment.to_running_time_full(timestamp)?).ok()?);
        let rate = self.segment.rate().abs();
        Some(bounded(if rate == 1.0 { running } else { (running as f64 * rate) as i128 }))
    }

    /// A chunk of no length in the current format.
    pub fn silence(&self, time: Time) -> Option<Chunk> {
        let (info, decoded) = self.caps.as_ref()?;
        let mut speakers = decoded.to_owned();
        if !self.coded.moved.is_empty() {
            let moved =
                |speaker| self.coded.moved.iter().find(|(from, _)| *from == speaker).map_or(speaker, |&(_, to)| to);
            let all: Vec<_> = decoded.iter().copied().map(moved).collect();
            let distinct = crate::syntax::speaker::Speaker::mask(&all).count_ones() as usize == all.len();
            speakers = if distinct { Layout::new(&all) } else { speakers };
        }
        let (mono, dual_mono) = (self.coded.mono, self.coded.dual_mono);
        let source = Source { layout: speakers, mono, dual_mono, levels: self.levels, steering: None };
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
        let decoder = self.decoder.unwrap_or_default();
        let mut steering = None;
        if let Some(frame) = Eac3Metadata::from_buffer(&buffer) {
            self.levels = Levels::from_eac3(&frame, decoder.dolby);
            steering = (!self.carried_control).then(|| Steering::from(&frame));
        } else if let Some(frame) = AacMetadata::from_buffer(&buffer) {
            self.levels.applied = decoder.aac;
            self.levels.update_from_aac(&frame);
        }
        if let Some(control) = (role == Role::Associated).then(|| AsControl::from_buffer(&buffer)).flatten() {
            (steering, self.carried_control) = (Some(control.into()), true);
        }
        let time = buffer.pts().and_then(|pts| self.time_of(pts)).unwrap_or(self.next_time);
        let (mut chunk, (info, _)) = self.silence(time).zip(self.caps.as_ref()).ok_or(gst::FlowError::NotNegotiated)?;
        chunk.source.steering = steering;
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
            self.backlog -= weight;
            self.queue.pop_back();
        }
        if chunk.frames > 0 {
            self.push(Item::Audio(Box::new(chunk)));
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

    pub fn push(&mut self, item: Item) {
        let weight = item.weight();
        self.backlog += weight;
        self.queue.push_back((item, weight));
    }

    /// Puts silence before the rest. It does not count as backlog.
    pub fn insert(&mut self, silence: Chunk) {
        self.queue.push_front((Item::Audio(Box::new(silence)), 0));
    }

    pub fn front(&self) -> Option<&Item> {
        self.queue.front().map(|(item, _)| item)
    }

    pub fn pop(&mut self) -> Option<Item> {
        let (item, weight) = self.queue.pop_front()?;
        self.backlog -= weight;
        Some(item)
    }

    /// The audio at the head of the queue, brought to `rate`.
    pub fn head(&mut self, rate: u32) -> Option<&mut Chunk> {
        let (Item::Audio(chunk), _) = self.queue.front_mut()? else { return None };
        if chunk.rate != rate {
            Resampler::convert(&mut self.resampler, chunk, rate);
        }
        Some(chunk)
    }
}
