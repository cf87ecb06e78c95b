//! `receivermixdemux`: every presentation of a programme as an audio track.

mod imp;

use gst::prelude::*;

use crate::support::listener;

glib::wrapper! {
    pub struct ReceiverMixDemux(ObjectSubclass<imp::ReceiverMixDemux>) @extends gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "receivermixdemux", listener::demuxer_rank(), ReceiverMixDemux::static_type())
}
