"""Measured minus predicted peak AoI, split into parts that add up.

The node's part is its cost against an ideal node on the same draws: the timing overhead and the
operations cut short, both summed from the log, and the decisions that it made otherwise. The
rest lies between that ideal node and the prediction. The theory sizes each departure from the model
for which the draws give strong evidence, and what is left is sampling noise if chance allows it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from peakage._measure.measurement import Measurement, too_many_left_out
from peakage._measure.operations import Operations, Outcome
from peakage._model.clock import Clock
from peakage._model.findings import Finding
from peakage._model.recharges import RechargeList
from peakage._model.scenario import Scenario
from peakage._statistics import student_t
from peakage._theory.policy import Policy
from peakage._theory.replay.figures import has_memory, involves_chance
from peakage._verdict.bench.advice import Advice, recommend
from peakage._verdict.bench.audit import Decisions
from peakage._verdict.bench.comparison import JudgedRun, Paired
from peakage._verdict.bench.conditions import PaperModel, paper_model
from peakage._verdict.bench.cost import Cost
from peakage._verdict.bench.draws import recharges_us
from peakage._verdict.bench.results import CauseName, Gap, SizedCause
from peakage._verdict.bench.timing import Latency, overhead_causes, split_overhead
from peakage._verdict.decide import LEVEL, PROOFS

_LEAST_NAMED = 0.001  # of the prediction; smaller causes are not listed, as every board has some
# For each fault of the node: the name of its cause, and the causes that it would pass for.
_SYMPTOMS: dict[str, tuple[CauseName, set[CauseName]]] = {
    "some_acks_missed": ("receive_window", {"ack_loss"}),
    "most_acks_missed": ("receive_window", {"ack_loss"}),
    "storage_failed": ("storage", {"policy_not_followed", "age_error"}),
    "state_lost": ("storage", {"policy_not_followed", "age_error"}),
}


class Explained(NamedTuple):
    causes: list[SizedCause]
    gap: Gap | None = None  # None with no peaks
    paper: PaperModel | None = None  # where the prediction is a replay
    advice: Advice | None = None
    unmet_step_s: float = 0.0  # of a clock chip; the advice allows for it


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
    judged: JudgedRun,
    predicted_s: float,
    unmet_step_s: float = 0.0,  # of a clock chip that the node needs in the field, but not here
) -> Explained:
    decisions, paired = judged.decisions, judged.paired
    measured_s, overhead_s = measurement.summary["peak_aoi_s"], measurement.timing_overhead_s
    if paired is None or measured_s is None or overhead_s is None or math.isinf(predicted_s):
        return Explained(_with_faults([], judged.faults))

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
    causes = [cause for cause in timing if abs(cause.size_s) >= least_s] + departures
    causes.sort(key=lambda cause: -abs(cause.size_s))
    if abs(foreseen_s := predicted_s - paired.ideal_predicted_s) >= least_s:
        foreseen = SizedCause("clock_step_predicted", -foreseen_s, Finding("clock_step_predicted"))
        departures.append(foreseen)
        causes.append(foreseen)
    total_s, departures_s = measured_s - predicted_s, sum(cause.size_s for cause in departures)
    gap = Gap(
        total_s=total_s,
        sampling_noise_s=round(total_s - overhead_s - departures_s, 10) + 0.0,
        timing_overhead_s=overhead_s,
        departures_s=float(departures_s),
        overhead=overhead,
    )

    paper = None
    if has_memory(scenario) and not scenario.supply.stores_energy and operations.drawn_us is None:
        updates = paired.model.updates
        paper = paper_model(scenario, decisions.policy, updates, judged.draws, predicted_s)
    slowed = overhead_s - overhead["clock_rate_s"] >= least_s
    advice = _advice(judged, latency if slowed else None, operations.clock_rate, unmet_step_s)
    return Explained(_with_faults(causes, judged.faults), gap, paper, advice, unmet_step_s)


def _advice(
    judged: JudgedRun, latency: Latency | None, clock_rate: float, unmet_step_s: float
) -> Advice | None:
    """For the policy that the node seems to follow, and the clock that it has in the field."""
    if not judged.paired or any(fault.kind in PROOFS for fault in judged.faults):
        return None  # no parameter would mend such a fault
    model, decisions = judged.paired.model, judged.decisions
    apparent = decisions.apparent_policy() if decisions.disobeyed else None
    if apparent and math.isfinite(model.peak_s(policy=apparent)):
        model = replace(model, policy=apparent)
    if unmet_step_s:
        model = replace(model, scenario=replace(model.scenario, clock=Clock(unmet_step_s)))
    return recommend(model, decisions.policy, latency, clock_rate)


def _with_faults(causes: list[SizedCause], faults: Sequence[Finding]) -> list[SizedCause]:
    """Each fault of the node goes first, and takes the place and the size of its symptoms."""
    for fault in (each for each in faults if each.kind in _SYMPTOMS):
        name, symptoms = _SYMPTOMS[fault.kind]
        size_s = sum((cause.size_s for cause in causes if cause.name in symptoms), 0.0)
        if size_s or fault.kind in PROOFS:
            others = [cause for cause in causes if cause.name not in symptoms]
            causes = [SizedCause(name, size_s, fault), *others]
    return causes


def _diverged_s(cost: Cost, name: CauseName) -> tuple[float, float]:
    """What the cycles that diverged for one cause added to the mean peak, and its margin."""
    costs_s, peaks = np.array(cost.pairing.diverged_s.get(name, [])), len(cost.pairing.costs_s)
    # The standard error of a mean over all peaks, of which the others cost nothing.
    error_s = math.sqrt(max(costs_s @ costs_s - costs_s.sum() ** 2 / peaks, 0.0)) / peaks
    return float(costs_s.sum()) / peaks, student_t(29, LEVEL) * error_s


def _cut_short(operations: Operations, cost: Cost, on_capacitor: bool) -> Iterator[SizedCause]:
    """The time spent on operations that were cut short, and on the packets lost or aged by them."""
    if not (cost.pairing.wasted_s or "brownouts" in cost.pairing.diverged_s):
        return
    failed = len(operations.app_failures)
    cut = int(np.count_nonzero(operations.outcome == Outcome.CUT.value))
    wasted_s = cost.pairing.wasted_s / len(cost.pairing.costs_s)
    size_s = wasted_s + _diverged_s(cost, "brownouts")[0]
    # A capacitor's brown-outs are in the prediction, and the last operation of any log is cut.
    by_app = 1.0 if failed and (on_capacitor or cut <= failed + 1) else failed / max(cut, 1)
    if by_app:
        found = Finding("app_failures", share=failed / len(operations))
        yield SizedCause("app_failures", size_s * by_app, found)
    if by_app < 1:
        found = Finding("brownouts", share=(cut - failed) / len(operations))
        yield SizedCause("brownouts", size_s * (1 - by_app), found)


def _wrong_decisions(decisions: Decisions, cost: Cost, least_s: float) -> Iterator[SizedCause]:
    """The log proves these, so they are named even where their size is uncertain."""
    size_s, margin_s = _diverged_s(cost, "policy_not_followed")
    if decisions.disobeyed:
        found = Finding("policy_not_followed", audit=decisions, size_s=size_s, margin_s=margin_s)
        yield SizedCause("policy_not_followed", size_s, found)
    size_s, margin_s = _diverged_s(cost, "age_error")
    if abs(size_s) >= least_s:
        found = Finding("age_error", audit=decisions, size_s=size_s, margin_s=margin_s)
        yield SizedCause("age_error", size_s, found)


def _late_decisions(
    cost: Cost, least_s: float, scenario: Scenario, policy: Policy
) -> Iterator[SizedCause]:
    """Delays do more than add the timing overhead: they change which decisions are made, and which
    part of a recording each recharge falls in. Where nothing is drawn at random, none of it is
    noise.
    """
    size_s, margin_s = _diverged_s(cost, "late_decisions")
    if cost.knock_on_s:
        size_s, margin_s = size_s + cost.knock_on_s, cost.knock_on_margin_s
    if abs(size_s) < max(least_s, margin_s * involves_chance(scenario, policy)):
        return
    if not cost.knock_on_s:
        found = Finding("delays_age_packets")
    elif scenario.waits:
        found = Finding("waits_shorter") if size_s < 0 else Finding("waits_longer")
    elif scenario.supply.stores_energy:
        found = Finding("delays_draw_charge")
    else:
        found = Finding("delays_shift_recording")
    yield SizedCause("late_decisions", size_s, found)


def _remainder(measurement: Measurement, paired: Paired) -> Iterator[SizedCause]:
    """What lies between the ideal node and the model, if it is more than chance."""
    if too_many_left_out(measurement) and paired.cost.left_out_s:
        yield SizedCause("peaks_left_out", paired.cost.left_out_s, Finding("peaks_left_out"))
    elif paired.unexplained_s:
        yield SizedCause("unexplained", paired.unexplained_s, Finding("unexplained"))
