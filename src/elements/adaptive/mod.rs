//! Adaptive streaming.

mod dashservicedemux;
pub mod hlsaudioservices;
mod hlsservicedemux;
pub mod mpdaudioservices;
mod wrapper;

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    dashservicedemux::register(plugin)?;
    hlsservicedemux::register(plugin)?;
    mpdaudioservices::register(plugin)
}
