// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-ascontrolgen
 *
 * Attaches AS_control_data to a narration before its encoder. By default it looks ahead in the audio,
 * and fades the programme under speech.
 *
 * ```sh
 * gst-launch-1.0 audiotestsrc num-buffers=50 ! ascontrolgen depth=9 pan=-20 ! fakesink
 * ```
 */

mod imp;
mod settings;
mod stream;

use gst::prelude::*;

glib::wrapper! {
    pub struct AsControlGen(ObjectSubclass<imp::AsControlGen>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    settings::Mode::static_type().mark_as_plugin_api(gst::PluginAPIFlags::empty());
    gst::Element::register(Some(plugin), "ascontrolgen", gst::Rank::NONE, AsControlGen::static_type())
}
