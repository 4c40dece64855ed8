"""A confidence interval for the mean of a series whose neighbours are correlated and skewed.

The series is cut into consecutive batches, whose means are nearly independent. A short run of
skewed values tends to miss its long tail, and then has a low mean and a low spread at once, so
the side of the tail is widened by Willink's cubic correction of Student's t.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

_BATCHES = 30
_MIN_BATCHES = 5
_MIN_BATCH_SIZE = 4


def mean_interval(series: NDArray[np.float64], level: float) -> tuple[float, float] | None:
    """The interval that holds the true mean with probability `level`; None under 20 values."""
    batches = min(_BATCHES, len(series) // _MIN_BATCH_SIZE)
    if batches < _MIN_BATCHES:
        return None
    mean = float(series.mean())
    deviations = np.array([batch.mean() for batch in np.array_split(series, batches)]) - mean
    spread = math.sqrt(float(deviations @ deviations) / (batches - 1))
    if spread == 0:
        return mean, mean
    skewness = batches / ((batches - 1) * (batches - 2)) * float(((deviations / spread) ** 3).sum())
    lean = skewness / (6 * math.sqrt(batches))
    t = float(stdtrit(batches - 1, (1 + level) / 2))
    error = spread / math.sqrt(batches)
    return mean - error * _widened(t, lean), mean + error * _widened(t, -lean)


def _widened(t: float, lean: float) -> float:
    if lean > -1e-9:
        return t
    return max(t, (math.cbrt(1 + 6 * lean * (t - lean)) - 1) / (2 * lean))
