//! `hlsservicedemux` on renditions. Transport streams in HLS are in `network`.

use super::dash::{plays_through, switch, switch_and_seek};
use super::rig::heard::Sound;
use super::rig::presentations::*;
use super::rig::{Setup, beside_stock, ensure, with_us};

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
