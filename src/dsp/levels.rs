//! A service's own loudness, compression and downmix values, whichever codec carried them.

use super::downmix::MatrixMixdown;
use super::{Db, Downmix, Layout, MAX_CHANNELS};
use crate::syntax::aac::AacMetadata;
use crate::syntax::eac3::Eac3Metadata;

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum Compression {
    /// By the presentation mode when there is a target loudness.
    #[default]
    Auto,
    Off,
    Light,
    Heavy,
}

/// What the decoder has already done with the metadata.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Applied {
    pub light_compression: bool,
    /// The loudness that it brings a service to.
    pub loudness: Option<Db>,
}

#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Levels {
    pub applied: Applied,
    /// The second of each pair is for the second channel of dual mono.
    loudness: [Option<Db>; 2],
    heavy: [Option<Db>; 2],
    /// For each decoded channel.
    light: [Db; MAX_CHANNELS],
    presentation_mode: u8,
    downmix: Downmix,
    matrix_mixdown: Option<MatrixMixdown>,
    /// The ancillary data has given a centre or a surround level.
    has_mix_levels: bool,
    /// Dolby's centre and surround codes for the kind of downmix that is not preferred.
    other_mix_levels: [Option<u8>; 2],
}

/// A three-bit downmix level of A/52 Annex D.
fn dolby_level(code: u8) -> f32 {
    if code >= 7 { 0.0 } else { Db(3.0 - 1.5 * f32::from(code)).factor() }
}

impl Levels {
    /// An AAC frame need not repeat a value, so each holds until the next.
    pub fn update_from_aac(&mut self, frame: &AacMetadata, layout: &Layout) {
        // Tables AMD4.8 and AMD4.9.
        let level = |index: u8| if index >= 7 { 0.0 } else { Db(-1.5 * f32::from(index)).factor() };
        const LFE: [f32; 15] =
            [10.0, 6.0, 4.5, 3.0, 1.5, 0.0, -1.5, -3.0, -4.5, -6.0, -10.0, -15.0, -20.0, -30.0, -40.0];
        let lfe = |index: u8| LFE.get(usize::from(index)).map_or(0.0, |&db| Db(db).factor());
        let quarter_db = |steps: i8| Db(0.25 * f32::from(steps)).factor();
        let heavy = |value: u8| Db(48.164 - 6.0206 * f32::from(value >> 4) - 0.4014 * f32::from(value & 15));

        let downmix = &mut self.downmix;
        hold(&mut self.loudness, frame.prog_ref_level.map(|level| [Some(Db(-0.25 * f32::from(level))); 2]));
        hold(&mut self.heavy, frame.compression_value.map(|value| [Some(heavy(value)); 2]));
        for (light, &speaker) in self.light.iter_mut().zip(layout.iter()) {
            let steps = frame.dyn_rng_of(&[speaker, layout.other_name(speaker)]);
            hold(light, steps.map(|steps| Db(6.0206 / 24.0 * f32::from(steps))));
        }
        hold(&mut self.presentation_mode, frame.drc_presentation_mode);
        hold(&mut downmix.matrix_surround, frame.stereo_downmix_mode.map(|mode| mode == 1));
        hold(&mut downmix.center, frame.center_mix_level.map(level));
        hold(&mut downmix.surround, frame.surround_mix_level.map(level));
        hold(&mut downmix.lfe, frame.dmix_lfe_idx.map(lfe));
        hold(&mut downmix.a, frame.dmix_a_idx.map(level));
        hold(&mut downmix.b, frame.dmix_b_idx.map(level));
        hold(&mut downmix.gain_to_5_1, frame.dmx_gain_5.map(quarter_db));
        hold(&mut downmix.gain_to_stereo, frame.dmx_gain_2.map(quarter_db));
        self.has_mix_levels |= frame.center_mix_level.or(frame.surround_mix_level).is_some();
        if let Some(index) = frame.matrix_mixdown_idx {
            self.matrix_mixdown = Some(MatrixMixdown::new(index, frame.pseudo_surround_enable.unwrap_or(0)));
        }
    }

