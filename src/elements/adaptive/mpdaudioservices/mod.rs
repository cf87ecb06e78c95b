// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-mpdaudioservices
 *
 * Passes a DASH manifest through, and announces its audio services in an `audio-services` message.
 *
 * ```sh
 * gst-launch-1.0 -m filesrc location=manifest.mpd ! mpdaudioservices language=es ! fakesink
 * ```
 */

mod imp;

use gst::prelude::*;

glib::wrapper! {
    pub struct MpdAudioServices(ObjectSubclass<imp::MpdAudioServices>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "mpdaudioservices", gst::Rank::NONE, MpdAudioServices::static_type())
}
