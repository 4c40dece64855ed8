"""The best parameters for the conditions measured, and what they would gain."""

import math

from peakage._explain.conditions import Model
from peakage._explain.results import Recommendation
from peakage._explain.timing import Latency
from peakage._explain.wording import duration, parameters, percent
from peakage._model.policy import Policy
from peakage._theory.prediction import aimed_at, describe, tune

_UNTIL_ACKNOWLEDGED = Policy("threshold", math.inf)
_WORTHWHILE = 0.005


def recommend(
    model: Model, requested: Policy, latency: Latency | None, clock_rate: float
) -> Recommendation | None:
    """Tune the kind of policy that was asked for. `model.policy` is the one that was followed."""
    scenario = latency.added_to(model.scenario) if latency else model.scenario

    def peak_s(policy: Policy) -> float:
        return (model.peak_s(scenario, policy) - (latency.start_s if latency else 0)) / clock_rate

    current_s = peak_s(model.policy)
    if not math.isfinite(current_s):
        return None
    best = tune(scenario, aimed_at(Policy(requested.kind)), model.updates)
    if requested.kind != "adaptive" and peak_s(requested) <= peak_s(best):
        best = requested
    best_s, baseline_s = peak_s(best), peak_s(_UNTIL_ACKNOWLEDGED)
    gain_s = current_s - best_s

    if requested.kind == "adaptive":
        text = f"The adaptive policy aims at {parameters(best)}, which gives {duration(best_s)}"
    elif gain_s >= _WORTHWHILE * current_s:
        text = (
            f"In these conditions use {parameters(best)}: expect {duration(best_s)}, "
            f"{percent(gain_s / current_s)} fresher than now"
        )
    elif best == requested:
        text = f"In these conditions keep {parameters(best)}: expect {duration(best_s)}"
    else:
        text = (
            f"In these conditions the best is {parameters(best)}, which gains under "
            f"{percent(_WORTHWHILE)}: expect {duration(best_s)}"
        )
    has_baseline = math.isfinite(baseline_s)
    if has_baseline:
        text += f'; "send until acknowledged" gives {duration(baseline_s)}'
    return Recommendation(
        policy=describe(best),
        peak_aoi_s=best_s,
        gain_s=gain_s,
        baseline_peak_aoi_s=baseline_s if has_baseline else None,
        gain_over_baseline_s=baseline_s - best_s if has_baseline else None,
        text=text + ".",
    )
