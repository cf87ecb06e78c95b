//! The format in force, and what walks through its access units show.

use gst_base::{BaseParse, prelude::*};

use super::CAT;
use super::call::Call;
use super::output::transport_of;
use crate::meta::AacMetadata;
use crate::meta::tags;
use crate::support::graph;
use crate::syntax::aac::{AccessUnit, Block, Format, Frame, Reader, Transport, sync};
use crate::syntax::framing::Framing;

/// How many frames are searched for the SBR header that parametric stereo hides behind: a second.
const LOOK_AHEAD: usize = 24;
/// A walk costs several times the rest of parsing. Unless all are wanted, these first units of a
/// format are walked, and then one in each period.
const FIRST_UNITS: u32 = 32;
/// A decoder has no look-ahead, so the search for an SBR header goes on for up to ten seconds.
const UNSETTLED_UNITS: u32 = 240;
/// The periods are prime, so that metadata which is repeated at some interval is met in the end.
const PERIOD: u32 = 61;
const PERIOD_WITHOUT_METADATA: u32 = 257;

pub struct Current {
    pub format: Format,
    pub input: Transport,
    /// Any block of it.
    pub block: Option<Block>,
    /// The reader as it was when the format began.
    pub reader: Reader,
    units: u32,
    has_metadata: bool,
    loudness: Option<u8>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Walk {
    EveryUnit,
    /// Enough of them to keep the format and the tags up to date.
    SomeUnits,
}

/// What a walk has shown.
#[derive(Default)]
pub struct Findings {
    pub metadata: Option<AacMetadata>,
    pub format_changed: bool,
}

impl Current {
    /// The format that starts with `frame`, of `len` bytes. `None` if it takes more data to tell
    /// implicit SBR and PS.
    pub fn probe(call: &Call, reader: &Reader, frame: &mut Frame, len: usize) -> Option<Self> {
        let mut current = Self {
            format: Format::new(frame.config.clone()),
            input: transport_of(&frame.header),
            block: None,
            reader: reader.clone(),
            units: 0,
            has_metadata: false,
            loudness: None,
        };
        // A muxer needs the first caps to be right. A decoder can follow, and a mixer must not wait.
        let looks_ahead = !current.is_settled_by(frame) && graph::decoder_beyond(call.parse.src_pad()).is_none();
        let Some(framing) = frame.header.framing().filter(|_| looks_ahead) else {
            return Some(current);
        };
        let (mut reader, mut rest) = (reader.clone(), &call.data[len..]);
        for _ in 0..LOOK_AHEAD {
            let Some(bytes) = sync::frames(framing, rest).next() else {
                let more_to_come = rest.len() < Framing::HEADER_LEN || framing.frame_len(rest).is_some();
                return (call.draining || !more_to_come).then_some(current);
            };
            rest = &rest[bytes.len()..];
            if let Ok(Some(mut next)) = reader.read(framing, bytes)
                && (next.config != frame.config || current.is_settled_by(&mut next))
            {
                break;
            }
        }
        Some(current)
    }

    fn is_settled_by(&mut self, frame: &mut Frame) -> bool {
        for unit in &mut frame.units {
            if let Ok(block) = unit.walk(&frame.config) {
                self.format.observe(block);
                self.block.get_or_insert_with(|| block.clone());
            }
        }
        self.format.is_settled()
    }

    /// Walks `unit` if it has its turn, and keeps the tags up to date.
    pub fn examine(&mut self, parse: &BaseParse, unit: &mut AccessUnit, walk: Walk) -> Findings {
        self.units = self.units.wrapping_add(1);
        let period = if self.has_metadata { PERIOD } else { PERIOD_WITHOUT_METADATA };
        if !(walk == Walk::EveryUnit
            || !self.format.is_settled() && self.units <= UNSETTLED_UNITS
            || self.units <= FIRST_UNITS
            || self.units.is_multiple_of(period))
        {
            return Findings::default();
        }
        let block = match unit.walk(&self.format.config) {
            Ok(block) => block,
            Err(error) => {
                // It is left to the decoder, so that the output does not depend on which are walked.
                gst::debug!(CAT, obj = parse, "cannot walk an access unit: {error}");
                return Findings::default();
            }
        };
        let metadata = AacMetadata::of(block, &self.format.config);
        self.has_metadata |= metadata.is_some();
        let loudness = metadata.and_then(|metadata| metadata.prog_ref_level);
        if loudness.is_some() && loudness != self.loudness {
            self.loudness = loudness;
            self.send_tags(parse);
        }
        let format_changed = block.channels() == self.format.config.channels() && self.format.observe(block);
        Findings { metadata, format_changed }
    }

    pub fn send_tags(&self, parse: &BaseParse) {
        let mut list = gst::TagList::new();
        let tags = list.make_mut();
        let codec = match (self.format.sbr(), self.format.ps()) {
            (_, true) => "MPEG-4 HE-AAC v2",
            (true, _) => "MPEG-4 HE-AAC",
            _ => "MPEG-4 AAC",
        };
        tags.add::<gst::tags::AudioCodec>(&codec, gst::TagMergeMode::Replace);
        if let Some(level) = self.loudness {
            tags.add::<tags::Loudness>(&(0.0 - 0.25 * f64::from(level)), gst::TagMergeMode::Replace);
        }
        parse.merge_tags(Some(&list), gst::TagMergeMode::Replace);
    }
}
