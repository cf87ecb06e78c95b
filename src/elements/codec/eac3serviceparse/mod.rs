//! `eac3serviceparse`: frames AC-3 and E-AC-3 and puts out one service.

mod follower;
mod imp;
mod output;
mod pairing;

use gst::prelude::*;

glib::wrapper! {
    pub struct Eac3ServiceParse(ObjectSubclass<imp::Eac3ServiceParse>)
        @extends gst_base::BaseParse, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "eac3serviceparse", gst::Rank::NONE, Eac3ServiceParse::static_type())
}
