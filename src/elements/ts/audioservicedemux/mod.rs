// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-audioservicedemux
 *
 * Takes the place of `tsdemux`. Its audio pads carry the tags of their services and their control
 * data, and an `audio-services` message lists the services. It decodes and mixes nothing.
 *
 * ```sh
 * gst-launch-1.0 -m filesrc location=broadcast.ts ! audioservicedemux ! audio/mpeg ! fakesink
 * ```
 */

mod imp;
mod pages;
mod programme;
mod segments;

pub use programme::Programme;

use gst::prelude::*;

use crate::support::selection::AssociatedService;

glib::wrapper! {
    pub struct AudioServiceDemux(ObjectSubclass<imp::AudioServiceDemux>) @extends gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    AssociatedService::static_type().mark_as_plugin_api(gst::PluginAPIFlags::empty());
    gst::Element::register(Some(plugin), "audioservicedemux", gst::Rank::NONE, AudioServiceDemux::static_type())
}
