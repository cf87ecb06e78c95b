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

/// A configuration, completed by what the payload shows.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Format {
    pub config: Arc<AudioSpecificConfig>,
    /// `None` until the configuration or the payload tells.
    sbr: Option<bool>,
    ps: Option<bool>,
}

impl Format {
    pub fn new(config: Arc<AudioSpecificConfig>) -> Self {
        let implicit = config.is_walkable() && config.rate <= 48_000;
        let sbr = config.sbr.or((!implicit).then_some(false));
        let ps = if config.channels() == 1 && config.is_walkable() { config.ps } else { Some(false) };
        Self { config, sbr, ps }
    }

    /// Learns of implicit SBR and PS. Once seen, they stay. Returns whether the output changes.
    pub fn observe(&mut self, block: &Block) -> bool {
        let before = (self.sbr(), self.ps());
        if self.config.sbr.is_none() && self.config.rate <= 48_000 {
            self.sbr = Some(self.sbr() || block.uses_sbr());
        }
        if self.config.ps.is_none() {
            self.ps = self.ps.max(block.uses_ps);
        }
        before != (self.sbr(), self.ps())
    }

    /// Whether enough of the payload has been seen to tell the rate and the channels.
    pub fn is_settled(&self) -> bool {
        self.sbr == Some(false) || self.sbr.is_some() && self.ps.is_some()
    }

    pub fn sbr(&self) -> bool {
        self.sbr == Some(true)
    }

    pub fn ps(&self) -> bool {
        self.sbr() && self.ps == Some(true)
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
