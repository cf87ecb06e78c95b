//! syncinfo() and bsi() in both syntaxes: A/52 5.3.1, 5.3.2, D2.2, E2.2.1 and E2.2.2.

use super::{Eac3Metadata, audfrm, mixing};
use crate::syntax::bits::BitReader;
use crate::syntax::framing::Framing;
use crate::syntax::{Error, Result};

/// strmtyp, A/52 E2.3.1.1. An AC-3 frame counts as independent.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum StreamType {
    #[default]
    Independent,
    Dependent,
    /// Independent, and converted from AC-3.
    Converted,
}

/// The header of one syncframe.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Bsi {
    pub strmtyp: StreamType,
    /// 0 in AC-3. A dependent frame counts from 0 under its own independent frame.
    pub substreamid: u8,
    /// In bytes.
    pub frame_len: usize,
    pub rate: u32,
    /// Audio blocks of 256 samples.
    pub blocks: u8,
    pub bsid: u8,
    pub acmod: u8,
    pub lfeon: bool,
    pub mixmdate: bool,
    /// Present if `mixmdate` is set and strmtyp is 0.
    pub mixdef: Option<u8>,
    pub mixdata2e: bool,
    pub sourcefscod: Option<u8>,
    /// convsync or blkid: this frame begins a set of six blocks.
    pub convsync: bool,
    /// Read from E-AC-3 only.
    pub information: Information,
    /// Where bsi() ends, in bits from the start of the frame.
    pub end: usize,
    /// Its `chanmap` is this frame's own.
    pub metadata: Eac3Metadata,
}

/// The informational metadata that no element acts on, but that a conversion hands on.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Information {
    pub copyrightb: bool,
    pub origbs: bool,
    pub dheadphonmod: u8,
    pub dsurexmod: u8,
    /// mixlevel, roomtyp and adconvtyp, and the same for the second channel of dual mono.
    pub audprodi: [Option<u8>; 2],
}

/// By fscod.
const RATES: [u32; 3] = [48_000, 44_100, 32_000];

/// The chanmap bits of each acmod (Table E2.5). Dual mono takes left and right.
const ACMOD_LOCATIONS: [u16; 8] = [0xA000, 0x4000, 0xA000, 0xE000, 0xA100, 0xE100, 0xB800, 0xF800];
/// The chanmap bits that stand for two channels.
const PAIRED_LOCATIONS: u16 = 0x0674;

impl Bsi {
    /// Reads the frame that `frame` begins with. It need not be complete, and its CRC is not checked.
    pub fn read(frame: &[u8]) -> Result<Self> {
        let &[first, second, .., id] = frame.first_chunk::<6>().ok_or(Error::Truncated("bsid"))?;
        let (syncword, bsid) = (u16::from_be_bytes([first, second]), id >> 3);
        let frame_len = Framing::Dolby.frame_len(frame).ok_or_else(|| match bsid {
            _ if syncword != 0x0B77 => Error::invalid("syncword", syncword),
            0..=10 => Error::invalid("fscod and frmsizecod", frame[4]),
            11..=16 => Error::invalid("frmsiz", frame[3]),
            _ => Error::unsupported("bsid", bsid),
        })?;
        let mut bits = BitReader::new(&frame[..frame_len.min(frame.len())]);
        bits.skip("syncword", 16)?;
        let mut bsi = Self { frame_len, bsid, blocks: 6, ..Self::default() };
        if bsi.is_ac3() {
            bsi.read_ac3(&mut bits)?;
        } else {
            bsi.read_eac3(&mut bits)?;
        }
        if let Some(addbsil) = bits.optional::<usize>("addbsil", 6)? {
            bits.skip("addbsi", 8 * (addbsil + 1))?;
        }
        bsi.end = bits.position();
        bsi.metadata.bsid = Some(bsid);
        bsi.metadata.acmod = Some(bsi.acmod);
        bsi.metadata.lfeon = Some(bsi.lfeon.into());
        // What follows bsi() is the decoder's to judge.
        bsi.metadata.dynrng = audfrm::first_dynrng(&mut bits, &bsi).ok().flatten();
        Ok(bsi)
    }

    pub fn is_ac3(&self) -> bool {
        self.bsid <= 10
    }

