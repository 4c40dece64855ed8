"""How much of a distribution lies below a limit."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammainc, gammaincinv, ndtr, ndtri

from peakage._model.distributions import (
    Constant,
    Discrete,
    Distribution,
    Exponential,
    Floats,
    Gamma,
    Lognormal,
    Uniform,
)

Moments = tuple[Floats, Floats]  # P(X < limit) and E[X; X < limit]
Canonical = Discrete | Uniform | Gamma | Lognormal


def canonical(times: Distribution) -> Canonical:
    """The same distribution, with special cases put as the general one."""
    match times:
        case Exponential():
            return Gamma(times.mean_s, 1.0)
        case Constant() | Lognormal(sigma=0):
            return Discrete([times.mean_s])
        case Uniform() if times.low_s == times.high_s:
            return Discrete([times.low_s])
    return times


def shortest_s(times: Canonical) -> float:
    """The least value; where the tail is endless, one with a chance of 1e-14 below it."""
    match times:
        case Discrete():
            return float(times.values_s[0])
        case Uniform():
            return times.low_s
        case Gamma():
            return float(gammaincinv(times.shape, 1e-14)) * times.mean_s / times.shape
        case Lognormal():
            return times.mean_s * math.exp(-times.sigma * (times.sigma / 2 + 7.65))


def below(times: Canonical, limits_s: Floats) -> Moments:
    match times:
        case Discrete():
            shares, parts_s = _running_sums(times)
            count = np.searchsorted(times.values_s, limits_s, side="left")
            return shares[count], parts_s[count]
        case Uniform():
            top_s = np.clip(limits_s, times.low_s, times.high_s)
            share = (top_s - times.low_s) / (times.high_s - times.low_s)
            return share, share * (times.low_s + top_s) / 2
        case Gamma():
            return gamma_below(np.asarray(times.shape), times.mean_s / times.shape, limits_s)
        case Lognormal():
            with np.errstate(divide="ignore"):
                score = np.log(np.maximum(limits_s, 0) / times.mean_s) / times.sigma
            return ndtr(score + times.sigma / 2), times.mean_s * ndtr(score - times.sigma / 2)


def rarest_part(times: Canonical, share: float, power: int) -> float:
    """What the longest `share` of the values add to the mean of X**power, where that can matter."""
    match times:
        case Discrete():
            rare = np.cumsum(times.weights[::-1])[::-1] < share
            return float(times.weights[rare] @ times.values_s[rare] ** power)
        case Lognormal():
            whole = times.mean_s**power * math.exp(times.sigma**2 * power * (power - 1) / 2)
            return float(whole * ndtr(power * times.sigma + ndtri(share)))
    return 0.0


def gamma_below(shape: Floats, scale_s: float, limits_s: Floats) -> Moments:
    scaled = np.maximum(limits_s, 0) / scale_s
    return gammainc(shape, scaled), shape * scale_s * gammainc(shape + 1, scaled)


@lru_cache(maxsize=4)
def _running_sums(times: Discrete) -> Moments:
    return (
        np.concatenate(([0.0], np.cumsum(times.weights))),
        np.concatenate(([0.0], np.cumsum(times.weights * times.values_s))),
    )
