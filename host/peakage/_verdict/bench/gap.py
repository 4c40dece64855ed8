"""Measured minus predicted peak AoI, split into parts that add up.

The node's part is its cost against an ideal node on the same draws: the timing overhead and the
operations cut short, both summed from the log, and the decisions that were turned. The rest lies
between that ideal node and the prediction. Of it, each departure from the model that the draws give
strong evidence of is sized by the theory, and what is left is sampling noise if chance allows it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from peakage._measure.measurement import Measurement, why_unreliable
from peakage._measure.operations import Operations, Outcome
from peakage._measure.verdict import LEVEL
from peakage._model.clock import Clock
from peakage._model.recharges import RechargeList
from peakage._model.scenario import Scenario
from peakage._statistics import student_t
from peakage._theory.policy import Policy
from peakage._theory.replay.figures import has_memory, involves_chance
from peakage._verdict.bench.advice import recommend
from peakage._verdict.bench.audit import Decisions
from peakage._verdict.bench.comparison import Judged, Paired
from peakage._verdict.bench.conditions import poisson_gap
from peakage._verdict.bench.cost import Cost
from peakage._verdict.bench.draws import recharges_us
from peakage._verdict.bench.results import Cause, CauseName, Explanation, Gap
from peakage._verdict.bench.timing import Latency, overhead_causes, split_overhead
from peakage._wording import duration, percent

__all__ = ["Explanation", "explain", "observed_scenario"]

_LEAST_NAMED = 0.001  # of the prediction; smaller causes are not listed, as every board has some


def observed_scenario(operations: Operations, scenario: Scenario) -> Scenario:
    """The scenario with the recharge times that the run measured, in their order."""
    times_us = recharges_us(operations).clip(min=0)
    if scenario.operations > 1:  # then one recharge pays for a wake, whose first operation has it
        rows = np.arange(len(operations))
        after_ack = np.append(True, operations.outcome[:-1] == Outcome.ACKED.value)
        since = rows - np.maximum.accumulate(rows * (after_ack | operations.hole))
        first = (since % scenario.operations == 0) & ~operations.hole
        times_us = operations.recharge_us[first].clip(min=0)
    if not times_us.any():
        return scenario
    # Each is all of the time before a wake, so it holds any wait.
    return replace(scenario.without_waiting(), supply=RechargeList(times_us / 1e6))


def explain(
    operations: Operations,
    measurement: Measurement,
    scenario: Scenario,
    judged: Judged,
    predicted_s: float,
    unmet_step_s: float = 0.0,  # of a clock chip that the node needs in the field, but not here
) -> Explanation:
    draws, decisions, paired = judged.draws, judged.decisions, judged.paired
    explanation = Explanation(
        gap=None,
        causes=[],
        poisson=None,
        observed=draws.observed(),
        assumptions=draws.assumptions(),
        audit=decisions.summary(),
        recommended=None,
    )
    measured_s, overhead_s = measurement.summary["peak_aoi_s"], measurement.timing_overhead_s
    if paired is None or measured_s is None or overhead_s is None or math.isinf(predicted_s):
        return explanation

    least_s = _LEAST_NAMED * predicted_s
    overhead = split_overhead(operations, measurement, overhead_s)
    latency = Latency.of(operations)
    timing = overhead_causes(overhead, latency, operations.clock_rate)
    departures = [
        *paired.model.causes,
        *_cut_short(operations, paired.cost, scenario.supply.cuts_operations),
        *_wrong_decisions(decisions, paired.cost, least_s),
        *_late_decisions(paired.cost, least_s, scenario, decisions.policy),
        *_remainder(measurement, paired),
    ]
    causes = [cause for cause in timing if abs(cause["size_s"]) >= least_s] + departures
    causes.sort(key=lambda cause: -abs(cause["size_s"]))
    if abs(foreseen_s := predicted_s - paired.ideal_predicted_s) >= least_s:
        text = "The prediction already allows for the step of the clock chip."
        departures.append(Cause(name="clock_step_predicted", size_s=-foreseen_s, text=text))
        causes.append(departures[-1])
    total_s, departures_s = measured_s - predicted_s, sum(cause["size_s"] for cause in departures)
    explanation["causes"] = causes
    explanation["gap"] = Gap(
        total_s=total_s,
        sampling_noise_s=round(total_s - overhead_s - departures_s, 10) + 0.0,
        timing_overhead_s=overhead_s,
        departures_s=float(departures_s),
        overhead=overhead,
    )

    policy, model = decisions.policy, replace(paired.model, causes=causes)
    if has_memory(scenario) and not scenario.supply.stores_energy and operations.drawn_us is None:
        explanation["poisson"] = poisson_gap(scenario, policy, model.updates, draws, predicted_s)
    apparent = decisions.apparent_policy() if decisions.disobeyed else None
    if apparent and math.isfinite(model.peak_s(policy=apparent)):
        model.policy = apparent
    slowed = overhead_s - overhead["clock_rate_s"] >= least_s
    if unmet_step_s:
        model.scenario = replace(model.scenario, clock=Clock(unmet_step_s))
    advice = recommend(model, policy, latency if slowed else None, operations.clock_rate)
    if advice and unmet_step_s:
        advice["text"] += " This allows for the clock chip's step, which the run did not meet."
    explanation["recommended"] = advice
    return explanation


def _turned_s(cost: Cost, name: CauseName) -> tuple[float, float]:
    """What the decisions turned by one cause added to the mean peak, and the margin of that."""
    costs_s, peaks = np.array(cost.pairing.turned_costs_s.get(name, [])), len(cost.pairing.costs_s)
    error_s = math.sqrt(max(costs_s @ costs_s - costs_s.sum() ** 2 / peaks, 0.0)) / peaks
    return float(costs_s.sum()) / peaks, student_t(29, LEVEL) * error_s


def _cut_short(operations: Operations, cost: Cost, on_capacitor: bool) -> Iterator[Cause]:
    """The time spent on operations that were cut short, and on the packets lost or aged by them."""
    if not (cost.pairing.wasted_s or cost.pairing.turned["brownouts"]):
        return
    failed = len(operations.app_failures)
    cut = int(np.count_nonzero(operations.outcome == Outcome.CUT.value))
    wasted_s = cost.pairing.wasted_s / len(cost.pairing.costs_s)
    size_s = wasted_s + _turned_s(cost, "brownouts")[0]
    # A capacitor's brown-outs are in the prediction, and the last operation of any log is cut.
    by_app = 1.0 if failed and (on_capacitor or cut <= failed + 1) else failed / max(cut, 1)
    wasted = "of operations, and wasted their recharges."
    if by_app:
        text = f"The app failed or gave no reading in {percent(failed / len(operations))} {wasted}"
        yield Cause(name="app_failures", size_s=size_s * by_app, text=text)
    if by_app < 1:
        text = f"Power failed in {percent((cut - failed) / len(operations))} {wasted}"
        yield Cause(name="brownouts", size_s=size_s * (1 - by_app), text=text)


def _wrong_decisions(decisions: Decisions, cost: Cost, least_s: float) -> Iterator[Cause]:
    """The log proves these, so they are named even where their size is uncertain."""
    of_all = f"of {decisions.count:,} decisions"
    if decisions.disobeyed:
        text = f"The node went against its policy in {decisions.against_policy:,} {of_all}"
        if not decisions.against_policy:
            share = percent(decisions.heads / decisions.tosses)
            text = f"The node went against its policy's probability, sending {share} of the time"
        if apparent := decisions.apparent_policy():
            text += f": it acts as if it had {apparent.parameters_in_words()}"
        yield _sized("policy_not_followed", text, cost)
    if abs(_turned_s(cost, "age_error")[0]) >= least_s:
        text = f"The node misjudges ages by up to {duration(decisions.age_error_s)}"
        if decisions.misjudged_age:
            text += f", which changed {decisions.misjudged_age:,} {of_all}"
        yield _sized("age_error", text, cost)


def _sized(name: CauseName, text: str, cost: Cost) -> Cause:
    size_s, margin_s = _turned_s(cost, name)
    if margin_s > abs(size_s):
        text += f"; the size is known only to {duration(margin_s)}"
    return Cause(name=name, size_s=size_s, text=f"{text}.")


def _late_decisions(
    cost: Cost, least_s: float, scenario: Scenario, policy: Policy
) -> Iterator[Cause]:
    """Delays do more than add the timing overhead: they change which decisions are made, and which
    part of a recording each recharge falls in. Where nothing is drawn at random, none of it is
    noise.
    """
    size_s, margin_s = _turned_s(cost, "late_decisions")
    text = "The delays age each packet, so that it passes its limit after fewer attempts."
    if cost.knock_on_s:
        size_s += cost.knock_on_s
        margin_s = cost.knock_on_margin_s
        text = "The recording goes on during the delays, so later recharges meet other power."
        if scenario.circuit:
            text = "The node's delays draw on the capacitor, which then takes longer to recharge."
        if scenario.waits:
            text = (
                "The node's waits are longer than an ideal node's, or its charge runs out sooner."
            )
            if size_s < 0:
                text = "The node's waits are shorter than an ideal node's, or make up for delays."
    if abs(size_s) >= max(least_s, margin_s * involves_chance(scenario, policy)):
        yield Cause(name="late_decisions", size_s=size_s, text=text)


def _remainder(measurement: Measurement, paired: Paired) -> Iterator[Cause]:
    """What lies between the ideal node and the model, if it is more than chance."""
    if why_unreliable(measurement) and paired.cost.left_out_s:
        text = "Many peaks were left out for faults, which hit long peaks most: the mean is biased."
        yield Cause(name="peaks_left_out", size_s=paired.cost.left_out_s, text=text)
    elif paired.unexplained_s:
        text = "Nothing in the log accounts for this, and chance would in only one run of 10,000."
        yield Cause(name="unexplained", size_s=paired.unexplained_s, text=text)
