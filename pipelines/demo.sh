#!/bin/bash
# Mixes a broadcast with its audio description into a WAV file, and prints its services and its fades
# as they happen. It plays the mix too if there is a sound device.
#   demo.sh [-o OUTPUT.wav] [-s SINK | -q] [FILE.ts]
#     FILE.ts  the broadcast; without it, a short programme is made with ascontrolgen and audioservicemux
#     -o       the file to write (default: demo.wav)
#     -s       the GStreamer element that plays the sound (default: autoaudiosink)
#     -q       do not play it
# shellcheck source=pipelines/common.sh
. "$(dirname "$0")/common.sh"

has_sound_device() {
  local runtime=${XDG_RUNTIME_DIR:-/nonexistent}
  [[ -n ${PULSE_SERVER:-} || -S $runtime/pulse/native || -S $runtime/pipewire-0 ]] ||
    compgen -G '/dev/snd/pcm*p' >/dev/null
}

# Sixteen seconds of chords with two passages of description.
make_broadcast() {
  local voices=("196 220 175 196" "330 330 349 294" "523 440 523 494") music=() voice hertz
  for voice in 0 1 2; do
    music+=(concat "name=voice$voice" ! chords.)
    for hertz in ${voices[voice]} ${voices[voice]}; do
      music+=(audiotestsrc wave=triangle "freq=$hertz" volume=0.1 samplesperbuffer=4800 num-buffers=20
        ! "audio/x-raw,rate=48000,channels=2" ! "voice$voice.")
    done
  done
  gst-launch-1.0 -q "${music[@]}" audiomixer name=chords ! wavenc ! filesink location="$(quoted "$work/music.wav")"
  # espeak-ng drops a pause that comes before any word.
  espeak-ng -m -s 160 -w "$work/narration.wav" '<speak><prosody volume="silent">a</prosody><break time="2s"/>
    Dawn. An organist plays in an empty church.<break time="3500ms"/>
    She looks up, smiles, and plays on.</speak>'
  "$root/pipelines/author.sh" --language en --name "Audio description" \
    "$work/music.wav" "$work/narration.wav" "$1" 2>"$work/log" || die "$(tail -n 1 "$work/log")"
}

output=demo.wav
sink=
has_sound_device && sink=autoaudiosink
usage="usage: demo.sh [-o OUTPUT.wav] [-s SINK | -q] [FILE.ts]"
while getopts o:s:q option; do
  case $option in
    o) output=$OPTARG ;;
    s) sink=$OPTARG ;;
    q) sink= ;;
    *) die "$usage" ;;
  esac
done
shift $((OPTIND - 1))
(($# <= 1)) || die "$usage"
[[ ! -e $output || -f $output ]] || die "$output is not a regular file"
[[ -w $(dirname -- "$output") ]] || die "cannot write to $(dirname -- "$output")"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
input=${1:-$work/broadcast.ts}
if (($# == 0)); then
  echo "Making a broadcast with a spoken description."
  make_broadcast "$input"
fi
[[ $input != -* ]] || input=./$input
need_file "$input"
[[ ! $input -ef $output ]] || die "$output is the input"

"$root/pipelines/list-services.sh" "$input" associated-service=visually-impaired
echo

mix=(mix --channels 2 --rate 48000 --no-progress "$input" "$work/mix.wav")
if [[ -z $sink ]]; then
  (run_command "${mix[@]}" --fades) || die "cannot mix $input"
else
  (run_command "${mix[@]}") || die "cannot mix $input"
  # Ctrl-C ends only the playing.
  trap : INT
  (run_command play --fades --no-picture --audio-sink "$sink" "$input") || (($? == 130)) || die "cannot play $input"
fi
mv -- "$work/mix.wav" "$output"
echo
echo "Wrote $output"
