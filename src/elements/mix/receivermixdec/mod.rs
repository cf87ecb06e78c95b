// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-receivermixdec
 *
 * Decodes both services of `audio/x-receiver-mix` with the installed decoders, and mixes them. It
 * has no thread of its own and adds no latency. Players plug it for the mixed tracks of
 * `receivermixdemux`, whose mixer properties it follows unless they are set here:
 *
 * ```sh
 * BROADCASTAUDIO_LISTENER=associated-service=visually-impaired GST_PLUGIN_FEATURE_RANK=receivermixdemux:MAX \
 *     gst-launch-1.0 filesrc location=broadcast.ts ! decodebin ! audioconvert ! fakesink
 * ```
 */

mod branch;
mod imp;
mod unpair;

pub use crate::support::controls::Controls;

use gst::prelude::*;

glib::wrapper! {
    pub struct ReceiverMixDec(ObjectSubclass<imp::ReceiverMixDec>) @extends gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy;
}

/// It takes no caps but our own, so its rank changes no player.
pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "receivermixdec", gst::Rank::PRIMARY, ReceiverMixDec::static_type())
}
