"""Today's firmware boots from a released peakage.json and saved record, and keeps the payload."""

import json
import struct

import pytest

from released import formats, observe

NODES = observe.stored("field_nodes.json")
HEADER = struct.Struct("<BBHq")  # version, flags, packet number, age in microseconds

# At its first operation it puts the stored files on the board's flash, and resets the board.
PLANTING_APP = """
import machine

def sense():
    try:
        open("planted").close()
    except OSError:
        for name, data in %r.items():
            with open(name, "wb") as file:
                file.write(data)
        machine.reset()
    print("app: sensed")
    return b"new"

def transmit(payload):
    print("app:", payload.hex())
    return False
"""

pytestmark = pytest.mark.filterwarnings("ignore::peakage.PeakageWarning")


def operations_after_planting(node, count):
    files = {name: bytes.fromhex(data) for name, data in node["slots"].items()}
    files |= {"peakage.json": json.dumps(node["peakage.json"]).encode(), "planted": b"yes"}
    return formats.printed_by(PLANTING_APP % files, count, {})


@pytest.mark.parametrize("policy", [name for name in NODES if name != "adaptive"])
def test_saved_packet_is_sent_in_the_released_payload(policy):
    released = bytes.fromhex(NODES[policy]["payload"])
    (sent,) = operations_after_planting(NODES[policy], 1)
    assert sent != "sensed"
    payload = bytes.fromhex(sent)
    version, flags, number, age_us = HEADER.unpack_from(payload)
    assert (version, number) == (1, HEADER.unpack_from(released)[2])
    assert flags & 1  # with no timekeeper, the age is an estimate
    assert 40_000 <= age_us < 60_000_000  # at least a mean recharge and the airtime
    assert payload[HEADER.size :] == released[HEADER.size :] == b"stored"


def test_saved_attempts_count_against_the_stored_window():
    """The record was saved after the first of three attempts."""
    lines = operations_after_planting(NODES["window"], 7)
    seen = [line if line == "sensed" else bytes.fromhex(line)[HEADER.size :] for line in lines]
    assert seen == [b"stored", b"stored", "sensed", b"new", b"new", b"new", "sensed"]


def test_adaptive_node_numbers_on_from_its_record():
    """The saved packet is past its limit. Its number lies behind what the policy has learnt."""
    lines = operations_after_planting(NODES["adaptive"], 12)
    sensings, sent = next((n, line) for n, line in enumerate(lines) if line != "sensed")
    saved_number = HEADER.unpack_from(bytes.fromhex(NODES["adaptive"]["payload"]))[2]
    assert sensings > 0
    assert HEADER.unpack_from(bytes.fromhex(sent))[2] == saved_number + sensings
