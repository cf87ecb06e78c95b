//! Seeded property tests: what is written reads back, and any bytes convert to sound frames.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::noise::Noise;
use super::offset::allocate;
use super::{Converted, Converter, Method};
use crate::syntax::bits::BitWriter;
use crate::syntax::eac3::audblk::ExponentStrategy::{D15, D25, D45};
use crate::syntax::eac3::audblk::{
    BINS, BLOCKS, Block, BlockReader, CPL, Coupling, Exponents, LFE, Mantissas, Packer, SLOTS, SnrOffset, SourceBlock,
    Spectra, exponent_scale, unpack_mantissas,
};
use crate::syntax::eac3::{Bsi, FrameSize, Syncframe, check_crc};
use crate::syntax::framing::AC3_BIT_RATES;

fn seeded() -> ProptestConfig {
    ProptestConfig { rng_seed: RngSeed::Fixed(53), failure_persistence: None, cases: 128, ..ProptestConfig::default() }
}

/// An AC-3 frame with what it was made from.
#[derive(Debug)]
struct Written {
    frame: Vec<u8>,
    blocks: Vec<Box<Block>>,
    spectra: Vec<Spectra>,
}

/// Each block has new exponents, bandwidths, coupling and flags, or keeps those of the one before.
fn write(seed: u16, (acmod, lfeon): (u8, bool), size: FrameSize) -> Option<Written> {
    let mut noise = Noise::new(seed.into());
    let mut uniform = || noise.spectrum(0..1)[0];
    let mut below = |limit: usize| ((uniform() + 1.0) / 2.0 * limit as f32) as usize % limit;
    let mut bsi = Bsi { bsid: 16, acmod, lfeon, ..Bsi::default() };
    bsi.metadata.compr = Some(seed as u8);

    let mut blocks: Vec<Box<Block>> = Vec::new();
    for _ in 0..BLOCKS {
        if let Some(last) = blocks.last().filter(|_| below(2) == 0) {
            blocks.push(last.clone());
            continue;
        }
        let mut block = Box::<Block>::default();
        block.dynrng[0] = Some(below(256) as u8);
        block.coupling = Coupling::new(bsi.nfchans(), below(200)..below(254)).filter(|_| acmod > 1);
        block.rematrixing.0[0] = acmod == 2 && below(2) == 0;
        for slot in block.slots(&bsi) {
            let bins = match &block.coupling {
                _ if slot == LFE => 0..7,
                Some(coupling) if slot == CPL => coupling.bins(),
                Some(coupling) => 0..coupling.bins().start,
                None => 0..73 + 3 * below(61),
            };
            let limits = std::array::from_fn(|_| 2 + below(23) as u8);
            let channel = &mut block.channels[slot];
            channel.exponents =
                Exponents::fit(&limits, bins, if slot == LFE { D15 } else { [D15, D25, D45][below(3)] });
            channel.blksw = slot < LFE && below(4) == 0;
            channel.dithflag = slot < LFE && below(2) == 0;
        }
        blocks.push(block);
    }

    let syncframe =
        |blocks: &[Box<Block>]| Syncframe::new(size, &bsi, &[], std::array::from_fn(|block| &*blocks[block]));
    let room = syncframe(&blocks).room()?;
    allocate(&mut blocks, size.fscod.into(), room, SnrOffset(below(1024) as u16));
    let mut spectrum = |exponents: &Exponents| exponents.values().map(|exponent| uniform() * exponent_scale(exponent));
    let spectra: Vec<Spectra> =
        blocks.iter().map(|block| block.channels.each_ref().map(|channel| spectrum(&channel.exponents))).collect();
    let mut packer = Packer::default();
    let mantissas: [_; BLOCKS] = std::array::from_fn(|block| packer.pack(&blocks[block], &spectra[block]));
    let frame = syncframe(&blocks).finish(mantissas.each_ref()).expect("the allocation fits");
    Some(Written { frame, blocks, spectra })
}

fn written() -> impl Strategy<Value = Written> {
    (any::<u16>(), (0u8..8, any::<bool>()), 0u8..3, 16u8..38)
        .prop_filter_map("the side information is too long", |(seed, layout, fscod, frmsizecod)| {
            write(seed, layout, FrameSize { fscod, frmsizecod })
        })
}

fn read(frame: &[u8]) -> Vec<SourceBlock> {
    assert_eq!(check_crc(frame), Ok(()));
    BlockReader::read(frame, &Bsi::read(frame).unwrap()).unwrap()
}

fn coefficients(source: &SourceBlock) -> Box<Spectra> {
    let Mantissas::Coded(bits) = &source.mantissas else { panic!("AC-3 has no adaptive hybrid transform") };
    unpack_mantissas(bits.written(), &source.block).unwrap()
}

fn convert(frame: &[u8], kbits: usize) -> Vec<Converted> {
    let mut converter = Converter::new(1000 * kbits as u32);
    // A frame that cannot be read is muted.
    let _ = converter.push(frame, None);
    converter.drain().unwrap();
    converter.take()
}

