//! E-AC-3 that FFmpeg cannot write: mixing metadata, further substreams, 7.1, dual mono and dynrng.
//!
//! It shares no code with the plugin. FFmpeg's decoder checks the result, CRC included.

use std::f64::consts::{PI, TAU};

use super::ffmpeg::{AMPLITUDE, Codec, Coded};

/// The coded values to put in bsi(), under their names in A/52. `None` leaves a field out.
#[derive(Debug, Default, Clone, Copy)]
pub struct Fields {
    pub bsmod: Option<u8>,
    /// 31 if `None`.
    pub dialnorm: Option<u8>,
    pub compr: Option<u8>,
    /// Sets mixmdate even if no mixing field is given.
    pub mixmdate: bool,
    /// These five come with mixmdate. If `None`, dmixmod is 0 and a level is -3 dB.
    pub dmixmod: Option<u8>,
    pub ltrtcmixlev: Option<u8>,
    pub lorocmixlev: Option<u8>,
    pub ltrtsurmixlev: Option<u8>,
    pub lorosurmixlev: Option<u8>,
    pub lfemixlevcod: Option<u8>,
    pub pgmscl: Option<u8>,
    pub extpgmscl: Option<u8>,
    pub extpgmlscl: Option<u8>,
    pub extpgmcscl: Option<u8>,
    pub extpgmrscl: Option<u8>,
    pub extpgmlsscl: Option<u8>,
    pub extpgmrsscl: Option<u8>,
    pub extpgmlfescl: Option<u8>,
    pub dmixscl: Option<u8>,
    pub extpgmaux1scl: Option<u8>,
    pub extpgmaux2scl: Option<u8>,
    pub panmean: Option<u8>,
}

/// One entry for each bit.
#[derive(Default)]
pub struct Bits(pub Vec<bool>);

impl Bits {
    pub fn of(bytes: &[u8]) -> Self {
        let mut bits = Self::default();
        bytes.iter().for_each(|&byte| bits.put(8, byte));
        bits
    }

    pub fn put(&mut self, count: usize, value: impl Into<u32>) {
        let value = value.into();
        assert!(value >> count == 0, "{value} needs more than {count} bits");
        self.0.extend((0..count).rev().map(|bit| value >> bit & 1 == 1));
    }

    pub fn zeros(&mut self, count: usize) {
        self.0.resize(self.0.len() + count, false);
    }

    pub fn flagged(&mut self, count: usize, value: Option<impl Into<u32>>) {
        self.put(1, value.is_some());
        if let Some(value) = value {
            self.put(count, value);
        }
    }

    /// Pads an E-AC-3 frame to `len` bytes and fills in frmsiz and the CRC.
    pub fn into_frame(mut self, len: usize) -> Vec<u8> {
        assert!(self.0.len() + 18 <= 8 * len && len <= 4096, "{} bits do not make a frame of {len}", self.0.len());
        self.0.resize(8 * len, false);
        let mut frame: Vec<u8> =
            self.0.chunks(8).map(|byte| byte.iter().fold(0, |byte, &bit| byte << 1 | u8::from(bit))).collect();
        let frmsiz = len / 2 - 1;
        frame[2] = frame[2] & 0xF8 | (frmsiz >> 8) as u8;
        frame[3] = frmsiz as u8;
        seal(&mut frame);
        frame
    }
}

/// The CRC of A/52 7.10.1, a bit at a time.
pub fn crc(bytes: &[u8]) -> u16 {
    bytes.iter().fold(0, |crc, &byte| {
        (0..8).fold(crc ^ u16::from(byte) << 8, |crc, _| crc << 1 ^ if crc & 0x8000 != 0 { 0x8005 } else { 0 })
    })
}

fn seal(frame: &mut [u8]) {
    let end = frame.len() - 2;
    let crc = crc(&frame[2..end]);
    frame[end..].copy_from_slice(&crc.to_be_bytes());
}

