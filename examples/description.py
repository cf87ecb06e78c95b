"""Lists a broadcast's services, switches its description on after a second, sets its level and reads its meta.

Usage: python3 description.py FILE.ts [SINK]
"""

import sys
import warnings

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst

# ValueArray is deprecated, but without gst-python it is the only way to read an array.
warnings.filterwarnings("ignore", category=DeprecationWarning)
Gst.init([])
sink = sys.argv[2] if len(sys.argv) > 2 else "autoaudiosink"
pipeline = Gst.parse_launch(f"filesrc name=file ! receivermixbin name=mix ! audioconvert ! audioresample ! {sink}")
pipeline.get_by_name("file").set_property("location", sys.argv[1])
mix = pipeline.get_by_name("mix")
Gst.util_set_object_arg(mix, "associated-service", "none")


def say(line: str) -> None:
    """Prints a line in one piece, since the streaming thread prints too."""
    sys.stdout.write(line + "\n")


def switch_on(pad: Gst.Pad, info: Gst.PadProbeInfo) -> Gst.PadProbeReturn:
    segment = pad.get_sticky_event(Gst.EventType.SEGMENT, 0).parse_segment()
    if segment.to_running_time(Gst.Format.TIME, info.get_buffer().pts) < Gst.SECOND:
        return Gst.PadProbeReturn.OK
    Gst.util_set_object_arg(mix, "associated-service", "visually-impaired")
    mix.set_property("associated-gain", 3.0)
    return Gst.PadProbeReturn.REMOVE


last_fade = None


def print_fade(_pad: Gst.Pad, info: Gst.PadProbeInfo) -> Gst.PadProbeReturn:
    global last_fade
    meta = info.get_buffer().get_custom_meta("GstASControlMeta")
    fade = meta and meta.get_structure().get_value("fade")
    if fade not in (None, last_fade):
        say(f"fade byte {fade}")
        last_fade = fade
    return Gst.PadProbeReturn.OK


mix.get_static_pad("audio").add_probe(Gst.PadProbeType.BUFFER, switch_on)
# The decoded description, with its meta, goes into the mixer inside the bin.
mix.get_by_name("mixer").get_static_pad("associated").add_probe(Gst.PadProbeType.BUFFER, print_fade)

pipeline.set_state(Gst.State.PLAYING)
while True:
    kinds = Gst.MessageType.ELEMENT | Gst.MessageType.EOS | Gst.MessageType.ERROR
    message = pipeline.get_bus().timed_pop_filtered(Gst.CLOCK_TIME_NONE, kinds)
    if message.type != Gst.MessageType.ELEMENT:
        break
    if message.has_name("audio-services"):
        fields = message.get_structure()
        services = fields.get_array("services")[1]
        for service in map(services.get_nth, range(services.n_values)):
            say(f"PID {service.get_value('pid')}: {service.get_string('type')}")
        say(f"playing {fields.get_string('title')}")
pipeline.set_state(Gst.State.NULL)
if message.type == Gst.MessageType.ERROR:
    sys.exit(message.parse_error()[0].message)
