#!/bin/bash
# Plays a broadcast's picture with the programme and its audio description.
#   play.sh FILE.ts [PROPERTY=VALUE]...
# The properties are those of receivermixbin, such as language=de or associated-gain=6.
# AUDIO_SINK and VIDEO_SINK name other sinks than the automatic ones.
# shellcheck source=pipelines/common.sh
. "$(dirname "$0")/common.sh"

(($# >= 1)) || die "usage: play.sh FILE.ts [PROPERTY=VALUE]..."
need_file "$1"
run_command play --audio-sink "${AUDIO_SINK:-autoaudiosink}" --video-sink "${VIDEO_SINK:-autovideosink}" -- "$@"
