// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-audioservicecheck
 *
 * Passes a transport stream through. It posts an `audio-service-finding` message for each clause that
 * the stream breaks, and writes them all to the file in `report`.
 *
 * ```sh
 * gst-launch-1.0 filesrc location=broadcast.ts ! audioservicecheck profile=scte report=report.json ! fakesink
 * ```
 */

mod imp;
mod report_file;
mod settings;

use gst::prelude::*;

glib::wrapper! {
    pub struct AudioServiceCheck(ObjectSubclass<imp::AudioServiceCheck>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    settings::ProfileChoice::static_type().mark_as_plugin_api(gst::PluginAPIFlags::empty());
    gst::Element::register(Some(plugin), "audioservicecheck", gst::Rank::NONE, AudioServiceCheck::static_type())
}
