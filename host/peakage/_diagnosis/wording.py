"""Figures as they stand in a sentence."""

import math

from peakage._model.policy import Policy
from peakage._theory.rule import age_limit_s


def duration(time_s: float) -> str:
    for scale, unit in ((1.0, "s"), (1e-3, "ms")):
        if abs(time_s) >= scale:
            return f"{_digits(time_s / scale, 4)} {unit}"
    return f"{_digits(time_s * 1e6, 4)} us"


def percent(share: float) -> str:
    return f"{_digits(100 * share, 3 if share >= 0.1 else 2)}%"


def parameters(policy: Policy) -> str:
    if policy.kind == "adaptive":
        return "a threshold learnt as it runs"
    limit_s = age_limit_s(policy, 0)
    if policy.kind == "optimal":
        return f"limits that start at {duration(limit_s)}"
    threshold = f"a threshold of {duration(limit_s)}" if math.isfinite(limit_s) else "no threshold"
    if policy.kind == "window":
        return f"{threshold} and at most {policy.attempts} attempt{'s' * (policy.attempts != 1)}"
    if policy.kind == "probabilistic":
        return f"{threshold} and a probability of {policy.probability:.3g}"
    return threshold


def _digits(value: float, count: int) -> str:
    return f"{value:,.0f}" if abs(value) >= 10**count - 0.5 else f"{value:.{count}g}"
