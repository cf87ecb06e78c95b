// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-tsaudiotap
 *
 * Stands directly before `tsdemux`. It keeps what that would drop, the audio descriptors and the
 * control data in PES headers, for `pmtaudiotags` and `ascontrolextract`. It also mends the timestamps
 * and the counters that `tsdemux` would misread. Each audio pad then needs `ascontrolextract`.
 *
 * ```sh
 * gst-launch-1.0 filesrc location=broadcast.ts ! tsaudiotap ! tsdemux ! ascontrolextract ! fakesink
 * ```
 */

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
