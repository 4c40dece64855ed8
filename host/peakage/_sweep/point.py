"""One point of a sweep, as a worker gets it and answers it."""

from dataclasses import dataclass, replace
from typing import TypedDict

from peakage._analysis.measurement import Measured, Verdict, measure, verdict
from peakage._config.board import Board
from peakage._errors import reason
from peakage._harness import runtimes
from peakage._harness.plan import Plan
from peakage._theory.policy import PolicySummary
from peakage._theory.prediction import Predicted, prediction, tune
from peakage._version import __version__


class Outcome(TypedDict, total=False):
    """A point that failed has an `error`, and whatever was found before it."""

    policy: PolicySummary
    predicted: Predicted
    measured: Measured
    timing_overhead_s: float | None
    verdict: Verdict
    error: str


@dataclass(frozen=True)
class Job:
    """It holds the recordings themselves, since a worker may be on another machine."""

    plan: Plan  # its policy may still be untuned; with no `updates`, nothing is measured
    board: Board
    version: str = __version__


def evaluate(job: Job) -> Outcome:
    if job.version != __version__:
        return Outcome(error=f"a worker has peakage {__version__}, not {job.version}")
    outcome = Outcome()
    scenario, updates = job.plan.scenario, job.plan.updates
    try:
        plan = replace(job.plan, policy=tune(scenario, job.plan.policy, updates))
        outcome["policy"] = plan.policy.summary()
        outcome["predicted"] = prediction(scenario, plan.policy, updates)
        if updates:
            parts = runtimes.hardware(job.board, plan.seed, scenario.recharge.mean_s)
            measurement = measure(runtimes.emulated_operations(plan, parts))
            outcome["measured"] = measurement.summary
            outcome["timing_overhead_s"] = measurement.timing_overhead_s
            outcome["verdict"] = verdict(measurement, outcome["predicted"]["peak_aoi_s"])
    except Exception as error:  # whatever it is, the other points go on
        outcome["error"] = reason(error)
    return outcome