    pub fn is_dependent(&self) -> bool {
        self.strmtyp == StreamType::Dependent
    }

    pub fn samples(&self) -> u32 {
        256 * u32::from(self.blocks)
    }

    /// The frame's channels as chanmap bits. Those of a service are the union over its frames.
    pub fn locations(&self) -> u16 {
        self.metadata.chanmap.unwrap_or(ACMOD_LOCATIONS[usize::from(self.acmod)] | u16::from(self.lfeon))
    }

    /// How many channels these chanmap bits stand for.
    pub fn channels_at(locations: u16) -> u32 {
        locations.count_ones() + (locations & PAIRED_LOCATIONS).count_ones()
    }

    /// The channels coded in this frame, with the LFE.
    pub fn channels(&self) -> u32 {
        self.nfchans() as u32 + u32::from(self.lfeon)
    }

    /// The rate as AC-3 codes it. The reduced rates have no code.
    pub fn fscod(&self) -> Result<usize> {
        RATES.iter().position(|&rate| rate == self.rate).ok_or(Error::unsupported("the sample rate", self.rate))
    }

    /// The full-range channels.
    pub fn nfchans(&self) -> usize {
        [2, 1, 2, 3, 3, 4, 4, 5][usize::from(self.acmod)]
    }

    pub(super) fn has_three_front_channels(&self) -> bool {
        matches!(self.acmod, 3 | 5 | 7)
    }

    pub(super) fn has_surround(&self) -> bool {
        self.acmod >= 4
    }

    fn read_ac3(&mut self, bits: &mut BitReader) -> Result<()> {
        bits.skip("crc1", 16)?;
        let fscod: u8 = bits.read("fscod", 2)?;
        // bsid 9 and 10 are AC-3 at a half and a quarter of the rate.
        self.rate = rate("fscod", fscod)? >> self.bsid.saturating_sub(8);
        bits.skip("frmsizecod", 6)?;
        bits.skip("bsid", 5)?;
        self.metadata.bsmod = Some(bits.read("bsmod", 3)?);
        self.acmod = bits.read("acmod", 3)?;
        self.metadata.cmixlev = bits.read_if(self.has_three_front_channels(), "cmixlev", 2)?;
        self.metadata.surmixlev = bits.read_if(self.has_surround(), "surmixlev", 2)?;
        self.metadata.dsurmod = bits.read_if(self.acmod == 2, "dsurmod", 2)?;
        self.lfeon = bits.flag("lfeon")?;

        let meta = &mut self.metadata;
        meta.dialnorm = Some(bits.read("dialnorm", 5)?);
        meta.compr = bits.optional("compr", 8)?;
        bits.optional::<u8>("langcod", 8)?;
        bits.optional::<u8>("mixlevel and roomtyp", 7)?;
        if self.acmod == 0 {
            meta.dialnorm2 = Some(bits.read("dialnorm2", 5)?);
            meta.compr2 = bits.optional("compr2", 8)?;
            bits.optional::<u8>("langcod2", 8)?;
            bits.optional::<u8>("mixlevel2 and roomtyp2", 7)?;
        }
        bits.skip("copyrightb and origbs", 2)?;
        if self.bsid != 6 {
            bits.optional::<u16>("timecod1", 14)?;
        } else if bits.flag("xbsi1e")? {
            meta.dmixmod = Some(bits.read("dmixmod", 2)?);
            meta.ltrtcmixlev = Some(bits.read("ltrtcmixlev", 3)?);
            meta.ltrtsurmixlev = Some(bits.read("ltrtsurmixlev", 3)?);
            meta.lorocmixlev = Some(bits.read("lorocmixlev", 3)?);
            meta.lorosurmixlev = Some(bits.read("lorosurmixlev", 3)?);
        }
        bits.optional::<u16>("timecod2 or xbsi2", 14)?;
        Ok(())
    }

