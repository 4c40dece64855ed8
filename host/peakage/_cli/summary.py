"""A run's results in words, for `run` and `report`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from peakage._bench.runs.words import headline, measured_in_words, verdict_in_words
from peakage._cli.energy_summary import energy_lines
from peakage._cli.figures import figure_lines, method_line, node_lines
from peakage._cli.output import Line, laid_out, paragraphs, table
from peakage._model.objectives import OBJECTIVES
from peakage._theory.notes import percentiles, prediction_notes
from peakage._wording import command_line, duration, everyday, signed_percent, time_within

if TYPE_CHECKING:
    from peakage._bench.runs.results import RunResult
    from peakage._commands.report import ComparedRuns

_MOST_CAUSES = 4
_RUNTIMES = {
    "emulator": "in virtual time",
    "realtime": "on the wall clock",
    "micropython": "on the unix MicroPython",
    "rp2040": "on the emulated RP2040",
    "port": "through a serial port",
}


def run_lines(result: "RunResult", *, verbose: bool = False) -> Iterator[str]:
    return laid_out(_lines(result, verbose), verbose=verbose)


def comparison_lines(compared: "ComparedRuns") -> Iterator[str]:
    timed = any("deadline_s" in result["predicted"] for result in compared["runs"])
    rows: list[list[str | None]] = [
        ["Run", "Policy", "Mean AoI", *["Late"] * timed, "Silence", "Peak AoI", "Predicted"]
    ]
    rows[0] += ["Peaks", "Cost", "Verdict"]
    for result in compared["runs"]:
        measured, predicted = result["measured"], result["predicted"]
        late = None
        if measured["updates"] and (deadline_s := predicted.get("deadline_s")):
            late = f"{measured_in_words(measured, 'deadline')} over {everyday(deadline_s, 3)}"
        rows.append(
            [
                result["run_dir"],
                result["policy"]["kind"],
                measured_in_words(measured, "mean"),
                *[late] * timed,
                everyday(silence_s) if (silence_s := measured["longest_silence_s"]) else None,
                measured_in_words(measured, "peak"),
                OBJECTIVES["peak"].predicted_in_words(predicted),
                f"{measured['updates']:,}",
                signed_percent(result["comparison"]["cost"]) if result["comparison"] else None,
                result["verdict"],
            ]
        )
    yield from table(rows, "<<".ljust(len(rows[0]) - 1, ">") + "<")
    yield f"\nSide by side: {compared['page']}"


def _lines(result: "RunResult", verbose: bool) -> Iterator[Line | str]:
    run_dir, measured, predicted = result["run_dir"], result["measured"], result["predicted"]
    yield Line(None, headline(result))
    yield Line(None, f"Verdict: {result['verdict']}. {verdict_in_words(result)}")
    yield ""
    if measured["updates"]:  # the prediction is for as many
        yield from figure_lines(result)
        yield from (Line(*note) for note in prediction_notes(predicted))
    yield from _statistics(result)
    yield from node_lines(result)
    yield _setup(result)
    yield from _app_and_switch(result)
    yield from energy_lines(result)
    yield from _findings(result)
    if not result["run"]["complete"] and measured["peaks_left_out"] > measured["updates"]:
        yield "Unfinished  more peaks were left out than kept; mend the faults first"
    elif not result["run"]["complete"]:
        yield f"Unfinished  carry on with: peakage run --resume {command_line([run_dir])}"
    more = "" if verbose else "; --verbose prints more"
    yield f"Report      {Path(run_dir, 'report.html')} (the plot alone: aoi.png){more}"


def _signed(time_s: float) -> str:
    return "+" * (time_s > 0) + everyday(time_s, 3)


def _statistics(result: "RunResult") -> Iterator[Line]:
    measured, predicted, comparison = result["measured"], result["predicted"], result["comparison"]
    if interval_s := measured["peak_aoi_ci95_s"]:
        low, high = (
            time_within(end_s, (interval_s[1] - interval_s[0]) / 2) for end_s in interval_s
        )
        text = f"peak AoI is {low} to {high} (at 95%)"
        text += ", with the harvest's own changes counted as chance" * (
            "harvest" in result["inputs"]
        )
        yield Line("Interval", text, detail=True)
    elif measured["updates"] and result["why_no_interval"]:
        yield Line("No interval", result["why_no_interval"], result["verdict"] == "agrees")
    yield method_line(result)._replace(detail=True)
    if measured["age_percentiles_s"]:
        yield Line("Age", f"measured: {percentiles(measured)}", detail=True)
        if predicted["age_percentiles_s"]:
            yield Line("", f"predicted: {percentiles(predicted)}", detail=True)
    if under_s := measured["peak_percentiles_s"]:
        text = (
            f"half are under {everyday(under_s['p50'])} and 99% under {everyday(under_s['p99'])}; "
            f"the highest is {everyday(under_s['max'])}"
        )
        yield Line("Peaks", text, detail=True)
    if comparison:
        text = (
            f"a node with no delays has a peak AoI of {duration(comparison['ideal_peak_aoi_s'])} "
            "on this run's recharges, sensing times and losses"
        )
        if (range_s := comparison["chance_range_s"]) and range_s[1] > 1.02 * range_s[0]:
            text += f"; chance allows {everyday(range_s[0], 3)} to {everyday(range_s[1], 3)}"
        yield Line("Ideal node", text, detail=True)
        if result["verdict"] == "agrees":
            yield Line("", comparison["text"], detail=True)
    if overhead_s := result["timing_overhead_s"]:
        timing = (
            "the board's emulated timing" if result["run"]["emulated"] else "the board's timing"
        )
        yield Line("Delays", f"{timing} adds {everyday(overhead_s, 3)} to each peak", detail=True)


def _setup(result: "RunResult") -> Line:
    setup = result["run"]
    board = setup["board"]
    board += " (emulated)" * (setup["emulated"] and "emulated" not in board)
    text = f"{result['measured']['updates']:,} updates on {board}, {_RUNTIMES[setup['runtime']]}"
    return Line("Run", text)


def _app_and_switch(result: "RunResult") -> Iterator[Line]:
    if "app" in result:
        from peakage._bench.runs.app import app_in_words  # here, to keep `--help` quick

        times, *rest = app_in_words(result["app"])
        agrees = result["verdict"] == "agrees"
        yield Line("App", times, detail=agrees)
        yield from paragraphs("App" * agrees, rest)
    if "power" in result:
        from peakage._bench.runs.switched import power_in_words

        yield from paragraphs("Power", power_in_words(result["power"], result["run"]["emulated"]))


def _findings(result: "RunResult") -> Iterator[Line]:
    explanation, agrees = result["explanation"], result["verdict"] == "agrees"
    counts = {**result["cable"], "peaks_left_out": result["measured"]["peaks_left_out"]}
    if faults := [f"{name.replace('_', ' ')}: {n:,}" for name, n in counts.items() if n]:
        yield Line("Faults", ", ".join(faults))
    for place, cause in enumerate(explanation["causes"][:_MOST_CAUSES]):
        yield Line("" if place else "Why", f"{_signed(cause['size_s'])}: {cause['text']}", agrees)
    if poisson := explanation["poisson"]:
        yield Line("Paper", poisson["text"], detail=True)
        for cause in poisson["causes"][:_MOST_CAUSES]:
            yield Line("", f"{_signed(cause['size_s'])}: {cause['text']}", detail=True)
    if recommended := explanation["recommended"]:
        yield Line("Advice", recommended["text"], detail=not recommended["worthwhile"])
