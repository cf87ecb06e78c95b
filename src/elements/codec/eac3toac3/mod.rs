// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-eac3toac3
 *
 * Converts independent substream 0 of E-AC-3 to AC-3 without decoding it to PCM, as ATSC A/53 Part 6
 * section 9 describes. Loudness, compression and downmix metadata stay for the receiver to apply.
 *
 * ```sh
 * gst-launch-1.0 filesrc location=programme.ec3 ! eac3toac3 ! filesink location=programme.ac3
 * ```
 */

mod convert;
mod imp;

use std::sync::LazyLock;

use gst::prelude::*;

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("eac3toac3", gst::DebugColorFlags::empty(), Some("E-AC-3 to AC-3 converter"))
});

/// AC-3's highest, which every receiver takes and which loses the least.
const MAX_BITRATE: u32 = 640_000;

fn input_caps() -> gst::Caps {
    ["audio/x-eac3", "audio/x-ac3"].map(gst::Structure::new_empty).into()
}

glib::wrapper! {
    pub struct Eac3ToAc3(ObjectSubclass<imp::Eac3ToAc3>) @extends gst::Bin, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "eac3toac3", gst::Rank::NONE, Eac3ToAc3::static_type())
}
