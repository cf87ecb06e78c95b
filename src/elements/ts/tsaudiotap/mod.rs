//! `tsaudiotap`: keeps for the elements after `tsdemux` what it would drop.

mod audio_pid;
mod imp;
mod pads;
mod relabel;
mod rewriter;

use gst::prelude::*;

glib::wrapper! {
    pub struct TsAudioTap(ObjectSubclass<imp::TsAudioTap>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "tsaudiotap", gst::Rank::NONE, TsAudioTap::static_type())
}
