"""The RP2040 and the RP2350. Their interrupts are hard, so that they end a wait at once."""

import sys

import machine
from machine import Pin, Timer
from micropython import const

from peakage_node import port

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakage_node.link import Link
    from peakage_node.port import Handler, Settings

_LONGEST_SLEEP_MS = const(3_600_000)
_SLEPT = const(0x2EA4A6E)

_IS_RP2350 = "RP2350" in sys.implementation._machine
WATCHDOG = 0x400D8000 if _IS_RP2350 else 0x40058000
# `reset_cause` cannot tell a deep sleep from a reset, so a watchdog scratch register does.
_SCRATCH = WATCHDOG + 0x0C
_CLK_PERI_CTRL = 0x40010048 if _IS_RP2350 else 0x40008048


def _clocks_hz() -> "tuple[int, int]":
    """Of the processor, and of the UARTs and SPI, which have that clock or USB's."""
    hz = machine.freq()
    return hz, 48_000_000 if machine.mem32[_CLK_PERI_CTRL] & 0xE0 == 0x40 else hz


class Port(port.Port):
    _uart: "machine.UART | None" = None  # the link's

    def __init__(self, settings: "Settings") -> None:
        super().__init__(settings)
        self._resumed = machine.mem32[_SCRATCH] == _SLEPT
        if self._resumed:
            machine.mem32[_SCRATCH] = 0

    def attach(self, link: "Link") -> None:
        super().attach(link)
        if self.settings["link"]["kind"] == "uart":
            self._uart = link.stream

    def alarm(self, delay_us: int, handler: "Handler") -> None:
        self.timer.init(  # type: ignore[call-overload]  # no stub has period with tick_hz
            mode=Timer.ONE_SHOT, period=delay_us, tick_hz=1_000_000, callback=handler, hard=True
        )

    def watch(self, handler: "Handler") -> None:
        self.power_good.irq(handler, Pin.IRQ_RISING | Pin.IRQ_FALLING, hard=True)

    def sleep(self, timeout_ms: int) -> None:
        # A sleep stops a UART in the middle of a byte.
        while self._uart and not self._uart.txdone() and timeout_ms > 1 and not self.pending():
            self.wait(1)
            timeout_ms -= 1
        if timeout_ms <= 1 or self.pending():
            self.wait(timeout_ms)
            return
        clocks_hz = _clocks_hz()
        # With interrupts masked, an edge after the last check of the signal still ends the sleep.
        state = machine.disable_irq()
        try:
            if not self.wake_signal.any():
                machine.lightsleep(min(timeout_ms, _LONGEST_SLEEP_MS))
        finally:
            machine.enable_irq(state)
        if _clocks_hz() != clocks_hz:  # a sleep ends with other clocks than a boot does
            machine.freq(*clocks_hz)  # type: ignore[call-overload]  # the stub takes only one

    def arm_deep_wake(self) -> bool:
        return False  # its deep sleep is only a light one and a reset

    def deep_sleep(self, delay_ms: int) -> None:
        clock = self.clock
        until_us = clock.now_us() + delay_ms * 1000
        while delay_ms > 1:  # any interrupt ends a sleep, and no sleep may exceed 71 minutes
            machine.lightsleep(min(delay_ms, _LONGEST_SLEEP_MS))
            delay_ms = (until_us - clock.now_us()) // 1000
        machine.mem32[_SCRATCH] = _SLEPT
        machine.deepsleep(max(delay_ms, 0))

    def resumed(self) -> bool:
        return bool(self._resumed)
