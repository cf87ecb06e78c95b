//! `dashservicedemux` on one Period.

use std::sync::{Arc, Mutex};

use gst::prelude::*;

use super::rig::heard::{Heard, Sound};
use super::rig::presentations::Set::*;
use super::rig::presentations::*;
use super::rig::streams::DESCRIBED;
use super::rig::{Outcome, Player, Setup, beside_stock, ensure, with_us};
use crate::common::run::PATIENCE;

pub fn plays_through(player: &mut Player, sound: Sound) -> Outcome {
    player.play_to_end()?.expect(sound, EDGE, SECONDS - EDGE)?;
    ensure!(player.pictures >= PICTURES - 1, "{} pictures", player.pictures);
    Ok(())
}

/// Plays on for 7 s after a switch. With stock too, the player may have 5 s of the old track in its queues.
fn play_out(player: &mut Player, now: f64) -> Outcome<Heard> {
    // In steps, so that the new track is downloaded while the old one plays, as it is in real time.
    let mut heard = player.play_until(now + 0.5)?;
    for step in [1.0, 1.5, 2.5, 7.0] {
        heard.0.extend(player.play_until(now + step)?.0);
    }
    Ok(heard)
}

pub fn switch(player: &mut Player, now: f64, track: usize, sound: Sound) -> Outcome {
    player.select(track)?;
    let heard = play_out(player, now)?;
    player.cost = player.cost.max(7.0 - heard.seconds());
    heard.expect(sound, now + 6.5, now + 7.0)
}

/// From the first of two tracks to the second, and after a seek back again.
pub fn switch_and_seek(player: &mut Player, [first, second]: [Sound; 2]) -> Outcome {
    player.play_until(1.0)?.expect(first, EDGE, 1.0)?;
    player.expect_tracks(&DESCRIBED)?;
    switch(player, 1.0, 1, second)?;
    player.seek(3.0, 1.0)?;
    player.play_until(4.0)?.expect(second, 3.0 + EDGE, 4.0)?;
    switch(player, 4.0, 0, first)?;
    player.play_to_end()?.expect(first, 11.0 + EDGE, SECONDS - EDGE)
}

#[test]
fn a_receiver_mix_is_listed_switched_and_seeked_though_its_narration_is_first() {
    let site = Site::new(one_period(&[Narration, Main]));
    with_us(&site.setup(), |player| switch_and_seek(player, [Sound::MAIN, Sound::MIX]));
}

#[test]
fn once_enabled_a_player_starts_on_the_mix() {
    let site = Site::new(one_period(&[Narration, Main]));
    let file = Some("[listener]\nassociated-service=visually-impaired\nmain-pid=256\n");
    with_us(&Setup { file, ..site.setup() }, |player| {
        plays_through(player, Sound::MIX)?;
        ensure!(player.warnings.is_empty(), "{:?}", player.warnings);
        Ok(())
    });
}

/// Stock too has a click where the bit rate changes.
#[test]
fn the_mix_goes_on_when_the_bit_rates_change() {
    let site = Site::new(with_two_bit_rates(&one_period(&[Main, Narration])));
    with_us(&site.setup().described(), |player| {
        let heard = player.play_to_end()?;
        ensure!(heard.seconds_of(Sound::MIX) > SECONDS - 2.0 * EDGE, "{heard}");
        Ok(())
    });
    for name in ["video", "main", "narration"] {
        assert!(site.was_asked_for(&format!("high-{name}")), "{name} stays at one bit rate");
    }
}

#[test]
fn the_listener_sets_the_depth_and_the_application_changes_the_service() {
    let site = Site::new(one_period(&[Main, Narration, German]));
    let variable = Some("associated-service=visually-impaired duck-depth=6 associated-gain=3");
    with_us(&Setup { variable, ..site.setup() }, |player| {
        player.play_until(1.0)?.expect(Sound::mix(0.5, 1.0), EDGE, 1.0)?;
        player.set("language", "de")?;
        play_out(player, 1.0)?.expect(Sound::SECOND, 7.5, 8.0)
    });
}

