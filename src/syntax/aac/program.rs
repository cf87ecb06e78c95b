//! program_config_element(), ISO/IEC 14496-3 4.4.1.1, with the height extension of Amd 4 4.4.1.2.

use super::block::{ElementId, byte_alignment};
use super::layout::{Height, Layout, Slot, Zone};
use crate::syntax::bits::{BitReader, BitWriter};
use crate::syntax::{Error, Result};

const PCE_HEIGHT_EXTENSION_SYNC: u8 = 0xAC;
/// X^8 + X^2 + X + 1, starting from 0xFF.
const HEIGHT_CRC: crc::Crc<u8> = crc::Crc::<u8>::new(&crc::Algorithm { init: 0xFF, check: 0xFB, ..crc::CRC_8_SMBUS });
const ZONES: [(Zone, &str, u32); 4] = [
    (Zone::Front, "num_front_channel_elements", 4),
    (Zone::Side, "num_side_channel_elements", 4),
    (Zone::Back, "num_back_channel_elements", 4),
    (Zone::Lfe, "num_lfe_channel_elements", 2),
];

/// What decoding depends on. The rest of the comment is not kept.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct ProgramConfig {
    pub element_instance_tag: u8,
    pub layout: Layout,
    pub mono_mixdown_element: Option<u8>,
    pub stereo_mixdown_element: Option<u8>,
    /// matrix_mixdown_idx and pseudo_surround_enable.
    pub matrix_mixdown: Option<u8>,
    assoc_data_tags: Vec<u8>,
    /// cc_element_is_ind_sw and valid_cc_element_tag_select.
    pub coupling_elements: Vec<u8>,
    /// Whether height_info_crc_check is right, if there is a height extension. If not, it is ignored.
    pub height_crc_matches: Option<bool>,
}

impl ProgramConfig {
    pub fn of(layout: Layout) -> Self {
        Self { layout, ..Self::default() }
    }

    /// `start` is the position that bytes are aligned to: that of the block or the configuration.
    pub fn read(reader: &mut BitReader, start: usize) -> Result<Self> {
        let element_instance_tag = reader.read("element_instance_tag", 4)?;
        reader.skip("object_type and sampling_frequency_index", 6)?;
        let mut zones = Vec::new();
        for (zone, name, bits) in ZONES {
            zones.extend(std::iter::repeat_n(zone, reader.read(name, bits)?));
        }
        if zones.is_empty() {
            return Err(Error::invalid("the number of channel elements", 0u8));
        }
        let assoc_data: u8 = reader.read("num_assoc_data_elements", 3)?;
        let coupling: u8 = reader.read("num_valid_cc_elements", 4)?;
        let mut config = Self {
            element_instance_tag,
            mono_mixdown_element: reader.optional("mono_mixdown_element_number", 4)?,
            stereo_mixdown_element: reader.optional("stereo_mixdown_element_number", 4)?,
            matrix_mixdown: reader.optional("matrix_mixdown_idx", 3)?,
            ..Self::default()
        };
        for zone in zones {
            let id = match zone {
                Zone::Lfe => ElementId::Lfe,
                _ if reader.flag("element_is_cpe")? => ElementId::Cpe,
                _ => ElementId::Sce,
            };
            config.layout.0.push(Slot { id, tag: reader.read("element_tag_select", 4)?, zone, height: Height::Normal });
        }
        let mut list = |count, name, bits| (0..count).map(|_| reader.read(name, bits)).collect::<Result<_>>();
        config.assoc_data_tags = list(assoc_data, "assoc_data_element_tag_select", 4)?;
        config.coupling_elements = list(coupling, "valid_cc_element_tag_select", 5)?;
        byte_alignment(reader, start)?;
        let length: u8 = reader.read("comment_field_bytes", 8)?;
        let comment: Vec<u8> = (0..length).map(|_| reader.read("comment_field_data", 8)).collect::<Result<_>>()?;
        config.read_heights(&comment);
        Ok(config)
    }

    /// The element that a raw_data_block() starts with, if it does. It moves `reader` past it, which
    /// is by whole bytes.
    pub fn read_leading(reader: &mut BitReader) -> Result<Option<Self>> {
        let (start, mut ahead) = (reader.position(), reader.clone());
        if ElementId::read(&mut ahead)? != ElementId::Pce {
            return Ok(None);
        }
        let config = Self::read(&mut ahead, start)?;
        *reader = ahead;
        Ok(Some(config))
    }

    fn read_heights(&mut self, comment: &[u8]) {
        let count = self.layout.0.iter().filter(|slot| slot.zone != Zone::Lfe).count();
        let Some((protected @ [PCE_HEIGHT_EXTENSION_SYNC, heights @ ..], [crc, ..])) =
            comment.split_at_checked(1 + count.div_ceil(4))
        else {
            return;
        };
        let matches = HEIGHT_CRC.checksum(protected) == *crc;
        self.height_crc_matches = Some(matches);
        if matches {
            for (index, slot) in self.layout.0[..count].iter_mut().enumerate() {
                let info = heights[index / 4] >> (6 - 2 * (index % 4)) & 3;
                slot.height = [Height::Normal, Height::Top, Height::Bottom, Height::Reserved][usize::from(info)];
            }
        }
    }

    /// Bytes are aligned to the start of `writer`.
    pub fn write(&self, writer: &mut BitWriter, object_type: u8, sampling_frequency_index: u8) {
        let in_zone = |zone| self.layout.0.iter().filter(move |slot| slot.zone == zone);
        writer.write(4, self.element_instance_tag);
        writer.write(2, object_type.saturating_sub(1));
        writer.write(4, sampling_frequency_index);
        for (zone, _, bits) in ZONES {
            writer.write(bits, in_zone(zone).count() as u8);
        }
        writer.write(3, self.assoc_data_tags.len() as u8);
        writer.write(4, self.coupling_elements.len() as u8);
        for (field, bits) in
            [(self.mono_mixdown_element, 4), (self.stereo_mixdown_element, 4), (self.matrix_mixdown, 3)]
        {
            writer.write(1, field.is_some());
            if let Some(value) = field {
                writer.write(bits, value);
            }
        }
        let mut heights = BitWriter::default();
        heights.write(8, PCE_HEIGHT_EXTENSION_SYNC);
        for slot in ZONES.into_iter().flat_map(|(zone, ..)| in_zone(zone)) {
            if slot.zone != Zone::Lfe {
                writer.write(1, slot.id == ElementId::Cpe);
                heights.write(2, slot.height as u8);
            }
            writer.write(4, slot.tag);
        }
        for &tag in &self.assoc_data_tags {
            writer.write(4, tag);
        }
        for &element in &self.coupling_elements {
            writer.write(5, element);
        }
        writer.align();
        let mut comment = Vec::new();
        if self.layout.0.iter().any(|slot| slot.height != Height::Normal) {
            comment = heights.finish();
            comment.push(HEIGHT_CRC.checksum(&comment));
        }
        writer.write(8, comment.len() as u8);
        writer.bytes(&comment);
    }
}
