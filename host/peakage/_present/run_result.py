"""A run's results as JSON."""

from typing import cast

from peakage._bench.runs.directory import RunDirectory
from peakage._bench.runs.results import Energy, Run, RunResult, evaluate
from peakage._model.scenario import Scenario
from peakage._present.verdict_result import explanation, verdict_result
from peakage._present.words.findings import sentence, sentences
from peakage._theory.viability import least_capacitance_f
from peakage._verdict.bench.cable import likely_cause


def evaluated_run(directory: RunDirectory, scenario: Scenario | None = None) -> Run:
    run = evaluate(directory, scenario)
    verdict, causes = verdict_result(run.judged), explanation(run.judged, run.explained)
    result = cast(RunResult, {**verdict, **run.figures, "explanation": causes})
    if run.energy:
        result["energy"] = Energy(
            **run.energy.budget(),
            notes=sentences(run.energy.assumptions()),
            least_capacitance_f=least_capacitance_f(run.scenario),
        )
    why, on_port = result["why_inconclusive"], run.manifest.runtime == "port"
    by_switch = run.judged.judgement.reasons[0].kind == "switch_late"
    if why and on_port and not by_switch and (cause := likely_cause(result["cable"])):
        result["why_inconclusive"] = f"{why} {sentence(cause)}"
    return Run(**vars(run), result=result)
