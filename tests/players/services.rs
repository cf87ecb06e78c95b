//! Which tracks a programme gives, and on which a player starts.

use super::files::list_and_switch;
use super::rig::heard::{Sound, TONES};
use super::rig::streams::*;
use super::rig::{Setup, beside_stock, with_us};
use crate::common::TempFile;
use crate::common::eac3::{as_substream, interleave};
use crate::common::ffmpeg::{Codec, tones};
use crate::common::mixing::{MAIN_PID, scte_associated, scte_main};
use crate::common::ts::{Mux, Stream, control, iso_639};

fn starts_on(setup: &Setup, sound: Sound) {
    with_us(setup, |player| player.play_until(2.0)?.expect(sound, 0.1, 2.0));
}

/// First in the PMT and on the lowest PID, which is where each player would start.
fn put_first(stream: Stream) -> TempFile {
    Mux::new([Stream { pid: 0x50, ..stream }, picture(), main()]).file()
}

#[test]
fn a_narration_that_comes_first_is_not_played_unasked() {
    starts_on(&Setup::file(&put_first(narration())), Sound::MAIN);
}

#[test]
fn a_premixed_description_that_comes_first_is_not_played_unasked() {
    starts_on(&Setup::file(&put_first(premixed())), Sound::MAIN);
}

#[test]
fn a_premixed_description_is_titled_and_switched() {
    let file = Mux::new([picture(), main(), premixed()]).file();
    beside_stock(&Setup::file(&file), |player| list_and_switch(player, &DESCRIBED, Sound::SECOND));
}

/// Nothing but its control data says that it is to be mixed.
fn unmarked_narration() -> TempFile {
    Mux::new([picture(), main(), Stream { descriptors: iso_639("eng", 3), ..narration() }]).file()
}

#[test]
fn a_narration_known_only_from_its_packets_is_listed_and_switched() {
    let file = unmarked_narration();
    beside_stock(&Setup::file(&file), |player| list_and_switch(player, &DESCRIBED, player.second_track()));
}

#[test]
fn a_narration_known_only_from_its_packets_is_mixed_for_a_listener() {
    starts_on(&Setup::file(&unmarked_narration()).described(), Sound::MIX);
}

/// The description is substream 1 of the main's PID, and only the bitstream says so.
fn substreams() -> TempFile {
    let both = interleave(&[&main_tones(Codec::Eac3), &as_substream(&eac3_narration(), 1)]);
    Mux::new([picture(), Stream::audio(MAIN_PID, &both, &iso_639("eng", 0))]).file()
}

#[test]
fn eac3_substreams_on_one_pid_are_listed_and_switched() {
    with_us(&Setup::file(&substreams()), |player| list_and_switch(player, &DESCRIBED, Sound::MIX));
}

#[test]
fn eac3_substreams_on_one_pid_are_mixed_for_a_listener() {
    starts_on(&Setup::file(&substreams()).described(), Sound::MIX);
}

#[test]
fn each_narration_of_one_main_is_a_track() {
    let commentary = Stream::audio(0x104, &tones(Codec::Adts, &[TONES[3]], SECONDS), &scte_associated("eng", 5, 1));
    let file = Mux::new([
        picture(),
        Stream { descriptors: scte_main("eng", 0), ..main() },
        Stream { descriptors: scte_associated("eng", 2, 1), ..narration() },
        commentary.controlled(|_| Some(control(40, 0))),
    ])
    .file();
    beside_stock(&Setup::file(&file), |player| {
        player.play_until(1.0)?.expect(Sound::MAIN, 0.1, 1.0)?;
        player.expect_tracks(&[DESCRIBED[0], DESCRIBED[1], "English with commentary"])?;
        player.switch(1.0, 2, player.either(Sound::Tones([0.0, 0.0, 0.0, 1.0]), Sound::COMMENTARY_MIX))?;
        player.switch(5.0, 1, player.second_track())
    });
}
