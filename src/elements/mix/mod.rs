//! The mixer, and the elements that feed it.

pub mod containermixbin;
mod demuxer;
mod ghost;
mod mixpad;
mod receivermix;
mod receivermixbin;
mod receivermixdec;
mod receivermixdemux;
mod receivermixparse;
mod tracks;

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    receivermix::register(plugin)?;
    receivermixbin::register(plugin)?;
    receivermixdec::register(plugin)?;
    receivermixdemux::register(plugin)?;
    receivermixparse::register(plugin)
}
