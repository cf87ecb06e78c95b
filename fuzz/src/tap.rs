//! `tsaudiotap` without its pads: discovery, the look past a leap, the clock and the mending of PES packets.

use std::collections::BTreeMap;
use std::hint::black_box;

use crate::elements::ts::tsaudiotap::clock::SECOND;
use crate::elements::ts::tsaudiotap::discovery::{Discovery, Suitable, Tail, Upstream};
use crate::elements::ts::tsaudiotap::explain;
use crate::elements::ts::tsaudiotap::look_ahead::LookAhead;
use crate::elements::ts::tsaudiotap::offsets::Offsets;
use crate::elements::ts::tsaudiotap::rewriter::{Rewriter, StreamTypes};
use crate::input::{Options, repaired_transport};
use crate::syntax::pes::ticks_between;
use crate::syntax::ts::{PACKET_LEN, Packet, SYNC_BYTE};

/// Room for the packets that it takes to find their length.
const SHORTEST_READ: usize = 1024;

/// Takes options and a transport stream, which is played, and played again from a third of the way in.
pub fn tap(data: &[u8]) {
    let (options, stream) = Options::split(data);
    let stream = repaired_transport(options, stream);
    let (upstream, suitable, stream_types) = [
        (Upstream::File, Suitable::HasAudio, StreamTypes::Relabelled),
        (Upstream::File, Suitable::HasAudioOrVideo, StreamTypes::AsSent),
        (Upstream::Pipe, Suitable::HasAudioOrVideo, StreamTypes::Relabelled),
        (Upstream::Live, Suitable::HasAudio, StreamTypes::Relabelled),
    ][options.variant()];
    let discover = |chunk_len: usize| {
        let mut discovery = Discovery::new(upstream, None, suitable);
        for chunk in stream.chunks(chunk_len) {
            discovery.push(chunk);
        }
        discovery.finish()
    };
    let mut opening = discover(usize::MAX);
    if let Some(len) = options.chunk_len() {
        assert_eq!(format!("{:?}", discover(len)), format!("{opening:?}"), "chunking changes what is discovered");
    }

    let mut rewriter = Rewriter::new(stream_types);
    rewriter.open(&mut opening);
    let size = stream.len() as u64;
    if let (Upstream::File, Some(origin), Some(pmt)) = (upstream, opening.origin, &opening.pmt)
        && let Some(end) = Tail::new(&stream[stream.len() / 2..]).end(pmt, origin, size)
    {
        assert!(end.time > origin.start.time, "the file ends before it starts");
        rewriter.clock.set_end(size, end);
    }

    let read_len = options.chunk_len().map_or(usize::MAX, |len| SHORTEST_READ + len);
    let mut offsets = Offsets::default();
    let output = play(&mut rewriter, &mut offsets, &stream, read_len);
    if are_packets(&stream) {
        assert!(are_packets(&output), "the output is out of step");
        if rewriter.clock.is_in_charge() {
            assert_steady_pcr(&output);
        }
    }
    black_box((explain::no_programme(&rewriter), explain::no_audio(&rewriter)));

    rewriter.jump();
    rewriter.clock.jump(offsets.source);
    offsets.source = offsets.seek(offsets.demuxer() / 3);
    play(&mut rewriter, &mut offsets, &stream, read_len);
}

/// What `tsdemux` gets from `offsets.source` on, as it does in pull mode.
fn play(rewriter: &mut Rewriter, offsets: &mut Offsets, stream: &[u8], read_len: usize) -> Vec<u8> {
    let (mut output, mut last_leap) = (Vec::new(), None);
    while let Some(rest) = stream.get(offsets.source as usize..).filter(|rest| !rest.is_empty()) {
        let read = &rest[..rest.len().min(read_len)];
        let mut pass = rewriter.scan(read, offsets.source);
        if let Some(past) = pass.look_ahead.take() {
            let place = offsets.source + pass.used as u64;
            assert!(last_leap.replace(place) < Some(place), "it looks past the same leap again");
            let mut look_ahead = LookAhead::Leap(Box::new(past));
            look_ahead.push(&rest[pass.used..]);
            if let LookAhead::Leap(past) = &look_ahead {
                rewriter.resume(past);
            }
        } else if pass.used == 0 {
            pass.used = read.len();
        }
        let rewritten = pass.rewritten(&read[..pass.used]);
        if !pass.adds_packets() {
            let mut in_place = read[..pass.used].to_vec();
            pass.rewrite_in_place(&mut in_place);
            assert!(in_place == rewritten);
        }
        offsets.advance(pass.used, rewritten.len());
        output.extend(rewritten);
    }
    output
}

fn are_packets(bytes: &[u8]) -> bool {
    bytes.chunks(PACKET_LEN).all(|packet| packet.len() == PACKET_LEN && packet[0] == SYNC_BYTE)
}

/// `tsdemux` takes a step back, or one of over half a second, for a jump of the clock.
fn assert_steady_pcr(output: &[u8]) {
    let mut last = BTreeMap::new();
    for packet in output.as_chunks().0.iter().map(Packet).filter(|packet| !packet.errored()) {
        if let Some(pcr) = packet.pcr()
            && let Some(before) = last.insert(packet.pid(), pcr)
        {
            let step = ticks_between(before, pcr);
            assert!((0..=SECOND / 2).contains(&step), "the PCR on PID {} steps by {step}", packet.pid());
        }
    }
}
