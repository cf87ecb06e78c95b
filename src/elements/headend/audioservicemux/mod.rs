//! `audioservicemux`: writes a transport stream with audio services, descriptors and control data.
//!
//! It is not built on `mpegtsmux`, which has no LOAS, no audio random_access_indicator and no PES
//! private data, and whose PCR and tables stop with the stream that carries them. Nor is it an
//! `Aggregator`, which outside live pipelines waits on an idle pad while the others hold one buffer.

mod dolby;
mod frames;
mod imp;
mod input;
mod media;
mod pad;
mod periods;
mod queues;
mod reorder;
mod settings;
mod warnings;
mod writer;

use std::sync::LazyLock;

use gst::prelude::*;

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("audioservicemux", gst::DebugColorFlags::empty(), Some("Audio service muxer"))
});

glib::wrapper! {
    pub struct AudioServiceMux(ObjectSubclass<imp::AudioServiceMux>)
        @extends gst::Element, gst::Object, @implements gst::ChildProxy;
}

glib::wrapper! {
    pub struct MuxPad(ObjectSubclass<pad::MuxPad>) @extends gst::Pad, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "audioservicemux", gst::Rank::NONE, AudioServiceMux::static_type())
}
