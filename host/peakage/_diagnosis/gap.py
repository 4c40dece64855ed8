"""Measured minus predicted peak AoI, split into parts that add up.

The timing overhead is summed from the log. Each departure from the model that the log gives strong
evidence of is sized by the theory. What is left is sampling noise, as long as the confidence
interval allows that much; otherwise it is put down to the node's decisions, if they were at fault,
or called unexplained.
"""

import math
from dataclasses import replace

from peakage._analysis.measurement import TOLERANCE, Measurement, beyond_noise, why_inconclusive
from peakage._analysis.operations import Operations
from peakage._diagnosis.advice import recommend
from peakage._diagnosis.audit import Decisions, audit
from peakage._diagnosis.conditions import (
    REPLAY_ERROR,
    Model,
    fit_correlations,
    fit_distributions,
    poisson_gap,
)
from peakage._diagnosis.draws import Draws, recharges_us
from peakage._diagnosis.results import Cause, Explanation, Gap
from peakage._diagnosis.timing import Latency, brownouts, overhead_causes, split_overhead
from peakage._model.recharges import Harvest, RechargeList
from peakage._model.scenario import Scenario
from peakage._theory.policy import Policy
from peakage._theory.replay import has_memory, needs_replay
from peakage._wording import duration, percent

__all__ = ["Explanation", "explain", "observed_scenario"]

_LEAST_NAMED = 0.001  # of the prediction; smaller causes are not listed, as every board has some
_MOST_REPLAYED_UPDATES = 100_000


def observed_scenario(operations: Operations, scenario: Scenario) -> Scenario:
    """The scenario with the recharge times that the run measured, in their order."""
    times_us = recharges_us(operations).clip(min=0)
    return replace(scenario, recharge=RechargeList(times_us / 1e6)) if times_us.any() else scenario


def explain(
    operations: Operations,
    measurement: Measurement,
    scenario: Scenario,
    policy: Policy,
    predicted_peak_aoi_s: float,
) -> Explanation:
    """`policy` is the tuned one that the node was given, and that the prediction is for."""
    draws = Draws.of(operations)
    decisions = audit(operations, policy, clockless=scenario.clockless)
    explanation = Explanation(
        gap=None,
        causes=[],
        poisson=None,
        observed=draws.observed(),
        assumptions=draws.assumptions(),
        audit=decisions.summary(),
        recommended=None,
    )
    summary, overhead_s = measurement.summary, measurement.timing_overhead_s
    measured_s, predicted_s = summary["peak_aoi_s"], predicted_peak_aoi_s
    if measured_s is None or overhead_s is None or not math.isfinite(predicted_s):
        return explanation

    updates = min(summary["updates"] + summary["peaks_left_out"], _MOST_REPLAYED_UPDATES)
    model = Model(scenario, policy, updates)
    fit_distributions(model, draws)
    unsized = _fit_decisions(model, decisions, predicted_s)
    fit_correlations(model, draws)

    overhead = split_overhead(operations, measurement, overhead_s)
    latency = Latency.of(operations)
    delay_s = overhead_s - overhead["clock_rate_s"]
    slowed = delay_s >= _LEAST_NAMED * predicted_s
    if not slowed:
        current_s = model.peak_s()
    elif scenario.clockless:
        current_s = latency.clockless_peak_s(model, delay_s)
    else:
        current_s = latency.peak_s(model)
    if slowed and (not scenario.clockless or isinstance(scenario.recharge, Harvest)):
        delayed_share = delay_s / (measured_s - overhead["clock_rate_s"])
        model.causes += _late_decisions(model, current_s, delayed_share, len(measurement.peaks_s))

    model.causes += brownouts(operations, measurement)

    total_s = measured_s - predicted_s
    remainder_s = total_s - overhead_s - sum(cause["size_s"] for cause in model.causes)
    departures = model.causes + _remainder_causes(
        measurement, remainder_s, predicted_s, policy, unsized
    )
    departures_s = sum((cause["size_s"] for cause in departures), 0.0)
    explanation["gap"] = Gap(
        total_s=total_s,
        sampling_noise_s=total_s - overhead_s - departures_s,
        timing_overhead_s=overhead_s,
        departures_s=departures_s,
        overhead=overhead,
    )
    timing = overhead_causes(overhead, latency, operations.clock_rate)
    timing = [cause for cause in timing if abs(cause["size_s"]) >= _LEAST_NAMED * predicted_s]
    explanation["causes"] = sorted(timing + departures, key=lambda cause: -abs(cause["size_s"]))
    if has_memory(scenario):
        explanation["poisson"] = poisson_gap(scenario, policy, updates, draws, predicted_s)
    explanation["recommended"] = recommend(
        model, policy, latency if slowed else None, operations.clock_rate
    )
    return explanation


