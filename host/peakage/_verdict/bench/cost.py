"""What a node costs: its peak AoI less that of an ideal node on the same draws."""

import math
from dataclasses import dataclass

import numpy as np

from peakage._measure.measurement import Measurement, span_sums
from peakage._measure.operations import Operations, Outcome
from peakage._model.distributions import Floats
from peakage._statistics import mean_interval, student_t
from peakage._theory.replay.figures import involves_chance
from peakage._verdict.bench.audit import Decisions
from peakage._verdict.bench.pairing import Ideal, Pairing, pair
from peakage._verdict.bench.whole_run import play_whole_run
from peakage._verdict.decide import LEVEL

_ROUNDING = 1e-5  # of a peak: the node counts whole microseconds, and the ideal node does not


@dataclass(frozen=True)
class Cost:
    mean_s: float
    interval_s: tuple[float, float] | None  # at the verdict's level; None with too few peaks
    pairing: Pairing
    # On a recording of power or a capacitor, a late node meets other recharges. They added this.
    knock_on_s: float
    knock_on_margin_s: float
    left_out_s: float  # how far leaving out peaks has moved the ideal node's mean

    @property
    def of_each_peak_s(self) -> Floats:
        return self.pairing.costs_s + self.knock_on_s if self.knock_on_s else self.pairing.costs_s


def cost(
    operations: Operations, measurement: Measurement, ideal: Ideal, decisions: Decisions
) -> Cost:
    """The measurement has at least one peak."""
    pairing = pair(operations, measurement, ideal, decisions)
    costs_s = pairing.costs_s
    paired_s = round(float(costs_s.mean()), 9) + 0.0
    left_out_s = _left_out_s(operations, measurement)
    interval_s = mean_interval(costs_s, LEVEL)
    if interval_s is None:
        return Cost(paired_s, None, pairing, 0.0, 0.0, left_out_s)

    # Turned decisions are rare and cost about a peak each, so a run's own spread may miss one.
    turns = min(pairing.likely_turns, 1.0)
    unseen_s = student_t(29, LEVEL) * math.sqrt(turns) * measurement.peaks_s.mean() / len(costs_s)
    low_s = paired_s - math.hypot(paired_s - interval_s[0], unseen_s)
    high_s = paired_s + math.hypot(interval_s[1] - paired_s, unseen_s)
    whole, scenario, faultless = None, ideal.scenario, np.abs(costs_s).max() <= 1e-6
    # A node that times its own wait can be wrong in it, and can make up in it for a delay.
    timed = scenario.waits or operations.drawn_us is not None
    if scenario.supply.stores_energy or timed or (scenario.supply.follows_node and not faultless):
        whole = play_whole_run(operations, measurement, *ideal)
    # Only rounding puts a faultless node out of step, and then the whole run tells nothing more.
    if whole is None or (faultless and not whole.in_step):
        return Cost(paired_s, (low_s, high_s), pairing, 0.0, 0.0, left_out_s)

    mean_s = float(measurement.peaks_s.mean()) - whole.peak_aoi_s
    mean_s = paired_s if abs(mean_s - paired_s) < _ROUNDING * whole.peak_aoi_s else mean_s
    margin_s = whole.margin_s + abs(left_out_s)
    if whole.in_step and involves_chance(*ideal):  # other draws would give another knock-on
        peaks_s = mean_interval(measurement.peaks_s, LEVEL) or (0.0, 0.0)
        margin_s += abs(mean_s - paired_s) * (peaks_s[1] - peaks_s[0]) / 2 / whole.peak_aoi_s
    # Lost time does not help a harvest, so what the pairs prove is a floor, unless this is lower.
    below_s = paired_s - low_s
    if timed:
        low_s, high_s = (
            mean_s + sign * math.hypot(margin_s, spread_s)
            for sign, spread_s in ((-1, below_s), (1, high_s - paired_s))
        )
        return Cost(mean_s, (low_s, high_s), pairing, mean_s - paired_s, margin_s, left_out_s)
    if (
        scenario.supply.stores_energy and pairing.turned
    ):  # pairs do not know what a decision does to the charge
        low_s = -math.inf
    low_s = min(max(low_s, mean_s - math.hypot(margin_s, below_s)), mean_s - below_s)
    high_s = max(high_s, mean_s + math.hypot(margin_s, high_s - paired_s))
    return Cost(mean_s, (low_s, high_s), pairing, mean_s - paired_s, margin_s, left_out_s)


def _left_out_s(operations: Operations, measurement: Measurement) -> float:
    if measurement.kept.all():
        return 0.0
    first, last = measurement.sensing_rows[:-1], measurement.delivery_rows[1:]
    whole = operations.outcome != Outcome.CUT.value
    injected_us = operations.work_us[first] + sum(
        span_sums(column * whole, first, last)
        for column in (operations.recharge_us, operations.work_us)
    )
    return float(injected_us[measurement.kept].mean() - injected_us.mean()) / 1e6
