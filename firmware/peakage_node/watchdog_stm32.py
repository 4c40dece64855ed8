"""The pyboard's watchdog, which only a reset stops, and which counts through every sleep.

Between operations the node sets it to its longest timeout, and feeds it. For Ctrl-C, the node
leaves a note in a file and resets; the boot that finds the note stops at the prompt.
"""

import os

import machine

from peakage_node import watchdog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakage_node.port import Port

_NOTE = "peakage.stop"


class Watchdog(watchdog.Watchdog):
    longest_ms = 32_000  # its RC oscillator can make that as little as 21 s

    def __init__(self, port: "Port") -> None:
        super().__init__(port)
        self.run = str(port.settings["field"]["run"])  # so that a note is void after a flash
        try:
            with open(_NOTE) as file:
                noted = file.read()
            os.remove(_NOTE)
        except OSError:
            noted = ""
        if noted == self.run:
            raise KeyboardInterrupt
        port.feed = self.halt
        port.feed_ms = 10_000

    def release(self) -> None:
        self.stop()
        with open(_NOTE, "w") as file:
            file.write(self.run)
        os.sync()
        machine.reset()
