//! Giving a frame a new bsi() in front of the same coded audio.

use super::audfrm::Audfrm;
use super::crc::{renew_crc1, renew_crc2};
use super::edit::DEFAULT_LEVEL;
use super::{Bsi, ProgrammeMix, StreamType, mixing};
use crate::syntax::bits::{BitReader, BitWriter};
use crate::syntax::{Error, Result};

/// The most that frmsiz can say, in bytes.
const LONGEST_FRAME: usize = 4096;
/// The bytes by which a frame grows. They hold the longest fields, so that a constant bit rate stays constant.
const MIXING_ROOM: usize = 16;
const INFORMATION_ROOM: usize = 2;
/// auxdatae, encinfo and crc2.
const CLOSING_BITS: usize = 18;
const AUXDATAL_BITS: usize = 14;

/// What to change in a frame. `None` leaves it as it is. AC-3 has a field only for `bsmod`.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Rewrite {
    pub substreamid: Option<u8>,
    pub bsmod: Option<u8>,
    /// It replaces all that the frame says about mixing. The frame's own downmix levels stay.
    pub mix: Option<ProgrammeMix>,
}

impl Rewrite {
    /// Takes one whole frame and its header. The result has a right CRC, so check the frame's own first.
    ///
    /// [`Error::Unsupported`] means that no frame of this kind can take the change.
    pub fn apply(&self, frame: &[u8], bsi: &Bsi) -> Result<Vec<u8>> {
        if bsi.is_ac3() {
            return Ok(self.apply_to_ac3(frame));
        }
        if self.mix.is_some() && bsi.strmtyp != StreamType::Independent {
            return Err(Error::unsupported("mixing metadata in a frame of strmtyp", bsi.strmtyp as u8));
        }
        let room = match (self.mix, self.bsmod, bsi.metadata.bsmod) {
            (Some(_), ..) => MIXING_ROOM,
            (None, Some(_), None) => INFORMATION_ROOM,
            _ => 0,
        };
        let len = frame.len() + room;
        if len > LONGEST_FRAME {
            return Err(Error::unsupported("a frame whose length in bytes would be", len as u64));
        }

        let mut old = BitReader::new(frame);
        let closing = closing_bits(&old)?;
        let mut body = old.take("auxdata", old.remaining().checked_sub(closing).ok_or(Error::Truncated("auxdata"))?)?;
        let mut new = BitWriter::with_capacity(len);
        new.append(body.take("syncword and strmtyp", 18)?);
        body.skip("substreamid and frmsiz", 14)?;
        new.write(3, self.substreamid.unwrap_or(bsi.substreamid));
        new.write(11, len as u16 / 2 - 1);
        new.append(body.take("fscod to chanmap", fixed_bits(bsi))?);
        self.write_mixing(&mut new, &mut body, bsi)?;
        self.write_information(&mut new, &mut body, bsi)?;
        new.append(body.take("bsi", bsi.end - body.position())?);
        if room > 0 {
            drop_block_starts(&mut new, &mut body, bsi)?;
        }
        new.append(body);
        // A decoder finds auxiliary data from the end of the frame, so the spare bits go before it.
        while new.position() + closing < 8 * len {
            new.write(1, false);
        }
        new.append(old);
        let mut frame = new.finish();
        renew_crc2(&mut frame);
        Ok(frame)
    }

    fn apply_to_ac3(&self, frame: &[u8]) -> Vec<u8> {
        let mut frame = frame.to_vec();
        if let (Some(bsmod), Some(byte)) = (self.bsmod, frame.get_mut(5)) {
            *byte = *byte & !7 | bsmod;
        }
        renew_crc1(&mut frame);
        renew_crc2(&mut frame);
        frame
    }

