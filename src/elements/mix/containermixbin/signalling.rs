//! What a demuxer's events, the frames and the file itself say about a track.

use std::sync::{Arc, Mutex};

use gst::prelude::*;

use super::CAT;
use crate::elements::ts::pmtaudiotags::observer::Observer;
use crate::elements::ts::pmtaudiotags::stream_tags::recognisable_codec;
use crate::service::container::Track;
use crate::service::{Codec, Language};
use crate::support::plumbing::lock;
use crate::syntax::aac::AudioSpecificConfig;
use crate::syntax::matroska::{self, TrackFlags};
use crate::syntax::mp4::Label;

/// `qtdemux` puts each box of the user data that it does not know in this tag.
const PRIVATE_TAG: &glib::GStr = glib::gstr!("private-qt-tag");
const MAX_LABELS: usize = 32;
/// How much of a Matroska stream is kept to find its Tracks in. Attached fonts may come first.
const MAX_HEAD: usize = 32 << 20;

pub struct Signalling {
    pub track: Track,
    observer: Observer,
}

impl Signalling {
    pub fn new(number: u32) -> Self {
        Self { track: Track::new(number), observer: Observer::default() }
    }

    pub fn event(&mut self, event: &gst::Event) {
        let track = &mut self.track;
        match event.view() {
            gst::EventView::StreamStart(start) => {
                let has = |flag| i64::from(start.stream_flags().contains(flag));
                track.priority = has(gst::StreamFlags::SELECT) - has(gst::StreamFlags::UNSELECT);
                if let Some(tags) = start.stream().and_then(|stream| stream.tags()) {
                    self.tags(&tags);
                }
            }
            gst::EventView::Caps(caps) => {
                track.codec = codec(caps.caps());
                track.channels = channels(caps.caps(), track.codec);
            }
            gst::EventView::Tag(tag) if tag.tag().scope() == gst::TagScope::Stream => self.tags(tag.tag()),
            _ => {}
        }
    }

    fn tags(&mut self, tags: &gst::TagListRef) {
        let track = &mut self.track;
        if let Some(code) = tags.get::<gst::tags::LanguageCode>() {
            track.language = Language::parse(code.get());
        }
        if let Some(title) = tags.get::<gst::tags::Title>() {
            track.name = Some(title.get().to_owned());
        }
        let samples = tags.iter_tag_generic(PRIVATE_TAG).filter_map(|value| value.get::<gst::Sample>().ok());
        for label in samples.filter_map(|sample| Label::read(&sample.buffer()?.map_readable().ok()?)) {
            if !track.labels.contains(&label) && track.labels.len() < MAX_LABELS {
                track.labels.push(label);
            }
        }
    }

    /// Returns whether the frames have shown something new.
    pub fn buffer(&mut self, buffer: &gst::BufferRef) -> bool {
        if !matches!(self.track.codec, Codec::Ac3 | Codec::Eac3) {
            return false;
        }
        self.observer.buffer(buffer, true);
        let is_new = self.observer.observed.substreams != self.track.substreams;
        if is_new {
            self.track.substreams = self.observer.observed.substreams.clone();
        }
        is_new
    }
}

fn codec(caps: &gst::CapsRef) -> Codec {
    match caps.structure(0).map(|fields| (fields.name().as_str(), fields.get::<i32>("mpegversion"))) {
        Some(("audio/mpeg", Ok(2 | 4))) => Codec::Aac,
        Some(("audio/x-ac4", _)) => Codec::Ac4,
        _ => recognisable_codec(caps).unwrap_or(Codec::Other),
    }
}

/// The sample entry of MP4 says 2 for mono too.
fn channels(caps: &gst::CapsRef, codec: Codec) -> Option<u8> {
    let fields = caps.structure(0)?;
    let data = fields.get::<&gst::BufferRef>("codec_data").ok().filter(|_| codec == Codec::Aac);
    match data.and_then(|data| AudioSpecificConfig::from_bytes(&data.map_readable().ok()?).ok()) {
        Some(config) => config.channels().try_into().ok(),
        None => fields.get::<i32>("channels").ok()?.try_into().ok(),
    }
}

/// The file's own number for the track on a demuxer's pad. The stream id ends in `/NUMBER` or `/NUMBER:UID`.
pub fn track_number(pad: &gst::Pad) -> Option<u32> {
    pad.stream_id()?.rsplit('/').next()?.split(':').next()?.parse().ok()
}

/// The start of a Matroska stream that cannot be read again.
#[derive(Clone)]
pub struct Head(Arc<Mutex<Option<Vec<u8>>>>);

impl Head {
    /// Keeps what is pushed into the demuxer's sink pad.
    pub fn keep(sink: &gst::Pad) -> Self {
        let head = Self(Arc::new(Mutex::new(Some(Vec::new()))));
        let kept = head.clone();
        sink.add_probe(gst::PadProbeType::PUSH | gst::PadProbeType::BUFFER, move |_, info| {
            let mut kept = lock(&kept.0);
            let Some(kept) = kept.as_mut().filter(|kept| kept.len() < MAX_HEAD) else {
                return gst::PadProbeReturn::Remove;
            };
            if let Some(bytes) = info.buffer().and_then(|buffer| buffer.map_readable().ok()) {
                kept.extend_from_slice(&bytes);
            }
            gst::PadProbeReturn::Ok
        });
        head
    }

    /// To be called in the demuxer's thread, once it has read Tracks itself.
    pub fn track_flags(&self, sink: &gst::Pad) -> Option<Vec<TrackFlags>> {
        let kept = lock(&self.0).take().unwrap_or_default();
        let flags = matroska::track_flags(|at, len| {
            if sink.mode() != gst::PadMode::Pull {
                let rest = usize::try_from(at).ok().and_then(|at| kept.get(at..)).unwrap_or_default();
                return rest[..len.min(rest.len())].to_vec();
            }
            let buffer = sink.pull_range(at, len as u32).ok();
            buffer.and_then(|buffer| Some(buffer.map_readable().ok()?.to_vec())).unwrap_or_default()
        });
        gst::debug!(CAT, obj = sink, "The flags are {flags:?}");
        flags
    }
}
