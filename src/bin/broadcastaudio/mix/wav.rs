//! WAV of any length. `wavenc` has to be told beforehand whether to write RIFF, which ends at 4 GiB, or RF64
//! (EBU Tech 3306), which fewer programs read. So it writes RF64, and a file that turns out to fit is relabelled.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

/// Where the `ds64` chunk starts, and its dataSize field.
const DS64: usize = 12;
const DATA_SIZE: usize = DS64 + 16;

pub fn relabel_if_small(file: &File) -> io::Result<()> {
    let Ok(riff_size) = u32::try_from(file.metadata()?.len().saturating_sub(8)) else { return Ok(()) };
    let mut header = vec![0; (riff_size as usize + 8).min(256)];
    file.read_exact_at(&mut header, 0)?;
    let data = find_data_chunk(&header).ok_or_else(|| io::Error::other("wavenc did not write RF64"))?;

    header[..4].copy_from_slice(b"RIFF");
    header[4..8].copy_from_slice(&riff_size.to_le_bytes());
    header.copy_within(DATA_SIZE..DATA_SIZE + 4, data + 4);
    header[DS64..DS64 + 4].copy_from_slice(b"JUNK");
    file.write_all_at(&header, 0)
}

fn find_data_chunk(header: &[u8]) -> Option<usize> {
    if header.get(DS64..DS64 + 4)? != b"ds64" {
        return None;
    }
    let mut at = DS64;
    loop {
        let (name, size) = header.get(at..at + 8)?.split_at(4);
        if name == b"data" {
            return Some(at).filter(|&at| at > DATA_SIZE);
        }
        at += 8 + u32::from_le_bytes(size.try_into().ok()?) as usize;
    }
}
