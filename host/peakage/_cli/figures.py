"""The lines that the summaries of a prediction and of a run share."""

from collections.abc import Iterator, Mapping
from typing import Any

from peakage._bench.runs.words import measured_in_words
from peakage._cli.output import Line, paragraphs, policy_in_words, table
from peakage._model.objectives import OBJECTIVES
from peakage._theory.notes import method, objective_of, pacing_in_words
from peakage._wording import everyday


def figure_lines(result: Mapping[str, Any]) -> Iterator[Line]:
    """A table with a row for each figure, and a column for each side that there is."""
    predicted, measured = result["predicted"], result.get("measured")
    # A recording's days and nights count as noise in an interval, which then says little.
    intervals = {} if "harvest" in result["inputs"] else measured or {}
    labels, rows = [], []
    for name, goal in OBJECTIVES.items():
        if predicted[goal.key] is None:
            continue
        meaning = goal.meaning.format(deadline=everyday(predicted.get("deadline_s", 0), 3))
        if (ends := intervals.get(goal.interval_key)) and ends[1] - ends[0] > 2e-6:
            meaning += f"; good to {everyday((ends[1] - ends[0]) / 2, 1)} at 95%"
        own = [measured_in_words(measured, name)] if measured else []
        labels.append(goal.heading)
        rows.append([*own, goal.predicted_in_words(predicted), meaning])
    labels.append("Silence")
    sides = [measured, predicted] if measured else [predicted]
    silences = [everyday(s) if (s := each["longest_silence_s"]) else "-" for each in sides]
    updates = f"{predicted['silence_updates']:,} updates"
    rows.append([*silences, f"the longest wait for fresh data; predicted for {updates}"])
    if measured:
        labels, rows = ["", *labels], [["Measured", "Predicted", " "], *rows]
    return map(Line, labels, table(rows, ">" * len(sides) + "<"))


def method_line(result: Mapping[str, Any]) -> Line:
    from peakage._theory.policies import from_summary  # here, to keep `--help` quick

    return Line("Method", method(result["predicted"], from_summary(result["policy"]).learns))


def node_lines(result: Mapping[str, Any]) -> Iterator[Line]:
    """What the node does, and what was read from its recordings."""
    from peakage._model.inputs import input_lines  # here, to keep `--help` quick

    yield Line("Policy", f"{result['policy']['kind']}: {policy_in_words(result['policy'])}")
    if "objective" in result["predicted"]:
        words = OBJECTIVES[objective_of(result["predicted"])].words
        yield Line("", f'anything on "auto" is tuned for {words}', detail=True)
    yield from paragraphs("Pacing", pacing_in_words(result))
    yield from (Line(*each) for each in input_lines(result["inputs"]))