    fn read_eac3(&mut self, bits: &mut BitReader) -> Result<()> {
        self.strmtyp = match bits.read::<u8>("strmtyp", 2)? {
            0 => StreamType::Independent,
            1 => StreamType::Dependent,
            2 => StreamType::Converted,
            reserved => return Err(Error::invalid("strmtyp", reserved)),
        };
        self.substreamid = bits.read("substreamid", 3)?;
        bits.skip("frmsiz", 11)?;
        let fscod: u8 = bits.read("fscod", 2)?;
        if fscod == 3 {
            self.rate = rate("fscod2", bits.read("fscod2", 2)?)? / 2;
        } else {
            self.rate = rate("fscod", fscod)?;
            self.blocks = [1, 2, 3, 6][bits.read::<usize>("numblkscod", 2)?];
        }
        self.acmod = bits.read("acmod", 3)?;
        self.lfeon = bits.flag("lfeon")?;
        bits.skip("bsid", 5)?;
        self.metadata.dialnorm = Some(bits.read("dialnorm", 5)?);
        self.metadata.compr = bits.optional("compr", 8)?;
        if self.acmod == 0 {
            self.metadata.dialnorm2 = Some(bits.read("dialnorm2", 5)?);
            self.metadata.compr2 = bits.optional("compr2", 8)?;
        }
        if self.is_dependent() {
            self.metadata.chanmap = bits.optional("chanmap", 16)?;
        }
        self.mixmdate = bits.flag("mixmdate")?;
        if self.mixmdate {
            mixing::read(bits, self)?;
        }
        if bits.flag("infomdate")? {
            self.read_informational(bits, fscod)?;
        }
        self.convsync = match self.strmtyp {
            _ if self.blocks == 6 => true,
            StreamType::Independent => bits.flag("convsync")?,
            StreamType::Converted => bits.flag("blkid")?,
            StreamType::Dependent => false,
        };
        if self.strmtyp == StreamType::Converted && self.convsync {
            bits.skip("frmsizecod", 6)?;
        }
        Ok(())
    }

    fn read_informational(&mut self, bits: &mut BitReader, fscod: u8) -> Result<()> {
        self.metadata.bsmod = Some(bits.read("bsmod", 3)?);
        let information = &mut self.information;
        information.copyrightb = bits.flag("copyrightb")?;
        information.origbs = bits.flag("origbs")?;
        if self.acmod == 2 {
            self.metadata.dsurmod = Some(bits.read("dsurmod", 2)?);
            information.dheadphonmod = bits.read("dheadphonmod", 2)?;
        }
        if self.acmod >= 6 {
            information.dsurexmod = bits.read("dsurexmod", 2)?;
        }
        information.audprodi[0] = bits.optional("mixlevel, roomtyp and adconvtyp", 8)?;
        if self.acmod == 0 {
            information.audprodi[1] = bits.optional("mixlevel2, roomtyp2 and adconvtyp2", 8)?;
        }
        self.sourcefscod = bits.read_if(fscod < 3, "sourcefscod", 1)?;
        Ok(())
    }
}

fn rate(field: &'static str, code: u8) -> Result<u32> {
    RATES.get(usize::from(code)).copied().ok_or(Error::invalid(field, code))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The start of a mono description that FFmpeg accepts.
    const DESCRIPTION: [u8; 14] = [0x0B, 0x77, 0x00, 0x83, 0x32, 0x87, 0xD6, 0x9C, 0x30, 0x2E, 0x00, 0x11, 0x40, 0x00];

    #[test]
    fn the_pan_is_found_after_a_mixdef_3_body() {
        let bsi = Bsi::read(&DESCRIPTION).unwrap();
        assert_eq!((bsi.frame_len, bsi.rate, bsi.samples(), bsi.channels()), (264, 48_000, 1536, 1));
        assert_eq!((bsi.mixmdate, bsi.mixdef, bsi.mixdata2e), (true, Some(3), true));
        let meta = bsi.metadata;
        assert_eq!((meta.dialnorm, meta.pgmscl, meta.extpgmscl), (Some(31), None, Some(41)));
        assert_eq!((meta.extpgmlscl, meta.extpgmcscl, meta.panmean, meta.bsmod), (None, Some(7), Some(20), None));
    }

    #[test]
    fn a_header_cut_short_is_an_error() {
        for len in 0..DESCRIPTION.len() {
            assert!(matches!(Bsi::read(&DESCRIPTION[..len]), Err(Error::Truncated(_))), "{len} bytes");
        }
    }

    #[test]
    fn a_location_in_both_substreams_counts_once() {
        assert_eq!(Bsi::channels_at(ACMOD_LOCATIONS[7] | 1 | 0x1A00), 8);
    }
}
