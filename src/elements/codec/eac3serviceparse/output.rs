//! The buffer, caps and tags for the frames of one service.

use gst::prelude::*;

use crate::meta::events::CodedLayout;
use crate::meta::{self, BufferMeta, Eac3Metadata, tags};
use crate::support::quirks::eac3::Moved;
use crate::syntax::eac3::{Bsi, Frame, renumber};

pub const AC3: &str = "audio/x-ac3";
pub const EAC3: &str = "audio/x-eac3";

fn locations(frames: &[Frame]) -> u16 {
    frames.iter().fold(0, |locations, frame| locations | frame.bsi.locations())
}

/// The channels that a decoder makes of an independent frame and its dependent frames.
pub fn channels(service: &[Frame]) -> u32 {
    Bsi::channels_at(locations(service))
}

/// What the caps and the layout event say.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Format {
    ac3: bool,
    pub rate: u32,
    pub samples: u32,
    channels: u32,
    dual_mono: bool,
    moved: Option<Moved>,
}

impl Format {
    pub fn of(service: &[Frame], moved: Option<Moved>) -> Self {
        let core = &service[0].bsi;
        Self {
            ac3: core.is_ac3() && service.len() == 1,
            rate: core.rate,
            samples: core.samples(),
            channels: channels(service),
            dual_mono: core.acmod == 0,
            moved,
        }
    }

    /// The most exact caps that the peer of `src` takes.
    ///
    /// Every E-AC-3 decoder decodes AC-3 too, and six blocks are what an IEC 61937 burst holds.
    pub fn caps(&self, src: &gst::Pad) -> gst::Caps {
        let caps = |name: &str, alignment: &str| {
            gst::Caps::builder(name)
                .field("framed", true)
                .field("rate", self.rate as i32)
                .field("channels", self.channels as i32)
                .field("alignment", alignment)
                .build()
        };
        let exact = caps(if self.ac3 { AC3 } else { EAC3 }, "frame");
        let burst = (self.samples == 1536).then(|| caps(EAC3, "iec61937"));
        let allowed = src.peer_query_caps(None);
        let mut choices = [exact.clone(), caps(EAC3, "frame")].into_iter().chain(burst);
        choices.find(|caps| caps.can_intersect(&allowed)).unwrap_or(exact)
    }

    pub fn layout(&self) -> CodedLayout {
        CodedLayout {
            mono: self.channels == 1,
            dual_mono: self.dual_mono,
            moved: self.moved.into_iter().flatten().collect(),
        }
    }

    pub fn tags(&self, dialnorm: Option<u8>) -> gst::TagList {
        let mut list = gst::TagList::new();
        let tags = list.make_mut();
        let codec = if self.ac3 { "AC-3 (ATSC A/52)" } else { "E-AC-3 (ATSC A/52B)" };
        tags.add::<gst::tags::AudioCodec>(&codec, gst::TagMergeMode::Replace);
        if let Some(dialnorm) = dialnorm {
            let lkfs = if dialnorm == 0 { -31.0 } else { -f64::from(dialnorm) };
            tags.add::<tags::Loudness>(&lkfs, gst::TagMergeMode::Replace);
        }
        list
    }
}

/// The frames of `service` as substream 0 in the standard's byte order, with the metas of `input`.
pub fn buffer(input: &gst::BufferRef, service: &[Frame]) -> gst::Buffer {
    let (core, dependents) = (&service[0], &service[1..]);
    // To copy a frame is quicker than to share its memory.
    let mut bytes = Vec::with_capacity(service.iter().map(|frame| frame.bytes.len()).sum());
    bytes.extend_from_slice(&core.bytes);
    if core.bsi.substreamid != 0 {
        renumber(&mut bytes);
    }
    for frame in dependents {
        bytes.extend_from_slice(&frame.bytes);
    }
    let mut buffer = gst::Buffer::from_mut_slice(bytes);
    let output = buffer.make_mut();
    meta::copy_others(input, output, Eac3Metadata::NAME);
    let mut metadata = core.bsi.metadata;
    metadata.chanmap = (!dependents.is_empty()).then(|| locations(dependents));
    metadata.add_to(output);
    buffer
}
