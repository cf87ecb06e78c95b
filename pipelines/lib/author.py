"""Makes a receiver-mix broadcast from a programme and a narration, in any formats that GStreamer decodes.

The programme is ducked under the narration, and keeps its video. The shorter of the two is filled with silence.
"""

import argparse
import math
import sys
from dataclasses import dataclass
from pathlib import Path

import broadcast
from broadcast import DESCRIPTION_PAD, PROGRAMME_PAD, RATE, VIDEO_PAD, Failure, Gst

# The video that a transport stream carries as it is, and the parser that prepares it.
CARRIED_VIDEO = {
    "video/x-h264": "h264parse config-interval=-1 ! video/x-h264,stream-format=byte-stream,alignment=au",
    "video/x-h265": "h265parse config-interval=-1 ! video/x-h265,stream-format=byte-stream,alignment=au",
    "video/mpeg,mpegversion={1,2},systemstream=false": "mpegvideoparse",
    "video/mpeg,mpegversion=4,systemstream=false": "mpeg4videoparse config-interval=-1",
}
H264_ENCODERS = {"x264enc": "pass=qual quantizer=20 bitrate=20000 key-int-max=50", "openh264enc": "bitrate=6000000"}
# GstAutoplugSelectResult, which has no binding.
TRY, EXPOSE = 0, 1


@dataclass
class Survey:
    """What a file holds."""

    channels: int
    duration: int
    video: Gst.Caps | None


def parser_for(video: Gst.Caps) -> str | None:
    return next((parser for caps, parser in CARRIED_VIDEO.items() if video.can_intersect(Gst.Caps(caps))), None)


def feed(decoder: Gst.Element, path: Path, audio: Gst.Element, video: Gst.Element | None) -> list[Gst.Caps]:
    """Has a uridecodebin send its first audio and video to these. The list fills with the caps of all its video."""
    videos: list[Gst.Caps] = []

    def select(_decoder: Gst.Element, _pad: Gst.Pad, caps: Gst.Caps, factory: Gst.ElementFactory) -> int:
        classes = factory.get_metadata(Gst.ELEMENT_METADATA_KLASS)
        needed = "Audio" in classes or (video is not None and parser_for(caps) is None)
        return EXPOSE if "Decoder" in classes and not needed else TRY

    def link(_decoder: Gst.Element, pad: Gst.Pad) -> None:
        caps = pad.get_current_caps() or pad.query_caps(None)
        name = caps.get_structure(0).get_name()
        is_video = name.startswith(("video/", "image/"))
        if is_video:
            videos.append(caps)
        branch = audio if name == "audio/x-raw" else video if is_video else None
        if branch is not None and not branch.get_static_pad("sink").is_linked():
            pad.link(branch.get_static_pad("sink"))

    def check(_decoder: Gst.Element) -> None:
        if not audio.get_static_pad("sink").is_linked():
            reason = "it has no audio that GStreamer can decode"
            decoder.message_full(Gst.MessageType.ERROR, Gst.StreamError.quark(), 1, reason, None, __file__, "feed", 0)

    decoder.set_property("uri", path.resolve().as_uri())
    decoder.connect("autoplug-select", select)
    decoder.connect("pad-added", link)
    decoder.connect("no-more-pads", check)
    return videos


def survey(path: Path) -> Survey:
    """Decodes all the audio, because a file's own word on its length can be far out."""
    if not path.is_file():
        raise Failure(f"cannot read {path}")
    pipeline = broadcast.launch("uridecodebin name=in  fakesink name=end")
    end = pipeline.get_by_name("end")
    videos = feed(pipeline.get_by_name("in"), path, end, None)
    try:
        broadcast.play(pipeline)
        last = end.get_property("last-sample")
    except Failure as error:
        raise Failure(f"{path}: {error}") from error
    finally:
        pipeline.set_state(Gst.State.NULL)
    if last is None:
        raise Failure(f"{path}: its audio is empty")
    buffer = last.get_buffer()
    start = last.get_segment().to_running_time(Gst.Format.TIME, buffer.pts)
    duration = sum(time for time in (start, buffer.duration) if time != Gst.CLOCK_TIME_NONE)
    return Survey(last.get_caps().get_structure(0).get_value("channels"), duration, next(iter(videos), None))


