"""A run's results, computed from its directory alone."""

from dataclasses import dataclass, replace
from typing import Any, NotRequired, TypedDict

import numpy as np

from peakage._bench.runs.app import AppResult, app_result, with_app_times
from peakage._bench.runs.devices import add_missed_acks
from peakage._bench.runs.directory import RunDirectory
from peakage._bench.runs.manifest import Manifest
from peakage._bench.runs.switched import PowerResult, add_power, with_real_times
from peakage._inputs.config.experiment import Experiment
from peakage._inputs.config.pacing_checks import errors_of_pacing
from peakage._measure.aoi import Seconds
from peakage._measure.log.energy_log import EnergyBudget, EnergyLog
from peakage._measure.log.eventlog import Log
from peakage._measure.measurement import Measured, Measurement, end_s, measure
from peakage._measure.operations import Operations, Outcome
from peakage._measure.verdict import Verdict
from peakage._model.inputs import Inputs
from peakage._model.scenario import Scenario
from peakage._progress import step
from peakage._theory.pacing_errors import PacingError
from peakage._theory.policy import Policy, PolicySummary
from peakage._theory.prediction import Predicted, prediction
from peakage._theory.viability import Needs, least_capacitance_f
from peakage._verdict.bench.cable import likely_cause
from peakage._verdict.bench.comparison import judge_run
from peakage._verdict.bench.gap import Explanation, explain, observed_scenario
from peakage._verdict.bench.results import Comparison


class Counts(TypedDict):
    """What the node did, and what the injected channel did to it."""

    operations: int
    transmissions: int
    erasures: int
    acks_lost: int


class CableFaults(TypedDict):
    """Faults of the bench, which are no part of the experiment."""

    corrupt_lines: int
    repeated_lines: int
    resent_lines: int
    missing_operations: int
    acks_missed: int
    stalls: int
    reboots: int
    disconnects: int


class Setup(TypedDict):
    runtime: str  # what `--on` takes, or "port"
    board: str
    emulated: bool  # known to be; through a port, peakage cannot always tell
    seed: int
    complete: bool  # it reached its `updates` or its `duration`
    duration_s: float
    # Before the first fresh delivery and after the last. The measured figures cover the rest.
    first_silence_s: float
    final_silence_s: float
    clock_rate: float  # node seconds per host second
    stand_in: bool  # the node stayed awake, and the harness played its supply and its boots


class Energy(EnergyBudget, Needs):
    pass


class RunResult(TypedDict):
    measured: Measured
    predicted: Predicted
    policy: PolicySummary
    pacing: dict[str, Any] | None
    pacing_errors: NotRequired[list[PacingError]]
    inputs: Inputs
    timing_overhead_s: float | None
    verdict: Verdict
    why_inconclusive: str | None
    tolerance: float
    comparison: Comparison | None  # None with no peaks
    why_no_interval: str | None
    run_dir: str
    run: Setup
    counts: Counts
    cable: CableFaults
    explanation: Explanation
    energy: NotRequired[Energy]  # for a run on a capacitor
    power: NotRequired[PowerResult]  # for a run on a switched supply
    app: NotRequired[AppResult]  # for a run of the user's app


@dataclass(frozen=True)
class Run:
    """All that is known of one run."""

    name: str
    result: RunResult
    manifest: Manifest
    experiment: Experiment
    experiment_text: str  # as stored
    scenario: Scenario  # that the prediction is for
    policy: Policy
    operations: Operations
    measurement: Measurement
    costs_s: Seconds  # of each peak, against an ideal node on the same draws
    repeat: list[str]  # the words of a command that repeats it, from inside its directory
    energy: EnergyLog | None = None


