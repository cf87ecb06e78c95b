//! Sends a broadcast over UDP on loopback in real time, and prints how long a player takes to its first sound, with
//! stock GStreamer and with the plugin. The time runs from the first datagram to the first buffer that a sink plays.
//! For DASH, from a server on loopback, it runs from the order to play.

#[allow(dead_code, unused_imports, unused_macros, reason = "only the stream writers are needed here")]
#[path = "../../tests/common/mod.rs"]
mod common;
#[allow(dead_code, reason = "only the UDP sender and the HTTP server are needed here")]
#[path = "../../tests/players/rig/servers.rs"]
mod servers;

use std::sync::mpsc;
use std::time::{Duration, Instant};

use gst::prelude::*;

use common::ffmpeg::video;
use common::mixing::{description, main_stream};
use common::ts::{Mux, Stream};
use servers::{Broadcast, Http, Transport};

const RUNS: usize = 5;
const SECONDS: f64 = 8.0;

enum Source<'a> {
    Udp(&'a [(f64, [u8; 188])]),
    Dash(&'a Http),
}

/// `service` is the `associated-service` of our demuxer, or `None` for stock. Without a sound the result is infinite.
fn first_sound(player: &str, service: Option<&'static str>, source: &Source) -> f64 {
    let (demuxer, uri) = match source {
        Source::Udp(_) => ("receivermixdemux", "udp://127.0.0.1:0".into()),
        Source::Dash(server) => ("dashservicedemux", server.uri("manifest")),
    };
    let rank = if service.is_some() { gst::Rank::PRIMARY + 100 } else { gst::Rank::NONE };
    gst::ElementFactory::find(demuxer).unwrap().set_rank(rank);
    let sink = || gst::ElementFactory::make("fakesink").property("sync", true).property("signal-handoffs", true);
    let [audio, picture] = [(); 2].map(|()| sink().build().unwrap());
    let (played, sounds) = mpsc::channel();
    audio.connect("handoff", false, move |_| {
        // Only the first is waited for.
        let _ = played.send(Instant::now());
        None
    });

    let playbin = gst::ElementFactory::make(player).property("uri", uri);
    let playbin = playbin.property("audio-sink", audio).property("video-sink", picture).build().unwrap();
    let (made, sources) = mpsc::channel();
    playbin.connect("source-setup", false, move |arguments| {
        made.send(arguments[1].get::<gst::Element>().unwrap()).unwrap();
        None
    });
    playbin.connect("element-setup", false, move |arguments| {
        let element: gst::Element = arguments[1].get().unwrap();
        if element.factory()?.name() == demuxer {
            element.set_property_from_str("associated-service", service?);
        }
        None
    });
    let mut start = Instant::now();
    playbin.set_state(gst::State::Playing).unwrap();

    let _broadcast = if let Source::Udp(packets) = source {
        let port = sources.recv().unwrap().property::<i32>("port") as u16;
        start = Instant::now();
        Some(Broadcast::start(packets, Transport::Udp, port))
    } else {
        None
    };
    let heard = sounds.recv_timeout(Duration::from_secs_f64(SECONDS));
    playbin.set_state(gst::State::Null).unwrap();
    heard.map_or(f64::INFINITY, |time| (time - start).as_secs_f64())
}

fn row(name: &str, player: &str, service: &'static str, source: &Source) {
    // The median leaves out the first run, which loads the plugins.
    let pairs = [(); RUNS].map(|()| [Some(service), None].map(|side| first_sound(player, side, source)));
    let [ours, stock] = [0, 1].map(|side| {
        let mut times = pairs.map(|pair| pair[side]);
        times.sort_by(f64::total_cmp);
        times[RUNS / 2]
    });
    println!("| {name} | {player} | {ours:.2} s | {stock:.2} s | {:+.2} s |", ours - stock);
}

fn main() {
    common::init();
    let narration = || description(SECONDS, 40);
    let cases = [
        ("plain", "none", narration()),
        ("mixed", "visually-impaired", narration()),
        ("plain, narration never sent", "none", narration().without(0.0, f64::MAX)),
        ("mixed, narration idle after 0.2 s", "visually-impaired", narration().without(0.2, f64::MAX)),
        ("mixed, narration never sent", "visually-impaired", narration().without(0.0, f64::MAX)),
    ];
    let picture = Stream { lead: 0.2, ..video(SECONDS) };
    println!("{}, median of {RUNS} runs\n", gst::version_string());
    println!("| Track | Player | Ours | Stock | Later by |\n|---|---|---|---|---|");
    for (name, service, narration) in cases {
        let packets = Mux::new([picture.clone(), main_stream(SECONDS), narration]).packets();
        for player in ["playbin", "playbin3"] {
            row(name, player, service, &Source::Udp(&packets));
        }
    }
    let server = Http::answering(common::streaming::described_programme(SECONDS as u32));
    for (name, service) in [("DASH, plain", "none"), ("DASH, mixed", "visually-impaired")] {
        row(name, "playbin3", service, &Source::Dash(&server));
    }
}
