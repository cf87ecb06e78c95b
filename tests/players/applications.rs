//! What is built on the players: GstPlay and `gst-discoverer-1.0`.

use super::files::list_and_switch;
use super::rig::streams::*;
use super::rig::{Setup, Side, beside_stock, command};

#[test]
fn gstplay_lists_and_switches_the_tracks() {
    let file = described().file();
    beside_stock(&Setup { gstplay: true, ..Setup::file(&file) }, |player| {
        list_and_switch(player, &DESCRIBED, player.second_track())
    });
}

#[test]
fn the_discoverer_finds_as_much_as_with_stock() {
    let file = described().file();
    let [stock, ours] = [Side::Stock, Side::Ours].map(|side| {
        let mut discoverer = command("gst-discoverer-1.0", side);
        let output =
            discoverer.env("G_DEBUG", "fatal-criticals").args(["--timeout", "90"]).arg(&*file).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    });
    let values = |text: &str, label: &str| -> Vec<String> {
        text.lines().filter_map(|line| Some(line.trim().strip_prefix(label)?.trim().into())).collect()
    };
    for label in ["Duration:", "Seekable:", "Width:", "Sample rate:"] {
        assert!(!values(&stock, label).is_empty(), "{label}\n{stock}");
        assert_eq!(values(&ours, label), values(&stock, label), "{label}\n{ours}");
    }
    assert_eq!(values(&ours, "Language:"), ["en", "en"], "{ours}");
    assert_eq!(values(&ours, "Channels:"), ["2 (front-left, front-right)"; 2], "{ours}");
    assert!(!ours.contains("Missing plugins"), "{ours}");
}
