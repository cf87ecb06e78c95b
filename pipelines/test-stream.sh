#!/bin/bash
# Writes a stream that takes a receiver through the fade, pan and gain values and the loss of control
# data, with spoken announcements, and prints its schedule. For the options, see --help.
#   test-stream.sh [OPTIONS] OUTPUT.ts
# shellcheck source=pipelines/common.sh
. "$(dirname "$0")/common.sh"

[[ -t 2 ]] || export BROADCASTAUDIO_PROGRESS=${BROADCASTAUDIO_PROGRESS:-lines}
run_command test-stream "$@"
