//! The same audio under a configuration that a decoder of limited means places properly.
//!
//! Decoders agree on channel configurations 1 to 6. Beyond those, they follow a program config
//! element with its channels in the usual order, and know no heights.

use std::sync::Arc;

use super::block::{Block, Element, ElementId};
use super::config::AudioSpecificConfig;
use super::layout::{Height, Layout, Slot, Zone};
use super::program::ProgramConfig;
use super::reader::AccessUnit;
use crate::syntax::bits::{BitReader, BitWriter};
use crate::syntax::speaker::Speaker;
use crate::syntax::{Error, Result};

/// The places that a decoder knows, in the order of a program config element.
const PLACES: [(ElementId, Zone, &[Speaker]); 7] = {
    use Speaker::*;
    [
        (ElementId::Sce, Zone::Front, &[FrontCenter]),
        (ElementId::Cpe, Zone::Front, &[FrontLeftOfCenter, FrontRightOfCenter]),
        (ElementId::Cpe, Zone::Front, &[FrontLeft, FrontRight]),
        (ElementId::Cpe, Zone::Side, &[SideLeft, SideRight]),
        (ElementId::Cpe, Zone::Back, &[RearLeft, RearRight]),
        (ElementId::Sce, Zone::Back, &[RearCenter]),
        (ElementId::Lfe, Zone::Lfe, &[Lfe]),
    ]
};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Equivalent {
    pub config: Arc<AudioSpecificConfig>,
    /// Pairs of the position that the decoder will report and the one that the channel has.
    pub moved: Vec<(Speaker, Speaker)>,
    /// For each slot of `config`, the index of the original one.
    sources: Vec<usize>,
    /// The access units need no change but the loss of a leading program config element.
    in_place: bool,
}

impl Equivalent {
    /// `None` if the original will do, or there is nothing better. `block` is any of the stream.
    pub fn new(original: &AudioSpecificConfig, block: Option<&Block>) -> Option<Self> {
        let coupled = original.program_config.as_ref().is_some_and(|pce| !pce.coupling_elements.is_empty());
        if (1..=6).contains(&original.channel_configuration) || !original.is_walkable() || coupled {
            return None;
        }
        let speakers = original.layout.speakers_by_slot()?;
        let mut sources = PLACES.map(|(.., place)| speakers.iter().position(|&slot| slot == place));
        let mut moved = Vec::new();
        for (index, &homeless) in speakers.iter().enumerate() {
            if !sources.contains(&Some(index)) {
                let id = original.layout.0[index].id;
                let free = (0..PLACES.len()).find(|&place| sources[place].is_none() && PLACES[place].0 == id)?;
                sources[free] = Some(index);
                moved.extend(PLACES[free].2.iter().copied().zip(homeless.iter().copied()));
            }
        }

        let mut layout = Layout::default();
        let mut expected = Vec::new();
        for ((id, zone, place), _) in PLACES.into_iter().zip(sources).filter(|(_, source)| source.is_some()) {
            let tag = layout.0.iter().filter(|slot| slot.id == id).count() as u8;
            layout.0.push(Slot { id, tag, zone, height: Height::Normal });
            expected.push(place);
        }
        if layout.speakers_by_slot()? != expected {
            return None;
        }
        let numbered = (1..=6).find(|&number| Layout::of_configuration(number).as_ref() == Some(&layout));
        let fields = AudioSpecificConfig {
            channel_configuration: numbered.unwrap_or(0),
            program_config: numbered.is_none().then(|| ProgramConfig::of(layout)),
            ..original.clone()
        };
        let config = Arc::new(fields.recoded().ok()?);
        let mut equivalent = Self { config, moved, sources: sources.into_iter().flatten().collect(), in_place: false };
        equivalent.in_place = block.is_some_and(|block| equivalent.fits_as_it_is(original, block));
        Some(equivalent)
    }

    fn fits_as_it_is(&self, original: &AudioSpecificConfig, block: &Block) -> bool {
        let mut previous = None;
        self.config.layout.0.iter().zip(&self.sources).all(|(slot, &source)| {
            let index = find(original, block, source);
            let ordered = index > std::mem::replace(&mut previous, index);
            ordered
                && index
                    .is_some_and(|index| (block.elements[index].id, block.elements[index].tag) == (slot.id, slot.tag))
        })
    }

    /// The unit for the new configuration. `scratch` is empty, and holds it if it has to be rebuilt.
    pub fn convert<'a: 'b, 'b>(
        &self,
        original: &AudioSpecificConfig,
        unit: &mut AccessUnit<'a>,
        scratch: &'b mut BitWriter,
    ) -> Result<BitReader<'b>> {
        let mut data = unit.data.clone();
        if self.in_place {
            ProgramConfig::read_leading(&mut data)?;
            return Ok(data);
        }
        let block = unit.walk(original)?;
        let mut copy = |id: ElementId, tag: u8, element: &Element| {
            scratch.write(ElementId::BITS, id as u8);
            scratch.write(4, tag);
            scratch.append(data.part(element.bits.start + 4..element.bits.end));
        };
        for (slot, &source) in self.config.layout.0.iter().zip(&self.sources) {
            let index = find(original, block, source).ok_or(Error::Truncated("the channel elements"))?;
            copy(slot.id, slot.tag, &block.elements[index]);
            let fills = block.elements[index + 1..].iter().take_while(|element| element.id.channels() == 0);
            fills.filter(|fill| fill.sbr && slot.id != ElementId::Lfe).for_each(|sbr| copy(sbr.id, sbr.tag, sbr));
        }
        // Other fill elements may hold dynamic range control. No decoder reads the data elements.
        let fills = block.elements.iter().filter(|element| element.id == ElementId::Fil && !element.sbr);
        fills.for_each(|fill| copy(fill.id, fill.tag, fill));
        scratch.write(ElementId::BITS, ElementId::End as u8);
        scratch.align();
        Ok(scratch.written())
    }
}

/// The index in `block` of the element for a slot: by its tag under a program config element, and
/// otherwise by its order.
fn find(config: &AudioSpecificConfig, block: &Block, slot_index: usize) -> Option<usize> {
    let slot = config.layout.0[slot_index];
    let mut alike = block.elements.iter().enumerate().filter(|(_, element)| element.id == slot.id);
    let found = match config.program_config {
        Some(_) => alike.find(|(_, element)| element.tag == slot.tag),
        None => alike.nth(config.layout.0[..slot_index].iter().filter(|earlier| earlier.id == slot.id).count()),
    };
    found.map(|(index, _)| index)
}
