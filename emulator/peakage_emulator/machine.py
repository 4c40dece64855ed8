"""The `machine` module of an ideal chip."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, ClassVar

from peakage_emulator.chip import Chip
from peakage_emulator.streams import Stream

IRQ_FALLING = 4
IRQ_RISING = 8
PWRON_RESET = 1
HARD_RESET = 2
DEEPSLEEP_RESET = 4


class Peripheral:
    chip: ClassVar[Chip]


def bind(chip: Chip, peripheral: type[Peripheral]) -> type[Peripheral]:
    """The class as one chip's firmware sees it. A board keeps it, as classes are slow to make."""
    made = chip.board.peripherals
    if peripheral not in made:
        made[peripheral] = type(peripheral.__name__, (peripheral,), {})
    bound: type[Peripheral] = made[peripheral]
    bound.chip = chip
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
        self.id = id
        self._board = self.chip.board
        self.init(mode, pull, value=value)

    def init(self, mode: int = -1, pull: int | None = None, *, value: int | None = None) -> None:
        if value is not None:
            self.value(value)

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

    def irq(
        self,
        handler: Callable[[Any], object] | None = None,
        trigger: int = IRQ_FALLING | IRQ_RISING,
    ) -> None:
        if handler is None:
            self.chip.pin_handlers.pop(self.id, None)
        else:
            self.chip.pin_handlers[self.id] = (handler, trigger, self)


class Timer(Peripheral):
    ONE_SHOT = 0
    PERIODIC = 1

    def __init__(self, id: int = -1) -> None:
        self._due_us: int | None = None
        self._boot = self.chip  # the class moves on to the next

    def init(
        self,
        *,
        mode: int = PERIODIC,
        period: int = 1000,
        tick_hz: int = 1000,
        freq: float | None = None,
        callback: Callable[[Any], object],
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
        chip = self._boot
        if self._due_us is None or chip.timeline.now_us < self._due_us or not chip.alive:
            return  # stopped, or set anew
        self._due_us = None
        if self._mode == self.PERIODIC:
            self._arm()
        chip.interrupt(self._callback, self)


class UART(Peripheral, Stream):
    def __init__(
        self, id: int, baudrate: int, *, rxbuf: int = 256, tx: object = None, rx: object = None
    ) -> None:
        self.waiting = self.chip.board.received
        self.write = self.chip.board.write_link

    def flush(self) -> None:
        """Bytes leave as they are written."""


def machine_module(chip: Chip) -> SimpleNamespace:
    board = chip.board
    return SimpleNamespace(
        **{peripheral.__name__: bind(chip, peripheral) for peripheral in (Pin, Timer, UART)},
        idle=lambda: chip.wait_for_interrupt(1000),
        lightsleep=chip.lightsleep,
        deepsleep=chip.deepsleep,
        mem_backup=lambda: memoryview(board.retained),
        reset=board.reset,
        reset_cause=lambda: board.reset_cause,
        PWRON_RESET=PWRON_RESET,
        HARD_RESET=HARD_RESET,
        DEEPSLEEP_RESET=DEEPSLEEP_RESET,
    )
