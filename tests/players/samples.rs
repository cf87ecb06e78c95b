//! The streams in which the players' faults were first seen.

use std::path::Path;

use super::files::{list_and_switch, switch_both_ways};
use super::listener::takes_up_the_description;
use super::passthrough::{ac3_only, passes_through};
use super::pmt_changes::plays_on;
use super::rig::heard::Sound;
use super::rig::servers::Http;
use super::rig::streams::DESCRIBED;
use super::rig::{Setup, beside_stock, with_us};
use crate::common::sample;

fn serve(folder: &Path) -> Http {
    let entries = std::fs::read_dir(folder).unwrap().map(Result::unwrap);
    Http::new(entries.map(|it| (it.file_name().into_string().unwrap(), std::fs::read(it.path()).unwrap())).collect())
}

#[test]
fn described_is_listed_and_switched() {
    let setup = Setup::file(&sample!("players/described.ts"));
    beside_stock(&setup, |player| list_and_switch(player, &DESCRIBED, player.second_track()));
}

#[test]
fn premixed_is_titled_and_switched() {
    let (setup, titles) = (Setup::file(&sample!("players/premixed.ts")), ["French", "French with audio description"]);
    beside_stock(&setup, |player| list_and_switch(player, &titles, Sound::SECOND));
}

#[test]
fn video_moves_plays_on() {
    plays_on(&Setup::file(&sample!("players/video-moves.ts")).moving(), Sound::MAIN);
}

#[test]
fn audio_moves_plays_on() {
    plays_on(&Setup::file(&sample!("players/audio-moves.ts")).moving(), Sound::MAIN);
}

#[test]
fn description_arrives_is_taken_up() {
    takes_up_the_description(&Setup::file(&sample!("players/description-arrives.ts")).described());
}

#[test]
fn ac3_described_passes_through() {
    passes_through(&ac3_only(&sample!("players/ac3-described.ts")));
}

#[test]
fn hls_two_languages_is_switched() {
    let server = serve(&sample!("players/hls-two-languages"));
    beside_stock(&Setup::uri(server.uri("index.m3u8")), |player| switch_both_ways(player, Sound::SECOND));
}

#[test]
fn hls_described_is_switched() {
    let server = serve(&sample!("players/hls-described"));
    with_us(&Setup::uri(server.uri("index.m3u8")), |player| switch_both_ways(player, Sound::MIX));
}
