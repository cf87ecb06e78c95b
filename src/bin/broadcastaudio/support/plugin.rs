//! The copy of the plugin that the command carries, and the one that players find.

use std::path::PathBuf;

use gst::prelude::*;

use super::CAT;
use super::failure::{Context, Result};
use super::listener::property::ELEMENT;

const NAME: &str = "broadcastaudio";

/// Each of our demuxers, the stock one in whose place a player plugs it, and what it is for.
pub const DEMUXERS: [(&str, &str, &str); 3] = [
    (ELEMENT, "tsdemux", "transport streams"),
    ("dashservicedemux", "dashdemux2", "DASH in playbin3"),
    ("hlsservicedemux", "hlsdemux2", "HLS in playbin3"),
];

/// The plugin as a player that is started from here finds it.
pub struct Installed {
    pub path: PathBuf,
    pub version: String,
    /// For each of [`DEMUXERS`], whether it ranks above the stock one, so that players plug it.
    pub preferred: [bool; 3],
}

impl Installed {
    /// Whether players plug it for a transport stream.
    pub fn is_preferred(&self) -> bool {
        self.preferred[0]
    }
}

/// Starts GStreamer with our own copy in place of any that is installed, which may be of another version.
pub fn init() -> Result<Option<Installed>> {
    gst::init().context("cannot start GStreamer")?;
    let registry = gst::Registry::get();
    let rank = |name| gst::ElementFactory::find(name).map_or(gst::Rank::NONE, |factory| factory.rank());
    let installed = registry.find_plugin(NAME).map(|plugin| Installed {
        path: plugin.filename().unwrap_or_default(),
        version: plugin.version().into(),

        preferred: DEMUXERS.map(|(ours, stock, _)| rank(ours) > rank(stock)),
    });

    for feature in registry.features_by_plugin(NAME) {
        registry.remove_feature(&feature);
    }
    while let Some(plugin) = registry.find_plugin(NAME) {
        gst::info!(CAT, "Passing over version {} in {:?}", plugin.version(), plugin.filename());
        registry.remove_plugin(&plugin);
    }
    gstbroadcastaudio::plugin_register_static()?;
    gstbroadcastaudio::register_for_command()?;

    // A listener's preferences must not reach what `author` decodes.
    for feature in registry.features_by_plugin(NAME) {
        if feature.downcast_ref::<gst::ElementFactory>().is_some_and(|factory| factory.klass().contains("Demuxer")) {
            feature.set_rank(gst::Rank::NONE);
        }
    }
    Ok(installed)
}

/// The version of our own copy, with its commit.
pub fn own_version() -> String {
    gst::Registry::get().find_plugin(NAME).map(|plugin| plugin.version().into()).unwrap_or_default()
}
