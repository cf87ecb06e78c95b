#!/bin/bash
# Makes a receiver-mix broadcast from a programme and a narration. For the options, see --help.
#   author.sh [OPTIONS] PROGRAMME NARRATION OUTPUT.ts
# shellcheck source=pipelines/common.sh
. "$(dirname "$0")/common.sh"

[[ -t 2 ]] || export BROADCASTAUDIO_PROGRESS=${BROADCASTAUDIO_PROGRESS:-lines}
run_command author "$@"
