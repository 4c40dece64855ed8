"""Numerical convolution: the distribution of a first time plus a number of recharges.

Whether a sum is below a limit depends only on the values below that limit. So each limit is
answered on a grid less than twice its own length, and neither a long tail nor a spike at the
short end costs any resolution.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from peakage._model.distributions import Discrete
from peakage._theory.moments import Canonical, Floats, Moments, below, shortest_s

_CELLS = 1 << 13
_MOST_LATTICE_CELLS = 1 << 15
_DAMPING = 26.0  # what wraps round the transform comes back smaller by exp(-_DAMPING)
_NOISE = 1e-10  # a chance below this is the transform's rounding


@dataclass(frozen=True)
class _Grid:
    step_s: float
    exact: bool  # every possible value is a grid point
    undamping: Floats
    first: NDArray[np.complex128]
    recharge: NDArray[np.complex128]


class Convolution:
    def __init__(self, first: Canonical, recharge: Canonical) -> None:
        self._first, self._recharge = first, recharge
        self._first_from_s, self._recharge_from_s = shortest_s(first), shortest_s(recharge)
        self._lattice_s = _common_step_s(first, recharge)
        self._grids: dict[int, _Grid] = {}

    def below(self, recharges: int, limits_s: Floats) -> Moments:
        from_s = self._first_from_s + recharges * self._recharge_from_s
        room_s = limits_s - from_s
        share, part_s = np.zeros_like(room_s), np.zeros_like(room_s)
        reached = room_s > 0
        octaves = np.frexp(room_s / (self._lattice_s or self._recharge.mean_s))[1]
        if self._lattice_s:
            octaves = np.maximum(octaves, 8)
        for octave in np.unique(octaves[reached]).tolist():
            chosen = reached & (octaves == octave)
            share[chosen], part_s[chosen] = _read(self._grid(octave), recharges, room_s[chosen])
        share[share < _NOISE] = 0
        return share, np.where(share > 0, part_s + from_s * share, 0.0)

    def _grid(self, octave: int) -> _Grid:
        if octave not in self._grids:
            length_s = math.ldexp(self._lattice_s or self._recharge.mean_s, octave)
            exact = self._lattice_s > 0 and 2**octave <= _MOST_LATTICE_CELLS
            cells = 2**octave if exact else _CELLS
            step_s = length_s / cells
            damping = np.exp(-_DAMPING / (2 * cells) * np.arange(cells + 2))
            first, recharge = (
                np.fft.rfft(_masses(times, step_s, cells + 2) * damping, 2 * cells)
                for times in (self._first, self._recharge)
            )
            self._grids[octave] = _Grid(step_s, exact, 1 / damping, first, recharge)
        return self._grids[octave]


def _read(grid: _Grid, recharges: int, limits_s: Floats) -> Moments:
    spectrum = np.zeros_like(grid.recharge)
    alive = np.abs(grid.recharge) > 1e-18 ** (1 / recharges)
    spectrum[alive] = grid.first[alive] * grid.recharge[alive] ** recharges
    masses = np.fft.irfft(spectrum)[: len(grid.undamping)] * grid.undamping
    shares = np.concatenate(([0.0], np.cumsum(masses)))
    parts = np.concatenate(([0.0], np.cumsum(masses * np.arange(len(masses)))))
    # Off a lattice, each point stands for the half cell on either side of it.
    points = np.ceil(limits_s / grid.step_s) if grid.exact else limits_s / grid.step_s + 0.5
    whole = points.astype(np.intp)
    rest = (points - whole) * masses[whole]
    return shares[whole] + rest, (parts[whole] + rest * whole) * grid.step_s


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
        step_s = span_s / round(span_s / step_s) if _divides(step_s, span_s) else step_s
    return 0.0


def _divides(step_s: float, span_s: float) -> bool:
    return abs(span_s / step_s - round(span_s / step_s)) < 1e-4
