"""A virtual board: what outlasts a boot (pins, flash, link), and the cycle of boots."""

import json
from collections.abc import Callable
from contextlib import suppress
from random import Random

from peakage_emulator.chip import Chip, DeepSleep, PowerLoss
from peakage_emulator.firmware import Ram
from peakage_emulator.hardware import Hardware
from peakage_emulator.machine import IRQ_FALLING, IRQ_RISING
from peakage_emulator.modules import format_exception, native_modules
from peakage_emulator.parts import Parts
from peakage_emulator.timeline import NEVER_US, Halt, Timeline

_CTRL_C = b"\x03"
_CTRL_D = b"\x04"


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
        self.chip: Chip | None = None
        timeline.deliver = self._receive
        self.parts = Parts(self)

    def run(self) -> None:
        """Boot, and boot again after each reset, until the timeline halts."""
        with suppress(Halt):
            while True:
                while not self.powered:
                    self.timeline.step(NEVER_US)
                try:
                    try:
                        self._boot()
                    except DeepSleep as sleep:
                        self._sleep_deeply(sleep.delay_us)
                except PowerLoss:
                    self._drop_ram()

    def cut_power(self) -> None:
        """Raises through whatever the firmware is doing. Set `powered` to boot again."""
        self.powered = False
        self._drop_ram()
        raise PowerLoss

    def reset(self) -> None:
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
        if self.chip:
            self.received += data

    def _boot(self) -> None:
        self.timeline.run_until(self.timeline.now_us + self.hardware.boot_us)
        chip = self.chip = Chip(self)
        if chip.banner:
            self.write_console(chip.banner)
        modules = native_modules(chip)
        self.parts.attach(modules)
        ram = Ram(modules, self.files, print=self._print, open=self.parts.open)
        try:
            ram.run_main()
        except (Exception, KeyboardInterrupt) as error:
            self.write_text(format_exception(error))
        self._prompt()

    def _drop_ram(self) -> None:
        if self.chip:
            self.chip.alive = False
            self.chip = None
        self.received.clear()

    def _sleep_deeply(self, delay_us: int | None) -> None:
        self._drop_ram()
        if delay_us is not None:
            self.timeline.run_until(self.timeline.now_us + delay_us)
            return
        power_good = self.hardware.settings["pins"]["power_good"]
        for level in (0, 1):
            while self.levels.get(power_good, 0) != level:
                self.timeline.step(NEVER_US)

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
