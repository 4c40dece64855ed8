"""Each decision of the node, held against its policy.

A decision is judged twice: at the age that the node reported, which tests its rule, and at the age
that the time stamps give, which tests its timekeeping. A node without a clock is meant to go by
estimates, so only the first applies to it. A decision within rounding of its limit is never wrong.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from peakage._analysis.operations import NO_LIMIT, Operations, Outcome
from peakage._diagnosis.evidence import finding, share_p_value
from peakage._diagnosis.results import Audit
from peakage._model.distributions import Floats
from peakage._policies.probabilistic import Probabilistic
from peakage._policies.threshold import Threshold
from peakage._policies.window import Window
from peakage._theory.policy import Policy

Flags = NDArray[np.bool_]

_BLOCK = 1 << 16
_ROUNDING_S = 2e-6
_DRIFT = 1e-3  # how far a clock may stray, within one age, from its mean rate


@dataclass
class _Choices:
    """The extremes of what the node did with the packets of one kind."""

    sent: int = 0
    dropped: int = 0
    highest_sent: float = -math.inf
    lowest_dropped: float = math.inf

    def add(self, values: Floats, sent: Flags) -> None:
        self.sent += int(np.count_nonzero(sent))
        self.dropped += int(np.count_nonzero(~sent))
        self.highest_sent = float(values[sent].max(initial=self.highest_sent))
        self.lowest_dropped = float(values[~sent].min(initial=self.lowest_dropped))

    @property
    def limit(self) -> float | None:
        """The value that parts the packets sent from those dropped, if one does."""
        if not self.sent or self.highest_sent >= self.lowest_dropped:
            return None
        return (self.highest_sent + self.lowest_dropped) / 2


@dataclass
class Conduct:
    """What the node decided, over a whole run."""

    policy: Policy
    decisions: int = 0
    against_policy: int = 0
    misjudged_age: int = 0
    age_error_s: float = 0.0  # the largest
    tosses: int = 0
    heads: int = 0
    ages: _Choices = field(default_factory=_Choices)
    first_ages: _Choices = field(default_factory=_Choices)
    retries: _Choices = field(default_factory=_Choices)  # by the number of attempts made

    def summary(self) -> Audit:
        coin = None
        if self.policy.tosses_coin:
            coin = finding(share_p_value(self.heads, self.tosses, self.policy.send_probability()))
        return Audit(
            decisions=self.decisions,
            against_policy=self.against_policy,
            misjudged_age=self.misjudged_age,
            coin=coin,
        )

    def acted_policy(self) -> Policy | None:
        """A simple policy that would have made every one of these decisions, if there is one."""
        if (threshold_s := self.ages.limit) is not None:
            return Threshold(threshold_s)
        threshold_s = self.first_ages.limit
        if threshold_s is not None and not self.retries.sent:
            return Window(threshold_s, 1)
        if threshold_s is not None and not self.retries.dropped:
            return Probabilistic(threshold_s, 1.0)
        if threshold_s is not None and (attempts := self.retries.limit) is not None:
            return Window(threshold_s, math.ceil(attempts))
        if self.heads and not self.against_policy:
            return self.policy.with_send_probability(self.heads / self.tosses)
        return None


def audit(operations: Operations, policy: Policy, *, clockless: bool) -> Conduct:
    conduct = Conduct(policy)
    holes = np.flatnonzero(operations.hole)
    for start in range(1, len(operations), _BLOCK):
        rows = np.arange(start, min(start + _BLOCK, len(operations)))
        rows = rows[~operations.hole[rows] & (operations.outcome[rows - 1] != Outcome.CUT.value)]
        conduct.decisions += len(rows)
        emptied = operations.outcome[rows - 1] == Outcome.ACKED.value
        conduct.against_policy += int(np.count_nonzero(operations.transmit[rows[emptied]]))
        _audit_packets_held(conduct, operations, rows[~emptied], holes, clockless)
    return conduct


def _audit_packets_held(
    conduct: Conduct,
    operations: Operations,
    rows: NDArray[np.intp],
    holes: NDArray[np.intp],
    clockless: bool,
) -> None:
    policy, sent = conduct.policy, operations.transmit[rows]
    attempt = np.where(operations.transmit[rows - 1], operations.attempt[rows - 1] + 1, 0)
    born = operations.packet[rows - 1]
    true_s = (operations.start_s[rows] - operations.start_s[born]) * operations.clock_rate
    # A node that has mislaid its packet reports no age, and is judged at the true one.
    reported_s = np.where(operations.age_us[rows] >= 0, operations.age_us[rows] / 1e6, true_s)
    unbroken = np.searchsorted(holes, born, "right") == np.searchsorted(holes, rows, "right")
    true_s = np.where(unbroken & (born >= 0) & (not clockless), true_s, reported_s)

    limit_s, slack_s = _limits_s(policy, attempt, operations.limit_us[rows])

    def wrong(age_s: Floats, slack_s: Floats) -> Flags:
        too_old = age_s - slack_s >= limit_s
        return np.where(sent, too_old, (age_s + slack_s < limit_s) & (not policy.tosses_coin))

    # A node whose timekeeper is too coarse to judge a new packet says so, and sends it once.
    blind = operations.cold[rows] & (attempt == 0) & (operations.limit_us[rows] == NO_LIMIT)
    blind &= np.abs(reported_s - true_s) > slack_s + _DRIFT * true_s
    against = wrong(reported_s, slack_s) & ~blind
    misjudged = wrong(true_s, slack_s + _DRIFT * true_s) & ~against
    conduct.against_policy += int(np.count_nonzero(against))
    conduct.misjudged_age += int(np.count_nonzero(misjudged))
    conduct.age_error_s = float(np.abs(reported_s - true_s).max(initial=conduct.age_error_s))
    young = reported_s + slack_s < limit_s
    conduct.tosses += int(np.count_nonzero(young))
    conduct.heads += int(np.count_nonzero(young & sent))

    first = attempt == 0
    conduct.ages.add(true_s, sent)
    conduct.first_ages.add(true_s[first], sent[first])
    conduct.retries.add(attempt[~first].astype(np.float64), sent[~first])


def _limits_s(
    policy: Policy, attempt: NDArray[np.integer], reported_us: NDArray[np.integer]
) -> tuple[Floats, Floats]:
    """The age limit of each decision, and how far the node's integers may put it off."""
    slack_s = np.full(len(attempt), _ROUNDING_S)
    if policy.learns:
        return np.where(reported_us == NO_LIMIT, math.inf, reported_us / 1e6), slack_s
    counts, which = np.unique(attempt, return_inverse=True)
    limit_s = np.array([policy.age_limit_s(count) for count in counts.tolist()])[which]
    return limit_s, slack_s + policy.limit_error_s(attempt.astype(np.float64), limit_s)
