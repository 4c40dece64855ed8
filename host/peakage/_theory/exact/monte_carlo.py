"""A Monte Carlo check on the exact formula.

No packet's fate depends on another's, so a whole batch is simulated at once, attempt by attempt.
"""

import math
from itertools import count
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from peakage._errors import InputError
from peakage._model.distributions import Floats
from peakage._model.scenario import Scenario
from peakage._theory.exact.packet_ages import JUST_UNDER
from peakage._theory.policy import Policy
from peakage._theory.replay.figures import needs_replay

LEAST_DELIVERIES = 100  # with fewer, a normal interval means little
MOST_DELIVERIES = 10**10
_LARGEST_BATCH = 1 << 15
_MOST_PACKETS = 3_000_000


class Simulated(TypedDict):
    peak_aoi_s: float  # the mean of the simulated peaks
    peak_aoi_ci95_s: list[float]  # its 95% confidence interval
    deliveries: int  # the number simulated
    seed: int  # the seed of the draws


class _Batch(NamedTuple):
    """One entry for each packet."""

    life_s: Floats  # from the start of its sensing to the start of the next one's
    delivery_age_s: Floats  # 0 if it is never delivered
    delivered: NDArray[np.bool_]


def simulate(scenario: Scenario, policy: Policy, deliveries: int, seed: int) -> Simulated:
    """Estimate peak AoI from this many fresh deliveries. `policy` is tuned, and delivers."""
    if not scenario.supply.drawn or needs_replay(scenario) or policy.tabulated:
        raise InputError(
            "--simulate checks the exact formula, which needs independent recharges and erasures "
            "and no coarse clock; this experiment is predicted by replay, which is a simulation "
            "already"
        )
    policy, rng = policy.settled(scenario), np.random.default_rng(seed)
    total_s = squares_s2 = delivered_s = 0.0
    made, size = 0, LEAST_DELIVERIES
    while made < deliveries:
        life_s, delivery_age_s, delivered = _batch(scenario, policy, rng, size)
        cost_s = life_s + delivery_age_s
        hits = np.flatnonzero(delivered)[: deliveries - made]
        made += len(hits)
        if made == deliveries:
            cost_s = cost_s[: hits[-1] + 1]
        total_s += float(cost_s.sum())
        squares_s2 += float(np.square(cost_s).sum())
        delivered_s += float(cost_s[hits].sum())
        size = min(2 * size, _LARGEST_BATCH)
    # Packets are independent though peaks are not: this is the interval of a ratio of their sums.
    peak_s = total_s / made
    residual_s2 = squares_s2 - 2 * peak_s * delivered_s + peak_s**2 * made
    margin_s = float(ndtri(0.975)) * math.sqrt(max(residual_s2, 0.0)) / made
    return Simulated(
        peak_aoi_s=peak_s,
        peak_aoi_ci95_s=[peak_s - margin_s, peak_s + margin_s],
        deliveries=made,
        seed=seed,
    )


def gaps_and_ages_s(
    scenario: Scenario, policy: Policy, count: int, seed: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """The gaps between fresh deliveries, and the age at which each begins. There may be fewer
    than `count`, if packets are delivered very seldom.
    """
    rng, now_s, packets, size = np.random.default_rng(seed), 0.0, 0, min(count, _LARGEST_BATCH)
    times_s: list[Floats] = []
    ages_s: list[Floats] = []
    while sum(map(len, ages_s)) <= count and packets < _MOST_PACKETS:
        life_s, delivery_age_s, delivered = _batch(scenario, policy, rng, size)
        ends_s = now_s + np.cumsum(life_s)
        times_s.append((ends_s - life_s + delivery_age_s)[delivered])
        ages_s.append(delivery_age_s[delivered])
        now_s, packets = float(ends_s[-1]), packets + size
    gaps_s = np.diff(np.concatenate(times_s))[:count]
    return gaps_s, np.concatenate(ages_s)[: len(gaps_s)]


def _batch(scenario: Scenario, policy: Policy, rng: np.random.Generator, size: int) -> _Batch:
    """Follow each packet from the start of its sensing to the start of the next one's."""
    erasure, airtime_s = scenario.link.erasure.rate, scenario.link.transmit_s
    chance, silence = policy.send_probability(), scenario.link.unanswered
    recharge = scenario.supply.drawn
    assert recharge
    sensed_s = scenario.sensing.sample(rng, size)
    age_s = sensed_s + recharge.sample(rng, size)
    life_s, delivery_age_s = age_s.copy(), np.zeros(size)
    delivered = np.zeros(size, dtype=np.bool_)
    held = np.arange(size)
    for attempt in count():
        if scenario.clock.estimates:
            believed_s = sensed_s[held] + attempt * airtime_s + (attempt + 1) * recharge.mean_s
        else:
            believed_s = age_s
        sends = believed_s < policy.age_limit_s(attempt) * JUST_UNDER
        if chance < 1:
            sends &= rng.random(len(held)) < chance
        sending = np.flatnonzero(sends)
        if not sending.size:
            break
        held, age_s = held[sending], age_s[sending] + airtime_s
        draw = rng.random(len(held))  # erased below `erasure`, unacknowledged below `silence`
        fresh = np.flatnonzero((draw >= erasure) & ~delivered[held])
        delivery_age_s[held[fresh]] = age_s[fresh] - scenario.link.listen_s
        delivered[held[fresh]] = True
        age_s += recharge.sample(rng, len(held))
        life_s[held] = age_s
        unanswered = np.flatnonzero(draw < silence)
        held, age_s = held[unanswered], age_s[unanswered]
    return _Batch(life_s, delivery_age_s, delivered)
