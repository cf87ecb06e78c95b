//! Adding and removing the request pads `mix_%u`.

use gst::prelude::*;

use crate::elements::mix::mixpad::{MixPad, template_caps};
use crate::elements::mix::receivermixdec::ReceiverMixDec;
use crate::support::demuxing::discard;

const TEMPLATE: &str = "mix_%u";

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

pub fn template() -> gst::PadTemplate {
    let (direction, presence) = (gst::PadDirection::Src, gst::PadPresence::Request);
    gst::PadTemplate::with_gtype(TEMPLATE, direction, presence, &template_caps(), MixPad::static_type())
        .expect("the name suits the presence")
}

pub fn of(bin: &gst::Bin) -> Vec<MixPad> {
    bin.src_pads().into_iter().filter_map(|pad| pad.downcast().ok()).collect()
}

/// The pad is ready for the bin to add.
pub fn build(
    bin: &gst::Bin,
    decoder: &ReceiverMixDec,
    template: &gst::PadTemplate,
    name: Option<&str>,
) -> Result<MixPad> {
    let is_free = |name: &String| decoder.static_pad(name).is_none();
    let name = match name {
        // Only a link that names no pad asks so, as "bin. ! multiqueue" does. It has to wait for the video.
        Some(TEMPLATE) => return Err("the link names no pad".into()),
        Some(name) => Some(name.to_owned()).filter(is_free),
        None => (0..u32::MAX).map(|number| format!("mix_{number}")).find(is_free),
    };
    let pad = MixPad::new(template, &name.ok_or("the name is taken")?)?;
    let (queue, src) = (pad.queue(), decoder.add_output(&pad)?);
    let start = || -> Result<()> {
        bin.add(queue)?;
        pad.reset();
        src.link_full(&queue.static_pad("sink").ok_or("no sink pad")?, gst::PadLinkCheck::empty())?;
        Ok(queue.sync_state_with_parent()?)
    };
    if let Err(error) = start() {
        decoder.remove_output(&pad);
        discard(bin, queue);
        return Err(error);
    }
    Ok(pad)
}
