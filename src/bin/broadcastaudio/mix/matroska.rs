//! The mix beside the broadcast's own picture.
//!
//! `matroskamux` takes no new stream once it has begun, and waits for data on each that it has. So the sound is held
//! back until the picture has begun, and its queue is long enough to bridge a hole in the picture.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use gst::prelude::*;

use super::picture_times;
use crate::support::elements::{self, DISCARD, make};
use crate::support::failure::{Result, fail};
use crate::support::format::Format;
use crate::support::{CAT, console, lock, video};

/// Some ten minutes of stereo FLAC.
const SOUND_BYTES: u32 = 64 << 20;
/// A minute or more of broadcast video.
const PICTURE_BYTES: u32 = 256 << 20;

enum Picture {
    /// With the probe that holds the sound back.
    Awaited(gst::PadProbeId),
    /// With its queue.
    Copied(gst::Element),
    Over,
}

pub struct Matroska {
    /// The queue that takes the coded sound. It has to be linked to `muxer`.
    pub sound: gst::Element,
    pub muxer: gst::Element,
    mixer: gst::Element,
    picture: Mutex<Picture>,
}

impl Matroska {
    pub fn new(mixer: &gst::Element, format: Format, limit: Option<Duration>) -> Result<Arc<Self>> {
        // With offset-to-zero, the muxer gives a file that has B-frames a negative duration.
        let (sound, muxer) = (queue(SOUND_BYTES)?, make("matroskamux")?);
        let hold = gst::PadProbeType::BLOCK_DOWNSTREAM;
        let hold = elements::pad(&sound, "src").add_probe(hold, |_, _| gst::PadProbeReturn::Ok);
        let picture = Mutex::new(Picture::Awaited(hold.expect("a blocking probe stays")));
        let this = Arc::new(Self { sound, muxer, mixer: mixer.clone(), picture });

        let weak = Arc::downgrade(&this);
        video::on_first_picture(mixer, move |pad| {
            if let Some(this) = weak.upgrade() {
                elements::report(&this.muxer, this.parse(pad, format, limit));
            }
        });
        Ok(this)
    }

    /// To be called now and then. Ends a wait for one stream that has ended, or has filled the other's queue.
    pub fn watch(&self) -> Result {
        let level = |queue: &gst::Element| queue.property::<u32>("current-level-bytes");
        let sound = level(&self.sound);
        let is_awaited = matches!(*lock(&self.picture), Picture::Awaited(_));
        if is_awaited && (sound >= SOUND_BYTES || self.input_has_ended()) {
            self.stop_awaiting();
        }
        let mut picture = lock(&self.picture);
        let Picture::Copied(queue) = &*picture else { return Ok(()) };
        if sound == 0 && level(queue) >= PICTURE_BYTES {
            fail!("the picture goes on for minutes without sound. Write the sound alone, as .flac.");
        }
        if sound >= SOUND_BYTES && level(queue) == 0 {
            console::warn("the picture has stopped for minutes, so the rest of the file has only sound");
            elements::pad(queue, "sink").send_event(gst::event::Eos::new());
            *picture = Picture::Over;
        }
        Ok(())
    }

    /// The picture has a thread of its own, so the sound of a short file can end before that has begun.
    fn input_has_ended(&self) -> bool {
        let pictures = self.mixer.src_pads().into_iter().filter(|pad| pad.name().starts_with("video_"));
        let mut pads = pictures.chain([elements::pad(&self.sound, "sink")]);
        pads.all(|pad| pad.sticky_event::<gst::event::Eos>(0).is_some())
    }

    fn stop_awaiting(&self) {
        if self.release_sound(Picture::Over, || Ok(())).is_ok_and(|was_awaited| was_awaited) {
            gst::element_warning!(self.muxer, gst::StreamError::Mux, ("no picture came, so the file has only sound"));
        }
    }

