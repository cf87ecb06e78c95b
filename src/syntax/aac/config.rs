//! AudioSpecificConfig(), ISO/IEC 14496-3 1.6.2.1 with Amd 4.

use super::layout::Layout;
use super::program::ProgramConfig;
use crate::syntax::bits::{BitReader, BitWriter};
use crate::syntax::{Error, Result};

/// Table 1.17.
pub mod object_type {
    pub const MAIN: u8 = 1;
    pub const LC: u8 = 2;
    pub const SSR: u8 = 3;
    pub const LTP: u8 = 4;
    pub const SBR: u8 = 5;
    pub const BSAC: u8 = 22;
    pub const LD: u8 = 23;
    pub const PS: u8 = 29;
    pub const ELD: u8 = 39;
    pub const USAC: u8 = 42;
}
use object_type::*;

/// Table 1.18.
pub const SAMPLING_FREQUENCIES: [u32; 13] =
    [96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8000, 7350];

/// The sync extensions that announce side information with a configuration of its own.
const SIDE_INFORMATION: [(u16, &str); 4] =
    [(0x76A, "MPEG Surround"), (0x7CB, "SAOC"), (0x7CC, "LD MPEG Surround"), (0x7CD, "SAOC-DE")];

#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct AudioSpecificConfig {
    /// That of the core, so never SBR or PS.
    pub object_type: u8,
    /// The sampling frequency of the core.
    pub rate: u32,
    pub channel_configuration: u8,
    pub program_config: Option<ProgramConfig>,
    /// From whichever of the two above gives it.
    pub layout: Layout,
    /// Samples in an access unit, at `rate`.
    pub frame_length: u16,
    /// sbrPresentFlag; `None` leaves it to the payload.
    pub sbr: Option<bool>,
    /// psPresentFlag; `None` leaves it to the payload.
    pub ps: Option<bool>,
    /// The output rate of signalled SBR.
    pub extension_rate: Option<u32>,
    /// The name of the first kind of side information that a sync extension announces.
    pub side_information: Option<&'static str>,
    /// It can be read only where its length is known: it has a sync extension, or a part unknown to us.
    pub needs_length: bool,
    /// As coded, filled up to whole bytes.
    pub bytes: Vec<u8>,
    pub bits: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ConfigLength {
    /// The reader ends where the configuration does.
    Known,
    Unknown,
}

