"""The `machine` module of an ideal chip."""

import math
from functools import partial
from types import SimpleNamespace
from typing import ClassVar, Self

from peakage_emulator.mcu.board import DEEPSLEEP_RESET, HARD_RESET, PWRON_RESET, WDT_RESET
from peakage_emulator.mcu.chip import IRQ_FALLING, IRQ_RISING, Chip, Handler
from peakage_emulator.upy.i2c import I2C
from peakage_emulator.upy.streams import Stream

BOTH_EDGES = IRQ_FALLING | IRQ_RISING
_ADC_PERIOD_US = 60_000_000


class Peripheral:
    chip: Chip  # of the boot that made it
    booted: ClassVar[list[Chip]]  # holds the board's latest

    def __new__(cls, *_arguments: object, **_keywords: object) -> Self:
        self = object.__new__(cls)
        self.chip = cls.booted[0]
        return self


def _bind(chip: Chip, peripheral: type[Peripheral]) -> type[Peripheral]:
    """A subclass for this board. It is never changed, or CPython would optimise its users anew."""
    made = chip.board.peripherals
    if peripheral not in made:
        made[peripheral] = type(peripheral.__name__, (peripheral,), {"booted": [chip]})
    bound: type[Peripheral] = made[peripheral]
    bound.booted[0] = chip
    return bound


class Pin(Peripheral):
    IN = 0
    OUT = 1
    PULL_UP = 1
    PULL_DOWN = 2
    IRQ_FALLING = IRQ_FALLING
    IRQ_RISING = IRQ_RISING

    def __init__(
        self, id: int | str, mode: int = -1, pull: int | None = None, *, value: int | None = None
    ) -> None:
        self.chip.check_pin(id)
        self.id = id
        self._board = self.chip.board
        self.init(mode, pull, value=value)

    def init(self, mode: int = -1, pull: int | None = None, *, value: int | None = None) -> None:
        if value is not None:
            self.value(value)
        elif pull == self.PULL_UP:
            self._board.levels.setdefault(self.id, 1)  # unless something drives it

    def value(self, level: int | None = None) -> int | None:
        if level is None:
            return self._board.levels.get(self.id, 0)
        self._board.set_level(self.id, 1 if level else 0)
        return None

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def irq(self, handler: Handler | None = None, trigger: int = BOTH_EDGES) -> None:
        if handler is None:
            self.chip.pin_handlers.pop(self.id, None)
        else:
            self.chip.pin_handlers[self.id] = (handler, trigger, self)
            if self.chip.alive:
                self._board.on_edge = self.chip.pin_changed


class Timer(Peripheral):
    ONE_SHOT = 0
    PERIODIC = 1

    def __init__(self, id: int = -1) -> None:
        self._due_us: int | None = None

    def init(
        self,
        *,
        mode: int = PERIODIC,
        period: int = 1000,
        tick_hz: int = 1000,
        freq: float | None = None,
        callback: Handler,
    ) -> None:
        self._mode = mode
        self._period_us = (int(1e6 / freq) if freq else period * 1_000_000 // tick_hz) or 1
        self._callback = callback
        self._arm()

    def deinit(self) -> None:
        self._due_us = None

    def _arm(self) -> None:
        self._due_us = self.chip.after(self._period_us)
        self.chip.timeline.at(self._due_us, self._expire)

    def _expire(self) -> None:
        chip = self.chip
        if self._due_us is None or chip.timeline.now_us < self._due_us or not chip.alive:
            return  # stopped, restarted, or left over from an earlier boot
        self._due_us = None
        if self._mode == self.PERIODIC:
            self._arm()
        chip.interrupt(self._callback, self)


class UART(Peripheral, Stream):
    def __init__(
        self, id: int, baudrate: int, *, rxbuf: int = 256, tx: object = None, rx: object = None
    ) -> None:
        self.waiting = self.chip.board.received
        self.write = self.chip.board.write

    def flush(self) -> None:
        """Bytes leave as they are written."""


class ADC(Peripheral):
    """Every channel sees the same slow sine wave."""

    ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = range(4)

    def __init__(self, source: object, *, atten: int = ATTN_11DB) -> None:
        self.source = source

    def read_u16(self) -> int:
        phase = math.tau * self.chip.timeline.now_us / _ADC_PERIOD_US
        return round(32768 + 16384 * math.sin(phase))

    def read_uv(self) -> int:
        return self.read_u16() * 3_300_000 // 65535


def machine_module(chip: Chip) -> SimpleNamespace:
    board = chip.board
    return SimpleNamespace(
        **{each.__name__: _bind(chip, each) for each in (ADC, Pin, Timer, UART, *chip.peripherals)},
        I2C=partial(I2C, chip, board.parts.bus),
        WDT=chip.watchdog.start,
        idle=lambda: chip.wait_for_interrupt(1),
        lightsleep=chip.lightsleep,
        deepsleep=chip.deepsleep,
        mem_backup=lambda: memoryview(board.retained),
        reset=lambda: board.reset(),
        reset_cause=lambda: board.reset_cause,
        PWRON_RESET=PWRON_RESET,
        HARD_RESET=HARD_RESET,
        WDT_RESET=WDT_RESET,
        DEEPSLEEP_RESET=DEEPSLEEP_RESET,
    )
