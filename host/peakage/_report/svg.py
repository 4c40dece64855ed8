"""A chart's geometry, in percent of its frame: it fits any width, and its text keeps its size."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peakage._report.chart import Axis, Chart, Mark
from peakage._report.ticks import ticks

_FAR = 1000  # percent: well outside the frame


def place(axis: Axis, value: float) -> float:
    return round(float(_across(axis, value)), 2)


def placed_ticks(axis: Axis) -> list[tuple[float, str]]:
    return [(place(axis, value), label) for value, label in ticks(axis).items()]


def points(mark: Mark, chart: Chart) -> list[tuple[float, float]]:
    xs, ys = _across(chart.x, mark.x), 100 - _across(chart.y, mark.y)
    return list(zip(xs.round(2).tolist(), ys.round(2).tolist(), strict=True))


def path(mark: Mark, chart: Chart) -> str:
    steps, command = [], "M"
    for x, y in points(mark, chart):
        if math.isnan(x + y):
            command = "M"
        else:
            steps.append(f"{command}{x:g} {y:g}")
            command = "L"
    return "".join(steps)


def _across(axis: Axis, values: ArrayLike) -> NDArray[np.float64]:
    at, ends = np.asarray(values, dtype=np.float64), np.array([axis.low, axis.high])
    if axis.log:
        at, ends = np.log(at), np.log(ends)
    share: NDArray[np.float64] = (at - ends[0]) / (ends[1] - ends[0])
    return (100 * share).clip(-_FAR, _FAR)
