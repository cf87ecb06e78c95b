//! The mixer, and the elements that feed it.

pub mod mixing;
pub mod receivermix;
pub mod receivermixbin;
pub mod receivermixdemux;

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    receivermix::register(plugin)?;
    receivermixbin::register(plugin)?;
    receivermixdemux::register(plugin)
}
