//! A parser and a decoder in front of one of the mixer's pads.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use gst::prelude::*;

use super::imp::CAT;
use crate::elements::codec::eac3serviceparse::Eac3ServiceParse;
use crate::elements::codec::loasadtsparse::LoasAdtsParse;
use crate::elements::mix::receivermix::ReceiverMix;
use crate::elements::ts::pmtaudiotags::stream_tags::recognisable_codec;
use crate::meta::pair::{Coded, Role};
use crate::service::Codec;
use crate::support::decoders;
use crate::support::demuxing::discard;
use crate::support::plugging;
use crate::support::plumbing::{lock, make};

/// Where the branches of one role stand.
pub struct Place {
    pub role: Role,
    pub mixer: ReceiverMix,
    /// A decoder is being emptied before it goes, so its errors are not the stream's.
    pub draining: AtomicBool,
    /// With a converter after it, if it needs one.
    decoder: Mutex<Vec<gst::Element>>,
}

impl Place {
    pub fn new(role: Role, mixer: &ReceiverMix) -> Arc<Self> {
        Arc::new(Self { role, mixer: mixer.clone(), draining: AtomicBool::new(false), decoder: Mutex::default() })
    }

    fn bin(&self) -> gst::Bin {
        self.mixer.parent().and_downcast().expect("the mixer stays in its bin")
    }

    /// Whatever becomes of the associated service, the main plays on.
    pub fn report(&self, error: glib::Error) {
        match self.role {
            Role::Main => plugging::post_error(&self.bin(), error),
            Role::Associated => plugging::post_warning(&self.bin(), error),
        }
    }

    /// Starts `element` behind `src`, and returns its source pad.
    fn append(&self, src: &gst::Pad, element: &gst::Element, job: &str) -> Result<gst::Pad, glib::Error> {
        element.set_property("name", format!("{}-{job}", self.role));
        let name = element.factory().map_or(element.type_().name().into(), |factory| factory.name());
        gst::info!(CAT, obj = self.bin(), "The {} {job} is {name}", self.role);
        plugging::append_paused(&self.bin(), src, element)
            .map_err(|_| glib::Error::new(gst::CoreError::StateChange, &format!("Cannot start {name}.")))
    }

    fn append_decoder(&self, src: &gst::Pad, caps: &gst::Caps, codec: Option<Codec>) -> Result<gst::Pad, glib::Error> {
        let factory = decoders::best(gst::ElementFactoryType::DECODER, &decoders::parsed_caps(caps));
        let Some(decoder) = factory.and_then(|factory| factory.create().build().ok()) else {
            let text = decoders::report_missing(self.bin().upcast_ref(), codec.unwrap_or(Codec::Other), caps);
            return Err(glib::Error::new(gst::CoreError::MissingPlugin, &text));
        };
        if decoder.is::<gst_audio::AudioDecoder>() {
            decoder.set_property("max-errors", -1);
        }
        lock(&self.decoder).push(decoder.clone());
        self.append(src, &decoder, "decoder")
    }

    fn plug_decoder(&self, src: &gst::Pad, caps: &gst::Caps) -> Result<(), glib::Error> {
        let codec = recognisable_codec(caps);
        let mut src = if decoders::is_raw(caps) { src.clone() } else { self.append_decoder(src, caps, codec)? };
        // The decoders of the codecs that we know all offer a format that the mixer takes.
        if codec.is_none() {
            let converter = make("audioconvert", "gstreamer1.0-plugins-base")?;
            lock(&self.decoder).push(converter.clone());
            src = self.append(&src, &converter, "converter")?;
        }
        src.link_full(self.mixer.pad(self.role), gst::PadLinkCheck::empty()).map_err(|error| {
            glib::Error::new(gst::CoreError::Pad, &format!("Cannot link the {} decoder: {error}", self.role))
        })?;
        Ok(())
    }

    /// A stock parser says what it has found only with its first frame, and MPEG audio may change its layer.
    fn follow_parser(&self, src: &gst::Pad, caps: &gst::Caps) {
        if src.is_linked() && src.peer_query_accept_caps(caps) {
            return;
        }
        self.drain(src);
        self.remove_decoder();
        if let Err(error) = self.plug_decoder(src, caps) {
            self.report(error);
        }
    }

