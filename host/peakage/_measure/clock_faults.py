"""Finds a node's clock that stopped, jumped or ran wild, by holding it against the host's.

A message's lag is the host's stamp less the node's. Late messages raise it for a while; only a
clock moves its floor for good. So these tests look at the least lag in each few rows.
"""

import numpy as np
from numpy.typing import NDArray

from peakage._measure.operations import Integers
from peakage._model.findings import Finding

STEEPEST = 0.12  # no working clock drifts from the host's by this share

_ROWS = 8  # that give one floor; more if they pass within a quarter of a second
_SIDE = 8  # floors compared on each side of a step
_LEAST_STEP_US = 50_000
_WANDER = 0.005  # how far a clock's rate may stray from its usual one
# Late messages come in a burst. A lag is real if it stays high for this long, and this many bursts.
_LASTING_US = 1_000_000
_LEAST_BURSTS = 3
_LATEST_US = 600_000_000  # no message is this late
_COARSEST_CHIP_US = 1_000_000


def jumps(node_us: NDArray[np.int64], lag_us: Integers) -> tuple[list[slice], Finding | None]:
    """The rows within which the clock of one boot stood still or jumped, and that fault."""
    rows = _floor_rows(node_us, lag_us)
    if len(rows) < 3:
        return [], None
    host_us = node_us[rows] + lag_us[rows]
    floors_us = lag_us[rows] - _usual_slope(host_us, lag_us[rows]) * (host_us - host_us[0])
    padded_us = np.pad(floors_us, _SIDE - 1, constant_values=np.inf)
    least_us = np.lib.stride_tricks.sliding_window_view(padded_us, _SIDE).min(axis=1)
    steps_us = least_us[_SIDE:] - least_us[:-_SIDE]  # step i lies between floors i and i + 1
    at = np.arange(len(steps_us))
    first, last = np.maximum(at + 1 - _SIDE, 0), np.minimum(at + _SIDE, len(rows) - 1)
    before_us, after_us = host_us[at] - host_us[first], host_us[last] - host_us[at + 1]
    lasting = np.where(steps_us > 0, after_us, before_us) >= _LASTING_US
    bursts = np.append(0, np.cumsum(np.diff(host_us) > _LEAST_STEP_US))
    apart = np.where(steps_us > 0, bursts[last] - bursts[at + 1], bursts[at] - bursts[first])
    lasting &= apart >= _LEAST_BURSTS
    lasting |= np.abs(steps_us) > _LATEST_US
    changes_us = np.diff(floors_us)
    found = lasting & (np.abs(steps_us) > _LEAST_STEP_US + _WANDER * (before_us + after_us))
    found &= changes_us * np.sign(steps_us) > _LEAST_STEP_US + _WANDER * np.diff(host_us)
    if not found.any():
        return [], None
    lost_s = float(changes_us[found].sum()) / 1e6
    spans = [slice(rows[step] + 1, rows[step + 1] + 1) for step in np.flatnonzero(found)]
    return spans, Finding("clock_jumped", lost_s=lost_s)


def wild_rate(node_us: NDArray[np.int64], lag_us: Integers) -> Finding | None:
    """If the clock of one boot ran far too fast or slowly, for all or much of it."""
    rows = _floor_rows(node_us, lag_us)
    rows = rows[:: max(len(rows) // 8, 1)]
    host_us, lags_us = node_us[rows] + lag_us[rows], lag_us[rows].astype(np.int64)
    lasting = np.diff(host_us) >= _LASTING_US
    slopes = np.diff(lags_us)[lasting] / np.diff(host_us)[lasting]
    for steep in (slopes > STEEPEST, slopes < -STEEPEST):
        if np.any(steep[1:] & steep[:-1]):
            speed = max(1 - float(np.median(slopes[steep])), 0)
            return Finding("clock_ran_wild", speed=speed)
    return None


def lost_by_timekeeper(node_us: NDArray[np.int64], lag_us: Integers) -> Finding | None:
    """If the time that a clock chip carried from boot to boot left the host's."""
    rows = _floor_rows(node_us, lag_us)
    if len(rows) < 2:
        return None
    lags_us = lag_us[rows].astype(np.int64)
    drift_us = _WANDER * np.ptp(node_us[rows] + lags_us)
    if np.ptp(lags_us) <= 2 * _COARSEST_CHIP_US + drift_us:
        return None
    sign = 1 if lags_us.argmax() > lags_us.argmin() else -1
    return Finding("clock_chip_jumped", lost_s=sign * float(np.ptp(lags_us)) / 1e6)


def _floor_rows(node_us: NDArray[np.int64], lag_us: Integers) -> NDArray[np.intp]:
    """The row with the least lag in each few."""
    span_us = int(node_us[-1] - node_us[0]) + int(lag_us[-1]) - int(lag_us[0])
    size = max(_ROWS, len(lag_us) * _LASTING_US // (4 * max(span_us, 1)))
    whole = len(lag_us) // size * size
    rows = lag_us[:whole].reshape(-1, size).argmin(axis=1) + np.arange(0, whole, size)
    return np.append(rows, whole + lag_us[whole:].argmin()) if whole < len(lag_us) else rows


def _usual_slope(host_us: NDArray[np.int64], lags_us: Integers) -> float:
    slopes = np.diff(lags_us) / np.maximum(np.diff(host_us), 1)
    slopes = slopes[np.abs(slopes) < STEEPEST]
    return float(np.median(slopes)) if len(slopes) else 0.0
