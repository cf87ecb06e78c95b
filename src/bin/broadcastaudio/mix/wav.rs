//! Completing the header that `wavenc` writes.
//!
//! It has to be told beforehand whether to write RIFF, which ends at 4 GiB, or RF64 (EBU Tech 3306), which fewer
//! programs read. So it writes RF64, and a file that turns out to fit is relabelled.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use gst_audio::AudioChannelPosition as Position;

/// Where the `ds64` chunk starts, and its dataSize field.
const DS64: usize = 12;
const DATA_SIZE: usize = DS64 + 16;

pub fn complete_header(file: &File, positions: &[Position]) -> io::Result<()> {
    let length = file.metadata()?.len();
    let mut header = vec![0; length.min(256) as usize];
    file.read_exact_at(&mut header, 0)?;
    let chunks = [b"ds64", b"fmt ", b"data"].map(|name| find_chunk(&header, name));
    let [Some(DS64), Some(format), Some(data)] = chunks else {
        return Err(io::Error::other("wavenc did not write RF64"));
    };

    // With more than two channels there is a dwChannelMask. The wavenc of GStreamer 1.22 to 1.28 leaves it 0.
    let mask = format + 28..format + 32;
    if positions.len() > 2 && mask.end <= data && header[mask.clone()] == [0; 4] {
        header[mask].copy_from_slice(&channel_mask(positions).unwrap_or(0).to_le_bytes());
    }
    if let Ok(riff_size) = u32::try_from(length - 8) {
        header[..4].copy_from_slice(b"RIFF");
        header[4..8].copy_from_slice(&riff_size.to_le_bytes());
        header.copy_within(DATA_SIZE..DATA_SIZE + 4, data + 4);
        header[DS64..DS64 + 4].copy_from_slice(b"JUNK");
    }
    file.write_all_at(&header, 0)
}

fn find_chunk(header: &[u8], wanted: &[u8; 4]) -> Option<usize> {
    let mut at = DS64;
    loop {
        let (name, size) = header.get(at..at.checked_add(8)?)?.split_at(4);
        if name == wanted {
            return Some(at);
        }
        at = (at + 8).checked_add(u32::from_le_bytes(size.try_into().ok()?) as usize)?;
    }
}

/// `None` if WAV has no name for a channel, or has them in another order.
fn channel_mask(positions: &[Position]) -> Option<u32> {
    use Position::*;
    #[rustfmt::skip]
    const SPEAKERS: [Position; 15] = [
        FrontLeft, FrontRight, FrontCenter, Lfe1, RearLeft, RearRight, FrontLeftOfCenter, FrontRightOfCenter,
        RearCenter, SideLeft, SideRight, TopCenter, TopFrontLeft, TopFrontCenter, TopFrontRight,
    ];
    let bit = |position| SPEAKERS.iter().position(|speaker| speaker == position).map(|index| 1 << index);
    let bits: Vec<u32> = positions.iter().map(bit).collect::<Option<_>>()?;
    bits.is_sorted().then(|| bits.iter().sum())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first bytes of a sparse stereo file of this length, once it is complete.
    fn completed(length: u64) -> Vec<u8> {
        let sizes = [length - 8, length - 80, (length - 80) / 4].map(u64::to_le_bytes).concat();
        let start = b"RF64\xFF\xFF\xFF\xFFWAVEds64\x1C\0\0\0";
        let mut header = [start, &sizes[..], b"\0\0\0\0fmt \x10\0\0\0", &[1; 16], b"data\xFF\xFF\xFF\xFF"].concat();
        let file = tempfile::tempfile().unwrap();
        file.set_len(length).unwrap();
        file.write_all_at(&header, 0).unwrap();
        complete_header(&file, &[Position::FrontLeft, Position::FrontRight]).unwrap();
        file.read_exact_at(&mut header, 0).unwrap();
        header
    }

    #[test]
    fn a_file_is_riff_for_as_long_as_its_size_fits_32_bits() {
        let largest = completed((1 << 32) + 4);
        assert_eq!(&largest[..16], b"RIFF\xFC\xFF\xFF\xFFWAVEJUNK");
        assert_eq!(&largest[72..], b"data\xB4\xFF\xFF\xFF");
        let larger = completed((1 << 32) + 8);
        assert_eq!(&larger[..16], b"RF64\xFF\xFF\xFF\xFFWAVEds64");
        assert_eq!(&larger[72..], b"data\xFF\xFF\xFF\xFF");
    }
}
