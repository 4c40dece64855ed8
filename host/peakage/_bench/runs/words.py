"""The sentences that open a run's summary and its page."""

from typing import TYPE_CHECKING

from peakage._model.objectives import OBJECTIVES
from peakage._theory.notes import Ages, freshness
from peakage._wording import everyday, percent

if TYPE_CHECKING:
    from peakage._bench.runs.results import RunResult

_NOTABLE_SILENCE = 0.02, 5  # of the run, and times its peak AoI


def headline(result: "RunResult") -> str:
    measured, setup = result["measured"], result["run"]
    whole_s = setup["duration_s"]
    if measured["mean_aoi_s"] is None or measured["peak_aoi_s"] is None:
        if not result["counts"]["operations"]:
            return f"In {everyday(whole_s)}, the node made no operation, so nothing arrived."
        return f"In {everyday(whole_s)}, too little arrived to tell how old the data gets."
    silences_s = {"first": setup["first_silence_s"], "last": setup["final_silence_s"]}
    said = freshness(measured, result["predicted"].get("deadline_s"), "was")
    text = f"Over {everyday(whole_s - sum(silences_s.values()))}, {said}."
    share, peaks = _NOTABLE_SILENCE
    least_s = max(share * whole_s, peaks * measured["peak_aoi_s"])
    if ends := [f"{end} {everyday(s)}" for end, s in silences_s.items() if s > least_s]:
        text += f" Nothing arrived in the run's {' or its '.join(ends)}, which no figure counts."
    return text


def verdict_in_words(result: "RunResult") -> str:
    """What follows the verdict's own word."""
    if result["verdict"] == "agrees":
        return f"The firmware matches the model, within {percent(result['tolerance'])} of peak AoI."
    if comparison := result["comparison"]:
        return result["why_inconclusive"] or comparison["text"]
    return result["why_inconclusive"] or result["explanation"]["causes"][0]["text"]


def measured_in_words(measured: Ages, name: str) -> str:
    """The figure of that objective, with the digits that the run leaves known."""
    goal = OBJECTIVES[name]
    if (figure := measured[goal.key]) is None:
        return "-"
    # No other figure is surer than peak AoI.
    low_s, high_s = measured["peak_aoi_ci95_s"] or (0.0, 2 * measured["peak_aoi_s"])
    margin = (high_s - low_s) / 2 / measured["peak_aoi_s"]
    return goal.in_words(
        figure, figure * (margin + goal.simulation_error * (not goal.interval_key))
    )
