"""`peakage doctor` on a served RP2040: a good board, and boards with faults planted."""

import json
import os
import time
from statistics import median

import pytest

import peakage
from fetch_uf2 import OLD_UF2, is_cached
from peakage._inputs.config.board import load_board
from support import chip_rig, rig
from support.cable import Relay
from support.used_board import PRINTING_TIMER, WATCHDOG, WIFI_LOOP, files_on, put, served

pytestmark = pytest.mark.long

# So that a busy computer cannot add a slow round trip to the faults planted.
LONG_AIRTIME = {"link.airtime": "1 s"}
FRAM = {"kind": "fram", "address": 0x50}


def said(result, status):
    found = [each for each in result["findings"] if each["status"] == status]
    return {
        check: " ".join(e["text"] for e in found if e["check"] == check)
        for check in {e["check"] for e in found}
    }


def benchmark_wake_s():
    """As bench_chip.py measures it: from outside, between the edges of two pins."""
    recorder = chip_rig.recorder_for(rig.plan_for(updates=6))
    rises, starts = chip_rig.edges(
        *chip_rig.bench_node(), recorder, recorder.harness.next_recharge_us
    )
    return median(start - rise for start, rise in list(zip(starts, rises, strict=False))[1:]) / 1e6


def test_a_good_board_has_no_problem_and_its_timings_go_into_a_board_file(cli, tmp_path):
    with served({"notes.txt": b"mine", "boot.py": b"print('hello')\n"}, node=True) as port:
        before = files_on(port)
        done = cli("doctor", "--port", port, "--out", "mine.toml", "--json")
        assert files_on(port) == before
    result = json.loads(done.stdout)
    assert (done.returncode, result["ok"], result["emulated"]) == (0, True, True), done.stdout
    assert set(said(result, "skipped")) == {"clock"}
    assert "0x69 (rv1805?)" in said(result, "ok")["I2C bus"]
    measured = result["measured"]
    assert measured["wake_latency_s"] == pytest.approx(benchmark_wake_s(), rel=0.15)
    assert 0.04 < measured["boot_s"] < 0.1  # as the benchmark's cold boots do

    mine = load_board(tmp_path / "mine.toml")
    assert mine.emulated.wake_latency == pytest.approx(measured["wake_latency_s"], abs=1e-6)
    assert mine.emulated.boot == pytest.approx(measured["boot_s"], abs=1e-4)
    assert mine.settings() == load_board("rpi-pico").settings() | {"board": "mine"}


def test_a_timer_a_missing_fram_other_wiring_and_a_slow_cable_are_each_named():
    def slow(data):
        if b"trip" in data:
            time.sleep(0.3)
        return data

    files = {"boot.py": PRINTING_TIMER}
    with served(files, node=True, storage=FRAM) as port, Relay(port, up=slow) as relay:
        problems = said(peakage.doctor(port=relay.port, board="rpi-pico"), "problem")
    assert "prints ('tick')" in problems.pop("boot.py")
    assert "no FRAM answers at 0x50" in problems.pop("I2C bus")
    assert "storage.kind is 'fram' on the board and 'flash' in the file" in problems.pop("firmware")
    assert "latency timer" in problems.pop("round trip")
    assert not problems


def test_a_watchdog_and_then_a_boot_py_that_loops_are_named():
    with served({"boot.py": WATCHDOG}) as port:
        result = peakage.doctor(overrides=LONG_AIRTIME, port=port)
        assert list(said(result, "problem")) == ["boot.py"]
        assert "starts a watchdog" in said(result, "problem")["boot.py"]
        assert "not installed" in said(result, "note")["firmware"]
        put(port, "boot.py", WIFI_LOOP)
        assert (
            "had not returned"
            in said(peakage.doctor(overrides=LONG_AIRTIME, port=port), "problem")["boot.py"]
        )


def test_damaged_firmware_is_named_and_no_board_file_is_written(tmp_path):
    pack = chip_rig.bench_node()[0]["peakage_node.mpy"]
    # One wrong byte. A file that is cut short would hang MicroPython's own loader.
    with served({"peakage_node.mpy": b"M\x05" + pack[2:]}, node=True) as port:
        result = peakage.doctor(overrides=LONG_AIRTIME, port=port, out=tmp_path / "mine.toml")
    assert "peakage_node.mpy is not this peakage's" in said(result, "problem")["firmware"]
    assert set(said(result, "problem")) == {"firmware", "node", "--out"}
    assert result["out"] is None and not (tmp_path / "mine.toml").exists()


def test_an_old_micropython_is_named():
    if not is_cached(OLD_UF2):
        do_without = pytest.fail if os.environ.get("CI") else pytest.skip
        do_without("no old MicroPython image: run `python tests/fetch_uf2.py`")
    with served({}, uf2=OLD_UF2) as port:
        problems = said(peakage.doctor(overrides=LONG_AIRTIME, port=port), "problem")
    assert "1.24.1, and the node needs 1.26" in problems.pop("MicroPython")
    assert not problems
