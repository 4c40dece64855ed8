"""What a node costs: its peak AoI less that of an ideal node on the same draws."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import mul
from typing import NamedTuple

import numpy as np

from peakage._measure.measurement import Measurement, arrived, span_sums
from peakage._measure.operations import Operations, Outcome
from peakage._model.distributions import Floats
from peakage._model.scenario import Scenario
from peakage._statistics import mean_interval, student_t
from peakage._theory.policy import Policy
from peakage._theory.replay import Deliveries, Logged, Replay
from peakage._theory.replay.figures import involves_chance
from peakage._verdict.bench.audit import Decisions
from peakage._verdict.bench.draws import recharges_us
from peakage._verdict.bench.pairing import IdealNode, Pairing, pair
from peakage._verdict.decide import LEVEL

_ROUNDING = 1e-5  # of a peak: the node counts whole microseconds, and the ideal node does not
_DELAYS = 12
_MISREADINGS = (0.998, 0.999, 1.001, 1.002)
_LONGEST_TRIAL = 5000  # updates; a longer run's spread is scaled from these
_LEAST_DELAY = 0.02  # of an operation's length: enough to put a node out of step
_LEAST_DELAY_IF_PACED = 0.1  # its wakes keep their times, so only its charge can do that


@dataclass(frozen=True)
class Cost:
    mean_s: float
    pairing: Pairing
    left_out_s: float  # how far leaving out peaks has moved the ideal node's mean
    interval_s: tuple[float, float] | None = None  # at the verdict's level; None with too few peaks
    # On a recording of power or a capacitor, a late node meets other recharges. They added this.
    knock_on_s: float = 0.0
    knock_on_margin_s: float = 0.0

    @property
    def of_each_peak_s(self) -> Floats:
        return self.pairing.costs_s + self.knock_on_s if self.knock_on_s else self.pairing.costs_s


class WholeRun(NamedTuple):
    peak_aoi_s: float
    margin_s: float  # of the node's difference from it, at the verdict's level
    in_step: bool = False  # both made each delivery with the same operation


def cost(measurement: Measurement, ideal: IdealNode, decisions: Decisions) -> Cost:
    """Peak by peak, and then over the whole run if need be. There is at least one peak."""
    pairing, scenario = pair(measurement, ideal, decisions), ideal.scenario
    mean_s = round(float(pairing.costs_s.mean()), 9) + 0.0  # never -0.0
    by_peaks = Cost(mean_s, pairing, _left_out_s(measurement))
    if (interval_s := mean_interval(pairing.costs_s, LEVEL)) is None:
        return by_peaks
    by_peaks = replace(by_peaks, interval_s=_widened_s(by_peaks, interval_s, measurement))
    faultless = np.abs(pairing.costs_s).max() <= 1e-6
    # A node that times its own wait can be wrong in it, and can make up in it for a delay.
    timed = scenario.waits or measurement.operations.drawn_us is not None
    if scenario.supply.stores_energy or timed or (scenario.supply.follows_node and not faultless):
        whole = _whole_run(measurement, *ideal)
        # Only rounding puts a faultless node out of step, and then the whole run tells no more.
        if whole and (whole.in_step or not faultless):
            return _with_knock_on(by_peaks, whole, measurement, ideal, timed=timed)
    return by_peaks


def _widened_s(
    by_peaks: Cost, interval_s: tuple[float, float], measurement: Measurement
) -> tuple[float, float]:
    """Cycles that diverge are rare and cost about a peak each, so a run's spread may miss one."""
    peaks_s, mean_s = measurement.peaks_s, by_peaks.mean_s
    likely = min(by_peaks.pairing.likely_divergences, 1.0)
    unseen_s = student_t(29, LEVEL) * math.sqrt(likely) * peaks_s.mean() / len(peaks_s)
    below_s, above_s = (math.hypot(end_s - mean_s, unseen_s) for end_s in interval_s)
    return mean_s - below_s, mean_s + above_s


def _with_knock_on(
    by_peaks: Cost, whole: WholeRun, measurement: Measurement, ideal: IdealNode, *, timed: bool
) -> Cost:
    """The cost against the ideal node's whole run, whose margin adds to that of the peaks."""
    assert by_peaks.interval_s
    paired_s, (paired_low_s, paired_high_s) = by_peaks.mean_s, by_peaks.interval_s
    mean_s = float(measurement.peaks_s.mean()) - whole.peak_aoi_s
    mean_s = paired_s if abs(mean_s - paired_s) < _ROUNDING * whole.peak_aoi_s else mean_s
    knock_on_s, margin_s = mean_s - paired_s, whole.margin_s + abs(by_peaks.left_out_s)
    if whole.in_step and involves_chance(*ideal):  # other draws would give another knock-on
        peaks_s = mean_interval(measurement.peaks_s, LEVEL) or (0.0, 0.0)
        margin_s += abs(knock_on_s) * (peaks_s[1] - peaks_s[0]) / 2 / whole.peak_aoi_s
    low_s = mean_s - math.hypot(margin_s, paired_s - paired_low_s)
    high_s = mean_s + math.hypot(margin_s, paired_high_s - paired_s)
    if not timed:
        high_s = max(high_s, paired_high_s)
        # Lost time does not help a harvest, so what the peaks prove is a floor, unless the whole
        # run is lower. But they do not show what another decision does to a capacitor's charge.
        if not (ideal.scenario.supply.stores_energy and by_peaks.pairing.diverged_s):
            low_s = min(max(low_s, paired_low_s), paired_low_s + knock_on_s)
    interval_s = low_s, high_s
    return Cost(mean_s, by_peaks.pairing, by_peaks.left_out_s, interval_s, knock_on_s, margin_s)


def _left_out_s(measurement: Measurement) -> float:
    if measurement.kept.all():
        return 0.0
    operations = measurement.operations
    first, last = measurement.sensing_rows[:-1], measurement.delivery_rows[1:]
    whole = operations.outcome != Outcome.CUT.value
    injected_us = operations.work_us[first] + sum(
        span_sums(column * whole, first, last)
        for column in (operations.recharge_us, operations.work_us)
    )
    return float(injected_us[measurement.kept].mean() - injected_us.mean()) / 1e6


def _whole_run(measurement: Measurement, scenario: Scenario, policy: Policy) -> WholeRun | None:
    """An ideal node replayed through the whole run. None if it would not deliver as many updates.

    A recording goes on while a node is late, and a capacitor drains, so later recharges change.
    Only a whole run shows what that costs. But once the two nodes are out of step, chance comes
    back in: it is measured by replaying the run several more times, each with another delay.
    """
    operations, updates = measurement.operations, len(measurement.kept)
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
