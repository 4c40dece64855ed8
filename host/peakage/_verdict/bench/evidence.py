"""Statistical tests. Each gives a p-value that errs on the high side, also in short runs."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, gammaln, kolmogorov, stdtr

from peakage._statistics import variance_of_mean
from peakage._verdict.bench.results import Evidence

# Strict, because each run gets several tests and an ideal run should fail none of them.
SIGNIFICANCE = 1e-5

_BATCHES = 30


def evidence_of(p_value: float) -> Evidence:
    return Evidence(holds=p_value >= SIGNIFICANCE, p_value=p_value)


def share_p_value(hits: float, trials: float, chance: float) -> float:
    """The binomial test. Counts need not be whole, so that correlated trials can count as fewer."""
    if trials == 0:
        return 1.0
    if chance in (0, 1):
        return float(hits == chance * trials)
    at_least = betainc(hits, trials - hits + 1, chance) if hits > 0 else 1.0
    at_most = betainc(trials - hits, hits + 1, 1 - chance) if hits < trials else 1.0
    return min(1.0, 2 * float(min(at_least, at_most)))


def independence_p_value(flags: NDArray[np.bool_]) -> float:
    """The exact runs test: if order is chance, the number of runs of True is hypergeometric."""
    ones = int(np.count_nonzero(flags))
    zeros = len(flags) - ones
    if not (ones and zeros):
        return 1.0
    runs = int(flags[0]) + int(np.count_nonzero(flags[1:] > flags[:-1]))
    terms = 10 + 4 * math.isqrt(len(flags))  # many standard deviations
    if runs < ones * (zeros + 1) / len(flags):
        tail = np.arange(max(1, runs - terms), runs + 1)
    else:
        tail = np.arange(runs, min(ones, zeros + 1, runs + terms) + 1)
    ways = _log_choose(ones - 1, tail - 1) + _log_choose(zeros + 1, tail)
    return min(1.0, 2 * float(np.exp(ways - _log_choose(len(flags), ones)).sum()))


def observed_variance_of_mean(series: NDArray[Any]) -> float:
    return variance_of_mean(series, _BATCHES, least_batch_size=2)


def mean_p_value(series_us: NDArray[Any], mean_us: float, variance: float) -> float:
    """A t-test with the larger of the assumed and observed variances: either may miss a tail."""
    miss_us = abs(float(series_us.mean()) - mean_us) - 1
    error_us = math.sqrt(max(variance / len(series_us), observed_variance_of_mean(series_us)))
    if miss_us <= 0 or error_us == 0:
        return float(miss_us <= 0)
    return 2 * float(stdtr(_BATCHES - 1, -miss_us / error_us))


def shape_p_value(sample_us: NDArray[Any], reference_us: NDArray[np.float64]) -> float:
    """The Kolmogorov-Smirnov test of two samples, blind to a microsecond of rounding."""
    n, m = len(sample_us), len(reference_us)
    ordered_us, reference_us = np.sort(sample_us), np.sort(reference_us)
    shares = np.arange(n + 1) / n
    above = shares[1:] - np.searchsorted(reference_us, ordered_us + 1.0, side="right") / m
    below = np.searchsorted(reference_us, ordered_us - 1.0, side="left") / m - shares[:-1]
    distance = max(float(above.max()), float(below.max()), 0.0)
    return float(kolmogorov(distance * math.sqrt(n * m / (n + m))))


def _log_choose(n: int, k: Any) -> Any:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