    /// mixmdate and what it announces.
    fn write_mixing(&self, new: &mut BitWriter, old: &mut BitReader, bsi: &Bsi) -> Result<()> {
        let (start, mut scratch) = (old.clone(), *bsi);
        let mixmdate = old.flag("mixmdate")?;
        if mixmdate {
            mixing::read(old, &mut scratch)?;
        }
        let Some(mix) = self.mix else {
            new.append(start.part(0..old.position() - start.position()));
            return Ok(());
        };
        let meta = &bsi.metadata;
        new.write(1, true); // mixmdate
        if bsi.acmod > 2 {
            new.write(2, meta.dmixmod.unwrap_or(0));
        }
        if bsi.has_three_front_channels() {
            new.write(3, meta.ltrtcmixlev.unwrap_or(DEFAULT_LEVEL));
            new.write(3, meta.lorocmixlev.unwrap_or(DEFAULT_LEVEL));
        }
        if bsi.has_surround() {
            new.write(3, meta.ltrtsurmixlev.unwrap_or(DEFAULT_LEVEL));
            new.write(3, meta.lorosurmixlev.unwrap_or(DEFAULT_LEVEL));
        }
        if bsi.lfeon {
            new.optional(5, meta.lfemixlevcod);
        }
        mix.write(new, bsi);
        Ok(())
    }

    /// infomdate and bsmod. If the frame had neither, also the fields that have to come with them.
    fn write_information(&self, new: &mut BitWriter, old: &mut BitReader, bsi: &Bsi) -> Result<()> {
        let before: Option<u8> = old.optional("bsmod", 3)?;
        new.optional(3, self.bsmod.or(before));
        if before.is_some() || self.bsmod.is_none() {
            return Ok(());
        }
        new.write(1, false); // copyrightb
        new.write(1, true); // origbs
        match bsi.acmod {
            2 => new.write(4, 0u8),   // dsurmod and dheadphonmod
            6.. => new.write(2, 0u8), // dsurexmod
            _ => {}
        }
        new.write(1, false); // audprodie
        if bsi.acmod == 0 {
            new.write(1, false); // audprodi2e
        }
        if bsi.fscod().is_ok() {
            new.write(1, false); // sourcefscod
        }
        Ok(())
    }
}

/// The bits between frmsiz and mixmdate.
fn fixed_bits(bsi: &Bsi) -> usize {
    let meta = &bsi.metadata;
    let programme = |compr: Option<u8>| 6 + compr.map_or(0, |_| 8);
    let second = if bsi.acmod == 0 { programme(meta.compr2) } else { 0 };
    13 + programme(meta.compr) + second + usize::from(bsi.is_dependent()) + meta.chanmap.map_or(0, |_| 16)
}

/// How many bits at the end of a frame are auxiliary data and errorcheck().
fn closing_bits(frame: &BitReader) -> Result<usize> {
    let before_end = |bits: usize| frame.part(frame.remaining().saturating_sub(bits)..frame.remaining());
    if !before_end(CLOSING_BITS).flag("auxdatae")? {
        return Ok(CLOSING_BITS);
    }
    let auxdatal: usize = before_end(CLOSING_BITS + AUXDATAL_BITS).read("auxdatal", AUXDATAL_BITS as u32)?;
    Ok(auxdatal + AUXDATAL_BITS + CLOSING_BITS)
}

