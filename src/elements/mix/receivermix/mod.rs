// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-receivermix
 *
 * Mixes a decoded associated service into a decoded main one, by the fade, pan, downmix and
 * loudness data that their buffers carry. It works with `associated` unlinked.
 *
 * ```sh
 * gst-launch-1.0 audiotestsrc num-buffers=50 ! mix.main audiotestsrc freq=2000 num-buffers=50 ! mix.associated \
 *     receivermix name=mix associated-gain=-6 ! fakesink
 * ```
 */

mod feed;
mod flow;
mod further;
mod imp;
mod task;

pub use flow::Linking;

use gst::prelude::*;

glib::wrapper! {
    pub struct ReceiverMix(ObjectSubclass<imp::ReceiverMix>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "receivermix", gst::Rank::NONE, ReceiverMix::static_type())
}
