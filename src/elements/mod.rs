//! The elements: GStreamer plumbing around the other modules.

mod ascontrolgen;
mod audioservicemux;
mod eac3serviceparse;
mod eac3toac3;
mod graph;
mod loasadtsparse;
mod parsing;
mod selection;

/// The author shown by gst-inspect.
const AUTHOR: &str = "The gst-plugin-broadcastaudio developers";

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    ascontrolgen::register(plugin)?;
    audioservicemux::register(plugin)?;
    eac3serviceparse::register(plugin)?;
    eac3toac3::register(plugin)?;
    loasadtsparse::register(plugin)?;
    Ok(())
}
