//! Small pieces that several elements share.

use gst::prelude::*;
use gst::subclass::prelude::*;

pub use super::locking::lock;
use crate::syntax::ts::Pid;

pub type Flow = Result<gst::FlowSuccess, gst::FlowError>;

pub fn template(
    name: &str,
    direction: gst::PadDirection,
    presence: gst::PadPresence,
    caps: &gst::Caps,
) -> gst::PadTemplate {
    gst::PadTemplate::new(name, direction, presence, caps).expect("the name suits the presence")
}

/// The templates of an element with one `sink` and one `src` pad.
pub fn filter_templates(caps: &gst::Caps) -> Vec<gst::PadTemplate> {
    vec![
        template("sink", gst::PadDirection::Sink, gst::PadPresence::Always, caps),
        template("src", gst::PadDirection::Src, gst::PadPresence::Always, caps),
    ]
}

/// A builder for the pad of one of the element's own templates.
pub fn pad_from(class: &glib::Class<gst::Element>, name: &str) -> gst::PadBuilder<gst::Pad> {
    gst::Pad::builder_from_template(&class.pad_template(name).expect("the element has this template"))
}

/// Gives a pad methods of its element as its functions. A panic in one is posted as an error.
pub trait PadMethods: Sized {
    fn chain_method<T: ElementImpl>(self, method: impl Fn(&T, gst::Buffer) -> Flow + Send + Sync + 'static) -> Self;
    fn event_method<T: ElementImpl>(self, method: impl Fn(&T, gst::Event) -> bool + Send + Sync + 'static) -> Self;
    fn query_method<T: ElementImpl>(
        self,
        method: impl Fn(&T, &mut gst::QueryRef) -> bool + Send + Sync + 'static,
    ) -> Self;
}

impl PadMethods for gst::PadBuilder<gst::Pad> {
    fn chain_method<T: ElementImpl>(self, method: impl Fn(&T, gst::Buffer) -> Flow + Send + Sync + 'static) -> Self {
        self.chain_function(move |_, parent, buffer| {
            T::catch_panic_pad_function(parent, || Err(gst::FlowError::Error), |this| method(this, buffer))
        })
    }

    fn event_method<T: ElementImpl>(self, method: impl Fn(&T, gst::Event) -> bool + Send + Sync + 'static) -> Self {
        self.event_function(move |_, parent, event| {
            T::catch_panic_pad_function(parent, || false, |this| method(this, event))
        })
    }

    fn query_method<T: ElementImpl>(
        self,
        method: impl Fn(&T, &mut gst::QueryRef) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.query_function(move |_, parent, query| {
            T::catch_panic_pad_function(parent, || false, |this| method(this, query))
        })
    }
}

/// Passes a query on from `src`, and adds the element's `own` to the answer if that is a latency.
pub fn query_with_latency(src: &gst::Pad, query: &mut gst::QueryRef, own: impl FnOnce() -> gst::ClockTime) -> bool {
    if !gst::Pad::query_default(src, src.parent().as_ref(), query) {
        return false;
    }
    if let gst::QueryViewMut::Latency(latency) = query.view_mut() {
        let (live, minimum, maximum) = latency.result();
        let own = own();
        latency.set(live, minimum.saturating_add(own), maximum.opt_saturating_add(own));
    }
    true
}

pub fn add_pads<'a>(element: &impl IsA<gst::Element>, pads: impl IntoIterator<Item = &'a gst::Pad>) {
    for pad in pads {
        element.add_pad(pad).expect("the element's own pads have different names");
    }
}

pub fn transport_stream_caps() -> gst::Caps {
    gst::Caps::builder("video/mpegts").field("systemstream", true).build()
}

/// Makes a stock element, or says which package has it.
pub fn make(factory: &str, package: &str) -> Result<gst::Element, glib::Error> {
    gst::ElementFactory::make(factory).build().map_err(|_| missing_element(factory, package))
}

pub fn missing_element(factory: &str, package: &str) -> glib::Error {
    glib::Error::new(gst::CoreError::MissingPlugin, &format!("The {factory} element is missing. Install {package}."))
}

/// What the name and the stream id of a `tsdemux` pad tell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DemuxPad {
    pub audio: bool,
    /// It changes each time that `tsdemux` replaces its pads.
    pub generation: u8,
    pub pid: Pid,
    pub program_number: Option<u16>,
}

impl DemuxPad {
    pub fn of(pad: &gst::Pad) -> Option<Self> {
        let name = pad.name();
        let mut parts = name.split('_');
        let audio = parts.next()? == "audio";
        let generation = u8::from_str_radix(parts.next()?, 16).ok()?;
        let pid = Pid(u16::from_str_radix(parts.next()?, 16).ok()?);
        let program_number = pad.stream_id().and_then(|id| Self::program_number(&id));
        Some(Self { audio, generation, pid, program_number })
    }

    /// For a stream that has no pad yet.
    pub fn of_stream(stream: &gst::Stream) -> Option<Self> {
        let id = stream.stream_id()?;
        let pid = Pid(u16::from_str_radix(id.rsplit_once('/')?.1, 16).ok()?);
        let audio = stream.stream_type().contains(gst::StreamType::AUDIO);
        Some(Self { audio, generation: 0, pid, program_number: Self::program_number(&id) })
    }

    /// A stream id is `<upstream id>:<programme>/<PID>`.
    fn program_number(stream_id: &str) -> Option<u16> {
        stream_id.rsplit_once('/')?.0.rsplit_once(':')?.1.parse().ok()
    }
}

/// What an audio pad of `tsdemux` can carry, and the next-generation codecs.
pub fn coded_audio_caps() -> gst::Caps {
    let known = ["mpeg", "x-ac3", "x-eac3", "x-ac4", "x-mpeg-h", "x-dts-uhd"];
    let others = ["x-dts", "x-opus", "x-true-hd", "x-lpcm", "x-private-ts-lpcm", "x-private2-lpcm", "x-smpte-302m"];
    known.iter().chain(&others).map(|name| gst::Structure::new_empty(format!("audio/{name}"))).collect()
}
