// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-hlsservicedemux
 *
 * Stands round `hlsdemux2`. It titles the audio renditions, and starts on the one that the listener prefers.
 *
 * ```sh
 * gst-launch-1.0 souphttpsrc location=http://localhost/master.m3u8 \
 *     ! hlsservicedemux associated-service=visually-impaired name=demux \
 *     demux.audio_00 ! decodebin3 ! audioconvert ! fakesink
 * ```
 */

use super::wrapper::element;

element!(HlsServiceDemux, "hlsservicedemux", Protocol::Hls);
