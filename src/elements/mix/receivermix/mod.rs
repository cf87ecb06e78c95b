//! `receivermix`: mixes an associated service into a main one.

mod flow;
mod imp;

pub use crate::engine::input::Role;
pub use crate::engine::negotiate::template_caps;
pub use crate::engine::settings::properties;

use gst::prelude::*;

glib::wrapper! {
    pub struct ReceiverMix(ObjectSubclass<imp::ReceiverMix>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "receivermix", gst::Rank::NONE, ReceiverMix::static_type())
}