impl AudioSpecificConfig {
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::read(&mut BitReader::new(bytes), ConfigLength::Known)
    }

    pub fn read(reader: &mut BitReader, length: ConfigLength) -> Result<Self> {
        let mut coded = reader.clone();
        let mut config = Self {
            object_type: read_object_type(reader)?,
            rate: read_rate(reader)?,
            channel_configuration: reader.read("channelConfiguration", 4)?,
            ..Self::default()
        };
        if matches!(config.object_type, SBR | PS) {
            config.sbr = Some(true);
            config.ps = (config.object_type == PS).then_some(true);
            config.extension_rate = Some(read_rate(reader)?);
            config.object_type = read_object_type(reader)?;
            reader.read_if::<u8>(config.object_type == BSAC, "extensionChannelConfiguration", 4)?;
        }
        match config.object_type {
            1..=4 | 6 | 7 | 17 | 19..=23 => config.ga_specific_config(reader, coded.position())?,
            ELD => config.eld_specific_config(reader)?,
            USAC if length == ConfigLength::Known => config.usac_config(reader)?,
            other => return Err(Error::unsupported("audioObjectType", other)),
        }
        if let Some(ep_config @ 2..) = reader.read_if::<u8>(matches!(config.object_type, 17..=ELD), "epConfig", 2)? {
            return Err(Error::unsupported("epConfig", ep_config));
        }
        while length == ConfigLength::Known && config.sync_extension(reader)? {
            config.needs_length = true;
        }
        config.layout = match &config.program_config {
            Some(program) => program.layout.clone(),
            None => Layout::of_configuration(config.channel_configuration)
                .ok_or(Error::unsupported("channelConfiguration", config.channel_configuration))?,
        };
        config.bits = reader.position() - coded.position();
        let mut writer = BitWriter::default();
        writer.append(coded.take("AudioSpecificConfig", config.bits)?);
        config.bytes = writer.finish();
        Ok(config)
    }

    /// GASpecificConfig(), 4.4.1.
    fn ga_specific_config(&mut self, reader: &mut BitReader, start: usize) -> Result<()> {
        let length = if reader.flag("frameLengthFlag")? { 960 } else { 1024 };
        self.frame_length = if self.object_type == LD { length / 2 } else { length };
        reader.optional::<u16>("coreCoderDelay", 14)?;
        let extension = reader.flag("extensionFlag")?;
        if self.channel_configuration == 0 {
            self.program_config = Some(ProgramConfig::read(reader, start)?);
        }
        reader.read_if::<u8>(matches!(self.object_type, 6 | 20), "layerNr", 3)?;
        if extension {
            reader.read_if::<u16>(self.object_type == BSAC, "numOfSubFrame and layer_length", 16)?;
            reader.read_if::<u8>(matches!(self.object_type, 17 | 19 | 20 | LD), "the resilience flags", 3)?;
            reader.skip("extensionFlag3", 1)?;
        }
        Ok(())
    }

    /// ELDSpecificConfig(), 4.6.20.3.
    fn eld_specific_config(&mut self, reader: &mut BitReader) -> Result<()> {
        self.frame_length = if reader.flag("frameLengthFlag")? { 480 } else { 512 };
        reader.skip("the resilience flags", 3)?;
        let dual_rate = reader.optional::<u8>("ldSbrSamplingRate", 1)?;
        self.sbr = Some(dual_rate.is_some());
        if let Some(dual_rate) = dual_rate {
            self.extension_rate = Some(self.rate << dual_rate);
            reader.skip("ldSbrCrcFlag", 1)?;
            let layout = Layout::of_configuration(self.channel_configuration).unwrap_or_default();
            for _ in layout.0.iter().filter(|slot| slot.zone != super::layout::Zone::Lfe) {
                reader.skip("sbr_header", 14)?;
                let extras = [(reader.flag("bs_header_extra_1")?, 5), (reader.flag("bs_header_extra_2")?, 6)];
                reader.skip("sbr_header", extras.iter().filter(|extra| extra.0).map(|extra| extra.1).sum())?;
            }
        }
        while reader.read::<u8>("eldExtType", 4)? != 0 {
            let length = read_escaped(reader, "eldExtLen", &[4, 8, 16])?;
            reader.skip("an ELD extension", 8 * length)?;
        }
        Ok(())
    }

    /// The start of UsacConfig(), ISO/IEC 23003-3 5.2. The rest is kept unread.
    fn usac_config(&mut self, reader: &mut BitReader) -> Result<()> {
        let index: u8 = reader.read("usacSamplingFrequencyIndex", 5)?;
        reader.read_if::<u32>(index == 0x1F, "usacSamplingFrequency", 24)?;
        self.frame_length = match reader.read::<u8>("coreSbrFrameLengthIndex", 3)? {
            0 => 768,
            1 => 1024,
            2 | 3 => 2048,
            4 => 4096,
            other => return Err(Error::invalid("coreSbrFrameLengthIndex", other)),
        };
        self.needs_length = true;
        reader.skip("UsacConfig", reader.remaining())
    }

    /// Reads a sync extension, if one follows.
    fn sync_extension(&mut self, reader: &mut BitReader) -> Result<bool> {
        if reader.remaining() < 12 {
            return Ok(false);
        }
        let identifier = reader.peek(11) as u16;
        if identifier == 0x2B7 && self.sbr.is_none() && reader.remaining() >= 17 {
            reader.skip("syncExtensionType", 11)?;
            let extension = read_object_type(reader)?;
            if matches!(extension, SBR | BSAC) {
                let present = reader.flag("sbrPresentFlag")?;
                self.sbr = Some(present);
                self.extension_rate = present.then(|| read_rate(reader)).transpose()?;
                reader.read_if::<u8>(extension == BSAC, "extensionChannelConfiguration", 4)?;
            }
        } else if identifier == 0x548 {
            reader.skip("syncExtensionType", 11)?;
            self.ps = Some(reader.flag("psPresentFlag")?);
        } else if let Some(&(_, name)) = SIDE_INFORMATION.iter().find(|known| known.0 == identifier) {
            reader.skip("extensionIdentifier", 11)?;
            if reader.flag(name)? {
                let length = read_escaped(reader, name, &[8, 16])?;
                reader.skip(name, 8 * length)?;
                self.side_information.get_or_insert(name);
            }
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// The same Main, LC, SSR or LTP stream coded afresh from the fields, with SBR and PS signalled
    /// hierarchically and without sync extensions.
    pub fn recoded(&self) -> Result<Self> {
        if !self.has_raw_data_blocks() {
            return Err(Error::unsupported("audioObjectType", self.object_type));
        }
        let mut writer = BitWriter::default();
        let first = match self.extension_rate {
            Some(_) if self.ps == Some(true) => PS,
            Some(_) => SBR,
            None => self.object_type,
        };
        writer.write(5, first);
        write_rate(&mut writer, self.rate);
        writer.write(4, self.channel_configuration);
        if let Some(rate) = self.extension_rate {
            write_rate(&mut writer, rate);
            writer.write(5, self.object_type);
        }
        writer.write(1, self.frame_length == 960);
        // dependsOnCoreCoder and extensionFlag.
        writer.write(2, 0u8);
        if let Some(program) = &self.program_config {
            program.write(&mut writer, self.object_type, self.sampling_frequency_index());
        }
        Self::from_bytes(&writer.finish())
    }

    /// The bits as coded.
    pub fn coded(&self) -> BitReader<'_> {
        BitReader::new(&self.bytes).part(0..self.bits)
    }

    /// Coded channels, with the LFE.
    pub fn channels(&self) -> usize {
        self.layout.channels()
    }

    pub fn has_raw_data_blocks(&self) -> bool {
        (MAIN..=LTP).contains(&self.object_type)
    }

    /// Whether [`super::Block`] can be read.
    pub fn is_walkable(&self) -> bool {
        self.has_raw_data_blocks() && self.object_type != SSR
    }

    /// The index whose tables apply to the rate, which need not be one of Table 1.18 (Table 4.82).
    pub fn sampling_frequency_index(&self) -> u8 {
        const LOWEST: [u32; 12] =
            [92_017, 75_132, 55_426, 46_009, 37_566, 27_713, 23_004, 18_783, 13_856, 11_502, 9391, 7351];
        LOWEST.iter().take_while(|&&lowest| self.rate < lowest).count() as u8
    }
}

