"""Any recharge time with any sensing time, against references that share no code with it."""

import itertools
import math
from collections import Counter
from functools import cache

import numpy as np
import pytest
from scipy import fft, integrate, stats

from peakage._model.distributions import Constant, Discrete, Exponential, Gamma, Lognormal, Uniform
from peakage._model.losses import IndependentLosses
from peakage._theory.policies.optimal import Optimal
from peakage._theory.policies.threshold import Threshold
from peakage._theory.prediction import peak_aoi_s
from support.scenarios import scenario_of

AIRTIME_S, ERASURE, ACK_LOSS = 1.0, 0.6, 0.5


def scenario(recharge, sensing, airtime_s=AIRTIME_S):
    return scenario_of(recharge, sensing, airtime_s, IndependentLosses(ERASURE), ACK_LOSS)


def from_terms(recharge, sensing, terms, airtime_s=AIRTIME_S):
    """The renewal-reward formula, given (q_k, m_k) for each attempt."""
    silence = ERASURE + (1 - ERASURE) * ACK_LOSS
    time_s, delivered = sensing.mean_s + recharge.mean_s, 0.0
    for k, (q, m) in enumerate(terms):
        time_s += silence**k * q * (airtime_s + recharge.mean_s)
        time_s += (1 - ERASURE) * ERASURE**k * (m + airtime_s * q)
        delivered += (1 - ERASURE) * ERASURE**k * q
    return time_s / delivered


def from_scipy(times):
    match times:
        case Exponential():
            return stats.expon(scale=times.mean_s)
        case Uniform():
            return stats.uniform(times.low_s, times.high_s - times.low_s)
        case Gamma():
            return stats.gamma(times.shape, scale=times.mean_s / times.shape)
        case Lognormal():
            return stats.lognorm(times.sigma, scale=times.mean_s / math.exp(times.sigma**2 / 2))


STEP_S, POINTS = 1e-4, 60_001
SAMPLES_S = np.random.default_rng(1).weibull(0.8, 5000).round(4)
KINDS = [
    Constant(0.7),
    Discrete([0.2, 0.9, 3.1], [3, 2, 1]),
    Discrete(SAMPLES_S),
    Exponential(0.8),
    Uniform(0.2, 1.7),
    Gamma(1.2, 0.7),
    Lognormal(0.9, 1.5),
]


@cache
def rounded_to_grid(times):
    if isinstance(times, Constant):
        times = Discrete([times.mean_s])
    if isinstance(times, Discrete):
        cells = np.rint(times.values_s / STEP_S).astype(int)
        return np.bincount(cells, times.weights, POINTS)[:POINTS]
    return np.diff(from_scipy(times).cdf((np.arange(POINTS + 1) - 0.5) * STEP_S))


@cache
def spectrum(times, points, size):
    return fft.rfft(rounded_to_grid(times)[:points], size)


@pytest.mark.parametrize(
    ("recharge", "sensing"), list(itertools.product(KINDS, KINDS)), ids=lambda t: type(t).__name__
)
def test_every_pair_of_kinds_against_one_fine_grid(recharge, sensing):
    limits_s = [5.50005 - 0.5 * 1.5**k for k in range(6)]  # between grid points: no ties
    masses = rounded_to_grid(sensing)
    falling, level = [], []
    for k in range(6):
        young = int((limits_s[0] - k * AIRTIME_S) / STEP_S) + 2  # older packets are never sent
        size = 2 * fft.next_fast_len(young, real=True)
        masses = fft.irfft(fft.rfft(masses[:young], size) * spectrum(recharge, young, size))[:young]
        ages_s = np.arange(young) * STEP_S + k * AIRTIME_S
        for terms, limit_s in ((falling, limits_s[k]), (level, limits_s[0])):
            sent = ages_s < limit_s
            terms.append((masses[sent].sum(), (masses * ages_s)[sent].sum()))
    for policy, terms in (
        (Optimal(ceiling_s=5.50005, penalty_s=0.5, growth=1.5), falling),
        (Threshold(limits_s[0]), level),
    ):
        expected_s = from_terms(recharge, sensing, terms)
        assert peak_aoi_s(scenario(recharge, sensing), policy) == pytest.approx(
            expected_s, rel=3e-5
        )


@pytest.mark.parametrize("recharge", [Gamma(1e-3, 2), Gamma(1, 0.05), Gamma(30, 1)])
@pytest.mark.parametrize("sensing", [Lognormal(2, 3), Lognormal(2, 0.002), Uniform(1.9, 2.1)])
def test_far_apart_scales_and_long_tails_against_quadrature(recharge, sensing):
    threshold_s, scale_s = 4.004, recharge.mean_s / recharge.shape
    sensed = from_scipy(sensing)

    def term(k):
        shape, room_s = (k + 1) * recharge.shape, threshold_s - k * AIRTIME_S
        # Over the sensing time's quantiles, so that a narrow or a skewed one is no trouble.
        quantiles = np.linspace(0, sensed.cdf(room_s), 20_001)
        sensing_s = np.minimum(sensed.ppf(quantiles), room_s)
        q = stats.gamma.cdf(room_s - sensing_s, shape, scale=scale_s)
        m = shape * scale_s * stats.gamma.cdf(room_s - sensing_s, shape + 1, scale=scale_s)
        m += (sensing_s + k * AIRTIME_S) * q
        return integrate.simpson(q, x=quantiles), integrate.simpson(m, x=quantiles)

    expected_s = from_terms(recharge, sensing, [term(k) for k in range(5)])
    found_s = peak_aoi_s(scenario(recharge, sensing), Threshold(threshold_s))
    assert found_s == pytest.approx(expected_s, rel=1e-4)


@pytest.mark.parametrize(
    ("recharges_us", "sensings_us", "threshold_us"),
    [
        ([20_000, 40_000], [20_000, 400_000], 200_000),
        ([10_000, 20_000, 350_123], [10_000], 150_000),
        (range(1000, 91_000, 1000), [20_000, 50_000], 150_000),
        (range(3000, 201_000, 3000), range(2000, 150_000, 2000), 120_000),
    ],
)
def test_ties_in_discrete_times_against_whole_microseconds(recharges_us, sensings_us, threshold_us):
    ages, terms = Counter({us - 20_000: 1 / len(sensings_us) for us in sensings_us}), []
    while ages:
        older = Counter()
        for (age_us, share), recharge_us in itertools.product(ages.items(), recharges_us):
            older[age_us + 20_000 + recharge_us] += share / len(recharges_us)
        ages = {age_us: share for age_us, share in older.items() if age_us < threshold_us}
        terms.append((sum(ages.values()), sum(us / 1e6 * share for us, share in ages.items())))
    recharge, sensing = (Discrete(np.array(us) / 1e6) for us in (recharges_us, sensings_us))
    found_s = peak_aoi_s(scenario(recharge, sensing, 0.02), Threshold(threshold_us / 1e6))
    assert found_s == pytest.approx(from_terms(recharge, sensing, terms, 0.02), rel=1e-7)


def test_a_million_samples_stand_for_their_distribution():
    quantiles = (np.arange(1_000_000) + 0.5) / 1_000_000
    recharges, sensings = Discrete(stats.expon.ppf(quantiles)), Discrete(1 + 8 * quantiles)
    expected_s = peak_aoi_s(scenario(Exponential(1), Uniform(1, 9)), Threshold())
    found_s = peak_aoi_s(scenario(recharges, sensings), Threshold())
    assert found_s == pytest.approx(expected_s, rel=1e-5)
