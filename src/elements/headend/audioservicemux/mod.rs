// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-audioservicemux
 *
 * Writes a transport stream with audio services, their descriptors and their control data. The
 * properties of each sink pad describe its service.
 *
 * ```sh
 * gst-launch-1.0 audioservicemux name=mux sink_1::service-type=visually-impaired ! filesink location=described.ts \
 *     audiotestsrc num-buffers=50 ! audio/x-raw,rate=48000,channels=2 ! avenc_aac ! mux.sink_0 \
 *     audiotestsrc num-buffers=50 freq=2000 ! audio/x-raw,rate=48000,channels=1 ! ascontrolgen ! avenc_aac ! mux.sink_1
 * ```
 *
 * It is not built on `mpegtsmux`, which has no LOAS, no audio random_access_indicator and no PES
 * private data, and whose PCR and tables stop with the stream that carries them. Nor is it an
 * `Aggregator`, which outside live pipelines waits on an idle pad while the others hold one buffer.
 */

mod dolby;
mod frames;
mod imp;
mod input;
mod media;
mod pad;
mod periods;
mod queues;
mod reorder;
mod settings;
mod warnings;
mod writer;

use std::sync::LazyLock;

use gst::prelude::*;

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("audioservicemux", gst::DebugColorFlags::empty(), Some("Audio service muxer"))
});

glib::wrapper! {
    pub struct AudioServiceMux(ObjectSubclass<imp::AudioServiceMux>)
        @extends gst::Element, gst::Object, @implements gst::ChildProxy;
}

glib::wrapper! {
    pub struct MuxPad(ObjectSubclass<pad::MuxPad>) @extends gst::Pad, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    MuxPad::static_type().mark_as_plugin_api(gst::PluginAPIFlags::empty());
    pad::Mix::static_type().mark_as_plugin_api(gst::PluginAPIFlags::empty());
    pad::MissingControl::static_type().mark_as_plugin_api(gst::PluginAPIFlags::empty());
    settings::AacTransport::static_type().mark_as_plugin_api(gst::PluginAPIFlags::empty());
    settings::Signalling::static_type().mark_as_plugin_api(gst::PluginAPIFlags::empty());
    gst::Element::register(Some(plugin), "audioservicemux", gst::Rank::NONE, AudioServiceMux::static_type())
}
