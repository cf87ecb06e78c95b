"""What the authoring scripts share: formats, encoders, and running a pipeline into a file."""

import argparse
import os
import signal
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

import gi  # type: ignore[import-not-found, import-untyped, unused-ignore]

gi.require_version("Gst", "1.0")
gi.require_version("GstController", "1.0")
from gi.repository import (  # type: ignore[import-not-found, import-untyped, unused-ignore]
    GLib,
    Gst,
    GstController,
)

__all__ = ["Gst", "GstController"]

RATE = 48000
PROGRAMME_PAD = "sink_257"
DESCRIPTION_PAD = "sink_258"
VIDEO_PAD = "sink_256"


class Failure(Exception):
    """Something that the user can put right."""


def add_format_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--signalling", choices=["scte", "dvb"], help="default: scte, or dvb for layer2")
    parser.add_argument("--codec", choices=["loas", "adts", "layer2"], default="loas", help="default: loas")


def raw_caps(channels: int, sample_format: str = "F32LE") -> str:
    mask = {1: "", 2: ",channel-mask=(bitmask)0x3", 6: ",channel-mask=(bitmask)0x3f"}[channels]
    return f"audio/x-raw,format={sample_format},layout=interleaved,rate={RATE},channels={channels}{mask}"


def encoder(codec: str, channels: int, aac_coder: str = "twoloop") -> str:
    if codec == "layer2":
        return f"audioconvert ! avenc_mp2 bitrate={channels * 128000}"
    bitrate = {1: 80000, 2: 192000, 6: 384000}[channels]
    # SCTE 193-2 6.3 precludes PNS in ADTS. aac-ms forces M/S on every band, which changes the level of some.
    tools = "aac-pns=false aac-ms=false aac-is=false"
    return f"audioconvert ! avenc_aac {tools} aac-coder={aac_coder} bitrate={bitrate}"


def muxer(options: argparse.Namespace) -> str:
    """The end of the pipeline, for `write`."""
    if options.codec == "layer2" and options.signalling == "scte":
        raise Failure("SCTE has no signalling for Layer II: use --signalling dvb")
    aac_format = "adts" if options.codec == "adts" else "loas"
    signalling = options.signalling or "auto"
    return f"audioservicemux name=mux signalling={signalling} aac-format={aac_format} ! fdsink name=out sync=false"


def launch(description: str) -> Gst.Pipeline:
    try:
        return Gst.parse_launch_full(description, None, Gst.ParseFlags.FATAL_ERRORS)
    except GLib.Error as error:
        raise Failure(f"{error.message} (scripts/setup installs what is needed)") from error


def play(pipeline: Gst.Pipeline, tick: Callable[[], None] = lambda: None) -> None:
    """Runs to the end of the stream, and leaves the pipeline as it is then."""
    pipeline.set_state(Gst.State.PLAYING)
    wanted = Gst.MessageType.EOS | Gst.MessageType.ERROR | Gst.MessageType.WARNING
    while True:
        message = pipeline.get_bus().timed_pop_filtered(100 * Gst.MSECOND, wanted)
        if message is None:
            tick()
        elif message.type == Gst.MessageType.WARNING:
            print(f"warning: {message.parse_warning()[0].message}", file=sys.stderr)
        elif message.type == Gst.MessageType.ERROR:
            raise Failure(message.parse_error()[0].message)
        else:
            return


class Progress:
    """A percentage on standard error: in place on a terminal, otherwise a line for each tenth."""

    def __init__(self) -> None:
        self.step, self.end = (1, "\r") if sys.stderr.isatty() else (10, "\n")
        self.shown = -1

    def show(self, percent: int) -> None:
        percent -= percent % self.step
        if percent > self.shown:
            self.shown = percent
            print(f"Writing: {percent:3}%", end="\n" if percent == 100 else self.end, file=sys.stderr, flush=True)


def write(pipeline: Gst.Pipeline, duration: int, output: Path) -> None:
    """Runs a pipeline that ends in `muxer`. The output gets its name only when it is whole."""
    target = output.resolve()
    if target.exists() and not target.is_file():
        raise Failure(f"{output} is not a regular file")
    sink, progress = pipeline.get_by_name("out"), Progress()

    def tick() -> None:
        progress.show(min(99, 100 * sink.query_position(Gst.Format.TIME)[1] // max(duration, 1)))

    try:
        descriptor, partial = tempfile.mkstemp(dir=target.parent, prefix=".authoring-")
    except OSError as error:
        raise Failure(f"cannot write {output}: {error.strerror}") from error
    try:
        sink.set_property("fd", descriptor)
        progress.show(0)
        play(pipeline, tick)
        umask = os.umask(0)
        os.umask(umask)
        os.fchmod(descriptor, 0o666 & ~umask)
        os.fsync(descriptor)
        os.replace(partial, target)
        progress.show(100)
    finally:
        Path(partial).unlink(missing_ok=True)
        pipeline.set_state(Gst.State.NULL)
        os.close(descriptor)


def run(parser: argparse.ArgumentParser, main: Callable[[argparse.Namespace], None]) -> None:
    def stop(number: int, _frame: object) -> NoReturn:
        sys.exit(128 + number)

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, stop)
    options = parser.parse_args()
    Gst.init(None)
    try:
        main(options)
    except (Failure, OSError) as error:
        parser.exit(2, f"{parser.prog}: {error}\n")
