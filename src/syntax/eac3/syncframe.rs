//! Writing an AC-3 syncframe(), A/52 5.3.

use super::audblk::{BLOCKS, Block, write_allocations, write_envelopes};
use super::crc::{renew_crc1, renew_crc2};
use super::{Bsi, copy_metadata_to_ac3};
use crate::syntax::bits::{BitReader, BitWriter};
use crate::syntax::framing::Framing;
use crate::syntax::{Error, Result};

const SYNCINFO_BITS: usize = 40;
/// auxdatae, crcrsv and crc2.
const CLOSING_BITS: usize = 18;
const SKIPL_BITS: usize = 9;
const MAX_SKIPL: usize = 511;

/// The fields of syncinfo() that give a frame's length.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FrameSize {
    pub fscod: u8,
    pub frmsizecod: u8,
}

impl FrameSize {
    fn syncinfo(self) -> [u8; 5] {
        [0x0B, 0x77, 0, 0, self.fscod << 6 | self.frmsizecod]
    }

    /// Zero for reserved codes.
    pub fn bytes(self) -> usize {
        let mut header = [0; Framing::HEADER_LEN];
        header[..5].copy_from_slice(&self.syncinfo());
        Framing::Dolby.frame_len(&header).unwrap_or(0)
    }
}

/// A frame that lacks only its mantissas.
pub struct Syncframe<'a> {
    size: FrameSize,
    source: &'a Bsi,
    /// syncinfo() and bsi().
    header: BitWriter,
    /// Each audblk() to its last exponent, and from there up to skiple.
    envelopes: [BitWriter; BLOCKS],
    allocations: [BitWriter; BLOCKS],
}

impl<'a> Syncframe<'a> {
    /// `source` is the header to hand on, and `frame` the bytes that it was read from.
    pub fn new(size: FrameSize, source: &'a Bsi, frame: &[u8], blocks: [&Block; BLOCKS]) -> Self {
        let mut header = BitWriter::with_capacity(size.bytes());
        header.bytes(&size.syncinfo());
        if source.is_ac3() {
            header.append(BitReader::new(frame).part(SYNCINFO_BITS..source.end));
        } else {
            write_bsi(&mut header, source);
        }
        let (envelopes, allocations) = (write_envelopes(source, blocks), write_allocations(source, blocks));
        Self { size, source, header, envelopes, allocations }
    }

    /// Takes the same blocks again, with other SNR offsets.
    pub fn reallocate(&mut self, blocks: [&Block; BLOCKS]) {
        self.allocations = write_allocations(self.source, blocks);
    }

    /// The bits that are left for mantissas, if the rest fits at all.
    pub fn room(&self) -> Option<usize> {
        let blocks: usize = self.envelopes.iter().chain(&self.allocations).map(BitWriter::position).sum();
        let skiple = BLOCKS;
        (8 * self.size.bytes()).checked_sub(self.header.position() + blocks + skiple + CLOSING_BITS)
    }

    /// Fails if the mantissas of the six blocks take more than [`Self::room`].
    pub fn finish(self, mantissas: [&BitWriter; BLOCKS]) -> Result<Vec<u8>> {
        let used: usize = mantissas.iter().map(|block| block.position()).sum();
        let spare = self.room().and_then(|room| room.checked_sub(used)).ok_or(Error::Truncated("the mantissas"))?;
        let skips = self.skip_lengths(spare, mantissas[BLOCKS - 1].position());

        let mut bits = self.header;
        for (block, (skipl, mantissas)) in skips.into_iter().zip(mantissas).enumerate() {
            bits.append(self.envelopes[block].written());
            bits.append(self.allocations[block].written());
            bits.optional(SKIPL_BITS as u32, skipl.map(|skipl| skipl as u64));
            bits.append(BitReader::new(&[0; MAX_SKIPL][..skipl.unwrap_or(0)]));
            bits.append(mantissas.written());
        }
        let mut frame = bits.finish();
        frame.resize(self.size.bytes(), 0);
        if self.source.is_ac3() {
            renew_crc1(&mut frame);
        } else {
            copy_metadata_to_ac3(&mut frame, &self.source.metadata)?;
        }
        renew_crc2(&mut frame);
        Ok(frame)
    }

    /// A decoder with a small buffer counts on the last block's mantissas lying in the last three
    /// eighths of the frame (5.5). So spare bits go into skip fields, the latest first, until they do.
    fn skip_lengths(&self, mut spare: usize, last_mantissas: usize) -> [Option<usize>; BLOCKS] {
        let mut skips = [None; BLOCKS];
        for skipl in skips.iter_mut().rev() {
            let excess = (last_mantissas + spare + CLOSING_BITS).saturating_sub(3 * self.size.bytes());
            if excess == 0 || spare < SKIPL_BITS {
                break;
            }
            spare -= SKIPL_BITS;
            let bytes = excess.div_ceil(8).min(spare / 8).min(MAX_SKIPL);
            spare -= 8 * bytes;
            *skipl = Some(bytes);
        }
        skips
    }
}

/// bsi() for an E-AC-3 source (5.3.2 and D2.2), with zeros where [`copy_metadata_to_ac3`] writes.
fn write_bsi(bits: &mut BitWriter, source: &Bsi) {
    let information = &source.information;
    let adconvtyp = information.audprodi[0].map_or(0, |audprodi| audprodi & 1);
    let xbsi1e = source.acmod > 2;
    let xbsi2e = information.dsurexmod != 0 || information.dheadphonmod != 0 || adconvtyp != 0;

    bits.write(5, if xbsi1e || xbsi2e { 6u8 } else { 8 }); // bsid
    bits.write(3, 0u8); // bsmod
    bits.write(3, source.acmod);
    for present in [source.has_three_front_channels(), source.has_surround(), source.acmod == 2] {
        bits.write(2 * u32::from(present), 0u8); // cmixlev, surmixlev and dsurmod
    }
    bits.write(1, source.lfeon);
    let programmes = [source.metadata.compr, source.metadata.compr2].into_iter().zip(information.audprodi);
    for (compr, audprodi) in programmes.take(if source.acmod == 0 { 2 } else { 1 }) {
        bits.write(5, 0u8); // dialnorm
        bits.optional(8, compr);
        bits.write(1, false); // langcode
        bits.optional(7, audprodi.map(|audprodi| audprodi >> 1)); // mixlevel and roomtyp
    }
    bits.write(1, information.copyrightb);
    bits.write(1, information.origbs);
    bits.optional(14, xbsi1e.then_some(0u8)); // dmixmod and the four levels
    bits.write(1, xbsi2e);
    if xbsi2e {
        bits.write(2, information.dsurexmod);
        bits.write(2, information.dheadphonmod);
        bits.write(1, adconvtyp);
        bits.write(9, 0u8); // xbsi2 and encinfo
    }
    bits.write(1, false); // addbsie
}
