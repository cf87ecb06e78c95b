//! `dashservicedemux` from one Period to the next. `STRESS_PERIODS` makes the random run longer.

use super::rig::heard::{Heard, Sound};
use super::rig::presentations::Set::*;
use super::rig::presentations::*;
use super::rig::streams::DESCRIBED;
use super::rig::{Outcome, Player, Setup, Severity, Side, ensure, failure, with_us};
use crate::common::{Random, count};

fn three_periods(sets: [&[Set]; 3]) -> Site {
    Site::new(on_demand(12, &[period(0, 4, sets[0]), period(4, 8, sets[1]), period(8, 12, sets[2])]))
}

fn with_a_break() -> Site {
    three_periods([&[Main, Narration], &[Main], &[Main, Narration]])
}

fn reordered() -> Site {
    three_periods([&[Main, Narration, German], &[Narration, German, Main], &[German, Main, Narration]])
}

/// No sound is lost, and each block is due when the one before has been played.
fn expect_no_gap(heard: &Heard, seconds: f64) -> Outcome {
    let is_steady = heard.0.windows(2).all(|pair| (pair[1].running_time - pair[0].running_time).abs() < EDGE);
    ensure!(is_steady && (heard.seconds() - seconds).abs() < 2.0 * EDGE, "there is a gap: {heard}");
    Ok(())
}

fn plays(player: &mut Player, sounds: [Sound; 3]) -> Outcome {
    let heard = player.play_to_end()?;
    expect_no_gap(&heard, SECONDS)?;
    ensure!(player.pictures.abs_diff(PICTURES) <= 1, "{} pictures", player.pictures);
    // The main takes over a second to come back up.
    let mut periods = sounds.into_iter().zip([0.0, 4.0, 8.0]);
    periods.try_for_each(|(sound, start)| {
        heard.expect(sound, start + if sound == Sound::MAIN { 2.0 } else { 4.0 * EDGE }, start + 3.5)
    })
}

#[test]
fn the_main_plays_in_a_break_and_the_mix_returns() {
    let site = with_a_break();
    with_us(&site.setup().described(), |player| plays(player, [Sound::MIX, Sound::MAIN, Sound::MIX]));
}

#[test]
fn a_description_that_begins_after_a_break_is_taken_up() {
    let site = three_periods([&[Main], &[Narration, Main], &[Main, Premixed]]);
    with_us(&site.setup().described(), |player| plays(player, [Sound::MAIN, Sound::MIX, PREMIXED]));
}

#[test]
fn the_choice_holds_whatever_the_order_of_the_sets() {
    let site = reordered();
    with_us(&site.setup().described(), |player| plays(player, [Sound::MIX; 3]));
    with_us(&site.setup(), |player| {
        player.play_until(0.5)?;
        // The demuxer has downloaded the later Periods by now, and would refuse.
        player.select(2)?;
        let heard = player.play_to_end()?;
        heard.expect_no_narration()?;
        expect_no_gap(&heard, SECONDS - 0.5)?;
        // What was queued may last into the second Period.
        [7.5, 8.5, 11.5].into_iter().try_for_each(|time| heard.expect(Sound::SECOND, time, time + 0.3))
    });
}

/// The demuxer is brought back in each, often just as it begins the downloads of the next.
#[test]
fn the_mix_goes_on_through_short_periods_that_change_their_order() {
    let orders = [[Main, Narration], [Narration, Main]];
    let periods: Vec<_> = (0..6).map(|n| period(2 * n, 2 * n + 2, &orders[n as usize % 2])).collect();
    let site = Site::new(on_demand(12, &periods));
    with_us(&site.setup().described(), |player| {
        let heard = player.play_to_end()?;
        expect_no_gap(&heard, SECONDS)?;
        (0..6).map(|n| f64::from(2 * n)).try_for_each(|start| heard.expect(Sound::MIX, start + 0.8, start + 1.7))
    });
}

