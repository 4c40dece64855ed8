"""What a replay covers: a run of some updates, or the long run.

The long run begins once a capacitor has settled, and covers whole loops of a recording. No part of
a recording is left out. If a fast node makes that too long, the kernel skips within steady steps.

A node that waits too little drains its capacitor, is silent until v_on, and starts again. That
cycle can outlast many loops, so the long run also covers many times what the capacitor holds.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from peakage import _progress as progress
from peakage._model.losses import GilbertElliott, RecordedLosses
from peakage._model.scenario import Scenario
from peakage._theory.policy import Policy
from peakage._theory.replay.deliveries import START, Deliveries, Elapsed
from peakage._theory.replay.entry import PATIENCE, Replay, expect_work
from peakage._theory.replay.kernel.state import COLUMNS, TIME, TRANSMISSIONS, WAKES
from peakage._theory.replay.steps import lengths_and_powers
from peakage._theory.replay.streams import Seed
from peakage._theory.replay.totals import Totals

_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly round a loop
_LEAST_BURSTS = 20
_MOST_FOR_BURSTS = 50  # times the transmissions asked for
_SETTLING = 10  # times what the capacitor can hold: some five time constants
_LONGEST_SETTLING_S = 10 * 366 * 86_400
_OPERATIONS_A_DELIVERY = 2.5  # roughly
_WORK_AN_OPERATION = 3
_LEAST_BLOCK = 4
_STOPS = {TIME: "time_s", WAKES: "wakes", TRANSMISSIONS: "transmissions"}


class Effort(NamedTuple):
    transmissions: int  # the least in a replay
    loop_operations: float  # a loop that would take more is skipped through
    tolerance: float  # of each skip
    patience: float = PATIENCE
    most_work: float = math.inf
    settling_times: float = 1.0  # the least in a replay, for a node that waits


THOROUGH = Effort(10_000, 6e6, 0.002, settling_times=4)


def replay_run(
    scenario: Scenario,
    policy: Policy,
    seed: Seed,
    updates: int,
    *,
    start: Elapsed = START,
    most_work: float = math.inf,
    totals: Totals | None = None,
) -> Totals:
    """A run of this many peaks."""
    expect_work(updates * _OPERATIONS_A_DELIVERY * _WORK_AN_OPERATION)
    replay = Replay(scenario, policy, seed, start=start, most_work=most_work)
    replay.run(deliveries=1)
    if not (length_s := scenario.end_of_run_s(updates)):
        return _summed(replay, replay.blocks(deliveries=updates + 1), totals)
    end_s = start.time_s + length_s
    timely = (block[block.times_s <= end_s] for block in replay.blocks(end_s))
    return _summed(replay, chain(replay.blocks(deliveries=2), timely), totals)


def replay_long_run(
    scenario: Scenario, policy: Policy, seed: Seed, effort: Effort, totals: Totals | None = None
) -> Totals:
    run = LongRun(scenario, policy, seed, effort)
    return _summed(run.replay, run.blocks(), totals)


class LongRun:
    """Whole loops, from a place that no delivery chose, once the replay has forgotten its start.

    The gaps at either end run past it, so each counts only for its share within.
    """

    def __init__(self, scenario: Scenario, policy: Policy, seed: Seed, effort: Effort) -> None:
        erasure, start = scenario.link.erasure, START
        if isinstance(erasure, RecordedLosses) and scenario.supply.is_recorded:
            # Two recordings loop, and in time meet in every way.
            start = Elapsed(transmissions=int(seed[-1] * _GOLDEN % 1 * len(erasure.erased)))
        limits = {"patience": effort.patience, "most_work": effort.most_work}
        self.replay = replay = Replay(scenario, policy, seed, start=start, **limits)  # type: ignore[arg-type]
        self._axis, self._loop = _loop(scenario)
        self._transmissions = _enough_transmissions(scenario, effort.transmissions)
        self._last = Deliveries(np.zeros((1, COLUMNS)))
        self._before = self._now = 0.0  # the places of the last two deliveries
        settling_s = _settling_s(scenario)
        self._end_s = 0.0
        if scenario.waits:  # each seed meets any slow cycle at another point
            start_s = settling_s * (1 + seed[-1] * _GOLDEN % 1 / 2)
            settling_s, self._end_s = start_s, start_s + effort.settling_times * settling_s
        _allow_skips(replay, max(settling_s + scenario.supply.loop_s, self._end_s), effort)
        self._drop(time_s=settling_s)
        self._first = began = self._now
        if self._loop:
            self._drop(
                transmissions=replay.elapsed.transmissions + self._transmissions / _LEAST_BURSTS
            )
            self._first = 2 * self._now - began
            self._drop(**{_STOPS[self._axis]: self._first})

    def deliveries(self) -> Deliveries:
        return self.replay.joined(self.blocks())

    def blocks(self) -> Iterator[Deliveries]:
        replay, first, loop, stop = self.replay, self._first, self._loop, _STOPS[self._axis]
        if loop and not replay.stalled:
            yield self._share(self._now - first)
        least = {stop: first + loop}
        least["time_s"] = max(self._end_s, least.get("time_s", 0))
        least["transmissions"] = max(
            replay.elapsed.transmissions + self._transmissions, least.get("transmissions", 0)
        )
        while not replay.stalled:
            for rows in self._until(**least):
                progress.report((self._now - first) / loop if self._axis == TIME else 0.0)
                yield rows
            if replay.stalled or not loop:
                return
            end = first + loop * (math.floor((self._before - first) / loop + 1e-9) + 1)
            if self._now >= end:
                yield self._share(end - self._now)
                return
            least = {stop: end}

    def _until(self, **least: float) -> Iterator[Deliveries]:
        for rows in self.replay.blocks(**least):
            if len(rows):
                self._before = float(rows.table[-2, self._axis]) if len(rows) > 1 else self._now
                self._now, self._last = float(rows.table[-1, self._axis]), rows[-1:]
                if self._axis == TIME:  # time may have been skipped since the row before
                    self._before = self._now - float(rows.gaps_s[-1])
                yield rows

    def _drop(self, **least: float) -> None:
        for _ in self._until(**least):
            pass

    def _share(self, part: float) -> Deliveries:
        row = self._last.copy()
        row.weights[0] = part / (self._now - self._before)
        return row


def _allow_skips(replay: Replay, time_s: float, effort: Effort) -> None:
    scenario = replay.scenario
    operations = operations_in(scenario, time_s)
    expect_work(min(operations, effort.loop_operations) * _WORK_AN_OPERATION)
    if operations > effort.loop_operations:
        loops = time_s / scenario.supply.loop_s if scenario.supply.loop_s else 1 + time_s
        lit = np.count_nonzero(lengths_and_powers(scenario)[1] > 0) * loops
        block = effort.loop_operations / _OPERATIONS_A_DELIVERY / max(lit, 1)
        least_block = max(min(block, 1e4), _least_block(scenario, effort.tolerance))
        replay.allow_skips(least_block, effort.tolerance)


def operations_in(scenario: Scenario, time_s: float) -> float:
    """Roughly, for a node that is paced by its harvest alone."""
    if not time_s:
        return 0.0
    each_s = scenario.unpaced_recharge_s + min(scenario.sensing.mean_s, scenario.link.transmit_s)
    operations = max(min(scenario.operations, _OPERATIONS_A_DELIVERY), scenario.burst_operations)
    if waits_s := scenario.schedule.waits_s:
        operations = min(scenario.operations, _OPERATIONS_A_DELIVERY)
        each_s = max(scenario.unpaced_recharge_s, min(waits_s))
    return time_s / each_s * operations


def _summed(replay: Replay, blocks: Iterable[Deliveries], totals: Totals | None) -> Totals:
    totals = totals or Totals(replay.scenario.deadline_s)
    before = replay.tallies
    for rows in blocks:
        totals.add(rows.gaps_s, rows.last_ages_s, rows.weights)
    if replay.stalled:
        totals.peaks = 0.0
    totals.tallies, totals.work = replay.tallies.since(before), replay.work
    totals.fall_s, totals.rise_s = replay.leeway_s
    totals.end = replay.elapsed
    return totals


def _loop(scenario: Scenario) -> tuple[int, float]:
    """The column that loops are counted in, and the length of one; 0 with no recording."""
    listed_s, erasure = scenario.supply.listed_s, scenario.link.erasure
    if scenario.supply.loop_s:
        return TIME, scenario.supply.loop_s
    if listed_s is not None:
        return WAKES, len(listed_s)
    return TRANSMISSIONS, len(erasure.erased) if isinstance(erasure, RecordedLosses) else 0


def _settling_s(scenario: Scenario) -> float:
    """A node that spends each charge at once has settled by its first delivery."""
    if not (circuit := scenario.circuit):
        return 0.0
    harvest_w = circuit.harvest.mean_current_a(circuit.v_on) * circuit.v_on
    stores = scenario.waits
    if not harvest_w or not (stores or not circuit.wiring.done):
        return 0.0
    top_v = circuit.v_max if stores else circuit.v_on
    held_j = circuit.capacitance_f * (top_v**2 - circuit.v_off**2) / 2
    return min((_SETTLING if stores else 2) * held_j / harvest_w, _LONGEST_SETTLING_S)


def _enough_transmissions(scenario: Scenario, transmissions: float) -> float:
    """A replay ends anywhere in a burst, of deliveries or of erasures, so it must hold many.

    Erasures are drawn transmission by transmission, so two policies that are replayed for equally
    many meet the same bursts, and their difference is far more certain than either's figure.
    """
    erasure = scenario.link.erasure
    burst = 0.0 if scenario.schedule.paces else scenario.burst_operations
    if isinstance(erasure, GilbertElliott):
        burst = max(burst, 1 / erasure.good_to_bad + 1 / erasure.bad_to_good)
    recorded = len(erasure.erased) if isinstance(erasure, RecordedLosses) else 0
    return max(
        transmissions, recorded, min(_LEAST_BURSTS * burst, _MOST_FOR_BURSTS * transmissions)
    )


def _least_block(scenario: Scenario, tolerance: float) -> float:
    """Deliveries enough to meet the rare draws, which a shorter block's own spread cannot show."""
    least = _enough_transmissions(scenario, 1 / tolerance) - 1 / tolerance
    sensing, each_s = scenario.sensing, scenario.sensing.mean_s + scenario.link.transmit_s
    return max(_LEAST_BLOCK, least, 0.2 / tolerance, sensing.variance_s2 / each_s**2 / tolerance)
