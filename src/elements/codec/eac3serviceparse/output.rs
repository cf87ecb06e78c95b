//! The buffer, caps and tags for the frames of one service.

use std::borrow::Cow;

use gst::prelude::*;

use crate::meta::events::CodedLayout;
use crate::meta::tags;
use crate::meta::{BufferMeta, Eac3Metadata};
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

/// An input buffer, and where in it the data that was scanned begins.
pub type Source<'a> = (&'a gst::BufferRef, usize);

/// The frames of `service` as substream 0 in the standard's byte order.
pub fn buffer((input, at): Source, service: &[Frame]) -> Result<gst::Buffer, glib::BoolError> {
    let (core, dependents) = (&service[0], &service[1..]);
    let unchanged = core.bsi.substreamid == 0 && service.iter().all(|frame| matches!(frame.bytes, Cow::Borrowed(_)));
    let mut buffer = if unchanged {
        input
            .copy_region(gst::BufferCopyFlags::MEMORY, at + core.offset..at + dependents.last().unwrap_or(core).end())?
    } else {
        let mut bytes = core.bytes.to_vec();
        if core.bsi.substreamid != 0 {
            renumber(&mut bytes);
        }
        dependents.iter().for_each(|frame| bytes.extend_from_slice(&frame.bytes));
        gst::Buffer::from_mut_slice(bytes)
    };

    let output = buffer.make_mut();
    for meta in input.iter_meta::<gst::Meta>() {
        let outdated = meta.try_as_custom_meta().is_some_and(|meta| meta.structure().has_name(Eac3Metadata::NAME));
        if !outdated && meta.tags().is_empty() {
            // A meta that cannot be copied is left behind, as it is by gst_buffer_copy().
            let _ = meta.transform(output, &gst::meta::MetaTransformCopy::new(..));
        }
    }
    let mut metadata = core.bsi.metadata;
    metadata.chanmap = (!dependents.is_empty()).then(|| locations(dependents));
    metadata.add_to(output);
    Ok(buffer)
}
