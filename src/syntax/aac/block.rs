//! raw_data_block(), ISO/IEC 14496-3 4.4.2.1: the walk through an access unit.

use std::ops::Range;

use super::ancillary::{ANCILLARY_DATA_SYNC, AncillaryData};
use super::channel::ChannelWalker;
use super::config::AudioSpecificConfig;
use super::dynamic_range::DynamicRangeInfo;
use super::program::ProgramConfig;
use super::sbr;
use crate::syntax::bits::BitReader;
use crate::syntax::{Error, Result};

const EXT_DYNAMIC_RANGE: u8 = 0xB;
const EXT_SBR_DATA: u8 = 0xD;
const EXT_SBR_DATA_CRC: u8 = 0xE;

/// id_syn_ele, Table 4.85.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ElementId {
    Sce,
    Cpe,
    Cce,
    Lfe,
    Dse,
    Pce,
    Fil,
    End,
}

impl ElementId {
    pub const BITS: u32 = 3;

    pub fn read(reader: &mut BitReader) -> Result<Self> {
        use ElementId::*;
        Ok([Sce, Cpe, Cce, Lfe, Dse, Pce, Fil, End][reader.read::<usize>("id_syn_ele", Self::BITS)?])
    }

    /// The output channels of such an element.
    pub fn channels(self) -> usize {
        match self {
            Self::Sce | Self::Lfe => 1,
            Self::Cpe => 2,
            _ => 0,
        }
    }
}

/// Where an element lies. Positions count bits from the start of the block.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Element {
    pub id: ElementId,
    /// The four bits after the id: element_instance_tag, except in a fill element.
    pub tag: u8,
    /// All of it but the id.
    pub bits: Range<usize>,
    /// Where the second channel of a pair starts.
    pub second_channel: Option<usize>,
    /// It is a fill element with SBR data for the channel element before it.
    pub sbr: bool,
}

/// What a walk through an access unit finds.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Block {
    pub elements: Vec<Element>,
    /// Bytes up to and including the terminator.
    pub len: usize,
    pub uses_pns: bool,
    /// Whether parametric stereo is used. Only a mono block with an SBR header tells.
    pub uses_ps: Option<bool>,
    /// Those for this programme, in the order sent.
    pub dynamic_range: Vec<DynamicRangeInfo>,
    pub ancillary: Option<AncillaryData>,
    /// The index of each element that begins as ancillary data, and whether it can be read.
    pub ancillary_elements: Vec<(usize, Result<()>)>,
    pub program_config: Option<ProgramConfig>,
}

impl Block {
    /// Walks the block that `reader` starts with.
    pub fn read(mut reader: BitReader, config: &AudioSpecificConfig) -> Result<Self> {
        if !config.is_walkable() {
            return Err(Error::unsupported("audioObjectType", config.object_type));
        }
        let reader = &mut reader;
        let start = reader.position();
        let mut channels = ChannelWalker::new(config);
        let mut block = Self::default();
        loop {
            let id = ElementId::read(reader)?;
            let (first, tag) = (reader.position() - start, reader.peek(4) as u8);
            let (mut second_channel, mut sbr) = (None, false);
            if !matches!(id, ElementId::Pce | ElementId::Fil | ElementId::End) {
                reader.skip("element_instance_tag", 4)?;
            }
            match id {
                ElementId::Sce | ElementId::Lfe => channels.single_channel(reader)?,
                ElementId::Cpe => second_channel = Some(channels.channel_pair(reader)? - start),
                ElementId::Cce => channels.coupling_channel(reader)?,
                ElementId::Dse => block.data_stream_element(reader, start, tag)?,
                ElementId::Pce => block.program_config = Some(ProgramConfig::read(reader, start)?),
                ElementId::Fil => sbr = block.fill_element(reader, config)?,
                ElementId::End => break,
            }
            block.elements.push(Element { id, tag, bits: first..reader.position() - start, second_channel, sbr });
        }
        block.len = (reader.position() - start).div_ceil(8);
        block.uses_pns = channels.uses_pns;
        Ok(block)
    }

    pub fn uses_sbr(&self) -> bool {
        self.elements.iter().any(|element| element.sbr)
    }

    /// The elements that have output channels.
    pub fn channel_elements(&self) -> impl Iterator<Item = &Element> {
        self.elements.iter().filter(|element| element.id.channels() > 0)
    }

    pub fn channels(&self) -> usize {
        self.elements.iter().map(|element| element.id.channels()).sum()
    }

    fn data_stream_element(&mut self, reader: &mut BitReader, start: usize, tag: u8) -> Result<()> {
        let aligned = reader.flag("data_byte_align_flag")?;
        let count: usize = reader.read("count", 8)?;
        let count = count + reader.read_if(count == 255, "esc_count", 8)?.unwrap_or(0usize);
        if aligned {
            byte_alignment(reader, start)?;
        }
        let mut data = reader.take("data_stream_byte", 8 * count)?;
        // The element may hold any private data.
        if count > 0 && data.peek(8) == u32::from(ANCILLARY_DATA_SYNC) {
            let read = AncillaryData::read(&mut data, tag);
            self.ancillary = self.ancillary.or(read.clone().ok());
            self.ancillary_elements.push((self.elements.len(), read.map(drop)));
        }
        Ok(())
    }

    /// Returns whether it holds SBR data.
    fn fill_element(&mut self, reader: &mut BitReader, config: &AudioSpecificConfig) -> Result<bool> {
        let count: usize = reader.read("count", 4)?;
        let count = reader.read_if(count == 15, "esc_count", 8)?.map_or(count, |more: usize| count + more - 1);
        let payload = &mut reader.take("extension_payload", 8 * count)?;
        // A payload that cannot be read does not hide the elements after it.
        loop {
            match payload.read("extension_type", 4) {
                Ok(EXT_DYNAMIC_RANGE) => {
                    let Ok(info) = DynamicRangeInfo::read(payload) else {
                        return Ok(false);
                    };
                    let own_tag = config.program_config.as_ref().map(|program| program.element_instance_tag);
                    if info.pce_instance_tag.zip(own_tag).is_none_or(|(tag, own)| tag == own) {
                        self.dynamic_range.push(info);
                    }
                }
                Ok(kind @ (EXT_SBR_DATA | EXT_SBR_DATA_CRC)) => {
                    if config.channels() == 1 {
                        let found = sbr::has_parametric_stereo(payload, kind == EXT_SBR_DATA_CRC, 2 * config.rate);
                        self.uses_ps = found.ok().flatten();
                    }
                    return Ok(true);
                }
                _ => return Ok(false),
            }
        }
    }
}

/// Moves on to a whole number of bytes after the position `start`.
pub(super) fn byte_alignment(reader: &mut BitReader, start: usize) -> Result<()> {
    reader.skip("byte_alignment", start.wrapping_sub(reader.position()) % 8)
}
