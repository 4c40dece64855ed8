"""Pins that misbehave on real boards."""

import runpy
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import peakage_node
from peakage._inputs.config.board import load_board


def test_the_c6_leaves_alone_the_antenna_switch_and_cuts_its_supply_by_a_pin_that_starts_low():
    board = load_board("esp32-c6")
    xiao_header, pulled_up_in_reset = {0, 1, 2, *range(16, 24)}, range(18, 24)
    assert set(board.wired_pins().values()) <= xiao_header  # its antenna switch is on 3 and 14
    assert board.pins.done not in pulled_up_in_reset


class Rp2350Pad:
    """Erratum E9: with its input enabled, a pad that was high holds itself there against a pull."""

    IN, PULL_UP, PULL_DOWN = range(3)

    def __init__(self, driven):
        self.driven, self.level, self.pull, self.enabled = driven, 0, None, True

    def __call__(self, _number, _mode, pull=None):
        self.pull, self.enabled = pull, True
        return lambda: self.enabled and self.level

    def __setitem__(self, address, bits):
        assert bits == 0x40
        self.enabled = {0x4003A040: True, 0x4003B040: False}[address]  # GPIO 15's

    def settle(self, _time_ms):
        if self.driven is not None:
            self.level = self.driven
        elif self.pull == self.PULL_UP or (self.pull == self.PULL_DOWN and not self.enabled):
            self.level = int(self.pull == self.PULL_UP)


@pytest.mark.parametrize("driven", [None, 0, 1])
def test_doctor_finds_a_loose_pin_on_a_pico_2_every_time(monkeypatch, driven):
    pad = Rp2350Pad(driven)
    monkeypatch.setitem(sys.modules, "machine", SimpleNamespace(Pin=pad, mem32=pad))
    monkeypatch.setattr(sys.implementation, "_machine", "Pico2 with RP2350", raising=False)
    monkeypatch.setattr(time, "sleep_ms", pad.settle, raising=False)
    for name in ("ticks_add", "ticks_diff", "ticks_us"):
        monkeypatch.setattr(time, name, int, raising=False)
    probe = runpy.run_path(str(Path(peakage_node.__file__).with_name("repl") / "probe.py"))
    for _ in range(3):
        found = probe["power_good"](15)
        assert found == {"level": driven or 0, "changes": 0, "floating": driven is None}
