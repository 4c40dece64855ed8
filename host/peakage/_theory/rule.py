"""Each policy as an age limit for each attempt."""

import math

from peakage._model.policy import Policy

# A packet is sent while `age < limit`. Sums of floats miss a tie by a rounding error either way,
# so ages are compared with the limit times this.
JUST_UNDER = 1 - 1e-12

PARAMETERS = {
    "threshold": ("threshold_s",),
    "window": ("threshold_s", "attempts"),
    "probabilistic": ("threshold_s", "probability"),
    "optimal": ("ceiling_s", "penalty_s", "growth"),
    "adaptive": (),
}


def untuned(policy: Policy) -> list[str]:
    """The names of the parameters that are still to be tuned."""
    return [name for name in PARAMETERS[policy.kind] if getattr(policy, name) is None]


def tuned(parameter: float | None) -> float:
    if parameter is None:
        raise ValueError("the policy has not been tuned")
    return parameter


def send_probability(policy: Policy) -> float:
    return tuned(policy.probability) if policy.kind == "probabilistic" else 1.0


def age_limit_s(policy: Policy, attempt: int) -> float:
    """The age below which a packet is sent after `attempt` earlier attempts."""
    if policy.kind == "optimal":
        try:
            penalty_s = tuned(policy.penalty_s) * math.pow(tuned(policy.growth), attempt)
        except OverflowError:
            return -math.inf
        return tuned(policy.ceiling_s) - penalty_s
    if policy.kind == "threshold" or attempt == 0:
        return tuned(policy.threshold_s)
    if policy.kind == "window" and attempt >= tuned(policy.attempts):
        return -math.inf
    return math.inf
