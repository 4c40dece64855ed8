"""What a node costs: its peak AoI less that of an ideal node on the same draws."""

import math
from dataclasses import dataclass, replace

import numpy as np

from peakage._measure.measurement import Measurement, span_sums
from peakage._measure.operations import Operations, Outcome
from peakage._model.distributions import Floats
from peakage._statistics import mean_interval, student_t
from peakage._theory.replay.figures import involves_chance
from peakage._verdict.bench.audit import Decisions
from peakage._verdict.bench.pairing import IdealNode, Pairing, pair
from peakage._verdict.bench.whole_run import WholeRun, replay_whole_run
from peakage._verdict.decide import LEVEL

_ROUNDING = 1e-5  # of a peak: the node counts whole microseconds, and the ideal node does not


@dataclass(frozen=True)
class Cost:
    mean_s: float
    interval_s: tuple[float, float] | None  # at the verdict's level; None with too few peaks
    pairing: Pairing
    left_out_s: float  # how far leaving out peaks has moved the ideal node's mean
    # On a recording of power or a capacitor, a late node meets other recharges. They added this.
    knock_on_s: float = 0.0
    knock_on_margin_s: float = 0.0

    @property
    def of_each_peak_s(self) -> Floats:
        return self.pairing.costs_s + self.knock_on_s if self.knock_on_s else self.pairing.costs_s


def cost(
    operations: Operations, measurement: Measurement, ideal: IdealNode, decisions: Decisions
) -> Cost:
    """Peak by peak, and then over the whole run if need be. There is at least one peak."""
    pairing, scenario = pair(operations, measurement, ideal, decisions), ideal.scenario
    by_peaks = Cost(
        mean_s=round(float(pairing.costs_s.mean()), 9) + 0.0,  # never -0.0
        interval_s=None,
        pairing=pairing,
        left_out_s=_left_out_s(operations, measurement),
    )
    if (interval_s := mean_interval(pairing.costs_s, LEVEL)) is None:
        return by_peaks
    by_peaks = replace(by_peaks, interval_s=_widened_s(by_peaks, interval_s, measurement))
    faultless = np.abs(pairing.costs_s).max() <= 1e-6
    # A node that times its own wait can be wrong in it, and can make up in it for a delay.
    timed = scenario.waits or operations.drawn_us is not None
    if scenario.supply.stores_energy or timed or (scenario.supply.follows_node and not faultless):
        whole = replay_whole_run(operations, measurement, *ideal)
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
    return Cost(
        mean_s, (low_s, high_s), by_peaks.pairing, by_peaks.left_out_s, knock_on_s, margin_s
    )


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
