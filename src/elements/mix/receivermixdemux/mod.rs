// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-receivermixdemux
 *
 * Takes the place of `tsdemux` in a player, and offers every presentation of a programme as a titled
 * audio track. It decodes nothing there: a main with its narration is one coded track, for which the
 * player plugs `receivermixparse` and `receivermixdec`. Linked by hand it plugs them itself.
 *
 * ```sh
 * gst-launch-1.0 filesrc location=broadcast.ts ! receivermixdemux associated-service=visually-impaired \
 *     ! audio/x-raw ! audioconvert ! fakesink
 * ```
 */

mod imp;

use gst::prelude::*;

use crate::support::listener;

glib::wrapper! {
    pub struct ReceiverMixDemux(ObjectSubclass<imp::ReceiverMixDemux>) @extends gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "receivermixdemux", listener::demuxer_rank(), ReceiverMixDemux::static_type())
}
