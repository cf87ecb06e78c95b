//! E-AC-3 with the coding tools that FFmpeg's encoder lacks, and random mantissas. It shares no code
//! with the plugin, and FFmpeg's decoder says what it holds.
//!
//! The highest SNR offset puts the masking curve on its floor. The exponent alone then gives the
//! quantiser, so no bit allocation is needed here.

use crate::common::Random;
use crate::common::eac3::Bits;
use crate::common::ffmpeg::{Codec, Coded};

#[derive(Debug, Clone, Copy)]
pub struct Tools {
    pub acmod: u8,
    /// 1, 2, 3 or 6.
    pub blocks: usize,
    /// How many frames come before the first with convsync.
    pub sync_after: usize,
    /// Of every bin, from 4 to 18. The higher, the coarser the quantiser.
    pub exponent: u8,
    /// The adaptive hybrid transform, with this gaqmod.
    pub aht: Option<u8>,
    /// Spectral extension up to 14.7 kHz, with this spxblnd: 31 adds no noise, and 0 the most.
    pub spx: Option<u8>,
    pub coupling: Coupling,
    pub convexpstr: u8,
    pub convsnroffst: Option<u16>,
    /// Makes the rate 24 kHz.
    pub half_rate: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coupling {
    None,
    Standard,
    /// Only ecplinu is written, and what follows it is not valid.
    Enhanced,
}

impl Default for Tools {
    fn default() -> Self {
        Self {
            acmod: 2,
            blocks: 6,
            sync_after: 0,
            exponent: 10,
            aht: None,
            spx: None,
            coupling: Coupling::None,
            convexpstr: 0,
            convsnroffst: None,
            half_rate: false,
        }
    }
}

/// Where the mantissas end, and spectral extension begins.
const END: usize = 73;
const COUPLING_START: usize = 49;

impl Tools {
    /// Each block has its own dynrng and transform lengths, and each set of six its own compr.
    pub fn frames(&self, count: usize) -> Coded {
        let mut random = Random(53);
        let frame = |index: usize| {
            let mut bits = Bits::of(&[0x0B, 0x77, 0, 0]);
            self.put_bsi(&mut bits, index);
            self.put_audfrm(&mut bits);
            for block in 0..self.blocks {
                self.put_side_information(&mut bits, block, &mut random);
                self.put_mantissas(&mut bits, block, &mut random);
            }
            // The parser keeps a damaged frame only if it has the usual length.
            bits.into_frame(4096 / 12 * 2 * self.blocks)
        };
        Coded { codec: Codec::Eac3, rate: 48_000, frames: (0..count).map(frame).collect() }
    }

    fn channels(&self) -> usize {
        [2, 1, 2, 3, 3, 4, 4, 5][usize::from(self.acmod)]
    }

    fn programmes(&self) -> usize {
        if self.acmod == 0 { 2 } else { 1 }
    }

    fn is_coupled(&self) -> bool {
        self.coupling != Coupling::None
    }

    /// The bins of each channel in the order of the mantissas, the coupling channel second.
    fn bins(&self) -> Vec<usize> {
        let mut bins = vec![if self.is_coupled() { COUPLING_START } else { END }; self.channels()];
        if self.is_coupled() {
            bins.insert(1, END - COUPLING_START);
        }
        bins
    }

    fn put_bsi(&self, bits: &mut Bits, index: usize) {
        let per_set = 6 / self.blocks;
        let place = index + per_set - self.sync_after;
        bits.put(4, if self.half_rate { 0b1100 } else { self.blocks.min(4) as u8 - 1 }); // fscod, numblkscod
        bits.put(4, self.acmod << 1); // and lfeon
        bits.put(5, 16u8); // bsid
        for programme in 0..self.programmes() {
            bits.put(5, 20 + 7 * programme as u8); // dialnorm
            bits.flagged(8, Some(0xD0 + (5 * (place / per_set) + 20 * programme) as u32 % 48)); // compr
        }
        bits.zeros(2); // mixmdate, infomdate
        if self.blocks < 6 {
            bits.put(1, place.is_multiple_of(per_set)); // convsync
        }
        bits.zeros(1); // addbsie
    }

