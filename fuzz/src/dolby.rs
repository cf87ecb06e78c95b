//! AC-3 and E-AC-3: finding frames and periods, bsi(), and editing and rewriting it.

use std::hint::black_box;

use crate::dsp::Steering;
use crate::input::{Options, repair_dolby};
use crate::syntax::as_control::AsControl;
use crate::syntax::eac3::{
    Bsi, Eac3Metadata, Frame, Period, ProgrammeMix, Rewrite, Scan, check_crc, copy_metadata_to_ac3, renumber,
    set_chanmap,
};

/// Takes options and an AC-3 or E-AC-3 stream.
pub fn dolby(data: &[u8]) {
    let (options, data) = Options::split(data);
    let mut data = data.to_vec();
    if !options.keeps_wrong_crcs() {
        repair_dolby(&mut data);
    }
    if options.variant() == 3 {
        for word in data.as_chunks_mut::<2>().0.iter_mut() {
            word.reverse();
        }
    }
    black_box(Bsi::read(&data).ok());
    let whole = periods(&data, data.len());
    if let Some(len) = options.chunk_len() {
        let places = |all: &[(usize, Period)]| all.iter().map(|(at, period)| (*at, period.len())).collect::<Vec<_>>();
        assert_eq!(places(&periods(&data, len)), places(&whole), "chunking changes the periods");
    }
    let mut source = Eac3Metadata::default();
    for (_, period) in &whole {
        assert!(period.services().all(|frames| frames[1..].iter().all(|frame| frame.bsi.is_dependent())));
        for frame in &period.frames {
            assert_eq!(frame.bytes.len(), frame.bsi.frame_len);
            black_box((Bsi::channels_at(frame.bsi.locations()), Steering::from(&frame.bsi.metadata)));
            edit(frame, &source);
            rewrite(frame);
            source = frame.bsi.metadata;
        }
    }
}

/// Each period with its offset, when the data comes `chunk_len` bytes at a time.
fn periods(data: &[u8], chunk_len: usize) -> Vec<(usize, Period<'_>)> {
    let (mut at, mut end, mut last, mut all) = (0, 0, false, Vec::new());
    while at < data.len() {
        match Period::scan(&data[at..end], last, None, |bsi| bsi.substreamid < 2) {
            Scan::Found(period) => {
                let len = period.len();
                assert!((1..=end - at).contains(&len));
                all.push((at, period));
                at += len;
            }
            Scan::Junk(len) => {
                assert!((1..=end - at).contains(&len));
                at += len;
            }
            Scan::More(len) => {
                assert!(!last && len > end - at, "it waits for data that it has, or after the end");
                last = end == data.len();
                end = data.len().min(end + chunk_len);
            }
        }
    }
    all
}

/// An edit changes its own fields and no others.
fn edit(frame: &Frame, source: &Eac3Metadata) {
    let (mut bytes, mut expected) = (frame.bytes.to_vec(), frame.bsi);
    if expected.is_ac3() {
        copy_metadata_to_ac3(&mut bytes, source).expect("the frame has been read");
        let edited = Bsi::read(&bytes).expect("an edit keeps the frame readable");
        assert_eq!(Bsi { metadata: expected.metadata, ..edited }, expected);
        assert_eq!(edited.metadata.dialnorm, source.dialnorm.or(Some(31)));
        assert_eq!(edited.metadata.dynrng, expected.metadata.dynrng);
        return;
    }
    // In a frame too short for any audio, bsi() runs into the CRC and changes with it.
    let Ok(before) = Bsi::read(&bytes[..bytes.len() - 3]) else { return };
    expected = before;
    if let Some(chanmap) = &mut expected.metadata.chanmap {
        *chanmap = !*chanmap;
        set_chanmap(&mut bytes, &frame.bsi, *chanmap);
    } else {
        expected.substreamid = 0;
        renumber(&mut bytes);
    }
    assert_eq!(check_crc(&bytes), Ok(()));
    assert_eq!(Bsi::read(&bytes[..bytes.len() - 3]), Ok(expected));
}

/// A frame that can be rewritten has the new fields, under a right CRC. Its last bytes say which they are.
fn rewrite(frame: &Frame) {
    let Some(&[choice, fade, pan, center, front, surround, _, _]) = frame.bytes.last_chunk() else { return };
    let control = AsControl::from_bytes([0x32, fade, pan, center, front, surround]);
    let mix = (choice & 0x10 != 0).then(|| ProgrammeMix::from(control));
    let bsmod = (choice & 0x08 != 0).then_some(choice & 7);
    let Ok(bytes) = Rewrite { substreamid: Some(choice >> 6), bsmod, mix }.apply(&frame.bytes, &frame.bsi) else {
        return;
    };
    let (before, after) = (frame.bsi, Bsi::read(&bytes).expect("a rewritten frame can be read"));
    assert_eq!((check_crc(&bytes), after.frame_len), (Ok(()), bytes.len()));
    assert_eq!((after.metadata.bsmod, after.locations()), (bsmod.or(before.metadata.bsmod), before.locations()));
    if !before.is_ac3() {
        assert_eq!(after.substreamid, choice >> 6);
        assert_eq!(after.metadata.extpgmscl, mix.map(|mix| mix.extpgmscl).or(before.metadata.extpgmscl));
    }
}
