//! The elements: GStreamer plumbing around the other modules.

mod adaptive;
mod codec;
mod headend;
mod mix;
mod ts;

/// The author shown by gst-inspect.
const AUTHOR: &str = "The gst-plugin-broadcastaudio developers";

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    ts::register(plugin)?;
    codec::register(plugin)?;
    mix::register(plugin)?;
    adaptive::register(plugin)?;
    headend::register(plugin)
}

pub fn register_for_command() -> Result<(), glib::BoolError> {
    mix::containermixbin::register()?;
    adaptive::hlsaudioservices::register()
}
