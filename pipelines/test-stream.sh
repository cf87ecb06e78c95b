#!/bin/bash
# Writes a stream that takes a receiver through the fade, pan and gain values and the loss of control
# data, with spoken announcements, and prints its schedule. For the options, see --help.
#   test-stream.sh [OPTIONS] OUTPUT.ts
# shellcheck source=pipelines/common.sh
. "$(dirname "$0")/common.sh"

# The system's Python is the one that has the GStreamer bindings.
exec /usr/bin/python3 -B "$root/pipelines/lib/receiver_test.py" "$@"
