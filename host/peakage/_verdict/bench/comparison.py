"""The verdict on a run. Two things must hold for it to agree.

1. The node is within the tolerance of an ideal node on the same draws. This tests the node.
2. That ideal node is within chance of the prediction. This tests the draws and the theory.
"""

import math
from dataclasses import dataclass, replace

from peakage._measure.measurement import Measured, Measurement, why_unreliable
from peakage._measure.operations import Operations
from peakage._measure.verdict import DEFAULT_TOLERANCE, LEVEL, MIN_PEAKS, Verdict, judge
from peakage._model.scenario import Scenario
from peakage._statistics import mean_interval
from peakage._theory.policy import Policy, Tunable
from peakage._theory.prediction import peak_aoi_s
from peakage._theory.replay.figures import uses_recordings
from peakage._verdict.bench.audit import Decisions, audit
from peakage._verdict.bench.chance import chance_range_s, rare_events, why_no_interval
from peakage._verdict.bench.conditions import Model, fit_correlations, fit_distributions
from peakage._verdict.bench.cost import Cost, cost
from peakage._verdict.bench.draws import Draws
from peakage._verdict.bench.pairing import Ideal
from peakage._verdict.bench.results import Comparison
from peakage._wording import duration, percent, signed_percent

_MOST_REPLAYED_UPDATES = 100_000
_WORTH_SHIFTING = 0.001
_IDEAL = "a node with no delays that meets the same recharges and losses"


@dataclass(frozen=True)
class Paired:
    """The workings of a comparison, from which the gap is explained."""

    cost: Cost
    model: Model  # moved to the conditions that the draws show, with a cause for each move
    ideal_predicted_s: float  # the prediction, without the step of a clock chip
    unexplained_s: float  # the ideal node less that model, if chance cannot account for it


@dataclass(frozen=True)
class Judged:
    verdict: Verdict
    why_inconclusive: str | None
    measured: Measured  # without its interval, if that would not hold its level
    why_no_interval: str | None
    comparison: Comparison | None  # None with no peaks, as is `paired`
    paired: Paired | None
    draws: Draws
    decisions: Decisions


def judge_run(
    operations: Operations,
    measurement: Measurement,
    scenario: Scenario,
    policy: Policy,
    predicted_s: float,
    tolerance: float = DEFAULT_TOLERANCE,
) -> Judged:
    """`policy` is the tuned one that the node was given, and that the prediction is for."""
    draws = Draws.of(operations)
    forgets = scenario.supply.wipes_state
    decisions = audit(operations, policy, clockless=scenario.clock.estimates, forgets=forgets)
    measured, no_interval = _with_honest_interval(measurement, scenario, draws)
    why = _clock_fault(operations, not (scenario.clock.estimates or forgets)) or why_unreliable(
        measurement
    )
    updates = measured["updates"]
    if only_too_short := not why and updates < MIN_PEAKS:
        why = f"A verdict needs {MIN_PEAKS} peaks, and this run has {updates}."
    verdict: Verdict = "inconclusive"
    comparison = paired = None
    if updates:
        paired, comparison = _compare(
            operations, measurement, scenario, draws, decisions, predicted_s, tolerance
        )
        if not why:
            verdict, comparison["updates_needed"] = _verdict(comparison, tolerance, updates)
        elif only_too_short:
            comparison["updates_needed"] = _verdict(comparison, tolerance, updates)[1] or MIN_PEAKS
        comparison["text"] = why or _text(verdict, comparison, tolerance, paired.ideal_predicted_s)
        why = comparison["text"] if verdict == "inconclusive" else None
    return Judged(verdict, why, measured, no_interval, comparison, paired, draws, decisions)


def _clock_fault(operations: Operations, keeps_time_while_off: bool) -> str | None:
    fault = operations.clock_fault or (
        operations.timekeeper_fault if keeps_time_while_off else None
    )
    return fault and f"{fault}, so what it timed cannot be trusted."


def _with_honest_interval(
    measurement: Measurement, scenario: Scenario, draws: Draws
) -> tuple[Measured, str | None]:
    measured = measurement.summary
    if not (interval_s := measured["peak_aoi_ci95_s"]):
        return measured, "An interval needs 20 peaks."
    why = why_no_interval(rare_events(scenario, draws), interval_s, measured["updates"])
    if measurement.biased_by_holes:
        why = "Many peaks were left out, long ones most often, so the mean of the rest is too low."
    return ({**measured, "peak_aoi_ci95_s": None} if why else measured), why


