//! Packets, sections, tables, PES headers, the hand-over and AS_control_data.

use std::hint::black_box;

use crate::input::{Options, repaired_transport};
use crate::syntax::as_control::AsControl;
use crate::syntax::framing::Framing;
use crate::syntax::handover;
use crate::syntax::pes::{FIXED_LEN, PesHeader};
use crate::syntax::psi::{Pmt, Section};
use crate::syntax::tables::Tables;
use crate::syntax::ts::{Continuity, PACKET_LEN, Packet, PacketStream};

/// Takes options and a transport stream.
pub fn transport(data: &[u8]) {
    let (options, stream) = Options::split(data);
    let stream = repaired_transport(options, stream);
    let all = packets([&stream[..]]);
    if let Some(len) = options.chunk_len() {
        assert_eq!(packets(stream.chunks(len)), all, "chunking changes the packets");
    }

    let (mut tables, mut continuity) = (Tables::default(), Continuity::default());
    for packet in all.iter().map(Packet) {
        black_box((packet.random_access(), continuity.follow(packet)));
        assert!(packet.pcr() < Some(1 << 33));
        if tables.pids().any(|pid| pid == packet.pid()) {
            let before = (tables.pat.clone(), tables.pmts.clone(), tables.channels.clone());
            let changed = tables.push(packet).changed;
            assert!(changed || (&before.0, &before.1, &before.2) == (&tables.pat, &tables.pmts, &tables.channels));
        } else if packet.starts_unit() {
            pes_packet(packet.payload());
        }
    }
    for (number, pmt) in &tables.pmts {
        assert!(tables.pat.contains_key(number));
        assert_eq!(Section::read(&pmt.write()).and_then(Pmt::read).as_ref(), Ok(pmt));
    }
}

fn packets<'a>(chunks: impl IntoIterator<Item = &'a [u8]>) -> Vec<[u8; PACKET_LEN]> {
    let (mut stream, mut all) = (PacketStream::default(), Vec::new());
    for chunk in chunks {
        stream.push(chunk, |packet| all.push(*packet.0));
    }
    all
}

/// After the hand-over, a demuxer has to find the same time, and the control data before the same audio.
fn pes_packet(bytes: &[u8]) {
    black_box(handover::read(bytes));
    let Some(&data_length) = bytes.get(FIXED_LEN - 1) else { return };
    let mut recoded = bytes.to_vec();
    for at in 0..bytes.len().min(FIXED_LEN + usize::from(data_length)) {
        recoded[at] = handover::recode_last(&bytes[..=at]).unwrap_or(bytes[at]);
    }
    let Ok(header) = PesHeader::read(bytes) else { return };
    assert!(header.pts < Some(1 << 33));
    if let Some((framing, start)) = Framing::detect(&bytes[header.len..]) {
        assert!(framing.frame_len(&bytes[header.len + start..]).is_some());
    }
    let control = header.private_data.as_ref().and_then(AsControl::read);
    if let Some(control) = control {
        assert_eq!(AsControl::read(&control.write()), Some(control));
    }
    if recoded == bytes {
        assert!(control.is_none() || header.stream_id == 0xFD, "control data is not handed over");
        return;
    }
    let shortened = PesHeader::read(&recoded).expect("the hand-over keeps a header readable");
    assert_eq!(shortened.pts, header.pts);
    assert_eq!(handover::read(&recoded[shortened.len..]), Some((header.len - shortened.len, control)));
}