    fn put_audfrm(&self, bits: &mut Bits) {
        if self.blocks == 6 {
            bits.put(1, true); // expstre
            bits.put(1, self.aht.is_some());
        }
        bits.zeros(3); // snroffststr, transproce
        bits.put(7, 0b111_0111u8); // blkswe, dithflage, bamode, frmfgaincode, dbaflde, skipflde, spxattene
        if self.acmod > 1 {
            bits.put(1, self.is_coupled());
            bits.zeros(self.blocks - 1); // cplstre
        }
        for block in 0..self.blocks {
            for _ in self.bins() {
                bits.put(2, block == 0); // D15, then reuse
            }
        }
        if self.blocks < 6 {
            bits.put(1, true); // convexpstre
        }
        for _ in 0..self.channels() {
            bits.put(5, self.convexpstr);
        }
        for _ in self.bins().iter().filter(|_| self.aht.is_some()) {
            bits.put(1, true); // ahtinu
        }
        bits.put(10, 0x3FFu16); // frmcsnroffst, frmfsnroffst
        for channel in 0..self.channels() {
            bits.flagged(5, (channel == 0).then_some(12u8)); // spxattencod
        }
        bits.zeros(usize::from(self.blocks > 1)); // blkstrtinfoe
    }

    fn put_side_information(&self, bits: &mut Bits, block: usize, random: &mut Random) {
        let blksw = random.below(4) == 0;
        for _ in 0..self.channels() {
            bits.put(1, blksw);
        }
        bits.zeros(self.channels()); // dithflag
        for _ in 0..self.programmes() {
            let dynrng = (random.below(96) as u8).wrapping_sub(48);
            bits.flagged(8, (random.below(3) > 0).then_some(dynrng));
        }
        self.put_extension(bits, block, random);
        self.put_coupling(bits, block, random);
        if self.acmod == 2 {
            bits.put(usize::from(block > 0), block > 0); // rematstr
            put_random(bits, if self.is_coupled() { 3 } else { 4 }, random); // rematflg
        }
        if block == 0 {
            self.put_exponents(bits);
        }
        // The decays, slow gain and knee do not matter on the floor, which is floorcod 1.
        bits.flagged(11, (block == 0).then_some(0b100_1011_0001u16));
        bits.flagged(10, self.convsnroffst);
        if self.is_coupled() {
            bits.zeros(if block == 0 { 6 } else { 1 }); // the leaks, or cplleake
        }
        bits.put(1, block == 1); // deltbaie
        if block == 1 {
            for _ in self.bins() {
                bits.put(2, 1u8); // deltbae
            }
            for _ in self.bins() {
                bits.put(15, 2u16 << 7 | 3 << 3 | 1); // one segment that lowers three bands
            }
        }
        bits.flagged(9 + 8, (block == 2).then_some(1u32 << 8 | 0xA5)); // a skip field of one byte
    }

    fn put_extension(&self, bits: &mut Bits, block: usize, random: &mut Random) {
        bits.put(1, block == 0 && self.spx.is_some()); // spxinu, or spxstre
        let Some(spxblnd) = self.spx else { return };
        if block == 0 {
            for _ in (0..self.channels()).filter(|_| self.acmod != 1) {
                bits.put(1, true); // chinspx
            }
            bits.put(2, 1u8); // spxstrtf: from bin 37, so that the copy wraps
            bits.put(3, 2u8); // spxbegf
            bits.put(3, 4u8); // spxendf
            bits.zeros(1); // spxbndstrce: the default has five bands here
        }
        for _ in 0..self.channels() {
            let spxcoe = block.is_multiple_of(3);
            bits.put(usize::from(block > 0), block > 0 && spxcoe);
            if spxcoe {
                bits.put(5, spxblnd);
                bits.put(2, 1u8); // mstrspxco
                for _ in 0..5 {
                    bits.put(6, 8 + random.below(8) as u8); // spxcoexp, spxcomant
                }
            }
        }
    }

    fn put_coupling(&self, bits: &mut Bits, block: usize, random: &mut Random) {
        if !self.is_coupled() {
            return;
        }
        if block == 0 {
            bits.put(1, self.coupling == Coupling::Enhanced);
            for _ in 0..if self.acmod == 2 { 1 } else { self.channels() } {
                bits.put(1, true); // phsflginu, or chincpl
            }
            bits.put(4, 1u8); // cplbegf
            bits.zeros(if self.spx.is_some() { 0 } else { 4 }); // cplendf
            bits.put(2, 0b10u8); // cplbndstrce, and two bands
        }
        let cplcoe = block.is_multiple_of(2);
        for _ in 0..self.channels() {
            bits.put(usize::from(block > 0), block > 0 && cplcoe);
            if cplcoe {
                bits.put(2, 1u8); // mstrcplco
                for _ in 0..2 {
                    bits.put(8, random.below(32) as u8); // cplcoexp, cplcomant
                }
            }
        }
        if cplcoe && self.acmod == 2 {
            put_random(bits, 2, random); // phsflg
        }
    }

