"""The draws of a replay. Each kind has a seed of its own, so that two policies meet the same."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from peakage._model.distributions import Constant, Distribution, Floats
from peakage._model.losses import IndependentLosses, RecordedLosses
from peakage._model.scenario import Scenario

Seed = tuple[int, ...]
Values = NDArray[Any]
Flags = NDArray[np.bool_]

_NO_FLAGS = np.empty(0, np.bool_)


class Logged(NamedTuple):
    """Draws that a run has made, which are used before any new ones."""

    sensing_s: Floats = np.empty(0)
    erased: Flags = _NO_FLAGS
    ack_lost: Flags = _NO_FLAGS
    heads: Flags = _NO_FLAGS
    recharge_s: Floats = np.empty(0)
    late_s: float = 0.0  # is added to every sensing time


class Looped:
    def __init__(self, values: Values) -> None:
        self._values = np.ascontiguousarray(values)

    def window(self, used: int, count: int) -> Values:
        """An array that has draws `used` to `used + count`, each at its number modulo the size."""
        return self._values


class Endless(Looped):
    def __init__(self, first: Values, more: Callable[[int], Values]) -> None:
        self._values, self._more = first, more
        self._used: int | None = None

    def window(self, used: int, count: int) -> Values:
        values = self._values[0 if self._used is None else used - self._used :]
        while len(values) < count:
            values = np.concatenate((values, self._more(count - len(values))))
        self._values, self._used = values, used
        wrap = count - used % count
        return np.concatenate((values[wrap:count], values[:wrap]))


def streams(scenario: Scenario, heads: float, seed: Seed, logged: Logged) -> list[Looped]:
    """In the order of the kernel's `Chances`. `heads` is the chance that a coin says "transmit"."""
    listed_s, erasure = scenario.supply.listed_s, scenario.link.erasure
    if listed_s is not None:
        recharges = Looped(np.asarray(listed_s, np.float64))
    else:
        recharges = _times(
            scenario.supply.drawn or Constant(0.0), (*seed, 0), logged.recharge_s, 0.0
        )
    if isinstance(erasure, RecordedLosses):
        erased = Looped(np.asarray(erasure.erased, np.bool_))
    elif isinstance(erasure, IndependentLosses):
        erased = _tosses(erasure.rate, (*seed, 2), logged.erased)
    else:
        blocks: Iterator[Flags] = erasure.outcomes(np.random.default_rng((*seed, 2)))
        erased = Endless(logged.erased, lambda _: next(blocks))
    return [
        recharges,
        _times(scenario.sensing, (*seed, 1), logged.sensing_s, logged.late_s),
        erased,
        _tosses(scenario.link.ack_loss, (*seed, 3), logged.ack_lost),
        _tosses(heads, (*seed, 4), logged.heads),
    ]


def _times(times: Distribution, seed: Seed, first_s: Floats, late_s: float) -> Looped:
    if not (times.variance_s2 or len(first_s)):
        return Looped(np.array([times.mean_s + late_s], np.float64))
    rng = np.random.default_rng(seed)
    return Endless(first_s + late_s, lambda count: times.sample(rng, count) + late_s)


def _tosses(chance: float, seed: Seed, first: Flags) -> Looped:
    if chance in (0, 1) and not len(first):
        return Looped(np.array([bool(chance)]))
    rng = np.random.default_rng(seed)
    return Endless(first, lambda count: rng.random(count) < chance)
