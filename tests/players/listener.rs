//! The listener's preferences, and the properties that an application sets.

use super::pmt_changes::play_through;
use super::rig::heard::{FADED, Heard, Sound};
use super::rig::streams::*;
use super::rig::{Outcome, Player, Setup, beside_stock, ensure, with_us};
use crate::common::ffmpeg::Codec;
use crate::common::mixing::HALF_POWER;
use crate::common::ts::Mux;
use crate::mix::ducking::{phrase, uncontrolled};

const FILE: &str = "[listener]\nassociated-service=visually-impaired\nassociated-gain=6\n";
const VARIABLE: &str = "associated-service=visually-impaired associated-gain=6";
const LOUDER: Sound = Sound::mix(FADED, 2.0 * HALF_POWER);

fn hears(mux: &Mux, setup: impl Fn(Setup) -> Setup, sound: Sound) {
    with_us(&setup(Setup::file(&mux.file())), |player| player.play_until(2.0)?.expect(sound, 0.1, 2.0));
}

fn by_file(setup: Setup) -> Setup {
    Setup { file: Some(FILE), ..setup }
}

fn by_variable(setup: Setup) -> Setup {
    Setup { variable: Some(VARIABLE), ..setup }
}

fn with_premixed() -> Mux {
    Mux::new([picture(), main(), premixed()])
}

#[test]
fn the_file_alone_starts_a_player_on_the_mix_at_its_levels() {
    hears(&described(), by_file, LOUDER);
}

#[test]
fn the_variable_starts_a_player_on_the_mix_at_its_levels() {
    hears(&described(), by_variable, LOUDER);
}

#[test]
fn the_file_starts_a_player_on_a_premixed_description() {
    hears(&with_premixed(), by_file, Sound::SECOND);
}

#[test]
fn the_variable_starts_a_player_on_a_premixed_description() {
    hears(&with_premixed(), by_variable, Sound::SECOND);
}

#[test]
fn the_file_has_the_main_ducked_before_a_narration_without_control_data_speaks() {
    let file = Mux::new([picture(), main(), uncontrolled(&phrase(Codec::Adts, SECONDS))]).file();
    let text = "[listener]\nassociated-service=visually-impaired\nduck-depth=12 dB\n";
    with_us(&Setup { file: Some(text), ..Setup::file(&file) }, |player| {
        let heard = player.play_until(4.0)?;
        heard.expect(Sound::MAIN, 0.1, 0.6)?;
        heard.expect(Sound::mix(FADED, 0.0), 0.92, 0.99)?;
        heard.expect(Sound::MIX, 1.1, 1.4)?;
        heard.expect(Sound::MAIN, 2.7, 4.0)
    });
}

#[test]
fn ducking_does_not_hold_a_player_up_while_the_narration_is_not_sent() {
    let narration = uncontrolled(&phrase(Codec::Adts, SECONDS)).without(0.0, 0.9).without(2.0, f64::MAX);
    let file = Mux::new([picture(), main(), narration]).file();
    let variable = Some("associated-service=visually-impaired duck-depth=12");
    with_us(&Setup { variable, ..Setup::file(&file) }, |player| {
        let heard = player.play_until(6.0)?;
        heard.expect(Sound::MIX, 1.1, 1.4)?;
        heard.expect(Sound::MAIN, 2.7, 6.0)
    });
}

#[test]
fn a_language_is_preferred_when_nothing_is_mixed() {
    let mux = Mux::new([picture(), main(), german()]);
    hears(&mux, |setup| Setup { variable: Some("language=de"), ..setup }, Sound::SECOND);
}

#[test]
fn a_file_that_is_not_active_leaves_the_player_as_it_was() {
    let (file, text) = (described().file(), "[listener]\nassociated-service=visually-impaired\nactive=false\n");
    with_us(&Setup { file: Some(text), ..Setup::file(&file) }, |player| {
        player.play_until(1.0)?.expect(Sound::MAIN, 0.1, 1.0)?;
        player.switch(1.0, 1, Sound::NARRATION_ALONE)
    });
}

/// A listener hears a description that a PMT has added. Before 1.24 `playbin3` plays no PID that is added, with stock
/// either, and the main will do.
pub fn expect_added_description(player: &Player, heard: &Heard, from: f64, to: f64) -> Outcome {
    let may_stay = player.is_playbin3() && gst::version().1 < 24;
    if may_stay && heard.expect(Sound::MAIN, from, to).is_ok() {
        return Ok(());
    }
    heard.expect(player.either(Sound::MAIN, Sound::MIX), from, to)
}