#[test]
fn a_language_that_is_set_late_is_taken_up_where_there_is_no_description() {
    for manifest in [one_period(&[Main, German]), master(&[("main", "LANGUAGE=\"en\""), ("german", "LANGUAGE=\"de\"")])]
    {
        let site = Site::new(manifest);
        with_us(&site.setup(), |player| {
            player.play_until(1.0)?.expect(Sound::MAIN, EDGE, 1.0)?;
            player.set("language", "de")?;
            play_out(player, 1.0)?.expect(Sound::SECOND, 7.5, 8.0)?;
            player.expect_tracks(&["English", "German"])
        });
    }
}

#[test]
fn a_receiver_mix_in_e_ac_3_is_switched_and_seeked() {
    let manifest = one_period(&[Main, Narration]).replace("mp4a.40.2", "ec-3");
    let manifest = manifest.replace("d=\"main\"", "d=\"ec3-main\"").replace("d=\"narration\"", "d=\"ec3-narration\"");
    let site = Site::new(manifest);
    with_us(&site.setup(), |player| switch_and_seek(player, [Sound::MAIN, Sound::MIX]));
    assert!(site.was_asked_for("ec3-narration"));
}

#[test]
fn a_broadcast_mix_plays_only_when_it_is_preferred() {
    for sets in [[Main, Premixed], [Premixed, Main]] {
        let site = Site::new(one_period(&sets));
        with_us(&site.setup(), |player| plays_through(player, Sound::MAIN));
        assert!(!site.was_asked_for("premixed"));
        with_us(&site.setup().described(), |player| plays_through(player, PREMIXED));
    }
}

#[test]
fn a_broadcast_mix_is_switched_and_seeked() {
    let site = Site::new(one_period(&[Main, Premixed]));
    beside_stock(&site.setup(), |player| switch_and_seek(player, [Sound::MAIN, PREMIXED]));
}

#[test]
fn a_missing_narration_costs_only_the_description() {
    let site = Site::with(one_period(&[Main, Narration]), Faults { missing: Some("narration"), ..Faults::default() });
    with_us(&site.setup().described(), |player| {
        plays_through(player, Sound::MAIN)?;
        ensure!(matches!(&player.warnings[..], [only] if only.contains("narration")), "{:?}", player.warnings);
        Ok(())
    });
}

#[test]
fn the_mix_returns_after_a_missing_segment_of_the_narration() {
    let site = Site::with(one_period(&[Main, Narration]), Faults { missing: Some("narration-2"), ..Faults::default() });
    with_us(&site.setup().described(), |player| {
        let heard = player.play_until(10.0)?;
        ensure!(heard.seconds() > 10.0 - EDGE, "there is a hole: {heard}");
        heard.expect(Sound::MIX, EDGE, 1.8)?;
        heard.expect(Sound::MIX, 9.0, 10.0)?;
        player.seek(2.5, 1.0)?;
        player.play_until(3.5)?.expect(Sound::MAIN, 2.5 + EDGE, 3.5)
    });
}

#[test]
fn a_slow_narration_is_waited_for() {
    let site = Site::with(one_period(&[Main, Narration]), Faults { slow: Some("narration"), ..Faults::default() });
    with_us(&site.setup().described(), |player| plays_through(player, Sound::MIX));
}

#[test]
fn a_missing_segment_of_the_main_is_an_error_as_with_stock() {
    let site = Site::with(one_period(&[Main, Narration]), Faults { missing: Some("main-3"), ..Faults::default() });
    with_us(&site.setup().described(), |player| {
        let result = format!("{:?}", player.play_to_end().map(|heard| heard.seconds()));
        ensure!(result.contains("download fragments"), "{result}");
        Ok(())
    });
}

