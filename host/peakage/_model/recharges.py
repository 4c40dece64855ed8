"""Supplies whose recharges come from a recording: a list of times, or a harvest of power."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakage._errors import InputError
from peakage._model.distributions import Floats
from peakage._model.supply import PowerRecording, Supply, Workload

_MANY = 100  # with this many recharges in one lap of a recording, that lap gives their mean
_MOST_LISTED = 100_000


@dataclass(frozen=True, eq=False)
class RechargeList(Supply):
    """Used in order, again and again."""

    listed_s: Floats = field()

    def mean_recharge_s(self, workload: Workload) -> float:
        return float(np.mean(self.listed_s))


class Harvest(Supply):
    """A capacitor that a looping recording of power charges.

    `net_power_w[i]`, after efficiency and leakage, holds from `edges_s[i]` to `edges_s[i + 1]`.
    A recharge ends when `energy_j` is stored. Where net power is negative the store drains, but
    never below empty, which is the `v_off` level.

    The recording is cut into stretches in which the store only rises or only falls. A binary tree
    over the stretches lets a recharge pass any number of them in logarithmic time.
    """

    follows_node = True

    def __init__(self, edges_s: Floats, net_power_w: Floats, energy_j: float) -> None:
        self.edges_s = np.asarray(edges_s, dtype=float) - edges_s[0]
        self.net_power_w = np.asarray(net_power_w, dtype=float)
        self.energy_j = energy_j
        self.duration_s = float(self.edges_s[-1])
        measured = "after leakage and the converter"
        self.recording = PowerRecording(self.edges_s, self.net_power_w, measured)

        steps_j = self.net_power_w * np.diff(self.edges_s)
        net_j = np.concatenate(([0.0], np.cumsum(steps_j)))
        reversals = np.flatnonzero(np.diff(steps_j < 0)) + 1
        bounds = np.concatenate(([0], reversals, [len(steps_j)]))
        self._edges_s: Sequence[float] = _fast_indexed(self.edges_s)
        self._net_j: Sequence[float] = _fast_indexed(net_j)
        self._power_w: Sequence[float] = _fast_indexed(self.net_power_w)
        self._bounds: Sequence[int] = _fast_indexed(bounds)
        gains_j = np.diff(net_j[bounds])
        self._tree = _tree(gains_j)

        gain_j, left_j, peak_j, rise_j = (float(part[0]) for part in self._tree[-1])
        if gain_j <= 0 and max(rise_j, left_j + peak_j) < energy_j:
            raise InputError("the capacitor never reaches v_on")
        self._leaks = leaks = bool(gains_j.min() < 0)
        self.mean_s = self._leaky_mean_s(gains_j) if leaks else energy_j * self.duration_s / gain_j

    def __reduce__(self) -> tuple[type["Harvest"], tuple[Floats, Floats, float]]:
        return Harvest, (self.edges_s, self.net_power_w, self.energy_j)

    @property
    def recharge_at(self) -> Callable[[float], float]:
        return self.recharge_s

    def mean_recharge_s(self, workload: Workload) -> float:
        return self.mean_s

    def recharge_s(self, start_s: float) -> float:
        """The time to recharge from `v_off`, beginning `start_s` into the recording."""
        edges_s, net_j, power_w = self._edges_s, self._net_j, self._power_w
        start_s %= self.duration_s
        sample = bisect_right(edges_s, start_s) - 1
        start_j = net_j[sample] + (start_s - edges_s[sample]) * power_w[sample]
        goal_j = start_j + self.energy_j
        if not self._leaks and start_j < goal_j <= net_j[-1]:  # the usual case, and the quickest
            end = bisect_left(net_j, goal_j, sample) - 1
            return edges_s[end] + (goal_j - net_j[end]) / power_w[end] - start_s
        bounds = self._bounds
        stretch = bisect_right(bounds, sample) - 1
        stored_j = net_j[bounds[stretch + 1]] - start_j
        laps = 0
        if stored_j < self.energy_j:
            laps, stretch, stored_j = self._filling_stretch(stretch + 1, max(stored_j, 0.0))
            sample = bounds[stretch]
            goal_j = net_j[sample] + self.energy_j - stored_j
        last = bounds[stretch + 1]
        goal_j = min(goal_j, net_j[last])  # against rounding
        end = bisect_left(net_j, goal_j, sample + 1, last)
        step_j = net_j[end] - net_j[end - 1]
        share = (goal_j - net_j[end - 1]) / step_j if step_j > 0 else 0.0
        end_s = edges_s[end - 1] + share * (edges_s[end] - edges_s[end - 1])
        return max(laps * self.duration_s + end_s - start_s, 0.0)

    def _leaky_mean_s(self, gains_j: Floats) -> float:
        """The mean of recharges back to back. Leakage can empty the store, but no more."""
        recharges = stored_j = 0.0
        for gain_j in gains_j.tolist():
            filled, stored_j = divmod(max(stored_j + gain_j, 0.0), self.energy_j)
            recharges += filled
        if recharges >= _MANY:
            return self.duration_s / recharges
        elapsed_s = 0.0
        for _ in range(20 * _MANY):  # so at least twenty laps
            elapsed_s += self.recharge_s(elapsed_s)
        return elapsed_s / (20 * _MANY)

    def _filling_stretch(self, stretch: int, stored_j: float) -> tuple[int, int, float]:
        """The lap and the stretch in which the store fills, and what it holds on entering it."""
        tree, full_j, stretches = self._tree, self.energy_j, len(self._bounds) - 1
        top = len(tree) - 1
        laps = level = 0
        node, climbing = stretch, True
        while True:
            if node << level >= stretches:
                laps, level, node, climbing = laps + 1, top, 0, True
            gain_j, left_j, peak_j, rise_j = tree[level]
            if stored_j + peak_j[node] >= full_j or rise_j[node] >= full_j:
                if level == 0:
                    return laps, node, stored_j
                level, node, climbing = level - 1, node * 2, False
                continue
            stored_j = max(stored_j + gain_j[node], left_j[node])
            if level == top and gain_j[0] > 0:
                idle_laps = max(0, math.floor((full_j - stored_j - peak_j[0]) / gain_j[0]))
                laps, stored_j = laps + idle_laps, stored_j + idle_laps * gain_j[0]
            node += 1
            if climbing and node % 2 == 0:
                level, node = level + 1, node // 2


def _fast_indexed(values: NDArray[Any]) -> Sequence[Any]:
    """Python numbers are far quicker to index: a list, or where that is too large, a view."""
    indexed: Sequence[Any] = values.tolist() if len(values) <= _MOST_LISTED else values.data
    return indexed


def _tree(gain_j: Floats) -> list[tuple[Sequence[float], ...]]:
    """Level k sums up each 2**k stretches in four energies.

    They are the net gain; what is left in a store that began empty; the highest net gain on the
    way; and the most that a store which began empty ever holds.
    """
    left_j = peak_j = rise_j = np.maximum(gain_j, 0)
    levels = []
    while True:
        parts = (gain_j, left_j, peak_j, rise_j)
        levels.append(tuple(_fast_indexed(part) for part in parts))
        if len(gain_j) == 1:
            return levels
        gain, left, peak, rise = (np.pad(p, (0, len(p) % 2)).reshape(-1, 2).T for p in parts)
        gain_j = gain[0] + gain[1]
        left_j = np.maximum(left[0] + gain[1], left[1])
        peak_j = np.maximum(peak[0], gain[0] + peak[1])
        rise_j = np.maximum(np.maximum(rise[0], rise[1]), left[0] + peak[1])
