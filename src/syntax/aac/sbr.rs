//! sbr_extension_data() of a single channel, ISO/IEC 14496-3 4.4.2.8, read as far as the extension
//! that holds parametric stereo.

use super::codebooks::{
    ENVELOPE_COARSE_FREQUENCY, ENVELOPE_COARSE_TIME, ENVELOPE_FINE_FREQUENCY, ENVELOPE_FINE_TIME, NOISE_TIME,
};
use crate::syntax::bits::BitReader;
use crate::syntax::{Error, Result};

const EXTENSION_ID_PS: u8 = 2;

/// Whether the payload holds parametric stereo. `None` if it has no sbr_header(), without which the
/// rest cannot be read. `rate` is twice that of the core.
pub fn has_parametric_stereo(reader: &mut BitReader, crc: bool, rate: u32) -> Result<Option<bool>> {
    reader.read_if::<u16>(crc, "bs_sbr_crc_bits", 10)?;
    if !reader.flag("bs_header_flag")? {
        return Ok(None);
    }
    let header = Header::read(reader)?;
    let bands = header.band_counts(rate).ok_or(Error::invalid("bs_stop_freq", header.stop_freq as u64))?;

    reader.optional::<u8>("bs_reserved", 4)?;
    let grid = Grid::read(reader)?;
    let envelopes = grid.freq_res.len() as u32;
    let floors = envelopes.min(2);
    let df_env: u32 = reader.read("bs_df_env", envelopes)?;
    let df_noise: u32 = reader.read("bs_df_noise", floors)?;
    reader.skip("bs_invf_mode", 2 * bands.noise)?;

    let (start_bits, by_time, by_frequency) = if header.amp_res && !grid.one_fixed_envelope {
        (6, &ENVELOPE_COARSE_TIME, &ENVELOPE_COARSE_FREQUENCY)
    } else {
        (7, &ENVELOPE_FINE_TIME, &ENVELOPE_FINE_FREQUENCY)
    };
    for (bit, &high) in (0..envelopes).rev().zip(&grid.freq_res) {
        let count = if high { bands.high } else { bands.high.div_ceil(2) };
        if df_env >> bit & 1 == 1 {
            by_time.skip(reader, "bs_data_env", count)?;
        } else {
            reader.skip("bs_env_start_value_level", start_bits)?;
            by_frequency.skip(reader, "bs_data_env", count - 1)?;
        }
    }
    for bit in (0..floors).rev() {
        if df_noise >> bit & 1 == 1 {
            NOISE_TIME.skip(reader, "bs_data_noise", bands.noise)?;
        } else {
            reader.skip("bs_noise_start_value_level", 5)?;
            ENVELOPE_COARSE_FREQUENCY.skip(reader, "bs_data_noise", bands.noise - 1)?;
        }
    }
    if reader.flag("bs_add_harmonic_flag")? {
        reader.skip("bs_add_harmonic", bands.high)?;
    }

    let size: usize = reader.optional("bs_extension_size", 4)?.unwrap_or(0);
    let size = size + reader.read_if(size == 15, "bs_esc_count", 8)?.unwrap_or(0usize);
    let mut extension = reader.take("sbr_extension", 8 * size)?;
    Ok(Some(extension.read("bs_extension_id", 2) == Ok(EXTENSION_ID_PS)))
}

struct Header {
    amp_res: bool,
    start_freq: usize,
    stop_freq: usize,
    xover_band: usize,
    freq_scale: u8,
    alter_scale: bool,
    noise_bands: u8,
}

struct BandCounts {
    high: usize,
    noise: usize,
}

impl Header {
    fn read(reader: &mut BitReader) -> Result<Self> {
        let mut header = Self {
            amp_res: reader.flag("bs_amp_res")?,
            start_freq: reader.read("bs_start_freq", 4)?,
            stop_freq: reader.read("bs_stop_freq", 4)?,
            xover_band: reader.read("bs_xover_band", 3)?,
            freq_scale: 2,
            alter_scale: true,
            noise_bands: 2,
        };
        reader.skip("bs_reserved", 2)?;
        let (extra_1, extra_2) = (reader.flag("bs_header_extra_1")?, reader.flag("bs_header_extra_2")?);
        if extra_1 {
            header.freq_scale = reader.read("bs_freq_scale", 2)?;
            header.alter_scale = reader.flag("bs_alter_scale")?;
            header.noise_bands = reader.read("bs_noise_bands", 2)?;
        }
        reader.read_if::<u8>(extra_2, "bs_limiter_bands to bs_smoothing_mode", 6)?;
        Ok(header)
    }

    /// 4.6.18.3.2.2. `None` if the header leaves no bands.
    fn band_counts(&self, rate: u32) -> Option<BandCounts> {
        let (k0, k2) = self.limits(rate);
        if k0 < 1 || k2 <= k0 {
            return None;
        }
        let widths = self.master_widths(k0, k2);
        let high = widths.len().checked_sub(self.xover_band).filter(|&high| high > 0)?;
        let kx = k0 + widths[..self.xover_band].iter().sum::<i32>();
        let noise = (f64::from(self.noise_bands) * octaves(kx, k2)).round().clamp(1.0, 5.0) as usize;
        Some(BandCounts { high, noise })
    }

