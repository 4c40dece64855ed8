"""Sleeping and waking with what MicroPython documents. Each real port refines this."""

import select
from time import ticks_us

import machine
from micropython import RingIO

from peakage_node.clock import Clock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Handler = Callable[[Any], None]
    Settings = dict[str, Any]


class Port:
    timer_id = -1

    def __init__(self, settings: "Settings") -> None:
        self.boot_ticks = ticks_us()
        pins = settings["pins"]
        self.clock = Clock()
        self.busy = machine.Pin(pins["busy"], machine.Pin.OUT, value=0)
        self.power_good = machine.Pin(pins["power_good"], machine.Pin.IN)
        self.timer = machine.Timer(self.timer_id)
        # An interrupt alone does not end a poll, so handlers write a byte here.
        self.bell = RingIO(4)
        self.poll = select.poll()
        self.poll.register(self.bell, select.POLLIN)

    def check(self, source: str, idle: str) -> None:
        """Raise ValueError, with the reason, if this board cannot wake or idle that way."""

    def alarm(self, delay_us: int, handler: "Handler") -> None:
        """Interrupt once, after at most a minute."""
        self.timer.init(
            mode=machine.Timer.ONE_SHOT, period=delay_us, tick_hz=1_000_000, callback=handler
        )

    def watch(self, handler: "Handler") -> None:
        """Interrupt whenever power-good rises."""
        self.power_good.irq(handler, machine.Pin.IRQ_RISING)

    def wait(self, timeout_ms: int) -> None:
        """Idle, with the link alive, until the bell rings or input comes."""
        self.poll.ipoll(timeout_ms)

    def sleep(self, timeout_ms: int) -> None:
        """Sleep with RAM kept, until a watched pin rises. May return early."""
        machine.lightsleep(timeout_ms)

    def power_down(self, delay_ms: "int | None") -> None:
        """Lose RAM, and boot after the delay or, with none, at the next recharge."""
        if delay_ms is None:
            machine.deepsleep()
        else:
            machine.deepsleep(max(delay_ms, 1))  # 0 would mean for ever

    def release(self) -> None:
        """Leave no interrupt running."""
        self.timer.deinit()
        self.power_good.irq(None)
        self.busy(0)
