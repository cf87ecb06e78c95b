// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-ascontrolextract
 *
 * On an audio pad of `tsaudiotap ! tsdemux`, takes the control data that the tap has handed over out
 * of the payload, and attaches it as `GstASControlMeta`. Other buffers pass unchanged.
 *
 * ```sh
 * gst-launch-1.0 filesrc location=broadcast.ts ! tsaudiotap ! tsdemux name=demux \
 *     demux.audio_0_0102 ! ascontrolextract ! loasadtsparse ! avdec_aac ! fakesink
 * ```
 */

mod imp;

use gst::prelude::*;

glib::wrapper! {
    pub struct AsControlExtract(ObjectSubclass<imp::AsControlExtract>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "ascontrolextract", gst::Rank::NONE, AsControlExtract::static_type())
}
