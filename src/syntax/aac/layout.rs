//! Which speaker each coded channel is for: ISO/IEC 14496-3 Amd 4 Table 1.19, and 4.5.1.2.

use super::block::ElementId;
use crate::syntax::speaker::Speaker;

/// The lists of a program config element.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Zone {
    Front,
    Side,
    Back,
    Lfe,
}

/// Table AMD4.2.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Height {
    Normal,
    Top,
    Bottom,
    Reserved,
}

/// A channel element and its place.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Slot {
    pub id: ElementId,
    pub tag: u8,
    pub zone: Zone,
    pub height: Height,
}

/// The channel elements of a programme.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Layout(pub Vec<Slot>);

impl Layout {
    /// The elements of a channelConfiguration in the order received, with the customary tags.
    pub fn of_configuration(channel_configuration: u8) -> Option<Self> {
        use {ElementId::*, Height::*, Zone::*};
        let (centre, front, side) = ((Sce, Front, Normal), (Cpe, Front, Normal), (Cpe, Side, Normal));
        let (back, back_centre) = ((Cpe, Back, Normal), (Sce, Back, Normal));
        let lfe = (ElementId::Lfe, Zone::Lfe, Normal);
        #[rustfmt::skip]
        let elements: &[_] = match channel_configuration {
            1 => &[centre],
            2 => &[front],
            3 => &[centre, front],
            4 => &[centre, front, back_centre],
            5 => &[centre, front, back],
            6 => &[centre, front, back, lfe],
            7 => &[centre, front, front, back, lfe],
            11 => &[centre, front, back, back_centre, lfe],
            // Written as a program config element, a side pair has no position in FFmpeg from 6.
            12 => &[centre, front, back, back, lfe],
            13 => &[
                centre, front, front, side, back, back_centre, lfe, lfe,
                (Sce, Front, Top), (Cpe, Front, Top), (Cpe, Side, Top), (Sce, Side, Top), (Cpe, Back, Top),
                (Sce, Back, Top), (Sce, Front, Bottom), (Cpe, Front, Bottom),
            ],
            14 => &[centre, front, back, lfe, (Cpe, Front, Top)],
            _ => return None,
        };
        let slots = elements.iter().enumerate().map(|(index, &(id, zone, height))| {
            let tag = elements[..index].iter().filter(|earlier| earlier.0 == id).count() as u8;
            Slot { id, tag, zone, height }
        });
        Some(Self(slots.collect()))
    }

    pub fn channels(&self) -> usize {
        self.0.iter().map(|slot| slot.id.channels()).sum()
    }

    /// Two single channels and nothing else: two programmes rather than a stereo pair.
    pub fn is_dual_mono(&self) -> bool {
        self.0.len() == 2 && self.0.iter().all(|slot| slot.id == ElementId::Sce && slot.zone == Zone::Front)
    }

    /// The speakers of each slot, or `None` if some channel has no position of its own.
    pub fn speakers_by_slot(&self) -> Option<Vec<&'static [Speaker]>> {
        let speakers: Vec<_> = (0..self.0.len()).map(|index| self.speakers_of(index)).collect::<Option<_>>()?;
        (Speaker::mask(&speakers.concat()).count_ones() as usize == self.channels()).then_some(speakers)
    }

    /// The speakers in the order of the coded channels.
    pub fn speakers(&self) -> Option<Vec<Speaker>> {
        self.speakers_by_slot().map(|speakers| speakers.concat())
    }

    fn speakers_of(&self, index: usize) -> Option<&'static [Speaker]> {
        use {ElementId::Cpe, ElementId::Sce, Height::*, Speaker::*, Zone::*};
        let slot = self.0[index];
        let alike = |slots: &[Slot]| slots.iter().filter(|other| Slot { tag: slot.tag, ..**other } == slot).count();
        let (before, after) = (alike(&self.0[..index]), alike(&self.0[index + 1..]));
        Some(match (slot.zone, slot.height, slot.id, before, after) {
            (Zone::Lfe, .., 0, _) => &[Speaker::Lfe],
            (Zone::Lfe, .., 1, _) => &[Lfe2],
            (Front, Normal, Sce, 0, 0) => &[FrontCenter],
            (Front, Normal, Sce, 0, 1) => &[FrontLeft],
            (Front, Normal, Sce, 1, 0) => &[FrontRight],
            // Front pairs are listed from the centre outwards, the others from front to back.
            (Front, Normal, Cpe, 0, 1) => &[FrontLeftOfCenter, FrontRightOfCenter],
            (Front, Normal, Cpe, _, 0) => &[FrontLeft, FrontRight],
            (Side, Normal, Cpe, 0, 0) | (Back, Normal, Cpe, 0, 1) => &[SideLeft, SideRight],
            (Back, Normal, Cpe, _, 0) => &[RearLeft, RearRight],
            (Back, Normal, Sce, 0, 0) => &[RearCenter],
            // No speaker stands alone at the side. FFmpeg's encoder codes the LFE so.
            (Side, Normal, Sce, 0, 0) => &[Speaker::Lfe],
            (Front, Top, Sce, ..) => &[TopFrontCenter],
            (Front, Top, Cpe, ..) => &[TopFrontLeft, TopFrontRight],
            (Side, Top, Sce, ..) => &[TopCenter],
            (Side, Top, Cpe, ..) => &[TopSideLeft, TopSideRight],
            (Back, Top, Sce, ..) => &[TopRearCenter],
            (Back, Top, Cpe, ..) => &[TopRearLeft, TopRearRight],
            (Front, Bottom, Sce, ..) => &[BottomFrontCenter],
            (Front, Bottom, Cpe, ..) => &[BottomFrontLeft, BottomFrontRight],
            _ => return None,
        })
    }
}
