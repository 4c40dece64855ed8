"""Every policy at its best in one scenario, and what feedback is worth there."""

import math
from dataclasses import replace
from typing import TypedDict

from peakage._model.policy import Policy, PolicyKind
from peakage._model.scenario import Scenario
from peakage._theory.prediction import PolicySummary, describe, peak_aoi_s, tune

_UNTIL_ACKNOWLEDGED = Policy("threshold", threshold_s=math.inf)
_KINDS: tuple[PolicyKind, ...] = ("optimal", "threshold", "window", "probabilistic", "adaptive")


class Ranked(TypedDict):
    policy: PolicySummary
    peak_aoi_s: float


class Comparison(TypedDict):
    ranking: list[Ranked]  # the freshest first
    baseline_peak_aoi_s: float | None  # "send until acknowledged"; None where that never ends
    full_feedback_peak_aoi_s: float  # the optimal policy, if no acknowledgement were lost
    no_feedback_peak_aoi_s: float  # the optimal policy, if all were


def compare_policies(scenario: Scenario) -> Comparison:
    rows: dict[PolicyKind, Ranked] = {}
    for kind in _KINDS:
        if kind == "adaptive" and scenario.ack_loss == 1:
            continue
        policy = tune(scenario, Policy(kind))
        rows[kind] = Ranked(policy=describe(policy), peak_aoi_s=peak_aoi_s(scenario, policy))

    def optimal_s(ack_loss: float) -> float:
        if ack_loss == scenario.ack_loss:
            return rows["optimal"]["peak_aoi_s"]
        return peak_aoi_s(replace(scenario, ack_loss=ack_loss), Policy("optimal"))

    baseline_s = peak_aoi_s(scenario, _UNTIL_ACKNOWLEDGED)
    return Comparison(
        # Rounded, so that policies which are one and the same keep their order.
        ranking=sorted(rows.values(), key=lambda row: float(f"{row['peak_aoi_s']:.8g}")),
        baseline_peak_aoi_s=baseline_s if math.isfinite(baseline_s) else None,
        full_feedback_peak_aoi_s=optimal_s(0.0),
        no_feedback_peak_aoi_s=optimal_s(1.0),
    )