    /// Passes on what the elements after `src` still hold. Their end is not that of the mixer's input.
    fn drain(&self, src: &gst::Pad) {
        let Some(sink) = src.peer() else { return };
        let input = self.mixer.pad(self.role);
        let probe = input.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, |_, info| match info.event() {
            Some(event) if event.type_() == gst::EventType::Eos => gst::PadProbeReturn::Handled,
            _ => gst::PadProbeReturn::Ok,
        });
        let outer = self.draining.swap(true, Ordering::Relaxed);
        sink.send_event(gst::event::Eos::new());
        self.draining.store(outer, Ordering::Relaxed);
        if let Some(probe) = probe {
            input.remove_probe(probe);
        }
    }

    fn remove_decoder(&self) {
        let elements = std::mem::take(&mut *lock(&self.decoder));
        for element in elements {
            discard(&self.bin(), &element);
        }
    }
}

pub struct Branch {
    coded: Coded,
    src: gst::Pad,
    parser: Option<gst::Element>,
    place: Arc<Place>,
}

impl Branch {
    pub fn new(place: &Arc<Place>, src: &gst::Pad, coded: &Coded) -> Result<Self, glib::Error> {
        let codec = recognisable_codec(&coded.caps);
        let parser = match codec {
            Some(Codec::Loas | Codec::Adts) => Some(glib::Object::new::<LoasAdtsParse>().upcast()),
            Some(Codec::Ac3 | Codec::Eac3) => {
                // A substream that the descriptor lists may be idle like any PID.
                let parser = glib::Object::builder::<Eac3ServiceParse>().property("allow-missing", true);
                Some(parser.property("substream", u32::from(coded.substream)).build().upcast())
            }
            Some(_) => Some(make("mpegaudioparse", "gstreamer1.0-plugins-good")?),
            None if decoders::is_raw(&coded.caps) => None,
            None => decoders::best(gst::ElementFactoryType::PARSER, &coded.caps)
                .and_then(|factory| factory.create().build().ok())
                .filter(|parser| parser.is::<gst_base::BaseParse>()),
        };
        let branch = Self { coded: coded.clone(), src: src.clone(), parser, place: place.clone() };
        let parsed = match &branch.parser {
            Some(parser) => place.append(src, parser, "parser")?,
            None => src.clone(),
        };
        if branch.parser.is_none() || codec.is_some_and(|codec| codec != Codec::MpegAudio) {
            // Our own parsers look at their decoder before their first frame.
            place.plug_decoder(&parsed, &coded.caps)?;
        } else {
            let place = Arc::downgrade(place);
            parsed.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |pad, info| {
                if let Some(gst::EventView::Caps(caps)) = info.event().map(|event| event.view())
                    && let Some(place) = place.upgrade()
                {
                    place.follow_parser(pad, &caps.caps_owned());
                }
                gst::PadProbeReturn::Ok
            });
        }
        branch.fit_to_output();
        Ok(branch)
    }

    pub fn decodes(&self, coded: &Coded) -> bool {
        match recognisable_codec(&coded.caps) {
            None => self.coded == *coded,
            codec => codec == recognisable_codec(&self.coded.caps) && coded.substream == self.coded.substream,
        }
    }

    /// For 5.1 or fewer channels out, E-AC-3's own 5.1 mix is decoded instead of its 7.1 one
    /// (ATSC A/53 Part 6 7.2.8.4).
    pub fn fit_to_output(&self) {
        if let Some(parser) = self.parser.as_ref().filter(|parser| parser.is::<Eac3ServiceParse>()) {
            parser.set_property("drop-dependent", self.place.mixer.most_channels(8) <= 6);
        }
    }

    /// Passes on what the parser and the decoder still hold, without ending the mixer's input.
    pub fn drain(self) {
        self.place.drain(&self.src);
    }
}

impl Drop for Branch {
    fn drop(&mut self) {
        if let Some(parser) = &self.parser {
            discard(&self.place.bin(), parser);
        }
        self.place.remove_decoder();
    }
}
