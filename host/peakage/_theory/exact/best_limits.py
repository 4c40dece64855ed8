"""Steps that the policies share when they tune themselves by the exact formula."""

import math
from collections.abc import Callable

import numpy as np

from peakage._model.distributions import Floats
from peakage._theory.exact.renewal import Packet, Renewal

SAME = 1e-9  # values closer than this share of themselves count as equal

_VALLEYS = 3
_MOST_ITERATIONS = 100
_SETTLED = 1e-11
_SCANNED_ADMISSIONS = 400


def lowest(objective: Callable[[Floats], Floats], points: Floats) -> float:
    """The minimum of a function that may have kinks, flat steps and several valleys.

    Scan the rising `points`, then close in on the deepest few valleys.
    """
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


def best_ceiling_s(node: Renewal, penalties_s: Callable[[Floats], Floats]) -> float:
    """Dinkelbach's iteration: set the limits from the peak AoI, and the peak AoI from them."""
    # The best window is cheap to find, and close enough to save most of the steps.
    peak_s = float(admitted_aois_s(node, node.window(np.geomspace(1, 2**19, 20).round())).min())
    for _ in range(_MOST_ITERATIONS):
        next_s = float(node.peak_aoi_s(node.limited(peak_s - node.airtime_s, penalties_s))[0])
        if next_s >= peak_s * (1 - _SETTLED):
            break
        peak_s = next_s
    return peak_s - node.airtime_s


def admitted_aois_s(node: Renewal, retries: Packet, given_s: float | None = None) -> Floats:
    """The objective for each way of retrying, at the first threshold given or else at its best."""
    if given_s is None and node.objective == "mean":
        thresholds_s = _admissions_to_scan(node, retries)[:, np.newaxis]
        lowest_s: Floats = node.aoi_s(node.admitted(thresholds_s, retries)).min(axis=0)
        return lowest_s
    return node.aoi_s(node.admitted(given_s or _admissions_s(node, retries), retries))


def best_admission_s(node: Renewal, retries: Packet, given_s: float | None) -> float:
    """The first attempt's threshold: the one given, or else the best for this way of retrying."""
    if given_s is not None:
        return given_s
    if not math.isfinite(retries.attempts[0]) or retries.delivered[0] == 0:
        return math.inf  # no threshold would help

    def packet(limits_s: Floats) -> Packet:
        return node.admitted(limits_s, retries)

    if node.objective == "mean":
        scan_s = _admissions_to_scan(node, retries)
        best_s = lowest(lambda limits_s: node.aoi_s(packet(limits_s)), scan_s)
    else:
        best_s = float(_admissions_s(node, retries)[0])
    return safe_from_rounding(node, packet, best_s)


def safe_from_rounding(node: Renewal, packet: Callable[[Floats], Packet], best_s: float) -> float:
    """Where ages take only certain values, move a limit to midway between two of them."""
    if not node.ages.stepped:
        return best_s
    # Peak AoI can be the same on both sides of a possible age. The number of attempts never is.
    return _middle_of_step(lambda limits_s: packet(limits_s).attempts, best_s)


def _middle_of_step(objective: Callable[[Floats], Floats], point: float) -> float:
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


def _admissions_to_scan(node: Renewal, retries: Packet) -> Floats:
    """First thresholds for mean AoI. None above these is worth it, by `Renewal.mean_limits_s`."""
    mean_s = float(node.mean_aoi_s(node.admitted(math.inf, retries)).min())
    highest_s = mean_s + 2 * mean_s**2 / node.attempt_cost_s
    above_s = np.geomspace(1e-3 * node.sensing_cost_s, highest_s, _SCANNED_ADMISSIONS)
    return node.ages.shortest_s + above_s


def _admissions_s(node: Renewal, retries: Packet) -> Floats:
    """The first attempt's best threshold W for peak AoI, by Newton's method.

    It solves E[max(W - A_0, 0)] = (E[C] + E[I]) / P(an admitted packet is delivered).
    """
    target_s = node.sensing_cost_s / retries.delivered
    thresholds_s = target_s + node.sensing_cost_s
    for _ in range(_MOST_ITERATIONS):
        q, m = node.ages.first_below(thresholds_s)
        last_s, thresholds_s = thresholds_s, (target_s + m) / q
        if np.all(thresholds_s >= last_s * (1 - SAME)):
            break
    return thresholds_s