def audio_branch(name: str, channels: int, duration: int) -> str:
    """From the element `name` to audio of the given length, with any holes filled."""
    caps = broadcast.raw_caps(channels)
    blocks = math.ceil(100 * duration / Gst.SECOND)
    return f"""
        audioconvert name={name} ! audioresample ! {caps} ! {name}_filled.
        audiotestsrc wave=silence samplesperbuffer={RATE // 100} num-buffers={blocks} ! {caps} ! {name}_filled.
        audiomixer name={name}_filled ! {caps}"""


def video_branch(video: Gst.Caps) -> str:
    steps = parser_for(video)
    if steps is None:
        name = next((name for name in H264_ENCODERS if Gst.ElementFactory.find(name)), "openh264enc")
        print(f"A transport stream cannot carry {video.get_structure(0).get_name()}: using {name}", file=sys.stderr)
        even = "width=[2,16384,2],height=[2,16384,2]"
        steps = f"videoconvert ! videoscale ! video/x-raw,format=I420,{even} ! {name} {H264_ENCODERS[name]} ! "
        steps += CARRIED_VIDEO["video/x-h264"]
    return f"queue name=video ! {steps} ! mux.{VIDEO_PAD}"


def main(options: argparse.Namespace) -> None:
    ending = broadcast.muxer(options)
    programme, narration = survey(options.programme), survey(options.narration)
    if options.output.exists() and any(map(options.output.samefile, (options.programme, options.narration))):
        raise Failure(f"{options.output} is one of the inputs")
    duration = max(programme.duration, narration.duration)
    channels = 6 if programme.channels > 2 and options.codec != "layer2" else min(programme.channels, 2)

    pipeline = broadcast.launch(f"""
        {ending}
        uridecodebin name=programme_in
        uridecodebin name=narration_in
        {audio_branch("programme", channels, duration)}
            ! {broadcast.encoder(options.codec, channels)} ! mux.{PROGRAMME_PAD}
        {audio_branch("narration", 1, duration)}
            ! ascontrolgen name=control ! {broadcast.encoder(options.codec, 1)} ! mux.{DESCRIPTION_PAD}
        {video_branch(programme.video) if programme.video else ""}
    """)
    element = pipeline.get_by_name
    feed(element("programme_in"), options.programme, element("programme"), element("video"))
    feed(element("narration_in"), options.narration, element("narration"), None)
    for name in ("depth", "threshold", "pan"):
        value, spec = getattr(options, name), element("control").find_property(name)
        if value is not None:
            if not spec.minimum <= value <= spec.maximum:
                raise Failure(f"--{name} has to be from {spec.minimum:g} to {spec.maximum:g}")
            element("control").set_property(name, value)
    for pad, kind in ((PROGRAMME_PAD, "complete-main"), (DESCRIPTION_PAD, "visually-impaired")):
        Gst.util_set_object_arg(element("mux").get_static_pad(pad), "service-type", kind)
        element("mux").get_static_pad(pad).set_property("language", options.language)
    element("mux").get_static_pad(DESCRIPTION_PAD).set_property("service-name", options.name)
    broadcast.write(pipeline, duration, options.output)


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(prog="author.sh", description=__doc__)
    arguments.add_argument("programme", type=Path)
    arguments.add_argument("narration", type=Path, help="it starts when the programme does")
    arguments.add_argument("output", type=Path, help="the transport stream to write")
    broadcast.add_format_options(arguments)
    arguments.add_argument("--language", help="an ISO 639 code for both services; default: the files' own")
    arguments.add_argument("--name", help="the description's name in SCTE signalling")
    arguments.add_argument("--depth", type=float, metavar="DB", help="how far to duck the programme; default: 12")
    arguments.add_argument("--threshold", type=float, metavar="DBFS", help="the level of speech; default: -45")
    arguments.add_argument("--pan", type=float, metavar="DEGREES", help="clockwise from the centre; default: 0")
    broadcast.run(arguments, main)
