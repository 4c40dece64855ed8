"""A sweep's picture: peak AoI against one key, with a curve for each setting of the others."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from peakage._report.style import COLOURS, label_log_axis, new_figure, png
from peakage._sweep.grid import Axis, places
from peakage._sweep.point import Outcome

_MOST_CURVES = 2 * len(COLOURS)
_MOST_MARKED = 30  # points on a curve, and names along the axis
_LOG_RATIO = 30


def picture(grid: list[Axis], outcomes: Sequence[Outcome]) -> bytes:
    along = max(range(len(grid)), key=lambda n: (len(grid[n].values) > 1, grid[n].numeric))
    across = grid[along]
    others = [axis for axis in grid if axis is not across]
    curves: dict[tuple[int, ...], list[Outcome]] = {}
    for place, outcome in zip(places(grid), outcomes, strict=True):
        curves.setdefault(place[:along] + place[along + 1 :], []).append(outcome)
    listed = list(curves.items())
    shown = np.unique(np.linspace(0, len(listed) - 1, _MOST_CURVES).round().astype(int))
    xs = np.array(across.values if across.numeric else range(len(across.values)), dtype=float)
    order = np.argsort(xs, kind="stable")

    with new_figure(8.5 if others else 7, 4.6) as figure:
        axes = figure.subplots()
        lines = []
        for count, number in enumerate(shown):
            curve, colour = [listed[number][1][at] for at in order], COLOURS[count % len(COLOURS)]
            line = "none" if not across.numeric else "-" if count < len(COLOURS) else "--"
            lines += axes.plot(
                xs[order],
                [predicted_s(outcome) for outcome in curve],
                color=colour,
                linestyle=line,
                marker="_" if line == "none" else "." if len(xs) <= _MOST_MARKED else "",
                markersize=24 if line == "none" else 4,
                markeredgewidth=2 if line == "none" else 1,
            )
            draw_measured(axes, xs[order].tolist(), curve, colour)
        _label(axes, across, xs)
        title = "Predicted"
        if any("measured" in outcome for outcome in outcomes):
            title += "; circles are emulated, all on one seed (95% intervals)"
        if len(shown) < len(listed):
            title += f"\n{len(shown)} of {len(listed):,} curves; the CSV has all"
        axes.set_title(title)
        if others:
            keys = ",\n".join(axis.key for axis in others)
            names = [_names(others, listed[number][0]) for number in shown]
            figure.legend(lines, names, loc="outside right upper", title=keys)
        return png(figure)


def predicted_s(outcome: Outcome) -> float:
    return outcome["predicted"]["peak_aoi_s"] if "predicted" in outcome else math.nan


def draw_measured(
    axes: Axes,
    xs: Sequence[float],
    outcomes: Sequence[Outcome],
    colour: str,
    marker: str = "o",
    unit_s: float = 1.0,
) -> None:
    rows = []
    for x, outcome in zip(xs, outcomes, strict=True):
        if "measured" in outcome and (peak_s := outcome["measured"]["peak_aoi_s"]) is not None:
            low_s, high_s = outcome["measured"]["peak_aoi_ci95_s"] or (peak_s, peak_s)
            rows.append((x, peak_s, max(peak_s - low_s, 0), max(high_s - peak_s, 0)))
    if rows:
        table = np.array(rows).T
        axes.errorbar(
            table[0],
            table[1] / unit_s,
            table[2:] / unit_s,
            fmt=marker,
            color=colour,
            markerfacecolor="none",
            markersize=5,
            elinewidth=1,
        )


def _label(axes: Axes, across: Axis, xs: NDArray[np.float64]) -> None:
    axes.set_xlabel(across.label if across.numeric else across.key)
    axes.set_ylabel("peak AoI [s]")
    if not across.numeric:
        marked = range(0, len(xs), math.ceil(len(xs) / _MOST_MARKED))
        axes.set_xticks(marked, [_name(across, at) for at in marked], rotation=25, ha="right")
        axes.set_xlim(-0.5, len(xs) - 0.5)
    elif xs.min() > 0 and xs.max() >= _LOG_RATIO * xs.min() and np.median(xs) < xs.max() / 3:
        axes.set_xscale("log")
        label_log_axis(axes.xaxis)
    if 0 < _LOG_RATIO * axes.dataLim.ymin <= axes.dataLim.ymax:
        axes.set_yscale("log")
        label_log_axis(axes.yaxis)


def _names(others: list[Axis], place: tuple[int, ...]) -> str:
    return ", ".join(_name(axis, at) for axis, at in zip(others, place, strict=True))


def _name(axis: Axis, at: int) -> str:
    name = " ".join(str(axis.settings[at]).split())
    return name if len(name) <= 28 else f"{name[:12]}...{name[-13:]}"
