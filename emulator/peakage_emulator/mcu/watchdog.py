"""The hardware watchdog of one boot, with each port's limits."""

from collections.abc import Callable
from typing import NamedTuple, Self

from peakage_emulator.timeline import NEVER_US, Timeline


class WatchdogLimits(NamedTuple):
    """From machine_wdt.c and modmachine.c of each port, as they are up to MicroPython 1.28."""

    longest_ms: int = 2**30 - 1
    counts_in_light_sleep: bool = True


class Watchdog:
    """`machine.WDT` is its `start`. Only the rp2 chips have a register for `stop`."""

    def __init__(
        self, timeline: Timeline, limits: WatchdogLimits, expired: Callable[[], None]
    ) -> None:
        self.due_us = NEVER_US
        self._timeline = timeline
        self._limits = limits
        self._expired = expired
        self._timeout_us = 0
        self._check_us = NEVER_US  # of the one event that it keeps on the timeline
        self._left_us: int | None = None  # while a sleep has stopped the count

    def start(self, id: int = 0, timeout: int = 5000) -> Self:
        if id != 0:
            raise ValueError(f"WDT({id}) doesn't exist")
        if not 0 < timeout <= self._limits.longest_ms:
            raise ValueError(f"WDT timeout too {'long' if timeout > 0 else 'short'}")
        self._timeout_us = timeout * 1000
        self.feed()
        return self

    def feed(self) -> None:
        if self._timeout_us:
            self._expire_after(self._timeout_us)

    def stop(self) -> None:
        self._timeout_us = 0
        self.due_us = NEVER_US

    def sleep_begins(self) -> None:
        if self._timeout_us and not self._limits.counts_in_light_sleep:
            self._left_us = self.due_us - self._timeline.now_us
            self.due_us = NEVER_US

    def sleep_ends(self) -> None:
        if self._left_us is not None:
            self._expire_after(self._left_us)
            self._left_us = None

    def _expire_after(self, delay_us: int) -> None:
        self.due_us = self._timeline.now_us + delay_us
        if self.due_us < self._check_us:
            self._check_us = self.due_us
            self._timeline.at(self.due_us, self._check)

    def _check(self) -> None:
        now_us = self._timeline.now_us
        if now_us >= self.due_us:
            self.stop()
            self._expired()
        elif now_us >= self._check_us:
            self._check_us = NEVER_US
            if self.due_us < NEVER_US:
                self._expire_after(self.due_us - now_us)
