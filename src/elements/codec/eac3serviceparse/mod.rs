// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-eac3serviceparse
 *
 * Frames AC-3 and E-AC-3, and puts out the one service that `substream` names.
 *
 * ```sh
 * gst-launch-1.0 filesrc location=programme.ec3 ! eac3serviceparse substream=0 ! avdec_eac3 ! fakesink
 * ```
 */

mod follower;
mod imp;
mod output;
mod pairing;

use gst::prelude::*;

glib::wrapper! {
    pub struct Eac3ServiceParse(ObjectSubclass<imp::Eac3ServiceParse>)
        @extends gst_base::BaseParse, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "eac3serviceparse", gst::Rank::NONE, Eac3ServiceParse::static_type())
}
