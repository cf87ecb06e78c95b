//! Agreeing on a format with the peer of a further output.

use gst::prelude::*;
use gst_audio::{AUDIO_FORMAT_F32, AUDIO_FORMAT_S16, AudioInfo};

use super::ac3;
use crate::dsp::Layout;
use crate::engine::{self, Format};
use crate::support::graph;
use crate::support::plumbing::make;

pub fn template_caps() -> gst::Caps {
    [engine::template_caps(), ac3::caps()].into_iter().collect()
}

/// What becomes of the mix after the queue.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, glib::Boxed)]
#[boxed_type(name = "GstReceiverMixRoute")]
pub enum Route {
    #[default]
    Direct,
    /// All outputs are mixed at one rate, and this peer needs another.
    Resampled(i32),
    Ac3(i32),
}

impl Route {
    const FIELD: &str = "route";

    pub(super) fn of(caps_event: &gst::EventRef) -> Self {
        caps_event.structure().and_then(|fields| fields.get(Self::FIELD).ok()).unwrap_or_default()
    }

    pub(super) fn elements(self) -> Result<Vec<gst::Element>, glib::Error> {
        let (Self::Resampled(rate) | Self::Ac3(rate)) = self else { return Ok(Vec::new()) };
        let mut elements = vec![
            make("audioresample", "gstreamer1.0-plugins-base")?,
            filter(&gst::Caps::builder("audio/x-raw").field("rate", rate).build())?,
        ];
        if let Self::Ac3(_) = self {
            elements.extend(ac3::encoder()?);
            // Sound cards ask for this field, which the encoder leaves out.
            elements.push(filter(&ac3::caps())?);
        }
        Ok(elements)
    }
}

fn filter(caps: &gst::Caps) -> Result<gst::Element, glib::Error> {
    let filter = make("capsfilter", "libgstreamer1.0-0")?;
    filter.set_property("caps", caps);
    Ok(filter)
}

/// The format to mix in, and its way to the peer.
#[derive(Debug, Clone)]
pub struct Agreed {
    pub info: AudioInfo,
    pub layout: Layout,
    pub(super) route: Route,
}

impl Agreed {
    pub fn is_ac3(&self) -> bool {
        matches!(self.route, Route::Ac3(_))
    }

    pub fn caps_event(&self) -> Option<gst::Event> {
        Some(gst::event::Caps::builder(&self.info.to_caps().ok()?).other_field(Route::FIELD, self.route).build())
    }

    /// The rate that the peer gets.
    fn rate(&self) -> i32 {
        match self.route {
            Route::Direct => self.info.rate() as i32,
            Route::Resampled(rate) | Route::Ac3(rate) => rate,
        }
    }

    pub(super) fn with_peer(pad: &gst::Pad, wanted: Format, last: Option<&Self>) -> Result<Self, glib::Error> {
        let peer = pad.peer_query_caps(None);
        let is_ac3 = !peer.can_intersect(&engine::template_caps()) && peer.can_intersect(&ac3::caps());
        let mut allowed = if is_ac3 { ac3::input_caps(&peer)? } else { peer.clone() };
        // Floats hold 16 bits exactly, so a decoder that gives those is no reason for new caps.
        let is_float = last.is_some_and(|last| last.info.is_float()) && wanted.sample == AUDIO_FORMAT_S16;
        let wanted = if is_float { Format { sample: AUDIO_FORMAT_F32, ..wanted } } else { wanted };
        if let Some(last) = last.filter(|last| last.is_ac3() == is_ac3 && is_recorded(pad))
            && let Ok(mut kept) = last.info.to_caps()
        {
            kept.make_mut().set("rate", last.rate());
            allowed = if kept.can_intersect(&allowed) { kept } else { allowed };
        }

        // ATSC A/53 allows AC-3 only at 48 kHz, so that is what every receiver takes.
        let preferred = if is_ac3 { Format { rate: 48_000, ..wanted } } else { wanted };
        let refused = || {
            let text = format!("What is linked to {} takes no format of the mix, only {peer}.", pad.name());
            glib::Error::new(gst::CoreError::Negotiation, &format!("{text} Put audioconvert after the pad."))
        };
        let (given, layout) = engine::choose_format(preferred, &allowed).ok_or_else(refused)?;
        let route = match given.rate() as i32 {
            rate if is_ac3 => Route::Ac3(rate),
            rate if given.rate() != wanted.rate => Route::Resampled(rate),
            _ => Route::Direct,
        };
        let info = AudioInfo::builder(given.format(), wanted.rate, given.channels()).layout(given.layout());
        let info = info.positions_if_some(given.positions()).build().map_err(|_| refused())?;
        Ok(Self { info, layout, route })
    }
}

/// Whether an encoder or a muxer follows. Many refuse a change of format, and behind the queue
/// that would be heard of too late.
fn is_recorded(pad: &gst::Pad) -> bool {
    let mut factories = graph::peers_beyond(pad).filter_map(|peer| peer.parent_element()?.factory());
    factories.any(|factory| factory.klass().split('/').any(|kind| matches!(kind, "Encoder" | "Muxer")))
}
