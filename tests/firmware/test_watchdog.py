"""An app that never returns costs a field node one operation."""

import pytest

import peakage
from peakage._inputs.config.board import board_names
from peakage_emulator.mcu.watchdog import Watchdog, WatchdogLimits
from peakage_emulator.timeline import VirtualTimeline
from support.field_rig import WITNESS, Console, Node, off

RESTARTED = "the watchdog restarted the node"
SENDS_ALWAYS = {"policy.threshold": "inf"}
IDLES = {"awake": {}, "sleep": {"node.idle": "sleep"}, "off": off("rv1805")}
# One board of each port is enough for a quick run.
EVERY_BOARD = [
    pytest.param(name, marks=() if name in ("rpi-pico", "esp32", "pyboard") else pytest.mark.long)
    for name in board_names()
]
HANGS = {
    "sleeps": "time.sleep(10**6)",
    "spins": "while True: pass",
    "swallows": "while True:\n            try: time.sleep(1)\n            except: pass",
}


def hanging_once(hang, function="sense()"):
    """An app that hangs at its first call after 6 s, and says when."""
    line = f"def {function}:\n"
    return (WITNESS % 1).replace(line, f"{line}    if is_time():\n        {hang}\n") + (
        "def is_time():\n"
        "    import os\n"
        "    now_us = int.from_bytes(machine.I2C(0).readfrom_mem(0x6F, 0, 8), 'little')\n"
        "    if now_us > 6_000_000 and 'hung' not in os.listdir():\n"
        "        open('hung', 'w').close()\n"
        "        return True\n"
    )


def longest_operation_s(node, run_s):
    """From a rise of the busy pin to the next boot or fall."""
    spans, began = [], []
    reset = node.board.reset

    def note_reset(*cause):
        spans.append(node.timeline.now_us - began[-1])
        reset(*cause)

    busy = node.board.hardware.settings["pins"]["busy"]
    probe = node.board.probes[busy]
    node.board.probes[busy] = lambda up: (up and began.append(node.timeline.now_us), probe(up))
    node.board.reset = note_reset
    node.run(run_s)
    return max(spans) / 1e6


@pytest.mark.parametrize("idle", IDLES)
@pytest.mark.parametrize("board", EVERY_BOARD)
def test_a_hung_app_is_restarted_once_and_the_node_goes_on(board, idle):
    overrides = {**IDLES[idle], **SENDS_ALWAYS, "node.watchdog": "2 s"}
    node = Node(overrides, app=hanging_once(HANGS["sleeps"]), board=board, mean_s=0.5, gated=False)
    assert longest_operation_s(node, 32) == pytest.approx(2, abs=0.02)
    assert node.console.text.count(RESTARTED) == 1 and "Traceback" not in node.console.text
    assert node.sent[-1].at_us > 25e6


@pytest.mark.parametrize("hang", ["spins", "swallows"])
def test_a_loop_that_never_waits_or_catches_everything_is_ended_too(hang):
    node = Node({**SENDS_ALWAYS, "node.watchdog": "1 s"}, app=hanging_once(HANGS[hang]), mean_s=1)
    assert node.run(30).console.text.count(RESTARTED) == 1 and node.sent[-1].at_us > 20e6


def test_a_loop_of_light_sleeps_does_not_lock_up_an_rp2040():
    app = hanging_once("while True: machine.lightsleep(500)")
    node = Node(SENDS_ALWAYS, app=app, board="rpi-pico", mean_s=1).run(40)
    assert node.console.text.count(RESTARTED) == 1 and node.sent[-1].at_us > 30e6


def test_the_packet_outlasts_a_transmit_that_hangs():
    overrides = {**off("ideal"), **SENDS_ALWAYS, "node.watchdog": "1 s"}
    app = hanging_once(HANGS["sleeps"], "transmit(payload)")
    sent = Node(overrides, app=app, mean_s=0.5, gated=False).run(25).sent
    assert [(packet.number - sent[0].number) & 0xFFFF for packet in sent] == list(range(len(sent)))
    assert max(packet.true_age_us for packet in sent) > 1e6 and sent[-1].at_us > 20e6


