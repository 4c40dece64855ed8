"""Peak and mean AoI of any fixed policy, by renewal-reward over the packets sensed.

With p the erasure probability, r the chance that an attempt meets silence, q_k the chance that the
policy would go as far as attempt k and m_k the part of the mean age that lies in that event:

    cycle     = E[C] + E[I] + (D + E[I]) * sum r^k q_k
    delivered = (1-p) * sum p^k q_k
    age       = (1-p) * sum p^k (m_k + D q_k)
    peak AoI  = (cycle + age) / delivered

With s = D + E[I], and A_0 = C + I the age at the first decision, the cycle's mean square gives:

    square    = E[A_0^2] + sum r^k (2 s m_k + E[(D + I)^2] q_k)
    mean AoI  = square / (2 cycle) + E[A_0] / delivered + D + p s / (1-p)
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from peakage._model.clock import Clock
from peakage._model.distributions import Constant, Distribution, Exponential, Floats
from peakage._model.link import Link
from peakage._model.losses import IndependentLosses
from peakage._model.objectives import Formula
from peakage._model.scenario import Scenario
from peakage._theory.exact.packet_ages import PacketAges

_TERMS_AT_ONCE = 1 << 16
_ALMOST_NONE = 1e-12  # a chance of acknowledgement that is lost in rounding


class Packet(NamedTuple):
    """Expectations for one packet sensed, for each of several policies."""

    attempts: Floats
    delivered: Floats
    age_s: Floats  # at delivery, and 0 for a packet that is never delivered
    attempt_ages_s: Floats  # the sum of its ages at the start of each attempt


class Renewal:
    """A node whose recharges, sensing times and erasures are all independent."""

    def __init__(
        self, recharge: Distribution, sensing: Distribution, link: Link, clock: Clock, goal: Formula
    ) -> None:
        self.objective, self.airtime_s = goal, link.transmit_s
        self.erasure, self.silence = link.erasure.rate, link.unanswered
        # Without a clock no decision depends on a recharge time, and every cost is linear in it:
        # the node fares exactly as if each recharge took the mean.
        as_timed = Constant(recharge.mean_s) if clock.estimates else recharge
        self.ages = PacketAges(sensing, as_timed, self.airtime_s)
        self.sensing_cost_s = sensing.mean_s + recharge.mean_s
        self.attempt_cost_s = self.airtime_s + recharge.mean_s
        self.arrival_cost_s = self.attempt_cost_s / (1 - self.erasure)  # until an attempt arrives
        self._sensing_cost_s2 = self.sensing_cost_s**2 + sensing.variance_s2 + recharge.variance_s2
        self._attempt_cost_s2 = self.attempt_cost_s**2 + recharge.variance_s2
        # A convolution is slower for each term of the sums, and less precise to begin with.
        self._negligible = 1e-13 if self.ages.closed_form else 1e-8
        self._dense_terms = 50_000 if self.ages.closed_form else 1_000

    def aoi_s(self, packet: Packet) -> Floats:
        """The figure that tuning minimises."""
        return self.mean_aoi_s(packet) if self.objective == "mean" else self.peak_aoi_s(packet)

    def cycle_s(self, packet: Packet) -> Floats:
        """From the start of one sensing to the start of the next."""
        return self.sensing_cost_s + self.attempt_cost_s * packet.attempts

    def peak_aoi_s(self, packet: Packet) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return (self.cycle_s(packet) + packet.age_s) / packet.delivered

    def mean_aoi_s(self, packet: Packet) -> Floats:
        sending_s = self.airtime_s + self.erasure * self.arrival_cost_s
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            mean_s = self._into_cycle_s(packet) + self.sensing_cost_s / packet.delivered + sending_s
        return np.where(np.isnan(mean_s), np.inf, mean_s)

    def mean_limits_s(self, packet: Packet) -> tuple[float, float]:
        """A floor and a bonus. Given that other packets fare as `packet` does, attempt k lowers the
        mean AoI if it is made below the age `floor + bonus * (p/r)^k`.
        """
        step_s = self.attempt_cost_s
        floor_s = self._into_cycle_s(packet) - self._attempt_cost_s2 / (2 * step_s)
        worth_s2 = self.sensing_cost_s * self.cycle_s(packet) / packet.delivered**2
        return float(floor_s[0]), float(worth_s2[0]) / self.arrival_cost_s

    def _into_cycle_s(self, packet: Packet) -> Floats:
        """The time since the latest sensing began, averaged over time."""
        sending_s2 = 2 * self.attempt_cost_s * packet.attempt_ages_s
        square_s2 = self._sensing_cost_s2 + sending_s2 + self._attempt_cost_s2 * packet.attempts
        return square_s2 / (2 * self.cycle_s(packet))

    def limited(
        self, ceilings_s: Floats | float, penalties_s: Callable[[Floats], Floats] = np.zeros_like
    ) -> Packet:
        """Attempt k is made below the age `ceiling - penalties_s(k)`. Penalties must not fall."""
        ceilings_s = _array(ceilings_s)

        def limits_s(k: Floats, ceilings_s: Floats) -> Floats:
            with np.errstate(over="ignore"):
                return np.maximum(ceilings_s - penalties_s(k)[:, np.newaxis], 0.0)

        highest_s = ceilings_s.max(keepdims=True)
        probes = self._probes(float(highest_s[0] - min(penalties_s(np.zeros(1))[0], 0)))
        reach = self.ages.below(probes, limits_s(probes, highest_s))[0][:, 0]
        spent = reach * self.silence**probes <= self._negligible * reach[0]
        k, spans = self._terms(probes[spent.argmax()] if spent.any() else probes[-1])
        silent = (spans * self.silence**k)[:, np.newaxis]
        arriving = (spans * self.erasure**k * (1 - self.erasure))[:, np.newaxis]
        sums = np.zeros((4, len(ceilings_s)))
        rows = max(1, _TERMS_AT_ONCE // len(ceilings_s))
        for start in range(0, len(k), rows):
            part = slice(start, start + rows)
            q, m = self.ages.below(k[part], limits_s(k[part], ceilings_s))
            sums[0] += np.sum(silent[part] * q, axis=0)
            sums[1] += np.sum(arriving[part] * q, axis=0)
            sums[2] += np.sum(arriving[part] * (m + self.airtime_s * q), axis=0)
            sums[3] += np.sum(silent[part] * m, axis=0)
        return Packet(*sums)

    def admitted(self, thresholds_s: Floats | float, retries: Packet) -> Packet:
        """Only the first attempt looks at the age; `retries` is what follows at an age of 0."""
        thresholds_s = _array(thresholds_s)
        q, m = (x.reshape(thresholds_s.shape) for x in self.ages.first_below(thresholds_s.ravel()))
        made, ages_s = (np.where(q > 0, x, 0.0) for x in (retries.attempts, retries.attempt_ages_s))
        age_s = retries.age_s * q + retries.delivered * m
        return Packet(made * q, retries.delivered * q, age_s, ages_s * q + made * m)

    def window(self, attempts: Floats | float) -> Packet:
        """A packet of age 0 that gets this many attempts at most."""
        p, r, attempts = self.erasure, self.silence, _array(attempts)
        delivered = 1 - p**attempts
        erased_first = p * delivered / (1 - p) - attempts * p**attempts
        made, earlier = attempts, attempts * (attempts - 1) / 2  # `earlier` sums k r^k
        if r < 1 - _ALMOST_NONE:
            made = -np.expm1(attempts * math.log(r)) / (1 - r) if r else np.ones_like(attempts)
            earlier = (r * made - attempts * r**attempts) / (1 - r)
        age_s = delivered * self.airtime_s + erased_first * self.attempt_cost_s
        return Packet(made, delivered, age_s, earlier * self.attempt_cost_s)

    def coin(self, probability: Floats | float) -> Packet:
        """A packet of age 0 that gets each further attempt with this probability."""
        probability = _array(probability)
        again = probability * self.erasure
        delivered = probability * (1 - self.erasure) / (1 - again)
        with np.errstate(divide="ignore"):
            made = probability / (1 - probability * self.silence)
        age_s = delivered * (self.airtime_s + again / (1 - again) * self.attempt_cost_s)
        return Packet(made, delivered, age_s, made**2 * self.silence * self.attempt_cost_s)

    def _probes(self, highest_s: float) -> Floats:
        """Rising attempt numbers, the last of them so high that it cannot matter."""
        last = 1e12
        if self.airtime_s > 0:
            last = min(last, max(highest_s, 0) / self.airtime_s)
        if self.silence < 1:
            last = min(
                last, math.log(self._negligible) / math.log(max(self.silence, self._negligible))
            )
        rising = 1.4 ** np.arange(math.log(last + 1, 1.4) + 1)
        return np.concatenate(([0.0], np.unique(np.ceil(rising))))

    def _terms(self, last: float) -> tuple[Floats, Floats]:
        """The attempts to sum over, and how many each stands for: more than one only far out."""
        dense = self._dense_terms
        if last <= dense:
            return np.arange(last + 1), np.ones(int(last) + 1)
        sparse = np.geomspace(dense, last, int(dense * math.log(last / dense)) + 2)
        k = np.concatenate((np.arange(dense), np.unique(np.round(sparse))), dtype=np.float64)
        return k, np.gradient(k)


_cached = lru_cache(maxsize=4)(Renewal)  # a curve or a comparison builds each convolution once


def renewal(scenario: Scenario) -> Renewal:
    """The scenario as the formula sees it: a recording counts for its mean alone."""
    guess = Constant if scenario.supply.stores_energy else Exponential
    recharge, link = scenario.supply.drawn or guess(scenario.mean_recharge_s), scenario.link
    link = Link(link.transmit_s, IndependentLosses(link.erasure.rate), link.ack_loss)
    clock = Clock(estimates=scenario.clock.estimates)
    return _cached(recharge, scenario.sensing, link, clock, scenario.goal.formula)


def _array(values: Floats | float) -> Floats:
    return np.array(values, dtype=np.float64, ndmin=1)