/// Copies audfrm() without blkstrtinfo, which is optional, and whose width and values go by the frame's length.
fn drop_block_starts(new: &mut BitWriter, old: &mut BitReader, bsi: &Bsi) -> Result<()> {
    let mut after = old.clone();
    let blkstrtinfo_bits = Audfrm::read(&mut after, bsi)?.blkstrtinfo_bits;
    if blkstrtinfo_bits > 0 {
        new.append(old.part(0..after.position() - old.position() - blkstrtinfo_bits - 1));
        new.write(1, false); // blkstrtinfoe
        *old = after;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::option::of;
    use proptest::prelude::*;

    use super::*;
    use crate::syntax::eac3::check_crc;
    use crate::syntax::properties::{control, seeded};

    const LEN: usize = 512;

    fn bits(frame: &[u8], range: std::ops::Range<usize>) -> Vec<bool> {
        range.map(|at| frame[at / 8] >> (7 - at % 8) & 1 == 1).collect()
    }

    /// Where audfrm() ends, and the width of its blkstrtinfo.
    fn audfrm_end(frame: &[u8], bsi: &Bsi) -> (usize, usize) {
        let mut reader = BitReader::new(frame);
        reader.skip("bsi", bsi.end).unwrap();
        let blkstrtinfo_bits = Audfrm::read(&mut reader, bsi).unwrap().blkstrtinfo_bits;
        (reader.position(), blkstrtinfo_bits)
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, ..seeded() })]

        /// Random bits have every optional field, in every combination.
        #[test]
        fn any_frame_takes_the_new_fields_and_keeps_its_audio_and_its_auxiliary_data(
            mut frame in vec(any::<u8>(), LEN),
            (substreamid, bsmod, control, auxdatal) in (of(0..4u8), of(0..8u8), of(control()), of(0..200usize)),
        ) {
            // An independent frame with bsid 16.
            frame[..4].copy_from_slice(&[0x0B, 0x77, 0, (LEN / 2 - 1) as u8]);
            frame[5] = frame[5] & 0x07 | 16 << 3;
            let closing = auxdatal.map_or(0, |auxdatal| (auxdatal as u16) << 2 | 0b10);
            frame[LEN - 4..LEN - 2].copy_from_slice(&closing.to_be_bytes());
            prop_assume!(Bsi::read(&frame).is_ok());
            let before = Bsi::read(&frame).unwrap();
            let mix = control.map(ProgrammeMix::from);

            let new = Rewrite { substreamid, bsmod, mix }.apply(&frame, &before).unwrap();
            let after = Bsi::read(&new).unwrap();
            prop_assert_eq!((check_crc(&new), after.frame_len), (Ok(()), new.len()));
            prop_assert_eq!(after.substreamid, substreamid.unwrap_or(0));
            let (old_meta, meta) = (before.metadata, after.metadata);
            prop_assert_eq!(meta.bsmod, bsmod.or(old_meta.bsmod));
            prop_assert_eq!((meta.dialnorm, meta.compr), (old_meta.dialnorm, old_meta.compr));
            prop_assert_eq!(meta.dynrng, old_meta.dynrng);
            prop_assert!(old_meta.bsmod.is_none() || after.information == before.information);
            prop_assert!(old_meta.lorocmixlev.is_none() || meta.lorocmixlev == old_meta.lorocmixlev);
            if let Some(mix) = mix {
                prop_assert_eq!((meta.pgmscl, meta.extpgmscl), (None, Some(mix.extpgmscl)));
                prop_assert_eq!([meta.extpgmlscl, meta.extpgmrscl], [mix.front; 2]);
                prop_assert_eq!([meta.extpgmlsscl, meta.extpgmrsscl, meta.extpgmaux2scl], [mix.surround; 3]);
                prop_assert_eq!((meta.extpgmcscl, meta.extpgmlfescl), (mix.centre, mix.lfe));
                prop_assert_eq!(meta.panmean, (after.acmod == 1).then_some(mix.panmean));
            } else {
                prop_assert_eq!((meta.extpgmscl, meta.panmean), (old_meta.extpgmscl, old_meta.panmean));
            }

            let ((old_start, _), (start, blkstrtinfo_bits)) = (audfrm_end(&frame, &before), audfrm_end(&new, &after));
            prop_assert!(new.len() == LEN || blkstrtinfo_bits == 0);
            let closing = auxdatal.map_or(18, |auxdatal| auxdatal + 32);
            let audio = bits(&frame, old_start..8 * LEN - closing);
            prop_assert_eq!(bits(&new, start..start + audio.len()), audio);
            let [old_tail, tail] = [&frame, &new].map(|it| bits(it, 8 * it.len() - closing..8 * it.len() - 17));
            prop_assert_eq!(tail, old_tail);
        }
    }
}