pub fn takes_up_the_description(setup: &Setup) {
    beside_stock(setup, |player| {
        let heard = play_through(player)?;
        heard.expect(Sound::MAIN, 0.1, 3.5)?;
        // The fade takes a second to set in.
        expect_added_description(player, &heard, 6.0, 10.5)
    });
}

#[test]
fn the_file_takes_up_a_description_that_a_later_pmt_adds() {
    let (file, text) = (description_arrives().file(), "[listener]\nassociated-service=visually-impaired\n");
    takes_up_the_description(&Setup { file: Some(text), ..Setup::file(&file) });
}

#[test]
fn the_variable_takes_up_a_description_that_a_later_pmt_adds() {
    takes_up_the_description(&Setup::file(&description_arrives().file()).described());
}

#[test]
fn a_wrong_key_or_value_is_a_warning_that_names_it_and_the_player_plays_on() {
    let (file, variable) = (described().file(), Some("main-gain=loud associated-gian=3"));
    with_us(&Setup { variable, ..by_file(Setup::file(&file)) }, |player| {
        player.play_until(2.0)?.expect(LOUDER, 0.1, 2.0)?;
        for named in ["main-gain=loud", "associated-gian"] {
            let times = player.warnings.iter().filter(|warning| warning.contains(named)).count();
            ensure!(times == 1, "{named} is named {times} times in {:?}", player.warnings);
        }
        Ok(())
    });
}

#[test]
fn a_property_that_the_application_sets_wins() {
    hears(
        &described(),
        |setup| Setup { properties: &[("associated-service", "none")], ..by_variable(setup) },
        Sound::MAIN,
    );
}

#[test]
fn mixer_properties_reach_the_mix_and_its_messages_from_element_setup_and_while_playing() {
    let file = described().file();
    let properties =
        &[("associated-service", "visually-impaired"), ("associated-gain", "6"), ("post-messages", "true")];
    with_us(&Setup { properties, ..Setup::file(&file) }, |player| {
        player.play_until(1.0)?.expect(LOUDER, 0.1, 1.0)?;
        ensure!(player.fades.iter().any(|fade| (fade + 12.0).abs() < 0.01), "the fades posted are {:?}", player.fades);
        let mixed = player.number("mixed-frames")?;
        ensure!(mixed > 45_000.0, "stats has {mixed} mixed frames after a second");
        player.set("associated-gain", "-6")?;
        player.play_until(6.0)?.expect(Sound::mix(FADED, HALF_POWER / 2.0), 5.0, 6.0)?;
        player.set("enabled", "false")?;
        player.play_to_end()?.expect(Sound::MAIN, 10.0, END)
    });
}

#[test]
fn mixer_properties_reach_a_mix_that_is_chosen_later() {
    let file = described().file();
    with_us(&Setup::file(&file), |player| {
        player.play_until(1.0)?;
        player.set("associated-gain", "6")?;
        player.switch(1.0, 1, LOUDER)
    });
}

fn follows_while_playing(mux: &Mux, (name, value): (&str, &str), sound: Sound) {
    with_us(&Setup::file(&mux.file()), |player| {
        player.play_until(1.0)?.expect(Sound::MAIN, 0.1, 1.0)?;
        player.set(name, value)?;
        // Not to the end, which playbin3 1.22 now and then misses after a switch, with tsdemux too.
        let heard = player.play_until(11.0)?;
        ensure!(heard.seconds() > 9.0, "sound is lost: {heard}");
        heard.expect(sound, 9.0, 11.0)
    });
}

#[test]
fn description_is_turned_on_while_playing() {
    follows_while_playing(&described(), ("associated-service", "visually-impaired"), Sound::MIX);
}

#[test]
fn the_language_is_changed_while_playing() {
    follows_while_playing(&Mux::new([picture(), main(), german()]), ("language", "de"), Sound::SECOND);
}

#[test]
fn description_is_turned_on_and_off_again_and_again() {
    let file = described().file();
    with_us(&Setup { playbin3_only: true, ..Setup::file(&file) }, |player| {
        player.play_until(1.5)?;
        for (time, service) in [(3.0, "visually-impaired"), (4.5, "none"), (6.0, "visually-impaired")] {
            player.set("associated-service", service)?;
            player.play_until(time)?;
        }
        player.play_to_end()?.expect(Sound::MIX, 11.0, END)?;
        player.expect_tracks(&DESCRIBED)
    });
}

#[test]
fn a_description_that_a_pmt_has_added_plays_on_when_another_adds_a_language() {
    let all = [picture(), main(), narration(), german()];
    let file = changing(&[(0.0, &all[..2]), (3.0, &all[..3]), (7.0, &all)]).file();
    beside_stock(&Setup::file(&file).described(), |player| {
        let heard = play_through(player)?;
        expect_added_description(player, &heard, 9.0, 10.5)
    });
}
