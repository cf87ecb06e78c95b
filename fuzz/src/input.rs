//! Preparing the fuzzer's bytes: its options, and the CRCs that it could not guess.

use std::collections::BTreeMap;

use crate::syntax::framing::Framing;
use crate::syntax::pes::PesHeader;
use crate::syntax::psi::CRC32;
use crate::syntax::ts::{PACKET_LEN, Packetizer, Pid};

/// The first byte of an input, which steers the target.
#[derive(Clone, Copy)]
pub struct Options(pub u8);

impl Options {
    pub fn split(data: &[u8]) -> (Self, &[u8]) {
        data.split_first().map_or((Self(0), data), |(&options, rest)| (Self(options), rest))
    }

    pub fn keeps_wrong_crcs(self) -> bool {
        self.0 & 1 != 0
    }

    /// A choice of four, whose meaning is the target's.
    pub fn variant(self) -> usize {
        usize::from(self.0 >> 1 & 3)
    }

    /// The size of the chunks for a second pass, if there is to be one.
    pub fn chunk_len(self) -> Option<usize> {
        usize::from(self.0 >> 3).checked_sub(16).map(|step| 1 + 3 * step * step)
    }
}

/// Where the bytes of each PES packet or run of sections lie in a transport stream.
fn units(stream: &[u8]) -> BTreeMap<Pid, Vec<Vec<usize>>> {
    let mut all = BTreeMap::<_, Vec<Vec<_>>>::new();
    Packetizer::default().scan(stream, |at, packet| {
        let units = all.entry(packet.pid()).or_default();
        if packet.starts_unit() {
            units.push(Vec::new());
        }
        if let Some(unit) = units.last_mut() {
            unit.extend(at + PACKET_LEN - packet.payload().len()..at + PACKET_LEN);
        }
        true
    });
    all
}

fn gather(stream: &[u8], places: &[usize]) -> Vec<u8> {
    places.iter().map(|&at| stream[at]).collect()
}

fn edit(stream: &mut [u8], places: &[usize], change: impl FnOnce(&mut [u8])) {
    let mut bytes = gather(stream, places);
    change(&mut bytes);
    for (&at, byte) in places.iter().zip(bytes) {
        stream[at] = byte;
    }
}

/// Where the payload of a unit lies, if it is a PES packet.
fn pes_payload<'a>(stream: &[u8], unit: &'a [usize]) -> Option<&'a [usize]> {
    PesHeader::read(&gather(stream, unit)).ok().map(|header| &unit[header.len..])
}

/// The PES payloads of each PID, joined.
pub fn elementary_streams(stream: &[u8]) -> BTreeMap<Pid, Vec<u8>> {
    let join = |units: Vec<Vec<usize>>| {
        units.iter().filter_map(|unit| pes_payload(stream, unit)).flat_map(|places| gather(stream, places)).collect()
    };
    units(stream).into_iter().map(|(pid, units)| (pid, join(units))).collect()
}

/// The transport stream with right CRCs in its sections and Dolby frames, unless the options forbid it.
pub fn repaired_transport(options: Options, stream: &[u8]) -> Vec<u8> {
    let mut stream = stream.to_vec();
    if options.keeps_wrong_crcs() {
        return stream;
    }
    for units in units(&stream).into_values() {
        let mut elementary = Vec::new();
        for unit in &units {
            match pes_payload(&stream, unit) {
                Some(places) => elementary.extend(places),
                None => edit(&mut stream, unit, repair_first_section),
            }
        }
        edit(&mut stream, &elementary, repair_dolby);
    }
    stream
}

fn repair_first_section(unit: &mut [u8]) {
    let start = unit.first().map_or(0, |&pointer_field| 1 + usize::from(pointer_field));
    let Some(&[_, high, low]) = unit.get(start..start + 3) else { return };
    let end = start + 3 + usize::from(u16::from_be_bytes([high & 0x0F, low]));
    if let Some((protected, crc)) = unit.get_mut(start..end).and_then(<[u8]>::split_last_chunk_mut) {
        *crc = CRC32.checksum(protected).to_be_bytes();
    }
}

/// Makes crc2 right in each AC-3 or E-AC-3 frame.
pub fn repair_dolby(mut data: &mut [u8]) {
    static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_UMTS);
    while let Some(start) = data.windows(2).position(|word| word == [0x0B, 0x77]) {
        data = &mut data[start..];
        let len = Framing::Dolby.frame_len(data).filter(|&len| len <= data.len()).unwrap_or(1);
        let frame;
        (frame, data) = data.split_at_mut(len);
        if let [_, _, protected @ .., high, low] = frame {
            [*high, *low] = CRC.checksum(protected).to_be_bytes();
        }
    }
}
