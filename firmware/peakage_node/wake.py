"""Sleeping until an interrupt. The timer and the power-good pin reach the same handler."""

from time import ticks_diff, ticks_us

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from peakage_node.port import Port

_LONGEST_ALARM_US = const(60_000_000)
_SHORTEST_SLEEP_US = const(3000)
_LISTEN_MS = const(20)
_LATE_POLL_MS = const(12)  # a poll may outstay its timeout by one tick of the system


class Wake:
    """Waits in naps of up to `nap_ms`, and calls `attend` after each with no interrupt."""

    def __init__(
        self, port: "Port", attend: "Callable[[], object]", nap_ms: int, sleep: bool = False
    ) -> None:
        self.port = port
        self.attend = attend
        self.nap_ms = nap_ms
        self.listens = sleep and "field" not in port.settings
        self.nap = port.sleep if sleep else port.wait
        # Timers stop in a light sleep on some ports, so only its last moments are timed by one.
        self.alarm_us = _SHORTEST_SLEEP_US if sleep else _LONGEST_ALARM_US
        self.fired = False
        self.ticks = ticks_us()
        self.bell = port.bell
        self.handler = self._interrupt  # bound once: a hard interrupt may not allocate

    def _interrupt(self, _source: object) -> None:
        if not self.fired:
            self.ticks = ticks_us()
            self.fired = True
            self.bell.write(b"!")

    def clear(self) -> None:
        self.bell.read()
        self.fired = False

    def listen(self) -> None:
        """A sleeping UART neither sends nor hears: let a line leave, and the host's answer come."""
        if self.listens:
            self.port.wait(_LISTEN_MS)

    def since_us(self) -> int:
        """The time since the interrupt."""
        return ticks_diff(ticks_us(), self.ticks)

    def at(self, until_us: int) -> None:
        """Return at the timer's interrupt."""
        port = self.port
        self.clear()
        left_us = until_us - port.clock.now_us()
        while left_us > self.alarm_us:
            self.nap(min((left_us - self.alarm_us // 2) // 1000, self.nap_ms))
            left_us = until_us - port.clock.now_us()
            if left_us > self.alarm_us:
                self.attend()
                if left_us > (_LISTEN_MS + _LATE_POLL_MS) * 1000:
                    self.listen()
                left_us = until_us - port.clock.now_us()
        if left_us <= 0:
            self.handler(None)
            return
        port.alarm(left_us, self.handler)
        while True:
            port.wait(self.nap_ms)
            if self.fired:
                return
            self.attend()
