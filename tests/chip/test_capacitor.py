"""A field node on stock MicroPython, whose supply the capacitor really cuts."""

import json
import time
from itertools import pairwise

import pytest
import tomli_w

from peakage._bench.harness import runtimes
from peakage._install.cable.ports import Port
from support import chip_rig
from support.circuits import PICO_ON_300_UW

# A recharge takes about a second, so that a served board gets through a few.
BRIGHT = {
    **PICO_ON_300_UW,
    "recharge": {**PICO_ON_300_UW["recharge"], "power": "25 mW", "capacitance": "15 mF"},
    "energy": {**PICO_ON_300_UW["energy"], "radio": "10 mA"},
    "node": {"idle": "off"},
}
HUNG_APP = """
import os, time

def sense():
    if "hung" not in os.listdir():
        open("hung", "w").close()
        print('{"hangs": 1}')
        while True:
            try:
                time.sleep(1)
            except:
                pass
    time.sleep_ms(20)
    print('{"sensed": 1}')
    time.sleep_ms(2)
    return b"reading"

def transmit(payload):
    print('{"sent": 1}')
    time.sleep_ms(2)
    return True
"""
NEW_APP = """
import time
def sense():
    time.sleep_ms(50)
    print("the new app")
    time.sleep_ms(2)
def transmit(payload): pass
"""


def read_until(port, wanted, count=1):
    heard, deadline_s = b"", time.monotonic() + 100
    with Port(port) as console:
        while heard.count(wanted) < count:
            assert time.monotonic() < deadline_s, heard
            heard += console.read()
    return heard


