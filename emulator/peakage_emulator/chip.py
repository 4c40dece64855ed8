"""One boot of an ideal microcontroller: its clock, interrupts and sleep.

A real port's chip subclasses this, and narrows it to what that port really does.
"""

from collections import deque
from collections.abc import Callable
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from peakage_emulator.timeline import NEVER_US

if TYPE_CHECKING:
    from peakage_emulator.board import Board

TICKS_PERIOD = 1 << 30
_SHORT_OF_WRAP_US = 100_000  # both tick counters wrap this soon after every boot


class PowerLoss(BaseException):
    """The supply has failed, or the chip was reset: RAM is gone."""


class DeepSleep(PowerLoss):
    """Until the delay is over, in true time, or the pin is high."""

    def __init__(self, delay_us: int | None, pin: object = None) -> None:
        self.delay_us = delay_us
        self.pin = pin


class Chip:
    banner = b""  # what the boot ROM prints
    queue_depth = 8  # soft interrupts beyond this many are lost

    def __init__(self, board: "Board") -> None:
        self.board = board
        self.timeline = board.timeline
        self.alive = True
        self.rate = 1 + board.hardware.clock_error
        self._exact = self.rate == 1
        self.latency_us = board.hardware.wake_latency_us
        self.origin_us = self.timeline.now_us  # move it on to stop the ticks
        self.interrupts = 0
        self.hears = True  # whether bytes from the host reach it
        self.pin_handlers: dict[object, tuple[Callable[[Any], object], int, object]] = {}
        self._queue: deque[tuple[Callable[[Any], object], object]] = deque()

    def adapt(self, modules: dict[str, SimpleNamespace]) -> None:
        """Change the ideal chip's built-in modules into this port's."""

    def check_i2c(self, id: int | str, sda: Any, scl: Any) -> None:
        """Raise what this port does if that bus cannot have those pins."""

    def uptime_us(self) -> int:
        elapsed_us = self.timeline.now_us - self.origin_us
        return elapsed_us if self._exact else round(elapsed_us * self.rate)

    def ticks_us(self) -> int:
        # The firmware reads these two some thirty times a delivery, so they spare a call.
        uptime_us = self.timeline.now_us - self.origin_us if self._exact else self.uptime_us()
        return (uptime_us - _SHORT_OF_WRAP_US) % TICKS_PERIOD

    def ticks_ms(self) -> int:
        uptime_us = self.timeline.now_us - self.origin_us if self._exact else self.uptime_us()
        return (uptime_us - _SHORT_OF_WRAP_US) // 1000 % TICKS_PERIOD

    def after(self, delay_us: int) -> int:
        """The true time at which the chip's own clock will have counted `delay_us`."""
        return self.timeline.now_us + (delay_us if self._exact else round(delay_us / self.rate))

    def interrupt(self, handler: Callable[[Any], object], source: object) -> bool:
        """Run the handler once the latency has passed. Return False if the queue was full."""
        if not self.latency_us:
            self.interrupts += 1
            handler(source)
        elif len(self._queue) < self.queue_depth:
            self._queue.append((handler, source))
            self.timeline.at(self.timeline.now_us + self.latency_us, self._dispatch)
        else:
            return False
        return True

    def _dispatch(self) -> None:
        handler, source = self._queue.popleft()
        if self.alive:
            self.interrupts += 1
            handler(source)

    def pin_changed(self, pin: object, trigger: int) -> None:
        if pin in self.pin_handlers:
            handler, triggers, source = self.pin_handlers[pin]
            if trigger & triggers:
                self.interrupt(handler, source)

    def sleep_us(self, delay_us: int) -> None:
        self.timeline.run_until(self.after(delay_us))

    def wait_for_interrupt(self, delay_us: int | None) -> None:
        until_us = NEVER_US if delay_us is None else self.after(delay_us)
        seen = self.interrupts
        while self.interrupts == seen and self.timeline.now_us < until_us:
            self.timeline.step(until_us)

    def lightsleep(self, delay_ms: int | None = None) -> None:
        self.wait_for_interrupt(None if delay_ms is None else delay_ms * 1000)

    def deepsleep(self, delay_ms: int | None = None) -> None:
        if delay_ms is None:
            raise DeepSleep(None, self.board.hardware.settings["pins"]["power_good"])
        raise DeepSleep(self.lasting_us(delay_ms))

    def lasting_us(self, delay_ms: int) -> int:
        """How long the chip's own `delay_ms` truly lasts."""
        return round(delay_ms * 1000 / self.rate)
