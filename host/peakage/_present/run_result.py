"""A run's results as JSON."""

from peakage._bench.runs.directory import RunDirectory
from peakage._bench.runs.results import Run, RunResult, evaluate
from peakage._model.scenario import Scenario
from peakage._present.verdict_result import explanation, verdict_result
from peakage._present.words.findings import sentence
from peakage._verdict.bench.cable import likely_cause


def evaluated_run(directory: RunDirectory, scenario: Scenario | None = None) -> Run:
    run = evaluate(directory, scenario)
    result = RunResult(
        **verdict_result(run.judged),
        **run.figures,
        explanation=explanation(run.judged, run.explained),
    )
    why, on_port = result["why_inconclusive"], run.manifest.runtime == "port"
    by_switch = run.judged.judgement.reasons[0].kind == "switch_late"
    if why and on_port and not by_switch and (cause := likely_cause(result["cable"])):
        result["why_inconclusive"] = f"{why} {sentence(cause)}"
    return Run(**vars(run), result=result)
