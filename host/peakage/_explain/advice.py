"""The best parameters for the conditions measured, and what they would gain."""

import math

from peakage._errors import InputError
from peakage._explain.conditions import REPLAY_ERROR, Model
from peakage._explain.results import Recommendation
from peakage._explain.timing import Latency
from peakage._explain.wording import duration, parameters, percent
from peakage._model.policy import Policy
from peakage._theory.prediction import describe, tune
from peakage._theory.replay import needs_replay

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
    learns = requested.kind == "adaptive"
    try:
        best = tune(scenario, Policy("threshold" if learns else requested.kind), model.updates)
    except InputError:  # next to nothing is delivered, whatever the parameters
        return None
    if not learns and peak_s(requested) <= peak_s(best):
        best = requested
    best_s, baseline_s = peak_s(best), peak_s(_UNTIL_ACKNOWLEDGED)
    gain_s = current_s - best_s
    worthwhile = REPLAY_ERROR if needs_replay(scenario) else _WORTHWHILE

    if learns:
        text = (
            f"In these conditions learning gives {duration(current_s)}; {parameters(best)}, "
            f"the best fixed one, gives {duration(best_s)}"
        )
    elif gain_s >= worthwhile * current_s:
        text = (
            f"In these conditions use {parameters(best)}: expect {duration(best_s)}, "
            f"{percent(gain_s / current_s)} fresher than now"
        )
    elif best == requested:
        text = f"In these conditions keep {parameters(best)}: expect {duration(best_s)}"
    else:
        text = (
            f"In these conditions the best is {parameters(best)}, which gains under "
            f"{percent(worthwhile)}: expect {duration(best_s)}"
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
