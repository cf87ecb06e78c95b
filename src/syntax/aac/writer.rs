//! Access units into raw, ADTS or LOAS frames.

use std::sync::Arc;

use super::adts::AdtsHeader;
use super::block::{Block, ElementId};
use super::config::{AudioSpecificConfig, SAMPLING_FREQUENCIES, object_type};
use super::latm;
use super::program::ProgramConfig;
use super::reader::{Frame, Header};
use crate::syntax::Result;
use crate::syntax::bits::{BitReader, BitWriter};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Transport {
    Raw,
    Adts { mpeg2: bool },
    Loas,
}

/// Why ADTS cannot carry a stream.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Inexpressible {
    #[error("ADTS cannot signal audio object type {0}")]
    ObjectType(u8),
    #[error("ADTS cannot signal a sampling frequency of {0} Hz")]
    Rate(u32),
    #[error("ADTS cannot signal frames of {0} samples")]
    FrameLength(u16),
    #[error("ADTS cannot signal SBR that does not double the rate")]
    DownsampledSbr,
    #[error("ADTS cannot carry the configuration of {0}")]
    SideInformation(&'static str),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Writer {
    Raw,
    /// With the program config element, if the header cannot name the layout.
    Adts(AdtsHeader, Vec<u8>),
    Loas(Arc<AudioSpecificConfig>),
}

impl Writer {
    /// `block` is any of the stream, for the tags that its elements use.
    pub fn new(
        transport: Transport,
        config: &Arc<AudioSpecificConfig>,
        block: Option<&Block>,
    ) -> Result<Self, Inexpressible> {
        match transport {
            Transport::Raw => Ok(Self::Raw),
            Transport::Adts { mpeg2 } => Self::adts(mpeg2, config, block),
            Transport::Loas => {
                // audioMuxVersion 0 has no room for sync extensions, but can signal SBR and PS in front.
                let recode = config.needs_length && config.side_information.is_none();
                let recoded = recode.then(|| config.recoded().ok()).flatten();
                Ok(Self::Loas(recoded.map_or_else(|| config.clone(), Arc::new)))
            }
        }
    }

    fn adts(mpeg2: bool, config: &AudioSpecificConfig, block: Option<&Block>) -> Result<Self, Inexpressible> {
        if !config.has_raw_data_blocks() || mpeg2 && config.object_type == object_type::LTP {
            return Err(Inexpressible::ObjectType(config.object_type));
        } else if !SAMPLING_FREQUENCIES.contains(&config.rate) {
            return Err(Inexpressible::Rate(config.rate));
        } else if config.frame_length != 1024 {
            return Err(Inexpressible::FrameLength(config.frame_length));
        } else if config.extension_rate.is_some_and(|rate| rate != 2 * config.rate) {
            return Err(Inexpressible::DownsampledSbr);
        } else if let Some(name) = config.side_information {
            return Err(Inexpressible::SideInformation(name));
        }
        let header = AdtsHeader {
            mpeg2,
            protection_absent: true,
            profile: config.object_type - 1,
            sampling_frequency_index: config.sampling_frequency_index(),
            channel_configuration: if config.channel_configuration < 8 { config.channel_configuration } else { 0 },
            number_of_raw_data_blocks_in_frame: 0,
        };
        let mut element = BitWriter::default();
        if header.channel_configuration == 0 {
            let program = config.program_config.clone().unwrap_or_else(|| {
                let mut layout = config.layout.clone();
                let elements = block.into_iter().flat_map(Block::channel_elements);
                for (slot, element) in layout.0.iter_mut().zip(elements) {
                    slot.tag = element.tag;
                }
                ProgramConfig::of(layout)
            });
            element.write(ElementId::BITS, ElementId::Pce as u8);
            program.write(&mut element, config.object_type, header.sampling_frequency_index);
        }
        Ok(Self::Adts(header, element.finish()))
    }

    /// Whether writing the unit of a frame of `len` bytes would make no difference to it.
    pub fn would_repeat(&self, frame: &Frame, len: usize, with_config: bool) -> bool {
        let (Self::Loas(_), Header::Loas(mux), [unit]) = (self, &frame.header, &frame.units[..]) else {
            return false;
        };
        let ends_the_frame = (unit.data.position() + unit.data.remaining()).div_ceil(8) == len;
        ends_the_frame
            && mux.as_ref().map_or(!with_config, |mux| {
                mux.audio_mux_version == 0 && mux.latm_buffer_fullness == 0xFF && !mux.other_data_present
            })
    }

    /// One frame, with the configuration if `with_config` is set, and whether decoding can start at it.
    pub fn write(&self, unit: BitReader, with_config: bool) -> Result<(Vec<u8>, bool)> {
        const USUAL_OVERHEAD: usize = 32;
        let mut out = BitWriter::with_capacity(unit.remaining() / 8 + USUAL_OVERHEAD);
        let random_access = match self {
            Self::Raw => {
                out.append(unit);
                true
            }
            Self::Adts(header, program) => {
                let complete = program.is_empty() || ElementId::read(&mut unit.clone()) == Ok(ElementId::Pce);
                let inserted = if with_config && !complete { &program[..] } else { &[] };
                header.write(&mut out, inserted.len() + unit.remaining() / 8)?;
                out.bytes(inserted);
                out.append(unit);
                complete || with_config
            }
            Self::Loas(config) => {
                latm::write_frame(&mut out, with_config.then_some(config), unit)?;
                with_config
            }
        };
        Ok((out.finish(), random_access))
    }
}
