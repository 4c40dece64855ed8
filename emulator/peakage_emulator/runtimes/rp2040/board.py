"""A board whose processor is the emulated RP2040."""

from contextlib import suppress

from peakage_emulator.hardware import Hardware
from peakage_emulator.mcu.board import Board, PowerLoss
from peakage_emulator.runtimes.rp2040.timelines import ChipTimeline
from peakage_emulator.timeline import NEVER_US, Halt


class Rp2040Board(Board):
    def __init__(self, hardware: Hardware, timeline: ChipTimeline) -> None:
        super().__init__(hardware, timeline)
        self._rp2040 = rp2040 = timeline.chip
        settings = hardware.settings
        power_good = settings["pins"]["power_good"]
        self.on_edge = lambda _pin, _level: rp2040.drive(power_good, self.levels.get(power_good, 0))
        rp2040.watch(settings["pins"]["busy"])
        rp2040.drive(power_good, 0)
        if settings["link"]["kind"] == "uart":
            rp2040.use_uart(settings["link"]["id"], settings["link"]["baud"])
        if i2c := settings.get("i2c"):
            rp2040.use_i2c(i2c["id"], i2c["freq"], self.parts.bus)
            for pulled_up in {"sda", "scl"} & i2c.keys():
                rp2040.drive(i2c[pulled_up], 1)

    def run(self) -> None:
        rp2040 = self._rp2040
        with suppress(Halt):
            while True:
                rp2040.power(self.powered)
                try:
                    while rp2040.edges:
                        self.set_level(*rp2040.edges.popleft())
                    self.timeline.step(NEVER_US)
                except PowerLoss:
                    rp2040.power(False)
