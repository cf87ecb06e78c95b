//! `tsaudiotap`: keeps for the elements after `tsdemux` what it would drop, and mends
//! what it would misread.

mod audio_pid;
mod carriage;
mod clock;
mod discovery;
mod explain;
mod imp;
mod look_ahead;
mod offsets;
mod packets;
mod pads;
mod pes_packet;
mod relabel;
mod rewriter;

use std::sync::LazyLock;

use gst::prelude::*;

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("tsaudiotap", gst::DebugColorFlags::empty(), Some("Transport stream audio tap"))
});

glib::wrapper! {
    pub struct TsAudioTap(ObjectSubclass<imp::TsAudioTap>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "tsaudiotap", gst::Rank::NONE, TsAudioTap::static_type())
}
