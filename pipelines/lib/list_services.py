"""Lists the audio services of a transport stream or a DASH manifest."""

import argparse
import json
import sys
import warnings
from pathlib import Path
from typing import Any

import gi

gi.require_version("Gst", "1.0")
from gi.repository import GLib, GObject, Gst

# ValueArray is deprecated, but without gst-python it is the only way to read an array.
warnings.filterwarnings("ignore", category=DeprecationWarning)

Fields = dict[str, Any]


def plain(structure: Gst.Structure) -> Fields:
    """A structure as a dictionary, with its arrays as lists."""
    fields: Fields = {}
    for index in range(structure.n_fields()):
        name = structure.nth_field_name(index)
        if structure.get_field_type(name) == GObject.type_from_name("GstValueArray"):
            # The values belong to the array, which has to outlive them.
            array = structure.get_array(name)[1]
            values = [array.get_nth(at) for at in range(array.n_values)]
            fields[name] = [entry(value, name) if isinstance(value, Gst.Structure) else value for value in values]
        else:
            fields[name] = structure.get_value(name)
    return fields


def entry(structure: Gst.Structure, array: str) -> Fields:
    return ({"descriptor": structure.get_name()} if array == "descriptors" else {}) | plain(structure)


def is_manifest(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(512).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def announcements(path: Path, properties: list[str]) -> list[Fields]:
    """Each audio-services message, up to the end of the file."""
    manifest = is_manifest(path)
    reader = "mpdaudioservices name=reader ! fakesink" if manifest else "audioservicedemux name=reader"
    pipeline = Gst.parse_launch(f"filesrc name=file ! {reader}")
    pipeline.get_by_name("file").set_property("location", str(path))
    element = pipeline.get_by_name("reader")
    for name, _, value in (setting.partition("=") for setting in properties):
        try:
            # Unlike util_set_object_arg, the parser reports a bad name or value.
            Gst.parse_launch(f"{element.get_factory().get_name()} {name}={json.dumps(value)}")
        except GLib.Error as error:
            raise ValueError(error.message) from error
        Gst.util_set_object_arg(element, name, value)

    def discard(_element: Gst.Element, pad: Gst.Pad) -> None:
        sink = Gst.ElementFactory.make("fakesink")
        sink.set_property("async", False)
        pipeline.add(sink)
        sink.sync_state_with_parent()
        pad.link(sink.get_static_pad("sink"))

    element.connect("pad-added", discard)
    found: list[Fields] = []
    pipeline.set_state(Gst.State.PLAYING)
    try:
        while True:
            message = pipeline.get_bus().timed_pop(Gst.SECOND // 5)
            kind = message and message.type
            if kind == Gst.MessageType.ELEMENT and message.has_name("audio-services"):
                found.append(plain(message.get_structure()))
            elif kind == Gst.MessageType.ERROR and not found:
                raise ValueError(message.parse_error()[0].message)
            elif kind in (Gst.MessageType.EOS, Gst.MessageType.ERROR):
                return found
    finally:
        pipeline.set_state(Gst.State.NULL)


def place(fields: Fields, prefix: str = "") -> str:
    if f"{prefix}pid" not in fields:
        return str(fields.get(f"{prefix}adaptation-set", ""))
    substream = fields[f"{prefix}substream"]
    return f"0x{fields[f'{prefix}pid']:04X}" + (f"/{substream}" if substream else "")


def print_table(rows: list[list[str]]) -> None:
    widths = [max(len(row[column]) for row in rows) for column in range(len(rows[0]))]
    for row in rows:
        print("  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def print_message(message: Fields) -> None:
    period = message.get("period", message.get("period-index"))
    print(f"Programme {message['program-number']}" if period is None else f"Period {period}")
    rows = [["PID" if period is None else "Set", "Codec", "Language", "Type", "Mix", "Channels", "Name"]]
    for service in message["services"]:
        mix = "receiver mix" if service["receiver-mix"] else "complete"
        described = [service["codec"], service.get("language", "-"), service["type"], mix]
        rows.append([place(service), *described, str(service.get("channels", "-")), service.get("title", "")])
    print_table(rows)
    rows = [["Preselection", "Language", "Needs", "Offers", "Name"]]
    for mix in message["preselections"]:
        needs = [f"0x{pid:04X}" for pid in mix.get("pids", [])] + mix.get("adaptation-sets", [])
        features = ["audio-description", "spoken-subtitles", "dialogue-enhancement", "interactivity", "emergency"]
        offers = ", ".join(feature for feature in features if mix[feature])
        rows.append([str(mix["id"]), mix.get("language", "-"), " ".join(needs), offers, mix.get("title", "")])
    if len(rows) > 1:
        print_table(rows)
    if "title" in message:
        streams = " + ".join(filter(None, [place(message, "main-"), place(message, "associated-")]))
        preselection = message.get("selected-preselection")
        print(f"  Chosen: {message['title']} ({streams if preselection is None else f'preselection {preselection}'})")


def main() -> None:
    parser = argparse.ArgumentParser(prog="list-services.sh", description=__doc__)
    parser.add_argument("--json", action="store_true", help="print every audio-services message in full")
    parser.add_argument("file", type=Path)
    parser.add_argument("properties", nargs="*", metavar="PROPERTY=VALUE")
    arguments = parser.parse_args()
    Gst.init(None)
    try:
        messages = announcements(arguments.file, arguments.properties)
    except (OSError, ValueError) as error:
        sys.exit(f"list-services.sh: {error}")
    if arguments.json:
        print(json.dumps(messages, indent=2))
        return
    # The table is for the services as they finally stand in each programme or Period.
    for message in {message.get("period-index"): message for message in messages}.values():
        print_message(message)


if __name__ == "__main__":
    main()