@step("Comparing with the model")
def evaluate(directory: RunDirectory, scenario: Scenario | None = None) -> Run:
    """`scenario` spares reading the recordings again."""
    manifest, experiment = directory.manifest, directory.experiment
    scenario = scenario or directory.scenario()
    inputs = directory.by_original_names(scenario.inputs)
    log = directory.read_log()
    operations = log.operations
    measurement = measure(operations, scenario.deadline_s)
    summary = measurement.summary
    pacing = scenario.schedule.as_json()
    if experiment.recharge.kind == "pin":
        scenario = observed_scenario(operations, scenario)
    if manifest.app:
        scenario = with_app_times(scenario, operations)
    given, scenario = scenario, with_real_times(scenario, log)
    unmet_step_s = 0.0
    if manifest.stand_in:  # the node stayed awake, on its own clock
        unmet_step_s = scenario.clock.step_s
        scenario = replace(scenario, clock=scenario.clock.without_step())
    # A replay must cover the stretch of the recordings that the run did.
    updates = max(summary["updates"] + summary["peaks_left_out"], 1)
    if manifest.duration_s and log.host_us / 1e6 >= manifest.duration_s:
        scenario = replace(scenario, timed_run=(updates, manifest.duration_s))
    predicted = prediction(scenario, manifest.policy, updates)
    predicted_s = predicted["peak_aoi_s"]
    judged = judge_run(
        operations, measurement, scenario, manifest.policy, predicted_s, manifest.tolerance
    )
    outcomes = [int(np.count_nonzero(operations.outcome == each.value)) for each in Outcome]
    cable = _cable_faults(log, outcomes[Outcome.ACK_MISSED])
    why = judged.why_inconclusive
    if why and manifest.runtime == "port" and (cause := likely_cause(cable)):
        why = f"{why} {cause}"
    # A node that never had the power to start logs nothing, and its capacitor does.
    length_s = log.host_us / 1e6 or float(log.loads.host_s.max(initial=0))
    ends = measurement.delivery_rows[:1], measurement.delivery_rows[-1:]
    first_delivery_s, last_delivery_s = (float(end_s(operations, rows).sum()) for rows in ends)
    result = RunResult(
        measured=judged.measured,
        predicted=predicted,
        policy=manifest.policy.summary(),
        pacing=pacing,
        inputs=inputs,
        timing_overhead_s=measurement.timing_overhead_s,
        verdict=judged.verdict,
        why_inconclusive=why,
        tolerance=manifest.tolerance,
        comparison=judged.comparison,
        why_no_interval=judged.why_no_interval,
        run_dir=str(directory.path),
        run=Setup(
            runtime=manifest.runtime,
            board=manifest.node or manifest.board,
            emulated=manifest.emulated,
            seed=manifest.seed,
            complete=manifest.reached(summary["updates"], length_s),
            duration_s=length_s,
            first_silence_s=first_delivery_s,
            final_silence_s=max(length_s - last_delivery_s, 0.0),
            clock_rate=operations.clock_rate,
            stand_in=manifest.stand_in,
        ),
        counts=Counts(
            operations=len(operations),
            transmissions=int(np.count_nonzero(operations.transmit)),
            erasures=outcomes[Outcome.ERASED],
            acks_lost=outcomes[Outcome.ACK_LOST] - len(operations.acks_unheard),
        ),
        cable=cable,
        explanation=explain(operations, measurement, scenario, judged, predicted_s, unmet_step_s),
    )
    if scenario.schedule.paces and (
        errors := errors_of_pacing(experiment, directory.board(), scenario, manifest.policy)
    ):
        result["pacing_errors"] = errors
    if manifest.app:
        console = directory.console_lines()
        result["app"] = app_result(manifest, log, console, experiment)
        add_missed_acks(result)
    if manifest.switch_timing:
        add_power(result, manifest, log, given)
    energy = EnergyLog(log.loads, scenario.circuit) if scenario.circuit else None
    if energy:
        result["energy"] = Energy(
            **energy.budget(), least_capacitance_f=least_capacitance_f(scenario)
        )
    return Run(
        name=directory.path.resolve().name,
        result=result,
        manifest=manifest,
        experiment=experiment,
        experiment_text=directory.experiment_text(),
        scenario=scenario,
        policy=manifest.policy,
        operations=operations,
        measurement=measurement,
        costs_s=judged.paired.cost.of_each_peak_s if judged.paired else np.empty(0),
        repeat=directory.repeat_command(),
        energy=energy,
    )


def _cable_faults(log: Log, acks_missed: int) -> CableFaults:
    counts = log.counts
    return CableFaults(
        corrupt_lines=counts["corrupt"],
        repeated_lines=counts["repeated"],
        resent_lines=counts["resent"],
        missing_operations=counts["missing"],
        acks_missed=acks_missed,
        stalls=counts["stall"],
        reboots=counts["reboot"],
        disconnects=counts["disconnect"],
    )
