"""A node with no host, running the user's app."""

from functools import partial

import pytest

from peakage._inputs.config.board import board_names
from support.field_rig import WITNESS, Node, off

IDLES = {"awake": {}, "sleep": {"node.idle": "sleep"}, "off": off("rv1805")}


@pytest.mark.parametrize("idle", IDLES)
@pytest.mark.parametrize("board", board_names())
def test_each_recharge_is_one_operation_and_the_payload_tells_its_age(board, idle):
    overrides = {**IDLES[idle], "policy.threshold": "100 s"}
    node = Node(overrides, acks=1, board=board, mean_s=1).run(20)
    assert "Traceback" not in node.console.text
    assert len(node.sent) > 3 and (node.recharges - 1) // 2 - len(node.sent) in (0, 1, -1)
    first = node.sent[0].number
    for n, packet in enumerate(node.sent):
        assert (packet.version, packet.estimated) == (1, False)
        assert packet.number == (first + n) & 0xFFFF
        # The witness needs the bus for a moment; a sleeping pyboard and the rv1805 count in steps.
        assert 0 <= packet.age_us - packet.true_age_us <= (200 if idle == "awake" else 25_000)


@pytest.mark.parametrize("idle", IDLES)
def test_a_packet_is_sent_again_only_while_it_is_young(idle):
    node = Node({**IDLES[idle], "policy.threshold": "200 ms"}, acks=0).run(8)
    ages_us = [packet.true_age_us - 20_000 for packet in node.sent]
    assert 170_000 < max(ages_us) < 200_000
    assert len(node.sent) > 3 * len({packet.data for packet in node.sent}) > 30


@pytest.mark.parametrize("idle", ["awake", "off"])
@pytest.mark.parametrize(
    ("line", "fault", "said"),
    [
        ("def sense():\n", "    if unlucky(): 1 / 0\n", "ZeroDivisionError"),
        ("def sense():\n", "    if unlucky(): raise SystemExit\n", "SystemExit"),
        ("def sense():\n", "    if unlucky(): return 21\n", "must return bytes"),
        ("def sense():\n", "    if unlucky(): return bytes(201)\n", "at most 200 bytes"),
        ("def sense():\n", "    if unlucky(): return print('no reading')\n", "no reading"),
        ("def transmit(payload):\n", "    if unlucky(): raise MemoryError\n", "MemoryError"),
    ],
)
def test_a_fault_in_the_app_costs_one_operation(idle, line, fault, said):
    app = (WITNESS % 1).replace(line, line + fault) + "def unlucky(): return random.random() < 0.3"
    node = Node({**IDLES[idle], "policy.threshold": "100 s"}, app=app).run(2)
    faults = node.console.text.count(said)
    assert faults > 3 and len(node.sent) > 10
    assert node.recharges - 1 - faults - 2 * len(node.sent) in (0, 1)


def test_an_app_that_fails_as_it_is_imported_is_tried_again():
    app = "import time\nif time.ticks_ms() > 1000: raise OSError(19)\n" + WITNESS % 1
    node = Node(app=app).run(0.9)  # the ticks wrap after 0.1 s
    assert "OSError" in node.console.text and len(node.sent) > 3


def test_the_longest_reading_is_kept_beside_what_adaptive_has_learnt():
    app = (WITNESS % 1).replace("return now", "return bytearray(range(200))")
    node = Node(off("ideal", policy_kind="adaptive"), app=app).run(1)
    assert {packet.data for packet in node.sent} == {bytes(range(200))}


@pytest.mark.parametrize("idle", IDLES)
@pytest.mark.parametrize("board", ["rpi-pico", "esp32", "esp32-c3", "pyboard"])
def test_one_ctrl_c_gets_in_soon_after_a_reset(board, idle):
    """As when the board is powered by its cable, and so never switched off by its harvester."""
    node = Node(IDLES[idle], board=board, mean_s=0.5, gated=False)
    node.at(20, node.board.supply.fail if board == "rpi-pico" else node.board.reset)  # no button
    node.at(24.5, lambda: node.timeline.deliver(b"\x03"))
    text = node.run(40).console.text
    assert text.count("peakage: running app.py on " + board) >= 2
    assert "KeyboardInterrupt" in text and text.endswith(">>> ")
    assert node.sent and node.sent[-1].at_us <= 24.5e6


def test_ctrl_c_in_the_middle_of_the_app_is_not_swallowed():
    node = Node(app="import time\ndef sense():\n    time.sleep(1000)", board="rpi-pico")
    node.at(30, lambda: node.timeline.deliver(b"\x03"))
    assert node.run(40).console.text.endswith(">>> ")


def test_input_that_nobody_wants_does_not_pile_up_ahead_of_ctrl_c():
    node = Node(board="rpi-pico")
    node.at(1, lambda: node.timeline.deliver(b"AT\r" * 200))
    assert node.run(3).board.received == b""


@pytest.mark.parametrize("idle", ["sleep", "off"])
def test_the_node_sleeps_once_the_time_for_ctrl_c_is_over(idle):
    node = Node(IDLES[idle], board="esp32", mean_s=1, gated=False)
    awake = {}

    def look():
        chip = node.board.chip
        awake[node.timeline.now_us / 1e6] = bool(chip and chip.receives)

    for tenths in range(10, 300):
        node.at(tenths / 10, look)
    node.run(30)
    assert all(up for time_s, up in awake.items() if time_s < 5)
    later = [up for time_s, up in awake.items() if time_s > 7]
    assert sum(later) < len(later) / 4


@pytest.mark.parametrize("idle", IDLES)
@pytest.mark.parametrize("board", board_names())
def test_a_line_that_chatters_as_it_rises_and_falls_gives_one_operation_a_recharge(board, idle):
    node = Node(IDLES[idle], board=board, mean_s=1e6, gated=False)
    pins, starts_s = node.board.hardware.settings["pins"], []
    node.board.probes[pins["busy"]] = lambda up: up and starts_s.append(node.timeline.now_us / 1e6)
    for cycle in range(1, 9):
        for edge in range(41):
            for at_s, level in ((3 * cycle, ~edge & 1), (3 * cycle + 1.5, edge & 1)):
                node.at(
                    at_s + edge * 50e-6, partial(node.board.set_level, pins["power_good"], level)
                )
    node.run(27)
    assert [int(start_s) for start_s in starts_s] == list(range(3, 27, 3))


def test_an_app_may_use_the_old_names_of_built_in_modules():
    app = "import ustruct, utime as time\n" + (WITNESS % 1).replace("random, time", "random")
    assert Node(app=app).run(1).sent
