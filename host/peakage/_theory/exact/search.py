"""Minima of a function of one number that may have kinks, flat steps and several valleys."""

from collections.abc import Callable

import numpy as np

from peakage._model.distributions import Floats

Objective = Callable[[Floats], Floats]

SAME = 1e-9  # values closer than this share of themselves count as equal
_VALLEYS = 3


def lowest(objective: Objective, points: Floats) -> float:
    """Scan the rising `points`, then close in on the deepest few valleys."""
    values = objective(points)
    padded = np.concatenate(([np.inf], values, [np.inf]))
    valleys = np.flatnonzero((values < padded[:-2]) & (values <= padded[2:]))
    if not valleys.size:
        return float(points[-1])
    valleys = valleys[np.argsort(values[valleys], kind="stable")[:_VALLEYS]]
    valleys = valleys[values[valleys] <= 1.02 * values.min()]
    low = points[np.maximum(valleys - 1, 0)]
    best = points[valleys]
    high = points[np.minimum(valleys + 1, len(points) - 1)]
    rows, shares = np.arange(len(valleys)), np.linspace(0, 1, 7)
    for _ in range(4):
        left = best[:, np.newaxis] - np.outer(best - low, shares[::-1])
        right = best[:, np.newaxis] + np.outer(high - best, shares[1:])
        near = np.hstack((left, right))
        values = objective(near.ravel()).reshape(near.shape)
        at = values.argmin(axis=1)
        best = near[rows, at]
        low = np.where(near < best[:, np.newaxis], near, near[:, :1]).max(axis=1)
        high = np.where(near > best[:, np.newaxis], near, near[:, -1:]).min(axis=1)
    return float(best[values.min(axis=1).argmin()])


def middle_of_step(objective: Objective, point: float) -> float:
    """The middle of a staircase's step around `point`, looking as far as 0 and twice `point`."""
    level = objective(np.array([point]))[0]

    def edge(outside: float) -> float:
        inside = point
        for _ in range(4):
            near = np.linspace(inside, outside, 33)
            off = np.abs(objective(near) - level) > SAME * level
            if not off[1:].any():
                return outside
            first = int(off[1:].argmax())
            inside, outside = near[first], near[first + 1]
        return inside

    return float(edge(0.0) + edge(2 * point)) / 2
