//! `ascontrolextract`: turns what `tsaudiotap` handed over into `GstASControlMeta`.

mod imp;

use gst::prelude::*;

glib::wrapper! {
    pub struct AsControlExtract(ObjectSubclass<imp::AsControlExtract>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "ascontrolextract", gst::Rank::NONE, AsControlExtract::static_type())
}
