"""The apps in examples/, on the emulator."""

import re
import warnings
from pathlib import Path
from random import Random

import numpy as np
import pytest

import peakage
from support.field_rig import Node, off

EXAMPLES = Path(__file__).parent.parent / "examples"
SOURCE = b"\x02\x11\x22\x33\x44\x55"


def example(name):
    return (EXAMPLES / name).read_text()


def received_log(arrivals, end_s):
    receiver = Node(board="esp32")
    receiver.board.files["main.py"] = example("espnow_receiver.py")
    for at_us, message in arrivals:
        inbox = receiver.parts.radio.inbox
        receiver.at(
            at_us / 1e6, lambda message=message, inbox=inbox: inbox.append((SOURCE, message))
        )
    text = receiver.run(end_s).console.text
    return text[text.index("# RECEIVER") :]  # after the boot ROM's banner


@pytest.mark.parametrize(("overrides", "about"), [({}, ""), (off("none"), "about ")])
def test_the_adc_app_prints_its_readings(overrides, about):
    text = Node(overrides, app=example("adc_app.py")).run(1).console.text
    readings = re.findall(rf"packet \d+: reading (\d+), {about}\d+ ms old", text)
    assert len(set(readings)) > 10 and "Traceback" not in text


@pytest.mark.parametrize(
    ("overrides", "estimated"),
    [({"node.idle": "sleep"}, False), (off("ideal"), False), (off("none"), True)],
)
def test_analyze_finds_the_true_peak_aoi_in_the_receiver_s_log(tmp_path, overrides, estimated):
    """Long enough for the receiver's ticks to wrap, with messages and acknowledgements lost."""
    overrides = {**overrides, "recharge.mean": "5 s", "link.airtime": "1 ms"}
    app = example("espnow_app.py").replace("def sense() -> bytes:\n", "def sense():\n    born()\n")
    app += "def born(): print('born', int.from_bytes(I2C(0).readfrom_mem(0x6F, 0, 8), 'little'))\n"
    node = Node(overrides, app="from machine import I2C\n" + app, board="esp32", mean_s=5)
    rng, arrivals, births_us = Random(4), [], []

    def air(_peer, message):
        if rng.random() < 0.2:
            return False
        arrivals.append((node.timeline.now_us, message))
        births_us.append(int(node.console.text.rpartition("born ")[2].split()[0]))
        return rng.random() < 0.7

    node.parts.radio.air = air
    assert "Traceback" not in node.run(1200).console.text
    noise = [(10**9, b"hello"), (10**9 + 1, b"\x02" + bytes(20))]
    (tmp_path / "field.csv").write_text(received_log(arrivals + noise, 1201), newline="")

    with warnings.catch_warnings(action="ignore" if estimated else "error"):
        ((name, found),) = peakage.analyze(tmp_path / "field.csv")["sources"].items()
    fresh_births_us, first = np.unique(births_us, return_index=True)
    peaks_us = np.array([arrivals[n][0] for n in first[1:]]) - fresh_births_us[:-1]
    assert name == "02:11:22:33:44:55" and len(arrivals) > len(first) > 50
    assert found["estimated_ages"] == (len(first) if estimated else 0)
    if estimated:
        assert found["peak_aoi_s"] == pytest.approx(peaks_us.mean() / 1e6, rel=0.1)
    else:
        assert found["updates"] == len(peaks_us)
        assert found["peak_aoi_s"] == pytest.approx(peaks_us.mean() / 1e6, abs=1e-3)
