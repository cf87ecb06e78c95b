//! Dropping the frames before a segment on every GStreamer.

use gst::prelude::*;
use gst_base::BaseParse;

/// From 1.28 the base class passes them on unless told otherwise, and a muxer writes them all after
/// an accurate seek. A decoder needs only the lead-in, which stays. Call it from `constructed`.
pub fn clip_to_segment(parse: &BaseParse) {
    if parse.find_property("disable-clip").is_some() {
        parse.set_property("disable-clip", false);
    }
}
