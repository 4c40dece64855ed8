"""The best parameters for the conditions measured, and what they would gain."""

import math

from peakage._diagnosis.conditions import REPLAY_ERROR, Model
from peakage._diagnosis.results import Recommendation
from peakage._diagnosis.timing import Latency
from peakage._errors import InputError
from peakage._policies.threshold import UNTIL_ACKNOWLEDGED, Threshold
from peakage._policies.window import Window
from peakage._theory.policy import Policy
from peakage._theory.prediction import tune
from peakage._theory.replay import needs_replay
from peakage._wording import duration, percent

_WORTHWHILE = 0.005


def recommend(
    model: Model,
    requested: Policy,
    current_s: float,
    latency: Latency | None,
    delay_s: float,
    clock_rate: float,
) -> Recommendation | None:
    """`requested` is the policy that the node was given, and `model.policy` the one it followed.

    `current_s` is the latter's peak AoI with `latency`, which added `delay_s` to each peak.
    """
    if not math.isfinite(current_s):
        return None
    try:
        if latency and model.scenario.clockless:
            best, best_s = _choose_without_clock(model, requested, current_s, latency, delay_s)
        else:
            best, best_s = _choose(model, requested, latency)
    except InputError:  # next to nothing is delivered, whatever the parameters
        return None
    best_s, current_s = best_s / clock_rate, current_s / clock_rate
    text = _text(model, requested, best, best_s, current_s)
    baseline_s = _peak_s(model, UNTIL_ACKNOWLEDGED, latency) / clock_rate
    has_baseline = math.isfinite(baseline_s)
    if has_baseline:
        text += f'; "send until acknowledged" gives {duration(baseline_s)}'
    return Recommendation(
        policy=best.summary(),
        peak_aoi_s=best_s,
        gain_s=current_s - best_s,
        baseline_peak_aoi_s=baseline_s if has_baseline else None,
        gain_over_baseline_s=baseline_s - best_s if has_baseline else None,
        text=text + ".",
    )


def _peak_s(model: Model, policy: Policy, latency: Latency | None) -> float:
    return latency.peak_s(model, policy) if latency else model.peak_s(policy=policy)


def _choose(model: Model, requested: Policy, latency: Latency | None) -> tuple[Policy, float]:
    """Tune the kind of policy that was asked for."""
    scenario = latency.added_to(model.scenario) if latency else model.scenario
    if requested.learns:
        best = tune(scenario, Threshold(), model.updates)
    else:
        candidates = (requested, tune(scenario, type(requested)(), model.updates))
        best = min(candidates, key=lambda candidate: _peak_s(model, candidate, latency))
    return best, _peak_s(model, best, latency)


def _choose_without_clock(
    model: Model, requested: Policy, current_s: float, latency: Latency, delay_s: float
) -> tuple[Policy, float]:
    """A node with no clock does not count its boot time in a packet's age. The window policy checks
    the age only before the first attempt, so a lower threshold makes up for that.
    """
    window = tune(latency.added_to(model.scenario), Window(), model.updates)
    window_s = _peak_s(model, window, latency)
    uncertainty_s = delay_s / math.sqrt(model.updates)  # the delay was measured in one run
    if window_s >= current_s - uncertainty_s and model.policy == requested:
        return requested, current_s
    return window.shifted(-latency.start_s), window_s


def _text(model: Model, requested: Policy, best: Policy, best_s: float, current_s: float) -> str:
    what = best.parameters_in_words()
    if best.kind != requested.kind:
        what = f"the {best.kind} policy with {what}"
    when = "In these conditions" if model.policy == requested else "Once the node decides rightly,"
    if any(cause["name"] == "brownouts" for cause in model.causes):
        when = "Once the power stops failing,"
    expect = f"expect {duration(best_s)}"
    gain = 1 - best_s / current_s
    worthwhile = REPLAY_ERROR if needs_replay(model.scenario) else _WORTHWHILE
    if gain >= worthwhile:
        verb = "keep" if best == requested else "use"
        return f"{when} {verb} {what}: {expect}, {percent(gain)} fresher than now"
    if best == requested:
        return f"{when} keep {what}: {expect}"
    return f"{when} {what} would gain under {percent(worthwhile)}: {expect}"
