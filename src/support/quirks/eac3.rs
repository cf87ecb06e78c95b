//! Keeping FFmpeg's decoder from losing channels of a service with a dependent substream.
//!
//! It leaves each channel of the core at its index, even where an added channel comes earlier in
//! its order. So rear surrounds added to a 5.1 core overwrite the side surrounds, unless the
//! dependent substream replaces those too, as it does in ordinary 7.1.
//!
//! It also gives nothing at all for a buffer that holds a dependent substream other than 0.
//!
//! Every release from 5 to 8 does both, and none is known that does not.

use super::Decoder;
use crate::meta::events::metadata_demand;
use crate::syntax::eac3::{Frame, set_chanmap};
use crate::syntax::speaker::Speaker::{self, *};

/// The chanmap bits up to the last that a core can have, in FFmpeg's order of channels.
const ORDER: [u16; 9] = [0x8000, 0x2000, 0x4000, 0x0001, 0x0200, 0x0400, 0x0100, 0x1000, 0x0800];
/// A pair that comes after all of those.
const STAND_IN: (u16, [Speaker; 2]) = (0x0010, [TopFrontLeft, TopFrontRight]);

/// Pairs of the position that the decoder will report and the true one.
pub type Moved = [(Speaker, Speaker); 2];

/// What of a service the decoder does not get.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum LeftOut {
    #[error("FFmpeg decodes only dependent substream 0, so the channels of the others are left out")]
    FurtherDependents,
    /// As A/53 Part 6 10.4.1 prescribes for a layout that the decoder does not have.
    #[error("FFmpeg cannot place the channels of this dependent substream, so only the core is decoded")]
    AllButCore,
}

pub struct Remedy<'a> {
    /// What the decoder gets in place of the service.
    pub frames: Vec<Frame<'a>>,
    /// The added pair goes under another name, which the mixer is told about.
    pub moved: Option<Moved>,
    pub left_out: Option<LeftOut>,
}

/// What has to be done to `service` for the decoder downstream of `src`, if anything.
pub fn remedy<'a>(service: &[Frame<'a>], src: &gst::Pad) -> Option<Remedy<'a>> {
    let [core, dependent, further @ ..] = service else { return None };
    let (own, others) = (core.bsi.locations(), dependent.bsi.locations());
    let (added, kept) = (others & !own, own & !others);
    let overwritten = ORDER.iter().skip_while(|&bit| added & bit == 0).any(|bit| kept & bit != 0);
    let is_first = dependent.bsi.substreamid == 0;
    if !overwritten && is_first && further.is_empty() {
        return None;
    }
    let Decoder::Ffmpeg(_) = Decoder::downstream_of(src, &gst::Caps::new_empty_simple("audio/x-eac3"))? else {
        return None;
    };
    let core_only = |left_out| Some(Remedy { frames: vec![core.clone()], moved: None, left_out: Some(left_out) });
    if !is_first {
        return core_only(LeftOut::FurtherDependents);
    }
    let (mut dependent, mut moved) = (dependent.clone(), None);
    if overwritten {
        let [left, right] = match dependent.bsi.metadata.chanmap {
            Some(0x0200) if metadata_demand::has_mixer(src) => [RearLeft, RearRight],
            Some(0x0400) if metadata_demand::has_mixer(src) => [FrontLeftOfCenter, FrontRightOfCenter],
            _ => return core_only(LeftOut::AllButCore),
        };
        let (chanmap, [reported_left, reported_right]) = STAND_IN;
        set_chanmap(dependent.bytes.to_mut(), &dependent.bsi, chanmap);
        moved = Some([(reported_left, left), (reported_right, right)]);
    }
    let left_out = (!further.is_empty()).then_some(LeftOut::FurtherDependents);
    Some(Remedy { frames: vec![core.clone(), dependent], moved, left_out })
}
