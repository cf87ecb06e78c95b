"""Writes a receiver test stream, and prints its schedule.

The main has a tone of -20 dBFS in each channel: L 400 Hz, R 600, C 800, LFE 60, Ls 1000, Rs 1200. In each step the
description announces the values sent, and ends with a second of 2000 Hz at -20 dBFS.
"""

import argparse
import io
import math
import subprocess
import wave
from array import array
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import broadcast
from broadcast import DESCRIPTION_PAD, PROGRAMME_PAD, RATE, Gst, GstController

MAIN_TONES = [400, 600, 800, 60, 1000, 1200]
DESCRIPTION_TONE = 2000
MUTE = -100.0
# Long enough for a receiver's one-second ramp to end before the tone.
SHORTEST_RAMPED_STEP = 3


@dataclass
class Step:
    words: str
    fade: float = 0
    pan: float = 0
    center: float = 0
    front: float = 0
    surround: float = 0
    sends: Literal["all", "audio", "nothing"] = "all"


def steps(stereo: bool) -> list[Step]:
    fades = [
        Step("No fade"),
        Step("Fade 6 dB", fade=-6),
        Step("Fade 12 dB", fade=-12),
        Step("Fade 24 dB", fade=-24),
        Step("Programme muted", fade=MUTE),
    ]
    places = {"front left": -30, "front right": 30} | ({} if stereo else {"rear right": 110, "rear left": -110})
    pans = [Step(f"Pan {place}", fade=-12, pan=pan) for place, pan in places.items()]
    gains = [Step("Front down 12 dB", front=-12), Step("Front up 6 dB", front=6)]
    if not stereo:
        gains += [Step("Centre down 12 dB", center=-12), Step("Surrounds muted", surround=MUTE)]
    losses = [
        Step("Next, control data is lost", fade=-12),
        Step("No control data. This should be muted", sends="audio"),
        Step("Control data is back. Next, the stream is lost", fade=-12),
        Step("No stream", sends="nothing"),
        Step("The stream is back", fade=-12),
    ]
    return [*fades, *pans, *gains, *losses, Step("End of test")]


def second_of(tones: list[int], rate: int) -> bytes:
    levels = (0.1 * math.sin(math.tau * hertz * frame / rate) for frame in range(rate) for hertz in tones)
    return array("h", (round(32768 * level) for level in levels)).tobytes()


def announce(step: Step) -> tuple[bytes, int]:
    """Whole seconds of 16-bit audio, and its rate."""
    words = step.words.replace("dB", "dee bee")
    spoken = subprocess.run(["espeak-ng", "-z", "-a", "70", "--stdout", words], check=True, stdout=subprocess.PIPE)
    with wave.open(io.BytesIO(spoken.stdout)) as reader:
        rate, speech = reader.getframerate(), reader.readframes(len(spoken.stdout))
    # The pause lets a receiver reach the step's values before the first word.
    speech = bytes(rate // 5 * 2) + speech
    seconds = max(math.ceil(len(speech) / 2 / rate), SHORTEST_RAMPED_STEP - 1)
    return speech.ljust(2 * seconds * rate, b"\0") + second_of([DESCRIPTION_TONE], rate), rate


def supply(source: Gst.Element, caps: str, pieces: list[tuple[int, bytes]]) -> None:
    """Has an appsrc send each piece of audio at its second."""
    remaining = iter(pieces)

    def send(_source: Gst.Element, _length: int) -> None:
        piece = next(remaining, None)
        if piece is None:
            source.emit("end-of-stream")
            return
        buffer = Gst.Buffer.new_wrapped(piece[1])
        buffer.pts = piece[0] * Gst.SECOND
        source.emit("push-buffer", buffer)

    source.set_property("caps", Gst.Caps(caps))
    source.connect("need-data", send)


def automate(element: Gst.Element, name: str, values: list[tuple[int, float]]) -> None:
    source = GstController.InterpolationControlSource(mode=GstController.InterpolationMode.NONE)
    element.add_control_binding(GstController.DirectControlBinding.new_absolute(element, name, source))
    for second, value in values:
        source.set(second * Gst.SECOND, value)


def main(options: argparse.Namespace) -> None:
    stereo = options.stereo or options.codec == "layer2"
    tones = MAIN_TONES[:2] if stereo else MAIN_TONES
    schedule: list[tuple[range, Step, bytes]] = []
    length = 0
    for step in steps(stereo):
        audio, rate = announce(step)
        schedule.append((range(length, length + len(audio) // 2 // rate), step, audio))
        length = schedule[-1][0].stop

    pipeline = broadcast.launch(f"""
        {broadcast.muxer(options)}
        appsrc name=main format=time ! {broadcast.encoder(options.codec, len(tones), "fast")} ! mux.{PROGRAMME_PAD}
        appsrc name=speech format=time ! audioconvert ! audioresample ! {broadcast.raw_caps(1)}
            ! ascontrolgen name=control mode=manual ! {broadcast.encoder(options.codec, 1, "fast")}
            ! mux.{DESCRIPTION_PAD}
    """)
    element = pipeline.get_by_name
    second = second_of(tones, RATE)
    supply(element("main"), broadcast.raw_caps(len(tones), "S16LE"), [(start, second) for start in range(length)])
    speech_caps = f"audio/x-raw,format=S16LE,layout=interleaved,channels=1,rate={rate}"
    supply(element("speech"), speech_caps, [(span.start, audio) for span, _, audio in schedule])

    fields = {"fade": "fade", "pan": "pan", "gain-center": "center", "gain-front": "front", "gain-surround": "surround"}
    for name, field in fields.items():
        automate(element("control"), name, [(span.start, getattr(step, field)) for span, step, _ in schedule])
    automate(element("control"), "enabled", [(span.start, step.sends == "all") for span, step, _ in schedule])

    def interrupt(_pad: Gst.Pad, info: Gst.PadProbeInfo) -> Gst.PadProbeReturn:
        second = info.get_buffer().pts // Gst.SECOND
        absent = any(second in span and step.sends == "nothing" for span, step, _ in schedule)
        return Gst.PadProbeReturn.DROP if absent else Gst.PadProbeReturn.OK

    description = element("mux").get_static_pad(DESCRIPTION_PAD)
    description.add_probe(Gst.PadProbeType.BUFFER, interrupt)
    Gst.util_set_object_arg(description, "missing-control", "omit")
    for pad in element("mux").sinkpads:
        pad.set_property("language", "en")
    broadcast.write(pipeline, length * Gst.SECOND, options.output)

    print("From    To    Fade     Pan  Centre   Front  Surround  Announcement")
    for span, step, _ in schedule:
        values = [step.fade, step.pan, step.center, step.front, step.surround]
        cells = ["-" if step.sends != "all" else "mute" if value == MUTE else f"{value:g}" for value in values]
        print("{:4}  {:4}  {:>6}  {:>6}  {:>6}  {:>6}  {:>8}  {}".format(span.start, span.stop, *cells, step.words))


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(prog="test-stream.sh", description=__doc__)
    arguments.add_argument("output", type=Path, help="the transport stream to write")
    broadcast.add_format_options(arguments)
    arguments.add_argument("--stereo", action="store_true", help="a stereo main instead of 5.1, as layer2 always has")
    broadcast.run(arguments, main)
