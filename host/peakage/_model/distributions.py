"""Distributions of recharge and sensing times."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Constant:
    mean_s: float

    variance_s2 = 0.0

    def sample(self, rng: np.random.Generator, n: int) -> Floats:
        return np.full(n, self.mean_s, dtype=np.float64)


@dataclass(frozen=True, init=False, eq=False)
class Discrete:
    """Listed values, or samples: with no weights, all are equally likely.

    It keeps each possible value once, in rising order, with weights that add up to 1.
    """

    values_s: Floats
    weights: Floats

    def __init__(self, values_s: ArrayLike, weights: ArrayLike | None = None) -> None:
        listed_s = np.asarray(values_s, dtype=np.float64)
        if weights is None:
            distinct_s, counts = np.unique(listed_s, return_counts=True)
            totals = counts.astype(np.float64)
        else:
            distinct_s, where = np.unique(listed_s, return_inverse=True)
            totals = np.bincount(where, np.asarray(weights, dtype=np.float64)).astype(np.float64)
        object.__setattr__(self, "values_s", distinct_s[totals > 0])
        object.__setattr__(self, "weights", totals[totals > 0] / totals.sum())

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Discrete)
            and np.array_equal(self.values_s, other.values_s)
            and np.array_equal(self.weights, other.weights)
        )

    def __hash__(self) -> int:
        return hash((len(self.values_s), self.mean_s))

    @cached_property
    def mean_s(self) -> float:
        return float(np.sum(self.values_s * self.weights))

    @cached_property
    def _boundaries(self) -> Floats:
        return np.cumsum(self.weights[:-1])

    @cached_property
    def variance_s2(self) -> float:
        return float(np.sum(np.square(self.values_s - self.mean_s) * self.weights))

    def sample(self, rng: np.random.Generator, n: int) -> Floats:
        return self.values_s[np.searchsorted(self._boundaries, rng.random(n), side="right")]


@dataclass(frozen=True)
class Exponential:
    mean_s: float

    @property
    def variance_s2(self) -> float:
        return self.mean_s**2

    def sample(self, rng: np.random.Generator, n: int) -> Floats:
        return rng.exponential(self.mean_s, n)


@dataclass(frozen=True)
class Uniform:
    low_s: float
    high_s: float

    @property
    def mean_s(self) -> float:
        return (self.low_s + self.high_s) / 2

    @property
    def variance_s2(self) -> float:
        return (self.high_s - self.low_s) ** 2 / 12

    def sample(self, rng: np.random.Generator, n: int) -> Floats:
        return rng.uniform(self.low_s, self.high_s, n)


@dataclass(frozen=True)
class Gamma:
    mean_s: float
    shape: float

    @property
    def variance_s2(self) -> float:
        return self.mean_s**2 / self.shape

    def sample(self, rng: np.random.Generator, n: int) -> Floats:
        return rng.gamma(self.shape, self.mean_s / self.shape, n)


@dataclass(frozen=True)
class Lognormal:
    mean_s: float
    sigma: float  # standard deviation of the logarithm

    @property
    def variance_s2(self) -> float:
        return self.mean_s**2 * math.expm1(self.sigma**2)

    def sample(self, rng: np.random.Generator, n: int) -> Floats:
        return rng.lognormal(math.log(self.mean_s) - self.sigma**2 / 2, self.sigma, n)


Distribution = Constant | Discrete | Exponential | Uniform | Gamma | Lognormal
