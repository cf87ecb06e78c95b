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

/// Passes an event on with `push`. An instant rate change is sticky but not serialized, so an
/// unlinked pad refuses it, and `tsdemux` would then fail at its next buffer.
fn forward_event(event: gst::Event, push: impl FnOnce(gst::Event) -> bool) -> bool {
    let may_be_refused = event.type_() == gst::EventType::InstantRateChange;
    push(event) || may_be_refused
}
