#!/bin/bash
# Plays a broadcast's picture with the programme and its audio description.
#   play.sh FILE.ts [PROPERTY=VALUE]...
# The properties are those of receivermixbin, such as language=de or associated-gain=6.
# AUDIO_SINK and VIDEO_SINK name other sinks than the automatic ones.
# shellcheck source=pipelines/common.sh
. "$(dirname "$0")/common.sh"

(($# >= 1)) || die "usage: play.sh FILE.ts [PROPERTY=VALUE]..."
need_file "$1"
read -ra audio_sink <<<"${AUDIO_SINK:-autoaudiosink}"
read -ra video_sink <<<"${VIDEO_SINK:-autovideosink}"

source=(filesrc location="$(quoted "$1")" ! receivermixbin name=mix "${@:2}")
video=(mix. ! "video/mpeg;video/x-h264;video/x-h265")
# A video sink that gets no picture would keep the pipeline from starting.
if gst-launch-1.0 -q "${source[@]}" "${video[@]}" ! fakesink async=false num-buffers=1 >/dev/null 2>&1; then
  # Broadcast video is sent up to seconds ahead of its audio, which a default queue cannot hold.
  video+=(! queue max-size-time=5000000000 max-size-buffers=0 max-size-bytes=0)
  video+=(! decodebin ! videoconvert ! "${video_sink[@]}")
else
  video=()
fi
gst-launch-1.0 -q "${source[@]}" mix.audio ! queue ! audioconvert ! audioresample ! "${audio_sink[@]}" "${video[@]}"
