//! What the parsers and the mixer tell each other across a decoder.

use gst::prelude::*;

use crate::syntax::speaker::Speaker;

/// What a parser knows about the channels that the decoder's caps will not say. It is a sticky
/// event, sent before the first frame of each configuration.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct CodedLayout {
    /// One channel is coded, even if the decoder doubles it.
    pub mono: bool,
    /// The two channels are separate programmes.
    pub dual_mono: bool,
    /// Pairs of the position that the decoder will report and the one that the channel has.
    pub moved: Vec<(Speaker, Speaker)>,
}

impl CodedLayout {
    const NAME: &str = "audio-coded-layout";

    pub fn to_event(&self) -> gst::Event {
        let moved = self.moved.iter().flat_map(|&(from, to)| [from as u32, to as u32]);
        let fields = gst::Structure::builder(Self::NAME)
            .field("mono", self.mono)
            .field("dual-mono", self.dual_mono)
            .field("moved", gst::Array::new(moved));
        gst::event::CustomDownstreamSticky::new(fields.build())
    }

    pub fn from_event(event: &gst::EventRef) -> Option<Self> {
        let fields = event.structure().filter(|fields| fields.has_name(Self::NAME))?;
        let speaker = |value: &glib::SendValue| Speaker::ALL.get(value.get::<u32>().ok()? as usize).copied();
        let moved = fields.get::<gst::ArrayRef>("moved").ok()?;
        Some(Self {
            mono: fields.get("mono").ok()?,
            dual_mono: fields.get("dual-mono").ok()?,
            moved: moved.chunks_exact(2).filter_map(|pair| speaker(&pair[0]).zip(speaker(&pair[1]))).collect(),
        })
    }
}

/// Lets a parser find out whether a mixer downstream uses the metadata of every frame, which costs
/// a walk through the whole bitstream.
pub mod metadata_demand {
    use super::*;

    const NAME: &str = "audio-metadata-demand";

    /// Asks downstream of `src` about a service with this many channels.
    pub fn ask(src: &gst::Pad, channels: u32) -> bool {
        let mut query = gst::query::Custom::new(gst::Structure::builder(NAME).field("channels", channels).build());
        src.peer_query(&mut query) && query.structure().is_some_and(|fields| fields.get("wanted") == Ok(true))
    }

    /// Whether a mixer is downstream of `src`, whatever it wants.
    pub fn has_mixer(src: &gst::Pad) -> bool {
        src.peer_query(&mut gst::query::Custom::new(gst::Structure::builder(NAME).field("channels", 0u32).build()))
    }

    /// Answers `query` if it comes from [`ask`].
    pub fn answer(query: &mut gst::QueryRef, wanted: impl FnOnce(u32) -> bool) -> bool {
        let asked = query.structure().filter(|fields| fields.has_name(NAME));
        let Some(channels) = asked.and_then(|fields| fields.get("channels").ok()) else {
            return false;
        };
        query.structure_mut().set("wanted", wanted(channels));
        true
    }

    /// The upstream event that tells a parser to ask again.
    pub fn changed() -> gst::Event {
        gst::event::CustomUpstream::new(gst::Structure::new_empty(NAME))
    }

    pub fn is_changed(event: &gst::EventRef) -> bool {
        event.has_name(NAME)
    }
}

/// The gap events of `tsaudiotap`, which say that a stream has no audio before their time. They come
/// far more often than those of `tsdemux`, so a player is not given them.
pub mod heartbeat {
    const FIELD: &str = "heartbeat";

    pub fn new(time: gst::ClockTime) -> gst::Event {
        gst::event::Gap::builder(time).duration(gst::ClockTime::ZERO).other_field(FIELD, true).build()
    }

    pub fn is(event: &gst::EventRef) -> bool {
        event.type_() == gst::EventType::Gap && event.structure().is_some_and(|fields| fields.has_field(FIELD))
    }
}

/// Lets a mixer ask the tap upstream why nothing is arriving.
pub mod tap_activity {
    use super::*;

    const NAME: &str = "audio-tap-activity";

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub enum Activity {
        /// The source has yet to deliver.
        Reading,
        /// The demuxer has bytes, so if nothing moves it is blocked downstream.
        Demuxing,
    }

    /// `None` if there is no tap upstream of `sink`.
    pub fn ask(sink: &gst::Pad) -> Option<Activity> {
        let mut query = gst::query::Custom::new(gst::Structure::new_empty(NAME));
        if !sink.peer_query(&mut query) {
            return None;
        }
        let reading = query.structure()?.get::<bool>("reading").ok()?;
        Some(if reading { Activity::Reading } else { Activity::Demuxing })
    }

    /// Answers `query` if it comes from [`ask`].
    pub fn answer(query: &mut gst::QueryRef, activity: Activity) -> bool {
        let asked = query.structure().is_some_and(|fields| fields.has_name(NAME));
        if asked {
            query.structure_mut().set("reading", activity == Activity::Reading);
        }
        asked
    }
}