/// Replaces the first frame of each entry, and keeps the dependent frames after it.
fn edit(coded: &Coded, change: impl Fn(usize, &[u8]) -> Vec<u8>) -> Coded {
    assert_eq!(coded.codec, Codec::Eac3);
    let frames = coded.frames.iter().enumerate().map(|(index, entry)| {
        let (frame, rest) = entry.split_at(2 * (usize::from(entry[2] & 7) << 8 | usize::from(entry[3])) + 2);
        [&change(index, frame), rest].concat()
    });
    Coded { frames: frames.collect(), ..*coded }
}

/// Gives each frame the fields for its time in seconds. `coded` must have no metadata yet.
pub fn with_fields(coded: &Coded, fields: impl Fn(f64) -> Fields) -> Coded {
    /// Up to bsid, and up to infomdate in a frame without metadata.
    const FIXED_BITS: usize = 45;
    const PLAIN_BITS: usize = FIXED_BITS + 8;
    const ROOM: usize = 24;

    edit(coded, |index, frame| {
        let (acmod, lfeon) = (frame[4] >> 1 & 7, frame[4] & 1 == 1);
        let old = Bits::of(&frame[..frame.len() - 2]).0;
        assert!(acmod != 0 && old[FIXED_BITS + 5..PLAIN_BITS] == [false; 3], "the frame has metadata already");
        let fields = fields(index as f64 * 1536.0 / f64::from(coded.rate));

        let mut bits = Bits(old[..FIXED_BITS].to_vec());
        bits.put(5, fields.dialnorm.unwrap_or(31));
        bits.flagged(8, fields.compr);
        put_mixing(&mut bits, &fields, acmod, lfeon);
        bits.flagged(3, fields.bsmod);
        if fields.bsmod.is_some() {
            // copyrightb and origbs, the surround modes, audprodie and sourcefscod.
            bits.zeros(2 + [0, 0, 4, 0, 0, 0, 2, 2][usize::from(acmod)] + 2);
        }
        bits.0.extend(&old[PLAIN_BITS..old.len() - 2]);
        bits.into_frame(frame.len() + ROOM)
    })
}

fn put_mixing(bits: &mut Bits, f: &Fields, acmod: u8, lfeon: bool) {
    let scales = [f.extpgmlscl, f.extpgmcscl, f.extpgmrscl, f.extpgmlsscl, f.extpgmrsscl, f.extpgmlfescl, f.dmixscl];
    let auxiliary = [f.extpgmaux1scl, f.extpgmaux2scl];
    let levels = [f.dmixmod, f.ltrtcmixlev, f.lorocmixlev, f.ltrtsurmixlev, f.lorosurmixlev, f.lfemixlevcod];
    let any = |fields: &[Option<u8>]| fields.iter().any(Option::is_some);
    let mixdata = any(&scales) || any(&auxiliary);
    let mixmdate = f.mixmdate || mixdata || any(&levels) || any(&[f.pgmscl, f.extpgmscl, f.panmean]);
    bits.put(1, mixmdate);
    if !mixmdate {
        return;
    }
    if acmod > 2 {
        bits.put(2, f.dmixmod.unwrap_or(0));
    }
    if acmod > 2 && acmod & 1 == 1 {
        bits.put(3, f.ltrtcmixlev.unwrap_or(4));
        bits.put(3, f.lorocmixlev.unwrap_or(4));
    }
    if acmod >= 4 {
        bits.put(3, f.ltrtsurmixlev.unwrap_or(4));
        bits.put(3, f.lorosurmixlev.unwrap_or(4));
    }
    if lfeon {
        bits.flagged(5, f.lfemixlevcod);
    }
    bits.flagged(6, f.pgmscl);
    bits.flagged(6, f.extpgmscl);
    bits.put(2, if mixdata { 3u8 } else { 0 });
    if mixdata {
        let mut body = Bits::default();
        body.put(6, 0b10_0000u8); // mixdata2e, and no premix compression
        scales.into_iter().for_each(|scale| body.flagged(4, scale));
        body.put(1, any(&auxiliary));
        if any(&auxiliary) {
            auxiliary.into_iter().for_each(|scale| body.flagged(4, scale));
        }
        let bytes = (body.0.len() + 1).div_ceil(8);
        body.0.resize(8 * bytes, false);
        bits.put(5, bytes as u32 - 2);
        bits.0.extend(body.0);
    }
    assert!(acmod == 1 || f.panmean.is_none(), "only a mono service has a pan");
    if acmod == 1 {
        bits.flagged(14, f.panmean.map(|panmean| u32::from(panmean) << 6));
    }
    bits.zeros(1); // frmmixcfginfoe
}

