//! The tests, and the programs that they start, all run on one GStreamer.

use gst::prelude::*;

use crate::common::{gstreamer_series, init, with_plugin};

/// A plugin from each of GStreamer's modules that the tests cannot do without.
const PLUGINS: [&str; 5] = ["coreelements", "audioconvert", "audioparsers", "mpegtsdemux", "libav"];

#[test]
fn the_stock_plugins_are_of_the_same_release_as_the_library() {
    init();
    for name in PLUGINS {
        let plugin = gst::Plugin::load_by_name(name).unwrap();
        let version = plugin.version();
        assert!(version.starts_with(&format!("{}.", gstreamer_series())), "{} is {version}", plugin.name());
    }
}

#[test]
fn a_child_process_loads_the_same_library_and_plugins() {
    init();
    let inspect = |arguments: &str| {
        let output = with_plugin("gst-inspect-1.0").args(arguments.split(' ')).output().unwrap();
        assert!(output.status.success(), "{arguments}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    let version = inspect("--version");
    assert!(version.lines().any(|line| line == gst::version_string()), "{version}");
    for name in PLUGINS {
        let file = gst::Plugin::load_by_name(name).unwrap().filename().unwrap();
        let details = inspect(&format!("--plugin {name}"));
        assert!(details.contains(file.to_str().unwrap()), "{details}");
    }
}
