"""How far the mean of a series can be trusted when neighbouring values are correlated.

The method is batch means: the series is cut into consecutive batches, whose means are nearly
independent. Measurement and theory both use it.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

_BATCHES = 30
_MIN_BATCHES = 5
_MIN_BATCH_SIZE = 4


def batch_means(series: NDArray[Any], batches: int) -> NDArray[np.float64]:
    return np.array([batch.mean() for batch in np.array_split(series, batches)])


def variance_of_mean(series: NDArray[Any], batches: int, *, least_batch_size: int = 1) -> float:
    """Infinite if the series is too short to fill the batches."""
    if len(series) < batches * least_batch_size:
        return math.inf
    return float(batch_means(series, batches).var(ddof=1)) / batches


def mean_interval(series: NDArray[np.float64], level: float) -> tuple[float, float] | None:
    """The interval that holds the true mean with probability `level`; None under 20 values.

    A short run of skewed values tends to miss its long tail, and then has a low mean and a low
    spread at once. Willink's cubic correction of Student's t widens the side of that tail.
    """
    batches = min(_BATCHES, len(series) // _MIN_BATCH_SIZE)
    if batches < _MIN_BATCHES:
        return None
    mean = float(series.mean())
    deviations = batch_means(series, batches) - mean
    spread = math.sqrt(float(deviations @ deviations) / (batches - 1))
    if spread == 0:
        return mean, mean
    skewness = batches / ((batches - 1) * (batches - 2)) * float(((deviations / spread) ** 3).sum())
    skew = skewness / (6 * math.sqrt(batches))
    t = student_t(batches - 1, level)
    error = spread / math.sqrt(batches)
    return mean - error * _widened(t, skew), mean + error * _widened(t, -skew)


@cache
def student_t(freedom: int, level: float) -> float:
    """The t that holds `level` between -t and t. Importing SciPy's would slow `analyze`."""

    def area(angle: float) -> float:
        """With t = sqrt(freedom) tan(angle), the density is a power of the angle's cosine."""
        total = angle if freedom % 2 else math.sin(angle)
        for power in range(3 - freedom % 2, freedom, 2):
            total = (math.cos(angle) ** (power - 1) * math.sin(angle) + (power - 1) * total) / power
        return total

    low, high = 0.0, math.pi / 2
    wanted = level * area(high)
    while high - low > 1e-15:
        middle = (low + high) / 2
        low, high = (middle, high) if area(middle) < wanted else (low, middle)
    return math.sqrt(freedom) * math.tan(low)


def _widened(t: float, skew: float) -> float:
    if skew > -1e-9:
        return t
    return max(t, (math.cbrt(1 + 6 * skew * (t - skew)) - 1) / (2 * skew))
