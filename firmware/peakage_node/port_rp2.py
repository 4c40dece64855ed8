"""The Raspberry Pi Pico. Its interrupts are hard, so that they end a wait at once."""

import machine
from machine import Pin, Timer
from micropython import const

from peakage_node import port

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakage_node.port import Handler, Settings

_LONGEST_SLEEP_MS = const(3_600_000)
# `reset_cause` cannot tell a deep sleep from a reset, so a watchdog scratch register does.
_RP2040_SCRATCH = 0x4005800C
_SLEPT = const(0x2EA4A6E)


class Port(port.Port):
    def __init__(self, settings: "Settings") -> None:
        super().__init__(settings)
        self._has_scratch = settings["mcu"] == "rp2040"
        self._resumed = self._has_scratch and machine.mem32[_RP2040_SCRATCH] == _SLEPT
        if self._resumed:
            machine.mem32[_RP2040_SCRATCH] = 0

    def alarm(self, delay_us: int, handler: "Handler") -> None:
        self.timer.init(  # type: ignore[call-overload]  # no stub has period with tick_hz
            mode=Timer.ONE_SHOT, period=delay_us, tick_hz=1_000_000, callback=handler, hard=True
        )

    def watch(self, handler: "Handler") -> None:
        self.power_good.irq(handler, Pin.IRQ_RISING | Pin.IRQ_FALLING, hard=True)

    def sleep(self, timeout_ms: int) -> None:
        if timeout_ms <= 1 or self.pending():
            self.wait(timeout_ms)
            return
        # With interrupts masked, an edge after the last check of the signal still ends the sleep.
        state = machine.disable_irq()
        try:
            if not self.wake_signal.any():
                machine.lightsleep(min(timeout_ms, _LONGEST_SLEEP_MS))
        finally:
            machine.enable_irq(state)

    def arm_deep_wake(self) -> bool:
        return False  # its deep sleep is only a light one and a reset

    def deep_sleep(self, delay_ms: int) -> None:
        clock = self.clock
        until_us = clock.now_us() + delay_ms * 1000
        while delay_ms > 1:  # any interrupt ends a sleep, and no sleep may exceed 71 minutes
            machine.lightsleep(min(delay_ms, _LONGEST_SLEEP_MS))
            delay_ms = (until_us - clock.now_us()) // 1000
        if self._has_scratch:
            machine.mem32[_RP2040_SCRATCH] = _SLEPT
        machine.deepsleep(max(delay_ms, 0))

    def resumed(self) -> bool:
        return bool(self._resumed)
