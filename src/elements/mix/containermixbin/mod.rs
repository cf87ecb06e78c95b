//! `containermixbin`: what `receivermixbin` is for a transport stream, round the demuxer of another container.
//!
//! Only the command registers it.

mod adaptive;
mod choice;
mod feed;
mod imp;
mod narration;
mod pairer;
mod signalling;
mod track;

use gst::prelude::*;

glib::wrapper! {
    pub struct ContainerMixBin(ObjectSubclass<imp::ContainerMixBin>) @extends gst::Bin, gst::Element, gst::Object;
}

static CAT: std::sync::LazyLock<gst::DebugCategory> = std::sync::LazyLock::new(|| {
    gst::DebugCategory::new(
        "receivermixcontainer",
        gst::DebugColorFlags::empty(),
        Some("The tracks that the command plays"),
    )
});

pub fn register() -> Result<(), glib::BoolError> {
    gst::Element::register(None, "containermixbin", gst::Rank::NONE, ContainerMixBin::static_type())
}
