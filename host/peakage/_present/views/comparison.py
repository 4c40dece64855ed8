"""Several runs, side by side."""

from collections.abc import Sequence

from peakage._model.objectives import OBJECTIVES
from peakage._present.view import DETAIL, Line, Result, Table, View
from peakage._present.words.ages import measured_in_words, silence
from peakage._wording import duration, everyday, percent, signed_percent

_COST = (
    "Cost is how far a node's peak AoI is above that of an ideal node on the same recharges, "
    "sensing times and losses."
)
_CHANCE = "Where the intervals of two runs overlap much, their difference may be chance."


def comparison_view(results: Sequence[Result], names: Sequence[str], page: str = "") -> View:
    judged = [each["measured"] for each in results if each["verdict"] != "inconclusive"]
    lowest_s = min((each["peak_aoi_s"] or 0.0 for each in judged), default=0.0)
    main = _table(names, [_figures(each) for each in results], _COST)
    details = _table(names, [_details(each, lowest_s) for each in results], _CHANCE)
    tables = [main, details._replace(weight=DETAIL)]
    return View(sections={"Results": tables}, files=[Line("Page", page)])


def _table(names: Sequence[str], runs: Sequence[dict[str, str]], caption: str) -> Table:
    """Each run has its cells by heading. A column that is empty for all is left out."""
    headings = [heading for heading in runs[0] if any(run[heading] for run in runs)]
    rows = [[name, *map(run.__getitem__, headings)] for name, run in zip(names, runs, strict=True)]
    align = "".join("<" if each in ("Policy", "Verdict") else ">" for each in headings)
    return Table([["Run", *headings], *rows], f"<{align}", caption=caption)


def _figures(result: Result) -> dict[str, str]:
    measured, predicted, comparison = result["measured"], result["predicted"], result["comparison"]
    late = ""
    if measured["updates"] and (deadline_s := predicted.get("deadline_s")):
        share = measured_in_words(measured, OBJECTIVES["deadline"])
        late = f"{share} over {everyday(deadline_s, 3)}"
    return {
        "Policy": result["policy"]["kind"],
        "Mean AoI": measured_in_words(measured, OBJECTIVES["mean"]),
        "Late": late,
        "Silence": silence(measured),
        "Peak AoI": measured_in_words(measured, OBJECTIVES["peak"]),
        "Predicted": OBJECTIVES["peak"].predicted_in_words(predicted),
        "Peaks": f"{measured['updates']:,}",
        "Cost": signed_percent(comparison["cost"]) if comparison else "",
        "Verdict": result["verdict"],
    }


def _details(result: Result, lowest_s: float) -> dict[str, str]:
    measured, overhead_s = result["measured"], result["timing_overhead_s"]
    judged = result["verdict"] != "inconclusive" and lowest_s and measured["peak_aoi_s"]
    emulated = " (emulated)" if result["run"]["emulated"] else ""
    return {
        "Peak AoI at 95%": " to ".join(map(duration, measured["peak_aoi_ci95_s"] or ())),
        "Above the lowest": percent(measured["peak_aoi_s"] / lowest_s - 1) if judged else "",
        "Timing overhead": "" if overhead_s is None else duration(overhead_s) + emulated,
        "Peaks left out": f"{measured['peaks_left_out']:,}",
        "Prediction": result["predicted"]["method"],
    }