    /// k0 and k2, the QMF subbands at which the master table starts and ends, 4.6.18.3.2.1.
    fn limits(&self, rate: u32) -> (i32, i32) {
        let offsets: [i32; 16] = match rate {
            ..=16_000 => [-8, -7, -6, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 6, 7],
            16_001..=22_050 => [-5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 6, 7, 9, 11, 13],
            22_051..=24_000 => [-5, -3, -2, -1, 0, 1, 2, 3, 4, 5, 6, 7, 9, 11, 13, 16],
            24_001..=32_000 => [-6, -4, -2, -1, 0, 1, 2, 3, 4, 5, 6, 7, 9, 11, 13, 16],
            32_001..=64_000 => [-4, -2, -1, 0, 1, 2, 3, 4, 5, 6, 7, 9, 11, 13, 16, 20],
            _ => [-2, -1, 0, 1, 2, 3, 4, 5, 6, 7, 9, 11, 13, 16, 20, 24],
        };
        let lowest_hertz = match rate {
            ..32_000 => 3000.0,
            32_000..64_000 => 4000.0,
            _ => 5000.0,
        };
        let subband = |hertz: f64| (hertz * 128.0 / f64::from(rate)).round() as i32;
        let k0 = subband(lowest_hertz) + offsets[self.start_freq];
        let stop_min = subband(2.0 * lowest_hertz);
        let k2 = match self.stop_freq {
            14 => 2 * k0,
            15 => 3 * k0,
            steps => stop_min + geometric_widths(stop_min, 64, 13)[..steps].iter().sum::<i32>(),
        };
        (k0, k2.min(64))
    }

    /// The widths of the bands of the master table, 4.6.18.3.2.1.
    fn master_widths(&self, k0: i32, k2: i32) -> Vec<i32> {
        if self.freq_scale == 0 {
            let (width, pairs) = if self.alter_scale { (2, (k2 - k0 + 2) / 4) } else { (1, (k2 - k0) / 2) };
            let mut widths = vec![width; 2 * pairs as usize];
            let missing = k2 - k0 - 2 * pairs * width;
            for width in widths.iter_mut().take((-missing).max(0) as usize) {
                *width -= 1;
            }
            for width in widths.iter_mut().rev().take(missing.max(0) as usize) {
                *width += 1;
            }
            return widths;
        }
        let per_octave = f64::from(14 - 2 * self.freq_scale);
        let region = |from, to, warp: f64| {
            geometric_widths(from, to, 2 * (per_octave * octaves(from, to) / (2.0 * warp)).round() as u8)
        };
        if f64::from(k2) / f64::from(k0) <= 2.2449 {
            return region(k0, k2, 1.0);
        }
        let mut widths = region(k0, 2 * k0, 1.0);
        let mut upper = region(2 * k0, k2, if self.alter_scale { 1.3 } else { 1.0 });
        if let (Some(widest), [first, .., last]) = (widths.last(), &mut upper[..]) {
            let change = (widest - *first).min((*last - *first) / 2).max(0);
            *first += change;
            *last -= change;
        }
        upper.sort_unstable();
        widths.extend(upper);
        widths
    }
}

fn octaves(from: i32, to: i32) -> f64 {
    (f64::from(to) / f64::from(from)).log2()
}

/// The widths, in rising order, of `count` bands of equal ratio.
fn geometric_widths(from: i32, to: i32, count: u8) -> Vec<i32> {
    let edge = |band: u8| (f64::from(from) * (octaves(from, to) * f64::from(band) / f64::from(count)).exp2()).round();
    let mut widths: Vec<i32> = (0..count).map(|band| (edge(band + 1) - edge(band)) as i32).collect();
    widths.sort_unstable();
    widths
}

struct Grid {
    /// For each envelope, whether it has the high frequency resolution.
    freq_res: Vec<bool>,
    one_fixed_envelope: bool,
}

impl Grid {
    fn read(reader: &mut BitReader) -> Result<Self> {
        const FIXFIX: u8 = 0;
        const FIXVAR: u8 = 1;
        const VARVAR: u8 = 3;
        let class: u8 = reader.read("bs_frame_class", 2)?;
        if class == FIXFIX {
            let envelopes = 1 << reader.read::<u8>("bs_num_env", 2)?;
            let freq_res = vec![reader.flag("bs_freq_res")?; envelopes];
            return Ok(Self { freq_res, one_fixed_envelope: envelopes == 1 });
        }
        reader.skip("bs_var_bord", if class == VARVAR { 4 } else { 2 })?;
        let borders = reader.read::<usize>("bs_num_rel", 2)?;
        let borders = borders + reader.read_if(class == VARVAR, "bs_num_rel_1", 2)?.unwrap_or(0usize);
        reader.skip("bs_rel_bord", 2 * borders)?;
        reader.skip("bs_pointer", (borders + 1).ilog2() as usize + 1)?;
        let mut freq_res = (0..=borders).map(|_| reader.flag("bs_freq_res")).collect::<Result<Vec<_>>>()?;
        if class == FIXVAR {
            freq_res.reverse();
        }
        Ok(Self { freq_res, one_fixed_envelope: false })
    }
}
