// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-receivermixparse
 *
 * Stands between `receivermixdemux` and `receivermixdec`, where a player expects a parser, and
 * gives each buffer of `audio/x-receiver-mix` its duration. Players plug it themselves:
 *
 * ```sh
 * BROADCASTAUDIO_LISTENER=associated-service=visually-impaired GST_PLUGIN_FEATURE_RANK=receivermixdemux:MAX \
 *     gst-launch-1.0 filesrc location=broadcast.ts ! decodebin3 ! audioconvert ! fakesink
 * ```
 */

mod duration;
mod imp;

use gst::prelude::*;

glib::wrapper! {
    pub struct ReceiverMixParse(ObjectSubclass<imp::ReceiverMixParse>) @extends gst::Element, gst::Object;
}

/// It ranks above the decoder, and takes no caps but our own.
pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "receivermixparse", gst::Rank::PRIMARY + 1, ReceiverMixParse::static_type())
}