#[test]
fn subtitles_are_shown_with_the_mix() {
    let site = Site::new(one_period(&[Main, Narration, Subtitles]));
    beside_stock(&Setup { text_sink: true, ..site.setup().described() }, |player| {
        player.play_until(6.0)?.expect(player.either(Sound::MAIN, Sound::MIX), EDGE, 6.0)?;
        ensure!(player.subtitles > 0, "no subtitle");
        Ok(())
    });
}

#[test]
fn without_description_or_with_encryption_or_other_streams_nothing_is_touched() {
    let protection = r#"<ContentProtection schemeIdUri="urn:mpeg:dash:mp4protection:2011" value="cenc"/><Role "#;
    let unplayable = r#"<AdaptationSet contentType="audio"/></Period>"#;
    let described = one_period(&[Main, Narration]);
    for (manifest, second) in [
        (one_period(&[Main, German]), Sound::SECOND),
        (described.replace("<Role ", protection), Sound::NARRATION_ALONE),
        (described.replace("</Period>", unplayable), Sound::NARRATION_ALONE),
    ] {
        let site = Site::new(manifest);
        beside_stock(&site.setup().described(), |player| {
            player.play_until(1.0)?.expect(Sound::MAIN, EDGE, 1.0)?;
            let titles = player.titles()?;
            ensure!(titles == ["", ""], "the tracks are {titles:?}");
            switch(player, 1.0, 1, second)
        });
    }
}

#[test]
fn playbin_keeps_its_own_demuxers() {
    for manifest in [one_period(&[Main, Narration]), master(&[("main", "LANGUAGE=\"en\",DEFAULT=YES")])] {
        let site = Site::new(manifest);
        let setup = Setup { playbin_only: true, playbin3_only: false, ..site.setup().described() };
        beside_stock(&setup, |player| player.play_until(1.0)?.expect(Sound::MAIN, EDGE, 1.0));
    }
}

#[test]
fn made_by_name_it_announces_its_choice_and_leaves_an_unselected_picture_on_the_server() {
    crate::common::init();
    let site = Site::new(one_period(&[Narration, Main]));
    let description = format!(
        "souphttpsrc proxy=\"\" location={} ! dashservicedemux name=demux associated-service=visually-impaired \
         demux.audio_00 ! receivermixdec name=mixer ! fakesink",
        site.setup().uri
    );
    let pipeline: gst::Pipeline = gst::parse::launch(&description).unwrap().downcast().unwrap();
    let (bus, services) = (pipeline.bus().unwrap(), Arc::new(Mutex::new(Vec::new())));
    let seen = services.clone();
    bus.set_sync_handler(move |_, message| {
        if let gst::MessageView::StreamCollection(announcement) = message.view() {
            let collection = announcement.stream_collection();
            let chosen = collection.iter().find(|stream| stream.stream_flags().contains(gst::StreamFlags::SELECT));
            let demuxer = message.src().unwrap().downcast_ref::<gst::Element>().unwrap();
            demuxer.send_event(gst::event::SelectStreams::new([chosen.unwrap().stream_id().unwrap().as_str()]));
        }
        seen.lock()
            .unwrap()
            .extend(message.structure().filter(|it| it.has_name("audio-services")).map(ToOwned::to_owned));
        gst::BusSyncReply::Pass
    });
    pipeline.set_state(gst::State::Playing).unwrap();
    let end = bus.timed_pop_filtered(PATIENCE, &[gst::MessageType::Eos, gst::MessageType::Error]).unwrap();
    let stats = pipeline.by_name("demux").unwrap().property::<gst::Structure>("stats");
    pipeline.set_state(gst::State::Null).unwrap();

    assert_eq!(end.type_(), gst::MessageType::Eos, "{end:?}");
    assert!(stats.get::<u64>("mixed-frames").unwrap() > 11 * 48_000, "{stats}");
    assert!(!site.was_asked_for("video"));
    let [fields] = &services.lock().unwrap()[..] else { panic!("not one message") };
    let values = ["title", "period", "main-adaptation-set", "associated-adaptation-set"].map(|name| fields.get(name));
    assert_eq!(values, [DESCRIBED[1], "p0", "10", "11"].map(Ok));
}
