// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-receivermixbin
 *
 * Takes a transport stream and puts out the chosen services, mixed, on the pad `audio`. Other
 * streams pass on pads of their own. It ignores the listener's preferences, so a pipeline gives the
 * same result for everyone.
 *
 * ```sh
 * gst-launch-1.0 filesrc location=broadcast.ts ! receivermixbin associated-gain=3 ! audioconvert ! fakesink
 * ```
 *
 * Each request pad `mix_%u` is a further output of the same decoding, with its own layout, `enabled`
 * and gains. It gives AC-3 to a peer that takes nothing else.
 *
 * ```sh
 * gst-launch-1.0 filesrc location=broadcast.ts ! receivermixbin name=bin mix_0::enabled=false \
 *     bin.audio ! audio/x-raw,channels=2 ! fakesink bin.mix_0 ! audio/x-ac3 ! fakesink
 * ```
 */

mod imp;
pub(super) mod outputs;

use gst::prelude::*;

glib::wrapper! {
    pub struct ReceiverMixBin(ObjectSubclass<imp::ReceiverMixBin>) @extends gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    super::mixpad::MixPad::static_type().mark_as_plugin_api(gst::PluginAPIFlags::empty());
    gst::Element::register(Some(plugin), "receivermixbin", gst::Rank::NONE, ReceiverMixBin::static_type())
}
