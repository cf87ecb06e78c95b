//! The page lists of subtitles and teletext, which `tsdemux` drops and a muxer needs.

use std::sync::Mutex;

use gst::prelude::*;

use crate::elements::ts::tsaudiotap::TsAudioTap;
use crate::support::plumbing::{DemuxPad, lock};

/// If `pad` carries such a stream, sends each new PMT out of it ahead of its next buffer or gap.
pub fn announce(pad: &gst::Pad, stream: DemuxPad, tap: &TsAudioTap) {
    let has_pages =
        |fields: &gst::StructureRef| fields.has_name("subpicture/x-dvb") || fields.has_name("application/x-teletext");
    if !pad.current_caps().is_some_and(|caps| caps.iter().any(has_pages)) {
        return;
    }
    let (tap, sent) = (tap.downgrade(), Mutex::new(None));
    pad.add_probe(gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_DOWNSTREAM, move |pad, info| {
        if info.event().is_some_and(|event| event.type_() != gst::EventType::Gap) {
            return gst::PadProbeReturn::Ok;
        }
        let Some(latest) = tap.upgrade().and_then(|tap| tap.signalling(stream)) else { return gst::PadProbeReturn::Ok };
        if lock(&sent).replace(latest.clone()).as_ref() != Some(&latest) {
            // It is sticky, so an unlinked pad keeps it.
            pad.push_event(latest.to_event());
        }
        gst::PadProbeReturn::Ok
    });
}
