# shellcheck shell=bash
# Sourced by the other scripts here. It finds the plugin and the broadcastaudio command: in BROADCASTAUDIO_PLUGIN_DIR
# (the command on the PATH otherwise) if that is set, or else in a release build of this checkout.
set -euo pipefail

die() {
  echo "$(basename "$0"): $*" >&2
  exit 2
}

# Stops unless the argument is a file that can be read.
need_file() {
  [[ -r $1 && ! -d $1 ]] || die "cannot read $1"
}

# Prints a string as a gst-launch property value, whatever characters it holds.
quoted() {
  local text=${1//\\/\\\\}
  printf '"%s"' "${text//\"/\\\"}"
}

# Replaces the script with the command, whose errors then carry the script's name.
run_command() {
  local command=$BROADCASTAUDIO_PLUGIN_DIR/broadcastaudio
  [[ -f $command && -x $command ]] || command=$(type -P broadcastaudio) ||
    die "the broadcastaudio command is neither in $BROADCASTAUDIO_PLUGIN_DIR nor on the PATH"
  exec -a "$(basename "$0")" "$command" "$@"
}

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
if [[ -z ${BROADCASTAUDIO_PLUGIN_DIR:-} ]]; then
  "$root/scripts/setup" >&2
  target=${CARGO_TARGET_DIR:-$root/target}
  (cd "$root" && cargo build --release --locked --target-dir "$target") >&2
  # A directory of its own, or GStreamer would scan everything that cargo has built.
  export BROADCASTAUDIO_PLUGIN_DIR=$target/plugin
  mkdir -p "$BROADCASTAUDIO_PLUGIN_DIR"
  ln -sf ../release/libgstbroadcastaudio.so ../release/broadcastaudio "$BROADCASTAUDIO_PLUGIN_DIR/"
fi
export GST_PLUGIN_PATH=$BROADCASTAUDIO_PLUGIN_DIR${GST_PLUGIN_PATH:+:$GST_PLUGIN_PATH}
