#!/bin/bash
# Mixes an AAC broadcast with the elements wired by hand, as receivermixbin wires them.
#   hand-wired.sh FILE.ts MAIN_PID DESCRIPTION_PID [OUTPUT.wav]
# Without OUTPUT.wav it plays the mix. list-services.sh shows the PIDs.
# shellcheck source=pipelines/common.sh
. "$(dirname "$0")/common.sh"

(($# == 3 || $# == 4)) || die "usage: hand-wired.sh FILE.ts MAIN_PID DESCRIPTION_PID [OUTPUT.wav]"
need_file "$1"
[[ ! $1 -ef ${4:-} ]] || die "$4 is the input"
services=$("$root/pipelines/list-services.sh" "$1")
for pid in "$2" "$3"; do
  [[ $pid =~ ^(0[xX][0-9a-fA-F]+|[1-9][0-9]*)$ ]] || die "$pid is not a PID"
  grep -q "^ *$(printf 0x%04X "$pid") *aac" <<<"$services" || die "$1 has no AAC on PID $pid"$'\n'"$services"
done
sink=(audioresample ! autoaudiosink)
(($# == 3)) || sink=(wavenc ! filesink location="$(quoted "$4")")

service=(queue ! ascontrolextract ! pmtaudiotags ! loasadtsparse ! avdec_aac)
gst-launch-1.0 -q filesrc location="$(quoted "$1")" ! tsaudiotap ! tsdemux name=demux \
  "demux.audio_0_$(printf %04x "$2")" ! "${service[@]}" ! mix.main \
  "demux.audio_0_$(printf %04x "$3")" ! "${service[@]}" ! mix.associated \
  receivermix name=mix ! audioconvert ! "${sink[@]}"