/// GetAudioObjectType().
fn read_object_type(reader: &mut BitReader) -> Result<u8> {
    match reader.read("audioObjectType", 5)? {
        31 => Ok(32 + reader.read::<u8>("audioObjectTypeExt", 6)?),
        object_type => Ok(object_type),
    }
}

fn read_rate(reader: &mut BitReader) -> Result<u32> {
    match reader.read::<u8>("samplingFrequencyIndex", 4)? {
        0xF => match reader.read("samplingFrequency", 24)? {
            0 => Err(Error::invalid("samplingFrequency", 0u8)),
            rate => Ok(rate),
        },
        index => {
            SAMPLING_FREQUENCIES.get(usize::from(index)).copied().ok_or(Error::invalid("samplingFrequencyIndex", index))
        }
    }
}

fn write_rate(writer: &mut BitWriter, rate: u32) {
    match SAMPLING_FREQUENCIES.iter().position(|&listed| listed == rate) {
        Some(index) => writer.write(4, index as u8),
        None => writer.write(28, 0xF << 24 | rate),
    }
}

/// A sum of fields of these widths, each present if the one before it is all ones.
fn read_escaped(reader: &mut BitReader, name: &'static str, widths: &[u32]) -> Result<usize> {
    let mut sum = 0;
    for &bits in widths {
        let part: usize = reader.read(name, bits)?;
        sum += part;
        if part != (1 << bits) - 1 {
            break;
        }
    }
    Ok(sum)
}
