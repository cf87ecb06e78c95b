#!/bin/bash
# Lists the audio services of a transport stream, MP4, Matroska, DASH or HLS, as a table or as JSON.
#   list-services.sh [--json] FILE [PROPERTY=VALUE]...
# The properties choose as they do on audioservicedemux, such as program-number=2 or language=de.
# shellcheck source=pipelines/common.sh
. "$(dirname "$0")/common.sh"

run_command list "$@"
