"""The hardware watchdog, which restarts a field node whose app does not return.

The timeout runs only while the app does. `Watchdog` suits the ESP32, whose watchdog cannot be
stopped, but can be set to 11 days. The other ports adapt it, in watchdog_PORT.py.
"""

import machine
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakage_node.port import Port

_EXTEND_MS = const(100)


class NoWatchdog:
    expired = False  # and so caused this boot

    def start(self) -> None:
        pass

    def stop(self) -> None:
        pass

    def release(self) -> None:
        """After Ctrl-C: leave nothing that would restart the board under its user."""
        self.stop()


class Watchdog(NoWatchdog):
    longest_ms = 1_000_000_000  # that the hardware counts; for more, a timer feeds it for a while

    def __init__(self, port: "Port") -> None:
        self.timeout_ms: int = port.settings["watchdog_ms"]
        self.timer = machine.Timer(-1) if self.timeout_ms > self.longest_ms else None
        self.expired = machine.reset_cause() == machine.WDT_RESET and not port.powered_up()

    def start(self) -> None:
        self.wdt = machine.WDT(timeout=min(self.timeout_ms, self.longest_ms))
        self.wdt.feed()
        if self.timer:
            self.extra_ms = self.timeout_ms - self.longest_ms
            self.timer.init(mode=machine.Timer.PERIODIC, period=_EXTEND_MS, callback=self._extend)

    def _extend(self, _timer: object) -> None:
        if self.extra_ms > 0:
            self.extra_ms -= _EXTEND_MS
            self.wdt.feed()

    def stop(self) -> None:
        if self.timer:
            self.extra_ms = 0  # a callback may still be queued
            self.timer.deinit()
        self.halt()

    def halt(self) -> None:
        machine.WDT(timeout=self.longest_ms).feed()


def open_watchdog(port: "Port") -> NoWatchdog:
    if not port.settings.get("watchdog_ms"):
        return NoWatchdog()
    name = port.settings["port"]
    name = "watchdog_" + name if name in ("rp2", "stm32") else "watchdog"
    watchdog: Watchdog = __import__("peakage_node." + name, None, None, ("",)).Watchdog(port)
    return watchdog
