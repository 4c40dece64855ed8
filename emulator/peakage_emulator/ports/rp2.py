"""The rp2 port on an RP2040."""

from types import SimpleNamespace
from typing import Any

from peakage_emulator.mcu.board import PWRON_RESET
from peakage_emulator.mcu.chip import DeepSleep
from peakage_emulator.ports.common import Hang, Pin, RealChip, Timer
from peakage_emulator.upy import machine

_WDT_RESET = 3
_SCRATCH = range(0x4005800C, 0x4005801C, 4)
_BOOT_WALL_US = 1_609_459_200_000_000  # 2021-01-01
_LONGEST_SLEEP_MS = (1 << 32) // 1000


class UART(machine.UART):
    def __init__(
        self, id: int, baudrate: int, *, tx: Pin | None = None, rx: Pin | None = None, **more: Any
    ) -> None:
        if id not in (0, 1):
            raise ValueError(f"UART({id}) doesn't exist")
        pins = (0, 12, 16, 28) if id == 0 else (4, 8, 20, 24)
        if tx and tx.id not in pins:
            raise ValueError("bad TX pin")
        if rx and rx.id not in [pin + 1 for pin in pins]:
            raise ValueError("bad RX pin")
        super().__init__(id, baudrate, **more)


class Scratch:
    """`machine.mem32`, with only the watchdog's scratch registers in it."""

    def __init__(self, retained: bytearray) -> None:
        self._words = memoryview(retained).cast("I")

    def __getitem__(self, address: int) -> int:
        return self._words[_SCRATCH.index(address)]

    def __setitem__(self, address: int, word: int) -> None:
        self._words[_SCRATCH.index(address)] = word


class Rp2(RealChip):
    peripherals = (Pin, Timer, UART)
    pins = (*range(30), "LED")
    tick_us = 1000
    usb_outlasts_sleep = True
    _wall_lost_us = 0

    def adapt(self, modules: dict[str, SimpleNamespace]) -> None:
        super().adapt(modules)
        module = modules["machine"]
        del module.DEEPSLEEP_RESET, module.HARD_RESET, module.mem_backup
        module.mem32 = Scratch(self.board.retained)
        module.WDT_RESET = _WDT_RESET
        cause = self.board.reset_cause
        module.reset_cause = lambda: cause if cause == PWRON_RESET else _WDT_RESET

    def check_i2c(self, id: int | str, sda: Any, scl: Any) -> None:
        if id not in (0, 1):
            raise ValueError(f"I2C({id}) doesn't exist")
        for name, pin, offset in (("SCL", scl, 1), ("SDA", sda, 0)):
            number = getattr(pin, "id", pin)
            wired = range(2 * int(id) + offset, 48, 4)  # the largest chip has 48 pins
            if pin is not None and not (number in wired and number in self.pins):
                raise ValueError(f"bad {name} pin")

    def wall_us(self) -> int:
        return _BOOT_WALL_US + self.uptime_us() - self._wall_lost_us

    def slept(self, duration_us: int) -> None:
        # The RTC stands still, and the wall clock is then set back to its whole second.
        self._wall_lost_us += round(duration_us * self.rate)
        self._wall_lost_us += self.wall_us() % 1_000_000

    def lightsleep(self, delay_ms: int | None = None) -> None:
        if delay_ms is None:
            raise Hang("on rp2, a sleep with no timeout never ends")
        if delay_ms >= _LONGEST_SLEEP_MS:
            raise ValueError("sleep too long")
        if delay_ms <= 1:
            self.sleep_us(delay_ms * 1000)
            return
        received = self.board.received
        count = len(received)
        self.sleep_until(self.true_us(delay_ms), lambda: self.pending() or len(received) > count)

    def deepsleep(self, delay_ms: int | None = None) -> None:
        self.lightsleep(delay_ms)
        raise DeepSleep(0)
