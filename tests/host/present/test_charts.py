"""The charts show the run's own numbers."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from peakage._measure.operations import Outcome
from peakage._model.losses import GilbertElliott
from peakage._present.chart import Axis, Chart, Mark
from peakage._present.draw import svg
from peakage._present.peaks import convergence, spread
from peakage._present.sawtooth import sawtooth
from peakage._present.thresholds import threshold_curve
from peakage._theory.policies.threshold import Threshold
from support.scenarios import changed


def marks(chart):
    return {mark.label: mark for mark in chart.marks}


def test_the_sawtooth_climbs_to_each_peak_and_marks_each_erasure(plain):
    operations, measurement = plain.operations, plain.measurement
    drawn = marks(sawtooth(operations, measurement, 0.27))
    assert drawn["Peak"].y == pytest.approx(measurement.peaks_s[:16])
    times_s, ages_s = (np.reshape(part, (-1, 4)) for part in (drawn["Age"].x, drawn["Age"].y))
    assert ages_s[:, 1] - ages_s[:, 0] == pytest.approx(times_s[:, 1] - times_s[:, 0])
    assert ages_s[1:, 0] == pytest.approx(ages_s[:-1, 2])
    shown = operations.start_s < drawn["Peak"].x[-1]
    erased_s = operations.start_s[shown & (operations.outcome == Outcome.ERASED)]
    assert drawn["Erased"].x == pytest.approx(erased_s + 0.01)
    assert drawn["Sense"].x[::6] == pytest.approx(operations.start_s[shown & ~operations.transmit])


def test_a_peak_that_was_left_out_is_not_drawn(edited):
    run = edited(lambda lines: lines[:20] + lines[23:])
    chart = sawtooth(run.operations, run.measurement, 0.27)
    peaks_s = marks(chart)["Peak"].y
    assert len(peaks_s) < 16
    assert peaks_s == pytest.approx(run.measurement.peaks_s[: len(peaks_s)])
    assert "left out" in chart.caption


def test_the_spread_says_what_is_off_the_chart():
    chart = spread(np.array([1.0] * 199 + [50.0]), 1.0, 1.2)
    assert max(marks(chart)["Peaks"].y) == 199 / 200
    assert "0.5% of them, up to 50 s" in chart.caption


def test_convergence_ends_at_the_measurement_and_its_interval(plain):
    drawn = marks(convergence(plain.measurement.peaks_s, plain.costs_s, 0.27, band=True))
    measured, band = plain.result["measured"], drawn["95% interval"]
    assert drawn["Measured"].y[-1] == measured["peak_aoi_s"]
    assert band.y[band.x == 300].tolist() == measured["peak_aoi_ci95_s"]


def test_the_threshold_curve_is_lowest_at_the_tuned_threshold(plain):
    drawn = marks(threshold_curve(plain))
    curve = drawn["Predicted"]
    assert np.nanmin(curve.y) == pytest.approx(0.27190, abs=1e-5)
    assert curve.x[np.nanargmin(curve.y)] == drawn["This run"].x[0] == plain.policy.threshold_s
    assert drawn["This run"].y == [plain.result["measured"]["peak_aoi_s"]]
    assert drawn["Send until acknowledged"].y[0] == pytest.approx(0.32)


def test_a_replayed_curve_follows_the_exact_one(plain):
    memoryless = changed(plain.scenario, erasure=GilbertElliott(0.2, 0.8))
    replayed = marks(threshold_curve(replace(plain, scenario=memoryless)))["Predicted"]
    exact = marks(threshold_curve(plain))["Predicted"]
    assert replayed.y == pytest.approx(np.interp(replayed.x, exact.x, exact.y), rel=0.04)


def test_a_run_with_no_threshold_is_a_level_line(plain):
    drawn = marks(threshold_curve(replace(plain, policy=Threshold(math.inf))))
    assert drawn["This run: no threshold"].y == [plain.result["measured"]["peak_aoi_s"]] * 2


def test_marks_and_ticks_share_one_scale():
    mark = Mark("line", "red", "", [1, 10, math.nan, 100], [0, 1.5, 0, 2])
    drawn = svg(Chart("", Axis("", 1, 100, log=True), Axis("", 0, 2, unit=1e-3), [mark]))
    path = re.search(r'<g class="line">\s*<path d="([^"]*)"', drawn)[1]
    assert re.findall("[ML]", path) == ["M", "L", "M"]
    first, middle, last = np.array(re.findall(r"[\d.]+", path), dtype=float).reshape(3, 2)
    assert (middle - first) / (last - first) == pytest.approx([0.5, 0.75])

    def grid_line(label):
        tick = drawn[: drawn.index(f">{label}</text>")].rpartition("tick_")[2]
        return [float(number) for number in re.search(r'd="M (\S+) (\S+)', tick).groups()]

    assert grid_line("10")[0] == pytest.approx(middle[0])
    assert grid_line("1,500")[1] == pytest.approx(middle[1])


def test_an_adaptive_run_is_placed_at_the_threshold_that_it_learnt(made):
    run = made({"policy.kind": "adaptive"})
    last_sent = np.flatnonzero(run.operations.transmit)[-400:]
    learnt_s = np.median(run.operations.limit_us[last_sent]) / 1e6
    assert marks(threshold_curve(run))["This run"].x[0] == pytest.approx(learnt_s, rel=0.03)
