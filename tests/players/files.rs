//! Playing a file: switching, seeking, rates, gapless play and subtitles.

use gst::prelude::*;

use super::rig::heard::Sound;
use super::rig::streams::*;
use super::rig::{Outcome, Player, Setup, beside_stock, ensure, with_us};
use crate::common::ffmpeg::Codec;
use crate::common::run::{OUT, Run, filesrc};
use crate::common::ts::{Mux, Stream};

/// Starts on the main, goes to the second track and back, and ends.
pub fn switch_both_ways(player: &mut Player, second: Sound) -> Outcome {
    player.play_until(1.0)?.expect(Sound::MAIN, 0.1, 1.0)?;
    player.switch(1.0, 1, second)?;
    player.switch(5.0, 0, Sound::MAIN)?;
    player.play_to_end()?.expect(Sound::MAIN, 9.0, END)?;
    ensure!(player.pictures >= PICTURES - 1, "{} pictures", player.pictures);
    Ok(())
}

pub fn list_and_switch(player: &mut Player, titles: &[&str], second: Sound) -> Outcome {
    player.play_until(0.08)?;
    player.expect_tracks(titles)?;
    switch_both_ways(player, second)
}

fn switch_in(main: Codec, narration: Codec) {
    let file = Mux::new([picture(), main_in(main), narration_in(narration)]).file();
    beside_stock(&Setup::file(&file), |player| list_and_switch(player, &DESCRIBED, player.second_track()));
}

#[test]
fn adts_is_listed_and_switched() {
    switch_in(Codec::Adts, Codec::Adts);
}

#[test]
fn loas_is_listed_and_switched() {
    switch_in(Codec::Loas, Codec::Loas);
}

#[test]
fn layer_2_is_listed_and_switched() {
    switch_in(Codec::Layer2, Codec::Layer2);
}

#[test]
fn eac3_is_listed_and_switched() {
    switch_in(Codec::Eac3, Codec::Eac3);
}

#[test]
fn ac3_with_an_eac3_description_is_listed_and_switched() {
    switch_in(Codec::Ac3, Codec::Eac3);
}

#[test]
fn two_languages_are_listed_and_switched() {
    let file = Mux::new([picture(), main(), german()]).file();
    beside_stock(&Setup::file(&file), |player| list_and_switch(player, &["English", "German"], Sound::SECOND));
}

/// Seeks ahead while playing, and back while paused.
pub fn seek_about(player: &mut Player, sound: Sound) -> Outcome {
    player.seek(8.0, 1.0)?;
    player.play_until(9.0)?.expect(sound, 8.2, 9.0)?;
    player.pause()?;
    player.seek(3.0, 1.0)?;
    let heard = player.play_to_end()?;
    ensure!(heard.0.first().is_some_and(|first| (first.time - 3.0).abs() < 0.2), "after a seek to 3 s: {heard}");
    heard.expect(sound, 3.2, END)
}

#[test]
fn the_main_is_seeked_and_paused() {
    let file = described().file();
    beside_stock(&Setup::file(&file), |player| {
        player.play_until(1.0)?;
        let duration = player.number("duration")?;
        ensure!((duration - SECONDS).abs() < 0.5, "the duration is {duration} s");
        seek_about(player, Sound::MAIN)
    });
}

#[test]
fn a_chosen_track_is_kept_through_seeks_and_at_double_speed() {
    let file = described().file();
    beside_stock(&Setup::file(&file), |player| {
        let sound = player.second_track();
        player.play_until(1.0)?;
        player.switch(1.0, 1, sound)?;
        player.seek(2.0, 2.0)?;
        let heard = player.play_until(6.0)?;
        heard.expect(sound, 2.2, 6.0)?;
        let took = heard.0[heard.0.len() - 1].running_time;
        ensure!((took - 2.0).abs() < 0.1, "4 s at double speed take {took} s");
        seek_about(player, sound)
    });
}

fn change_rate_instantly(player: &mut Player, sound: Sound) -> Outcome {
    player.play_until(1.0)?;
    player.change_rate_instantly(2.0)?;
    player.play_to_end()?.expect(sound, 1.0, END)?;
    ensure!(player.instant_rates.contains(&2.0), "the sink got the rates {:?}", player.instant_rates);
    Ok(())
}

#[test]
fn an_instant_rate_change_reaches_the_sink_with_one_track() {
    let file = Mux::new([picture(), main()]).file();
    beside_stock(&Setup::file(&file), |player| change_rate_instantly(player, Sound::MAIN));
}

#[test]
fn an_instant_rate_change_reaches_the_sink_on_the_mix() {
    let file = described().file();
    beside_stock(&Setup::file(&file).described(), |player| {
        change_rate_instantly(player, player.either(Sound::MAIN, Sound::MIX))
    });
}

#[test]
fn an_instant_rate_change_passes_a_demuxer_with_unlinked_pads_as_it_passes_tsdemux() {
    let file = described().file();
    let [stock, ours @ ..] = ["tsdemux", "audioservicedemux", "receivermixdemux"].map(|demuxer| {
        let main = if demuxer == "receivermixdemux" { "audio_0_2000" } else { "audio_0_0101" };
        let run = Run::new(&format!("{} ! {demuxer} name=d d.{main} ! queue ! {OUT}", filesrc(&file)));
        run.preroll();
        let (unchanged, none) = (gst::SeekType::None, gst::ClockTime::NONE);
        let accepted = run.pipeline.seek(2.0, gst::SeekFlags::INSTANT_RATE_CHANGE, unchanged, none, unchanged, none);
        let events = run.finish().unwrap().events;
        (accepted.is_ok(), events.iter().any(|event| event.type_() == gst::EventType::InstantRateChange))
    });
    assert!(stock.1, "tsdemux passes no instant rate change");
    assert!(ours.iter().all(|ours| ours.0 >= stock.0 && ours.1), "accepted and passed on: {ours:?}, stock {stock:?}");
}

