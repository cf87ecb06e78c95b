//! The two languages of dual mono as two tracks.

use super::files::list_and_switch;
use super::rig::heard::Sound;
use super::rig::streams::{END, SECONDS, picture};
use super::rig::{Setup, beside_stock, with_us};
use crate::common::TempFile;
use crate::common::eac3::Synthetic;
use crate::common::mixing::MAIN_PID;
use crate::common::ts::{Mux, Stream};
use crate::mix::dual_mono::{english_and_french, layer_2};

fn bilingual() -> TempFile {
    Mux::new([picture(), Stream::audio(MAIN_PID, &layer_2(SECONDS), &english_and_french())]).file()
}

#[test]
fn both_languages_are_listed_and_switched() {
    with_us(&Setup::file(&bilingual()), |player| list_and_switch(player, &["English", "French"], Sound::SECOND));
}

#[test]
fn a_listener_starts_on_their_language() {
    let file = bilingual();
    let setup = Setup { variable: Some("language=fr"), ..Setup::file(&file) };
    with_us(&setup, |player| player.play_until(2.0)?.expect(Sound::SECOND, 0.1, 2.0));
}

#[test]
fn it_still_passes_through_to_a_sink_that_cannot_take_pcm() {
    let coded = Synthetic { acmod: 0, ..Synthetic::default() }.tones(&[400.0, 800.0], 375);
    let file = Mux::new([picture(), Stream::audio(MAIN_PID, &coded, &english_and_french())]).file();
    let sink_caps = Some("audio/x-eac3,framed=true".into());
    let setup = Setup { sink_caps, playbin_only: true, variable: Some("language=fr"), ..Setup::file(&file) };
    beside_stock(&setup, |player| player.play_to_end()?.expect(Sound::OtherCoded, 0.1, END));
}
