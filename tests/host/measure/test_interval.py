import numpy as np
import pytest
from scipy.special import stdtrit

from peakage._statistics import mean_interval, student_t

# Each peak is the age of one packet on arrival plus the wait for the next, which includes that
# packet's own age: neighbours share a term, as real peaks do.
AGES = {
    "exponential": (lambda rng, n: rng.exponential(1, n), 1.0),
    "two-point": (lambda rng, n: rng.choice([1.0, 20.0], n, p=[15 / 19, 4 / 19]), 5.0),
    "lognormal": (lambda rng, n: rng.lognormal(0, 1, n), np.exp(0.5)),
}


def coverage(shape, count, level, seeds):
    draw, mean = AGES[shape]
    covered = 0
    for seed in range(seeds):
        ages = draw(np.random.default_rng(seed), count + 1)
        low, high = mean_interval(ages[1:] + ages[:-1], level)
        covered += low <= 2 * mean <= high
    return covered / seeds


@pytest.mark.parametrize("shape", AGES)
@pytest.mark.parametrize("count", [120, 300, 5000])
def test_the_95_percent_interval_covers_skewed_correlated_peaks(shape, count):
    assert 0.90 <= coverage(shape, count, 0.95, seeds=200) <= 0.99


@pytest.mark.parametrize("shape", AGES)
def test_the_verdicts_interval_rarely_misses(shape):
    assert coverage(shape, 300, 0.999, seeds=1000) >= 0.995


@pytest.mark.parametrize("level", [0.95, 0.999])
def test_students_t_is_scipys(level):
    expected = stdtrit(np.arange(1, 30), (1 + level) / 2)
    assert [student_t(freedom, level) for freedom in range(1, 30)] == pytest.approx(expected, 1e-9)


def test_too_few_values_give_no_interval():
    assert mean_interval(np.arange(19.0), 0.95) is None
    assert mean_interval(np.arange(20.0), 0.95) is not None


def test_a_constant_series_has_no_spread():
    assert mean_interval(np.full(100, 0.25), 0.95) == (0.25, 0.25)
