//! What an associated service asks of the mix, whichever standard carried it.

use super::layout::Layout;
use super::{Db, Pan};
use crate::syntax::as_control::AsControl;
use crate::syntax::eac3::Eac3Metadata;
use crate::syntax::speaker::Speaker::{self, *};
use crate::syntax::speaker::nearest_in_5_1;

const FIVE_ONE: [Speaker; 6] = [FrontLeft, FrontRight, FrontCenter, Lfe, SideLeft, SideRight];

#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Steering {
    /// For every channel of the other service.
    pub fade: Db,
    /// Further, for each speaker of [`FIVE_ONE`].
    channels: [Db; 6],
    /// For the two channels beyond 5.1. Without them, those follow their nearest speaker.
    auxiliary: Option<[Db; 2]>,
    /// In place of the channels' gains when the other service is downmixed to stereo.
    downmixed: Option<Db>,
    /// The service's own gain and direction; the second is for the second channel of dual mono.
    pub own: [Db; 2],
    pub pan: [Pan; 2],
}

impl Steering {
    /// Whether the frame has any of the fields from which a steering is made.
    pub fn is_sent_in(frame: &Eac3Metadata) -> bool {
        let channels = [frame.extpgmlscl, frame.extpgmcscl, frame.extpgmrscl, frame.extpgmlsscl, frame.extpgmrsscl];
        let others = [frame.extpgmlfescl, frame.extpgmaux1scl, frame.extpgmaux2scl, frame.extpgmscl, frame.dmixscl];
        let own = [frame.pgmscl, frame.pgmscl2, frame.panmean, frame.panmean2];
        channels.iter().chain(&others).chain(&own).any(Option::is_some)
    }

    /// The gain of all channels of the other service when that is mixed down to stereo, if there is one.
    pub fn downmix_gain(&self) -> Option<Db> {
        self.downmixed.map(|gain| self.fade + gain)
    }

    /// The gain of one channel of the other service, whose layout is by role.
    pub fn gain(&self, channel: usize, layout: &Layout) -> Db {
        let is_extra = |speaker: &&Speaker| !FIVE_ONE.contains(speaker);
        let speaker = layout[channel];
        let further = match self.auxiliary {
            Some(auxiliary) if is_extra(&&speaker) => {
                auxiliary.get(layout.iter().filter(is_extra).filter(|&&other| other < speaker).count()).copied()
            }
            _ => FIVE_ONE.iter().position(|&other| other == nearest_in_5_1(speaker)).map(|index| self.channels[index]),
        };
        self.fade + further.unwrap_or_default()
    }
}

/// SCTE 193-2 7.3.
impl From<AsControl> for Steering {
    fn from(control: AsControl) -> Self {
        let gains = control.gains.unwrap_or_default();
        let [center, front, surround] = [gains.center, gains.front, gains.surround].map(|byte| Db(byte.db()));
        Self {
            fade: Db(control.fade.db()),
            channels: [front, front, center, Db::default(), surround, surround],
            pan: [Pan::from_byte(control.pan); 2],
            ..Self::default()
        }
    }
}

/// ATSC A/52 E3.10. A field that is absent means 0 dB.
impl From<&Eac3Metadata> for Steering {
    fn from(frame: &Eac3Metadata) -> Self {
        let programme = |code: Option<u8>| match code {
            Some(0) => Db::MUTE,
            code => Db(f32::from(code.unwrap_or(51)) - 51.0),
        };
        // Table E2.8.
        const CUTS: [u8; 15] = [1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 19, 22, 25, 28];
        let cut = |code: u8| CUTS.get(usize::from(code)).map_or(Db::MUTE, |&db| Db(-f32::from(db)));
        let channel = |code: Option<u8>| code.map(cut).unwrap_or_default();
        let front = [frame.extpgmlscl, frame.extpgmrscl, frame.extpgmcscl].map(channel);
        let others = [frame.extpgmlfescl, frame.extpgmlsscl, frame.extpgmrsscl].map(channel);
        Self {
            fade: programme(frame.extpgmscl),
            channels: std::array::from_fn(|index| [front, others][index / 3][index % 3]),
            auxiliary: Some([frame.extpgmaux1scl, frame.extpgmaux2scl].map(channel)),
            downmixed: frame.dmixscl.map(cut),
            own: [frame.pgmscl, frame.pgmscl2].map(programme),
            pan: [frame.panmean, frame.panmean2].map(|panmean| Pan::from_panmean(panmean.unwrap_or(0))),
        }
    }
}
