"""Prints the receiver-mix messages in the output of gst-launch-1.0 -m as a table."""

import re
import signal
import sys
from typing import NamedTuple

# Of a ramp, the end is shown and a line for each so many dB.
STEP = 3
# A value that lasts this many seconds is not part of a ramp.
SETTLED = 0.25


class Change(NamedTuple):
    time: float
    state: str
    fade: float
    pan: float

    def show(self) -> None:
        fade = f"{self.fade:.1f} dB" if self.fade > -80 else "mute"
        bar = "#" * round(max(0, 24 + self.fade))
        print(f"{self.time:7.2f} s  {self.state:<11}  {self.pan:4.0f}  {fade:>8}  {bar}".rstrip(), flush=True)

    def stands_out_from(self, other: "Change") -> bool:
        same_place = (self.state, self.pan) == (other.state, other.pan)
        return not same_place or self.fade == 0 or abs(self.fade - other.fade) > STEP - 0.05


def main() -> None:
    print("     Time  Description   Pan  Programme level", flush=True)
    shown = skipped = None
    for line in sys.stdin.buffer:
        if b"(element): receiver-mix," not in line:
            continue
        fields = dict(re.findall(r"([\w-]+)=\(\w+\)([^,;]+)", line.decode(errors="replace")))
        change = Change(int(fields["running-time"]) / 1e9, fields["state"], float(fields["fade"]), float(fields["pan"]))
        if skipped and change.time - skipped.time > SETTLED:
            skipped.show()
            shown = skipped
        if shown is None or change.stands_out_from(shown):
            change.show()
            shown, skipped = change, None
        else:
            skipped = change
    if skipped:
        skipped.show()


if __name__ == "__main__":
    # On an interrupt gst-launch-1.0 finishes the file, and needs its output read until then.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    main()