#[test]
fn the_longest_addbsi_does_not_keep_5_1_from_the_lowest_bit_rate() {
    let mut bits = BitWriter::default();
    bits.bytes(&[0x0B, 0x77, 0, 0, 20, 8 << 3]);
    bits.write(8, 0b1110_0001u8); // acmod, cmixlev, surmixlev and lfeon
    bits.write(12, 24u16 << 7); // dialnorm, and no other field
    bits.optional(6, Some(63u8)); // addbsil
    let mut frame = bits.finish();
    frame.resize(768, 0);
    let [converted] = &convert(&frame, 32)[..] else { panic!("one frame makes one") };
    assert_eq!(read(&converted.bytes).len(), BLOCKS);
    assert_eq!(Bsi::read(&converted.bytes).unwrap().metadata.dialnorm, Some(24));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn fields_written_at_once_are_those_written_one_by_one(lead in 0u32..9, fields in vec((0u16..17, any::<u16>()), 0..40)) {
        let fields: Vec<_> = fields.iter().map(|&(bits, value)| (bits, (u32::from(value) % (1 << bits)) as u16)).collect();
        let mut slow = BitWriter::default();
        slow.write(lead, 0xA5u8);
        let mut fast = slow.clone();
        fast.write_all(&fields);
        for (bits, value) in fields {
            slow.write(bits.into(), value);
        }
        prop_assert_eq!((fast.position(), fast.finish()), (slow.position(), slow.finish()));
    }

    #[test]
    fn fitted_exponents_cover_their_limits_and_none_could_be_greater(limits in vec(0u8..25, BINS), chbwcod in 0usize..61) {
        let (limits, end): ([u8; BINS], _) = (limits.try_into().unwrap(), 73 + 3 * chbwcod);
        for strategy in [D15, D25, D45] {
            let exponents = Exponents::fit(&limits, 0..end, strategy);
            let set = |bin: usize| bin.div_ceil(strategy.shared_by());
            for bin in 0..end {
                let allowed = |other: usize| {
                    usize::from(limits[other].min(if other == 0 { 15 } else { 24 })) + 2 * set(other).abs_diff(set(bin))
                };
                prop_assert_eq!(Some(exponents.values()[bin].into()), (0..end).map(allowed).min());
            }
        }
    }

    #[test]
    fn blocks_read_back_with_each_coefficient_within_a_step(written in written()) {
        /// By bap, A/52 Table 7.18.
        const LEVELS: [u32; 16] = [1, 3, 5, 7, 11, 15, 32, 64, 128, 256, 512, 1024, 2048, 4096, 16384, 65536];
        for ((source, block), spectra) in read(&written.frame).iter().zip(&written.blocks).zip(&written.spectra) {
            prop_assert_eq!((source.block.dynrng, source.block.rematrixing), (block.dynrng, block.rematrixing));
            let decoded = coefficients(source);
            for slot in (0..SLOTS).filter(|&slot| !block.channels[slot].bins().is_empty()) {
                let channel = &block.channels[slot];
                prop_assert_eq!(&source.block.channels[slot], channel);
                for bin in channel.bins() {
                    let scale = exponent_scale(channel.exponents.values()[bin]);
                    let step = 2.0 * scale / LEVELS[usize::from(channel.bap[bin])] as f32;
                    // The highest level of a two's complement mantissa is a whole step below 1.
                    let most = if spectra[slot][bin] > scale - step { step } else { 0.58 * step };
                    prop_assert!((decoded[slot][bin] - spectra[slot][bin]).abs() <= most, "slot {slot}, bin {bin}");
                }
            }
        }
    }

    #[test]
    fn a_frame_converts_at_every_bit_rate_and_loses_nothing_in_a_longer_one(written in written(), kbits in select(&AC3_BIT_RATES[..])) {
        let [converted] = &convert(&written.frame, kbits)[..] else { panic!("one frame makes one") };
        let (before, after) = (Bsi::read(&written.frame).unwrap(), Bsi::read(&converted.bytes).unwrap());
        prop_assert_eq!(AC3_BIT_RATES[usize::from(converted.bytes[4] & 0x3F) / 2], kbits);
        prop_assert_eq!(Bsi { frame_len: before.frame_len, ..after }, before);
        prop_assert_eq!(after.frame_len, converted.bytes.len());
        let lossless = !matches!(converted.method, Method::Requantised(_));
        prop_assert!(lossless || after.frame_len < before.frame_len);
        for (before, after) in read(&written.frame).iter().zip(read(&converted.bytes)) {
            prop_assert_eq!(before.block.dynrng, after.block.dynrng);
            prop_assert!(!lossless || coefficients(before) == coefficients(&after));
        }
    }

    #[test]
    fn a_frame_with_any_bytes_changed_and_a_right_crc_converts_to_a_sound_one(
        written in written(),
        changes in vec((any::<Index>(), any::<u8>()), 1..4),
        kbits in select(&AC3_BIT_RATES[..]),
    ) {
        let mut frame = written.frame;
        let end = frame.len() - 2;
        for (index, byte) in changes {
            frame[6 + index.index(end.min(200) - 6)] = byte;
        }
        let crc2 = crc::Crc::<u16>::new(&crc::CRC_16_UMTS).checksum(&frame[2..end]);
        frame[end..].copy_from_slice(&crc2.to_be_bytes());
        let [converted] = &convert(&frame, kbits)[..] else { panic!("one frame makes one") };
        prop_assert_eq!(read(&converted.bytes).len(), BLOCKS);
    }

    #[test]
    fn the_last_mantissas_lie_in_the_last_three_eighths_of_a_longer_frame(written in written()) {
        let frame = &convert(&written.frame, 640)[0].bytes;
        let Mantissas::Coded(last) = &read(frame)[BLOCKS - 1].mantissas else { panic!("AC-3 is coded") };
        // Only zeros follow them up to crcrsv, so they begin no earlier than this.
        let last_set = frame[..frame.len() - 3].iter().rposition(|&byte| byte != 0).unwrap();
        let bytes = last.clone().finish();
        let Some(set_within) = bytes.iter().rposition(|&byte| byte != 0) else { return Ok(()) };
        prop_assume!(bytes.len() + 4 < 3 * frame.len() / 8 && written.frame.len() < frame.len());
        prop_assert!(last_set - set_within + 1 >= 5 * frame.len() / 8);
    }
}