/// The same audio as independent substream `id`.
pub fn as_substream(coded: &Coded, id: u8) -> Coded {
    edit(coded, |_, frame| {
        let mut frame = frame.to_vec();
        frame[2] = frame[2] & !0x38 | id << 3;
        seal(&mut frame);
        frame
    })
}

/// One stream with an entry for each period. A substream pauses where its entry is empty.
pub fn interleave(substreams: &[&Coded]) -> Coded {
    let periods = substreams.iter().map(|coded| coded.frames.len()).max().unwrap();
    let period = |index| substreams.iter().filter_map(move |coded| coded.frames.get(index)).flatten().copied();
    let frames = (0..periods).map(|index: usize| period(index).collect()).collect();
    Coded { codec: Codec::Eac3, rate: substreams[0].rate, frames }
}

/// The tones that [`seven_one`] puts in Ls, Rs, Lrs and Rrs.
pub const SURROUND_TONES: [f64; 4] = [1400.0, 1600.0, 2400.0, 2600.0];

/// Adds to a 5.1 core, AC-3 or E-AC-3, a dependent substream that replaces its surrounds with four.
pub fn seven_one(core: &Coded) -> Coded {
    let surrounds = Synthetic { acmod: 6, chanmap: Some(0x1A00), ..Synthetic::default() };
    interleave(&[core, &surrounds.tones(&SURROUND_TONES, core.frames.len())])
}

/// A very plain encoder: 48 kHz, up to four channels without LFE, 16-bit mantissas up to 6.8 kHz.
///
/// Some fields between the mantissas depend on strmtyp, so no header edit makes a frame dependent.
#[derive(Debug, Clone, Copy)]
pub struct Synthetic {
    pub acmod: u8,
    /// 1, 2, 3 or 6.
    pub blocks: usize,
    /// Makes it a dependent substream with these locations.
    pub chanmap: Option<u16>,
    pub dynrng: Option<u8>,
}

impl Default for Synthetic {
    fn default() -> Self {
        Self { acmod: 1, blocks: 6, chanmap: None, dynrng: None }
    }
}

impl Synthetic {
    /// The coefficients of a channel with chbwcod 0.
    const BINS: usize = 73;

    /// One tone of [`AMPLITUDE`] in each channel, in coded order.
    pub fn tones(&self, hertz: &[f64], frames: usize) -> Coded {
        assert_eq!(hertz.len(), [2, 1, 2, 3, 3, 4, 4, 5][usize::from(self.acmod)]);
        let spectra: Vec<_> = hertz.iter().map(|&hertz| (hertz, tone_spectra(hertz))).collect();
        let frame = |index: usize| {
            let mut bits = self.header(hertz.len());
            for block in 0..self.blocks {
                self.put_side_information(&mut bits, block, hertz.len());
                // A block's window begins 256 samples before it, as in FFmpeg's encoder.
                let start = ((index * self.blocks + block) as f64 - 1.0) * 256.0 / 48_000.0;
                for (hertz, bins) in &spectra {
                    let (sin, cos) = (TAU * hertz * start).sin_cos();
                    for (of_sine, of_cosine) in bins {
                        let mantissa = (32768.0 * AMPLITUDE * (cos * of_sine + sin * of_cosine)).round() as i16;
                        bits.put(16, mantissa as u16);
                    }
                }
            }
            let len = 2 * (bits.0.len() + 18).div_ceil(16);
            bits.into_frame(len)
        };
        Coded { codec: Codec::Eac3, rate: 48_000, frames: (0..frames).map(frame).collect() }
    }