@pytest.mark.parametrize("board", ["rpi-pico", "rpi-pico2", "esp32", "pyboard"])
def test_a_timeout_may_be_longer_than_the_hardware_counts(board):
    overrides = {**SENDS_ALWAYS, "node.watchdog": "45 s"}
    node = Node(overrides, app=hanging_once(HANGS["sleeps"]), board=board, mean_s=1)
    assert longest_operation_s(node, 60) == pytest.approx(45, abs=0.15)


@pytest.mark.parametrize("idle", IDLES)
@pytest.mark.parametrize("board", ["rpi-pico", "esp32", "pyboard"])
def test_a_long_wait_for_a_recharge_is_no_hang(board, idle):
    node = Node({**IDLES[idle], **SENDS_ALWAYS}, acks=1, board=board, mean_s=100, gated=False)
    assert node.run(600).sent and node.console.text.count("peakage: running") == 1


def test_the_watchdog_can_be_turned_off():
    node = Node({"node.watchdog": "inf"}, app=hanging_once(HANGS["sleeps"]), mean_s=1).run(100)
    assert RESTARTED not in node.console.text and node.recharges < 12


@pytest.mark.parametrize("board", [name for name in board_names() if name != "ideal"])
def test_after_ctrl_c_in_a_hung_app_the_board_stays_at_its_prompt(board):
    node = Node(SENDS_ALWAYS, app=hanging_once(HANGS["sleeps"]), board=board, mean_s=0.2)
    node.at(9, lambda: node.timeline.deliver(b"\x03"))
    text = node.run(3600).console.text
    assert text.endswith(">>> ") and text.count(">>> ") == 1 and RESTARTED not in text
    assert "peakage.stop" not in node.parts.flash.files


def test_a_timeout_that_an_ordinary_operation_would_reach_is_refused(tmp_path):
    (tmp_path / "app.py").write_text(WITNESS % 1)
    overrides = {**SENDS_ALWAYS, "node.watchdog": "1 s", "link.airtime": "1.5 s"}
    with pytest.raises(peakage.InputError, match=r"node.watchdog is 1 s.*1.5 s"):
        peakage.flash(overrides=overrides, board="esp32", app=tmp_path / "app.py", dry_run=True)


def test_the_default_timeout_leaves_room_for_slow_operations():
    node = Node({"link.airtime": "5 s"})
    assert node.board.hardware.settings["watchdog_ms"] == 50_000


def test_the_model_counts_only_what_the_chip_counts():
    timeline, expired_us = VirtualTimeline(Console()), []
    limits = WatchdogLimits(100, counts_in_light_sleep=False)
    watchdog = Watchdog(timeline, limits, lambda: expired_us.append(timeline.now_us))
    with pytest.raises(ValueError, match="too long"):
        watchdog.start(timeout=101)
    watchdog.start(timeout=10)
    timeline.run_until(8_000)
    watchdog.feed()
    timeline.run_until(12_000)
    watchdog.sleep_begins()
    timeline.run_until(50_000)
    watchdog.sleep_ends()
    timeline.run_until(200_000)
    assert expired_us == [56_000]


SLEEPER = """
import json, machine, time

def sense():
    began = time.ticks_ms()
    machine.lightsleep(%d)
    print(json.dumps({"slept_ms": time.ticks_diff(time.ticks_ms(), began)}))
    return b"1"

def transmit(payload):
    return True
"""


@pytest.mark.parametrize("board", ["rpi-pico", "rpi-pico2"])
def test_a_long_timeout_leaves_the_apps_light_sleep_whole(board):
    node = Node({"node.watchdog": "30 s"}, app=SLEEPER % 12_000, board=board, mean_s=0.5).run(20)
    assert '{"slept_ms": 12000}' in node.console.text and RESTARTED not in node.console.text
