//! A new version of the PMT in mid-programme.

use super::listener::expect_added_description;
use super::rig::heard::{Heard, Sound};
use super::rig::streams::*;
use super::rig::{Outcome, Player, Setup, beside_stock, ensure};
use crate::common::ts::{Mux, Stream};

/// Plays to the end. A change may cost a little, which is compared with what it costs stock.
pub fn play_through(player: &mut Player) -> Outcome<Heard> {
    let mut heard = player.play_to_end()?;
    // The timestamps may start anew at a change, so count from the start instead.
    let mut time = 0.0;
    for block in &mut heard.0 {
        block.time = time;
        time += block.seconds;
    }
    player.cost = SECONDS - heard.seconds();
    ensure!(player.cost.abs() < 1.4, "{heard}");
    ensure!(player.pictures > PICTURES - 25, "{} pictures", player.pictures);
    Ok(heard)
}

/// The same sound before a change at 4 s and after it.
pub fn plays_on(setup: &Setup, ours: Sound) {
    beside_stock(setup, |player| {
        let (heard, sound) = (play_through(player)?, player.either(Sound::MAIN, ours));
        heard.expect(sound, 0.1, 3.5)?;
        heard.expect(sound, 5.5, 10.5)
    });
}

fn change_to(streams: &[Stream]) -> Mux {
    changing(&[(0.0, &[picture(), main(), narration()]), (4.0, streams)])
}

fn moved(stream: Stream) -> Stream {
    Stream { pid: stream.pid + 0x10, ..stream }
}

#[test]
fn the_picture_moves_to_another_pid() {
    plays_on(&Setup::file(&change_to(&[moved(picture()), main(), narration()]).file()).moving(), Sound::MAIN);
}

/// `playbin3` 1.22 loses the picture there. If it is no longer listed, its sink goes too early and the end never comes.
#[test]
fn a_picture_that_has_moved_is_still_listed() {
    beside_stock(&Setup::file(&change_to(&[moved(picture()), main(), narration()]).file()).moving(), |player| {
        player.play_to_end()?;
        ensure!(player.number("video-tracks")? >= 1.0, "no picture is listed");
        Ok(())
    });
}

#[test]
fn the_audio_moves_to_other_pids() {
    plays_on(&Setup::file(&change_to(&[picture(), moved(main()), moved(narration())]).file()).moving(), Sound::MAIN);
}

#[test]
fn the_audio_moves_to_other_pids_under_the_mix() {
    plays_on(&Setup::file(&change_to(&[picture(), moved(main()), moved(narration())]).file()).described(), Sound::MIX);
}

#[test]
fn the_narration_moves_to_another_pid_under_the_mix() {
    plays_on(&Setup::file(&change_to(&[picture(), main(), moved(narration())]).file()).described(), Sound::MIX);
}

#[test]
fn a_language_is_added_under_the_mix() {
    plays_on(&Setup::file(&change_to(&[picture(), main(), narration(), german()]).file()).described(), Sound::MIX);
}

#[test]
fn subtitles_are_added_under_the_mix() {
    plays_on(&Setup::file(&change_to(&[picture(), main(), narration(), subtitles()]).file()).described(), Sound::MIX);
}

#[test]
fn a_description_that_is_added_is_not_played_unasked() {
    plays_on(&Setup::file(&description_arrives().file()), Sound::MAIN);
}

#[test]
fn a_description_that_is_added_is_listed_and_can_be_chosen() {
    let file = description_arrives().file();
    beside_stock(&Setup::file(&file), |player| {
        player.play_until(6.0)?.expect_no_narration()?;
        player.expect_tracks(&DESCRIBED)?;
        player.switch(6.0, 1, player.second_track())
    });
}

#[test]
fn the_main_goes_on_when_the_description_is_removed_and_the_mix_when_it_returns() {
    let all = [picture(), main(), narration()];
    let file = changing(&[(0.0, &all), (3.0, &all[..2]), (7.0, &all)]).file();
    beside_stock(&Setup::file(&file).described(), |player| {
        let heard = play_through(player)?;
        heard.expect(player.either(Sound::MAIN, Sound::MIX), 0.1, 2.5)?;
        heard.expect(Sound::MAIN, 4.5, 6.0)?;
        expect_added_description(player, &heard, 8.5, 10.5)
    });
}
