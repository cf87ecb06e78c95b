//! `mpdaudioservices`: passes a DASH manifest through and announces its audio services.

mod imp;

use gst::prelude::*;

glib::wrapper! {
    pub struct MpdAudioServices(ObjectSubclass<imp::MpdAudioServices>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "mpdaudioservices", gst::Rank::NONE, MpdAudioServices::static_type())
}
