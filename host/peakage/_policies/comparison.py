"""Every policy at its best in one scenario, and what feedback is worth there."""

import math
from dataclasses import replace
from typing import TypedDict

from peakage._model.scenario import Scenario
from peakage._policies import POLICIES
from peakage._policies.optimal import Optimal
from peakage._policies.threshold import UNTIL_ACKNOWLEDGED
from peakage._theory.policy import PolicySummary
from peakage._theory.prediction import peak_aoi_s, tune


class Ranked(TypedDict):
    policy: PolicySummary
    peak_aoi_s: float


class Comparison(TypedDict):
    ranking: list[Ranked]  # the freshest first
    baseline_peak_aoi_s: float | None  # "send until acknowledged"; None where that never ends
    full_feedback_peak_aoi_s: float  # the optimal policy, if no acknowledgement were lost
    no_feedback_peak_aoi_s: float  # the optimal policy, if all were


def compare_policies(scenario: Scenario) -> Comparison:
    rows: dict[str, Ranked] = {}
    for kind in dict.fromkeys([Optimal.kind, *POLICIES]):
        requested = POLICIES[kind]()
        if not requested.refusal(scenario.ack_loss):
            policy = tune(scenario, requested)
            rows[kind] = Ranked(policy=policy.summary(), peak_aoi_s=peak_aoi_s(scenario, policy))

    def optimal_s(ack_loss: float) -> float:
        if ack_loss == scenario.ack_loss:
            return rows[Optimal.kind]["peak_aoi_s"]
        return peak_aoi_s(replace(scenario, ack_loss=ack_loss), Optimal())

    baseline_s = peak_aoi_s(scenario, UNTIL_ACKNOWLEDGED)
    return Comparison(
        # Rounded, so that policies which tie keep their order, with the optimal one first.
        ranking=sorted(rows.values(), key=lambda row: float(f"{row['peak_aoi_s']:.8g}")),
        baseline_peak_aoi_s=baseline_s if math.isfinite(baseline_s) else None,
        full_feedback_peak_aoi_s=optimal_s(0.0),
        no_feedback_peak_aoi_s=optimal_s(1.0),
    )