    /// bsi() and audfrm().
    fn header(&self, channels: usize) -> Bits {
        let (dependent, six) = (self.chanmap.is_some(), self.blocks == 6);
        let mut bits = Bits::of(&[0x0B, 0x77, u8::from(dependent) << 6, 0]);
        bits.put(4, self.blocks.min(4) as u32 - 1); // fscod, numblkscod
        bits.put(4, self.acmod << 1); // and lfeon
        bits.put(5, 16u8); // bsid
        for _ in 0..if self.acmod == 0 { 2 } else { 1 } {
            bits.put(6, 31u8 << 1); // dialnorm, compre
        }
        if dependent {
            bits.flagged(16, self.chanmap);
        }
        bits.zeros(3 + usize::from(!dependent && !six)); // mixmdate, infomdate, convsync, addbsie

        if six {
            bits.put(2, 0b10u8); // expstre, ahte
        }
        bits.zeros(10); // snroffststr and the flags of every optional tool
        bits.zeros(if self.acmod > 1 { self.blocks } else { 0 }); // no coupling
        (0..channels).for_each(|_| bits.put(2, 1u8)); // chexpstr
        bits.zeros(2 * channels * (self.blocks - 1));
        if !dependent {
            bits.zeros(if six { 5 * channels } else { 1 }); // convexpstr or convexpstre
        }
        bits.put(10, 0x3FFu16); // the highest SNR offset gives every mantissa 16 bits
        bits.zeros(usize::from(self.blocks > 1)); // blkstrtinfoe
        bits
    }

    /// audblk() up to the mantissas.
    fn put_side_information(&self, bits: &mut Bits, block: usize, channels: usize) {
        bits.flagged(8, self.dynrng);
        bits.zeros(usize::from(self.acmod == 0) + 1); // dynrng2e, no spectral extension
        if self.acmod == 2 {
            bits.zeros(if block == 0 { 4 } else { 1 }); // no rematrixing
        }
        if block == 0 {
            bits.zeros(6 * channels); // chbwcod
            for _ in 0..channels {
                bits.zeros(4);
                (0..Self::BINS / 3).for_each(|_| bits.put(7, 62u8)); // three exponents unchanged from 0
                bits.zeros(2); // gainrng
            }
        }
        bits.zeros(usize::from(self.chanmap.is_none())); // convsnroffste
    }
}

/// The transform (A/52 8.2.3) of a sine and of a cosine that begin with the window.
fn tone_spectra(hertz: f64) -> Vec<(f64, f64)> {
    let bessel = |x: f64| (1..40).rev().fold(1.0, |sum, k| 1.0 + sum * (x / 2.0 / f64::from(k)).powi(2));
    let kaiser = |n: i32| bessel(5.0 * PI * (1.0 - (f64::from(n) / 128.0 - 1.0).powi(2)).sqrt());
    let kaiser: Vec<f64> = (0..=256).map(kaiser).collect();
    let sum_to = |n: usize| kaiser[..=n].iter().sum::<f64>();
    let window: Vec<f64> = (0..512).map(|n| (sum_to(n.min(511 - n)) / sum_to(256)).sqrt()).collect();
    let bin = |k: usize| {
        window.iter().enumerate().fold((0.0, 0.0), |(of_sine, of_cosine), (n, window)| {
            let basis = -window / 256.0 * (PI / 1024.0 * ((2 * n + 257) * (2 * k + 1)) as f64).cos();
            let (sin, cos) = (TAU * hertz * n as f64 / 48_000.0).sin_cos();
            (of_sine + basis * sin, of_cosine + basis * cos)
        })
    };
    (0..Synthetic::BINS).map(bin).collect()
}