/// Gives `run` two files and a scenario in which they are to follow each other with this sound.
fn gapless(ours: Sound, run: impl Fn(Setup, &(dyn Fn(&mut Player) -> Outcome + Sync))) {
    let short = |stream: Stream| stream.without(4.0, f64::MAX);
    let files = [(); 2].map(|()| Mux::new([picture(), main(), narration()].map(short)).file());
    let setup = Setup { next_uri: Some(Setup::file(&files[1]).uri), ..Setup::file(&files[0]) };
    run(setup, &|player| {
        // In steps, so that the next file is open before the first runs out, as it is in real time.
        // Otherwise uridecodebin3 may change over before all its pads are there, and stall.
        let mut heard = player.play_until(1.0)?;
        for time in [1.5, 2.0, 2.5, 3.0] {
            heard.0.extend(player.play_until(time)?.0);
        }
        heard.0.extend(player.play_to_end()?.0);
        ensure!(
            (heard.seconds_of(player.either(Sound::MAIN, ours)) - 8.0).abs() < 0.2,
            "two files of 4 s give {heard}"
        );
        // A second file that overlaps the first would be dropped by a sink that keeps time.
        let span = heard.0[heard.0.len() - 1].running_time - heard.0[0].running_time;
        player.cost = (span - heard.seconds()).abs();
        Ok(())
    });
}

#[test]
fn the_next_file_follows_without_a_gap_on_the_main() {
    gapless(Sound::MAIN, |setup, scenario| beside_stock(&setup, scenario));
}

#[test]
fn the_next_file_follows_without_a_gap_on_the_mix() {
    gapless(Sound::MIX, |setup, scenario| beside_stock(&setup.described(), scenario));
}

#[test]
fn the_next_file_stays_on_the_mix_when_its_source_is_slow_to_start() {
    // Stock may go on with the narration alone, which would excuse anything.
    gapless(Sound::MIX, |setup, scenario| {
        with_us(&Setup { slow_start: true, playbin3_only: true, ..setup.described() }, scenario)
    });
}

#[test]
fn every_subtitle_is_shown_beside_the_mix() {
    let file = Mux::new([picture(), main(), narration(), subtitles()]).file();
    beside_stock(&Setup { text_sink: true, ..Setup::file(&file).described() }, |player| {
        player.play_to_end()?.expect(player.either(Sound::MAIN, Sound::MIX), 0.1, END)?;
        ensure!(player.subtitles == subtitles().packets.len(), "{} subtitles", player.subtitles);
        Ok(())
    });
}

#[test]
fn subtitles_that_never_come_hold_up_no_switch() {
    let file = Mux::new([picture(), main(), narration(), listed(subtitles())]).file();
    beside_stock(&Setup::file(&file), |player| switch_both_ways(player, player.second_track()));
}

/// Stock `playbin3` stalls when the idle PID returns. That is no excuse here, since descriptions do it all the time.
#[test]
fn the_main_plays_while_the_narration_is_idle() {
    let file = Mux::new([picture(), main(), narration().without(2.0, 8.0)]).file();
    with_us(&Setup::file(&file).described(), |player| {
        let heard = player.play_to_end()?;
        heard.expect(Sound::MIX, 0.1, 1.9)?;
        heard.expect(Sound::MAIN, 3.3, 7.9)?;
        heard.expect(Sound::MIX, 9.3, END)
    });
}

#[test]
fn an_idle_narration_holds_up_no_listener_who_has_not_asked_for_it() {
    let file = Mux::new([picture(), main(), narration().without(2.0, 8.0)]).file();
    beside_stock(&Setup::file(&file), |player| player.play_to_end()?.expect(Sound::MAIN, 0.1, END));
}

#[test]
fn the_main_plays_and_is_seeked_when_the_narration_never_comes() {
    let file = Mux::new([picture(), main(), listed(narration())]).file();
    beside_stock(&Setup::file(&file).described(), |player| {
        player.play_until(1.0)?.expect(Sound::MAIN, 0.1, 1.0)?;
        seek_about(player, Sound::MAIN)
    });
}

/// `playbin3` stalls between two files if the sound ends while another pad has yet to.
#[test]
fn under_parsebin_the_first_track_ends_last() {
    crate::common::init();
    let file = Mux::new([picture(), main(), narration()].map(|stream| stream.without(1.0, f64::MAX))).file();
    let sinks = [("video/mpeg", "picture"), ("audio/x-receiver-mix", "mix"), ("audio/mpeg", "main")];
    let branches = sinks.map(|(caps, name)| format!("p. ! {caps} ! fakesink name={name} silent=false async=false"));
    let description = format!("{} ! parsebin name=p {}", filesrc(&file), branches.join(" "));
    let mut launch = crate::common::with_plugin("timeout");
    launch.env("GST_PLUGIN_FEATURE_RANK", "receivermixdemux:MAX").args(["90", "gst-launch-1.0", "-v"]);
    let said = String::from_utf8(launch.args(description.split(' ')).output().unwrap().stdout).unwrap();
    let ends = said.lines().filter(|line| line.contains("type: eos"));
    let ends: Vec<_> = ends.filter_map(|line| line.split_once("GstFakeSink:")?.1.split(':').next()).collect();
    assert_eq!(ends.len(), sinks.len(), "{ends:?}");
    // Earlier versions have not been seen to stall, and get the order of `tsdemux`.
    assert!(gst::version() < (1, 26, 9, 0) || ends == sinks.map(|(_, name)| name), "{ends:?}");
}
