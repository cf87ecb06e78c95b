// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-pmtaudiotags
 *
 * On an audio pad of `tsaudiotap ! tsdemux`, turns the stream's SCTE, ATSC and DVB descriptors into
 * tags. It corrects caps that the bytes contradict.
 *
 * ```sh
 * gst-launch-1.0 -t filesrc location=broadcast.ts ! tsaudiotap ! tsdemux ! ascontrolextract ! pmtaudiotags ! fakesink
 * ```
 */

mod imp;
pub mod observer;
pub mod stream_tags;

use gst::prelude::*;

glib::wrapper! {
    pub struct PmtAudioTags(ObjectSubclass<imp::PmtAudioTags>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "pmtaudiotags", gst::Rank::NONE, PmtAudioTags::static_type())
}
