//! Live input, sent in real time over loopback.

use std::net::UdpSocket;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use gst::prelude::*;

use crate::common::audio::Pcm;
use crate::common::mixing::*;
use crate::common::run::{Output, Run};
use crate::common::sample;
use crate::common::ts::{Mux, Stream};

const UDP: &str = "caps=video/mpegts,systemstream=true";
const RTP: &str = "caps=application/x-rtp,media=video,clock-rate=90000,encoding-name=MP2T ! rtpjitterbuffer latency=50 ! rtpmp2tdepay";

/// Sends packets at their times, up to seven to a datagram, and returns what the mix was.
fn broadcast(packets: &[(f64, [u8; 188])], transport: &str, prepare: impl FnOnce(&Run)) -> Output {
    let source = format!("udpsrc name=src address=127.0.0.1 port=0 buffer-size=2000000 {transport}");
    let run = Run::new(&format!("{source} ! receivermixbin name=bin bin.audio ! queue ! fakesink name=out sync=true"));
    prepare(&run);
    run.pipeline.set_state(gst::State::Playing).unwrap();
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.connect(("127.0.0.1", run.element("src").property::<i32>("port") as u16)).unwrap();
    let start = Instant::now();
    for (index, group) in packets.chunk_by(|a, b| a.0 == b.0).flat_map(|group| group.chunks(7)).enumerate() {
        let time = (group[0].0 - packets[0].0).max(0.0);
        std::thread::sleep(Duration::from_secs_f64(time).saturating_sub(start.elapsed()));
        let header =
            [&[0x80, 33][..], &(index as u16).to_be_bytes(), &((time * 90_000.0) as u32).to_be_bytes(), &[0, 0, 0, 1]]
                .concat();
        let header = header.into_iter().filter(|_| transport == RTP);
        socket.send(&header.chain(group.iter().flat_map(|(_, packet)| *packet)).collect::<Vec<_>>()).unwrap();
    }
    std::thread::sleep(Duration::from_millis(200));
    let mut query = gst::query::Latency::new();
    assert!(run.element("bin").static_pad("audio").unwrap().query(&mut query));
    // The demuxer's 700 ms and any jitter buffer, and for the mixer one frame and 5 ms at most.
    let own = query.result().1.mseconds() - 700 - if transport == RTP { 50 } else { 0 };
    assert!(query.result().0 && (4..=26).contains(&own), "{:?}", query.result());
    run.pipeline.send_event(gst::event::Eos::new());
    run.finish().unwrap()
}

#[track_caller]
fn assert_no_gap(output: &Output, seconds: f64) -> Pcm {
    let pcm = output.pcm();
    assert!((pcm.seconds() - seconds).abs() < 0.1, "{} s", pcm.seconds());
    assert_continuous(output, 3.0);
    let silent = pcm.channels[1][2048..pcm.frames() - 2048]
        .chunks_exact(48)
        .position(|block| block.iter().all(|&sample| sample == 0.0));
    assert_eq!(silent, None, "milliseconds to the first gap");
    pcm
}

#[test]
fn the_main_goes_on_while_the_description_stops_and_returns_over_udp_and_rtp() {
    let packets = Mux::new([main_stream(5.0), description(5.0, 50).without(1.0, 3.0)]).packets();
    std::thread::scope(|scope| {
        for transport in [UDP, RTP] {
            let packets = &packets;
            scope.spawn(move || {
                let pcm = assert_no_gap(&broadcast(packets, transport, |_| ()), 5.0);
                assert_left(&pcm, (0.2, 0.9), 0.1778, HALF_POWER);
                assert_left(&pcm, (2.2, 2.9), 1.0, 0.0);
                assert_left(&pcm, (4.2, 4.8), 0.1778, HALF_POWER);
            });
        }
    });
}

#[test]
fn the_main_goes_on_when_the_description_comes_too_late() {
    let packets =
        Mux::new([main_stream(3.0), Stream { lead: -1.5, ..description(3.0, 50).without(1.5, 9.0) }]).packets();
    assert_left(&assert_no_gap(&broadcast(&packets, UDP, |_| ()), 3.0), (0.2, 2.8), 1.0, 0.0);
}

#[test]
fn a_change_of_gain_is_heard_within_100_ms() {
    let changed = Arc::new(Mutex::new(None));
    let packets = Mux::new([main_stream(3.0), description(3.0, 0)]).packets();
    let output = broadcast(&packets, UDP, |run| {
        // The sink hands a buffer off when its time has come, so the change is made as that one is heard.
        let (bin, sink, changed) = (run.element("bin").downgrade(), run.element("out"), changed.clone());
        sink.set_property("signal-handoffs", true);
        sink.connect("handoff", false, move |values| {
            let pts = values[1].get::<gst::Buffer>().unwrap().pts().unwrap();
            let mut changed = changed.lock().unwrap();
            let (first, at) = changed.get_or_insert((pts, None));
            if at.is_none() && pts > *first + gst::ClockTime::SECOND {
                *at = Some((pts - *first).seconds_f64());
                bin.upgrade().unwrap().set_property("associated-gain", -6.0206);
            }
            None
        });
    });
    let at = changed.lock().unwrap().unwrap().1.unwrap();
    assert_left(&output.pcm(), (at - 0.1, at), 1.0, HALF_POWER);
    assert_left(&output.pcm(), (at + 0.1, at + 0.15), 1.0, HALF_POWER / 2.0);
}

#[test]
fn the_samples_with_an_idle_and_an_empty_pid_play_with_no_gap() {
    let paths = [sample!("receiver-mix/scte-idle-pid.ts"), sample!("receiver-mix/scte-empty-pid.ts")];
    std::thread::scope(|scope| {
        for path in &paths {
            scope.spawn(move || {
                let bytes = std::fs::read(path).unwrap();
                let pcr = |it: &[u8; 188]| {
                    let base = u32::from_be_bytes([it[6], it[7], it[8], it[9]]);
                    (it[3] & 0x20 != 0 && it[4] >= 7 && it[5] & 0x10 != 0).then(|| f64::from(base) / 45_000.0)
                };
                let mut now = bytes.as_chunks().0.iter().find_map(pcr).unwrap();
                let timed = bytes.as_chunks().0.iter().map(|packet| {
                    now = pcr(packet).unwrap_or(now);
                    (now, *packet)
                });
                assert_no_gap(&broadcast(&timed.collect::<Vec<_>>(), UDP, |_| ()), 12.0);
            });
        }
    });
}