def _compare(
    operations: Operations,
    measurement: Measurement,
    scenario: Scenario,
    draws: Draws,
    decisions: Decisions,
    predicted_s: float,
    tolerance: float,
) -> tuple[Paired, Comparison]:
    policy, summary = decisions.policy, measurement.summary
    updates = summary["updates"] + summary["peaks_left_out"]
    ideal, predicted_s = _ideal(scenario, policy, updates, predicted_s)
    found = cost(operations, measurement, ideal, decisions)
    ideal_s = float(measurement.peaks_s.mean()) - found.mean_s

    model = Model(scenario, policy, min(updates, _MOST_REPLAYED_UPDATES))
    fit_distributions(model, draws)
    fit_correlations(model, draws)
    departures_s = sum(cause["size_s"] for cause in model.causes)

    def range_s(conditions: Scenario, centre_s: float) -> tuple[float, float]:
        low_s, high_s = chance_range_s(conditions, ideal.policy, draws, updates, centre_s)
        slack_s = abs(found.left_out_s) + _out_of_step_s(measurement, scenario, found)
        return max(low_s - slack_s, 0.0), high_s + slack_s

    def beyond(low_s: float, high_s: float, centre_s: float) -> bool:
        return not low_s <= ideal_s <= high_s and abs(ideal_s / centre_s - 1) > tolerance

    chance_s, holds, unexplained_s = None, True, 0.0
    if summary["updates"] >= MIN_PEAKS and math.isfinite(predicted_s):
        chance_s = fitted_s = range_s(ideal.scenario, predicted_s)
        holds = not beyond(*chance_s, predicted_s) and abs(departures_s) <= tolerance * predicted_s
        centre_s = predicted_s + departures_s
        if model.causes:
            fitted_s = range_s(
                replace(model.scenario, clock=model.scenario.clock.without_step()), centre_s
            )
        unexplained_s = (ideal_s - centre_s) * beyond(*fitted_s, centre_s)

    # A share of this run's ideal node or of the prediction: the interval covers either reading.
    bases_s = [ideal_s, *([predicted_s + departures_s] if math.isfinite(predicted_s) else [])]
    shares = [end_s / base_s for end_s in found.interval_s or () for base_s in bases_s]
    comparison = Comparison(
        ideal_peak_aoi_s=ideal_s,
        cost_s=found.mean_s,
        cost=found.mean_s / ideal_s,
        cost_ci99=[min(shares), max(shares)] if shares else None,
        turned_updates=found.pairing.turned.total(),
        chance_range_s=list(chance_s) if chance_s and math.isfinite(chance_s[1]) else None,
        prediction_holds=holds,
        updates_needed=None,
        text="",
    )
    return Paired(found, model, predicted_s, unexplained_s), comparison


def _ideal(
    scenario: Scenario, policy: Policy, updates: int, predicted_s: float
) -> tuple[Ideal, float]:
    """The ideal node, and its prediction. It has a perfect clock in place of a clock chip.

    A chip's node adds one step to each age, which a tuned threshold allows for. So the ideal node
    gets the node's limits or limits one step lower, whichever serve it better.
    """
    if not scenario.clock.step_s:
        return Ideal(scenario, policy), predicted_s
    perfect = replace(scenario, clock=scenario.clock.without_step())
    policies: list[Policy] = [policy]
    if isinstance(policy, Tunable) and policy.age_limit_s(0) > scenario.clock.step_s:
        policies.append(policy.shifted(-scenario.clock.step_s))
    peaks_s = [peak_aoi_s(perfect, each, updates) for each in policies]
    best = int(peaks_s[-1] < (1 - _WORTH_SHIFTING) * peaks_s[0])
    return Ideal(perfect, policies[best]), peaks_s[best]


def _out_of_step_s(measurement: Measurement, scenario: Scenario, found: Cost) -> float:
    """A node that has once acted otherwise meets the rest of a recording as if by chance."""
    in_step = measurement.kept.all() and not (found.pairing.turned or found.pairing.wasted_s)
    if in_step or not uses_recordings(scenario) or found.knock_on_s or found.knock_on_margin_s:
        return 0.0
    low_s, high_s = mean_interval(measurement.peaks_s, 0.9999) or (0.0, math.inf)
    return (high_s - low_s) / 2


def _verdict(comparison: Comparison, tolerance: float, updates: int) -> tuple[Verdict, int | None]:
    if not comparison["cost_ci99"]:
        return "inconclusive", MIN_PEAKS
    if not comparison["prediction_holds"]:
        return "differs", None
    low, high = comparison["cost_ci99"]
    return judge(comparison["cost"], (low, high), tolerance, updates)


def _text(verdict: Verdict, comparison: Comparison, within: float, predicted_s: float) -> str:
    low, high = comparison["cost_ci99"] or (0.0, 0.0)
    share, tolerance = comparison["cost"], percent(within)
    text = (
        f"Peak AoI is {percent(abs(share))} ({duration(abs(comparison['cost_s']))}) "
        f"{'below' if share < 0 else 'above'} that of {_IDEAL} "
        f"({LEVEL:.0%} interval {signed_percent(low)} to {signed_percent(high)})"
    )
    if max(abs(low), abs(high)) < 1e-6:
        text = f"Peak AoI equals that of {_IDEAL}"
    if not comparison["prediction_holds"]:
        return (
            f"{text}. But such a node has {duration(comparison['ideal_peak_aoi_s'])} here, and the "
            f"prediction is {duration(predicted_s)}."
        )
    if verdict == "inconclusive":
        return (
            f"{text}, which may be within the {tolerance} tolerance or beyond it. About "
            f"{comparison['updates_needed']:,} updates in all should tell."
        )
    return f"{text}: {'within' if verdict == 'agrees' else 'beyond'} the {tolerance} tolerance."
