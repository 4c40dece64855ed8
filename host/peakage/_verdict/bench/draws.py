"""A run's draws (its recharges, sensing times and losses), and how they fit an assumed model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakage._measure.operations import Integers, Operations, Outcome
from peakage._model.distributions import Distribution, Exponential
from peakage._model.losses import GilbertElliott, IndependentLosses
from peakage._model.scenario import Scenario
from peakage._verdict.bench import evidence
from peakage._verdict.bench.evidence import SIGNIFICANCE, evidence_of
from peakage._verdict.bench.results import Assumptions, Observed, Times

_STRETCHES = 64
_STRETCH_LENGTH = 2048
_REFERENCE_SAMPLES = 100_000
_TIMED_RETRIES = 100_000


def recharges_us(operations: Operations) -> Integers:
    """The recharge times that no fault spoiled. With no fault this is a view, to save memory."""
    if operations.drawn_us is not None:
        return operations.drawn_us[operations.drawn_us >= 0]
    if operations.hole[1:].any():
        return operations.recharge_us[~operations.hole]
    return operations.recharge_us[int(operations.hole[:1].any()) :]


def excerpt(series: NDArray[Any]) -> NDArray[Any]:
    """Evenly spaced stretches of a long series: enough to judge its shape and correlation."""
    if len(series) <= _STRETCHES * _STRETCH_LENGTH:
        return series
    return np.concatenate([part[:_STRETCH_LENGTH] for part in np.array_split(series, _STRETCHES)])


@dataclass(frozen=True)
class Durations:
    """Recharge or sensing times, in order."""

    times_us: Integers

    @cached_property
    def mean_s(self) -> float:
        return float(self.times_us.mean()) / 1e6

    @property
    def longest_s(self) -> float:
        return int(self.times_us.max(initial=0)) / 1e6

    @cached_property
    def sample_s(self) -> NDArray[np.float64]:
        """An excerpt, scaled to the mean of the whole."""
        sample_s: NDArray[np.float64] = excerpt(self.times_us) / 1e6
        if len(sample_s) < len(self.times_us) and np.ptp(sample_s) > 0:
            sample_s *= self.mean_s / sample_s.mean()
        return sample_s

    @property
    def cv(self) -> float:
        return float(self.sample_s.std()) / self.mean_s if self._varies else 0.0

    @property
    def correlation(self) -> float | None:
        if not self._varies:
            return None
        centred_s = self.sample_s - self.sample_s.mean()
        return float(np.sum(centred_s[1:] * centred_s[:-1]) / np.sum(centred_s**2))

    @property
    def _varies(self) -> bool:
        return len(self.times_us) > 1 and bool(np.ptp(self.sample_s))

    @cached_property
    def independence_p_value(self) -> float:
        """Whether long and short times, split at the median, come in chance order."""
        if not self._varies:
            return 1.0
        median_us = np.percentile(excerpt(self.times_us), 50, method="lower")
        long = self.times_us > median_us
        return evidence.independence_p_value(long if long.any() else self.times_us == median_us)

    def mean_differs(self, assumed: Distribution) -> bool:
        variance = assumed.variance_s2 * 1e12
        return evidence.mean_p_value(self.times_us, assumed.mean_s * 1e6, variance) < SIGNIFICANCE

    def shape_p_value(self, assumed: Distribution) -> float:
        reference_us = assumed.sample(np.random.default_rng(0), _REFERENCE_SAMPLES) * 1e6
        return evidence.shape_p_value(excerpt(self.times_us), reference_us)

    def summary(self) -> Times | None:
        count = len(self.times_us)
        return Times(count=count, mean_s=self.mean_s, cv=self.cv) if count else None


class LoggedDraws:
    def __init__(self, operations: Operations) -> None:
        outcome, transmit = operations.outcome, operations.transmit
        self.recharge = Durations(recharges_us(operations))
        self.sensing = Durations(operations.work_us[outcome == Outcome.SENSED.value])
        cut = outcome == Outcome.CUT.value
        sent = outcome[transmit & ~cut]
        self.erased: NDArray[np.bool_] = sent == Outcome.ERASED.value  # for each transmission
        self.acks_lost = int(np.count_nonzero(sent == Outcome.ACK_LOST.value))
        # An acknowledgement that the cable lost did get through the injected channel.
        heard = (sent == Outcome.ACKED.value) | (sent == Outcome.ACK_MISSED.value)
        self.acks_heard = int(np.count_nonzero(heard))
        cut[operations.app_failures] = False
        self.sensing_cut = bool(np.any(cut & ~transmit))  # those are not in `sensing`
        # The usual time from the start of an erased transmission to the next.
        sent_s = operations.start_s[transmit][:_TIMED_RETRIES]
        retries_s = np.diff(sent_s)[outcome[transmit][: len(sent_s)][:-1] == Outcome.ERASED.value]
        self.retry_s = float(np.median(retries_s)) if len(retries_s) else None

    def sensing_is_fair(self, scenario: Scenario) -> bool:
        """Whether the sensing times are a fair sample. A capacitor cuts the long ones short."""
        return not (scenario.supply.cuts_operations and self.sensing_cut)

    @cached_property
    def erasure(self) -> float:
        return float(self.erased.mean())

    @property
    def erasure_after_erasure(self) -> float | None:
        following = self.erased[1:][self.erased[:-1]]
        return float(following.mean()) if len(following) else None

    @property
    def ack_loss(self) -> float:
        return self.acks_lost / (self.acks_lost + self.acks_heard)

    @cached_property
    def independent_losses_p_value(self) -> float:
        return evidence.independence_p_value(self.erased)

    def erasure_differs(self, assumed: IndependentLosses | GilbertElliott) -> bool:
        """Transmissions within one burst count as one trial."""
        trials = float(len(self.erased))
        if isinstance(assumed, GilbertElliott):
            trials *= min(1.0, (assumed.good_to_bad + assumed.bad_to_good) / 2)
        variance = evidence.observed_variance_of_mean(self.erased)
        if self.independent_losses_p_value < SIGNIFICANCE and variance > 0:
            trials = min(trials, self.erasure * (1 - self.erasure) / variance)
        return evidence.share_p_value(self.erasure * trials, trials, assumed.rate) < SIGNIFICANCE

    def ack_loss_differs(self, assumed: float) -> bool:
        arrivals = self.acks_lost + self.acks_heard
        return evidence.share_p_value(self.acks_lost, arrivals, assumed) < SIGNIFICANCE

    def observed(self) -> Observed:
        return Observed(
            recharge=self.recharge.summary(),
            recharge_correlation=self.recharge.correlation,
            sensing=self.sensing.summary(),
            transmissions=len(self.erased),
            erasure=self.erasure if len(self.erased) else None,
            erasure_after_erasure=self.erasure_after_erasure,
            ack_loss=self.ack_loss if self.acks_lost + self.acks_heard else None,
        )

    def assumptions(self) -> Assumptions:
        """Test the Poisson model's assumptions, even if the experiment does not make them."""
        recharge = self.recharge
        exponential_p_value = 1.0
        if len(recharge.times_us):
            exponential_p_value = recharge.shape_p_value(Exponential(recharge.mean_s))
        return Assumptions(
            exponential_recharges=evidence_of(exponential_p_value),
            independent_recharges=evidence_of(recharge.independence_p_value),
            independent_losses=evidence_of(self.independent_losses_p_value),
        )
