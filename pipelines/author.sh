#!/bin/bash
# Makes a receiver-mix broadcast from a programme and a narration. For the options, see --help.
#   author.sh [OPTIONS] PROGRAMME NARRATION OUTPUT.ts
# shellcheck source=pipelines/common.sh
. "$(dirname "$0")/common.sh"

# The system's Python is the one that has the GStreamer bindings.
exec /usr/bin/python3 -B "$root/pipelines/lib/author.py" "$@"
