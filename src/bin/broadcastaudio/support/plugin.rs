//! The copy of the plugin that the command carries.

use gst::prelude::*;

use super::CAT;
use super::failure::{Context, Result};

const NAME: &str = "broadcastaudio";

/// Starts GStreamer with our own copy in place of any that is installed, which may be of another version.
pub fn init() -> Result {
    gst::init().context("cannot start GStreamer")?;
    let registry = gst::Registry::get();
    for feature in registry.features_by_plugin(NAME) {
        registry.remove_feature(&feature);
    }
    while let Some(plugin) = registry.find_plugin(NAME) {
        gst::info!(CAT, "Passing over version {} in {:?}", plugin.version(), plugin.filename());
        registry.remove_plugin(&plugin);
    }
    gstbroadcastaudio::plugin_register_static()?;

    // A listener's preferences must not reach what `author` decodes.
    for feature in registry.features_by_plugin(NAME) {
        if feature.downcast_ref::<gst::ElementFactory>().is_some_and(|factory| factory.klass().contains("Demuxer")) {
            feature.set_rank(gst::Rank::NONE);
        }
    }
    Ok(())
}
