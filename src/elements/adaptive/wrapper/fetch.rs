//! Where a manifest came from, and fetching a live one again. The stock demuxer shows nobody the copies that it gets.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use gst::prelude::*;

use super::CAT;
use crate::support::demuxing::sticky_events;
use crate::support::plumbing::{lock, make};
use crate::syntax::mpd;

/// A manifest as it came.
#[derive(Debug, Default, Clone)]
pub struct Document {
    pub bytes: Arc<[u8]>,
    /// After any redirection.
    pub uri: Option<String>,
    /// The source's `http-headers` event, from which a demuxer takes its cookies, user agent and clock.
    pub headers: Option<gst::Event>,
}

impl Document {
    /// Of bytes that have passed `pad`.
    pub fn new(bytes: Vec<u8>, pad: &gst::Pad, uri: Option<String>) -> Self {
        let headers = sticky_events(pad).into_iter().find(|event| event.has_name("http-headers"));
        Self { bytes: bytes.into(), uri, headers }
    }
}

/// The answer to a URI query.
pub fn uri_by(ask: impl FnOnce(&mut gst::QueryRef) -> bool) -> Option<String> {
    let mut query = gst::query::Uri::new();
    ask(&mut query).then(|| query.redirection().0.or(query.uri()))?.map(String::from)
}

/// A download that runs in its source's thread until it is dropped.
pub struct Fetch {
    pipeline: gst::Pipeline,
    source: gst::Element,
    bytes: Arc<Mutex<Vec<u8>>>,
}

impl Fetch {
    pub fn start(old: &Document) -> Result<Self, Box<dyn std::error::Error>> {
        let uri = old.uri.as_deref().filter(|uri| uri.starts_with("http")).ok_or("it has no HTTP address")?;
        gst::debug!(CAT, "Fetching {uri}");
        let source = gst::Element::make_from_uri(gst::URIType::Src, uri, None)?;
        if let Some(headers) = old.headers.as_ref().and_then(|event| event.structure()) {
            identify(&source, headers);
        }
        let (sink, bytes) = (make("fakesink", "GStreamer's core elements")?, Arc::<Mutex<Vec<u8>>>::default());
        let received = bytes.clone();
        sink.static_pad("sink").ok_or("no sink pad")?.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
            let mut received = lock(&received);
            if let Some(Ok(data)) = info.buffer().map(|buffer| buffer.map_readable()) {
                received.extend_from_slice(&data);
            }
            if received.len() > mpd::MAX_LEN {
                info.flow_res = Err(gst::FlowError::Error);
                return gst::PadProbeReturn::Handled;
            }
            gst::PadProbeReturn::Ok
        });
        let this = Self { pipeline: gst::Pipeline::new(), source, bytes };
        this.pipeline.add_many([&this.source, &sink])?;
        this.source.link(&sink)?;
        this.pipeline.set_state(gst::State::Playing)?;
        Ok(this)
    }

    /// `None` while it is under way.
    pub fn result(&self) -> Option<Result<Document, String>> {
        let message = self.pipeline.bus()?.pop_filtered(&[gst::MessageType::Eos, gst::MessageType::Error])?;
        if let gst::MessageView::Error(error) = message.view() {
            return Some(Err(error.error().to_string()));
        }
        let src = self.source.static_pad("src")?;
        Some(Ok(Document::new(lock(&self.bytes).clone(), &src, uri_by(|query| src.query(query)))))
    }
}

impl Drop for Fetch {
    fn drop(&mut self) {
        // Stopping does not fail.
        let _ = self.pipeline.set_state(gst::State::Null);
    }
}

/// Sends what the stock demuxer sends.
fn identify(source: &gst::Element, headers: &gst::StructureRef) {
    let groups = ["request-headers", "response-headers"].map(|name| headers.get::<gst::Structure>(name).ok());
    let values = |wanted: &str| -> Vec<String> {
        let fields = groups.iter().flatten().flat_map(|group| group.iter());
        let found = fields.filter(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| value);
        let all = found.flat_map(|value| value.get::<gst::Array>().map_or(vec![value.clone()], |list| list.to_vec()));
        all.filter_map(|value| value.get().ok()).collect()
    };
    let (sent, set) = (values("Cookie"), values("Set-Cookie"));
    let all = sent.iter().flat_map(|list| list.split(';')).chain(set.iter().filter_map(|it| it.split(';').next()));
    let latest: BTreeMap<_, _> = all.map(|cookie| (cookie.trim().split('=').next(), cookie.trim())).collect();
    let cookies: Vec<_> = latest.into_values().collect();
    if !cookies.is_empty() && source.has_property("cookies") {
        source.set_property("cookies", vec![cookies.join("; ")]);
    }
    if let Some(referer) = values("Referer").pop().filter(|_| source.has_property("extra-headers")) {
        source.set_property("extra-headers", gst::Structure::builder("headers").field("Referer", referer).build());
    }
    if let Some(agent) = values("User-Agent").pop().filter(|_| source.has_property("user-agent")) {
        source.set_property("user-agent", agent);
    }
}
