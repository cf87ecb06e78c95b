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
    // Each estimates the bytes after the last PCR in its own way. They last less than one PCR interval.
    let [stock_seconds, seconds] =
        [&stock, &ours].map(|text| values(text, "Duration: 0:00:")[0].parse::<f64>().unwrap());
    assert!((seconds - stock_seconds).abs() < 0.02, "{seconds} s, and {stock_seconds} s with stock");
    for label in ["Seekable:", "Width:", "Sample rate:"] {
        assert!(!values(&stock, label).is_empty(), "{label}\n{stock}");
        assert_eq!(values(&ours, label), values(&stock, label), "{label}\n{ours}");
    }
    assert_eq!(values(&ours, "Language:"), ["en", "en"], "{ours}");
    assert_eq!(values(&ours, "Channels:"), ["2 (front-left, front-right)"; 2], "{ours}");
    assert!(!ours.contains("Missing plugins"), "{ours}");
}
