//! The elements: GStreamer plumbing around the other modules.

mod ascontrolextract;
mod ascontrolgen;
mod audioservicecheck;
mod audioservicedemux;
mod audioservicemux;
mod demuxing;
mod eac3serviceparse;
mod eac3toac3;
mod graph;
mod loasadtsparse;
mod mixing;
mod mpdaudioservices;
mod parsing;
mod plumbing;
mod pmtaudiotags;
mod receivermix;
mod receivermixbin;
mod receivermixdemux;
mod selection;
mod signalling;
mod tsaudiotap;

/// The author shown by gst-inspect.
const AUTHOR: &str = "The gst-plugin-broadcastaudio developers";

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    ascontrolgen::register(plugin)?;
    audioservicemux::register(plugin)?;
    audioservicecheck::register(plugin)?;
    eac3serviceparse::register(plugin)?;
    eac3toac3::register(plugin)?;
    loasadtsparse::register(plugin)?;
    ascontrolextract::register(plugin)?;
    audioservicedemux::register(plugin)?;
    pmtaudiotags::register(plugin)?;
    receivermix::register(plugin)?;
    receivermixbin::register(plugin)?;
    receivermixdemux::register(plugin)?;
    tsaudiotap::register(plugin)?;
    mpdaudioservices::register(plugin)?;
    Ok(())
}
