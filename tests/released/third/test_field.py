"""The logs that e736172 kept of nodes in the field, and the files that it left on them."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from released.observe import command_line
from released.second import observe as second
from released.test_interface import departures
from released.test_node_files import HEADER, PLANTING_APP
from released.third import mqtt, observe
from released.third.test_stored_files import assert_close

FLEET = observe.stored("fleet.json")
MQTT = observe.stored("mqtt.json")
MQTT_LOG = observe.STORED / "mqtt_deliveries.csv"
NODES = observe.stored("field_nodes.json")

pytestmark = pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")


def test_deliveries_are_analysed():
    assert_close(observe.fleet(), FLEET["sources"], rel=1e-6)


def test_deliveries_from_mqtt_are_analysed():
    assert_close(observe.fleet(MQTT_LOG), MQTT["sources"], rel=1e-6)


def test_each_source_gets_its_verdict():
    assert observe.verdicts() == FLEET["verdicts"]


def test_check_fails_on_a_silent_source():
    goal = ("--deadline", "1h", "--meet", "90%")
    assert command_line("analyze", MQTT_LOG, *goal, "--check")
    with pytest.raises(AssertionError, match=r"exited with 1\b"):
        command_line("analyze", observe.DELIVERIES, *goal, "--check")


@pytest.mark.long
def test_listening_adds_to_the_deliveries():
    Path("field").mkdir()
    shutil.copy(observe.DELIVERIES, "field")
    now = second.listened("field", range(11))["sources"]
    assert now["roof (emulated)"]["updates"] == 10
    for name, released in FLEET["sources"].items():
        assert now[name]["updates"] == released["updates"]
    assert Path("field/deliveries.csv").read_text().startswith(observe.DELIVERIES.read_text())


def untimed_rows(log):
    lines = [line for line in Path(log).read_text().splitlines() if not line.startswith("#")]
    columns = ("source", "age [us]", "age_estimated", "payload", "rssi [dBm]", "snr [dB]")
    return {tuple(row[column] for column in columns) for row in csv.DictReader(lines)}


@pytest.mark.long
def test_each_form_of_mqtt_message_is_logged_and_its_source_published():
    result, published = mqtt.listened("field")
    assert result["sources"].keys() == MQTT["sources"].keys()
    assert untimed_rows("field/deliveries.csv") == untimed_rows(MQTT_LOG)
    assert list(departures(published, MQTT["published"], "published")) == []


# A clock chip that reads less than the record holds has lost time, so let it run on first.
AFTER_FOUR_WAKES = """
plant = sense

def sense():
    import os
    if "planted" in os.listdir() or "wake3" in os.listdir():
        return plant()
    open("wake%d" % sum(name.startswith("wake") for name in os.listdir()), "w").close()
"""


def planted(name, count):
    """What a node sends once it has the stored files."""
    node = NODES[name]
    assert json.loads(node["peakage.json"])["version"] == 3
    files = {slot: bytes.fromhex(data) for slot, data in node["slots"].items()}
    files |= {"peakage.json": node["peakage.json"].encode(), "planted": b"yes"}
    app = PLANTING_APP % files + (AFTER_FOUR_WAKES if "rv1805" in name else "")
    return observe.printed_in_the_field(app, count, name)


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in NODES if name != "adaptive"])
def test_node_boots_from_its_settings_and_sends_the_saved_packet(name):
    released = bytes.fromhex(NODES[name]["payload"])
    for payload in map(bytes.fromhex, planted(name, 2)):
        assert HEADER.unpack_from(payload)[:3] == HEADER.unpack_from(released)[:3]
        assert payload[HEADER.size :] == b"stored"


@pytest.mark.long
def test_node_with_no_clock_counts_the_stored_interval():
    payloads = map(bytes.fromhex, planted("tpl5110", 3))
    *_, earlier_us, later_us = (HEADER.unpack_from(payload)[3] for payload in payloads)
    assert later_us - earlier_us == pytest.approx(1_000_000, rel=0.05)


def test_adaptive_node_numbers_on_from_its_trimmed_record():
    """The packet's number lies behind what the policy has learnt, whose length now varies."""
    flags = bytes.fromhex(NODES["adaptive"]["slots"]["peakage.0"])[10]
    assert flags & 16
    lines = planted("adaptive", 4)
    sensings, sent = next((n, line) for n, line in enumerate(lines) if line != "sensed")
    saved_number = HEADER.unpack_from(bytes.fromhex(NODES["adaptive"]["payload"]))[2]
    assert HEADER.unpack_from(bytes.fromhex(sent))[2] == saved_number + sensings
