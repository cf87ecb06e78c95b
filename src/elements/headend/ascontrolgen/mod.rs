//! `ascontrolgen`: attaches AS_control_data to a narration.

mod imp;
mod settings;
mod stream;

use gst::prelude::*;

glib::wrapper! {
    pub struct AsControlGen(ObjectSubclass<imp::AsControlGen>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "ascontrolgen", gst::Rank::NONE, AsControlGen::static_type())
}
