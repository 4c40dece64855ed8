"""A node in the field: no host, and the operations are `sense` and `transmit` of app.py."""

import struct
import sys
from random import getrandbits

from micropython import const

from peakage_node.config import IDLES
from peakage_node.policy import make_policy
from peakage_node.power_good import PowerGood
from peakage_node.scheduler import Scheduler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakage_node.link import Link
    from peakage_node.port import Port, Settings
    from peakage_node.state import State

_PAYLOAD_VERSION = const(1)
_LONGEST_DATA = const(200)  # with the header, it fits one ESP-NOW frame
_GRACE_US = const(5_000_000)  # awake after a reset, for Ctrl-C to get in
_NAP_MS = const(1000)


class App:
    """The user's code. Whatever it raises, in its import too, costs one operation."""

    def __init__(self, airtime_us: int) -> None:
        self.airtime_us = airtime_us
        # Numbers start anywhere, so that a receiver does not take a restart for a repeat.
        self.number = getrandbits(16)
        self.data = b""

    def sense(self, _node: Scheduler) -> bool:
        try:
            data = __import__("app").sense()
            if data is None:
                return False
            if not isinstance(data, (bytes, bytearray, memoryview)):
                raise TypeError("sense() must return bytes, or None for no reading")
            data = bytes(data)
            if len(data) > _LONGEST_DATA:
                raise ValueError("sense() may return at most %d bytes" % _LONGEST_DATA)
        except (Exception, SystemExit) as error:
            sys.print_exception(error)
            return False
        self.number = (self.number + 1) & 0xFFFF
        self.data = data
        return True

    def transmit(self, node: Scheduler) -> bool:
        try:
            transmit = __import__("app").transmit
            age_us = node.clock.now_us() - node.birth_us + self.airtime_us  # on arrival
            header = struct.pack("<BBHq", _PAYLOAD_VERSION, node.estimated, self.number, age_us)
            return bool(transmit(header + self.data))
        except (Exception, SystemExit) as error:
            sys.print_exception(error)
            return False


class Field:
    def __init__(self, port: "Port", settings: "Settings") -> None:
        self.port = port
        self.settings = settings
        config = settings["field"]
        self.idle = IDLES[config["idle"]]
        port.check("pin", self.idle)
        self.app = App(config["airtime_us"])
        self.node = Scheduler(port, make_policy(config), self.app)
        self.state: State | None = None
        self.console: Link | None = None
        self.grace_end_us: int | None = None if port.resumed() else _GRACE_US
        sleep = self.idle != "awake" and self.grace_end_us is None
        self.recharge = PowerGood(port, self.attend, _NAP_MS, sleep)

    def run(self) -> None:
        port, recharge = self.port, self.recharge
        if self.grace_end_us is not None:
            print("peakage: running app.py on", self.settings["board"])
        recharge.start()
        recharge.wait()
        if self.idle == "off":
            self.restore()
        while True:
            self.node.operate()
            saved = self.save()
            recharge.clear()  # energy that came during the operation was not stored
            port.busy(0)
            # Unsaved, it keeps its RAM while it can; else every boot would sense, and none send.
            if saved and self.grace_end_us is None:
                port.power_down(None)
            self.attend()
            recharge.wait()

    def attend(self) -> None:
        if self.console is None:
            from peakage_node.link import Link

            self.console = Link()
        self.console.lines()  # Ctrl-C cannot get past a full input buffer
        now_us = self.port.clock.now_us()  # also keeps the next decision off the slow path
        if self.grace_end_us is not None and now_us >= self.grace_end_us:
            self.grace_end_us = None
            if self.idle != "awake":
                self.recharge.nap = self.port.sleep

    def restore(self) -> None:
        from peakage_node.state import State

        try:
            self.state = State(self.port, self.settings, self.settings["field"])
        except (OSError, ValueError) as error:
            print("peakage: cannot read the saved state:", error)
            return
        clock = self.port.clock
        before_us = clock.now_us()
        saved = self.state.restore(self.node)
        if self.grace_end_us is not None:
            self.grace_end_us += clock.now_us() - before_us
        if saved is not None and len(saved) >= 2:
            self.app.number = saved[0] | saved[1] << 8
            self.app.data = saved[2:]

    def save(self) -> bool:
        if self.state:
            app = self.app
            data = app.data if self.node.holding else b""
            try:
                self.state.save(self.node, struct.pack("<H", app.number) + data)
                return True
            except OSError as error:
                print("peakage: cannot save the state:", error)
        return False


def deploy(port: "Port", settings: "Settings") -> None:
    Field(port, settings).run()
