"""Maps the node's clock to the host's, with an offset and a drift for each boot.

A message reaches the host some time after the node stamped it, never before. So the map is the
straight line that lies under every (node time, lag) point and closest to them: the edge of their
lower convex hull that spans the middle. Late, resent and stalled messages do not move it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peakage._measure.clock_faults import STEEPEST, jumps, wild_rate
from peakage._measure.operations import Integers
from peakage._model.findings import Finding

_FEWEST_ROWS = 20
_SHORTEST_SPAN_US = 1_000_000  # over less, jitter would pass for drift
_HULL_POINTS = 2000
_BLOCK = 1 << 16


class HostTimes(NamedTuple):
    times_s: NDArray[np.float64]  # of each row
    clock_rate: float = 1.0  # node seconds per host second
    untimed: tuple[slice, ...] = ()  # the rows within which the node's clock went wrong
    clock_fault: Finding | None = None


def host_times(
    node_us: NDArray[np.int64], lag_us: Integers, new_boot: NDArray[np.bool_]
) -> HostTimes:
    """`lag_us` is the host's stamp minus the node's. To save memory, this overwrites `node_us`."""
    host_s = node_us.view(np.float64)
    if not len(node_us):
        return HostTimes(host_s)
    starts = np.union1d([0], np.flatnonzero(new_boot))
    untimed, fault = _clock_faults(node_us, lag_us, starts)
    # A clock that has gone wrong is mapped anew, as after a boot.
    starts = np.union1d(starts, [row for span in untimed for row in (span.start, span.stop - 1)])
    starts = starts.astype(np.intp)
    ends = np.append(starts[1:], len(node_us))
    spans_us = node_us[ends - 1] - node_us[starts]
    offsets_us = np.minimum.reduceat(lag_us, starts).astype(np.int64) + node_us[starts]
    slopes, shifts_us = np.zeros(len(starts)), np.zeros(len(starts))
    for boot in np.flatnonzero((ends - starts >= _FEWEST_ROWS) & (spans_us >= _SHORTEST_SPAN_US)):
        rows = slice(starts[boot], ends[boot])
        slope, shift_us = _floor(node_us[rows], lag_us[rows])
        if abs(slope) < STEEPEST:  # otherwise messages came in a burst
            slopes[boot], shifts_us[boot] = slope, shift_us
    origins_us = node_us[starts]
    for first in range(0, len(node_us), _BLOCK):
        rows = slice(first, min(first + _BLOCK, len(node_us)))
        boots = np.searchsorted(starts, np.arange(rows.start, rows.stop), side="right") - 1
        since_us = node_us[rows] - origins_us[boots]
        drift_us = shifts_us[boots] + slopes[boots] * since_us
        host_s[rows] = (since_us + offsets_us[boots] + drift_us) / 1e6
    mean_slope = float(slopes @ spans_us / spans_us.sum()) if spans_us.any() else 0.0
    return HostTimes(host_s, 1 / (1 + mean_slope), tuple(untimed), fault)


def _clock_faults(
    node_us: NDArray[np.int64], lag_us: Integers, starts: NDArray[np.intp]
) -> tuple[list[slice], Finding | None]:
    ends = np.append(starts[1:], len(node_us))
    untimed, fault = [], None
    for boot in np.flatnonzero(ends - starts >= _FEWEST_ROWS):
        first = starts[boot]
        stamps = node_us[first : ends[boot]], lag_us[first : ends[boot]]
        spans, jumped = jumps(*stamps)
        untimed += [slice(first + span.start, first + span.stop) for span in spans]
        brief = sum(span.stop - span.start for span in spans) < (ends[boot] - first) / 4
        fault = fault or (jumped if brief else None) or wild_rate(*stamps) or jumped
    return untimed, fault


def _floor(node_us: NDArray[np.int64], lag_us: Integers) -> tuple[float, float]:
    """The slope of the line under the lags, and how far above the least lag it starts."""
    size = -(-len(node_us) // _HULL_POINTS)
    whole = len(node_us) // size * size
    picked = lag_us[:whole].reshape(-1, size).argmin(axis=1) + np.arange(0, whole, size)
    xs = (node_us[picked] - node_us[0]).tolist()
    ys = (lag_us[picked].astype(np.int64) - lag_us.min()).tolist()
    hull: list[tuple[int, int]] = []
    for x, y in zip(xs, ys, strict=True):
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    middle = sum(xs) / len(xs)
    right = next((n for n, (x, _) in enumerate(hull) if x > middle), 0)
    if not right:
        return 0.0, 0.0
    (x0, y0), (x1, y1) = hull[right - 1 : right + 1]
    slope = (y1 - y0) / (x1 - x0)
    return slope, y0 - slope * x0
