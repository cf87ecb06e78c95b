//! Cutting sample files into inputs that are short enough to fuzz quickly.

use std::collections::BTreeSet;

use crate::input::elementary_streams;
use crate::service::transport::services;
use crate::syntax::aac::sync::frames;
use crate::syntax::framing::Framing;
use crate::syntax::psi::{Section, SectionAssembler};
use crate::syntax::tables::Tables;
use crate::syntax::ts::{PacketStream, Pid};
use crate::syntax::{mpd, playlist};

/// The name of a target, and an input for it.
type Seed = (&'static str, Vec<u8>);

/// The inputs that a file yields: a manifest, a playlist, a transport stream or an elementary stream.
pub fn seeds(file: &[u8]) -> Vec<Seed> {
    if mpd::read(file).is_ok() {
        return vec![("manifest", file.to_vec())];
    }
    if playlist::read(file).is_ok() {
        return vec![("playlist", file.to_vec())];
    }
    let mut all = from_transport(file);
    if all.is_empty() {
        all = from_elementary(file);
    }
    let dolby: Vec<_> = all.iter().filter(|(target, _)| *target == "dolby").cloned().collect();
    let frames: Vec<_> =
        all.iter().filter(|(target, _)| matches!(*target, "loas" | "adts" | "dolby")).cloned().collect();
    all.extend(frames.into_iter().map(|(_, body)| ("elementary", body)));
    for (_, body) in dolby {
        all.extend([("authoring", [&[0], &body[..]].concat()), ("conversion", body)]);
    }
    // Each variant, and one with its CRCs as they are and a second pass in chunks.
    let with_options = |(target, body): Seed| [0, 2, 4, 6, 0xC1].map(|it| (target, [&[it], &body[..]].concat()));
    all.into_iter().flat_map(with_options).collect()
}

fn from_elementary(stream: &[u8]) -> Vec<Seed> {
    let Some((framing, start)) = Framing::detect(stream) else { return Vec::new() };
    let target = match framing {
        Framing::Loas => "loas",
        Framing::Adts => "adts",
        Framing::Dolby => "dolby",
        Framing::MpegAudio => return Vec::new(),
    };
    let frames: Vec<_> = frames(framing, &stream[start..]).collect();
    // A LOAS frame is of no use before one with useSameStreamMux clear.
    let starts = (0..frames.len()).filter(|&at| framing != Framing::Loas || frames[at][3] & 0x80 == 0);
    let runs = starts.step_by(7).zip([1, 4, 1, 2]);
    runs.map(|(at, count)| (target, frames[at..frames.len().min(at + count)].concat())).collect()
}

fn from_transport(stream: &[u8]) -> Vec<Seed> {
    let (mut tables, mut bodies) = (Tables::default(), BTreeSet::new());
    let (mut assembler, mut audio) = (SectionAssembler::default(), BTreeSet::new());
    let (mut wanted, mut table_packets) = (Vec::new(), BTreeSet::new());
    PacketStream::default().push(stream, |packet| {
        let is_table = tables.pids().any(|pid| pid == packet.pid());
        if is_table && tables.push(packet).changed {
            let all = tables.pmts.values().flat_map(|pmt| services(pmt, &Default::default()));
            audio.extend(all.filter_map(|service| service.carrier.pid()));
        }
        if packet.pid() != Pid::PAT && (is_table || tables.pat.is_empty()) {
            assembler.push(packet, |data| bodies.extend(Section::read(data).map(|section| section.body.to_vec())));
        }
        let is_new_table = is_table && table_packets.insert(packet.payload().to_vec());
        if is_new_table || audio.contains(&packet.pid()) || packet.pcr().is_some() {
            wanted.push(*packet.0);
        }
    });
    let mut all: Vec<_> = bodies.into_iter().take(16).map(|body| ("descriptors", body)).collect();
    if !wanted.is_empty() {
        // It takes four packets to find their length.
        let head =
            |count: usize| wanted.iter().cycle().take(count.min(wanted.len()).max(4)).flatten().copied().collect();
        all.extend([("transport", head(16)), ("checker", head(32)), ("checker", head(128))]);
        all.extend([("tap", head(32)), ("tap", head(128))]);
    }
    for entry in tables.pmts.values().flat_map(|pmt| &pmt.streams).take(16) {
        if let Ok(len @ 1..) = u8::try_from(entry.descriptors.len()) {
            all.push(("authoring", [&[len], &entry.descriptors[..]].concat()));
        }
    }
    let elementary = elementary_streams(stream);
    // Of any codec, since the tap counts the frames of some that have no parser here.
    let starts = elementary.values().filter(|bytes| !bytes.is_empty()).take(4);
    all.extend(starts.map(|bytes| ("elementary", bytes[..bytes.len().min(2048)].to_vec())));
    all.extend(audio.iter().filter_map(|pid| elementary.get(pid)).flat_map(|stream| from_elementary(stream)));
    all
}
