"""One run's picture and page."""

from dataclasses import replace
from pathlib import Path

from peakage._files import write_whole
from peakage._model.inputs import input_lines
from peakage._report.draw import png
from peakage._report.energy import budget, voltage
from peakage._report.peaks import convergence, spread
from peakage._report.render import write_page
from peakage._report.sawtooth import sawtooth
from peakage._report.thresholds import threshold_curve
from peakage._runs.app import app_in_words
from peakage._runs.results import Run, RunResult
from peakage._theory.notes import prediction_notes
from peakage._theory.viability import least_in_words
from peakage._wording import duration

_TICK_ROOM = 5


def write_report(run: Run, directory: Path) -> None:
    """Write aoi.png and report.html."""
    peaks_s, predicted_s = run.measurement.peaks_s, run.result["predicted"]["peak_aoi_s"]
    ages = sawtooth(run.operations, run.measurement, predicted_s)
    settling = convergence(
        peaks_s, run.costs_s, predicted_s, band=not run.result["why_no_interval"]
    )
    stack = [ages]
    if volts := voltage(run, ages.x):
        stack = [replace(chart, tick_room=_TICK_ROOM) for chart in (ages, volts)]
    rows = [[replace(chart, size_in=(6.2, chart.size_in[1]))] for chart in stack]
    rows[0].append(replace(settling, size_in=(3.8, 2.3)))
    write_whole(directory / "aoi.png", png(rows, _title(run.result)))

    charts = []
    if percentiles_s := run.result["measured"]["peak_percentiles_s"]:
        charts += [settling, spread(peaks_s, percentiles_s["p99"], predicted_s)]
    write_page(
        directory / "report.html",
        "run.html",
        run=run,
        stack=stack,
        charts=charts,
        budget=budget(run),
        least_in_words=least_in_words,
        recordings=list(input_lines(run.result["inputs"])),
        prediction_notes=[text for _, text in prediction_notes(run.result["predicted"])],
        app=list(app_in_words(run.result["app"])) if "app" in run.result else [],
        threshold_curve=threshold_curve(run),
    )


def _title(result: RunResult) -> str:
    measured_s = result["measured"]["peak_aoi_s"]
    measured = "no peak" if measured_s is None else duration(measured_s)
    where = " on an emulated node" if result["run"]["emulated"] else ""
    predicted = duration(result["predicted"]["peak_aoi_s"])
    return f"Peak AoI: {measured} measured{where}, {predicted} predicted ({result['verdict']})"
