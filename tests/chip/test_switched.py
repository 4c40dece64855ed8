"""Stock MicroPython behind a load switch. `bench_rig.py` makes runs long enough for a verdict."""

import pytest

import peakage
from peakage_emulator.devices.fram import Fram
from support.switch_rig import BRIEF, BRIEF_TIMES, board_file

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")]


@pytest.fixture
def run(uf2, tmp_path, monkeypatch):
    monkeypatch.setattr("peakage._bench.harness.switch_timing._CYCLES", 2)

    def switched(overrides, storage, **arguments):
        board = board_file(tmp_path, storage=storage)
        arguments |= {"on": "rp2040", "uf2": uf2, "power": "rts", "out": tmp_path / "r"}
        return peakage.run(overrides=overrides, board=board, **arguments)

    return switched


def test_on_a_capacitor_it_boots_restores_and_saves_as_the_ideal_node_does(run):
    result = run(BRIEF, "fram", updates=4)
    power = result["power"]
    assert not result["run"]["stand_in"] and result["energy"]["boots"] >= 5
    assert (power["on_delay_s"], power["off_delay_s"]) == pytest.approx((3e-3, 3e-3), abs=2e-3)
    assert 0.1 < power["boot_s"] < 0.3 and power["states_lost"] == 0
    assert abs(result["comparison"]["cost"]) < 0.01


def test_cuts_lose_nothing_that_was_saved_to_flash(run):
    result = run(BRIEF_TIMES, "flash", brownouts=0.7, duration="20 min")
    assert result["power"]["cuts"] >= 5 and result["power"]["states_lost"] == 0
    assert result["counts"]["transmissions"]


def test_a_node_whose_fram_is_disconnected_differs(run, monkeypatch):
    monkeypatch.setattr(Fram, "begin", lambda *_: False)
    result = run(BRIEF, "fram")
    assert (
        result["verdict"] == "differs" and result["explanation"]["causes"][0]["name"] == "storage"
    )
