//! An audio sink that takes AC-3 as it is, as one on HDMI or S/PDIF does.

use std::path::Path;

use super::rig::heard::Sound;
use super::rig::streams::*;
use super::rig::{PCM, Setup, beside_stock, with_us};
use crate::common::TempFile;
use crate::common::ffmpeg::Codec;
use crate::common::ts::Mux;

const AC3: &str = "audio/x-ac3,framed=true";

fn ac3_described() -> TempFile {
    Mux::new([picture(), main_in(Codec::Ac3), narration_in(Codec::Eac3)]).file()
}

pub fn ac3_only(path: &Path) -> Setup {
    Setup { sink_caps: Some(AC3.into()), playbin_only: true, ..Setup::file(path) }
}

fn ac3_and_pcm(path: &Path) -> Setup {
    Setup { sink_caps: Some(format!("{AC3};{PCM}")), ..Setup::file(path) }
}

pub fn passes_through(setup: &Setup) {
    beside_stock(setup, |player| player.play_to_end()?.expect(Sound::Ac3, 0.1, END));
}

#[test]
fn the_main_passes_through_to_a_sink_that_takes_only_ac3() {
    passes_through(&ac3_only(&ac3_described()));
}

#[test]
fn a_listener_whose_sink_takes_only_ac3_still_gets_the_main() {
    passes_through(&ac3_only(&ac3_described()).described());
}

#[test]
fn ac3_passes_through_to_a_sink_that_takes_pcm_too() {
    passes_through(&ac3_and_pcm(&Mux::new([picture(), main_in(Codec::Ac3)]).file()));
}

/// `playbin` puts decoded tracks before coded ones, so stock starts on the narration here.
#[test]
fn a_sink_that_takes_ac3_and_pcm_does_not_start_on_the_description_unasked() {
    with_us(&ac3_and_pcm(&ac3_described()), |player| {
        let heard = player.play_to_end()?;
        heard.expect(Sound::Ac3, 0.1, END).or_else(|_| heard.expect(Sound::MAIN, 0.1, END))
    });
}

#[test]
fn a_sink_that_takes_ac3_and_pcm_starts_on_the_mix_for_a_listener() {
    with_us(&ac3_and_pcm(&ac3_described()).described(), |player| player.play_until(2.0)?.expect(Sound::MIX, 0.1, 2.0));
}
