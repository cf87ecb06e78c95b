//! `hlsservicedemux` on renditions. Transport streams in HLS are in `network`.

use gst::prelude::*;

use super::dash::{plays_through, switch, switch_and_seek};
use super::rig::heard::Sound;
use super::rig::presentations::*;
use super::rig::streams::DESCRIBED;
use super::rig::{Setup, beside_stock, ensure, with_us};
use crate::common::run::PATIENCE;

const MAIN: (&str, &str) = ("main", r#"LANGUAGE="en",AUTOSELECT=YES"#);
const GERMAN: (&str, &str) = ("german", r#"LANGUAGE="de""#);
const DESCRIPTION: (&str, &str) =
    ("premixed", r#"LANGUAGE="en",DEFAULT=YES,CHARACTERISTICS="public.accessibility.describes-video""#);

#[test]
fn a_description_plays_only_when_it_is_preferred_though_it_is_the_default() {
    let site = Site::new(master(&[MAIN, DESCRIPTION]));
    with_us(&site.setup(), |player| plays_through(player, Sound::MAIN));
    assert!(!site.was_asked_for("premixed-1"));
    let file = Some("[listener]\nassociated-service=visually-impaired\nassociated-gain=6\n");
    with_us(&Setup { file, ..site.setup() }, |player| {
        plays_through(player, PREMIXED)?;
        ensure!(player.warnings.is_empty(), "{:?}", player.warnings);
        Ok(())
    });
}

#[test]
fn a_description_is_listed_switched_and_seeked() {
    let site = Site::new(master(&[MAIN, DESCRIPTION]).replace('\n', "\r\n\r\n"));
    with_us(&site.setup(), |player| switch_and_seek(player, [Sound::MAIN, PREMIXED]));
}

#[test]
fn without_description_nothing_is_touched() {
    let site = Site::new(master(&[MAIN, GERMAN]));
    beside_stock(&site.setup().described(), |player| {
        player.play_until(1.0)?.expect(Sound::MAIN, EDGE, 1.0)?;
        let titles = player.titles()?;
        ensure!(titles == ["", ""], "the tracks are {titles:?}");
        switch(player, 1.0, 1, Sound::SECOND)
    });
}

/// The playlist with this before the name of each media playlist.
fn with_prefix(prefix: &str) -> String {
    let playlist = master(&[MAIN, DESCRIPTION]).replace("URI=\"", &format!("URI=\"{prefix}"));
    playlist.replace("\nvideo", &format!("\n{prefix}video"))
}

#[test]
fn renditions_in_transport_streams_are_titled_and_chosen() {
    let site = Site::new(with_prefix("ts-"));
    for (setup, sound) in [(site.setup(), Sound::MAIN), (site.setup().described(), PREMIXED)] {
        with_us(&setup, |player| {
            player.play_until(5.0)?.expect(sound, 2.0 * EDGE, 5.0)?;
            player.expect_tracks(&DESCRIBED)?;
            player.seek(8.0, 1.0)?;
            player.play_until(10.0)?.expect(sound, 8.0 + 2.0 * EDGE, 10.0)
        });
    }
}

#[test]
fn live_the_choice_holds_when_the_playlists_grow() {
    for (is_described, sound) in [(false, Sound::MAIN), (true, PREMIXED)] {
        let site = Site::new(with_prefix("live-"));
        let setup = if is_described { site.setup().described() } else { site.setup() };
        with_us(&setup, |player| {
            player.play_until(8.0)?.expect(sound, 4.0 + EDGE, 8.0)?;
            player.expect_tracks(&DESCRIBED)
        });
    }
}

#[test]
fn a_byte_order_mark_does_not_reach_the_stock_demuxer() {
    crate::common::init();
    let site = Site::new(format!("\u{FEFF}{}", master(&[MAIN, GERMAN])));
    let source = format!("souphttpsrc proxy=\"\" location={}", site.setup().uri);
    let pipeline =
        gst::parse::launch(&format!("{source} ! hlsservicedemux name=demux demux.audio_00 ! fakesink")).unwrap();
    pipeline.set_state(gst::State::Playing).unwrap();
    let end = pipeline.bus().unwrap().timed_pop_filtered(PATIENCE, &[gst::MessageType::Eos, gst::MessageType::Error]);
    pipeline.set_state(gst::State::Null).unwrap();
    assert_eq!(end.as_ref().map(|end| end.type_()), Some(gst::MessageType::Eos), "{end:?}");
    assert!(site.was_asked_for("main-6"));
}
