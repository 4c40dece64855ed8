"""An ideal node replayed through a whole run, on the run's harvest and its other draws.

A recording goes on while a node is late, and a capacitor drains, so later recharges change. Only
a whole run shows what that costs. But once the two nodes are out of step, chance comes back in: it
is measured by replaying the run several more times, each with a slightly different delay.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from operator import mul
from typing import NamedTuple

import numpy as np

from peakage._measure.measurement import Measurement, arrived
from peakage._measure.operations import Operations, Outcome
from peakage._model.scenario import Scenario
from peakage._statistics import student_t
from peakage._theory.policy import Policy
from peakage._theory.replay import Deliveries, Logged, Replay
from peakage._verdict.bench.draws import recharges_us
from peakage._verdict.decide import LEVEL

_DELAYS = 12
_MISREADINGS = (0.998, 0.999, 1.001, 1.002)
_LONGEST_TRIAL = 5000  # updates; a longer run's spread is scaled from these
_LEAST_DELAY = 0.02  # of an operation's length: enough to put a node out of step
_LEAST_DELAY_IF_PACED = 0.1  # its wakes keep their times, so only its charge can do that


class WholeRun(NamedTuple):
    peak_aoi_s: float
    margin_s: float  # of the node's difference from it, at the verdict's level
    in_step: bool = False  # both made each delivery with the same operation


def replay_whole_run(
    operations: Operations, measurement: Measurement, scenario: Scenario, policy: Policy
) -> WholeRun | None:
    """None if the ideal node would not deliver as many updates."""
    updates = len(measurement.kept)
    replayed = _deliveries(operations, scenario, policy, updates, 0.0)
    if len(replayed) <= updates:
        return None
    if np.array_equal(replayed.operations, measurement.delivery_rows + 1):
        peaks_s = [_mean_peak_s(replayed), *_misreading_s(operations, scenario, policy, updates)]
        own_s = float(measurement.peaks_s.mean())
        return WholeRun(min(peaks_s, key=lambda each: abs(each - own_s)), 0.0, in_step=True)

    length = min(updates, _LONGEST_TRIAL)
    late_s = float(operations.wake_us.mean() + operations.overrun_us.mean()) / 1e6
    least_s = (
        _LEAST_DELAY_IF_PACED if scenario.schedule.paces else _LEAST_DELAY
    ) * scenario.link.transmit_s
    delays_s = np.linspace(0, max(late_s, least_s), _DELAYS)
    trials = [_deliveries(operations, scenario, policy, length, each) for each in delays_s]
    if any(len(trial) <= length for trial in trials):
        return None
    means_s = np.array([_mean_peak_s(trial) for trial in trials])
    chance_s = means_s - np.polyval(np.polyfit(delays_s, means_s, 1), delays_s)
    variance = float(chance_s @ chance_s) / (_DELAYS - 2) * length / updates
    # Both the node's mean and the ideal node's have that variance.
    return WholeRun(_mean_peak_s(replayed), student_t(_DELAYS - 2, LEVEL) * math.sqrt(2 * variance))


def _misreading_s(
    operations: Operations, scenario: Scenario, policy: Policy, updates: int
) -> Iterator[float]:
    """The mean peak with each reading a few steps of an ADC off. Where the voltage is that near
    one of the pacing's, either interval is right, and in a short run one of them can weigh much.
    """
    if scenario.schedule.levels_v:
        for factor in _MISREADINGS:
            schedule = scenario.schedule.with_levels(partial(mul, factor))
            misread = replace(scenario, schedule=schedule)
            if len(replayed := _deliveries(operations, misread, policy, updates, 0.0)) > updates:
                yield _mean_peak_s(replayed)


def _deliveries(
    operations: Operations, scenario: Scenario, policy: Policy, updates: int, delay_s: float
) -> Deliveries:
    """Each operation takes `delay_s` longer. Where the log's draws run out, new ones follow."""
    outcome = operations.outcome
    whole = outcome != Outcome.CUT.value
    # A capacitor cuts the ideal node's operations too, and those use up their draws.
    drawn = whole | scenario.supply.cuts_operations
    sent = outcome[operations.transmit & drawn]
    within_limit = (operations.attempt > 0) | (operations.age_us < policy.age_limit_s(0) * 1e6)
    tossed = within_limit & whole & (operations.age_us >= 0)
    sensing_s = operations.work_us[drawn & ~operations.transmit] / 1e6

    logged = Logged(
        sensing_s,
        erased=~arrived(sent),
        ack_lost=sent[arrived(sent)] != Outcome.ACKED.value,
        heads=operations.transmit[tossed],
        recharge_s=np.empty(0) if operations.drawn_us is None else recharges_us(operations) / 1e6,
        late_s=float(delay_s),
    )
    late = scenario.with_link(transmit_s=scenario.link.transmit_s + float(delay_s))
    return Replay(late, policy, (3, 0), logged=logged).run(deliveries=updates + 1)


def _mean_peak_s(deliveries: Deliveries) -> float:
    return float((np.diff(deliveries.times_s) + deliveries.ages_s[:-1]).mean())
