"""Numerical convolution: the distribution of a first time plus a number of recharges.

Whether a sum is below a limit depends only on the values below that limit. So each limit is
answered on a grid less than twice its own length, and neither a long tail nor a spike at the
short end costs any resolution.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from peakage._model.distributions import Discrete, Floats
from peakage._theory.exact.moments import Canonical, Moments, below, shortest_s

_CELLS = 1 << 13
_MOST_LATTICE_CELLS = 1 << 15
_DAMPING = 26.0  # what wraps round the transform comes back smaller by exp(-_DAMPING)
_NOISE = 1e-10  # a chance below this is the transform's rounding


@dataclass(frozen=True)
class _Grid:
    """Both distributions on one grid, damped and transformed."""

    step_s: float
    exact: bool  # every possible value is a grid point
    undamping: Floats
    first: NDArray[np.complex128]
    log_recharge: NDArray[np.complex128]

    def masses(self, recharges: int) -> Floats | None:
        """The chance of the sum at each grid point; None if all lie beyond the grid."""
        alive = np.flatnonzero(self.log_recharge.real > math.log(1e-18) / recharges)
        if not alive.size:
            return None
        spectrum = np.zeros_like(self.first)
        spectrum[alive] = self.first[alive] * np.exp(recharges * self.log_recharge[alive])
        return np.fft.irfft(spectrum)[: len(self.undamping)] * self.undamping


class Convolution:
    def __init__(self, first: Canonical, recharge: Canonical) -> None:
        self._first, self._recharge = first, recharge
        self._first_from_s, self._recharge_from_s = shortest_s(first), shortest_s(recharge)
        self._lattice_s = _common_step_s(first, recharge)
        self._unit_s = self._lattice_s or recharge.mean_s
        self._grids: dict[int, _Grid] = {}

    def below(self, recharges: int, limits_s: Floats) -> Moments:
        from_s = self._first_from_s + recharges * self._recharge_from_s
        room_s = limits_s - from_s
        share, part_s = np.zeros_like(room_s), np.zeros_like(room_s)
        reached = room_s > 0
        octaves = np.frexp(room_s / self._unit_s)[1]
        if self._lattice_s:
            octaves = np.maximum(octaves, 8)
        for octave in np.unique(octaves[reached]).tolist():
            grid = self._grid(octave)
            if (masses := grid.masses(recharges)) is None:
                continue
            whole_sum = masses.sum() > 1 - 100 * _NOISE  # so longer grids have nothing to add
            chosen = reached & (octaves >= octave if whole_sum else octaves == octave)
            share[chosen], part_s[chosen] = _read(grid, masses, room_s[chosen])
            if whole_sum:
                break
        share[share < _NOISE] = 0
        return share, np.where(share > 0, part_s + from_s * share, 0.0)

    def _grid(self, octave: int) -> _Grid:
        if octave not in self._grids:
            exact = self._lattice_s > 0 and 2**octave <= _MOST_LATTICE_CELLS
            cells = 2**octave if exact else _CELLS
            step_s = math.ldexp(self._unit_s, octave) / cells
            damping = np.exp(-_DAMPING / (2 * cells) * np.arange(cells + 2))
            first, recharge = (
                np.fft.rfft(_masses(times, step_s, cells + 2) * damping, 2 * cells)
                for times in (self._first, self._recharge)
            )
            log_recharge = np.log(np.where(recharge == 0, 1e-300, recharge))
            self._grids[octave] = _Grid(step_s, exact, 1 / damping, first, log_recharge)
        return self._grids[octave]


def _read(grid: _Grid, masses: Floats, limits_s: Floats) -> Moments:
    shares = np.cumsum(masses)
    parts = np.cumsum(masses * np.arange(len(masses)))
    # Off a lattice, each point stands for the half cell on either side of it.
    points = np.ceil(limits_s / grid.step_s) if grid.exact else limits_s / grid.step_s + 0.5
    points = np.minimum(points, len(masses) - 1)
    last = points.astype(np.intp)
    above = (last + 1 - points) * masses[last]
    return shares[last] - above, (parts[last] - above * last) * grid.step_s


def _masses(times: Canonical, step_s: float, count: int) -> Floats:
    """Share each value between the two grid points around it, so that the mean is kept."""
    points_s = shortest_s(times) + step_s * np.arange(count + 1)
    share, part_s = below(times, points_s)
    to_upper = (np.diff(part_s) - points_s[:-1] * np.diff(share)) / step_s
    masses: Floats = np.diff(share) - to_upper
    masses[1:] += to_upper[:-1]
    masses[0] += share[0]
    return masses


def _common_step_s(first: Canonical, recharge: Canonical) -> float:
    """The step of a lattice that holds all values, as with times in whole ms; 0 if none does."""
    if not (isinstance(first, Discrete) and isinstance(recharge, Discrete)):
        return 0.0
    offsets_s = np.concatenate([times.values_s - times.values_s[0] for times in (first, recharge)])
    span_s = float(offsets_s.max())
    step_s = span_s
    while step_s > 1e-6 * span_s:
        misses_s = np.abs(offsets_s - np.round(offsets_s / step_s) * step_s)
        misses_s = misses_s[misses_s > 1e-9 * span_s]
        if not misses_s.size:
            return step_s
        step_s = float(misses_s.min())  # Euclid's algorithm
        if abs(span_s / step_s - (whole := round(span_s / step_s))) < 1e-4:
            step_s = span_s / whole
    return 0.0
