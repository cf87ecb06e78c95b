#!/usr/bin/env bash
# Prints the clauses that a transport stream breaks.
# The exit status is 1 if it breaks a "shall", and 2 if it could not be checked.
# shellcheck source=pipelines/common.sh
. "$(dirname "$0")/common.sh"

usage="usage: check.sh [-p auto|scte|atsc|dvb] [-o REPORT.json|REPORT.html] FILE"
profile=auto
report=
while getopts :p:o: option; do
  case $option in
    p) profile=$OPTARG ;;
    o) report=$OPTARG ;;
    *) die "$usage" ;;
  esac
done
shift $((OPTIND - 1))
[[ $# -eq 1 && $profile =~ ^(auto|scte|atsc|dvb)$ ]] || die "$usage"
need_file "$1"
[[ ! $report -ef $1 ]] || die "the report would overwrite $1"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
findings=$work/findings.txt

pipeline=(filesrc "location=$(quoted "$1")" blocksize=65536)
for file in "$findings" ${report:+"$report"}; do
  pipeline+=(! audioservicecheck "profile=$profile" "report=$(quoted "$file")")
done
gst-launch-1.0 -q "${pipeline[@]}" ! fakesink >&2 || die "cannot check $1"

if grep -q '^Nothing was checked' "$findings"; then
  die "$1: $(cat "$findings")"
fi
cat "$findings"
! grep -q '^shall:' "$findings"
