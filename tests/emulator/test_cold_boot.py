"""A boot loses all RAM, though the emulator does not import the firmware again for it."""

import pytest

from peakage._inputs.config.board import board_names
from peakage_emulator.upy import ram
from support import rig
from support.field_rig import Node, off

# Each boot reports which marks it finds, and then leaves one in every kind of place.
MARKING_APP = """
import machine, sys, time
import peakage_node
from peakage_node import clock, config, scheduler, timekeeper

mine = []

def sense():
    found = {
        "the app": bool(mine),
        "a new global": hasattr(clock, "mark"),
        "a changed global": config.FRACTION_BITS != 24,
        "a deleted global": not hasattr(config, "SOURCES"),
        "an imported name": scheduler.NO_LIMIT != -1,
        "a name from a built-in module": clock.ticks_ms != time.ticks_ms,
        "a new attribute of a class": hasattr(scheduler.Scheduler, "mark"),
        "a changed attribute of a class": timekeeper.Ideal.step_us != 0,
        "a method": timekeeper.Calendar.read is None,
        "a dict": "mark" in timekeeper.CHIPS,
        "the package": hasattr(peakage_node, "mark"),
        "a built-in module": hasattr(sys, "mark"),
    }
    print("found", [place for place in found if found[place]])
    mine.append(1)
    clock.mark = scheduler.Scheduler.mark = peakage_node.mark = sys.mark = 1
    config.FRACTION_BITS = scheduler.NO_LIMIT = timekeeper.Ideal.step_us = 7
    if hasattr(config, "SOURCES"):
        del config.SOURCES
    clock.ticks_ms = lambda: time.ticks_ms()
    timekeeper.Calendar.read = None
    timekeeper.CHIPS["mark"] = 1

def transmit(payload):
    pass
"""


def findings(node):
    return [line for line in node.run(1).console.text.splitlines() if line.startswith("found")]


def test_nothing_that_one_boot_leaves_in_ram_reaches_the_next():
    lines = findings(Node(off("ideal"), app=MARKING_APP))
    assert len(lines) > 20 and set(lines) == {"found []"}


def test_a_node_that_stays_up_finds_every_mark():
    assert findings(Node(app=MARKING_APP))[1].count(",") == 11


@pytest.mark.parametrize("board", board_names())
def test_a_run_is_the_same_as_with_the_firmware_imported_at_every_boot(board, monkeypatch):
    kept = []
    add = ram.Snapshot.add

    def sent():
        overrides = off("rv1805", policy_kind="adaptive")
        return Node(overrides, board=board, mean_s=0.5).run(30).sent

    monkeypatch.setattr(ram.Snapshot, "add", lambda *given: kept.append(add(*given)) or kept[-1])
    fast = sent()
    assert len(fast) > 5 and len(kept) > 10 and all(kept)
    monkeypatch.setattr(ram.Snapshot, "add", lambda *_: False)
    assert sent() == fast


def test_the_bench_firmware_is_imported_once_for_all_its_boots(monkeypatch):
    imported = []
    add = ram.Snapshot.add

    def counted(snapshot, module, native):
        imported.append(module.__name__)
        assert add(snapshot, module, native), "it holds an object that no boot can put back"
        return True

    monkeypatch.setattr(ram.Snapshot, "add", counted)
    rig.operations(rig.plan_for(off("rv1805"), updates=5))
    assert "peakage_node.state" in imported and len(imported) == len(set(imported))
