"""A virtual board: what outlasts a boot (pins, flash, link), and the cycle of boots."""

import gc
import json
from collections.abc import Callable
from contextlib import suppress
from random import Random

from peakage_emulator.chip import Chip, DeepSleep, PowerLoss
from peakage_emulator.firmware import Ram
from peakage_emulator.hardware import Hardware
from peakage_emulator.machine import (
    DEEPSLEEP_RESET,
    HARD_RESET,
    IRQ_FALLING,
    IRQ_RISING,
    PWRON_RESET,
)
from peakage_emulator.modules import format_exception, native_modules
from peakage_emulator.parts import Parts
from peakage_emulator.ports import chip_model
from peakage_emulator.timeline import NEVER_US, Halt, Timeline

_CTRL_C = b"\x03"
_CTRL_D = b"\x04"
_UNSET_RAM = Random(0).randbytes(4096)


class Board:
    def __init__(self, hardware: Hardware, timeline: Timeline) -> None:
        self.hardware = hardware
        self.timeline = timeline
        self.entropy = Random(hardware.seed)
        self.files = {"peakage.json": json.dumps(hardware.settings), **hardware.files}
        self.levels: dict[object, int] = {}
        self.probes: dict[object, Callable[[int], None]] = {}  # what is wired to an output
        self.received = bytearray()
        self.console_is_link = hardware.settings["link"]["kind"] != "uart"
        self.powered = True
        self.reset_cause = PWRON_RESET
        self.retained = bytearray(_UNSET_RAM)  # outlasts a deep sleep and a reset
        self.model = chip_model(hardware.settings)
        self.chip: Chip | None = None
        self.peripherals: dict[type, type] = {}  # see machine.bind
        self._in_main = False
        timeline.deliver = self._receive
        self.parts = Parts(self)

    def run(self) -> None:
        """Boot, and boot again after each reset, until the timeline halts."""
        with suppress(Halt):
            while not self.timeline.host_error:
                while not self.powered:
                    self.timeline.step(NEVER_US)
                try:
                    try:
                        self._boot()
                    except DeepSleep as sleep:
                        self._sleep_deeply(sleep)
                except PowerLoss:
                    self._drop_ram()
        if self.timeline.host_error:
            raise self.timeline.host_error

    def cut_power(self) -> None:
        """Raises through whatever the firmware is doing. Set `powered` to boot again."""
        self.powered = False
        self.reset_cause = PWRON_RESET
        self.retained[:] = _UNSET_RAM
        self._drop_ram()
        raise PowerLoss

    def reset(self) -> None:
        self.reset_cause = HARD_RESET
        self._drop_ram()
        raise PowerLoss

    def set_level(self, pin: object, level: int) -> None:
        if self.levels.get(pin, 0) == level:
            return
        self.levels[pin] = level
        if self.chip and self.chip.pin_handlers:
            self.chip.pin_changed(pin, IRQ_RISING if level else IRQ_FALLING)
        if pin in self.probes:
            self.probes[pin](level)

    def write_link(self, data: bytes) -> int:
        self.timeline.send(data)
        return len(data)

    def write_console(self, data: bytes) -> int:
        # Even beside a UART link: the user has only the one port on which to see a traceback.
        return self.write_link(data)

    def write_text(self, text: str) -> None:
        self.write_console(text.replace("\n", "\r\n").encode())

    def _receive(self, data: bytes) -> None:
        if self.chip and self.chip.hears:
            if self.console_is_link and self._in_main and _CTRL_C in data:
                self.received.clear()
                raise KeyboardInterrupt
            self.received += data

    def _boot(self) -> None:
        self.timeline.run_until(self.timeline.now_us + self.hardware.boot_us)
        gc.collect(1)  # the last boot's RAM, before it is old enough to need a full collection
        chip = self.chip = self.model(self)
        if chip.banner:
            self.write_console(chip.banner)
        modules = native_modules(chip)
        chip.adapt(modules)
        self.parts.attach(modules)
        ram = Ram(modules, self.files, print=self._print, open=self.parts.open)
        try:
            self._run_main(ram)
        except (Exception, KeyboardInterrupt) as error:
            self.write_text(format_exception(error))
        self._prompt()

    def _run_main(self, ram: Ram) -> None:
        self._in_main = True
        try:
            ram.run_main()
        finally:
            self._in_main = False

    def _drop_ram(self) -> None:
        if self.chip:
            self.chip.alive = False
            self.chip.pin_handlers.clear()
            self.chip = None
        self.received.clear()

    def _sleep_deeply(self, sleep: DeepSleep) -> None:
        self._drop_ram()
        self.reset_cause = DEEPSLEEP_RESET
        timeline = self.timeline
        until_us = NEVER_US if sleep.delay_us is None else timeline.now_us + sleep.delay_us
        while timeline.now_us < until_us and not self.levels.get(sleep.pin):
            timeline.step(until_us)

    def _prompt(self) -> None:
        """With main.py over, echo as the REPL does until Ctrl-D asks for a soft reset."""
        self.write_text("MicroPython (emulated); Ctrl-D starts the node again\n>>> ")
        while _CTRL_D not in self.received:
            typed = bytes(self.received).replace(_CTRL_C, b"\r\n>>> ")
            self.received.clear()
            if typed:
                self.write_console(typed)
            if not self.received:
                self.timeline.step(NEVER_US)
        self.reset()

    def _print(self, *values: object, sep: str = " ", end: str = "\n") -> None:
        self.write_text(sep.join(map(str, values)) + end)