    /// Nothing carries over from one AC-3 or E-AC-3 frame to the next.
    pub fn from_eac3(frame: &Eac3Metadata, applied: Applied) -> Self {
        let dialnorm = |code: u8| Db(-f32::from(if code == 0 { 31 } else { code }));
        // A signed exponent, then a mantissa of this many bits.
        let word = |mantissa: u8| {
            move |code: u8| {
                let fraction = f32::from(code & ((1 << mantissa) - 1)) / f32::from(1u8 << mantissa);
                Db::of(f32::from(code as i8 >> mantissa).exp2() * (1.0 + fraction))
            }
        };
        let two_bit = |codes: [u8; 4]| move |code: u8| codes[usize::from(code & 3)];

        let matrix_surround = frame.dmixmod == Some(1);
        let (lt_rt, lo_ro) = ([frame.ltrtcmixlev, frame.ltrtsurmixlev], [frame.lorocmixlev, frame.lorosurmixlev]);
        let ([center, surround], other_mix_levels) = if matrix_surround { (lt_rt, lo_ro) } else { (lo_ro, lt_rt) };
        let mut downmix = Downmix { matrix_surround, ..Downmix::default() };
        hold(&mut downmix.center, center.or(frame.cmixlev.map(two_bit([4, 5, 6, 5]))).map(dolby_level));
        let surround = surround.or(frame.surmixlev.map(two_bit([4, 6, 7, 6])));
        hold(&mut downmix.surround, surround.map(|code| dolby_level(code.max(3))));
        hold(&mut downmix.lfe, frame.lfemixlevcod.map(|code| Db(10.0 - f32::from(code)).factor()));
        Self {
            applied,
            loudness: [frame.dialnorm, frame.dialnorm2].map(|code| code.map(dialnorm)),
            heavy: [frame.compr, frame.compr2].map(|code| code.map(word(4))),
            light: [frame.dynrng.map(word(5)).unwrap_or_default(); MAX_CHANNELS],
            downmix,
            other_mix_levels,
            ..Self::default()
        }
    }

    /// The levels of the ancillary data outrank the matrix mixdown (Amd 4 4.5.2.14.2).
    pub fn downmix(&self, from: &Layout, to: &Layout) -> Downmix {
        match self.matrix_mixdown {
            Some(mixdown) if !self.has_mix_levels => mixdown.applied_to(self.downmix, from, to),
            _ => self.downmix,
        }
    }

    /// The nearest that AC-3 has to the downmix of a service with these speakers.
    pub fn ac3_downmix(&self, from: &Layout) -> Eac3Metadata {
        let downmix = self.downmix(from, &Layout::usual(2));
        let nearest = |factor: f32, loudest: u8| {
            let error = |code: &u8| (dolby_level(*code) - factor).abs();
            (loudest..8).min_by(|a, b| error(a).total_cmp(&error(b)))
        };
        let preferred = [nearest(downmix.center, 0), nearest(downmix.surround, 3)];
        let other = [0, 1].map(|index| self.other_mix_levels[index].or(preferred[index]));
        let ([ltrtcmixlev, ltrtsurmixlev], [lorocmixlev, lorosurmixlev]) =
            if downmix.matrix_surround { (preferred, other) } else { (other, preferred) };
        Eac3Metadata {
            dmixmod: Some(if downmix.matrix_surround { 1 } else { 2 }),
            // This is written only in stereo, which is then the Lt/Rt downmix.
            dsurmod: (downmix.matrix_surround && from.len() > 2).then_some(2),
            ltrtcmixlev,
            ltrtsurmixlev,
            lorocmixlev,
            lorosurmixlev,
            ..Eac3Metadata::default()
        }
    }

    /// The loudness of the decoded signal. `half` is 1 for the second channel of dual mono.
    pub fn loudness(&self, half: usize) -> Option<Db> {
        self.loudness[half].map(|signalled| self.applied.loudness.unwrap_or(signalled))
    }

    /// The loudness as coded, whatever the decoder has made of it.
    pub fn signalled_loudness(&self, half: usize) -> Option<Db> {
        self.loudness[half]
    }

    /// The compression still to apply to each channel.
    pub fn compression(
        &self,
        wanted: Compression,
        target: Option<Db>,
        to_mono: bool,
        half: usize,
    ) -> [Db; MAX_CHANNELS] {
        // Amd 4 Table AMD4.11.
        let loud = target > Some(Db(-31.0));
        let wanted = match (wanted, self.presentation_mode) {
            (Compression::Auto, 1) if loud => Compression::Heavy,
            (Compression::Auto, 2) if loud && to_mono => Compression::Heavy,
            (Compression::Auto, 1 | 2) if target.is_some() => Compression::Light,
            _ => wanted,
        };
        self.light.map(|light| {
            let done = if self.applied.light_compression { light } else { Db::default() };
            match (wanted, self.heavy[half]) {
                (Compression::Auto | Compression::Off, _) => Db::default(),
                (Compression::Heavy, Some(heavy)) => heavy - done,
                _ => light - done,
            }
        })
    }
}

fn hold<T>(held: &mut T, new: Option<T>) {
    if let Some(new) = new {
        *held = new;
    }
}