    /// If the picture is still awaited, runs `first` and lets the muxer begin.
    fn release_sound(&self, next: Picture, first: impl FnOnce() -> Result) -> Result<bool> {
        let mut picture = lock(&self.picture);
        if !matches!(*picture, Picture::Awaited(_)) {
            return Ok(false);
        }
        first()?;
        if let Picture::Awaited(hold) = std::mem::replace(&mut *picture, next) {
            elements::pad(&self.sound, "src").remove_probe(hold);
        }
        Ok(true)
    }

    fn parse(self: &Arc<Self>, pad: &gst::Pad, format: Format, limit: Option<Duration>) -> Result {
        let caps = video::caps_of(pad);
        let codec = video::Codec::of(&caps);
        // Other containers frame and time each picture, so there VP9, AV1 and the like need no parser.
        let fits = self.muxer.pad_template("video_%u").is_some_and(|template| template.caps().can_intersect(&caps));
        if codec.is_none() && (format == Format::TransportStream || !fits) {
            fail!("cannot copy a picture in {}. Write the sound alone, as .flac.", video::media_type(&caps));
        }
        gst::info!(CAT, "Copying the picture in {}", video::media_type(&caps));
        let Some(pipeline) = self.muxer.parent().and_downcast::<gst::Pipeline>() else { return Ok(()) };
        let queue = queue(PICTURE_BYTES)?;
        let mut branch = Vec::new();
        if let Some(codec) = codec {
            branch.push(codec.parser()?);
            picture_times::fill(&elements::pad(&branch[0], "src"), codec);
            branch.extend(codec.filter(video::StreamFormat::Packetized)?);
        }
        branch.push(queue.clone());
        elements::chain(&pipeline, &branch)?;

        let sink = elements::pad(&queue, "sink");
        keep_first_caps(&elements::pad(&queue, "src"));
        if let Some(limit) = limit {
            cut(&sink, limit);
        }
        // The parser drops all that comes before a key frame, and there may never be one.
        let weak = Arc::downgrade(self);
        sink.add_probe(gst::PadProbeType::BUFFER, move |sink, _| {
            let (Some(this), Some(queue)) = (weak.upgrade(), sink.parent_element()) else {
                return DISCARD;
            };
            let link = || Ok(queue.link_pads(None, &this.muxer, Some("video_%u"))?);
            match this.release_sound(Picture::Copied(queue.clone()), link) {
                Ok(true) => return gst::PadProbeReturn::Remove,
                Ok(false) => {}
                Err(failure) => elements::report(&queue, Err(failure)),
            }
            DISCARD
        });
        elements::start(&branch)?;
        pad.link(&elements::pad(&branch[0], "sink"))?;
        Ok(())
    }
}

fn queue(bytes: u32) -> Result<gst::Element> {
    let queue = elements::queue(gst::ClockTime::ZERO)?;
    queue.set_property("max-size-bytes", bytes);
    // Whoever sent such a query would wait until the queue had drained.
    elements::pad(&queue, "sink").add_probe(gst::PadProbeType::QUERY_DOWNSTREAM, |_, info| {
        let waits = info.query().is_some_and(|query| query.is_serialized());
        if waits { gst::PadProbeReturn::Drop } else { gst::PadProbeReturn::Ok }
    });
    Ok(queue)
}

/// The muxer refuses a change, such as that of the picture's shape at an advert break. Players follow it all the same,
/// since each key frame has its parameters.
fn keep_first_caps(pad: &gst::Pad) {
    pad.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, |pad, info| {
        let is_caps = info.event().is_some_and(|event| event.type_() == gst::EventType::Caps);
        if is_caps && pad.peer().is_some_and(|muxer| muxer.has_current_caps()) {
            return DISCARD;
        }
        gst::PadProbeReturn::Ok
    });
}

/// Lets no more than `limit` of the picture through.
fn cut(pad: &gst::Pad, limit: Duration) {
    let first = std::sync::OnceLock::new();
    pad.add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
        let timestamp = info.buffer().and_then(|buffer| buffer.dts_or_pts());
        let time =
            elements::time_segment(pad).and_then(|segment| segment.to_running_time(timestamp)).map(Duration::from);
        match time {
            Some(time) if time >= *first.get_or_init(|| time) + limit => DISCARD,
            _ => gst::PadProbeReturn::Ok,
        }
    });
}
