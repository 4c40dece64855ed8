"""Lower the age limit after each silence, since the packet may have arrived unacknowledged."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from peakage._model.distributions import Floats
from peakage._theory.exact import Packet, Renewal
from peakage._theory.policy import Policy, tuned
from peakage._theory.tuning import best_ceiling_s, safe_from_rounding
from peakage._wording import duration

_GROWTH_ERROR = 2.0**-15  # of the node's fixed-point growth factor
_PENALTY_ERROR_S = 2e-6  # of a penalty in whole microseconds


@dataclass(frozen=True)
class Optimal(Policy):
    """Attempt k (from 0) is made below the age `ceiling_s - penalty_s * growth**k`."""

    ceiling_s: float | None = None
    penalty_s: float | None = None
    growth: float | None = None  # may be infinite

    kind = "optimal"
    wire_form = {"ceiling_us": "ceiling_s", "growth_q24": "growth"}
    limit_parameter = "ceiling_s"
    formula_only = ("penalty_s", "growth")

    def age_limit_s(self, attempt: int) -> float:
        try:
            penalty_s = tuned(self.penalty_s) * math.pow(tuned(self.growth), attempt)
        except OverflowError:
            return -math.inf
        return tuned(self.ceiling_s) - penalty_s

    def rule_in_words(self) -> str:
        first, second_s = f"younger than {self.age_limit_s(0):.4g} s", self.age_limit_s(1)
        if self.growth == 1:
            return f"send a packet while it is {first}"
        if second_s <= 0:
            return f"send a packet once, if it is {first}"
        return f"send a packet if {first}, again if younger than {second_s:.4g} s, and so on down"

    def parameters_in_words(self) -> str:
        return f"limits that start at {duration(self.age_limit_s(0))}"

    def packet(self, node: Renewal) -> Packet:
        return node.limited(tuned(self.ceiling_s), self._penalties_s)

    def tuned_by_formula(self, node: Renewal) -> Self:
        p, r = node.erasure, node.silence
        growth = 1.0 if r == p else r / p if p else math.inf
        policy = replace(self, penalty_s=node.arrival_cost_s, growth=growth)
        ceiling_s = safe_from_rounding(
            node,
            lambda ceilings_s: node.limited(ceilings_s, policy._penalties_s),
            best_ceiling_s(node, policy._penalties_s),
        )
        return replace(policy, ceiling_s=ceiling_s)

    def limit_error_s(self, attempts: Floats, limits_s: Floats) -> Floats | float:
        if self.growth == 1:
            return 0.0
        # The node multiplies each penalty by the growth to get the next, so its errors compound.
        penalties_s = tuned(self.ceiling_s) - np.maximum(limits_s, 0)
        return penalties_s * attempts * (_GROWTH_ERROR + _PENALTY_ERROR_S / tuned(self.penalty_s))

    def with_threshold(self, threshold_s: float) -> Self:
        return replace(self, ceiling_s=threshold_s + tuned(self.penalty_s))

    def _penalties_s(self, attempts: Floats) -> Floats:
        return tuned(self.penalty_s) * tuned(self.growth) ** attempts
