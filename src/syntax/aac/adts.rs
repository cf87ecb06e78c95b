//! adts_frame(), ISO/IEC 14496-3 1.A.2.2, and its CRC, ISO/IEC 13818-7 8.1.1.

use super::block::{Block, ElementId};
use crate::syntax::bits::{BitReader, BitWriter};
use crate::syntax::{Error, Result};

/// adts_fixed_header() and adts_variable_header().
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AdtsHeader {
    /// The ID bit.
    pub mpeg2: bool,
    pub protection_absent: bool,
    /// One less than the object type.
    pub profile: u8,
    pub sampling_frequency_index: u8,
    pub channel_configuration: u8,
    /// As coded: one less than the blocks.
    pub number_of_raw_data_blocks_in_frame: u8,
}

impl AdtsHeader {
    pub(super) const LEN: usize = 7;

    /// The frame has been found already, so the sync word and the length are not checked.
    pub(super) fn read(reader: &mut BitReader) -> Result<Self> {
        reader.skip("syncword", 12)?;
        let mpeg2 = reader.flag("ID")?;
        reader.skip("layer", 2)?;
        let protection_absent = reader.flag("protection_absent")?;
        let profile = reader.read("profile_ObjectType", 2)?;
        let sampling_frequency_index = reader.read("sampling_frequency_index", 4)?;
        reader.skip("private_bit", 1)?;
        let channel_configuration = reader.read("channel_configuration", 3)?;
        reader.skip("original_copy to adts_buffer_fullness", 4 + 13 + 11)?;
        Ok(Self {
            mpeg2,
            protection_absent,
            profile,
            sampling_frequency_index,
            channel_configuration,
            number_of_raw_data_blocks_in_frame: reader.read("number_of_raw_data_blocks_in_frame", 2)?,
        })
    }

    /// Writes the header of a variable-rate frame that goes on for `rest` bytes.
    pub(super) fn write(&self, writer: &mut BitWriter, rest: usize) -> Result<()> {
        let length = (Self::LEN + rest) as u64;
        if length >= 1 << 13 {
            return Err(Error::invalid("aac_frame_length", length));
        }
        writer.write(12, 0xFFFu16);
        writer.write(1, self.mpeg2);
        // After the layer.
        writer.write(2 + 1, self.protection_absent);
        writer.write(2, self.profile);
        writer.write(4, self.sampling_frequency_index);
        // After private_bit.
        writer.write(1 + 3, self.channel_configuration);
        // After original_copy, home and the copyright bits.
        writer.write(4 + 13, length);
        writer.write(11, 0x7FFu16);
        writer.write(2, self.number_of_raw_data_blocks_in_frame);
        Ok(())
    }
}

/// X^16 + X^15 + X^2 + 1. It runs over bits, which the `crc` crate cannot.
pub(super) struct Crc(pub u16);

impl Default for Crc {
    fn default() -> Self {
        Self(0xFFFF)
    }
}

impl Crc {
    const OF_BYTE: &[u16; 256] = &{
        let (mut table, mut step) = ([0; 256], 0);
        while step < 256 * 8 {
            let byte = step / 8;
            table[byte] = Self::shifted(if step % 8 == 0 { (byte as u16) << 8 } else { table[byte] });
            step += 1;
        }
        table
    };

    const fn shifted(register: u16) -> u16 {
        register << 1 ^ if register >> 15 == 1 { 0x8005 } else { 0 }
    }

    pub fn add(&mut self, bits: BitReader) {
        let count = bits.remaining();
        self.add_padded(bits, count);
    }

    /// Exactly `count` bits: the first of `bits`, and then zeros.
    fn add_padded(&mut self, mut bits: BitReader, count: usize) {
        let mut next = |wanted: u32| {
            let there = bits.remaining().min(wanted as usize) as u32;
            bits.read::<u16>("", there).unwrap_or(0) << (wanted - there)
        };
        for _ in 0..count / 8 {
            self.0 = self.0 << 8 ^ Self::OF_BYTE[usize::from(self.0 >> 8 ^ next(8))];
        }
        for _ in 0..count % 8 {
            self.0 = Self::shifted(self.0 ^ next(1) << 15);
        }
    }

    /// The protected parts of `block`, whose bits are `data`.
    pub fn add_block(&mut self, data: &BitReader, block: &Block) {
        for element in &block.elements {
            let bits = data.part(element.bits.clone());
            match element.id {
                ElementId::Fil => {}
                ElementId::Pce | ElementId::Dse => self.add(bits),
                _ => self.add_padded(bits, 192),
            }
            if let Some(second) = element.second_channel {
                self.add_padded(data.part(second..element.bits.end), 128);
            }
        }
    }

    pub fn check(self, crc_check: u16) -> Result<()> {
        if self.0 == crc_check { Ok(()) } else { Err(Error::Crc("crc_check")) }
    }
}
