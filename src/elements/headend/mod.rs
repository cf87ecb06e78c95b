//! Authoring and checking.

pub mod ascontrolgen;
pub mod audioservicecheck;
pub mod audioservicemux;

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    ascontrolgen::register(plugin)?;
    audioservicecheck::register(plugin)?;
    audioservicemux::register(plugin)
}
