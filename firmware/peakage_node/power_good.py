"""Recharges from a harvester's power-good line, which is a level and may chatter.

The rules:
- Once the line is known to be low, the next high is a recharge at once. Interrupts only say when
  to look, so one that is late, lost or spurious cannot add or lose an operation.
- It is known to be low when it has been so, with no edge, for the settling time, or when one
  clean fall came early in the operation. A sampled pin shows no edges during an operation.
- A line that fell during the operation and has since settled high is a recharge too.
- So is a line that stays high for the repeat time: the operation did not drain the capacitor.
"""

from time import ticks_diff, ticks_us

from peakage_node.wake import Wake

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from peakage_node.port import Port


class PowerGood(Wake):
    def __init__(
        self, port: "Port", attend: "Callable[[], object]", nap_ms: int, sleep: bool = False
    ) -> None:
        super().__init__(port, attend, nap_ms, sleep)
        self.level = port.power_good
        self.settle_us: int = port.settings["power_good"]["settle_us"]
        self.armed = True  # a capacitor found full counts as a recharge
        self.spent = False  # the last operation brought the line down
        self.attend_us = 0  # when `attend` is next due
        # Since `fired` was last cleared.
        self.edges = 0
        self.edge_ticks = self.ticks
        self.fell = False

    def _interrupt(self, _source: object) -> None:
        ticks = ticks_us()
        if not self.fired:
            self.ticks = ticks
            self.fired = True
            self.bell.write(b"!")
        elif self.edges and ticks_diff(ticks, self.edge_ticks) >= self.settle_us:
            self.fell = True
        self.edge_ticks = ticks
        self.edges += 1

    def start(self) -> None:
        """Begin to watch the line."""
        self._forget()
        self.port.watch(self.handler)

    def wait(self) -> None:
        """Return at the next recharge."""
        if self.armed or self.drained():
            level = self.level
            while not level():
                if self.fired:
                    self._forget()
                    self._attend_if_due()
                    continue
                self.nap(self.nap_ms)
                if not (self.fired or level()):
                    self._attend()
                    self.listen()
        if not self.fired:
            self._interrupt(None)
            self.edges = 0  # the interrupt of this rise may yet come

    def clear(self) -> None:
        """Call as the operation ends."""
        low = not self.level()
        clean = low and self.edges <= 2
        quiet_us = ticks_diff(ticks_us(), self.edge_ticks)
        quiet = quiet_us >= self.settle_us or (clean and 2 * quiet_us >= self.since_us())
        self.armed = low and quiet and not self.port.sampled
        self.spent = clean or self.fell
        self._forget()

    def drained(self) -> bool:
        """Wait, awake, for the line to settle low. Return False if a recharge comes first."""
        clock = self.port.clock
        repeat_us = clock.now_us() + self.port.settings["power_good"]["repeat_us"]
        while True:
            self._forget()
            high = self.level()
            if self._stays_quiet() and self.level() == high:
                if not high:
                    return True
                if self.spent or clock.now_us() >= repeat_us:
                    return False

    def _stays_quiet(self) -> bool:
        clock = self.port.clock
        left_us = self.settle_us
        until_us = clock.now_us() + left_us
        while left_us > 0 and not self.fired:
            self.port.wait(left_us // 1000 + 1)
            self._attend_if_due()
            left_us = until_us - clock.now_us()
        return not self.fired

    def _forget(self) -> None:
        self.edges = 0
        self.fell = False
        super().clear()

    def _attend(self) -> None:
        self.attend_us = self.port.clock.now_us() + self.nap_ms * 1000
        self.attend()

    def _attend_if_due(self) -> None:
        port = self.port
        if port.clock.now_us() >= self.attend_us or (not self.fired and port.pending()):
            self._attend()
