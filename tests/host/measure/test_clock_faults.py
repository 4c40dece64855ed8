"""A node's clock goes wrong in mid-run, in the emulated chip itself."""

import numpy as np
import pytest

from peakage import LinkError
from peakage._measure.timebase import host_times
from peakage_emulator.devices.timekeepers import IdealTimekeeper
from peakage_emulator.mcu.chip import Chip
from support import rig
from support.explained import judged, mean_peak_s, really

FAULT_US = 15_000_000


@pytest.fixture
def warp(monkeypatch):
    """Makes the ticks show `shown(true time)` from `FAULT_US` on."""

    def plant(shown):
        def uptime_us(chip):
            true_us = chip.timeline.now_us - chip.origin_us
            return true_us if true_us < FAULT_US else round(shown(true_us))

        started = Chip.__init__
        monkeypatch.setattr(Chip, "uptime_us", uptime_us)
        monkeypatch.setattr(
            Chip,
            "__init__",
            lambda chip, board: started(chip, board) or vars(chip).update(_exact=0),
        )

    return plant


@pytest.mark.parametrize(
    ("shown", "words"),
    [
        (lambda us: FAULT_US, "clock ran at 0% of"),
        (lambda us: max(FAULT_US, us - 3e6), "clock stopped"),
        (lambda us: us + 2e6, "clock jumped ahead by 2 s"),
        (lambda us: us - 500_000, "clock jumped ahead"),  # which the ticks take for a wrap
        (lambda us: FAULT_US + (us - FAULT_US) / 2, "clock ran at 50% of"),
    ],
    ids=["stops", "stops a while", "jumps", "jumps back", "halves"],
)
def test_a_clock_that_goes_wrong_is_named(warp, shown, words):
    plan = rig.plan_for(updates=200)
    warp(shown)
    operations = rig.operations(plan)
    found = judged(plan, operations)
    assert found.verdict == "inconclusive"
    assert words in found.why_inconclusive
    assert 0.2 < mean_peak_s(operations) < 0.4


def test_a_sleeping_node_whose_clock_stops_does_not_hang_the_run(warp):
    plan = rig.plan_for({"node.idle": "sleep"}, updates=200)
    warp(lambda us: FAULT_US)
    with pytest.raises(LinkError, match="clock has stopped"):
        rig.operations(plan)


def test_a_clock_chip_that_stops_is_named(monkeypatch):
    plan = rig.plan_for({"node.idle": "off", "node.timekeeper": "ideal"}, updates=100)
    assert judged(plan, really(plan)).verdict == "agrees"

    def send(chip, count):
        return min(chip._timeline.now_us, FAULT_US // 2).to_bytes(8, "little")

    monkeypatch.setattr(IdealTimekeeper, "send", send)
    assert "clock chip stopped" in judged(plan, rig.operations(plan)).why_inconclusive


@pytest.mark.parametrize("seed", range(20))
def test_a_busy_host_and_a_drifting_clock_are_no_fault(seed):
    rng = np.random.default_rng(seed)
    node_us = np.cumsum(rng.exponential(60_000, 600)).astype(np.int64)
    host_us = node_us * rng.uniform(0.9, 1.1) + rng.exponential(3000, 600)
    for row in (0, *rng.integers(600, size=3), 590):  # the host stalls, and lines pile up
        host_us[row:] = np.maximum(host_us[row:], host_us[row] + rng.uniform(0, 2e6))
    lag_us = host_us.astype(np.int64) - node_us
    assert host_times(node_us, lag_us, np.zeros(600, bool)).clock_fault is None