def _fit_decisions(model: Model, decisions: Decisions, predicted_s: float) -> Cause | None:
    """Add wrong decisions to the model as a cause, sized by the policy that would make them.

    If no simple policy would, return the cause without a size.
    """
    coin = decisions.summary()["coin"]
    of_all = f"of {decisions.count:,} decisions"
    if decisions.against_policy:
        text = f"The node went against its policy in {decisions.against_policy:,} {of_all}"
    elif coin and not coin["holds"]:
        share = percent(decisions.heads / decisions.tosses)
        text = f"The node went against its policy's probability, sending {share} of the time"
    elif decisions.misjudged_age:
        text = (
            f"The node misjudges ages by up to {duration(decisions.age_error_s)}, which changed "
            f"{decisions.misjudged_age:,} {of_all}"
        )
    else:
        return None
    disobeyed = decisions.against_policy or (coin and not coin["holds"])
    cause = Cause(name="policy_not_followed" if disobeyed else "age_error", size_s=0.0, text=text)
    apparent = decisions.apparent_policy()
    if apparent is None:
        return cause
    if not disobeyed and abs(model.peak_s(policy=apparent) - model.peak_s()) < (
        _LEAST_NAMED * predicted_s
    ):
        return None
    text += f": it acts as if it had {apparent.parameters_in_words()}."
    sized = model.step(cause["name"], text, policy=apparent)
    return None if sized else cause


def _late_decisions(model: Model, slowed_s: float, share: float, peaks: int) -> list[Cause]:
    """Delays do more than add the timing overhead: they change which decisions are made, and which
    part of a recording each recharge falls in. `share` is the delays' share of the peak AoI.
    """
    size_s = slowed_s * (1 - share) - model.peak_s()
    uncertainty = REPLAY_ERROR if needs_replay(model.scenario) else _LEAST_NAMED
    if not math.isfinite(size_s) or abs(size_s) < slowed_s * (
        uncertainty + share / math.sqrt(peaks)
    ):
        return []
    text = "The delays age each packet, so that it passes its limit after fewer attempts."
    if isinstance(model.scenario.recharge, Harvest):
        text = "The recording plays on through the delays, so later recharges meet other power."
    return [Cause(name="late_decisions", size_s=size_s, text=text)]


def _remainder_causes(
    measurement: Measurement,
    remainder_s: float,
    predicted_s: float,
    policy: Policy,
    unsized: Cause | None,
) -> list[Cause]:
    """Name what is left of the gap, if it is more than noise, by the rule of the verdict."""
    significant = beyond_noise(measurement, float(measurement.peaks_s.mean()) - remainder_s)
    if unsized and significant:
        text = f"{unsized['text']}; the size includes the sampling noise."
        return [Cause(name=unsized["name"], size_s=remainder_s, text=text)]
    if unsized and unsized["name"] == "policy_not_followed":
        text = f"{unsized['text']}; the effect is too small to tell from sampling noise."
        return [Cause(name=unsized["name"], size_s=0.0, text=text)]
    if not significant or abs(remainder_s) <= TOLERANCE * predicted_s:
        return []
    if why_inconclusive(measurement):
        text = "Many peaks were left out for faults, which hit long peaks most: the mean is biased."
        return [Cause(name="peaks_left_out", size_s=remainder_s, text=text)]
    text = "Nothing in the log accounts for this, and chance would in only one run of 1,000."
    if policy.learns:
        text += " The node may not have finished learning its threshold."
    return [Cause(name="unexplained", size_s=remainder_s, text=text)]
