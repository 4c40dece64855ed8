"""A node in the field: no host, and the operations are `sense` and `transmit` of app.py."""

import struct
import sys
from random import getrandbits

from micropython import const

from peakage_node.runner import Runner
from peakage_node.watchdog import NoWatchdog, open_watchdog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from peakage_node.link import Link
    from peakage_node.port import Port
    from peakage_node.scheduler import Scheduler
    from peakage_node.state import State

_PAYLOAD_VERSION = const(1)
_LONGEST_DATA = const(200)  # with the header, it fits one ESP-NOW frame
_AWAKE_AFTER_RESET_US = const(5_000_000)  # a sleeping node cannot receive Ctrl-C
_SERVICE_MS = const(1000)


class App:
    """The user's code. An exception from it, even at import, is printed and costs one operation."""

    def __init__(self, airtime_us: int, watchdog: NoWatchdog) -> None:
        self.airtime_us = airtime_us
        self.watchdog = watchdog
        # A random first packet number, so that a receiver does not take a restart for a repeat.
        self.number = getrandbits(16)
        self.data = b""

    def sense(self, node: "Scheduler") -> bool:
        return self._guarded(self._sense, node)

    def transmit(self, node: "Scheduler") -> bool:
        return self._guarded(self._transmit, node)

    def _guarded(self, operation: "Callable[[Any, Scheduler], bool]", node: "Scheduler") -> bool:
        self.watchdog.start()
        try:
            result = operation(__import__("app"), node)
        except (Exception, SystemExit) as error:
            sys.print_exception(error)
            result = False
        self.watchdog.stop()
        return result

    def _sense(self, app: "Any", _node: "Scheduler") -> bool:
        data = app.sense()
        if data is None:
            return False
        if not isinstance(data, (bytes, bytearray, memoryview)):
            raise TypeError("sense() must return bytes, or None for no reading")
        data = bytes(data)
        if len(data) > _LONGEST_DATA:
            raise ValueError("sense() may return at most %d bytes" % _LONGEST_DATA)
        self.number = (self.number + 1) & 0xFFFF
        self.data = data
        return True

    def _transmit(self, app: "Any", node: "Scheduler") -> bool:
        age_us = node.clock.now_us() - node.birth_us + self.airtime_us  # when it arrives
        header = struct.pack("<BBHq", _PAYLOAD_VERSION, node.estimated, self.number, age_us)
        return bool(app.transmit(header + self.data))


class Field(Runner):
    def __init__(self, port: "Port", watchdog: NoWatchdog) -> None:
        config = port.settings["field"]
        self.app = App(config["airtime_us"], watchdog)
        super().__init__(port, config, self.app)
        if self.supply in ("unknown", "direct"):  # a gated node never sleeps
            port.check("pin", self.idle_mode)
        self.state: State | None = None
        self.console: Link | None = None
        self.awake_until_us: int | None = None
        if self.supply == "unknown":
            from peakage_node.power_good import PowerGood

            if not port.resumed():
                self.awake_until_us = _AWAKE_AFTER_RESET_US
            sleep = self.idle_mode != "awake" and self.awake_until_us is None
            self.recharges = PowerGood(port, self.idle, _SERVICE_MS, sleep)
        else:
            self.recharges = self.open_supply(self.idle, _SERVICE_MS)

    def idle(self) -> None:
        """Also called while waiting for a recharge, once in `_SERVICE_MS`."""
        self.port.feed()
        if self.console is None:
            from peakage_node.link import Link

            self.console = Link()
        self.console.lines()  # discard input: Ctrl-C cannot get past a full input buffer
        now_us = self.port.clock.now_us()  # after a recent reading, a decision allocates nothing
        if self.awake_until_us is not None and now_us >= self.awake_until_us:
            self.awake_until_us = None
            if self.idle_mode != "awake":
                self.recharges.pause = self.port.sleep

    def restore(self) -> None:
        from peakage_node.state import State

        try:
            self.state = State(self.port, self.port.settings, self.config)
        except (OSError, ValueError) as error:
            print("peakage: cannot read the saved state:", error)
            return
        clock = self.port.clock
        before_us = clock.now_us()
        saved = self.state.restore(self.node)
        if self.awake_until_us is not None:  # restoring has moved the clock on by the time off
            self.awake_until_us += clock.now_us() - before_us
        if saved is not None and len(saved) >= 2:
            self.app.number = saved[0] | saved[1] << 8
            self.app.data = saved[2:]

    def save(self) -> bool:
        # A node that cannot save stays powered. Otherwise every boot would sense, and none send.
        if self.state:
            app = self.app
            data = app.data if self.node.holding else b""
            try:
                self.state.save(self.node, struct.pack("<H", app.number) + data)
                return self.awake_until_us is None
            except OSError as error:
                print("peakage: cannot save the state:", error)
        return False


def main(port: "Port") -> None:
    if "user_modules" in port.settings:
        from peakage_node.user import add_to_path

        add_to_path()
    watchdog = open_watchdog(port)
    field = Field(port, watchdog)
    if not port.resumed():
        print("peakage: running app.py on", port.settings["board"])
    if watchdog.expired:
        print("peakage: the watchdog restarted the node, as the app did not return in time")
    try:
        # Waiting for another recharge also lets Ctrl-C in, though the app may ignore it.
        field.recharges.start(watchdog.expired)
        field.run(field.recharges)
    except KeyboardInterrupt:
        watchdog.release()
        raise
