//! The audio blocks of AC-3 and E-AC-3, and their conversion to AC-3.

use std::time::Duration;

use crate::convert::{Converter, Method};
use crate::input::{Options, repair_dolby};
use crate::syntax::aac::sync::frames;
use crate::syntax::eac3::audblk::{BLOCKS, BlockReader, Mantissas, SourceBlock, Spectra, unpack_mantissas};
use crate::syntax::eac3::{Bsi, check_crc};
use crate::syntax::framing::Framing;

/// Takes options and an AC-3 or E-AC-3 stream. Whatever the frames hold, sound AC-3 has to come out.
pub fn conversion(data: &[u8]) {
    let (options, data) = Options::split(data);
    let mut data = data.to_vec();
    repair_dolby(&mut data);
    let mut converter = Converter::new([640_000, 256_000, 96_000, 32_000][options.variant()]);
    let hole = Duration::from_millis(options.chunk_len().unwrap_or(0) as u64);
    let mut time = Duration::from_secs(1);
    for frame in frames(Framing::Dolby, &data) {
        if !hole.is_zero() {
            time += hole;
            converter.skip_to(time).expect("every set of blocks converts");
            for made in converter.take() {
                read(&made.bytes);
            }
        }
        let source = Bsi::read(frame).and_then(|bsi| BlockReader::read(frame, &bsi));
        let result = converter.push(frame, Some(time));
        assert_eq!(result.as_ref().err(), source.as_ref().err(), "only reading may fail");
        let made = converter.take();
        let blocks: Vec<_> = made.iter().map(|made| read(&made.bytes)).collect();
        if let (Ok(()), Ok(source), Some(made), Some(blocks)) = (result, source, made.last(), blocks.last())
            && source.len() == BLOCKS
            && made.method == Method::Repacked
        {
            for (source, block) in source.iter().zip(blocks) {
                assert!(spectra(source) == spectra(block), "repacking changes the coefficients");
                assert_eq!(source.block.dynrng, block.block.dynrng);
            }
        }
    }
    converter.drain().expect("every set of blocks converts");
    for made in converter.take() {
        read(&made.bytes);
    }
}

fn read(frame: &[u8]) -> Vec<SourceBlock> {
    let bsi = Bsi::read(frame).expect("the output has a header");
    assert!(bsi.is_ac3() && bsi.frame_len == frame.len());
    assert_eq!(check_crc(frame), Ok(()));
    BlockReader::read(frame, &bsi).expect("the output can be read")
}

/// The coefficients of each channel, without dither.
fn spectra(source: &SourceBlock) -> Box<Spectra> {
    let Mantissas::Coded(bits) = &source.mantissas else { panic!("only coded mantissas are repacked") };
    let mut spectra = unpack_mantissas(bits.written(), &source.block).expect("the mantissas have been counted");
    let [left, right] = [0, 1].map(|slot| source.block.channels[slot].bins().end);
    source.block.rematrixing.undo(&mut spectra, left.min(right));
    if let Some(coupling) = &source.block.coupling {
        coupling.decouple(&mut spectra);
    }
    spectra
}
