//! `broadcastaudio play` with two sound devices.

use super::authoring::succeed;
use super::command::{Directory, FADE, broadcastaudio, described, refusal};
use super::media::{DUCKED, WHOLE, left, said, written};
use super::mix::decoded;
use crate::common::TempFile;
use crate::common::audio::from_db;
use crate::common::ffmpeg::{Codec, MAIN_TONES, tones, video};
use crate::common::mixing::*;
use crate::common::ts::{Mux, Stream};

#[test]
fn the_second_device_has_the_description_and_the_first_the_plain_programme() {
    let main = Stream::audio(MAIN_PID, &tones(Codec::Loas, &MAIN_TONES, 1.0), &scte_main("eng", 0));
    let file = Mux::new([main, description(1.0, FADE.0), video(1.0)]).file();
    let picture = "--video-sink=fakesink";
    for (extension, elements, picture) in
        [("wav", "wavenc", picture), ("ac3", "capsfilter caps=audio/x-ac3", picture), ("wav", "wavenc", "--no-picture")]
    {
        let (first, second) = (TempFile::named(extension), TempFile::named("wav"));
        let mut command = broadcastaudio("play");
        command.arg(format!("--audio-sink={elements} ! filesink location={}", first.display()));
        command.arg(format!("--second-sink=wavenc ! filesink location={}", second.display()));
        succeed(command.arg(picture).arg(&*file).arg("associated-gain=6"));
        let [first, second] = [first, second].map(|file| decoded(&file));
        assert_eq!([first.channels.len(), second.channels.len()], [6, 2]);
        assert_left(&first, (0.1, 0.9), 1.0, 0.0);
        assert_left(&second, (0.1, 0.9), FADE.1, HALF_POWER * from_db(6.0));
    }
}

#[test]
fn without_a_plugin_that_finds_devices_the_packages_are_named() {
    let file = described(1.0).file();
    for arguments in [&["--list-devices"][..], &["--second-device=1", "--audio-sink=fakesink", file.to_str().unwrap()]]
    {
        let (directory, mut command) = (Directory::new(), broadcastaudio("play"));
        directory.install_only(&["coreelements", "mpegtsdemux"], &mut command);
        let said = refusal(command.args(arguments));
        assert!(said.contains("no sound device") && said.contains("gstreamer1.0-alsa"), "{said}");
    }
}

#[test]
fn a_file_with_a_named_narration_plays_on_two_devices() {
    let input = written("mp4", "-i SOURCE -map 0:1 -map 0:2 -c copy");
    let (first, second) = (TempFile::named("wav"), TempFile::named("wav"));
    let mut command = broadcastaudio("play");
    for (option, file) in [("audio", &first), ("second", &second)] {
        let pcm = "capsfilter caps=audio/x-raw,format=S16LE";
        command.arg(format!("--{option}-sink={pcm} ! wavenc ! filesink location={}", file.display()));
    }
    said(command.arg("--no-picture").arg(&*input).arg("associated-track=2"));
    assert_left(&left(&first), WHOLE, 1.0, 0.0);
    assert_left(&left(&second), WHOLE, DUCKED, HALF_POWER);
}
