//! Keeping FFmpeg's decoder from losing channels of a service with a dependent substream.
//!
//! It leaves each channel of the core at its index, even where an added channel comes earlier in
//! its order. So rear surrounds added to a 5.1 core overwrite the side surrounds, unless the
//! dependent substream replaces those too, as it does in ordinary 7.1.
//!
//! Every release from 5 to 8 does so, and none is known that does not.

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

pub enum Remedy<'a> {
    /// The added pair goes under another name, which the mixer is told about.
    Rename(Vec<Frame<'a>>, Moved),
    /// What A/53 Part 6 10.4.1 prescribes for a layout that the decoder does not have.
    CoreOnly,
}

/// What has to be done to `service` for the decoder downstream of `src`, if anything.
pub fn remedy<'a>(service: &[Frame<'a>], src: &gst::Pad) -> Option<Remedy<'a>> {
    let [core, dependent, ..] = service else { return None };
    let (own, others) = (core.bsi.locations(), dependent.bsi.locations());
    let (added, kept) = (others & !own, own & !others);
    let overwritten = ORDER.iter().skip_while(|&bit| added & bit == 0).any(|bit| kept & bit != 0);
    if !overwritten {
        return None;
    }
    let Decoder::Ffmpeg(_) = Decoder::downstream_of(src, &gst::Caps::new_empty_simple("audio/x-eac3"))? else {
        return None;
    };
    let [left, right] = match dependent.bsi.metadata.chanmap {
        Some(0x0200) if metadata_demand::has_mixer(src) => [RearLeft, RearRight],
        Some(0x0400) if metadata_demand::has_mixer(src) => [FrontLeftOfCenter, FrontRightOfCenter],
        _ => return Some(Remedy::CoreOnly),
    };
    let (chanmap, [reported_left, reported_right]) = STAND_IN;
    let mut renamed = dependent.clone();
    set_chanmap(renamed.bytes.to_mut(), &dependent.bsi, chanmap);
    Some(Remedy::Rename(vec![core.clone(), renamed], [(reported_left, left), (reported_right, right)]))
}
