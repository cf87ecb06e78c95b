//! LOAS and ADTS: finding frames, AudioSpecificConfig, the walk through a block, and the writers.

use std::hint::black_box;
use std::sync::Arc;

use crate::input::Options;
use crate::syntax::aac::sync::{Found, Window};
use crate::syntax::aac::{
    AacMetadata, AccessUnit, AudioSpecificConfig, Block, ElementId, Equivalent, Format, Frame, KnownLayouts, Reader,
    SidePair, Transport, Writer, protected,
};
use crate::syntax::bits::{BitReader, BitWriter};
use crate::syntax::framing::Framing;
use crate::syntax::speaker::Speaker;

/// Takes options and a LOAS stream.
pub fn loas(data: &[u8]) {
    stream(Framing::Loas, data);
}

/// Takes options and an ADTS stream.
pub fn adts(data: &[u8]) {
    stream(Framing::Adts, data);
}

fn stream(framing: Framing, data: &[u8]) {
    let (options, data) = Options::split(data);
    let mut reader = Reader::default();
    // This CRC takes a walk, so it is passed over rather than repaired.
    reader.ignore_crc = !options.keeps_wrong_crcs();
    if let Some(len) = options.chunk_len() {
        let found = |chunk_len| find_frames(reader.clone(), data, chunk_len);
        assert_eq!(found(len), found(data.len()), "chunking changes the frames");
    }
    // The same bytes as codec_data and a raw access unit.
    let (codec_data, unit) = data.split_at(data.len().min(2 + 8 * options.variant()));
    if let Ok(config) = AudioSpecificConfig::from_bytes(codec_data)
        && !unit.is_empty()
    {
        examine(Frame::raw(Arc::new(config), unit), options, &mut None);
    }

    // A header alone will do here, so that a mutation need not keep the next frame in place.
    let (mut at, mut format) = (0, None);
    while at < data.len() {
        let bytes = framing.frame_len(&data[at..]).map(|len| &data[at..data.len().min(at + len)]);
        if let Some(Ok(Some(frame))) = bytes.map(|bytes| reader.read(framing, bytes)) {
            examine(frame, options, &mut format);
        }
        at += bytes.map_or(1, <[u8]>::len);
    }
}

/// The offset and length of each frame, when the data comes `chunk_len` bytes at a time.
fn find_frames(mut reader: Reader, data: &[u8], chunk_len: usize) -> Vec<(usize, usize)> {
    let (mut at, mut end, mut last, mut in_step, mut frames) = (0, 0, false, None, Vec::new());
    while at < data.len() {
        match (Window { data: &data[at..end], last, ends_packet: |_| false }).find(&reader, in_step) {
            Found::Frame(framing, len) => {
                black_box(reader.read(framing, &data[at..at + len]).ok());
                frames.push((at, len));
                at += len;
                in_step = Some(framing);
            }
            Found::Junk(len) => {
                assert!((1..=end - at).contains(&len));
                at += len;
                in_step = None;
            }
            Found::NeedMore => {
                assert!(!last, "it waits for data after the end");
                last = end == data.len();
                end = data.len().min(end + chunk_len);
            }
        }
    }
    frames
}

fn examine(mut frame: Frame, options: Options, format: &mut Option<Format>) {
    let config = frame.config.clone();
    if format.as_ref().is_some_and(|format| format.config != config) {
        *format = None;
    }
    let format = format.get_or_insert_with(|| Format::new(config.clone()));
    assert!(!frame.units.is_empty());
    let valid = frame.validates();
    for unit in &mut frame.units {
        let block = unit.walk(&config).ok().cloned();
        if let Some(block) = &block {
            assert!(8 * block.len <= unit.data.remaining());
            black_box((format.observe(block), AacMetadata::of(block, &config)));
        }
        let transports =
            [Transport::Loas, Transport::Adts { mpeg2: false }, Transport::Adts { mpeg2: true }, Transport::Raw];
        write_then_read(transports[options.variant()], &config, unit, block.as_ref());
        convert(&config, unit, block.as_ref(), valid);
    }
    black_box((format.is_settled(), format.rate(), format.channels(), format.level()));
}

fn bytes_of(bits: BitReader) -> Vec<u8> {
    let mut writer = BitWriter::default();
    writer.append(bits);
    writer.finish()
}

fn write_then_read(transport: Transport, config: &Arc<AudioSpecificConfig>, unit: &AccessUnit, block: Option<&Block>) {
    let Ok(writer) = Writer::new(transport, config, block) else { return };
    let Ok((written, random_access)) = writer.write(unit.data.clone(), true) else { return };
    assert!(random_access);
    let payload = bytes_of(unit.data.clone());
    let framing = match transport {
        Transport::Raw => return assert_eq!(written, payload),
        Transport::Adts { .. } => Framing::Adts,
        Transport::Loas => Framing::Loas,
    };
    assert_eq!(framing.frame_len(&written), Some(written.len()));
    if framing == Framing::Adts && ElementId::read(&mut unit.data.clone()) == Ok(ElementId::Pce) {
        // The unit's own program config element is passed on, whatever it says.
        return assert!(written.ends_with(&payload));
    }

    let read = Reader::default().read(framing, &written).expect("it is readable").expect("it has its configuration");
    let essence = |it: &AudioSpecificConfig| (it.object_type, it.rate, it.frame_length, it.channels());
    assert_eq!(essence(&read.config), essence(config));
    // A program config element lists the same speakers in an order of its own.
    let speakers = |it: &AudioSpecificConfig| Some(Speaker::mask(&it.layout.speakers()?));
    assert_eq!(speakers(&read.config), speakers(config));
    let carried = bytes_of(read.units[0].data.clone());
    assert!(carried == payload || framing == Framing::Adts && carried.ends_with(&payload));

    if framing == Framing::Adts
        && let Ok((with_crc, _)) = protected(&written, &read.config)
    {
        let checked = Reader::default().read(framing, &with_crc).expect("its CRC is right").expect("it is complete");
        assert_eq!(bytes_of(checked.units[0].data.clone()), carried);
    }
}

/// A unit that is rebuilt for a decoder keeps its channels.
fn convert(config: &AudioSpecificConfig, unit: &mut AccessUnit, block: Option<&Block>, valid: bool) {
    for (configurations, side_pair) in
        [(&[1, 2, 3, 4, 5, 6][..], SidePair::Placed), (&[1, 2, 3, 4, 5, 6, 11, 12, 14], SidePair::Unknown)]
    {
        let Some(equivalent) = Equivalent::new(config, block, KnownLayouts { configurations, side_pair }) else {
            continue;
        };
        assert_eq!(equivalent.config.channels(), config.channels());
        if let (Ok(converted), true) = (equivalent.convert(config, unit, &mut BitWriter::default()), valid) {
            let walked = Block::read(converted, &equivalent.config).expect("a rebuilt unit can be walked");
            assert_eq!(walked.channels(), config.channels());
        }
    }
}
