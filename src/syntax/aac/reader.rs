//! From the frames of a LOAS or ADTS stream to its configuration and access units.

use std::sync::Arc;

use super::adts::{AdtsHeader, Crc};
use super::block::{Block, ElementId};
use super::config::{AudioSpecificConfig, SAMPLING_FREQUENCIES};
use super::latm::{self, StreamMuxConfig};
use super::layout::{Height, Layout, Slot, Zone};
use super::program::ProgramConfig;
use crate::syntax::bits::BitReader;
use crate::syntax::framing::Framing;
use crate::syntax::{Error, Result};

#[derive(Debug, Clone)]
pub struct AccessUnit<'a> {
    /// Whole bytes, though in LATM they start at any bit.
    pub data: BitReader<'a>,
    block: Option<Result<Box<Block>>>,
}

impl<'a> AccessUnit<'a> {
    pub fn new(data: BitReader<'a>) -> Self {
        Self { data, block: None }
    }

    /// Walks the unit, unless that has been done.
    pub fn walk(&mut self, config: &AudioSpecificConfig) -> Result<&Block> {
        let block = self.block.get_or_insert_with(|| Block::read(self.data.clone(), config).map(Box::new));
        block.as_deref().map_err(Clone::clone)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Header {
    /// The StreamMuxConfig, if this frame carries one.
    Loas(Option<StreamMuxConfig>),
    Adts(AdtsHeader),
    /// A bare access unit.
    None,
}

impl Header {
    pub fn framing(&self) -> Option<Framing> {
        match self {
            Self::Loas(_) => Some(Framing::Loas),
            Self::Adts(_) => Some(Framing::Adts),
            Self::None => None,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Frame<'a> {
    pub header: Header,
    /// The same allocation for as long as the configuration stays the same.
    pub config: Arc<AudioSpecificConfig>,
    /// The frame carries all of its configuration.
    pub random_access: bool,
    /// At least one.
    pub units: Vec<AccessUnit<'a>>,
}

impl<'a> Frame<'a> {
    pub fn raw(config: Arc<AudioSpecificConfig>, bytes: &'a [u8]) -> Self {
        Self { header: Header::None, config, random_access: false, units: vec![AccessUnit::new(BitReader::new(bytes))] }
    }

    /// Whether each unit holds the configured channels, and ends where a walk through it does.
    pub fn validates(&mut self) -> bool {
        self.units.iter_mut().all(|unit| {
            let len = unit.data.remaining() / 8;
            unit.walk(&self.config).is_ok_and(|block| block.len == len && block.channels() == self.config.channels())
        })
    }
}

/// Holds the configuration from frame to frame.
#[derive(Debug, Default, Clone)]
pub struct Reader {
    /// Leaves the CRC of ADTS frames unchecked, which saves a walk.
    pub ignore_crc: bool,
    mux: Option<StreamMuxConfig>,
    adts: Option<Arc<AudioSpecificConfig>>,
}

impl Reader {
    /// Reads one whole frame, as [`Framing::frame_len`] delimits it. `None` means that its
    /// configuration has not come yet. After an error the reader is unchanged.
    pub fn read<'a>(&mut self, framing: Framing, bytes: &'a [u8]) -> Result<Option<Frame<'a>>> {
        let reader = &mut BitReader::new(bytes);
        match framing {
            Framing::Loas => self.audio_mux_element(reader),
            Framing::Adts => self.adts_frame(reader),
            _ => Err(Error::unsupported("syncword", reader.peek(12))),
        }
    }

    fn audio_mux_element<'a>(&mut self, reader: &mut BitReader<'a>) -> Result<Option<Frame<'a>>> {
        reader.skip("audioMuxLengthBytes", latm::HEADER_BITS)?;
        let same = reader.flag("useSameStreamMux")?;
        let carried = (!same).then(|| StreamMuxConfig::read(reader, self.mux.as_ref())).transpose()?;
        let Some(mux) = carried.as_ref().or(self.mux.as_ref()) else {
            return Ok(None);
        };
        let mut units = Vec::with_capacity(usize::from(mux.num_sub_frames) + 1);
        for _ in 0..=mux.num_sub_frames {
            units.push(AccessUnit::new(latm::read_payload(reader)?));
        }
        let config = mux.config.clone();
        if !same {
            self.mux.clone_from(&carried);
        }
        Ok(Some(Frame { header: Header::Loas(carried), config, random_access: !same, units }))
    }

