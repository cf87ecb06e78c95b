//! A stream's signalling as tags, structures and caps.

use gst::prelude::*;

use crate::meta::signalling::details_structure;
use crate::meta::tags;
use crate::service::{Codec, Service};
use crate::support::selection::message;
use crate::syntax::descriptors::{Descriptors, Record, StreamInfoDetails, Value};
use crate::syntax::psi::{Pmt, PmtStream};

/// The tags of `stream`, whose services are among `services`.
pub fn tag_list(stream: &PmtStream, services: &[Service], details: Option<StreamInfoDetails>) -> gst::TagList {
    let mut list = gst::TagList::new();
    let mut here = services.iter().filter(|service| service.carrier.pid() == Some(stream.pid));
    let Some(service) = here.next() else { return list };
    let preselections: Vec<_> = here.filter_map(message::preselection).collect();
    let (out, mode) = (list.make_mut(), gst::TagMergeMode::Replace);

    out.add::<tags::ServiceType>(&service.kind.name(), mode);
    out.add::<tags::ReceiverMix>(&service.receiver_mix, mode);
    out.add::<tags::MixInfoExists>(&service.mixinfoexists, mode);
    if let Some(language) = &service.language {
        out.add::<gst::tags::LanguageCode>(&language.code(), mode);
    }
    if let Some(name) = &service.name {
        out.add::<gst::tags::Title>(&name.as_str(), mode);
    }
    if let Some(mainid) = service.mainid {
        out.add::<tags::MainId>(&mainid.into(), mode);
    }
    if let Some(asvc) = service.asvc {
        out.add::<tags::Asvc>(&asvc.into(), mode);
    }
    if service.codec.is_next_generation() {
        out.add::<tags::Emergency>(&service.emergency.is_some(), mode);
    }
    // Caps are GStreamer's way to serialise a list of structures.
    let serialise = |structures: Vec<gst::Structure>| structures.into_iter().collect::<gst::Caps>().to_string();
    if !preselections.is_empty() {
        out.add::<tags::Preselections>(&serialise(preselections).as_str(), mode);
    }
    if !stream.descriptors.is_empty() {
        out.add::<tags::Descriptors>(&hex(&stream.descriptors).as_str(), mode);
    }
    let fields = descriptor_fields(stream, details.filter(|_| service.codec == Codec::Eac3));
    if !fields.is_empty() {
        out.add::<tags::DescriptorFields>(&serialise(fields).as_str(), mode);
    }
    list
}

/// Adds the programme's own descriptors, for a muxer to hand on.
pub fn add_programme_descriptors(list: &mut gst::TagList, pmt: &Pmt) {
    if !pmt.descriptors.is_empty() {
        list.make_mut().add::<tags::ProgrammeDescriptors>(&hex(&pmt.descriptors).as_str(), gst::TagMergeMode::Replace);
    }
}

/// A structure for each audio descriptor of `stream`, under the standards' names.
pub fn descriptor_fields(stream: &PmtStream, details: Option<StreamInfoDetails>) -> Vec<gst::Structure> {
    let records = Descriptors::read(stream.stream_type, &stream.descriptors).records;
    records.iter().map(structure).chain(details.map(details_structure)).collect()
}

fn structure(record: &Record) -> gst::Structure {
    let mut fields = gst::Structure::new_empty(record.name);
    for (name, value) in &record.fields {
        let value = match value {
            Value::Number(number) => number.to_send_value(),
            Value::Text(text) => text.to_send_value(),
            Value::Bytes(bytes) => hex(bytes).to_send_value(),
            Value::Entries(entries) => gst::Array::new(entries.iter().map(structure)).to_send_value(),
        };
        fields.set_value(*name, value);
    }
    fields.set_if_some("error", record.error.as_ref().map(ToString::to_string));
    fields
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The caps that `tsdemux` gives a codec, or would if it knew it.
pub fn caps_of(codec: Codec) -> Option<gst::Caps> {
    let aac = |format| gst::Caps::builder("audio/mpeg").field("mpegversion", 4).field("stream-format", format);
    let builder = match codec {
        Codec::Loas => aac("loas"),
        Codec::Adts => aac("adts"),
        Codec::Aac => aac("raw"),
        Codec::MpegAudio => gst::Caps::builder("audio/mpeg").field("mpegversion", 1),
        Codec::Ac3 => gst::Caps::builder("audio/x-ac3"),
        Codec::Eac3 => gst::Caps::builder("audio/x-eac3"),
        Codec::Ac4 => gst::Caps::builder("audio/x-ac4"),
        Codec::MpegH => gst::Caps::builder("audio/x-mpeg-h").field("stream-format", "mhas"),
        Codec::DtsUhd => gst::Caps::builder("audio/x-dts-uhd"),
        Codec::Other => return None,
    };
    Some(builder.build())
}

/// The codec that caps of `tsdemux` name, if it is one that can be recognised from its bytes.
pub fn recognisable_codec(caps: &gst::CapsRef) -> Option<Codec> {
    let fields = caps.structure(0)?;
    match (fields.name().as_str(), fields.get::<&str>("stream-format")) {
        ("audio/mpeg", Ok("loas")) => Some(Codec::Loas),
        ("audio/mpeg", Ok("adts")) => Some(Codec::Adts),
        ("audio/mpeg", Err(_)) => Some(Codec::MpegAudio),
        ("audio/x-ac3", _) => Some(Codec::Ac3),
        ("audio/x-eac3", _) => Some(Codec::Eac3),
        _ => None,
    }
}
