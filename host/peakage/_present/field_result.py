"""A log against an experiment as JSON, with each finding in words."""

from pathlib import Path
from typing import cast

from peakage._field.account import Account, Source
from peakage._field.results import Against, ComparedLog, ComparedSource, FieldResult
from peakage._model.findings import Finding
from peakage._present.words.ages import prediction_limits
from peakage._present.words.findings import reasons, sentence, sentences
from peakage._present.words.setup import warning_line
from peakage._verdict.field.comparison import JudgedSource
from peakage._verdict.setup.policy import hidden_silences


def field_result(against: Against, account: Account, page: Path) -> ComparedLog:
    log, predicted = against.compare(account), against.predicted
    remarks = [*prediction_limits(predicted), *map(warning_line, hidden_silences(predicted))]
    notes = [*account.findings(), *[Finding("emulated")] * log.emulated]
    notes += [*(Finding("remark", text=line.text) for line in remarks), *log.limits]
    result = {
        "sources": {name: _source(*each) for name, each in log.sources.items()},
        **account.figures(),
        "notes": sentences(notes),
        "predicted": predicted,
        "policy": against.policy.summary(),
        "pacing": against.scenario.schedule.as_json(),
        "tolerance": against.tolerance,
        "inputs": against.scenario.inputs,
        "log": str(account.path),
        "page": str(page),
    }
    if log.predicted_for_dates:
        result["predicted_for_dates"] = log.predicted_for_dates
    return ComparedLog(cast(FieldResult, result), against.policy, against.experiment.to_toml())


def _source(source: Source, judged: JudgedSource) -> ComparedSource:
    judgement, findings = judged.judgement, {each.kind: sentence(each) for each in judged.findings}
    why = reasons(judgement) if judgement.verdict == "inconclusive" else None
    verdict = {
        "verdict": judgement.verdict,
        "why_inconclusive": why,
        "updates_needed": judgement.updates_needed,
        "findings": list(findings.values()),
        "reasons": {judgement.reasons[0].kind: why, **findings} if why else findings,
    }
    return cast(ComparedSource, {**source, **judged.figures, **verdict})
