//! Adaptive streaming.

pub mod mpdaudioservices;

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    mpdaudioservices::register(plugin)
}
