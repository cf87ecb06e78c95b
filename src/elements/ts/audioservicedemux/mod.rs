//! `audioservicedemux`: `tsdemux` with the audio services' tags and control data.

mod imp;
mod pages;
mod programme;
mod segments;

pub use programme::Programme;

use gst::prelude::*;

glib::wrapper! {
    pub struct AudioServiceDemux(ObjectSubclass<imp::AudioServiceDemux>) @extends gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "audioservicedemux", gst::Rank::NONE, AudioServiceDemux::static_type())
}
