//! `receivermix`: mixes an associated service into a main one.

mod chunk;
mod flow;
mod imp;
mod input;
mod negotiate;
mod output;
mod resample;
mod settings;
mod stats;
mod timeline;

pub use input::Role;
pub use negotiate::template_caps;
pub use settings::properties;

use gst::prelude::*;

glib::wrapper! {
    pub struct ReceiverMix(ObjectSubclass<imp::ReceiverMix>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "receivermix", gst::Rank::NONE, ReceiverMix::static_type())
}
