//! AudioSyncStream() and AudioMuxElement(), ISO/IEC 14496-3 1.7.2 and 1.7.3.

use std::sync::Arc;

use super::config::AudioSpecificConfig;
use super::config::ConfigLength;
use crate::syntax::bits::{BitReader, BitWriter};
use crate::syntax::{Error, Result};

const SYNCWORD: u16 = 0x2B7;
pub(super) const HEADER_BITS: usize = 24;

/// StreamMuxConfig() of one programme with one layer and frames of variable length. Any other is an
/// [`Error::Unsupported`] that names the field.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StreamMuxConfig {
    pub audio_mux_version: u8,
    /// As coded: one less than the access units in a frame.
    pub num_sub_frames: u8,
    pub config: Arc<AudioSpecificConfig>,
    pub latm_buffer_fullness: u8,
    pub other_data_present: bool,
}

impl StreamMuxConfig {
    /// The configuration of `previous` is shared if it is repeated.
    pub(super) fn read(reader: &mut BitReader, previous: Option<&Self>) -> Result<Self> {
        let audio_mux_version = reader.read("audioMuxVersion", 1)?;
        if audio_mux_version == 1 {
            require(reader, "audioMuxVersionA", 1, 0)?;
            latm_get_value(reader, "taraBufferFullness")?;
        }
        require(reader, "allStreamsSameTimeFraming", 1, 1)?;
        let num_sub_frames = reader.read("numSubFrames", 6)?;
        require(reader, "numProgram", 4, 0)?;
        require(reader, "numLayer", 3, 0)?;

        let previous = previous.map(|previous| &previous.config);
        let config = if audio_mux_version == 1 {
            let length = latm_get_value(reader, "ascLen")?;
            let config =
                AudioSpecificConfig::read(&mut reader.take("AudioSpecificConfig", length)?, ConfigLength::Known)?;
            previous.filter(|previous| ***previous == config).cloned().unwrap_or_else(|| Arc::new(config))
        } else if let Some(same) = previous.filter(|config| !config.needs_length && starts_with(reader, config.coded()))
        {
            reader.skip("AudioSpecificConfig", same.bits)?;
            same.clone()
        } else {
            Arc::new(AudioSpecificConfig::read(reader, ConfigLength::Unknown)?)
        };

        require(reader, "frameLengthType", 3, 0)?;
        let latm_buffer_fullness = reader.read("latmBufferFullness", 8)?;
        let other_data_present = reader.flag("otherDataPresent")?;
        if other_data_present {
            if audio_mux_version == 1 {
                latm_get_value(reader, "otherDataLenBits")?;
            } else {
                while reader.read::<u16>("otherDataLenEsc and otherDataLenTmp", 9)? > 0xFF {}
            }
        }
        reader.optional::<u8>("crcCheckSum", 8)?;
        Ok(Self { audio_mux_version, num_sub_frames, config, latm_buffer_fullness, other_data_present })
    }
}

/// PayloadLengthInfo() and PayloadMux().
pub(super) fn read_payload<'a>(reader: &mut BitReader<'a>) -> Result<BitReader<'a>> {
    let mut length = 0;
    loop {
        let part: usize = reader.read("MuxSlotLengthBytes", 8)?;
        length += part;
        match (part, length) {
            (255, _) => {}
            (_, 0) => return Err(Error::invalid("MuxSlotLengthBytes", 0u8)),
            _ => return reader.take("PayloadMux", 8 * length),
        }
    }
}

/// Writes a frame of one access unit into an empty `writer`, as SCTE 193-2 6.2 has it. Only a
/// configuration that needs its length takes audioMuxVersion 1.
pub(super) fn write_frame(writer: &mut BitWriter, config: Option<&AudioSpecificConfig>, unit: BitReader) -> Result<()> {
    let mut mux = BitWriter::default();
    if let Some(config) = config {
        mux.write(1, config.needs_length);
        if config.needs_length {
            // audioMuxVersionA, and taraBufferFullness in one byte.
            mux.write(1 + 2 + 8, 0xFFu8);
        }
        // allStreamsSameTimeFraming, numSubFrames, numProgram and numLayer.
        mux.write(1 + 6 + 4 + 3, 1u16 << 13);
        if config.needs_length {
            // ascLen in three bytes.
            mux.write(2 + 24, 2 << 24 | config.bits as u64);
        }
        mux.append(config.coded());
        // frameLengthType and latmBufferFullness, then otherDataPresent and crcCheckPresent.
        mux.write(3 + 8, 0xFFu8);
        mux.write(2, 0u8);
    }
    let bytes = unit.remaining() / 8;
    let length = (1 + mux.position()).div_ceil(8) + bytes / 255 + 1 + bytes;
    if length >= 1 << 13 {
        return Err(Error::invalid("audioMuxLengthBytes", length as u64));
    }
    writer.write(11, SYNCWORD);
    writer.write(13, length as u64);
    // useSameStreamMux.
    writer.write(1, config.is_none());
    writer.append(mux.written());
    for _ in 0..bytes / 255 {
        writer.write(8, 255u8);
    }
    writer.write(8, (bytes % 255) as u8);
    writer.append(unit);
    Ok(())
}

fn require(reader: &mut BitReader, name: &'static str, bits: u32, supported: u8) -> Result<()> {
    match reader.read::<u8>(name, bits)? {
        value if value == supported => Ok(()),
        value => Err(Error::unsupported(name, value)),
    }
}

/// LatmGetValue().
fn latm_get_value(reader: &mut BitReader, name: &'static str) -> Result<usize> {
    let bytes_for_value: u32 = reader.read(name, 2)?;
    reader.read(name, 8 * (bytes_for_value + 1))
}

fn starts_with(reader: &BitReader, mut prefix: BitReader) -> bool {
    let mut reader = reader.clone();
    while let bits @ 1.. = prefix.remaining().min(32) as u32 {
        if reader.read::<u32>("", bits) != prefix.read("", bits) {
            return false;
        }
    }
    true
}
