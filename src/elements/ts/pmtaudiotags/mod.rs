//! `pmtaudiotags`: turns a stream's descriptors into tags.

mod imp;
pub mod observer;
pub mod stream_tags;

use gst::prelude::*;

glib::wrapper! {
    pub struct PmtAudioTags(ObjectSubclass<imp::PmtAudioTags>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "pmtaudiotags", gst::Rank::NONE, PmtAudioTags::static_type())
}
