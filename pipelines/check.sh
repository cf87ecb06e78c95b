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
run_command check --profile "$profile" ${report:+"--report=$report"} -- "$1"
