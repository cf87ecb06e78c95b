//! All that knows `tsdemux`.

pub mod ascontrolextract;
pub mod audioservicedemux;
pub mod pmtaudiotags;
pub mod tsaudiotap;

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    ascontrolextract::register(plugin)?;
    audioservicedemux::register(plugin)?;
    pmtaudiotags::register(plugin)?;
    tsaudiotap::register(plugin)
}
