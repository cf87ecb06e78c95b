//! What a stream decodes to, and its profile and level: ISO/IEC 14496-3 1.5.2 and 1.6.5.

use std::sync::Arc;

use super::block::Block;
use super::config::{AudioSpecificConfig, object_type};
use crate::syntax::speaker::Speaker;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Profile {
    Aac,
    HighEfficiency,
    HighEfficiencyV2,
}

/// Whether the stream uses a tool that its configuration may leave unsaid.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Tool {
    Unknown,
    Excluded,
    Unseen,
    /// After blocks without it, one with it may be damaged.
    SeenOnce,
    Used,
}

impl Tool {
    fn signalled(flag: Option<bool>, possible: bool) -> Self {
        match flag {
            Some(true) => Self::Used,
            None if possible => Self::Unknown,
            _ => Self::Excluded,
        }
    }

    fn observe(&mut self, seen: bool) {
        *self = match (*self, seen) {
            (Self::Excluded | Self::Used, _) => *self,
            (_, false) => Self::Unseen,
            (Self::Unseen, true) => Self::SeenOnce,
            (Self::Unknown | Self::SeenOnce, true) => Self::Used,
        };
    }
}

/// A configuration, completed by what the payload shows.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Format {
    pub config: Arc<AudioSpecificConfig>,
    sbr: Tool,
    ps: Tool,
}

impl Format {
    pub fn new(config: Arc<AudioSpecificConfig>) -> Self {
        let sbr = Tool::signalled(config.sbr, config.is_walkable() && config.rate <= 48_000);
        let ps = match config.channels() {
            1 => Tool::signalled(config.ps, config.is_walkable()),
            _ => Tool::Excluded,
        };
        Self { config, sbr, ps }
    }

    /// Learns of implicit SBR and PS. Once in use, they stay so. Returns whether the output changes.
    pub fn observe(&mut self, block: &Block) -> bool {
        let before = (self.sbr(), self.ps());
        self.sbr.observe(block.uses_sbr());
        if let Some(seen) = block.uses_ps {
            self.ps.observe(seen);
        }
        before != (self.sbr(), self.ps())
    }

    /// Whether enough of the payload has been seen to tell the rate and the channels.
    pub fn is_settled(&self) -> bool {
        self.sbr != Tool::Unknown && !(self.sbr() && self.ps == Tool::Unknown)
    }

    pub fn sbr(&self) -> bool {
        self.sbr == Tool::Used
    }

    pub fn ps(&self) -> bool {
        self.sbr() && self.ps == Tool::Used
    }

    /// The output rate.
    pub fn rate(&self) -> u32 {
        self.config.extension_rate.unwrap_or(self.config.rate << u8::from(self.sbr()))
    }

    /// The output channels.
    pub fn channels(&self) -> usize {
        self.config.channels() + usize::from(self.ps())
    }

    /// `None` unless the core is AAC LC.
    pub fn profile(&self) -> Option<Profile> {
        (self.config.object_type == object_type::LC).then_some(match (self.sbr(), self.ps()) {
            (_, true) => Profile::HighEfficiencyV2,
            (true, _) => Profile::HighEfficiency,
            _ => Profile::Aac,
        })
    }

    /// The lowest level of the profile that holds the stream, by Amd 4 Tables 1.10 to 1.12.
    pub fn level(&self) -> Option<u8> {
        // Level, channels without the LFE, core rate and output rate in kHz.
        let levels: &[(u8, usize, u32, u32)] = match self.profile()? {
            Profile::Aac => {
                &[(1, 2, 24, 24), (2, 2, 48, 48), (4, 5, 48, 48), (5, 5, 96, 96), (6, 7, 48, 48), (7, 7, 96, 96)]
            }
            Profile::HighEfficiency => &[
                (2, 2, 24, 48),
                (3, 2, 48, 48),
                (4, 5, 24, 48),
                (5, 5, 48, 96),
                (6, 2, 48, 48),
                (6, 7, 24, 48),
                (7, 7, 48, 96),
            ],
            Profile::HighEfficiencyV2 => &[(2, 2, 24, 48), (5, 5, 48, 96), (6, 7, 24, 48), (7, 7, 48, 96)],
        };
        let speakers = self.config.layout.speakers().unwrap_or_default();
        let lfes = speakers.iter().filter(|speaker| matches!(speaker, Speaker::Lfe | Speaker::Lfe2)).count();
        let channels = self.config.channels() - lfes;
        let heights = self.config.program_config.as_ref().is_some_and(|pce| pce.height_crc_matches == Some(true));
        let fitting = levels.iter().find(|&&(level, most, core, output)| {
            channels <= most
                && self.config.rate <= core * 1000
                && self.rate() <= output * 1000
                && (level > 5 || !heights)
        });
        fitting.map(|row| row.0)
    }
}
