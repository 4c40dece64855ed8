"""The chart of the objective (peak or mean AoI) against the threshold, with one run on it."""

import math
from typing import Final

import numpy as np

from peakage._analysis.operations import NO_LIMIT
from peakage._policies.threshold import UNTIL_ACKNOWLEDGED
from peakage._report.chart import MEASURED, MUTED, PREDICTED, Chart, Mark, level, time_axis
from peakage._runs.results import Run
from peakage._theory.playback import PATIENCE, play
from peakage._theory.policy import Policy
from peakage._theory.prediction import figures
from peakage._theory.replay import needs_replay, operation_cost, replayed_updates

_REACH = 5  # the chart spans this factor below and above the thresholds of interest
_EXACT_POINTS = 60
_REPLAYED_POINTS = 16
_REPLAYED_PEAKS = 10_000  # for each point
_MOST_REPEATS = 30
_HIGHEST = 2.0  # times the prediction: higher figures leave the frame
_LAST_DECISIONS = 1000


def threshold_curve(run: Run) -> Chart:
    for_mean = run.scenario.objective == "mean"
    key: Final = "mean_aoi_s" if for_mean else "peak_aoi_s"
    name = "Mean AoI" if for_mean else "Peak AoI"
    measured_s, predicted_s = run.result["measured"][key], run.result["predicted"][key]
    own_s = _own_threshold_s(run)
    placed = 0 < own_s < math.inf
    # The best threshold is a little below the best peak AoI.
    anchors_s = [0.7 * run.result["predicted"]["peak_aoi_s"], *([own_s] if placed else [])]
    x = time_axis("Threshold", min(anchors_s) / _REACH, max(anchors_s) * _REACH, log=True)

    replayed = needs_replay(run.scenario)
    thresholds_s = np.geomspace(x.low, x.high, _REPLAYED_POINTS if replayed else _EXACT_POINTS)
    thresholds_s = np.union1d(thresholds_s, anchors_s)
    policies = [run.policy.with_threshold(each_s) for each_s in thresholds_s.tolist()]
    curve_s = np.array([_predicted_s(run, policy) for policy in policies])
    curve_s[~np.isfinite(curve_s)] = np.nan

    interval_s = None if for_mean else run.result["measured"]["peak_aoi_ci95_s"]
    own_figures_s = [predicted_s, measured_s or predicted_s, *(interval_s or [])]
    high_s = min(np.fmax.reduce(curve_s, initial=0), _HIGHEST * predicted_s)
    low_s = np.fmin.reduce(curve_s, initial=min(own_figures_s))
    y = time_axis(name, 0.93 * float(low_s), 1.05 * max(float(high_s), *own_figures_s))
    marks = [Mark("line", PREDICTED, "Predicted", thresholds_s, curve_s)]
    baseline_s = _predicted_s(run, UNTIL_ACKNOWLEDGED)
    if baseline_s < y.high and placed:
        marks.append(Mark("dashes", MUTED, "Send until acknowledged", *level(x, baseline_s)))
    if measured_s is not None and placed:
        marks.append(Mark("dots", MEASURED, "This run", [own_s], [measured_s]))
        if interval_s:
            marks.append(Mark("line", MEASURED, "Its 95% interval", [own_s, own_s], interval_s))
    elif measured_s is not None:
        marks.append(Mark("dashes", MEASURED, "This run: no threshold", *level(x, measured_s)))
    return Chart(f"{name} against threshold", x, y, marks, _caption(run, replayed))


def _own_threshold_s(run: Run) -> float:
    if not run.policy.learns:
        return run.policy.age_limit_s(0)
    limits_us = run.operations.limit_us[-_LAST_DECISIONS:]
    limits_us = limits_us[(limits_us != NO_LIMIT) & (run.operations.age_us[-_LAST_DECISIONS:] >= 0)]
    return float(np.median(limits_us)) / 1e6 if len(limits_us) else math.inf


def _predicted_s(run: Run, policy: Policy) -> float:
    if not needs_replay(run.scenario):
        return figures(run.scenario, policy).of(run.scenario.objective)
    updates = _replayed_updates(run)
    # A policy that needs longer than this is far outside the frame.
    usual_s = run.result["predicted"]["peak_aoi_s"] * (updates + 20)
    sent_s = run.operations.start_s[run.measurement.delivery_rows[: updates + 1]]
    until_s = 2 * _HIGHEST * sent_s.max(initial=usual_s)
    patience = min(PATIENCE, 2 * _HIGHEST * len(run.operations) + 1000)
    limits, means_s = {"until_s": until_s, "patience": patience}, []
    for repeat in range(min(_most_peaks(run) // updates, _MOST_REPEATS)):
        played = play(run.scenario, policy, (0, repeat), deliveries=updates + 1, **limits)
        if len(played.deliveries) <= updates:
            return math.inf
        means_s.append(played.totals().of(run.scenario.objective))
    return float(np.mean(means_s))


def _replayed_updates(run: Run) -> int:
    measured = run.result["measured"]
    updates = measured["updates"] + measured["peaks_left_out"]
    return min(replayed_updates(run.scenario, updates) or _most_peaks(run), _most_peaks(run))


def _most_peaks(run: Run) -> int:
    return _REPLAYED_PEAKS // operation_cost(run.scenario)


def _caption(run: Run, replayed: bool) -> str:
    caption = (
        "The curve is for the experiment as written, on a node with no delays. "
        "A low threshold throws fresh packets away; a high one spends recharges on old packets."
    )
    if run.policy.chart_note:
        caption += f" {run.policy.chart_note}"
    if replayed:
        caption += f" The curve is rough: it replays {_replayed_updates(run):,} updates."
    return caption
