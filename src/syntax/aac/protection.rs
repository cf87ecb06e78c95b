//! Adding adts_error_check(), ISO/IEC 13818-7 8.1.1, which SCTE 193-2 6.3 recommends.

use super::adts::{AdtsHeader, Crc};
use super::block::Block;
use super::config::AudioSpecificConfig;
use crate::syntax::Result;
use crate::syntax::bits::{BitReader, BitWriter};

/// The same ADTS frame of one block with a CRC, and the walk that this takes.
pub fn protected(frame: &[u8], config: &AudioSpecificConfig) -> Result<(Vec<u8>, Block)> {
    let mut data = BitReader::new(frame);
    let header = AdtsHeader { protection_absent: false, ..AdtsHeader::read(&mut data)? };
    let block = Block::read(data.clone(), config)?;
    let mut out = BitWriter::default();
    header.write(&mut out, 2 + data.remaining() / 8)?;
    let mut crc = Crc::default();
    crc.add(out.written());
    crc.add_block(&data, &block);
    out.write(16, crc.0);
    out.append(data);
    Ok((out.finish(), block))
}