    fn adts_frame<'a>(&mut self, reader: &mut BitReader<'a>) -> Result<Option<Frame<'a>>> {
        let whole = reader.clone();
        let header = AdtsHeader::read(reader)?;
        let more_blocks = usize::from(header.number_of_raw_data_blocks_in_frame);
        let protected = !header.protection_absent;
        reader.skip("raw_data_block_position", if protected { 16 * more_blocks } else { 0 })?;
        let header_bits = whole.part(0..reader.position());
        let crc_check = reader.read_if(protected, "crc_check", 16)?.filter(|_| !self.ignore_crc);

        let program = match header.channel_configuration {
            0 => ProgramConfig::read_leading(&mut reader.clone())?,
            _ => None,
        };
        let random_access = header.channel_configuration != 0 || program.is_some();
        let Some(config) = self.adts_config(&header, program, reader)? else {
            return Ok(None);
        };

        let mut crc = Crc::default();
        if crc_check.is_some() {
            crc.add(header_bits);
        }
        let units = if more_blocks > 0 {
            crc_check.map_or(Ok(()), |expected| crc.check(expected))?;
            (0..=more_blocks).map(|_| self.one_of_several_blocks(reader, &config, protected)).collect::<Result<_>>()?
        } else {
            let mut unit = AccessUnit::new(reader.clone());
            if reader.remaining() == 0 {
                return Err(Error::Truncated("raw_data_block"));
            }
            if let Some(expected) = crc_check.filter(|_| config.is_walkable()) {
                crc.add_block(reader, unit.walk(&config)?);
                crc.check(expected)?;
            }
            vec![unit]
        };
        if !self.adts.as_ref().is_some_and(|known| Arc::ptr_eq(known, &config)) {
            self.adts = Some(config.clone());
        }
        Ok(Some(Frame { header: Header::Adts(header), config, random_access, units }))
    }

    /// Without a CRC, only the walk tells where the next block starts.
    fn one_of_several_blocks<'a>(
        &self,
        reader: &mut BitReader<'a>,
        config: &AudioSpecificConfig,
        protected: bool,
    ) -> Result<AccessUnit<'a>> {
        let block = Block::read(reader.clone(), config)?;
        let data = reader.take("raw_data_block", 8 * block.len)?;
        if let Some(expected) = reader.read_if(protected, "crc_check", 16)?.filter(|_| !self.ignore_crc) {
            let mut crc = Crc::default();
            crc.add_block(&data, &block);
            crc.check(expected)?;
        }
        Ok(AccessUnit { data, block: Some(Ok(Box::new(block))) })
    }

    fn adts_config(
        &self,
        header: &AdtsHeader,
        program_config: Option<ProgramConfig>,
        payload: &BitReader,
    ) -> Result<Option<Arc<AudioSpecificConfig>>> {
        let index = header.sampling_frequency_index;
        let rate =
            *SAMPLING_FREQUENCIES.get(usize::from(index)).ok_or(Error::invalid("sampling_frequency_index", index))?;
        let (object_type, channel_configuration) = (header.profile + 1, header.channel_configuration);
        let known = self.adts.as_ref().filter(|known| {
            (known.object_type, known.rate, known.channel_configuration) == (object_type, rate, channel_configuration)
                && program_config.as_ref().is_none_or(|program| {
                    let mixdown = known.program_config.as_ref().and_then(|known| known.matrix_mixdown);
                    program.layout == known.layout && program.matrix_mixdown == mixdown
                })
        });
        if known.is_some() {
            return Ok(known.cloned());
        }
        let mut fields =
            AudioSpecificConfig { object_type, rate, channel_configuration, frame_length: 1024, ..Default::default() };
        fields.program_config = program_config;
        if channel_configuration == 0 && fields.program_config.is_none() {
            fields.program_config = header.mpeg2.then(|| implicit_dual_mono(payload, &fields)).flatten();
            if fields.program_config.is_none() {
                return Ok(None);
            }
        }
        let mut config = fields.recoded()?;
        // The height extension's fate is a fact of the stream, which recoding would lose.
        config.program_config = fields.program_config;
        Ok(Some(Arc::new(config)))
    }
}

/// MPEG-2 lets the elements imply the layout (ISO/IEC 13818-7 8.5.3.3), which is in use for dual mono.
fn implicit_dual_mono(payload: &BitReader, config: &AudioSpecificConfig) -> Option<ProgramConfig> {
    let block = Block::read(payload.clone(), config).ok()?;
    let slot = |id: ElementId, tag| Slot { id, tag, zone: Zone::Front, height: Height::Normal };
    let layout = Layout(block.channel_elements().map(|element| slot(element.id, element.tag)).collect());
    layout.is_dual_mono().then(|| ProgramConfig::of(layout))
}
