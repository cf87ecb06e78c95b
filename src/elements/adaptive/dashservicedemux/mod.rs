// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-dashservicedemux
 *
 * Stands round `dashdemux2`. It titles the audio tracks, starts on the one that the listener prefers, and
 * offers a main with its narration as one coded track, for which a player plugs `receivermixdec`.
 *
 * ```sh
 * gst-launch-1.0 souphttpsrc location=http://localhost/programme.mpd \
 *     ! dashservicedemux associated-service=visually-impaired name=demux \
 *     demux.audio_00 ! decodebin3 ! audioconvert ! fakesink
 * ```
 */

use super::wrapper::element;

element!(DashServiceDemux, "dashservicedemux", Protocol::Dash);