    fn put_exponents(&self, bits: &mut Bits) {
        /// Three differences of zero.
        const LEVEL: u8 = 62;
        if self.is_coupled() {
            bits.put(4, self.exponent / 2);
            bits.put(7, LEVEL + 25 * (self.exponent % 2));
            for _ in 1..(END - COUPLING_START) / 3 {
                bits.put(7, LEVEL);
            }
        } else if self.spx.is_none() {
            bits.zeros(6 * self.channels()); // chbwcod
        }
        for _ in 0..self.channels() {
            let steps = [0, 1, 2].map(|bin| self.exponent_at(bin + 1) - self.exponent_at(bin));
            bits.put(4, self.exponent_at(0));
            bits.put(7, LEVEL + 25 * steps[0] + 5 * steps[1] + steps[2]);
            for _ in 1..self.bins()[0] / 3 {
                bits.put(7, LEVEL);
            }
            bits.zeros(2); // gainrng
        }
    }

    /// The first has only four bits.
    fn exponent_at(&self, bin: usize) -> u8 {
        self.exponent.min(15 + 2 * bin.min(2) as u8)
    }

    fn put_mantissas(&self, bits: &mut Bits, block: usize, random: &mut Random) {
        // How many mantissas of bap 1 and 2 have been sent.
        let mut grouped = [0usize; 2];
        for (index, bins) in self.bins().into_iter().enumerate() {
            let first = if self.is_coupled() && index == 1 { COUPLING_START } else { 0 };
            let exponents = (first..first + bins).map(|bin| usize::from(self.exponent_at(bin)));
            if let Some(gaqmod) = self.aht {
                const HEBAP: [u8; 15] = [19, 18, 18, 17, 16, 15, 14, 13, 12, 11, 10, 9, 8, 6, 2];
                if block == 0 {
                    put_transformed(
                        bits,
                        gaqmod,
                        &exponents.map(|exponent| HEBAP[exponent - 4]).collect::<Vec<_>>(),
                        random,
                    );
                }
                continue;
            }
            for exponent in exponents {
                match exponent {
                    ..=14 => put_random(bits, [16, 14, 14, 12, 11, 10, 9, 8, 7, 6, 5][exponent - 4], random),
                    15 => bits.put(4, random.below(15) as u8),
                    16 => bits.put(3, random.below(7) as u8),
                    _ => {
                        let (width, codes) = [(7, 125), (5, 27)][exponent - 17];
                        if grouped[exponent - 17].is_multiple_of(3) {
                            bits.put(width, random.below(codes) as u8);
                        }
                        grouped[exponent - 17] += 1;
                    }
                }
            }
        }
    }
}

fn put_random(bits: &mut Bits, width: usize, random: &mut Random) {
    bits.put(width, random.below(1 << width) as u32);
}

/// The six mantissas of each bin of one channel.
fn put_transformed(bits: &mut Bits, gaqmod: u8, hebaps: &[u8], random: &mut Random) {
    bits.put(2, gaqmod);
    let has_gain = |hebap: u8| gaqmod > 0 && (8..if gaqmod == 1 { 12 } else { 17 }).contains(&hebap);
    let choices = [&[0][..], &[0, 1], &[0, 2], &[0, 1, 2]][usize::from(gaqmod)];
    let count = hebaps.iter().filter(|&&hebap| has_gain(hebap)).count();
    let gains: Vec<usize> = (0..count).map(|_| choices[random.below(choices.len())]).collect();
    for group in gains.chunks(if gaqmod == 3 { 3 } else { 1 }) {
        match gaqmod {
            3 => bits.put(5, group.iter().zip([9, 3, 1]).map(|(gain, weight)| gain * weight).sum::<usize>() as u8),
            _ => bits.put(1, group[0] > 0),
        }
    }

    let mut gains = gains.into_iter();
    for &hebap in hebaps {
        let width = [0, 2, 3, 4, 5, 7, 8, 9, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16][usize::from(hebap)];
        let gain = if has_gain(hebap) { gains.next().unwrap() } else { 0 };
        for _ in 0..if hebap < 8 { 1 } else { 6 } {
            let tag = 1 << (width - gain - 1);
            let code = if gain > 0 && random.below(3) == 0 { tag } else { random.below(2 * tag) };
            bits.put(width - gain, code as u32);
            if gain > 0 && code == tag {
                put_random(bits, width + gain - 2, random);
            }
        }
    }
}
