//! `eac3toac3`: converts independent substream 0 to AC-3, ATSC A/53 Part 6 section 9.

mod advance;
mod imp;

use gst::prelude::*;

glib::wrapper! {
    pub struct Eac3ToAc3(ObjectSubclass<imp::Eac3ToAc3>) @extends gst::Bin, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "eac3toac3", gst::Rank::NONE, Eac3ToAc3::static_type())
}
