//! A parser and a decoder in front of one of a mixer's pads.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use gst::prelude::*;

use super::decoders;
use super::inlet::Inlet;
use super::wiring::Wiring;
use crate::elements::codec::eac3serviceparse::Eac3ServiceParse;
use crate::elements::mix::receivermix::ReceiverMix;
use crate::support::demuxing::discard;
use crate::syntax::framing::{Framing, MpegAudioHeader};

pub struct Branch {
    pub feed: gst::Pad,
    pub caps: gst::Caps,
    elements: Vec<gst::Element>,
    retired: Arc<AtomicBool>,
    wiring: Arc<Wiring>,
}

impl Branch {
    /// Errors of an `expendable` branch become warnings.
    pub fn new(
        wiring: &Arc<Wiring>,
        inlet: &Inlet,
        substream: u8,
        stream_start: gst::Event,
        target: &gst::Pad,
        expendable: bool,
    ) -> Result<Self, gst::ErrorMessage> {
        let elements = decoders::chain(&inlet.caps, substream, mpeg_audio_layer(inlet).unwrap_or(2))?;
        let pid = inlet.stream.pid;
        let upstream = Arc::downgrade(wiring);
        let feed = gst::Pad::builder(gst::PadDirection::Src)
            .event_function(|_, _, _| false)
            .query_function(move |pad, _, query| match query.view() {
                gst::QueryView::Latency(_) | gst::QueryView::Duration(_) => upstream
                    .upgrade()
                    .and_then(|wiring| wiring.inlet(Some(pid)))
                    .is_some_and(|inlet| inlet.peer_query(query)),
                _ => gst::Pad::query_default(pad, gst::Object::NONE, query),
            })
            .build();
        let branch = Self { feed, caps: inlet.caps.clone(), elements, retired: Arc::default(), wiring: wiring.clone() };
        wiring.add_branch(&branch.feed, if expendable { &branch.elements } else { &[] });
        branch.start(target).map_err(|error| {
            gst::error_msg!(gst::CoreError::Negotiation, ("Cannot set up a decoder for PID {pid}: {error}"))
        })?;
        for event in [stream_start].into_iter().chain(inlet.caps_event()).chain(inlet.context()) {
            branch.feed.push_event(event);
        }
        Ok(branch)
    }

    fn start(&self, target: &gst::Pad) -> Result<(), Box<dyn std::error::Error>> {
        let bin = self.wiring.bin.upgrade().ok_or("the bin is gone")?;
        let mut src = self.feed.clone();
        for element in &self.elements {
            // Parsers and decoders work the same in PAUSED, and the bin's own changes of state
            // cannot race with ours.
            element.set_locked_state(true);
            bin.add(element)?;
            src.link_full(&element.static_pad("sink").ok_or("it has no sink pad")?, gst::PadLinkCheck::empty())?;
            src = element.static_pad("src").ok_or("it has no source pad")?;
        }
        src.link_full(target, gst::PadLinkCheck::empty())?;
        let retired = self.retired.clone();
        // The mixer is flushed directly, since a branch may come or go during a flush.
        src.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM | gst::PadProbeType::EVENT_FLUSH, move |_, info| match info
            .event()
            .map(|event| event.type_())
        {
            Some(gst::EventType::FlushStart | gst::EventType::FlushStop) => gst::PadProbeReturn::Handled,
            Some(gst::EventType::Eos) if retired.load(Ordering::Relaxed) => gst::PadProbeReturn::Handled,
            _ => gst::PadProbeReturn::Ok,
        });
        for element in self.elements.iter().rev() {
            element.set_state(gst::State::Paused)?;
        }
        Ok(self.feed.set_active(true)?)
    }

    /// For 5.1 or fewer channels out, E-AC-3's own 5.1 mix is decoded instead of its 7.1 one
    /// (ATSC A/53 Part 6 7.2.8.4).
    pub fn fit_to(&self, mixer: &ReceiverMix) {
        for parser in self.elements.iter().filter(|element| element.is::<Eac3ServiceParse>()) {
            parser.set_property("drop-dependent", mixer.output_channels(8) <= 6);
        }
    }

    /// Passes on what the parser and the decoder still hold, without ending the mixer's input.
    pub fn drain(self) {
        self.retired.store(true, Ordering::Relaxed);
        self.wiring.add_branch(&self.feed, &self.elements);
        self.feed.push_event(gst::event::Eos::new());
    }
}

impl Drop for Branch {
    fn drop(&mut self) {
        let _ = self.feed.set_active(false);
        if let Some(bin) = self.wiring.bin.upgrade() {
            self.elements.iter().for_each(|element| discard(&bin, element));
        }
        self.wiring.remove_branch(&self.feed, &self.elements);
    }
}

fn mpeg_audio_layer(inlet: &Inlet) -> Option<u8> {
    let bytes = inlet.history.back()?.map_readable().ok()?;
    let (_, start) = Framing::detect(&bytes).filter(|&(framing, _)| framing == Framing::MpegAudio)?;
    Some(MpegAudioHeader::read(&bytes[start..])?.layer)
}
