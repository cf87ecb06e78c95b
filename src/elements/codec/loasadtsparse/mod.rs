// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-loasadtsparse
 *
 * Frames AAC in LOAS and ADTS, and converts between them and raw AAC.
 *
 * ```sh
 * gst-launch-1.0 filesrc location=programme.loas ! loasadtsparse ! avdec_aac ! fakesink
 * ```
 */

mod call;
mod caps;
mod clock;
mod current;
mod estimate;
mod imp;
mod loss;
mod output;
mod stream;

use std::sync::LazyLock;

use gst::prelude::*;

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("loasadtsparse", gst::DebugColorFlags::empty(), Some("AAC LOAS and ADTS parser"))
});

glib::wrapper! {
    pub struct LoasAdtsParse(ObjectSubclass<imp::LoasAdtsParse>) @extends gst_base::BaseParse, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "loasadtsparse", gst::Rank::NONE, LoasAdtsParse::static_type())
}
