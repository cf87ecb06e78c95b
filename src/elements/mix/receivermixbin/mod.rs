//! `receivermixbin`: a transport stream in, the chosen mix out.

mod imp;

use gst::prelude::*;

glib::wrapper! {
    pub struct ReceiverMixBin(ObjectSubclass<imp::ReceiverMixBin>) @extends gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "receivermixbin", gst::Rank::NONE, ReceiverMixBin::static_type())
}
