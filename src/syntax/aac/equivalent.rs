//! The same audio under a configuration that a decoder of limited means places properly.
//!
//! That is a channel configuration which the decoder knows, or else a program config element with
//! its channels in the usual order and no heights.

use std::sync::Arc;

use super::block::{Block, Element, ElementId};
use super::config::AudioSpecificConfig;
use super::layout::{Height, Layout, Slot, Zone};
use super::program::ProgramConfig;
use super::reader::AccessUnit;
use crate::syntax::bits::{BitReader, BitWriter};
use crate::syntax::speaker::Speaker;
use crate::syntax::{Error, Result};

/// The speakers of one channel element.
type Place = &'static [Speaker];

const SIDE: Place = &[Speaker::SideLeft, Speaker::SideRight];
const REAR: Place = &[Speaker::RearLeft, Speaker::RearRight];
const MONO_PAIR: [Place; 2] = [&[Speaker::FrontLeft], &[Speaker::FrontRight]];

/// The places that a decoder knows, in the order of a program config element.
const PLACES: [(ElementId, Zone, Place); 7] = {
    use Speaker::*;
    [
        (ElementId::Sce, Zone::Front, &[FrontCenter]),
        (ElementId::Cpe, Zone::Front, &[FrontLeftOfCenter, FrontRightOfCenter]),
        (ElementId::Cpe, Zone::Front, &[FrontLeft, FrontRight]),
        (ElementId::Cpe, Zone::Side, SIDE),
        (ElementId::Cpe, Zone::Back, REAR),
        (ElementId::Sce, Zone::Back, &[RearCenter]),
        (ElementId::Lfe, Zone::Lfe, &[Lfe]),
    ]
};

/// What a decoder places properly.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct KnownLayouts {
    /// Values of channelConfiguration.
    pub configurations: &'static [u8],
    pub side_pair: SidePair,
}

/// What a decoder makes of a pair in the side list of a program config element.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SidePair {
    Placed,
    Unknown,
}

impl KnownLayouts {
    /// The channel configuration with just these places, in any order.
    fn configuration_with(&self, places: &[Place]) -> Option<(u8, Layout)> {
        self.configurations.iter().find_map(|&number| {
            let layout = Layout::of_configuration(number)?;
            let own = layout.speakers_by_slot()?;
            (own.len() == places.len() && own.iter().all(|place| places.contains(place))).then_some((number, layout))
        })
    }

    /// `places`, with a free one standing in for each that the decoder does not know.
    fn stand_ins(&self, places: &[Place]) -> Option<Vec<Place>> {
        let mut reported = places.to_vec();
        if places == MONO_PAIR || self.configuration_with(places).is_some() {
            return Some(reported);
        }
        for (index, place) in places.iter().enumerate() {
            if !PLACES.iter().any(|(.., known)| known == place) {
                let fits = |free: &Place| free.len() == place.len() && !reported.contains(free);
                let full_range = PLACES.into_iter().filter(|&(id, ..)| id != ElementId::Lfe);
                reported[index] = full_range.map(|(.., known)| known).find(fits)?;
            }
        }
        if self.side_pair == SidePair::Unknown
            && !reported.contains(&REAR)
            && let Some(side) = reported.iter_mut().find(|place| **place == SIDE)
        {
            *side = REAR;
        }
        Some(reported)
    }
}

/// The layout of a program config element for these places.
fn program_with(places: &[Place]) -> Layout {
    let elements = if places == MONO_PAIR {
        vec![(ElementId::Sce, Zone::Front); 2]
    } else {
        // Every decoder takes the first of two back pairs for the side pair.
        let side = if places.contains(&REAR) { Zone::Back } else { Zone::Side };
        let used = PLACES.into_iter().filter(|(.., place)| places.contains(place));
        used.map(|(id, zone, _)| (id, if zone == Zone::Side { side } else { zone })).collect()
    };
    let mut layout = Layout::default();
    for (id, zone) in elements {
        let tag = layout.0.iter().filter(|slot| slot.id == id).count() as u8;
        layout.0.push(Slot { id, tag, zone, height: Height::Normal });
    }
    layout
}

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
    pub fn new(original: &AudioSpecificConfig, block: Option<&Block>, known: KnownLayouts) -> Option<Self> {
        let coupled = original.program_config.as_ref().is_some_and(|pce| !pce.coupling_elements.is_empty());
        if known.configurations.contains(&original.channel_configuration) || !original.is_walkable() || coupled {
            return None;
        }
        let places = original.layout.speakers_by_slot()?;
        let reported = known.stand_ins(&places)?;
        let (channel_configuration, layout) =
            known.configuration_with(&reported).unwrap_or_else(|| (0, program_with(&reported)));
        // Some places exist only beside others, as the inner front pair does beside the outer.
        let source_of = |place: Place| reported.iter().position(|&other| other == place);
        let sources = layout.speakers_by_slot()?.into_iter().map(source_of).collect::<Option<_>>()?;
        let moved = reported.concat().into_iter().zip(places.concat()).filter(|(from, to)| from != to).collect();

        let program_config = (channel_configuration == 0).then(|| ProgramConfig::of(layout));
        let fields = AudioSpecificConfig { channel_configuration, program_config, ..original.clone() };
        let config = Arc::new(fields.recoded().ok()?);
        let mut equivalent = Self { config, moved, sources, in_place: false };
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
            for sbr in fills.filter(|fill| fill.sbr && slot.id != ElementId::Lfe) {
                copy(sbr.id, sbr.tag, sbr);
            }
        }
        // Other fill elements may hold dynamic range control. No decoder reads the data elements.
        let fills = block.elements.iter().filter(|element| element.id == ElementId::Fil && !element.sbr);
        for fill in fills {
            copy(fill.id, fill.tag, fill);
        }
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