#[test]
fn a_language_that_a_break_lacks_returns_after_it() {
    let site = three_periods([&[Main, Narration, German], &[Main], &[Main, Narration, German]]);
    let setup = Setup { variable: Some("language=de"), ..site.setup() };
    with_us(&setup, |player| plays(player, [Sound::SECOND, Sound::MAIN, Sound::SECOND]));
}

#[test]
fn a_track_that_was_selected_holds_through_seeks_into_every_period() {
    let site = with_a_break();
    with_us(&site.setup(), |player| {
        player.play_until(0.5)?;
        player.select(1)?;
        // The first goes to the Period that is being downloaded, where stock stalls.
        for (time, sound) in [(9.0, Sound::MIX), (5.0, Sound::MAIN), (1.0, Sound::MIX), (2.0, Sound::MIX)] {
            player.seek(time, 1.0)?;
            player.play_until(time + 1.0)?.expect(sound, time + 2.0 * EDGE, time + 1.0)?;
            player.expect_tracks(&DESCRIBED)?;
        }
        Ok(())
    });
}

#[test]
fn live_the_mix_goes_on_in_a_period_that_a_later_manifest_adds() {
    let periods = [period(0, 6, &[Main, Narration, German]), period(6, 12, &[German, Narration, Main])];
    let site = Site::with(live(&periods[..1]), Faults { later: Some(live(&periods)), ..Faults::default() });
    with_us(&site.setup().described(), |player| {
        let heard = player.play_until(7.5)?;
        expect_no_gap(&heard, 7.5)?;
        heard.expect(Sound::MIX, 1.0, 3.5)?;
        heard.expect(Sound::MIX, 6.5, 7.5)
    });
}

/// Plays to near a boundary, does up to three things there, and then plays on or stops at once.
fn meddle(player: &mut Player, seed: u64) -> Outcome {
    let mut random = Random(seed);
    let near_a_boundary = |random: &mut Random| (3 + 4 * random.below(2)) as f64 + random.below(16) as f64 / 10.0;
    let mut now = near_a_boundary(&mut random);
    player.play_until(now)?;
    for _ in 0..=random.below(3) {
        if random.below(2) == 0 {
            let tracks = player.titles()?.len();
            // Stock refuses some, which is no hang.
            let _ = player.select(random.below(6) % tracks.max(1));
        } else {
            now = near_a_boundary(&mut random);
            player.seek(now, 1.0)?;
        }
        if random.below(2) == 0 {
            now += 0.5;
            player.play_until(now)?;
        }
    }
    if random.below(3) == 0 { Ok(()) } else { player.play_until(now + 1.5).map(drop) }
}

#[test]
fn switches_seeks_and_stops_near_a_boundary_hang_no_more_often_than_with_stock() {
    let (sites, runs) = ([with_a_break(), reordered()], count("STRESS_PERIODS", 4) as u64);
    let hangs_in = |side, seed| {
        let setup = sites[seed as usize % 2].setup();
        let setup = if seed % 4 < 2 { setup.described() } else { setup };
        let failure = failure(side, &setup, |player| meddle(player, seed));
        println!("{side:?}, seed {seed}: {failure:?}");
        failure > Some(Severity::Wrong)
    };
    // In four threads, since a hang takes seconds to be told from a slow machine.
    let hangs = |side| -> usize {
        std::thread::scope(|scope| {
            let share = |first| (first..runs).step_by(4).filter(|&seed| hangs_in(side, seed)).count();
            [0, 1, 2, 3].map(|first| scope.spawn(move || share(first))).map(|it| it.join().unwrap()).iter().sum()
        })
    };
    let ours = hangs(Side::Ours);
    // The short run has no need of stock's count unless we have hung.
    let stock = (ours > 0 || runs > 4).then(|| hangs(Side::Stock));
    println!("Hangs in {runs} runs: ours {ours}, stock's {stock:?}");
    assert!(ours <= stock.unwrap_or(0));
}
