//! `hlsaudioservices`: a sink that announces the audio services of an HLS playlist, and fetches nothing.
//!
//! Only the command registers it.

mod imp;

use gst::prelude::*;

glib::wrapper! {
    pub struct HlsAudioServices(ObjectSubclass<imp::HlsAudioServices>) @extends gst_base::BaseSink, gst::Element, gst::Object;
}

pub fn register() -> Result<(), glib::BoolError> {
    gst::Element::register(None, "hlsaudioservices", gst::Rank::NONE, HlsAudioServices::static_type())
}