def flash_new_app(cli, port, folder, tables):
    (folder / "new.py").write_text(NEW_APP)
    (folder / "node.toml").write_text(tomli_w.dumps(tables))
    done = cli("flash", folder / "node.toml", "--port", port, "--app", folder / "new.py", "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["answered"]
    read_until(port, b"the new app")


@pytest.mark.parametrize("supply", [pytest.param("switch", marks=pytest.mark.long), "latch"])
def test_a_packet_is_sensed_on_one_charge_and_sent_on_the_next(supply):
    console = chip_rig.Console(2, 20_000_000)
    states = chip_rig.supply_states(
        *chip_rig.field_node({**BRIGHT, "energy.supply": supply}), console
    )
    sensed, sent = console.reports
    assert sent["sent"] == sensed["sensed"] and console.heard.count(b"peakage: running") == 2
    (off_v,) = [volts for state, _, volts in states if state in ("off", "brownout")]
    assert off_v == pytest.approx(2.4) if supply == "switch" else off_v > 2.7


@pytest.mark.long
def test_a_latch_is_released_after_several_operations_and_an_acknowledgement():
    console = chip_rig.Console(6, 20_000_000)
    overrides = {**BRIGHT, "node.operations": 4}
    states = chip_rig.supply_states(*chip_rig.field_node(overrides), console)
    assert ["sent" in report for report in console.reports] == [False, True, True] * 2
    assert [state for state, *_ in states if state in ("boot", "off")] == ["boot", "off", "boot"]


@pytest.mark.long
@pytest.mark.parametrize("idle", ["sleep", "off"])
def test_a_direct_node_sleeps_within_its_first_charge(idle):
    console = chip_rig.Console(2, 30_000_000)
    overrides = {**BRIGHT, "energy.supply": "direct", "node.idle": idle}
    states = chip_rig.supply_states(*chip_rig.field_node(overrides), console)
    sensed, sent = console.reports
    assert sent["sent"] == sensed["sensed"]
    assert sum(b[1] - a[1] for a, b in pairwise(states) if a[0] == "sleep") > 9.9
    assert not {"off", "brownout"} & {state for state, *_ in states}


@pytest.mark.long
@pytest.mark.parametrize("supply", ["switch", "latch"])
def test_flash_gets_into_a_gated_node(cli, uf2, tmp_path, supply):
    tables = {**BRIGHT, "energy": {**BRIGHT["energy"], "supply": supply}}
    files, hardware = chip_rig.field_node(tables)
    with runtimes.served("rp2040", hardware, uf2=uf2, files=files) as port:
        assert read_until(port, b'"sent"', 2).count(b"peakage: running") >= 2
        flash_new_app(cli, port, tmp_path, tables)


@pytest.mark.long
def test_flash_gets_into_a_node_that_waits_an_hour_for_its_alarm(cli, uf2, tmp_path):
    tables = {
        **BRIGHT,
        "energy": {**BRIGHT["energy"], "supply": "timer"},
        "node": {"idle": "off", "timekeeper": "ds3231", "operations": 2},
        "pacing": {"voltages": ["3.2 V"], "intervals": ["1 h", "2 s"]},
    }
    files, hardware = chip_rig.field_node(tables)
    with runtimes.served("rp2040", hardware, uf2=uf2, files=files) as port:
        # By its second wake the capacitor is above 3.2 V.
        read_until(port, b'"sent"', 3)
        flash_new_app(cli, port, tmp_path, tables)


@pytest.mark.long
def test_a_direct_node_answers_flash_before_its_first_sleep(cli, uf2, tmp_path):
    tables = {**BRIGHT, "energy": {**BRIGHT["energy"], "supply": "direct"}}
    files, hardware = chip_rig.field_node(tables)
    with runtimes.served("rp2040", hardware, uf2=uf2, files=files) as port:
        read_until(port, b'"sensed"')
        flash_new_app(cli, port, tmp_path, tables)


@pytest.mark.long
def test_a_hung_app_costs_one_recharge(tmp_path):
    (tmp_path / "app.py").write_text(HUNG_APP)
    overrides = {"policy.threshold": "inf", "node.watchdog": "500 ms"}
    console = chip_rig.Console(3, 20_000_000)
    node = chip_rig.field_node(overrides, app=tmp_path / "app.py")
    _, starts = chip_rig.edges(*node, console, lambda: 300_000)
    assert console.reports == [{"hangs": 1}, {"sensed": 1}, {"sent": 1}]
    assert console.heard.count(b"the watchdog restarted the node") == 1
    assert starts[1] - starts[0] == pytest.approx(500_000 + 300_000, abs=2000)


@pytest.mark.long
def test_a_timeout_beyond_the_chips_own_is_kept_and_a_long_recharge_is_no_hang(tmp_path):
    (tmp_path / "app.py").write_text(HUNG_APP)
    overrides = {"policy.threshold": "inf", "node.watchdog": "9 s"}
    console = chip_rig.Console(3, 60_000_000)
    node = chip_rig.field_node(overrides, app=tmp_path / "app.py")
    recharges_us = iter([20_000, 300_000, 10_000_000, 20_000])
    _, starts = chip_rig.edges(*node, console, lambda: next(recharges_us))
    assert len(console.reports) == 3 and console.heard.count(b"peakage: running") == 2
    assert starts[1] - starts[0] == pytest.approx(9_300_000, abs=20_000)


@pytest.mark.long
@pytest.mark.parametrize("gated", [False, True])
def test_flash_replaces_an_app_that_always_hangs_and_ignores_ctrl_c(cli, uf2, tmp_path, gated):
    (tmp_path / "app.py").write_text(HUNG_APP.replace('"hung" not in os.listdir()', "True"))
    tables = BRIGHT if gated else {"policy": {"threshold": "inf"}}
    files, hardware = chip_rig.field_node(
        {**tables, "node.watchdog": "200 ms" if gated else "2 s"}, app=tmp_path / "app.py"
    )
    with runtimes.served("rp2040", hardware, uf2=uf2, files=files) as port:
        read_until(port, b"the watchdog restarted the node")
        read_until(port, b"hangs")
        flash_new_app(cli, port, tmp_path, tables)
