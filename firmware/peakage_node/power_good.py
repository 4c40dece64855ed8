"""Recharges from a harvester's power-good line, which is a level and may chatter.

The rules:
- Once the line is known to be low, the next high is a recharge at once. An interrupt only prompts
  a reading of the level, so a late, lost or spurious one cannot add or lose an operation.
- The line is known to be low after it has stayed low, with no edge, for the settling time; or when
  it fell once in the first half of the operation. A pin that is sampled, for want of an interrupt,
  shows no edges during an operation, and always waits for the settling time.
- A line that fell during the operation and has since settled high is a recharge too.
- A line that stays high for the repeat time is also one: the operation left the capacitor charged.
"""

from time import ticks_diff, ticks_us

from peakage_node.wake import Wake

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from peakage_node.port import Port


class PowerGood(Wake):
    def __init__(
        self, port: "Port", service: "Callable[[], object]", service_ms: int, sleep: bool = False
    ) -> None:
        super().__init__(port, service, service_ms, sleep)
        self.level = port.power_good
        self.settle_us: int = port.settings["power_good"]["settle_us"]
        self.known_low = True  # so that a capacitor found full at the start counts as a recharge
        self.discharged = False  # the last operation brought the line down
        self.service_due_us = 0
        # Since `fired` was last cleared.
        self.edges = 0
        self.edge_ticks = self.ticks
        self.fell = False  # an edge came after the line had settled high

    def _interrupt(self, _source: object) -> None:
        ticks = ticks_us()
        if not self.fired:
            self.ticks = ticks
            self.fired = True
            self.wake_signal.write(b"!")
        elif self.edges and ticks_diff(ticks, self.edge_ticks) >= self.settle_us:
            self.fell = True
        self.edge_ticks = ticks
        self.edges += 1

    def start(self, spent: bool = False) -> None:
        """Begin to watch the line. With `spent`, a line that is high already is no recharge."""
        self.known_low = not spent
        self._clear_edges()
        self.port.watch(self.handler)

    def wait(self) -> None:
        """Return at the next recharge."""
        if self.known_low or self.settles_low():
            level = self.level
            while not level():
                if self.fired:
                    self._clear_edges()
                    self._service_if_due()
                    continue
                self.pause(self.service_ms)
                if not (self.fired or level()):
                    self._service()
                    self.stay_awake_for_link()
        if not self.fired:
            self._interrupt(None)
            self.edges = 0  # this rise's own interrupt may still come, and must not count twice

    def clear(self) -> None:
        """As the operation ends: note what the line did during it, then forget its edges."""
        low = not self.level()
        clean = low and self.edges <= 2
        quiet_us = ticks_diff(ticks_us(), self.edge_ticks)
        quiet = quiet_us >= self.settle_us or (clean and 2 * quiet_us >= self.since_us())
        self.known_low = low and quiet and not self.port.sampled
        self.discharged = clean or self.fell
        self._clear_edges()

    def settles_low(self) -> bool:
        """Wait, awake, for the line to settle low. Return False if a recharge comes first."""
        clock = self.port.clock
        repeat_us = clock.now_us() + self.port.settings["power_good"]["repeat_us"]
        while True:
            self._clear_edges()
            high = self.level()
            if self._stays_quiet() and self.level() == high:
                if not high:
                    return True
                if self.discharged or clock.now_us() >= repeat_us:
                    return False

    def _stays_quiet(self) -> bool:
        clock = self.port.clock
        left_us = self.settle_us
        until_us = clock.now_us() + left_us
        while left_us > 0 and not self.fired:
            self.port.wait(left_us // 1000 + 1)
            self._service_if_due()
            left_us = until_us - clock.now_us()
        return not self.fired

    def _clear_edges(self) -> None:
        self.edges = 0
        self.fell = False
        super().clear()

    def _service(self) -> None:
        self.service_due_us = self.port.clock.now_us() + self.service_ms * 1000
        self.service()

    def _service_if_due(self) -> None:
        port = self.port
        if port.clock.now_us() >= self.service_due_us or (not self.fired and port.pending()):
            self._service()
