#!/bin/bash
# Puts AAC from a LOAS or ADTS file into MP4 without re-encoding it.
#   loas-to-mp4.sh INPUT.loas OUTPUT.m4a
# shellcheck source=pipelines/common.sh
. "$(dirname "$0")/common.sh"

(($# == 2)) || die "usage: loas-to-mp4.sh INPUT.loas OUTPUT.m4a"
need_file "$1"
[[ ! $1 -ef $2 ]] || die "$2 is the input"
[[ ! -e $2 || -f $2 ]] || die "$2 is not a regular file"

partial=$2.$$.part
trap 'rm -f -- "$partial"' EXIT
gst-launch-1.0 -q filesrc location="$(quoted "$1")" ! loasadtsparse ! mp4mux \
  ! filesink async=false location="$(quoted "$partial")"
mv -- "$partial" "$2"
