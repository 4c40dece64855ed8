"""What a virtual board carries beside its processor: flash, I2C parts, a sensor and a radio."""

import math
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING

from peakage_emulator.flash import Flash
from peakage_emulator.i2c import I2C, Device, Fram
from peakage_emulator.radio import Radio
from peakage_emulator.supply import Supply
from peakage_emulator.timekeepers import Ds3231, IdealTimekeeper, Rv1805, Rv3028
from peakage_emulator.timeline import Timeline

if TYPE_CHECKING:
    from peakage_emulator.board import Board

_SIGNAL_PERIOD_US = 60_000_000


class Parts:
    """Every timekeeper is on the bus, since the host chooses one only as a run starts."""

    def __init__(self, board: "Board") -> None:
        hardware, timeline = board.hardware, board.timeline
        self._board = board
        self.supply = Supply(board)
        self.flash = Flash(board, self.supply)
        self.open = self.flash.open
        self.fram = Fram(self.supply, hardware.seed)
        self.rv1805 = Rv1805(timeline)
        self.rv3028 = Rv3028(timeline)
        self.ds3231 = Ds3231(timeline)
        self.bus: dict[int, Device] = {
            0x69: self.rv1805,
            0x52: self.rv3028,
            0x68: self.ds3231,
            0x6F: IdealTimekeeper(timeline),
        }
        storage = hardware.settings["storage"]
        if storage["kind"] == "fram":
            self.bus[storage["address"]] = self.fram
        self.radio = Radio(hardware) if hardware.settings["port"] == "esp32" else None
        self._adc = _adc(timeline)

    def attach(self, modules: dict[str, SimpleNamespace]) -> None:
        """Give one boot's modules their way to these parts."""
        chip = self._board.chip
        assert chip
        modules["machine"].I2C = partial(I2C, chip, self.bus)
        modules["machine"].ADC = self._adc
        modules["os"] = self.flash.os_module()
        if self.radio:
            modules.update(self.radio.modules(chip))


def _adc(timeline: Timeline) -> type:
    class ADC:
        """Every channel sees the same slow sine wave."""

        ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = range(4)

        def __init__(self, source: object, *, atten: int = ATTN_11DB) -> None:
            self.source = source

        def read_u16(self) -> int:
            return round(32768 + 16384 * math.sin(math.tau * timeline.now_us / _SIGNAL_PERIOD_US))

        def read_uv(self) -> int:
            return self.read_u16() * 3_300_000 // 65535

    return ADC
