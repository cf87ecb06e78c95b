//! HTTP, HLS, UDP and RTP.

use super::files::{list_and_switch, seek_about, switch_both_ways};
use super::rig::heard::Sound;
use super::rig::servers::{Broadcast, Http, Transport};
use super::rig::streams::*;
use super::rig::{Setup, beside_stock, ensure, with_us};
use crate::common::ts::Mux;

fn http() -> Http {
    Http::new([("described.ts".into(), described().bytes())].into())
}

#[test]
fn a_file_over_http_is_listed_and_switched() {
    let server = http();
    let setup = Setup::uri(server.uri("described.ts"));
    beside_stock(&setup, |player| list_and_switch(player, &DESCRIBED, player.second_track()));
}

/// Back from the end, when all has been read. While it is fed, `tsdemux` may lose a seek's segment to the flush.
#[test]
fn the_mix_over_http_is_seeked() {
    let server = http();
    beside_stock(&Setup::uri(server.uri("described.ts")).described(), |player| {
        let sound = player.either(Sound::MAIN, Sound::MIX);
        player.play_until(11.0)?.expect(sound, 0.1, 11.0)?;
        player.seek(7.0, 1.0)?;
        player.play_to_end()?.expect(sound, 7.2, END)
    });
}

#[test]
fn hls_with_two_languages_starts_on_the_first_and_switches() {
    let server = Http::hls(&Mux::new([picture(), main(), german()]));
    beside_stock(&Setup::uri(server.uri("index.m3u8")), |player| switch_both_ways(player, Sound::SECOND));
}

/// Stock `playbin3` refuses this stream, so the comparison alone would excuse any fault there.
#[test]
fn hls_with_a_description_starts_on_the_main_and_switches() {
    let server = Http::hls(&described());
    with_us(&Setup::uri(server.uri("index.m3u8")), |player| switch_both_ways(player, Sound::MIX));
}

#[test]
fn hls_starts_on_the_mix_for_a_listener_and_is_seeked() {
    let server = Http::hls(&described());
    with_us(&Setup::uri(server.uri("index.m3u8")).described(), |player| {
        player.play_until(2.0)?.expect(Sound::MIX, 0.1, 2.0)?;
        seek_about(player, Sound::MIX)
    });
}

/// Only the first 2.5 s are sent, so a player that wants more before it starts stays silent. The sink keeps time, and
/// takes a second buffer only once the first has been played. `benches/first_sound` measures how long that takes.
fn starts_live(packets: &[(f64, [u8; 188])], setup: &Setup, ours: Sound) {
    let opening = &packets[..packets.partition_point(|(time, _)| *time < packets[0].0 + 2.5)];
    let transport = if setup.source_caps.is_some() { Transport::Rtp } else { Transport::Udp };
    beside_stock(setup, |player| {
        let _broadcast = Broadcast::start(opening, transport, player.port()?);
        player.play_until(1.0)?.expect_mostly(player.either(Sound::MAIN, ours))?;
        player.cost = player.number("latency")?;
        ensure!(player.pictures > 0, "no picture");
        Ok(())
    });
}

#[test]
fn udp_starts_promptly_on_the_main() {
    starts_live(&described().packets(), &Setup::udp(), Sound::MAIN);
}

#[test]
fn udp_starts_promptly_on_the_mix() {
    starts_live(&described().packets(), &Setup::udp().described(), Sound::MIX);
}

#[test]
fn rtp_starts_promptly_on_the_mix() {
    starts_live(&described().packets(), &Setup::rtp().described(), Sound::MIX);
}

#[test]
fn udp_starts_on_the_mixed_track_when_the_narration_never_comes() {
    let packets = Mux::new([picture(), main(), listed(narration())]).packets();
    beside_stock(&Setup::udp().described(), |player| {
        let _broadcast = Broadcast::start(&packets, Transport::Udp, player.port()?);
        player.play_until(1.0)?.expect_mostly(Sound::MAIN)
    });
}

#[test]
fn udp_plays_on_while_the_narration_is_idle_and_mixes_when_it_returns() {
    let packets = Mux::new([picture(), main(), narration().without(0.5, 3.5)]).packets();
    beside_stock(&Setup::udp().described(), |player| {
        let _broadcast = Broadcast::start(&packets, Transport::Udp, player.port()?);
        // The main takes a second to come back to its level, and the fade as long to return.
        let heard = player.play_until(4.7)?;
        ensure!(heard.seconds_of(Sound::MAIN) > 1.0 && heard.seconds() > 4.0, "with the narration idle: {heard}");
        player.play_until(5.5)?.expect_mostly(player.either(Sound::MAIN, Sound::MIX))
    });
}

#[test]
fn udp_is_switched() {
    let packets = described().packets();
    beside_stock(&Setup::udp(), |player| {
        let _broadcast = Broadcast::start(&packets, Transport::Udp, player.port()?);
        player.play_until(0.5)?.expect_no_narration()?;
        player.expect_tracks(&DESCRIBED)?;
        player.select(1)?;
        player.play_until(2.5)?;
        player.play_until(3.5)?.expect_mostly(player.second_track())
    });
}
