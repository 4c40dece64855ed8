"""The sentence for each finding on a run or a log.

A kind's words are a text for `fill`, or a function that takes the finding's facts.
"""

from collections.abc import Iterable
from typing import Any

from peakage._model.findings import Finding
from peakage._present.words import causes, field_causes, verdict
from peakage._present.words.forms import fill
from peakage._verdict.decide import Judgement

WORDS: dict[str, Any] = verdict.WORDS | causes.WORDS | field_causes.WORDS


def sentence(finding: Finding, **context: Any) -> str:
    """A fact that is itself a finding stands for its own words."""
    facts = {k: sentence(v) if isinstance(v, Finding) else v for k, v in finding.facts.items()}
    words = WORDS[finding.kind]
    return str(words(**facts, **context)) if callable(words) else fill(words, **facts, **context)


def sentences(findings: Iterable[Finding]) -> list[str]:
    return [sentence(each) for each in findings]


def reasons(judgement: Judgement) -> str:
    return " ".join(sentence(each, judgement=judgement) for each in judgement.reasons)
